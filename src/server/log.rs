//! The recent messages. Each is inspected only when someone looks at it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::App;
use crate::finding::Finding;
use crate::idp::{Body, Request};
use crate::saml::{Binding, Envelope, Outbound};
use crate::text::{printable, shorten};
use crate::time::instant;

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
    /// The policy's name, or for a request its Issuer.
    pub party: String,
    pub outcome: String,
    pub findings: Vec<Finding>,
    pub envelope: Envelope,
}

impl Log {
    pub fn entries(&self) -> Vec<Arc<Entry>> {
        self.entries.iter().cloned().collect()
    }

    fn push(&mut self, mut entry: Entry) {
        entry.number = self.entries.front().map_or(1, |newest| newest.number + 1);
        self.bytes += entry.envelope.xml.len();
        self.entries.push_front(Arc::new(entry));
        while self.entries.len() > MOST_ENTRIES || self.bytes > MOST_BYTES && self.entries.len() > 1
        {
            self.bytes -= self.entries.pop_back().map_or(0, |oldest| oldest.envelope.xml.len());
        }
    }
}

impl Entry {
    pub fn failed(&self) -> bool {
        self.findings.iter().any(Finding::is_error)
    }
}

impl App {
    pub(super) fn log_received(&self, request: &Request, findings: Vec<Finding>) {
        let kind = match request.body {
            Body::Login(_) => "AuthnRequest",
            Body::Logout(_) => "LogoutRequest",
            Body::LoggedOut(_) => "LogoutResponse",
        };
        let issuer = request.header.issuer.as_deref().unwrap_or_default();
        self.log(true, kind, issuer, "accepted", findings, request.envelope.clone());
    }

    pub(super) fn log_sent(
        &self,
        kind: &'static str,
        app: &str,
        outcome: &str,
        findings: Vec<Finding>,
        message: &Outbound,
    ) {
        let in_query = (message.binding() == Binding::Redirect)
            .then(|| Envelope::from_url(&message.url()))
            .flatten();
        let envelope = in_query.and_then(Result::ok).unwrap_or_else(|| Envelope {
            xml: message.xml().to_owned(),
            relay_state: message.relay_state().map(str::to_owned),
            ..Envelope::default()
        });
        self.log(false, kind, app, outcome, findings, envelope);
    }

    fn log(
        &self,
        inbound: bool,
        kind: &'static str,
        party: &str,
        outcome: &str,
        findings: Vec<Finding>,
        envelope: Envelope,
    ) {
        let error = findings.iter().find(|finding| finding.is_error());
        let outcome = shorten(error.map_or(outcome, |error| &error.message), 600).into_owned();
        let (time, party) = (instant(self.now()), shorten(party, 200).into_owned());
        let direction = if inbound { "from" } else { "to" };
        let warnings = findings.iter().filter(|finding| !finding.is_error());
        let warnings: String =
            warnings.map(|warning| format!("; warning: {}", warning.message)).collect();
        (self.on_event)(
            printable(&format!("{time} {kind} {direction} {party}: {outcome}{warnings}"))
                .into_owned(),
        );
        self.state().log.push(Entry {
            number: 0,
            time,
            inbound,
            kind,
            party,
            outcome,
            findings,
            envelope,
        });
    }
}
