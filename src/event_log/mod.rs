//! An export of the Identity Provider Event Log, grouped by app and cause, with samlsim's own
//! answer for each person.

mod codes;

use indexmap::IndexMap;
use serde::Serialize;

use crate::finding::{Code, Finding, Input, Place, Result};
use crate::idp::decision::{Decider, Wanted};
use crate::input::limits;
use crate::inspect::Inspector;
use crate::salesforce::schema::query_command;
use crate::salesforce::{Export, Policy, Record, User, same_record};
use crate::sentence::{MASK, sentence};
use crate::time::{self, Time};
use codes::Kind;
pub use codes::LogCode;

/// Each column by its API name, and then by the labels that Setup and reports give it.
const CODE: [&str; 2] = ["ErrorCode", "Status"];
const ENTITY_ID: [&str; 2] = ["SamlEntityUrl", "Entity ID"];
const USERNAME: [&str; 3] = ["IdentityUsed", "Identity Used", "Username"];
const USER_ID: [&str; 1] = ["UserId"];
const TIME: [&str; 2] = ["Timestamp", "EventDate"];
/// The header of a CSV file, or the first record of a JSON one, lies within this many bytes.
const OPENING: usize = 4096;

#[derive(Serialize)]
pub struct EventLog {
    kind: &'static str,
    pub events: usize,
    pub refusals: usize,
    /// For how many people the org's answer is not samlsim's.
    pub differences: usize,
    /// By app, and within an app the most frequent first.
    pub groups: Vec<Group>,
    pub findings: Vec<Finding>,
}

/// The events of one app with one code.
#[derive(Serialize)]
pub struct Group {
    pub entity_id: String,
    /// The name of the project's app with that entity ID.
    pub app: Option<String>,
    pub code: String,
    pub meaning: Option<&'static str>,
    pub help: Option<&'static str>,
    pub is_refusal: bool,
    pub events: usize,
    pub people: Vec<Person>,
}

#[derive(Default, Serialize)]
pub struct Person {
    pub username: String,
    pub events: usize,
    /// There is none without the app and the user, or for a code that does not depend on them.
    pub samlsim: Option<Answer>,
    #[serde(skip)]
    id: Option<String>,
    #[serde(skip)]
    last_time: Option<Time>,
}

#[derive(Serialize)]
pub struct Answer {
    pub access: Access,
    pub cause: Option<String>,
    pub help: Option<String>,
    /// Whether it is the org's answer too. That is not known where access is not.
    pub agrees: Option<bool>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Access {
    Yes,
    No,
    Unknown,
}

/// Whether a file opens with the columns of that log.
pub fn is_one(bytes: &[u8]) -> bool {
    let opening = String::from_utf8_lossy(&bytes[..bytes.len().min(OPENING)]).to_lowercase();
    let has = |names: &[&str]| names.iter().any(|name| opening.contains(&name.to_lowercase()));
    let first_line = opening.lines().next().unwrap_or_default();
    let has_labels = ["status", "entity id"].iter().all(|label| first_line.contains(label));
    let has_names = has(&CODE[..1]) && has(&[ENTITY_ID[0], USERNAME[0], "IdpEventLog"]);
    (has_names || has_labels)
        && !has(&["SAMLResponse", "SAMLRequest", "urn:oasis:names:tc:SAML:2.0:protocol"])
}

impl EventLog {
    pub fn read(place: Place, bytes: Vec<u8>, inspector: &Inspector) -> Result<Self> {
        let export = Export::read(place, bytes, limits::DATA_FILE, &CODE)?;
        export.expect_records()?;
        let mut people: IndexMap<(String, String), IndexMap<String, Person>> = IndexMap::new();
        for record in export.records() {
            let (record, place) = record?;
            let code = column(&record, &CODE).ok_or_else(|| lacks_code().at(&place))?;
            let code = LogCode::named(&code).map_or(code, |known| known.name.to_owned());
            let id = column(&record, &USER_ID);
            let username = column(&record, &USERNAME).or(id.clone()).unwrap_or_default();
            let group = people.entry((column(&record, &ENTITY_ID).unwrap_or_default(), code));
            let person = group.or_default().entry(username.clone());
            let person = person.or_insert_with(|| Person { username, id, ..Person::default() });
            person.events += 1;
            let at = column(&record, &TIME).and_then(|text| time::date_time(&text));
            person.last_time = person.last_time.max(at);
        }
        let mut findings = export.warnings.clone();
        let group = |((entity_id, code), people): (_, IndexMap<_, _>)| {
            Group::new(entity_id, code, people.into_values().collect(), inspector)
        };
        let mut groups: Vec<Group> = people.into_iter().map(group).collect();
        groups.sort_by(|a, b| a.entity_id.cmp(&b.entity_id).then(b.events.cmp(&a.events)));
        findings.extend(not_compared(&groups, inspector));
        let events = |it: &Group| it.events;
        let answers = groups.iter().flat_map(|it| &it.people).filter_map(|it| it.samlsim.as_ref());
        Ok(Self {
            kind: "EventLog",
            events: groups.iter().map(events).sum(),
            refusals: groups.iter().filter(|it| it.is_refusal).map(events).sum(),
            differences: answers.filter(|answer| answer.agrees == Some(false)).count(),
            groups,
            findings,
        })
    }
}

impl Group {
    fn new(
        entity_id: String,
        code: String,
        mut people: Vec<Person>,
        inspector: &Inspector,
    ) -> Self {
        let known = LogCode::named(&code);
        let kind = known.map_or(Kind::OtherRefusal, |known| known.kind);
        let mut apps = inspector.policy.iter().chain(&inspector.apps);
        let app = apps.find(|app| app.entity_id().trim() == entity_id);
        for person in &mut people {
            person.samlsim = app.and_then(|app| person.answer(app, kind, inspector));
            if inspector.redact {
                MASK.clone_into(&mut person.username);
            }
        }
        Self {
            entity_id,
            app: app.map(|app| app.name.clone()),
            code,
            meaning: known.map(|known| known.meaning),
            help: known.map(|known| known.fix),
            is_refusal: !matches!(kind, Kind::Success | Kind::Notice),
            events: people.iter().map(|person| person.events).sum(),
            people,
        }
    }

