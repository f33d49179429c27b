//! A report as text that fits a screen.

use std::fmt;

use super::report::{EntityReport, Report, SignatureReport, Unchecked};
use crate::saml::short_name;
use crate::text::{join, printable, shorten};

/// Rows of a label and a value. A label that repeats is written once.
#[derive(Default)]
struct Rows(Vec<(&'static str, String)>);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.kind, self.listing())
    }
}

impl Report {
    /// The lines below the heading, each after a line break.
    pub(crate) fn listing(&self) -> String {
        let (mut text, mut previous) = (String::new(), "");
        for (label, value) in self.rows(self.app.as_deref()) {
            let shown = if label == previous { "" } else { label };
            text += &format!("\n  {shown:<15}{}", printable(&shorten(&value, 300)));
            previous = label;
        }
        text
    }
}

impl fmt::Display for Unchecked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.what)?;
        if let Some(option) = self.option {
            write!(f, " ({option})")?;
        }
        Ok(())
    }
}

impl Report {
    /// The summary, as labels and values. `app` is what to call the app.
    pub(crate) fn rows(&self, app: Option<&str>) -> Vec<(&'static str, String)> {
        let mut rows = Rows::default();
        self.who(&mut rows);
        let held_against: Vec<&str> = app.into_iter().chain(self.user.as_deref()).collect();
        rows.add("Held against", (!held_against.is_empty()).then(|| held_against.join(" and ")));
        self.for_whom(&mut rows);
        for entity in &self.entities {
            entity_rows(entity, &mut rows);
        }
        let width =
            self.attributes.keys().map(|name| name.chars().count()).max().unwrap_or(0).min(24);
        for (name, values) in &self.attributes {
            let values: Vec<String> = values.iter().map(|value| exact(value)).collect();
            rows.add("Attributes", [format!("{:width$} = {}", exact(name), values.join(" | "))]);
        }
        self.protection(&mut rows);
        rows.0
    }

    fn who(&self, rows: &mut Rows) {
        let status = self.status.iter().chain(&self.status_detail).map(|code| short_name(code));
        let status: Vec<&str> = status.chain(self.status_message.as_deref()).collect();
        rows.add("Status", (!status.is_empty()).then(|| status.join(", ")));
        if self.entities.is_empty() {
            rows.add("Issuer", self.issuer.as_deref().map(exact));
        }
        let format = self.name_id_format.as_deref().map(short_name);
        match &self.name_id {
            Some(name_id) => {
                let signed = if self.signed { "signed" } else { "NOT covered by a good signature" };
                rows.add(
                    "Subject",
                    [format!("{} ({}; {signed})", exact(name_id), format.unwrap_or("no format"))],
                );
            }
            None => rows.add("NameID format", format),
        }
        rows.add("Session", &self.session_index);
        rows.add("Session ends", &self.session_not_on_or_after);
        rows.add("AuthnInstant", &self.authn_instant);
        rows.add("AuthnContext", self.authn_context.as_deref().map(short_name));
        if let Some(wanted) = &self.requested_authn_context {
            let classes = join(wanted.classes.iter().map(|class| short_name(class)), "or");
            rows.add("AuthnContext", [format!("{classes} is demanded ({})", wanted.comparison)]);
        }
    }

    fn for_whom(&self, rows: &mut Rows) {
        rows.add("Audience", self.audiences.iter().map(|audience| exact(audience)));
        rows.add("Destination", self.destination.as_deref().map(exact));
        if self.recipient != self.destination {
            rows.add("Recipient", self.recipient.as_deref().map(exact));
        }
        rows.add("ACS URL", &self.acs_url);
        rows.add("ForceAuthn", self.force_authn.then_some("true"));
        rows.add("ID", &self.id);
        rows.add("In response to", &self.in_response_to);
        rows.add("RelayState", &self.relay_state);
        rows.add("Issued", &self.issue_instant);
        let window = [("from", &self.not_before), ("until", &self.not_on_or_after)];
        let window: Vec<String> = window
            .iter()
            .filter_map(|(word, time)| Some(format!("{word} {}", time.as_ref()?)))
            .collect();
        rows.add("Valid", (!window.is_empty()).then(|| window.join(" ")));
    }

    fn protection(&self, rows: &mut Rows) {
        rows.add("Signatures", self.signatures.iter().map(signature));
        if self.signatures.is_empty() && !rows.0.is_empty() {
            rows.add("Signatures", ["none"]);
        }
        let is_telling = !self.signatures.is_empty() && !self.unsigned_values.is_empty();
        rows.add("Not signed", is_telling.then(|| self.unsigned_values.join(", ")));
        let encryption = self.encryption.iter().map(|part| {
            let state = if part.decrypted { "decrypted" } else { "not decrypted" };
            format!(
                "{}: {}, key by {}; {state}",
                part.element,
                short_name(&part.cipher),
                short_name(&part.key_transport)
            )
        });
        rows.add("Encryption", encryption);
        for certificate in self.certificates() {
            let expires =
                certificate.expires().map(|end| end.date_naive().to_string()).unwrap_or_default();
            let lines = [
                format!("{}; expires {expires}", certificate.subject()),
                format!("  SHA-256 {}", certificate.fingerprint()),
                format!("  SHA-1   {}", certificate.sha1_fingerprint()),
            ];
            rows.add("Certificates", lines);
        }
    }
}

/// Puts a value in quotes if it has white space at an end, which would not show otherwise.
fn exact(value: &str) -> String {
    if value.trim() == value { value.to_owned() } else { format!("\"{value}\"") }
}

fn entity_rows(entity: &EntityReport, rows: &mut Rows) {
    rows.add(entity.role, [&entity.entity_id]);
    for (label, endpoints) in [("Login", &entity.login), ("Logout", &entity.logout)] {
        rows.add(
            label,
            endpoints.iter().map(|endpoint| {
                format!("{} ({})", endpoint.location, short_name(&endpoint.binding))
            }),
        );
    }
    rows.add("NameID format", entity.name_id_formats.iter().map(|format| short_name(format)));
}

fn signature(signature: &SignatureReport) -> String {
    let verdict = |valid| match valid {
        Some(true) => "ok",
        Some(false) => "BAD",
        None => "not checked",
    };
    let digest = if signature.in_query {
        "in the query".to_owned()
    } else {
        format!("digest {}", verdict(signature.digest_valid))
    };
    let trust = if signature.trusted { "trusted" } else { "not trusted" };
    let element = &signature.element;
    let algorithm = short_name(&signature.algorithm);
    format!(
        "{element}: {algorithm}, {digest}, signature {}, {trust}",
        verdict(signature.signature_valid)
    )
}

impl Rows {
    fn add<T: ToString>(&mut self, label: &'static str, values: impl IntoIterator<Item = T>) {
        self.0.extend(values.into_iter().map(|value| (label, value.to_string())));
    }
}
