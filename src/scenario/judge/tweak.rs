//! The ways in which a trial may differ from the good login.

use crate::idp::{Change, assumed};
use crate::salesforce::Policy;
use crate::salesforce::policy::Field;
use crate::scenario::driver::Login;
use crate::scenario::start::Start;
use crate::scenario::{Encryption, Flow};
use crate::text::toml_line;
use crate::xml::Hash;

#[derive(Clone, PartialEq)]
pub enum Tweak {
    IdpInitiated,
    SpInitiated(Start),
    Encryption(Encryption),
    OtherAlgorithm,
    SessionIndex,
}

impl Tweak {
    pub fn apply(&self, login: &mut Login<'_>) {
        match self {
            Self::IdpInitiated => login.start = None,
            Self::SpInitiated(start) => login.start = Some(start.clone()),
            Self::Encryption(encryption) => login.encryption = *encryption,
            Self::OtherAlgorithm => login.change = Some(Change::OtherSigningAlgorithm),
            Self::SessionIndex => login.forces_session_index = true,
        }
    }

    pub fn is_layout(&self) -> bool {
        matches!(self, Self::Encryption(Encryption::Layout(_)))
    }

    pub fn name(&self, policy: &Policy) -> String {
        match self {
            Self::IdpInitiated => format!("the {} flow", Flow::Idp.name()),
            Self::SpInitiated(_) => format!("the {} flow", Flow::Sp.name()),
            Self::Encryption(Encryption::Off) => "no encryption".to_owned(),
            Self::Encryption(other) => format!("the encrypted layout {}", other.name()),
            Self::OtherAlgorithm => format!("{} signatures", other_algorithm(policy)),
            Self::SessionIndex => "a SessionIndex".to_owned(),
        }
    }

    /// How to have every login made this way.
    pub fn fix(&self, policy: &Policy) -> String {
        match self {
            Self::IdpInitiated => "take login_url out of [sp], to test only that flow".to_owned(),
            Self::SpInitiated(start) => {
                format!("put {} and `idp_initiated = false` in [sp]", start.lines())
            }
            Self::Encryption(other) => {
                format!("put `{}` in [sp]", toml_line("encryption", other.name()))
            }
            Self::OtherAlgorithm => {
                let element = policy.element(Field::SigningAlgorithm);
                format!("put `<{element}>{}</{element}>` in the policy", other_algorithm(policy))
            }
            Self::SessionIndex => {
                "treat SessionIndex as optional in the SP, or turn single logout on in the policy"
                    .to_owned()
            }
        }
    }
}

fn other_algorithm(policy: &Policy) -> &'static str {
    if assumed::hash(policy) == Hash::Sha1 { "SHA256" } else { "SHA1" }
}
