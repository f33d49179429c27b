//! The login page: a card for each user, and the form that edits one.

use askama::Template;

use super::app::App;
use super::catalog::Catalog;
use super::choice::Choice;
use super::http::Request;
use super::pages::filters;
use crate::finding::{Code, Finding, Result};
use crate::formula::Value;
use crate::idp::Change;
use crate::idp::access::Holdings;
use crate::idp::values::Identity;
use crate::salesforce::schema::{ASSIGNMENTS, Object};
use crate::salesforce::{Policy, User};
use crate::text::quote;

/// How many of a user's own fields a card shows.
const MOST_FIELDS_SHOWN: usize = 40;
const FIELD_PREFIX: &str = "field.";
const SETS: &str = "permission-sets";
const OTHER_NAME: &str = "other-name";
const OTHER_VALUE: &str = "other-value";

#[derive(Template)]
#[template(path = "login.html")]
pub struct LoginPage<'a> {
    pub app: &'a Policy,
    /// The other apps that the request fits.
    pub alternatives: Vec<&'a Policy>,
    pub relay_state: Option<String>,
    pub users: Vec<UserCard>,
    pub changes: Vec<Change>,
    pub hidden: usize,
    pub search: String,
    pub token: String,
}

pub struct UserCard {
    username: String,
    name: String,
    identity: Option<Identity>,
    /// The cause, and its remedy.
    refusal: Option<(String, &'static str)>,
    faults: Vec<Finding>,
    inputs: Vec<Input>,
    change: String,
}

struct Input {
    name: String,
    label: String,
    value: String,
    placeholder: &'static str,
    error: Option<String>,
}

/// Something typed that cannot be sent.
pub struct Mistake {
    input: String,
    problem: String,
}

impl UserCard {
    pub fn new(user: Result<User>, policy: &Policy, app: &App) -> Self {
        let mut card = Self {
            username: user.as_ref().ok().and_then(|it| it.field("Username")).unwrap_or_default(),
            name: user.as_ref().map(User::name).unwrap_or_default(),
            identity: None,
            refusal: None,
            faults: Vec::new(),
            inputs: user.as_ref().map(|user| inputs(user, app)).unwrap_or_default(),
            change: String::new(),
        };
        let decision = user.and_then(|user| app.idp.decide(policy, &user, app.now()));
        let warnings = decision.iter().flat_map(|decision| &decision.warnings);
        card.faults.extend(warnings.filter(|it| !it.is(Code::MadeUpField)).cloned());
        match decision.map(|decision| decision.outcome) {
            Ok(Ok(identity)) => card.identity = Some(identity),
            Ok(Err(refusal)) => card.refusal = Some((refusal.to_string(), refusal.remedy())),
            Err(error) => card.faults = error.into_findings(),
        }
        card
    }

    /// The card with all that was typed, and the mistake at its field.
    pub fn with_posted(mut self, request: &Request, mistake: &Mistake) -> Self {
        for input in &mut self.inputs {
            input.value = request.parameter(&input.name).unwrap_or_else(|| input.value.clone());
            input.error = (input.name == mistake.input).then(|| mistake.problem.clone());
        }
        Self { change: request.parameter("change").unwrap_or_default(), ..self }
    }

