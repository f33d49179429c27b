//! The ways in which a trial may differ from the good login.

use chrono::TimeDelta;

use crate::idp::edit::{Kind, Signed};
use crate::idp::layout::{Compared, Part};
use crate::idp::like::layout_of;
use crate::idp::{self, Change, Edit, Options, assumed};
use crate::scenario::Scenario;

use crate::salesforce::policy::Field;
use crate::scenario::client::builtin::OriginHeader;
use crate::scenario::plan::{Encryption, Flow, Login, OtherAcs, Start};
use crate::scenario::report::wording;
use crate::scenario::token::TokenHeader;
use crate::sentence::{Part::SpTable, Sentence, quoted, sentence, setting};
use crate::xml::Hash;

#[derive(Clone, PartialEq)]
pub enum Tweak {
    IdpInitiated,
    SpInitiated(Start),
    Encryption(Encryption),
    OtherAlgorithm,
    /// Both the Response and the Assertion are signed, and the capture has only one of them so.
    BothSigned,
    /// The scenario's `like` is not followed.
    SalesforceLayout,
    SessionIndex,
    /// The response is dated by the SP's clock, which its `Date` header shows to be so far ahead.
    SpsClock(TimeDelta),
    /// The response is dated this much later, although the SP's headers do not show that its clock
    /// differs.
    GuessedClock(TimeDelta),
    /// The SP's request asks for this ACS URL, and the policy has another.
    Acs(OtherAcs),
    /// The response names this URL, which an SP behind a proxy may take for its own.
    GuessedAcs(String),
    /// An IdP-initiated login comes with this RelayState.
    RelayState(String),
    /// The token that the login hands over is sent back as a bearer token.
    BearerToken,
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
            Self::OtherAlgorithm => login.edits.extend(Edit::of(Change::OtherSigningAlgorithm)),
            Self::BothSigned => login.edits.push(Edit(Kind::Signed(Signed::Both))),
            Self::SalesforceLayout => login.ignores_like = true,
            Self::SessionIndex => login.forces_session_index = true,
            Self::SpsClock(offset) | Self::GuessedClock(offset) => login.clock_offset = *offset,
            Self::Acs(other) => login.other_acs = Some(other.clone()),
            Self::GuessedAcs(url) => login.other_acs = Some(OtherAcs::OnlyNamed(url.clone())),
            Self::RelayState(state) => login.relay_state = Some(state.clone()),
            Self::BearerToken => login.token_header = TokenHeader::parse(TokenHeader::BEARER).ok(),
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
                    | Self::GuessedAcs(_)
                    | Self::RelayState(_)
                    | Self::Origin(OriginHeader::OfSp)
            )
    }

    pub fn name(&self, scenario: &Scenario) -> Sentence {
        match self {
            Self::IdpInitiated => sentence!("the {} flow", Flow::Idp.name()),
            Self::SpInitiated(_) => sentence!("the {} flow", Flow::Sp.name()),
            Self::Encryption(Encryption::Off) => "no encryption".into(),
            Self::Encryption(other) => sentence!("the encrypted layout {}", other.name()),
            Self::OtherAlgorithm => sentence!("{} signatures", other_algorithm(scenario)),
            Self::BothSigned => "signatures on both the Response and the Assertion".into(),
            Self::SalesforceLayout => "Salesforce's layout in place of the capture's".into(),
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
            Self::GuessedAcs(_) => {
                "another form of the ACS URL as Destination and Recipient".into()
            }
            Self::RelayState(_) => "a RelayState".into(),
            Self::BearerToken => "the token that it hands over sent back in a header".into(),
            Self::KeptCookies => "the cookies that Chrome loses".into(),
            Self::Origin(OriginHeader::OfSp) => "the SP's own Origin header".into(),
            Self::Origin(_) => "no Origin header".into(),
        }
    }

    /// How to have every login made this way, or have the SP do without.
    pub fn fix(&self, scenario: &Scenario) -> Sentence {
        let policy = &scenario.policy;
        match self {
            Self::BothSigned => {
                "have the SP take a response that is signed as the capture is, or have the IdP sign both"
                    .into()
            }
            Self::SalesforceLayout => {
                let differences = Sentence::separated(differences(scenario), "; ");
                sentence!("find which of these differences the SP stumbles over: {}", differences)
            }
            // A setting in the scenario would only hide that the customer's login fails.
            Self::Encryption(_) if scenario.like.is_some() => sentence!(
                "have the SP read the capture's encrypted form, or have the IdP use {}",
                self.name(scenario)
            ),
            Self::OtherAlgorithm if scenario.like.is_some() => sentence!(
                "have the SP take the capture's algorithm, or have the IdP sign with {}",
                other_algorithm(scenario)
            ),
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
                    other_algorithm(scenario),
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
            Self::GuessedAcs(url) => sentence!(
                "the SP takes its own ACS URL to be {}, as one behind a proxy may; set its base URL, \
                 or have it trust the X-Forwarded headers, so that it is {}",
                quoted(url),
                quoted(&policy.acs_url)
            ),
            Self::RelayState(state) => wording::relay_state_fix(state),
            Self::BearerToken => sentence!("put {} in {}", setting("token_header", TokenHeader::BEARER), SpTable),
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

fn other_algorithm(scenario: &Scenario) -> &'static str {
    let captured = scenario.like.as_ref().and_then(|like| like.layout().hashes(Part::Response));
    let hash = captured.map_or(assumed::hash(&scenario.policy), |(signature, _)| signature);
    if hash == Hash::Sha1 { "SHA256" } else { "SHA1" }
}

/// How the scenario's capture differs from what Salesforce would send for its policy and user.
fn differences(scenario: &Scenario) -> Vec<Sentence> {
    const MOST_LISTED: usize = 5;
    let Scenario { policy, user, org, like, .. } = scenario;
    let options = Options::at(chrono::Utc::now());
    let compare = || {
        let sending = idp::decision::decide(policy, user, org, options.now).into_sending().ok()?;
        let outline =
            idp::outline(policy, user, org, sending.outcome.as_ref().ok(), &options).ok()?;
        let ours = layout_of(&outline).ok()?;
        Some(like.as_ref()?.layout().differences(&ours, "Salesforce", Compared::Everything))
    };
    let mut differences = compare().unwrap_or_default();
    let more = differences.len().saturating_sub(MOST_LISTED);
    differences.truncate(MOST_LISTED);
    differences.extend((more > 0).then(|| sentence!("and {} more", more)));
    differences
}
