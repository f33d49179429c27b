//! Which app and which person a message is about, when there are several to choose from.

use std::borrow::Cow;

use super::inspector::Inspector;
use super::report::Report;
use crate::finding::{Code, Finding, Input};
use crate::idp::values::name_id_of;
use crate::salesforce::{Policy, User, Users, same_record};
use crate::saml::message::Kind;
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::are_alike;

const MOST_LISTED: usize = 5;

/// What a message is held against.
pub struct Parties<'a> {
    pub policy: Option<&'a Policy>,
    pub user: Option<Cow<'a, User>>,
    /// Why one of the two was not found.
    pub findings: Vec<Finding>,
}

impl<'a> Parties<'a> {
    pub fn given(inspector: &'a Inspector) -> Self {
        let user = inspector.user.as_ref().map(Cow::Borrowed);
        Self { policy: inspector.policy.as_ref(), user, findings: Vec::new() }
    }

    /// `message` has been read without them. `earlier` is the app of the message before it.
    pub fn of(inspector: &'a Inspector, message: &Report, earlier: Option<&'a Policy>) -> Self {
        let mut parties = Self::given(inspector);
        if message.is(Kind::Metadata) {
            return parties;
        }
        if parties.policy.is_none() && !inspector.apps.is_empty() {
            match app_of(message, &inspector.apps, earlier) {
                Ok(policy) => parties.policy = Some(policy),
                Err(finding) => parties.findings.push(*finding),
            }
        }
        let about_a_user = [Kind::Response, Kind::Assertion, Kind::LogoutRequest];
        if let (Some(policy), None, Some(users)) = (parties.policy, &parties.user, &inspector.users)
            && about_a_user.iter().any(|kind| message.is(*kind))
        {
            match user_of(message, policy, users, inspector) {
                Ok(user) => parties.user = Some(Cow::Owned(user)),
                Err(finding) => parties.findings.push(*finding),
            }
        }
        parties
    }
}

fn app_of<'a>(
    message: &Report,
    apps: &'a [Policy],
    earlier: Option<&'a Policy>,
) -> Result<&'a Policy, Box<Finding>> {
    let ids: Vec<&str> =
        message.audiences.iter().chain(&message.issuer).map(|id| id.trim()).collect();
    let urls = [&message.destination, &message.recipient, &message.acs_url];
    let urls: Vec<&str> = urls.into_iter().flatten().map(String::as_str).collect();
    // A near miss still shows which app was meant, and the comparison then names it.
    let tests: [fn(&str, &str) -> bool; 2] = [|a, b| a == b, are_alike];
    for is_same in tests {
        let by_id = |app: &&Policy| ids.iter().any(|id| is_same(id, &app.entity_url));
        let by_url = |app: &&Policy| {
            let mut own = [app.acs_url()].into_iter().chain(app.logout_url());
            own.any(|own| urls.iter().any(|url| is_same(url, own)))
        };
        let mut fitting: Vec<&Policy> = apps.iter().filter(by_id).collect();
        if fitting.is_empty() {
            fitting = apps.iter().filter(by_url).collect();
        }
        // A refusal has only its URL, which several apps may share. The request before it tells.
        let same_as_earlier =
            fitting.iter().find(|app| earlier.is_some_and(|it| std::ptr::eq(it, **app)));
        match (&fitting[..], same_as_earlier) {
            ([], _) => {}
            ([only], _) | (_, Some(only)) => return Ok(only),
            (several, None) => {
                let names =
                    Sentence::some_of(several.iter().map(|app| quoted(&app.name)), MOST_LISTED);
                let problem =
                    sentence!("it fits several apps, and so is compared with none: {}", names);
                return Err(Finding::warning(Code::WhichPolicy, problem)
                    .fix("give that app's own policy file")
                    .into());
            }
        }
    }
    let known = Sentence::some_of(apps.iter().map(|app| quoted(&app.entity_url)), MOST_LISTED);
    let problem =
        sentence!("no app of the project has its entity ID or its URL; the project has {}", known);
    let help = "retrieve the app, or give its policy file to see what differs";
    Err(Finding::error(Code::WhichPolicy, problem).fix(help).into())
}

fn user_of(
    message: &Report,
    policy: &Policy,
    users: &Users,
    inspector: &Inspector,
) -> Result<User, Box<Finding>> {
    let attribute = |name: &str| message.attributes.get(name)?.first().map(String::as_str);
    let (id, username) = (attribute("userId"), attribute("username"));
    let Some(name) = username.or(id).or(message.name_id.as_deref()) else {
        let problem = "the message names no user, so it is compared with none";
        let help = "say whose login it was";
        return Err(Finding::warning(Code::WhichUser, problem)
            .fix(help)
            .about(Input::Selection)
            .into());
    };
    let has_id =
        |user: &User| id.zip(user.field("Id")).is_some_and(|(id, own)| same_record(id, &own));
    let has_username =
        |user: &User| username.is_some_and(|it| it.eq_ignore_ascii_case(user.username()));
    let has_name_id = |user: &User| {
        message.name_id.is_some()
            && name_id_of(policy, user, &inspector.org, inspector.today) == message.name_id
    };
    // An ID outlasts a username, and a NameID may be shared.
    let signs: [&dyn Fn(&User) -> bool; 3] = [&has_id, &has_username, &has_name_id];
    for fits in signs {
        let mut fitting = (0..users.count()).filter_map(|at| users.get(at).ok()).filter(fits);
        let Some(first) = fitting.next() else { continue };
        let Some(second) = fitting.find(|it| it.username() != first.username()) else {
            return Ok(first);
        };
        let (first, second) = (quoted(first.username()), quoted(second.username()));
        let problem =
            sentence!("it fits both {} and {}, and so is compared with neither", first, second);
        return Err(Finding::warning(Code::WhichUser, problem)
            .fix("choose one")
            .about(Input::Selection)
            .into());
    }
    let problem =
        sentence!("the export has no user {}, so the message is compared with none", quoted(name));
    let help = "export the users again, or choose one";
    Err(Finding::warning(Code::NoSuchUser, problem).fix(help).about(Input::Selection).into())
}
