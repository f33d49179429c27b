//! The suites, what a service provider owes a case, and how much a failure matters.

use std::fmt;

use serde::Serialize;

/// The groups of built-in cases that a scenario may name.
#[derive(Debug, serde::Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Suite {
    Conformance,
    Salesforce,
    Accounts,
    Sessions,
    Tenants,
}

/// How much it matters when a built-in case fails. The worst sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Weight {
    /// Someone can log in as another user.
    Critical,
    /// A response that was stolen or meant for another SP logs in, or users are locked out.
    High,
    /// A second line of defence is missing, or a feature is broken.
    Medium,
    /// The SP takes a response that Salesforce is not known to send.
    Low,
}

/// What a service provider owes a case.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Demand {
    Refuse(Basis),
    /// The SP must accept it, since Salesforce does this.
    Accept,
    /// The SP had better accept it, since Salesforce or its user might do this.
    Tolerate,
}

/// Why a response is to be refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    /// `risk` says what could happen to a user of an SP that accepts it.
    Saml {
        rule: Rule,
        risk: &'static str,
    },
    Scenario,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// This section of SAML 2.0 tells the SP to check.
    BindsSp(&'static str),
    /// This section only forbids the IdP to send it.
    BindsIdp(&'static str),
}

impl Demand {
    pub const fn is_refusal(self) -> bool {
        matches!(self, Self::Refuse(_))
    }
}

impl Weight {
    /// The greatest first.
    pub(crate) const ALL: [Self; 4] = [Self::Critical, Self::High, Self::Medium, Self::Low];

    /// What a failure of this weight comes to, in a few words.
    pub fn meaning(self) -> &'static str {
        match self {
            Self::Critical => "someone can log in as another user",
            Self::High => "a stolen or misdirected response logs in, or users are locked out",
            Self::Medium => "a second line of defence is missing, or a feature is broken",
            Self::Low => "it takes a response that Salesforce is not known to send today",
        }
    }
}

impl fmt::Display for Weight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Critical => "critical",
            Self::High => "high",
            Self::Medium => "medium",
            Self::Low => "low",
        })
    }
}
