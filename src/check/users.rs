//! The policies tried on every user: who has an app and is refused all the same.

use indexmap::IndexSet;

use super::grantees;
use super::name_ids::NameIds;
use super::values::ValueCheck;
use crate::access::AppAccess;
use crate::finding::{Code, Finding, Result, Severity, Tally};
use crate::idp::access::{Access, Denial, Doubt};
use crate::idp::decision::{Decider, Decision, Wanted};
use crate::not_checked::{NotChecked, UserGaps};
use crate::salesforce::grantee::Grantee;
use crate::salesforce::{Org, Policy, User, Users};
use crate::saml::metadata::Provider;
use crate::text::quote;
use crate::time::Time;
use crate::vendor::Vendor;

/// An org has far fewer.
const MOST_PROFILES: usize = 5000;

pub struct UserCheck<'a> {
    pub policies: &'a [&'a Policy],
    /// The SP of each policy, if its metadata was given.
    pub providers: &'a [Option<Provider>],
    pub vendors: &'a [Option<&'a Vendor>],
    pub org: &'a Org,
    pub users: &'a Users,
    pub select: Option<&'a str>,
    pub now: Time,
}

#[derive(Default)]
pub struct Tried {
    pub access: Vec<AppAccess>,
    pub findings: Vec<Finding>,
    pub not_checked: Vec<NotChecked>,
    /// How many users were read.
    pub users: usize,
    /// The permission sets that some of them have.
    pub sets: Vec<Grantee>,
}

impl UserCheck<'_> {
    pub fn run(&self) -> Result<Tried> {
        let mut decider = Decider::new(self.policies.iter().copied(), self.org, self.now);
        let mut access: Vec<AppAccess> =
            self.policies.iter().map(|it| AppAccess::new(it)).collect();
        let mut findings = Tally::default();
        findings.extend(self.users.warnings().iter().cloned());
        let (mut gaps, mut name_ids) = (UserGaps::default(), NameIds::default());
        let apps = self.policies.iter().zip(self.vendors);
        let values =
            Vec::from_iter(apps.map(|(app, vendor)| ValueCheck::new(app, *vendor, self.now)));
        let (mut held, mut users) = (IndexSet::new(), 0);
        for (index, user) in self.users.each(self.select)?.enumerate() {
            let Ok(user) = user.map_err(|error| findings.add_unreadable_record(error)) else {
                continue;
            };
            users += 1;
            gaps.see_user(&user, self.org);
            let applicant = decider.applicant(&user);
            if held.len() < MOST_PROFILES {
                held.extend(applicant.holdings.profile().name.clone());
            }
            for (app, counts) in access.iter_mut().enumerate() {
                let decision = decider.decide(app, &applicant, Wanted::AllValues);
                gaps.see(&decision);
                name_ids.note(app, index, decision.account(&user));
                findings.extend(self.blank_attributes(app, &user, &decision));
                findings.extend(values[app].findings(&user, &decision));
                self.report(&user, decision, counts, &mut findings);
            }
        }
        findings.extend(name_ids.shared(self, &mut decider));
        let mut sets: Vec<Grantee> = decider.assigned().map(|it| it.set.clone()).collect();
        sets.sort_by_cached_key(Grantee::title);
        held.extend(sets.iter().map(Grantee::title));
        for (policy, counts) in self.policies.iter().zip(&mut access) {
            counts.conclude();
            // An app that is switched off has an error of its own.
            if counts.admits_nobody() && policy.off.is_empty() {
                findings.add(grantees::nobody_admitted(policy, counts, &held).of_app(&policy.name));
            }
        }
        Ok(Tried { access, findings: findings.finish(), not_checked: gaps.finish(), users, sets })
    }

    fn report(
        &self,
        user: &User,
        decision: Decision<'_>,
        counts: &mut AppAccess,
        findings: &mut Tally,
    ) {
        let cause = counts.count(user.username(), &decision);
        if let Some((finding, cause)) = self.about_access(user, &decision).zip(cause) {
            let finding = finding.at(&user.place).of_app(&decision.policy.name);
            cause.first_finding.get_or_insert_with(|| finding.clone());
            findings.add(finding);
        }
        let lack = if let Access::Unknown(Doubt::Export(lack)) = decision.access {
            Some(lack)
        } else {
            None
        };
        let faults =
            decision.fault.or(lack).into_iter().flat_map(|it| it.about_user(user.username()));
        // What is wrong with the export itself is the same for every app, and is said once.
        let is_of_export = |it: &Finding| {
            [Code::MissingField, Code::SpreadsheetValue, Code::MadeUpField]
                .iter()
                .any(|code| it.is(*code))
        };
        let of_app =
            |it: Finding| if is_of_export(&it) { it } else { it.of_app(&decision.policy.name) };
        findings.extend(faults.chain(decision.warnings).map(of_app));
    }

    /// Most users of an org were never meant to have the app. They are only counted, unless one of
    /// them was asked about.
    fn about_access(&self, user: &User, decision: &Decision<'_>) -> Option<Finding> {
        let (app, username) = (&decision.policy.name, || quote(user.username()));
        match &decision.access {
            Access::No(denial)
                if self.select.is_some() || matches!(denial, Denial::BlankSubject { .. }) =>
            {
                let problem = format!("{app} refuses {}: {}", username(), decision.refusal()?);
                Some(Finding::warning(Code::UserRefused, problem).fix(denial.remedy()))
            }
            // What is true of the whole app or the whole file is said once, elsewhere.
            Access::Unknown(
                Doubt::NoLists(_) | Doubt::SomeGrants(_) | Doubt::SessionLevel | Doubt::Export(_),
            )
            | Access::Yes(_)
            | Access::No(_) => None,
            Access::Unknown(doubt) => {
                let severity =
                    if doubt.is_about_the_session() { Severity::Note } else { Severity::Warning };
                let problem =
                    format!("{app} may or may not let in {}: {}", username(), doubt.cause());
                Some(Finding::of(severity, Code::AccessUnknown, problem).fix(doubt.remedy()))
            }
        }
    }

    /// An error for each attribute that the SP requires, and that this user would not have.
    fn blank_attributes(&self, app: usize, user: &User, decision: &Decision<'_>) -> Vec<Finding> {
        let Some((sp, identity)) = self.providers[app].as_ref().zip(decision.identity.as_ref())
        else {
            return Vec::new();
        };
        let blank = sp
            .attributes
            .iter()
            .filter(|it| it.required && identity.blank_attributes.contains(&it.name));
        let finding = |name: &str| {
            let (name, username) = (quote(name), quote(user.username()));
            let problem =
                format!("the SP requires {name}, which is blank for {username} and so not sent");
            let help = "fill in the user's field, or give the formula a fallback with BLANKVALUE";
            Finding::error(Code::MissingAttribute, problem)
                .fix(help)
                .at(&user.place)
                .of_app(&decision.policy.name)
        };
        blank.map(|wanted| finding(&wanted.name)).collect()
    }
}
