//! Who can log in to which app: yes, no, or unknown where the files cannot tell.

mod counts;

use std::path::PathBuf;

use serde::Serialize;

use crate::finding::{Error, Finding, Result, Tally};
use crate::idp;
use crate::idp::decision::{Decider, Decision, Wanted};
use crate::not_checked::{self, NotChecked, UserGaps};
use crate::salesforce::project::{Environment, Snapshot};
use crate::salesforce::{Org, User, Users};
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
    /// The profile, permission set or group behind a yes.
    pub granted_by: Option<String>,
    /// Whether samlsim made the NameID up, as it must a persistent one.
    pub name_id_made_up: bool,
    /// The code of each thing that could change an answer for this user, and was not read.
    pub not_checked: Vec<&'static str>,
    /// The app's position among [`Report::apps`].
    #[serde(skip)]
    pub(crate) column: usize,
    /// The cause in few words, for a cell of a table.
    #[serde(skip)]
    pub(crate) gist: String,
    /// What people look for someone by. Only a user's first row has it.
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
    /// What could change the answers, and was not read.
    pub not_checked: Vec<NotChecked>,
}

/// One user at one app, before it is put into words.
pub(crate) struct Answer<'a> {
    user: &'a User,
    decision: &'a Decision<'a>,
    column: usize,
    not_checked: &'a [&'static str],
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
        mut each: impl FnMut(Row) -> Result<(), E>,
    ) -> Result<Report, E> {
        self.answer(paths, |answer| each(answer.row()))
    }

    /// The same for a caller who may not need the rows, which take time to word.
    pub(crate) fn answer<E: From<Error>>(
        &self,
        paths: &[PathBuf],
        each: impl FnMut(Answer<'_>) -> Result<(), E>,
    ) -> Result<Report, E> {
        let snapshot = Snapshot::load(paths, self.environment.as_ref(), &self.org)?;
        ask(
            &snapshot.with_policies()?.sound()?,
            &self.users,
            self.select.as_deref(),
            self.now,
            each,
        )
    }
}

pub(crate) fn ask<E: From<Error>>(
    snapshot: &Snapshot,
    users: &Users,
    select: Option<&str>,
    now: Time,
    mut each: impl FnMut(Answer<'_>) -> Result<(), E>,
) -> Result<Report, E> {
    let mut decider = Decider::new(&snapshot.apps, &snapshot.org, now);
    let mut apps: Vec<AppAccess> = snapshot.apps.iter().map(AppAccess::new).collect();
    let mut findings = Tally::default();
    findings.extend(users.warnings().iter().cloned().chain(snapshot.warnings()));
    let mut not_checked = not_checked::of_org(&[snapshot]);
    let mut gaps = UserGaps::default();
    let mut users_not_read = 0;
    for user in users.each(select)? {
        let user = match user {
            Ok(user) => user,
            Err(error) => {
                users_not_read += 1;
                findings.add_unreadable_record(error);
                continue;
            }
        };
        let codes = not_checked.iter().map(|it| it.code).chain(gaps.see_user(&user, &snapshot.org));
        let codes: Vec<&str> = codes.collect();
        let applicant = decider.applicant(&user);
        for (column, app) in apps.iter_mut().enumerate() {
            let mut decision = decider.decide(column, &applicant, Wanted::NameId);
            findings.extend(std::mem::take(&mut decision.warnings));
            gaps.see(&decision);
            app.count(user.username(), &decision);
            each(Answer { user: &user, decision: &decision, column, not_checked: &codes })?;
        }
    }
    apps.iter_mut().for_each(AppAccess::conclude);
    not_checked.extend(gaps.finish());
    Ok(Report { apps, users_not_read, findings: findings.finish(), not_checked })
}

impl Answer<'_> {
    pub fn row(&self) -> Row {
        let Self { user, decision, column, not_checked } = *self;
        let identity = decision.identity.as_ref();
        Row {
            username: user.username().to_owned(),
            app: decision.policy.name.clone(),
            access: Access::from_decision(decision),
            cause: decision.cause(),
            name_id: identity.map(|identity| identity.name_id.clone()),
            granted_by: decision.granted_by(),
            name_id_made_up: identity.is_some_and(|identity| identity.made_up.name_id),
            not_checked: not_checked.to_vec(),
            column,
            gist: decision.gist().unwrap_or_default(),
            known_as: if column == 0 { user.known_as() } else { String::new() },
        }
    }
}

impl Access {
    pub(crate) fn from_decision(decision: &Decision<'_>) -> Self {
        match decision.access {
            idp::access::Access::Yes(_) => Self::Yes,
            idp::access::Access::No(_) => Self::No,
            idp::access::Access::Unknown(_) => Self::Unknown,
        }
    }

    /// `yes`, `no` or `unknown`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Yes => "yes",
            Self::No => "no",
            Self::Unknown => "unknown",
        }
    }
}
