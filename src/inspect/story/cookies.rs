//! The cookies that an SP set and did not get back.

use super::clue::{Clue, Strength};
use super::topics::Topic;
use crate::cookies::{Context, Jar, Loss, LostCookie, Spared};
use crate::finding::{Code, Finding};
use crate::saml::{Cookies, Exchange};
use crate::sentence::{Sentence, sentence};
use crate::text::{shorten, some_of};
use crate::time::Time;
use crate::urls::{place, site};

/// How many exchanges before a request are searched for the redirects that led to it.
const LOOK_BACK: usize = 50;
const MOST_LISTED: usize = 5;

/// A cookie that a request lacks, with the reason if Chrome's rules give one.
type Missing = (String, Option<Loss>);

pub fn hidden(cookies: Cookies) -> Finding {
    let (state, help) = match cookies {
        Cookies::Masked => {
            ("masked its cookies", "in SAML-tracer's export, choose the filter None")
        }
        _ => (
            "no cookies",
            "Chrome and Edge leave them out, unless you allow HAR files with sensitive data in the \
             settings of DevTools, and then export such a file",
        ),
    };
    let problem = sentence!("the export has {}, so it cannot show whether one was lost", state);
    Finding::note(Code::CookiesHidden, problem)
        .fix(sentence!("{}; it then holds live sessions", help))
}

/// The cookies that the SP set as the login began, that are for the ACS, and that the POST lacks.
pub fn of_request(before_request: &[Exchange], post: &Exchange, today: Time) -> Option<Clue> {
    let recent = &before_request[before_request.len().saturating_sub(LOOK_BACK)..];
    let sets_cookies =
        |it: &&Exchange| it.url.host() == post.url.host() && !it.set_cookies.is_empty();
    let start = recent.iter().rfind(sets_cookies)?;
    let missing = missing(start, post, Context::CrossSitePost, today)?;
    let problem = sentence!(
        "a cookie that {} set as the login began did not come back to the ACS: {}",
        place(&start.url),
        listed(&missing)
    );
    let help = "if the SP keeps its request there, the cookie needs SameSite=None and Secure";
    let finding = Finding::warning(Code::CookieLost, problem).fix(help);
    Some(Clue::new(Topic::Request, Strength::Fair, finding))
}

/// The cookies that the SP set from the ACS on, and that its next page did not get.
pub fn of_session(way: &[&Exchange], today: Time) -> Option<Clue> {
    way.windows(2).find_map(|pages| {
        let [setter, next] = pages else { return None };
        let is_with_sp = site(&setter.url) == site(&next.url);
        let context = if next.follows(setter) { Context::CrossSiteGet } else { Context::SameSite };
        let missing = missing(setter, next, context, today).filter(|_| is_with_sp)?;
        let problem = sentence!(
            "a cookie that {} set after the login did not come back with the next request: {}",
            place(&setter.url),
            listed(&missing)
        );
        let help = "change that cookie in the SP, so that browsers keep it and send it";
        let finding = Finding::warning(Code::CookieLost, problem).fix(help);
        Some(Clue::new(Topic::Session, Strength::Strong, finding))
    })
}

/// It is `None` if none is missing, or if the capture lacks the request's headers.
fn missing(
    setter: &Exchange,
    later: &Exchange,
    context: Context,
    today: Time,
) -> Option<Vec<Missing>> {
    let sent = later.cookies.as_ref()?;
    let set_at = setter.time.unwrap_or(today);
    let mut all = Jar::sparing(Spared::All);
    let mut chrome = Jar::sparing(Spared::None);
    let mut reasons: Vec<LostCookie> = Vec::new();
    for header in &setter.set_cookies {
        all.store(header.as_bytes(), &setter.url, None, set_at);
        reasons.extend(chrome.store(header.as_bytes(), &setter.url, None, set_at));
    }
    reasons.extend(chrome.header(&later.url, context, later.time.unwrap_or(set_at)).1);
    let names = all.names_for(&later.url, set_at).into_iter().filter(|name| !sent.contains(name));
    let with_reason = |name| {
        let loss = reasons.iter().find(|lost| lost.name == name).map(|lost| lost.loss);
        (name, loss)
    };
    Some(Vec::from_iter(names.map(with_reason))).filter(|missing| !missing.is_empty())
}

fn listed(missing: &[Missing]) -> Sentence {
    let described = missing.iter().map(|(name, loss)| match loss {
        Some(loss) => format!("{} (by Chrome's rules it is {})", shorten(name, 80), loss.reason()),
        None => shorten(name, 80).into_owned(),
    });
    sentence!("{}", some_of(described, MOST_LISTED))
}
