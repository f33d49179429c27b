//! What a SAML message holds, and why it would be refused.

mod compare;
mod expectations;
mod layout;
mod report;
mod signatures;
mod summary;
mod unseal;
mod validity;
mod view;

use std::collections::HashSet;
use std::io::Read;
use std::path::Path;

use roxmltree::Node;

use crate::finding::{Finding, Result};
use crate::input::{Source, limits};
use crate::keys::{Certificate, PrivateKey};
use crate::salesforce::{Org, Policy, User};
use crate::saml::message::{self, Assertion, Header, Kind};
use crate::saml::metadata::{Metadata, Provider, Role};
use crate::saml::{self, Envelope};
use crate::text::quote;
use crate::time::Time;
use crate::xml::{self, NodeExt};
pub use report::{Report, SignatureReport};
use signatures::Trust;

/// Whom to trust and what to expect. Start from [`Inspector::new`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Inspector {
    /// Decrypts assertions.
    pub sp_key: Option<PrivateKey>,
    /// The policy that the messages should agree with.
    pub policy: Option<Policy>,
    /// With a policy: the user whose login a response is compared with.
    pub user: Option<User>,
    /// The org, for the Issuer and for formulas.
    pub org: Org,
    /// The time to judge validity at. Without it, expiry is only noted.
    pub judge_at: Option<Time>,
    /// Masks names and values, in the findings too.
    pub redact: bool,
    today: Time,
    certificates: Vec<Certificate>,
    idps: Vec<Provider>,
}

/// One message being inspected.
struct Inspection<'a> {
    inspector: &'a Inspector,
    envelope: &'a Envelope,
    kind: Kind,
    report: Report,
}

impl Inspector {
    /// Trusts no one and expects nothing. `today` is only for noting what has expired.
    pub fn new(today: Time) -> Self {
        Self {
            sp_key: None,
            policy: None,
            user: None,
            org: Org::default(),
            judge_at: None,
            redact: false,
            today,
            certificates: Vec::new(),
            idps: Vec::new(),
        }
    }

    /// Trusts signatures made with this certificate's key.
    pub fn trust(&mut self, certificate: Certificate) {
        self.certificates.push(certificate);
    }

    /// Trusts the signing certificates in an IdP's metadata, and expects its entity ID as Issuer.
    pub fn trust_metadata(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let metadata = Metadata::from_file(&path)?;
        metadata.expect(Role::Idp)?;
        let idps = metadata
            .with_role(Role::Idp)
            .map(|idp| metadata.provider(idp, Role::Idp))
            .collect::<Result<Vec<_>>>()?;
        if idps.iter().all(|idp| idp.signing.is_empty()) {
            let empty =
                Finding::error("bad-metadata", "the metadata has no usable signing certificate");
            let place = crate::finding::Place::file(path.as_ref().display());
            return Err(empty.help("download it again, or give --cert").at(&place).into());
        }
        self.idps.extend(idps);
        Ok(())
    }

    /// A report on each message in a file, in order.
    pub fn inspect_file(&self, path: impl AsRef<Path>) -> Result<Vec<Report>> {
        self.inspect_source(&Source::read(path.as_ref(), limits::DATA_FILE)?)
    }

    /// A report on each message in XML, base64, a form body, a URL, an HTML page, a HAR file, a
    /// SAML-tracer export or samlsim's JSON. `name` stands for the file's name in errors.
    pub fn inspect(&self, name: &str, reader: impl Read) -> Result<Vec<Report>> {
        self.inspect_source(&Source::from_reader(name, reader, limits::DATA_FILE)?)
    }

    fn inspect_source(&self, source: &Source) -> Result<Vec<Report>> {
        let messages = saml::unpack(source)?;
        // A capture holds both sides' messages. Those who ask for logins are service providers.
        let mut known_sps = (messages.len() > 1).then(HashSet::new);
        let mut reports = Vec::new();
        for message in messages {
            match message.and_then(|envelope| self.inspect_message(&envelope, known_sps.as_mut())) {
                Ok(report) => reports.push(report),
                Err(error) if known_sps.is_none() => return Err(error.at(&source.place)),
                Err(error) => reports.push(Report::unreadable(error)),
            }
        }
        Ok(reports)
    }

    pub(crate) fn inspect_message(
        &self,
        envelope: &Envelope,
        known_sps: Option<&mut HashSet<String>>,
    ) -> Result<Report> {
        // An excerpt would show what redaction is meant to hide.
        let shown = if self.redact { "" } else { &envelope.xml };
        let document = xml::parse(&envelope.xml).map_err(|cause| cause.finding(shown))?;
        let kind = kind_of(document.root_element())?;
        let trust = self.trust_for(kind, &Header::read(document.root_element()), known_sps);
        let mut inspection =
            Inspection { inspector: self, envelope, kind, report: Report::new(kind, self.redact) };
        let (xml, signed) = inspection.unseal(&document, &trust)?;
        if xml == envelope.xml {
            inspection.examine(document.root_element(), &signed)?;
        } else {
            let decrypted = xml::parse(&xml).map_err(|cause| cause.finding(""))?;
            inspection.examine(decrypted.root_element(), &signed)?;
        }
        Ok(inspection.report.finish(xml))
    }

