//! The first step of a login, and the one place that decides it: yes, no or unknown, with the reason
//! and the values to send.

use std::collections::HashMap;
use std::sync::Arc;

use super::Refusal;
use super::access::{Access, AccessList, AccessLists, Denial, Doubt, GrantedBy, Holdings, Matches};
use super::fields::Fields;
use super::missing::Missing;
use super::values::{Identity, name_id_of};
use crate::finding::{Code, Error, Finding, Result, Severity};
use crate::salesforce::assignment::Assigned;
use crate::salesforce::policy::SubjectType;
use crate::salesforce::{Org, Policy, User};
use crate::sentence::Sentence;
use crate::time::Time;

/// Decides the logins of any number of users to some apps.
pub struct Decider<'a> {
    apps: Vec<&'a Policy>,
    lists: AccessLists<'a>,
    org: &'a Org,
    now: Time,
    /// A column that is missing is missing for everyone, and its error takes long to word.
    errors: HashMap<Missing, Error>,
}

/// A user, compared with each app's access list.
pub struct Applicant<'u> {
    pub user: &'u User,
    pub holdings: Arc<Holdings>,
    matches: Matches,
}

/// Which values to work out. It makes no difference to who gets in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Wanted {
    NameId,
    AllValues,
}

#[derive(Debug, Clone)]
pub struct Decision<'a> {
    pub policy: &'a Policy,
    pub access: Access,
    /// The values that the user gets if they are let in. There are none after a no.
    pub identity: Option<Identity>,
    /// Why those values are not all there, as when the export lacks a field or a formula fails.
    pub fault: Option<Error>,
    pub warnings: Vec<Finding>,
    pub holdings: Arc<Holdings>,
    pub list: Arc<AccessList<'a>>,
}

/// What a response holds.
#[derive(Debug, Clone)]
pub struct Sending {
    pub outcome: Result<Identity, Refusal>,
    pub warnings: Vec<Finding>,
    /// Whether access is unknown.
    pub is_guess: bool,
}

/// Decides one login.
pub fn decide<'a>(policy: &'a Policy, user: &User, org: &'a Org, now: Time) -> Decision<'a> {
    let mut decider = Decider::new([policy], org, now);
    let applicant = decider.applicant(user);
    decider.decide(0, &applicant, Wanted::AllValues)
}

impl<'a> Decider<'a> {
    pub fn new(apps: impl IntoIterator<Item = &'a Policy>, org: &'a Org, now: Time) -> Self {
        let apps = Vec::from_iter(apps);
        let lists = AccessLists::new(apps.iter().map(|policy| AccessList::of_app(policy, org)));
        Self { apps, lists, org, now, errors: HashMap::new() }
    }

    pub fn applicant<'u>(&mut self, user: &'u User) -> Applicant<'u> {
        let holdings = Arc::new(Holdings::new(user, self.org, self.now));
        Applicant { user, matches: self.lists.compare(&holdings), holdings }
    }

    /// `app` is a position among the apps that it was made with.
    pub fn decide(
        &mut self,
        app: usize,
        applicant: &Applicant<'_>,
        wanted: Wanted,
    ) -> Decision<'a> {
        let (policy, Applicant { user, holdings, matches }) = (self.apps[app], applicant);
        let mut fields = Fields::new(user, &policy.components, self.org, self.now);
        let mut missing = Missing::default();
        let (access, identity, fault) =
            match self.lists.judge(app, policy, holdings, matches, &mut missing) {
                Some(Access::No(denial)) => (Access::No(denial), None, None),
                granted => self.with_values(policy, granted, missing, &mut fields, wanted),
            };
        let (holdings, list) = (holdings.clone(), self.lists.lists[app].clone());
        Decision { policy, access, identity, fault, warnings: fields.warnings, holdings, list }
    }

    /// The sets and groups of the users so far.
    pub fn assigned(&self) -> impl Iterator<Item = &Assigned> {
        self.lists.assigned()
    }

    /// For a user who has the app, or may have. `missing` has the fields that would tell.
    fn with_values(
        &mut self,
        policy: &Policy,
        granted: Option<Access>,
        mut missing: Missing,
        fields: &mut Fields<'_>,
        wanted: Wanted,
    ) -> (Access, Option<Identity>, Option<Error>) {
        let mut identity = match Identity::with_subject(policy, fields) {
            Err(error) => {
                return (Access::Unknown(Doubt::Export(error.clone())), None, Some(error));
            }
            Ok(Err(denial)) if fields.missing.is_empty() => {
                return (Access::No(denial), None, None);
            }
            Ok(subject) => subject.unwrap_or_default(),
        };
        let has_subject = fields.missing.is_empty();
        missing.extend(&fields.missing);
        let access = match granted {
            Some(access) if missing.is_empty() => access,
            _ => Access::Unknown(Doubt::Export(self.error_for(&missing, fields.user))),
        };
        let mut fault = None;
        if wanted == Wanted::AllValues {
            fault = identity.add_attributes(policy, fields).err();
        }
        if !fields.missing.is_empty() {
            // One error lists all that the export lacks, so that one query mends it.
            missing.extend(&fields.missing);
            fault = Some(self.error_for(&missing, fields.user));
        }
        (access, has_subject.then_some(identity), fault)
    }

    fn error_for(&mut self, missing: &Missing, user: &User) -> Error {
        if !self.errors.contains_key(missing) {
            self.errors.insert(missing.clone(), missing.error(user, self.org));
        }
        self.errors[missing].clone()
    }
}

