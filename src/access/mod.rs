//! Who can log in to which app: yes, no, or unknown where the files cannot tell.

mod counts;

use std::path::PathBuf;

use serde::Serialize;

use crate::finding::{Error, Finding, Result, Tally};
use crate::idp::decision::{Decision, predict};
use crate::idp::{self, Doubt, Refusal};
use crate::salesforce::project::{self, Environment};
use crate::salesforce::{Org, Policy, User, Users};
use crate::time::Time;
pub use counts::{AppAccess, Cause};

/// Whom to ask about. Start from [`Survey::of`].
///
/// ```
/// use samlsim::access::{Access, Survey};
///
/// let survey = Survey::of(samlsim::Users::from_file("scenarios/users.csv")?, samlsim::now());
/// let mut refused = Vec::new();
/// let report = survey.run(&["scenarios/portal.ecaSamlPlcy".into()], |row| {
///     refused.extend((row.access == Access::No).then_some(row.username));
///     Ok::<(), samlsim::Error>(())
/// })?;
/// assert_eq!((report.apps[0].yes, refused), (2, vec!["guest@example.com".to_owned()]));
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Survey {
    /// The time that expiring assignments see.
    pub now: Time,
    /// The users to ask about.
    pub users: Users,
    /// Asks only about the user with this username.
    pub select: Option<String>,
    /// The org that the users belong to.
    pub org: Org,
    /// If this is given, the `replacements` of an sfdx-project.json apply as in a deploy.
    pub environment: Option<Environment>,
}

/// Whether a user can log in to an app.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Access {
    /// The files let them in.
    Yes,
    /// The files refuse them.
    No,
    /// The files cannot tell.
    #[default]
    Unknown,
}

/// One user at one app. It serialises as a line of `samlsim access --format json`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The `Username` field.
    pub username: String,
    /// The policy's name.
    pub app: String,
    /// The answer.
    pub access: Access,
    /// Why it is no or unknown.
    pub cause: Option<String>,
    /// The NameID that the user gets, or would get if they do have access.
    pub name_id: Option<String>,
    /// The app's position among [`Report::apps`].
    #[serde(skip)]
    pub(crate) column: usize,
    /// The cause in few words, for a cell of a table.
    #[serde(skip)]
    pub(crate) gist: String,
    /// The name and the email, by which people look for someone.
    #[serde(skip)]
    pub(crate) known_as: String,
}

/// The answers in sum.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Each app, in the order of its file's path.
    pub apps: Vec<AppAccess>,
    /// How many records could not be read, and so have no rows. The findings say why.
    pub users_not_read: usize,
    /// What was noticed about the inputs.
    pub findings: Vec<Finding>,
}

/// An answer, with all that is needed to count it.
#[derive(Clone, Default)]
pub(crate) struct Answer {
    pub access: Access,
    pub cause: String,
    /// The cause, less what differs from user to user.
    pub brief: String,
    /// The cause without the policy's lists, which would repeat in every row of a table.
    pub gist: String,
    pub remedy: String,
}

impl Survey {
    /// Asks about all these users.
    pub fn of(users: Users, now: Time) -> Self {
        Self { now, users, select: None, org: Org::default(), environment: None }
    }

    /// Calls `each` with a row for each user and app in turn, so that none has to be kept. The
    /// paths are policy files, project folders and retrieved zips. Attribute formulas are not tried.
    ///
    /// # Errors
    /// If there is no policy, one cannot be used, the selected user is not there, or `each` fails.
    pub fn run<E: From<Error>>(
        &self,
        paths: &[PathBuf],
        each: impl FnMut(Row) -> Result<(), E>,
    ) -> Result<Report, E> {
        let policies = project::apps_in(paths, self.environment.as_ref())?;
        if policies.is_empty() {
            return Err(Error::from(project::nothing_found(paths)).into());
        }
        let selected = self.select.as_deref().map(|name| self.users.select(Some(name)));
        let selected: Option<Users> =
            selected.transpose()?.map(|user| [user].into_iter().collect());
        let mut report =
            ask(&policies, selected.as_ref().unwrap_or(&self.users), &self.org, self.now, each)?;
        report
            .findings
            .splice(..0, self.users.warnings().iter().chain(&self.org.warnings).cloned());
        Ok(report)
    }
}