    fn depends_on_user(&self) -> bool {
        LogCode::named(&self.code)
            .is_some_and(|it| matches!(it.kind, Kind::Success | Kind::OfUser(_)))
    }
}

impl Person {
    fn answer(&self, app: &Policy, logged: Kind, inspector: &Inspector) -> Option<Answer> {
        let logged = match logged {
            Kind::Success => None,
            Kind::OfUser(code) => Some(code),
            Kind::Notice | Kind::OtherRefusal => return None,
        };
        let user = self.in_export(inspector)?;
        // An assignment may have expired since.
        let now = self.last_time.unwrap_or(inspector.now());
        let mut decider = Decider::new([app], &inspector.org, now);
        let applicant = decider.applicant(&user);
        let decision = decider.decide(0, &applicant, Wanted::NameId);
        let refused_with = decision.refusal().map(|refusal| refusal.code);
        let access = match (refused_with, decision.doubt()) {
            (Some(_), _) => Access::No,
            (None, Some(_)) => Access::Unknown,
            (None, None) => Access::Yes,
        };
        let cause = decision.cause().or_else(|| decision.granted_by());
        Some(Answer {
            access,
            cause: cause.filter(|_| !inspector.redact),
            help: decision.remedy().map(|remedy| remedy.plain()),
            agrees: decision.doubt().is_none().then_some(refused_with == logged),
        })
    }

    /// An ID outlasts a username.
    fn in_export(&self, inspector: &Inspector) -> Option<User> {
        let Some(users) = &inspector.users else {
            let has_id = |user: &User| {
                self.id.as_ref().zip(user.field("Id")).is_some_and(|(a, b)| same_record(a, &b))
            };
            let is_meant =
                |user: &User| has_id(user) || user.username().eq_ignore_ascii_case(&self.username);
            return inspector.user.clone().filter(is_meant);
        };
        self.id.as_ref().and_then(|id| users.find(id)).or_else(|| users.find(&self.username))
    }
}

fn column(record: &Record, names: &[&str]) -> Option<String> {
    names.iter().filter_map(|name| record.text(name)).find(|text| !text.is_empty())
}

fn lacks_code() -> Finding {
    let query = "SELECT ErrorCode, IdentityUsed, SamlEntityUrl, Timestamp, UserId FROM IdpEventLog";
    let help = sentence!("export the log again").with_command(query_command(query));
    Finding::error(Code::MissingField, "this event has no ErrorCode").fix(help)
}

/// Says for how many people samlsim has no answer of its own, and why.
fn not_compared(groups: &[Group], inspector: &Inspector) -> Option<Finding> {
    let people = groups.iter().filter(|it| it.depends_on_user()).flat_map(|it| &it.people);
    let count = people.filter(|person| person.samlsim.is_none()).count();
    let problem =
        format!("the org's answer was not compared with samlsim's for {count} of these people");
    let note = Finding::note(Code::NotCompared, problem);
    let note = if inspector.user.is_some() || inspector.users.is_some() {
        note.fix("the project lacks their app, or the export lacks them")
    } else {
        note.fix("give the project and the users").about(Input::PolicyAndUser)
    };
    (count > 0).then_some(note)
}