    fn has_mistake(&self) -> bool {
        self.inputs.iter().any(|input| input.error.is_some())
    }
}

fn inputs(user: &User, app: &App) -> Vec<Input> {
    let input = |name: &str, label: &str, value: String, placeholder| Input {
        name: name.to_owned(),
        label: label.to_owned(),
        value,
        placeholder,
        error: None,
    };
    let own = editable_fields(user)
        .map(|(name, value)| input(&format!("{FIELD_PREFIX}{name}"), name, value, ""));
    own.chain([
        input(SETS, "Permission sets", set_names(user, app), "Names, with commas between"),
        input(OTHER_NAME, "Another field", String::new(), "Department"),
        input(OTHER_VALUE, "Its value", String::new(), ""),
    ])
    .collect()
}

/// The user's fields that are short enough for one line of a form.
fn editable_fields(user: &User) -> impl Iterator<Item = (&str, String)> {
    let is_of_sets = |name: &str| name.to_lowercase().starts_with(&ASSIGNMENTS.to_lowercase());
    let is_plain =
        move |name: &&str| !name.contains(".records.") && !name.contains(' ') && !is_of_sets(name);
    let names = user.record.names().filter(is_plain);
    let fields = names.filter_map(|name| Some((name, user.field(name)?)));
    let fits = |(_, value): &(&str, String)| value.len() < 256 && !value.contains(char::is_control);
    fields.filter(fits).take(MOST_FIELDS_SHOWN)
}

fn set_names(user: &User, app: &App) -> String {
    Holdings::new(user, app.idp.org(), app.now()).set_names().join(", ")
}

/// The page's form. A field that comes back as it was shown keeps its type.
pub fn read_choice(request: &Request, catalog: &Catalog, app: &App) -> Result<Choice> {
    let given = |name: &str| request.parameter(name).filter(|value| !value.is_empty());
    let mut choice = Choice::of(&given("user").unwrap_or_default());
    let user = choice.user(catalog)?;
    for (_, field, value) in edited_fields(request, &user) {
        choice.fields.push((field, Value::Untyped(value)));
    }
    if let Some(sets) = request.parameter(SETS).filter(|sets| *sets != set_names(&user, app)) {
        choice.fields.push((ASSIGNMENTS.to_owned(), Value::Blank));
        for (position, name) in
            sets.split(',').map(str::trim).filter(|it| !it.is_empty()).enumerate()
        {
            let field = format!("{ASSIGNMENTS}.records.{position}.PermissionSet.Name");
            choice.fields.push((field, Value::Text(name.to_owned())));
        }
    }
    choice.edits.extend(given("change").map(|name| name.parse()).transpose()?);
    choice.check_for_session()?;
    Ok(choice)
}

/// The input, the field and the value of each edit.
fn edited_fields(request: &Request, user: &User) -> Vec<(String, String, String)> {
    let shown = request.parameters().filter_map(|(input, value)| {
        let field = input.strip_prefix(FIELD_PREFIX)?.to_owned();
        Some((input.into_owned(), field, value.into_owned()))
    });
    let other = other_field(request).map(|field| {
        (OTHER_VALUE.to_owned(), field, request.parameter(OTHER_VALUE).unwrap_or_default())
    });
    shown
        .chain(other)
        .filter(|(_, field, value)| user.field(field).as_ref() != Some(value))
        .collect()
}

fn other_field(request: &Request) -> Option<String> {
    Some(request.parameter(OTHER_NAME)?.trim().to_owned()).filter(|name| !name.is_empty())
}

/// `user` is as the file has them. An edit is blamed only if the login works without it.
pub fn mistake(request: &Request, user: &User, policy: &Policy, app: &App) -> Option<Mistake> {
    if let Some(field) = other_field(request).filter(|field| user.field(field).is_none())
        && let Some(meant) = Object::User.misspelt_field(&field)
    {
        let problem = format!("A user has no field {}. Did you mean {meant}?", quote(&field));
        return Some(Mistake { input: OTHER_NAME.to_owned(), problem });
    }
    let edits = edited_fields(request, user);
    let fault_without = |left_out: Option<usize>| {
        let kept = edits.iter().enumerate().filter(|(position, _)| Some(*position) != left_out);
        let edited =
            kept.fold(user.clone(), |user, (_, (_, field, value))| user.with_field(field, value));
        app.idp.decide(policy, &edited, app.now()).err()
    };
    let fault = fault_without(None).filter(|_| !edits.is_empty())?;
    let only_cause = (0..edits.len().min(MOST_FIELDS_SHOWN + 1)).find(|position| {
        fault_without(Some(*position)).is_none_or(|other| other.findings() != fault.findings())
    })?;
    Some(Mistake { input: edits[only_cause].0.clone(), problem: fault.summary() })
}
