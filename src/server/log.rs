//! The recent messages. Each is inspected only when someone looks at it.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::finding::Finding;
use crate::idp::{Body, Request};
use crate::salesforce::Policy;
use crate::saml::{Binding, Envelope, Outbound};
use crate::text::shorten;
use crate::xml::encrypt::ContentKey;

const MOST_ENTRIES: usize = 100;
/// One message may be far larger than usual, so their number alone does not bound memory.
const MOST_BYTES: usize = 16 << 20;

#[derive(Default)]
pub struct Log {
    /// Newest first.
    entries: VecDeque<Arc<Entry>>,
    bytes: usize,
}

pub struct Entry {
    pub number: u64,
    pub time: String,
    pub inbound: bool,
    pub kind: &'static str,
    /// The app's label or name, or for a request its Issuer.
    pub party: String,
    /// The policy's name, where that is known.
    pub app: Option<String>,
    /// Whom a response is for.
    pub username: Option<String>,
    /// Whether a response was made unlike Salesforce's on purpose.
    pub is_changed: bool,
    pub outcome: String,
    pub findings: Vec<Finding>,
    pub envelope: Envelope,
    /// What its assertion was encrypted with, so that its page can show it.
    pub content_key: Option<ContentKey>,
}

impl Log {
    pub fn entries(&self) -> Vec<Arc<Entry>> {
        self.entries.iter().cloned().collect()
    }

    pub fn push(&mut self, mut entry: Entry) {
        entry.number = self.entries.front().map_or(1, |newest| newest.number + 1);
        self.bytes += entry.size();
        self.entries.push_front(Arc::new(entry));
        while self.is_overfull()
            && let Some(oldest) = self.entries.pop_back()
        {
            self.bytes -= oldest.size();
        }
    }

    /// The newest is kept, however large it is.
    fn is_overfull(&self) -> bool {
        let count = self.entries.len();
        count > MOST_ENTRIES || (self.bytes > MOST_BYTES && count > 1)
    }
}

impl Entry {
    fn new(kind: &'static str, party: &str, outcome: &str, envelope: Envelope) -> Self {
        Self {
            number: 0,
            time: String::new(),
            inbound: false,
            kind,
            party: shorten(party, 200).into_owned(),
            app: None,
            username: None,
            is_changed: false,
            outcome: outcome.to_owned(),
            findings: Vec::new(),
            envelope,
            content_key: None,
        }
    }

    pub fn sent(kind: &'static str, policy: &Policy, outcome: &str, message: &Outbound) -> Self {
        let in_query = match message.binding() {
            Binding::Redirect => Envelope::from_url(&message.url()),
            Binding::Post => None,
        };
        let envelope = in_query.and_then(Result::ok).unwrap_or_else(|| Envelope {
            xml: message.xml().to_owned(),
            relay_state: message.relay_state().map(str::to_owned),
            ..Envelope::default()
        });
        Self {
            app: Some(policy.name.clone()),
            ..Self::new(kind, policy.title(), outcome, envelope)
        }
    }

    pub fn received(request: &Request, outcome: &str) -> Entry {
        let kind = match request.body {
            Body::Login(_) => "AuthnRequest",
            Body::Logout(_) => "LogoutRequest",
            Body::LoggedOut(_) => "LogoutResponse",
        };
        let issuer = request.header.issuer.as_deref().unwrap_or_default();
        Entry { inbound: true, ..Entry::new(kind, issuer, outcome, request.envelope.clone()) }
    }

    pub fn failed(&self) -> bool {
        self.findings.iter().any(Finding::is_error)
    }

    pub fn direction(&self) -> &'static str {
        if self.inbound { "from" } else { "to" }
    }

    pub fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "number": self.number,
            "time": self.time,
            "direction": if self.inbound { "received" } else { "sent" },
            "kind": self.kind,
            "party": self.party,
            "app": self.app,
            "username": self.username,
            "outcome": self.outcome,
            "findings": self.findings,
            "relay_state": self.envelope.relay_state,
            "xml": self.envelope.xml,
        })
    }

    fn size(&self) -> usize {
        self.envelope.xml.len() + self.envelope.relay_state.as_ref().map_or(0, String::len)
    }
}
