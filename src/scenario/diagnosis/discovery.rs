//! Looking on the SP for a way to start a login, and for a page that shows a session.

use std::collections::VecDeque;

use indexmap::IndexSet;
use url::{Position, Url};

use super::forms;
use crate::net;
use crate::salesforce::User;
use crate::scenario::Scenario;
use crate::scenario::client::Page;
use crate::scenario::conditions::Conditions;
use crate::scenario::form_step::FormStep;
use crate::scenario::observe::SessionCheck;
use crate::scenario::plan::{Action, Session, Start, Step};
use crate::scenario::play::forms::Filler;
use crate::scenario::play::{Player, Stage, start};
use crate::scenario::record::{Effect, Record};
use crate::scenario::transcript::Transcript;
use crate::sentence::{Part, Part::SpTable, Sentence, sentence, setting};
use crate::text::toml_line;

const MOST_STARTS_TRIED: usize = 16;
const MOST_CLICKS_A_PAGE: usize = 3;
const MOST_URLS_NAMED: usize = 3;
const USUAL_LOGIN_PATHS: [&str; 5] = ["/login", "/", "/saml/login", "/sso/login", "/auth/saml"];

/// A URL, and perhaps steps, that lead to an AuthnRequest. It opens the scenario's own pages and
/// the usual ones. It presses only what is labelled as a way to log in, and fills in only forms
/// that ask for no password.
pub fn find_start(player: &Player<'_>, transcript: &mut Transcript) -> Option<Start> {
    let (sp, user) = (&player.scenario.sp, &player.scenario.user);
    let acs = net::parse(&player.scenario.policy.acs_url).ok()?;
    let beside_acs = if acs.path().ends_with('/') { "../login/" } else { "login" };
    let usual = [beside_acs].into_iter().chain(USUAL_LOGIN_PATHS);
    let usual = usual.filter_map(|path| acs.join(path).ok());
    let own = sp.start.iter().map(|start| &start.url).chain(&sp.check.url).cloned();
    let mut waiting: VecDeque<Start> =
        own.chain(usual).map(|url| Start::new(url, Vec::new())).collect();
    // The scenario's own values, such as a password, cannot be guessed. So its steps are built on.
    if let Some(own) = sp.start.as_ref().filter(|own| has_fill(own.steps())) {
        waiting.push_front(own.clone());
    }
    let mut tried = Vec::new();
    while tried.len() < MOST_STARTS_TRIED {
        let start = waiting.pop_front()?;
        if tried.contains(&start) {
            continue;
        }
        tried.push(start.clone());
        let browser = &mut *player.client.visitor(player).ok()?;
        let org = &player.scenario.org;
        let followed = start::follow(&start, &mut Filler { browser, transcript, user, org });
        // These pages belong to no step.
        transcript.take_entries();
        match followed {
            Ok(page) if page.asks_for_login() => return Some(start),
            Ok(page) => {
                for next in ways_on(&start, &page, user).into_iter().rev() {
                    waiting.push_front(next);
                }
            }
            Err(_) => {}
        }
    }
    None
}

/// The starts that go one page further, the likeliest first.
fn ways_on(start: &Start, page: &Page, user: &User) -> Vec<Start> {
    let extended =
        |more: Vec<FormStep>| Start::new(start.url.clone(), [start.steps(), &more].concat());
    let through_form = forms::steps_through(page, user).filter(|steps| has_fill(steps));
    // A form that is still there has refused what was filled in.
    let through_form = through_form.filter(|steps| !start.steps().ends_with(steps));
    let button = through_form.as_ref().and_then(|steps| steps.last().cloned());
    let clicks = start::login_controls(page).into_iter().take(MOST_CLICKS_A_PAGE);
    let mut ways: Vec<Start> = Vec::new();
    for click in clicks.map(FormStep::Click) {
        if Some(&click) == button.as_ref() {
            continue;
        }
        // A page that clicks alone have led to can usually be opened by its own URL.
        if !start.steps().is_empty() && !has_fill(start.steps()) && page.url.query().is_none() {
            ways.push(Start::new(page.url.clone(), vec![click]));
        } else {
            ways.push(extended(vec![click]));
        }
    }
    ways.splice(0..0, through_form.map(extended));
    ways
}