    /// The IdP's certificates say nothing about a message from the SP, and the reverse.
    fn trust_for(
        &self,
        kind: Kind,
        header: &Header,
        known_sps: Option<&mut HashSet<String>>,
    ) -> Trust {
        let issuer = header.issuer.clone().unwrap_or_default();
        let in_capture = known_sps.is_some();
        let known = known_sps.is_some_and(|known| {
            known.extend((kind == Kind::AuthnRequest).then(|| issuer.clone()));
            known.contains(&issuer)
        });
        let from_sp = match kind {
            Kind::AuthnRequest => true,
            Kind::LogoutRequest | Kind::LogoutResponse => {
                known || self.policy.as_ref().is_some_and(|policy| policy.entity_url == issuer)
            }
            _ => false,
        };
        let mut certificates = self.certificates.clone();
        if !from_sp {
            certificates.extend(self.idps.iter().flat_map(|idp| idp.signing.iter().cloned()));
            return Trust { required: !certificates.is_empty(), certificates };
        }
        let of_policy = self.policy.as_ref().and_then(|policy| policy.certificate.clone());
        let required = of_policy.is_some() || !in_capture && !certificates.is_empty();
        certificates.extend(of_policy);
        Trust { certificates, required }
    }
}

impl Inspection<'_> {
    /// Reads the decrypted message and judges it.
    fn examine(&mut self, root: Node<'_, '_>, signed: &unseal::Signed) -> Result<()> {
        self.report.read_message(self.kind, root, self.envelope);
        self.report.signed = signed.root;
        let assertion = self.choose_assertion(root, signed);
        if let Some(assertion) = &assertion {
            self.report.read_assertion(assertion);
        }
        self.judge_status();
        self.judge_addressing(assertion.as_ref());
        self.judge_request();
        self.judge_validity(assertion.as_ref());
        self.compare(root, assertion.as_ref())
    }

    /// The assertion to show: one that a good signature covers, if there is one.
    fn choose_assertion(
        &mut self,
        root: Node<'_, '_>,
        signed: &unseal::Signed,
    ) -> Option<Assertion> {
        let nodes = match self.kind {
            Kind::Response | Kind::Assertion => message::assertions(root),
            _ => return None,
        };
        let chosen = *nodes.iter().find(|node| signed.covers(**node)).or(nodes.first())?;
        self.report.signed = signed.covers(chosen);
        if nodes.len() > 1 {
            let problem = format!(
                "there are {} assertions, and one is shown; Salesforce sends one",
                nodes.len()
            );
            self.add(Finding::warning("several-assertions", problem));
        }
        let has_signature = |node: Node<'_, '_>| node.element(xml::DSIG, "Signature").is_some();
        let bare = nodes.iter().find(|node| !has_signature(**node));
        if let Some(bare) = bare.filter(|_| !has_signature(root)) {
            let id = quote(bare.attr("ID").unwrap_or_default());
            let problem =
                format!("no signature covers the assertion {id}, so anyone could have written it");
            self.add(Finding::error("unsigned", problem).help("a service provider must refuse it"));
        }
        let is_split = |node: Node<'_, '_>| {
            node.first_element_child().is_none() && node.children().any(|child| child.is_comment())
        };
        if chosen.descendants().any(is_split) {
            let split = Finding::warning(
                "comment-in-value",
                "a comment splits a value, which signatures do not notice",
            );
            self.add(
                split.help("the whole value is shown; some libraries read only its first part"),
            );
        }
        Some(Assertion::read(chosen))
    }

    fn add(&mut self, finding: Finding) {
        if !self.report.findings.contains(&finding) {
            self.report.findings.push(finding);
        }
    }

    /// A name or an attribute's value, as a finding may show it.
    fn personal(&self, value: &str) -> String {
        quote(if self.inspector.redact { view::MASK } else { value })
    }
}

fn kind_of(root: Node<'_, '_>) -> Result<Kind> {
    Kind::of(root).ok_or_else(|| {
        let (name, namespace) = (root.tag_name().name(), root.tag_name().namespace().unwrap_or_default());
        let problem = format!("the root element is {} in the namespace {}, which is no SAML 2.0 message", quote(name), quote(namespace));
        let help = "give a Response, Assertion, AuthnRequest, logout message or metadata; for a policy, use `samlsim check`";
        Finding::error("not-saml", problem).help(help).into()
    })
}