pub(crate) fn ask<E>(
    policies: &[Policy],
    users: &Users,
    org: &Org,
    now: Time,
    mut each: impl FnMut(Row) -> Result<(), E>,
) -> Result<Report, E> {
    // An export need not have the fields of formulas to say who gets in.
    let policies: Vec<Policy> = policies.iter().map(Policy::without_attributes).collect();
    let mut apps: Vec<AppAccess> = policies.iter().map(AppAccess::new).collect();
    let mut findings = Tally::default();
    findings.extend(policies.iter().flat_map(|policy| policy.warnings.clone()));
    let mut users_not_read = 0;
    for index in 0..users.count() {
        let user = match users.get(index) {
            Ok(user) => user,
            Err(error) => {
                users_not_read += 1;
                findings.add_unreadable_record(error);
                continue;
            }
        };
        let known_as = known_as(&user);
        for (column, (policy, app)) in policies.iter().zip(&mut apps).enumerate() {
            let decision = predict(policy, &user, org, now)
                .or_else(|lack| refused_anyway(policy, &user, org, now).ok_or(lack));
            let answer = Answer::of(&decision);
            let name_id = decision.ok().and_then(|decision| {
                findings.extend(decision.warnings);
                Some(decision.outcome.ok()?.name_id)
            });
            app.count(user.username(), &answer);
            let Answer { access, cause, gist, .. } = answer;
            let cause = (access != Access::Yes).then_some(cause);
            let username = user.username().to_owned();
            let (app, known_as) = (policy.name.clone(), known_as.clone());
            each(Row { username, app, access, cause, name_id, column, gist, known_as })?;
        }
    }
    apps.iter_mut().for_each(AppAccess::conclude);
    Ok(Report { apps, users_not_read, findings: findings.finish() })
}

fn known_as(user: &User) -> String {
    let email = user.field("Email").filter(|email| email != user.username());
    let parts = [user.name()].into_iter().chain(email).filter(|part| !part.is_empty());
    parts.collect::<Vec<_>>().join(", ")
}

/// Someone without access is refused, whatever else the export lacks.
pub(crate) fn refused_anyway(
    policy: &Policy,
    user: &User,
    org: &Org,
    now: Time,
) -> Option<Decision> {
    let Ok(idp::Access::No(refusal)) = idp::access::judge(policy, user, org, now) else {
        return None;
    };
    Some(Decision { outcome: Err(refusal), warnings: Vec::new(), doubt: None })
}

impl Answer {
    /// An error means that the files cannot tell.
    pub fn of(decision: &Result<Decision>) -> Self {
        match decision {
            Ok(Decision { outcome: Err(refusal), .. }) => Self::no(refusal),
            Ok(Decision { doubt: Some(doubt), .. }) => Self::unknown(doubt),
            Ok(_) => Self { access: Access::Yes, ..Self::default() },
            Err(lack) => Self::unknown(&Doubt::Export(lack.clone())),
        }
    }

    fn no(refusal: &Refusal) -> Self {
        Self {
            access: Access::No,
            cause: refusal.cause.clone(),
            brief: refusal.brief().to_owned(),
            gist: refusal.gist().to_owned(),
            remedy: refusal.remedy().to_owned(),
        }
    }

    fn unknown(doubt: &Doubt) -> Self {
        Self {
            access: Access::Unknown,
            cause: doubt.cause(),
            brief: doubt.cause(),
            gist: doubt.gist(),
            remedy: doubt.remedy(),
        }
    }
}

impl Access {
    /// `yes`, `no` or `unknown`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Yes => "yes",
            Self::No => "no",
            Self::Unknown => "unknown",
        }
    }
}