fn has_fill(steps: &[FormStep]) -> bool {
    steps.iter().any(|step| matches!(step, FormStep::Fill(_)))
}

/// What an SP behind a proxy may take its own ACS URL to be. Those that its refusal names come first.
pub fn other_acs_urls(scenario: &Scenario, failed: &Record) -> IndexSet<String> {
    let Ok(acs) = net::parse(&scenario.policy.acs_url) else { return IndexSet::new() };
    let landing = failed.effect().and_then(|effect| effect.landing.as_ref());
    let words =
        landing.iter().flat_map(|page| page.text().visible().split([' ', '"', '\'', '[', ']']));
    let named = words.filter_map(|word| crate::saml::http_url(word.trim_end_matches(['.', ','])));
    let named =
        named.filter(|url| url.path() == acs.path()).take(MOST_URLS_NAMED).map(String::from);
    let (host, path) = (acs.host_str().unwrap_or_default(), &acs[Position::BeforePath..]);
    let with_port = &acs[Position::BeforeHost..Position::AfterPort];
    let guesses =
        [with_port, host].map(|host| ["http", "https"].map(|it| format!("{it}://{host}{path}")));
    named.chain(guesses.into_iter().flatten()).filter(|url| url != acs.as_str()).collect()
}

/// What to write in `[sp]`, if the login did work and only the scenario's check cannot see it.
/// `stage` has the visitor who made the login.
pub fn better_check(
    player: &Player<'_>,
    stage: &mut Stage<'_>,
    login: &Effect,
    transcript: &mut Transcript,
) -> Option<Sentence> {
    for url in pages_that_may_show_a_session(player, login.landing.as_ref()?) {
        // The first look uses up any flash message, such as "no account for ada@example.com".
        open(stage, &url, transcript);
        let Some(users) = open(stage, &url, transcript) else { continue };
        let mut strangers = player.stage(player.client);
        let Some(visitors) = open(&mut strangers, &url, transcript) else { continue };
        let name = login.user_named_on(&users);
        // With no name to go by, only a session_url that does not exist is given up.
        if name.is_none() && !lacks_session_page(player, login) {
            continue;
        }
        let logged_in =
            Conditions { body_contains: name.map(str::to_owned), ..Conditions::default() };
        let candidate = SessionCheck { url: Some(url.clone()), logged_in };
        if candidate.unmet(&users).is_none() && candidate.unmet(&visitors).is_some() {
            let rule = name.map_or("status = 200".to_owned(), |it| toml_line("body_contains", it));
            let present = &player.scenario.sp.check;
            let mut lines = Vec::new();
            if present.url != candidate.url {
                lines.push(setting("session_url", url.as_str()));
            }
            let by_status = Conditions { status: Some(200), ..Conditions::default() };
            if present.logged_in != if name.is_some() { candidate.logged_in } else { by_status } {
                lines.push(
                    Part::Setting { key: "logged_in", line: format!("logged_in = {{ {rule} }}") }
                        .into(),
                );
            }
            if !lines.is_empty() {
                return Some(sentence!("put {} in {}", Sentence::list(lines, "and"), SpTable));
            }
        }
    }
    None
}

/// Whether `session_url` itself answered the login's visitor with 404.
pub fn lacks_session_page(player: &Player<'_>, login: &Effect) -> bool {
    let check = &player.scenario.sp.check;
    login.sight.as_ref().is_some_and(|it| it.page.status == Some(404) && check.is_at(&it.page))
}

fn open(stage: &mut Stage<'_>, url: &Url, transcript: &mut Transcript) -> Option<Page> {
    let step = Step::new(Action::Open(url.clone()), Session::Unchecked);
    stage.take(&step, transcript).ok()?.effect.ok()?.landing
}

/// The scenario's own, the one where the login landed, and the home page.
fn pages_that_may_show_a_session(player: &Player<'_>, landing: &Page) -> Vec<Url> {
    let mut landed_at = landing.url.clone();
    landed_at.set_query(None);
    let acs = net::parse(&player.scenario.policy.acs_url);
    let is_acs = acs.is_ok_and(|acs| acs.path() == landed_at.path());
    let mut urls = Vec::from_iter(player.scenario.sp.check.url.clone());
    if !is_acs {
        urls.push(landed_at.clone());
    }
    urls.extend(landed_at.join("/").ok());
    urls
}
