//! The ways in which a trial may differ from the good login.

use chrono::TimeDelta;

use crate::idp::{Change, assumed};
use crate::salesforce::Policy;
use crate::salesforce::policy::Field;
use crate::scenario::client::builtin::OriginHeader;
use crate::scenario::plan::{Encryption, Flow, Login, OtherAcs, Start};
use crate::sentence::{Part::SpTable, Sentence, quoted, sentence, setting};
use crate::xml::Hash;

#[derive(Clone, PartialEq)]
pub enum Tweak {
    IdpInitiated,
    SpInitiated(Start),
    Encryption(Encryption),
    OtherAlgorithm,
    SessionIndex,
    /// The response is dated by the SP's clock, which its `Date` header shows to be so far ahead.
    SpsClock(TimeDelta),
    /// The response is dated this much later, although the SP's headers do not show that its clock
    /// differs.
    GuessedClock(TimeDelta),
    /// The SP's request asks for this ACS URL, and the policy has another.
    Acs(OtherAcs),
    /// The client sends the cookies that Chrome drops or withholds.
    KeptCookies,
    Origin(OriginHeader),
}

impl Tweak {
    pub fn apply(&self, login: &mut Login) {
        match self {
            Self::IdpInitiated => login.start = None,
            Self::SpInitiated(start) => login.start = Some(start.clone()),
            Self::Encryption(encryption) => login.encryption = *encryption,
            Self::OtherAlgorithm => login.edit = Some(Change::OtherSigningAlgorithm),
            Self::SessionIndex => login.forces_session_index = true,
            Self::SpsClock(offset) | Self::GuessedClock(offset) => login.clock_offset = *offset,
            Self::Acs(other) => login.other_acs = Some(other.clone()),
            Self::KeptCookies | Self::Origin(_) => {}
        }
    }

    pub fn is_layout(&self) -> bool {
        matches!(self, Self::Encryption(Encryption::Layout(_)))
    }

    /// Only the built-in client can be made to break Chrome's rules.
    pub fn needs_built_in_client(&self) -> bool {
        matches!(self, Self::KeptCookies | Self::Origin(_))
    }

    /// Each one that is combined with the others doubles the failed logins, so a variant of
    /// another tweak and a mere guess are only tried alone.
    pub fn is_combined(&self) -> bool {
        !self.is_layout()
            && !matches!(
                self,
                Self::GuessedClock(_)
                    | Self::Acs(OtherAcs::OnlyNamed(_))
                    | Self::Origin(OriginHeader::OfSp)
            )
    }

    pub fn name(&self, policy: &Policy) -> Sentence {
        match self {
            Self::IdpInitiated => sentence!("the {} flow", Flow::Idp.name()),
            Self::SpInitiated(_) => sentence!("the {} flow", Flow::Sp.name()),
            Self::Encryption(Encryption::Off) => "no encryption".into(),
            Self::Encryption(other) => sentence!("the encrypted layout {}", other.name()),
            Self::OtherAlgorithm => sentence!("{} signatures", other_algorithm(policy)),
            Self::SessionIndex => "a SessionIndex".into(),
            Self::SpsClock(offset) => {
                let side = if offset.num_seconds() < 0 { "behind" } else { "ahead" };
                let seconds = offset.num_seconds().abs();
                sentence!(
                    "the time of the SP's clock, which its Date header shows {} s {}",
                    seconds,
                    side
                )
            }
            Self::GuessedClock(offset) => {
                let side = if offset.num_seconds() < 0 { "behind" } else { "ahead" };
                sentence!("a clock {} s {}", offset.num_seconds().abs(), side)
            }
            Self::Acs(OtherAcs::PostedTo(url)) => {
                sentence!("the ACS URL that the SP's request asks for, {}", quoted(url))
            }
            Self::Acs(OtherAcs::OnlyNamed(url)) => sentence!(
                "the ACS URL that the SP's request asks for, {}, as Destination and Recipient",
                quoted(url)
            ),
            Self::KeptCookies => "the cookies that Chrome loses".into(),
            Self::Origin(OriginHeader::OfSp) => "the SP's own Origin header".into(),
            Self::Origin(_) => "no Origin header".into(),
        }
    }

    /// How to have every login made this way, or have the SP do without.
    pub fn fix(&self, policy: &Policy) -> Sentence {
        match self {
            Self::IdpInitiated => {
                sentence!("take login_url out of {}, to test only that flow", SpTable)
            }
            Self::SpInitiated(start) => {
                sentence!("put {} and `idp_initiated = false` in {}", start.lines(None), SpTable)
            }
            Self::Encryption(other) => {
                sentence!("put {} in {}", setting("encryption", other.name()), SpTable)
            }
            Self::OtherAlgorithm => {
                let element = policy.element(Field::SigningAlgorithm);
                sentence!(
                    "put `<{}>{}</{}>` in the policy",
                    element,
                    other_algorithm(policy),
                    element
                )
            }
            Self::SessionIndex => {
                "treat SessionIndex as optional in the SP, or turn single logout on in the policy"
                    .into()
            }
            Self::SpsClock(_) | Self::GuessedClock(_) => {
                "set the SP's clock, or this machine's if that is the one which is wrong".into()
            }
            Self::Acs(OtherAcs::PostedTo(url)) => sentence!(
                "put {} in {}, and the same URL in the policy, since Salesforce posts to the \
                 policy's",
                setting("acs_url", url),
                SpTable
            ),
            Self::Acs(OtherAcs::OnlyNamed(_)) => {
                sentence!(
                    "set the SP's own base URL so that it asks for {}",
                    quoted(&policy.acs_url)
                )
            }
            Self::KeptCookies => {
                "change that cookie in the SP, since real users would fail too".into()
            }
            Self::Origin(_) => {
                "exempt the ACS from the SP's filter on Origin (CORS or CSRF), since browsers send \
                 Salesforce's origin there"
                    .into()
            }
        }
    }
}

fn other_algorithm(policy: &Policy) -> &'static str {
    if assumed::hash(policy) == Hash::Sha1 { "SHA256" } else { "SHA1" }
}