impl Decision<'_> {
    pub fn denial(&self) -> Option<&Denial> {
        if let Access::No(denial) = &self.access { Some(denial) } else { None }
    }

    pub fn doubt(&self) -> Option<&Doubt> {
        if let Access::Unknown(doubt) = &self.access { Some(doubt) } else { None }
    }

    /// The NameID of the user's account at the SP. Someone who has left still has one there.
    pub fn account(&self, user: &User) -> Option<String> {
        match &self.identity {
            Some(identity) => Some(identity.name_id.clone()),
            None if self.holdings.has_left() => {
                name_id_of(self.policy, user, self.list.catalog.org, self.holdings.now)
            }
            None => None,
        }
    }

    pub fn refusal(&self) -> Option<Refusal> {
        self.denial().map(|denial| denial.refusal(&self.list, &self.holdings))
    }

    /// The profile, set or group behind a yes.
    pub fn granted_by(&self) -> Option<String> {
        let Access::Yes(grant) = &self.access else { return None };
        Some(match &grant.by {
            GrantedBy::Profile => format!("profile {}", self.holdings.profile().title()),
            GrantedBy::Set { name, .. } => format!("permission set {name}"),
            GrantedBy::Group { name, member: None } => format!("group {name}"),
            GrantedBy::Group { name, member: Some(set) } => {
                format!("group {name} (permission set {set})")
            }
        })
    }

    /// Why it is no or unknown.
    pub fn cause(&self) -> Option<String> {
        let denied = self.denial().map(|denial| denial.cause(&self.list, &self.holdings));
        denied.or_else(|| self.doubt().map(Doubt::cause))
    }

    /// The cause in few words, for a cell of a table.
    pub fn gist(&self) -> Option<String> {
        let denied = self.denial().map(|denial| denial.gist(&self.list, &self.holdings));
        denied.or_else(|| self.doubt().map(Doubt::gist))
    }

    /// What would let the user in, or would settle it.
    pub fn remedy(&self) -> Option<Sentence> {
        self.denial()
            .map(|denial| denial.remedy().into())
            .or_else(|| self.doubt().map(Doubt::remedy))
    }

    /// The refusal after a no, and otherwise the login that the user gets if they have access.
    pub fn unless_refused(&mut self) -> Result<Result<Identity, Refusal>> {
        if let Some(fault) = self.fault.take() {
            return Err(fault);
        }
        Ok(self.refusal().map_or_else(|| Ok(self.identity.take().unwrap_or_default()), Err))
    }

    /// What to send when a response has to be made. Where access is unknown that is a guess, and a
    /// finding says so.
    pub fn into_sending(mut self) -> Result<Sending> {
        // The fault has all the missing fields, but a value that cannot be read comes before those.
        if let Some(Doubt::Export(lack)) = self.doubt() {
            let fault = self.fault.as_ref().filter(|_| lack.is(Code::MissingField));
            return Err(fault.unwrap_or(lack).clone());
        }
        let mut outcome = self.unless_refused()?;
        let mut warnings = self.warnings;
        if let Access::Unknown(doubt) = &self.access {
            if !doubt.guesses_a_login() {
                outcome = Err(Denial::NotGranted.refusal(&self.list, &self.holdings));
            }
            let (severity, sent) = if outcome.is_ok() {
                (Severity::Note, "login")
            } else {
                (Severity::Warning, "refusal")
            };
            let problem =
                format!("this {sent} is a guess, since access is unknown: {}", doubt.cause());
            warnings.push(Finding::of(severity, Code::AccessUnknown, problem).fix(doubt.remedy()));
        }
        let is_persistent = self.policy.subject_type == Some(SubjectType::PersistentId);
        if is_persistent && outcome.as_ref().is_ok_and(|identity| identity.made_up.name_id) {
            let problem =
                "the persistent NameID is made up, since only Salesforce knows the real one";
            let help =
                "to send the real one, copy it from a capture into the user's field PersistentId";
            warnings.push(Finding::warning(Code::MadeUpField, problem).fix(help));
        }
        Ok(Sending { outcome, warnings, is_guess: matches!(self.access, Access::Unknown(_)) })
    }
}
