//! Why a login may have stopped at a page of Salesforce's, before any response.

use url::Url;

use super::clue::{Clue, Strength};
use super::topics::Topic;
use crate::finding::{Code, Finding, Input};
use crate::idp::decision::decide;
use crate::idp::values::is_portal_user;
use crate::inspect::inspector::Inspector;
use crate::inspect::refusal;
use crate::inspect::report::Report;
use crate::salesforce::User;
use crate::sentence::{quoted, sentence};

const MY_DOMAIN: &str = ".my.salesforce.com";
const SITE_DOMAINS: [&str; 2] = [".my.site.com", ".force.com"];

/// `url` is where the login was sent.
pub fn guesses(inspector: &Inspector, report: &Report, url: &Url) -> Vec<Clue> {
    let of_request = inspector.apps.iter().find(|app| report.app.as_ref() == Some(&app.name));
    let policy = inspector.policy.as_ref().or(of_request);
    let mut clues = Vec::from_iter(inspector.user.as_ref().and_then(|it| other_endpoint(it, url)));
    let Some((policy, user)) = policy.zip(inspector.user.as_ref()) else {
        let problem = "the user has none of the app's profiles or permission sets";
        let finding = Finding::warning(Code::MayLackAccess, problem)
            .fix("to test for it, give the policy and the user")
            .about(Input::PolicyAndUser);
        clues.push(Clue::new(Topic::Access, Strength::Nothing, finding));
        return clues;
    };
    let decision = decide(policy, user, &inspector.org, inspector.today);
    let refused = decision.refusal().map(|it| refusal::explained(&it, inspector.redact));
    let doubted = decision.doubt().map(|it| refusal::unconfirmed(it, inspector.redact));
    clues.extend(refused.or(doubted).map(Clue::from));
    clues
}

/// A site has endpoints of its own, and only its members can log in there.
fn other_endpoint(user: &User, url: &Url) -> Option<Clue> {
    let host = url.host_str()?;
    let origin = quoted(&url.origin().ascii_serialization());
    let is_at_site = SITE_DOMAINS.iter().any(|domain| host.ends_with(domain));
    let (strength, problem, help) = match is_portal_user(user) {
        true if host.ends_with(MY_DOMAIN) => (
            Strength::Strong,
            sentence!(
                "the user belongs to a site, and the login went to the My Domain, {}",
                origin
            ),
            "give the SP the endpoints of the user's site",
        ),
        false if is_at_site => (
            Strength::Weak,
            sentence!("the user is internal, and may be no member of the site at {}", origin),
            "make them a member, or give the SP the endpoints of the My Domain",
        ),
        _ => return None,
    };
    Some(Clue::new(Topic::Site, strength, Finding::warning(Code::OtherSite, problem).fix(help)))
}
