//! What a record shows: what was sent, what came back, and what else was noticed.

use super::CaseResult;
use super::trace::Trace;
use crate::net::shown;
use crate::scenario::client::Page;
use crate::scenario::record::{Effect, Record};
use crate::scenario::secrets::Secrets;
use crate::sentence::{Sentence, quoted, sentence};
use crate::urls::place;

/// Enough to show which hosts a page needs.
const MOST_BLOCKED_LISTED: usize = 8;

/// Fills in the report's `sent`, `received` and trace. The `description` is of the last response, unless
/// that was an ordinary one.
pub fn attach(
    report: &mut CaseResult,
    description: Option<Sentence>,
    record: &Record,
    secrets: &Secrets,
) {
    report.trace = Trace::of(record, secrets);
    if let Some(response) = record.effects().rev().find_map(|effect| effect.response.as_ref()) {
        let mut sent = match response.refusal() {
            Some(refusal) => sentence!("AuthnFailed ({})", refusal),
            None => description.unwrap_or_else(|| "a good response".into()),
        };
        if let Some(name_id) = response.name_id() {
            sent.push(sentence!(", for {}", quoted(name_id)));
        }
        report.sent = Some(sent);
    }
    if record.effect().is_none() {
        return;
    }
    // The steps before the last one that went anywhere have only set the scene.
    let effects: Vec<&Effect> = record.effects().collect();
    let from = effects.iter().rposition(|effect| effect.landing.is_some()).unwrap_or_default();
    report.received.extend(effects[from..].iter().flat_map(|effect| describe(effect)));
}

/// A line for the landing page, and one for the session page if that is another.
pub fn describe(effect: &Effect) -> Vec<Sentence> {
    let mut lines = Vec::from_iter(effect.landing.iter().map(|page| page.describe()));
    if let Some(sight) = effect.sight.as_ref().filter(|_| effect.has_opened_session_page) {
        let label = match &effect.landing {
            Some(_) => "session page",
            None if effect.has_old_cookies => "session page, with the old cookies",
            None => "session page, in the other user's browser",
        };
        lines.push(sentence!("{}: {}", label, sight.page.describe()));
    }
    lines
}

/// Facts about a login that did not work. None is claimed as its cause.
pub fn facts(record: &Record) -> Vec<Sentence> {
    let Some(effect) = record.effect() else { return Vec::new() };
    let mut facts = Vec::new();
    if let Some(refusal) = effect.response.as_ref().and_then(|response| response.refusal()) {
        facts.push(sentence!("Salesforce itself refuses this user ({})", refusal));
    }
    if let Some(said) = effect.pages().find_map(|page| crate::urls::error_text(page.final_url())) {
        facts.push(sentence!("the SP said {}", quoted(&said)));
    }
    facts.extend(effect.obstacle.iter().map(|it| sentence!("finish_steps stopped, since {}", it)));
    facts.extend(effect.pages().find_map(Page::stop_by_policy));
    facts.extend(effect.pages().find_map(Page::stop_at_form));
    facts.extend(effect.pages().find_map(Page::browser_advice));
    facts
}

pub fn blocked(record: &Record) -> Option<Sentence> {
    let urls = record.effects().flat_map(|effect| &effect.blocked);
    let urls: indexmap::IndexMap<String, &url::Url> = urls.map(|url| (shown(url), url)).collect();
    if urls.is_empty() {
        return None;
    }
    Some(sentence!(
        "blocked, for lack of --allow-host: {}",
        Sentence::some_of(urls.into_values().map(place), MOST_BLOCKED_LISTED)
    ))
}
