//! A user's values that the SP may turn away.

use crate::finding::{Code, Finding, Severity};
use crate::idp::assumed;
use crate::idp::decision::Decision;
use crate::idp::values::Identity;
use crate::salesforce::policy::SubjectType;
use crate::salesforce::{Policy, User};
use crate::saml::{NameIdFormat, is_email_address};
use crate::sentence::{quoted, sentence};
use crate::time::Time;
use crate::vendor::{Breach, Sent, Vendor};

pub struct ValueCheck<'a> {
    vendor: Option<&'a Vendor>,
    /// These are said once of the policy, and not of each user.
    of_policy: Vec<Breach<'a>>,
}

impl<'a> ValueCheck<'a> {
    pub fn new(policy: &Policy, vendor: Option<&'a Vendor>, now: Time) -> Self {
        let of_policy = vendor.map(|vendor| vendor.breaches(&Sent::of_policy(policy, now)));
        Self { vendor, of_policy: of_policy.unwrap_or_default() }
    }

    pub fn findings(&self, user: &User, decision: &Decision<'_>) -> Vec<Finding> {
        let Some(identity) = &decision.identity else { return Vec::new() };
        let policy = decision.policy;
        let sent = || Sent::of_login(policy, identity, decision.fault.is_none());
        let mut breaches = self.vendor.map(|vendor| vendor.breaches(&sent())).unwrap_or_default();
        breaches.retain(|breach| !self.of_policy.iter().any(|known| known.is_of(breach)));
        let all = breaches.iter().map(Breach::finding).chain(of_name_id(policy, identity));
        let about_user = |mut finding: Finding| {
            let mut login = sentence!("{} for {}", policy.name, quoted(user.username()));
            if decision.doubt().is_some() {
                finding.severity = Severity::Warning;
                login.push(", whose access is unknown");
            }
            finding.set_problem(sentence!("{}: {}", login, finding.problem()));
            finding.at(&user.place).of_app(&policy.name)
        };
        all.map(about_user).collect()
    }
}

/// The rules for any SP.
fn of_name_id(policy: &Policy, identity: &Identity) -> Option<Finding> {
    let name_id = Some(&identity.name_id).filter(|_| !identity.made_up.name_id)?;
    if name_id.trim() != name_id {
        let problem = sentence!("the NameID {} has white space around it", quoted(name_id));
        let help = "remove it from the user's field: some SPs trim it, and others do not";
        return Some(Finding::warning(Code::StrayWhiteSpace, problem).fix(help));
    }
    // That such a subject is never an email address is said once, of the policy.
    let may_be_email =
        !matches!(assumed::subject_type(policy), SubjectType::UserId | SubjectType::PersistentId);
    if identity.format == NameIdFormat::EmailAddress && may_be_email && !is_email_address(name_id) {
        let problem =
            sentence!("the NameID {} is no email address, but its format says so", quoted(name_id));
        return Some(
            Finding::warning(Code::NotAnEmail, problem).fix("change the format or the subject"),
        );
    }
    None
}
