//! `--redact`. It is applied last, to all that a story holds, so that no finding has to think of it.
//!
//! A finding is made of parts. Each value in it is masked unless it is known to be about the systems.
//! What is known to be about the person is masked wherever else it stands.

use std::collections::HashSet;
use std::sync::LazyLock;

use fancy_regex::{Captures, Regex};

use super::inspector::Inspector;
use super::report::Report;
use super::step::{Ending, Step};
use super::story::Story;
use super::view::bare_url;
use crate::finding::{Code, Finding};
use crate::idp::metadata::{IDP_LOGIN_PATH, LOGOUT_PATH, POST_PATH, REDIRECT_PATH};
use crate::sentence::{MASK, Part, Sentence};
use crate::text::pattern;
use crate::{saml, time};

/// A shorter value is a word or a number that any sentence may have.
const SHORTEST_PERSONAL: usize = 4;
/// How many personal values are remembered. Each is looked for in every finding.
const MOST_PERSONAL: usize = 1000;

static URL: LazyLock<Regex> = LazyLock::new(|| pattern(r#"https?://[^\s"]*[^\s",.;:)]"#));
static ADDRESS: LazyLock<Regex> = LazyLock::new(|| pattern(r"[\w.+%'-]+(?:@|%40)[\w.-]*\w"));
/// A browser's reason for a failure, or the short name of an algorithm. Either may be the whole cause.
static TECHNICAL: LazyLock<Regex> = LazyLock::new(|| {
    let reasons = "(?:net::ERR|NS_ERROR|NS_BINDING)_[A-Z0-9_]+";
    let algorithms = r"(?:rsa-|ecdsa-)?sha\d+(?:-rsa-MGF1)?|rsa-(?:1_5|pss|oaep(?:-mgf1p)?)|(?:aes\d+|tripledes)-(?:cbc|gcm)";
    pattern(&format!("^(?:{reasons}|{algorithms}|none|present|absent)$"))
});

pub struct Redaction {
    /// Entity IDs, endpoints without their queries, message IDs and attribute names.
    of_systems: HashSet<String>,
    /// Longest first, since one may hold another.
    of_person: Vec<String>,
}

impl Redaction {
    pub fn of(inspector: &Inspector, reports: &[Report]) -> Self {
        let mut of_systems: Vec<&str> = inspector.only_idp().into_iter().collect();
        let mut of_person: Vec<String> = Vec::new();
        for policy in inspector.policy.iter().chain(&inspector.apps) {
            of_systems.extend([policy.acs_url(), policy.entity_id()]);
            of_systems.extend(policy.issuer().into_iter().chain(policy.logout_url()));
            of_systems.extend(policy.custom_attributes().map(|(name, _)| name));
        }
        if let Some(user) = &inspector.user {
            of_person.extend(user.record.entries().map(|(_, value)| value.clone().into_text()));
        }
        for it in reports {
            let single = [
                &it.issuer,
                &it.destination,
                &it.recipient,
                &it.acs_url,
                &it.id,
                &it.in_response_to,
            ];
            let all = single.into_iter().flatten().chain(&it.audiences).chain(it.attributes.keys());
            of_systems.extend(all.map(String::as_str));
            let single = [&it.name_id, &it.session_index, &it.relay_state, &it.status_message];
            of_person.extend(
                single.into_iter().flatten().chain(it.attributes.values().flatten()).cloned(),
            );
        }
        let of_systems: HashSet<String> = of_systems.into_iter().map(bare_url).collect();
        of_person.retain(|it| {
            it.len() >= SHORTEST_PERSONAL && !["true", "false"].contains(&it.as_str())
        });
        // An SP may name a cookie after the RelayState.
        let encoded = |it: &String| url::form_urlencoded::byte_serialize(it.as_bytes()).collect();
        of_person.extend(of_person.iter().map(encoded).collect::<Vec<String>>());
        of_person.sort_by_key(|value| std::cmp::Reverse(value.len()));
        of_person.truncate(MOST_PERSONAL);
        Self { of_systems, of_person }
    }

    pub fn apply_to_story(&self, story: &mut Story) {
        let Story { reports, first_fault, notes } = story;
        for report in reports {
            self.apply_to_report(report);
        }
        self.apply_to_findings(first_fault.iter_mut().map(|(_, finding)| finding).chain(notes));
    }

    pub fn apply_to_findings<'f>(&self, findings: impl IntoIterator<Item = &'f mut Finding>) {
        for finding in findings {
            let explanation = finding.kind().map(Code::explanation);
            let problem = self.masked(&finding.problem(), explanation.map(|it| it.meaning));
            let fix = finding.remedy().map(|fix| self.masked(&fix, explanation.map(|it| it.cure)));
            finding.rewrite(problem, fix);
        }
    }

    /// A finished text cannot be taken apart. If it may quote a value, it gives way to `in_general`.
    fn masked(&self, sentence: &Sentence, in_general: Option<&'static str>) -> Sentence {
        let without_values = |text: &str| self.without_person(&self.without_urls(text));
        sentence.map(|part| match part {
            Part::Prose(text) if text.contains(['"', '“']) => {
                Part::Words(in_general.unwrap_or(MASK))
            }
            Part::Prose(text) | Part::Text(text) => Part::Text(without_values(text)),
            Part::Url(url) => Part::Text(self.without_person(&self.place(url))),
            Part::Quoted { value, most_chars } => Part::Quoted {
                value: if self.is_of_systems(value) {
                    without_values(value)
                } else {
                    MASK.to_owned()
                },
                most_chars: *most_chars,
            },
            other => other.clone(),
        })
    }

    /// Every field is named here, so that a new one does not compile until it has been thought of.
    fn apply_to_report(&self, report: &mut Report) {
        #[rustfmt::skip]
        let Report {
            name_id, session_index, relay_state, status_message, attributes, user,
            issuer, outer_issuer, destination, recipient, acs_url, audiences,
            findings, step, demands, redact, later_session_indexes,
            kind: _, message_kind: _, status: _, status_detail: _, signed: _, unsigned_values: _, signatures: _,
            not_checked: _, id: _, in_response_to: _, bearer_in_response_to: _, issue_instant: _,
            outer_issue_instant: _, not_before: _, not_on_or_after: _, authn_instant: _,
            session_not_on_or_after: _, name_id_format: _, authn_context: _, force_authn: _,
            requested_authn_context: _, encryption: _, entities: _, has_assertion: _,
            goes_to_idp: _, xml: _, app: _, bare_certificates: _, covered: _, is_upstream: _,
            app_title: _,
        } = report;
        // The XML is masked when it is shown.
        *redact = true;
        *demands = None;
        later_session_indexes.clear();
        let personal =
            [name_id, session_index, relay_state, status_message, user].into_iter().flatten();
        for value in personal.chain(attributes.values_mut().flatten()) {
            MASK.clone_into(value);
        }
        let places = [issuer, outer_issuer, destination, recipient, acs_url].into_iter().flatten();
        for place in places.chain(audiences) {
            *place = bare_url(place);
        }
        self.apply_to_findings(findings);
        if let Some(Step { url, ending, time: _, method: _, status: _, outcome: _ }) = step {
            *url = self.place(url);
            if let Some(Ending { url, says, status: _ }) = ending {
                *url = self.place(url);
                *says = says.as_ref().map(|_| MASK.to_owned());
            }
        }
    }

    fn is_of_systems(&self, value: &str) -> bool {
        let is_name = ["urn:oasis:", "http://www.w3.org/"].iter().any(|it| value.starts_with(it));
        // URLs are masked in a later step.
        let is_url = URL.find(value).ok().flatten().is_some_and(|url| url.as_str() == value);
        self.of_systems.contains(value)
            || self.of_systems.contains(value.trim())
            || time::date_time(value).is_some()
            || is_url
            || TECHNICAL.is_match(value).unwrap_or(false)
            || (is_name && !value.contains(char::is_whitespace))
    }

    fn without_urls(&self, text: &str) -> String {
        URL.replace_all(text, |url: &Captures<'_, str>| self.place(&url[0])).into_owned()
    }

    /// An app's own paths may name a user, so only that of an endpoint stays.
    fn place(&self, text: &str) -> String {
        let Some(url) = saml::http_url(text) else { return MASK.to_owned() };
        let bare = bare_url(text);
        let is_endpoint = self.of_systems.contains(&bare) || text.starts_with("http://www.w3.org/");
        let is_salesforces =
            [IDP_LOGIN_PATH, REDIRECT_PATH, POST_PATH, LOGOUT_PATH].contains(&url.path());
        if is_endpoint || is_salesforces || url.path() == "/" {
            return bare;
        }
        format!("{}/{MASK}", url.origin().ascii_serialization())
    }

    fn without_person(&self, text: &str) -> String {
        let values = self.of_person.iter().filter(|value| !self.of_systems.contains(*value));
        let text = values.fold(text.to_owned(), |text, value| text.replace(value, MASK));
        ADDRESS.replace_all(&text, MASK).into_owned()
    }
}
