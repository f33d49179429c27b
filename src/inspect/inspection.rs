//! One message, from its envelope to its report.

use std::collections::HashMap;

use roxmltree::Node;

use super::parties::Parties;
use super::report::{Report, Unchecked};
use super::rules::Rule;
use super::trust::Idps;
use super::unseal::{Coverage, Opened, Unsealed};
use super::{Inspector, awkward};
use crate::finding::{Code, Finding, Input, Place, Result};
use crate::input::{Source, limits};
use crate::salesforce::{Policy, User};
use crate::saml::Envelope;
use crate::saml::message::{Assertion, Header, Kind};
use crate::saml::metadata::{Metadata, Role};
use crate::text::{join, quote};
use crate::xml::{self, DSIG, NodeExt};

/// A crowded document could break one rule a million times.
const MOST_OF_ONE_CODE: usize = 24;
/// Of an aggregate. Each costs a few milliseconds, and a screenful.
const MOST_ENTITIES_SHOWN: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Setting {
    Alone,
    AmongOthers,
}

/// Which side a message is from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sender {
    Idp,
    Sp,
}

pub struct Inspection<'a> {
    pub inspector: &'a Inspector,
    pub policy: Option<&'a Policy>,
    pub user: Option<&'a User>,
    pub envelope: &'a Envelope,
    pub idps: &'a Idps,
    pub setting: Setting,
    pub kind: Kind,
    pub sender: Sender,
    pub report: Report,
    /// Whether it is from or for someone else than expected.
    pub is_misaddressed: bool,
    counts: HashMap<&'static str, usize>,
}

impl<'a> Inspection<'a> {
    pub fn run(
        inspector: &'a Inspector,
        parties: &'a Parties<'a>,
        envelope: &'a Envelope,
        setting: Setting,
        idps: &'a Idps,
    ) -> Result<Report> {
        let document = xml::parse(&envelope.xml).map_err(|cause| cause.finding(&envelope.xml))?;
        let kind = kind_of(document.root_element())?;
        let mut inspection = Self {
            inspector,
            policy: parties.policy,
            user: parties.user.as_deref(),
            envelope,
            idps,
            setting,
            kind,
            sender: inspector.sender_of(
                kind,
                &Header::read(document.root_element()),
                parties.policy,
            ),
            report: Report::new(kind),
            is_misaddressed: false,
            counts: HashMap::new(),
        };
        let unsealed: Unsealed = inspection.unseal(&document)?;
        unsealed.open(&document, |opened| inspection.examine(&opened))?;
        inspection.add_all(parties.findings.iter().cloned());
        inspection.list_unchecked();
        inspection.report.app = parties.policy.map(|policy| policy.name.clone());
        inspection.report.user = parties.user.as_ref().map(|user| user.username().to_owned());
        inspection.report.goes_to_idp = inspection.goes_to_idp();
        Ok(inspection.report.with_xml(unsealed.into_xml()))
    }

    /// An aggregate that is too large to verify is still listed.
    pub fn of_large_metadata(inspector: &Inspector, metadata: &Metadata) -> Result<Report> {
        let mut report = Report::new(Kind::Metadata);
        list_entities(inspector, metadata, &mut report)?;
        let problem = "the aggregate is too large for its signature, if it has one, to be checked";
        let unverified = Finding::warning(Code::Unverified, problem).help("check it with xmlsec1");
        report.findings.push(unverified);
        report.not_checked.push(Unchecked::always("its signature"));
        Ok(report.with_xml(String::new()))
    }

    pub fn add(&mut self, finding: Finding) {
        let count = self.counts.entry(finding.code).or_default();
        if *count > MOST_OF_ONE_CODE || self.report.findings.contains(&finding) {
            return;
        }
        *count += 1;
        if *count > MOST_OF_ONE_CODE {
            let more = Finding::new(finding.severity, finding.code, "there are more of this kind");
            self.report.findings.push(more);
        } else {
            self.report.findings.push(finding);
        }
    }

    pub fn add_all(&mut self, findings: impl IntoIterator<Item = Finding>) {
        for finding in findings {
            self.add(finding);
        }
    }

    pub fn breaks(&mut self, rule: Rule, problem: impl AsRef<str>) {
        self.is_misaddressed |= matches!(
            rule,
            Rule::Destination
                | Rule::Issuer
                | Rule::Audience
                | Rule::Recipient
                | Rule::InResponseTo
        );
        self.add(rule.broken(problem.as_ref()));
    }

    /// Reads the decrypted message and judges it.
    fn examine(&mut self, opened: &Opened<'_>) -> Result<()> {
        let root = opened.root();
        self.report.read_message(self.kind, root, self.envelope);
        if self.kind == Kind::Metadata {
            let xml = self.envelope.xml.clone().into_bytes();
            let source = Source::decode(Place::file("the metadata"), xml, limits::METADATA)?;
            list_entities(self.inspector, &Metadata::from_source(source)?, &mut self.report)?;
        }
        let assertions = opened.assertions();
        // The one to show is one that a good signature covers, if there is one.
        let shown =
            assertions.iter().find(|it| it.coverage() == Coverage::Signed).or(assertions.first());
        let assertion = shown.map(|shown| {
            let mut assertion = Assertion::read(shown.node());
            self.put_best_bearer_first(&mut assertion);
            self.report.read_assertion(shown, &assertion, root);
            assertion
        });
        self.report.list_unsigned(root, shown);
        self.report.note_coverage(root, &assertions);

        let nodes: Vec<Node<'_, '_>> = assertions.iter().map(|it| it.node()).collect();
        self.judge_coverage(root.node(), &nodes);
        self.judge_status();
        self.judge_addressing(assertion.as_ref());
        self.judge_request();
        self.judge_schema(root.node());
        self.judge_profile(root.node(), shown.map(|shown| shown.node()).zip(assertion.as_ref()));
        self.add_all(awkward::notes(&self.report));
        self.judge_validity(assertion.as_ref());
        self.compare(root.node(), assertion.as_ref())
    }

    fn judge_coverage(&mut self, root: Node<'_, '_>, assertions: &[Node<'_, '_>]) {
        let has_signature = |node: &Node<'_, '_>| node.element(DSIG, "Signature").is_some();
        if has_signature(&root) || self.envelope.query_signature.is_some() {
            return;
        }
        if let Some(bare) = assertions.iter().find(|node| !has_signature(node)) {
            let id = quote(bare.attr("ID").unwrap_or_default());
            let problem =
                format!("no signature covers the assertion {id}, so anyone could have written it");
            self.breaks(Rule::UnsignedAssertion, problem);
        } else if self.kind == Kind::Response && self.report.signed {
            let values = self.report.unsigned_values.iter().filter(|value| **value != "RelayState");
            let values = join(values, "and");
            self.breaks(
                Rule::UnsignedResponse,
                format!("only the assertion is signed, so {values} are not signed"),
            );
        } else if matches!(self.kind, Kind::LogoutRequest | Kind::LogoutResponse) {
            let problem =
                format!("the {} is not signed, so anyone could have sent it", self.kind.name());
            self.breaks(Rule::UnsignedLogout, problem);
        }
    }
}

fn list_entities(inspector: &Inspector, metadata: &Metadata, report: &mut Report) -> Result<()> {
    let wanted = inspector.entity_id.as_deref();
    let is_wanted = |id: &str| wanted.is_none_or(|wanted| wanted == id);
    let entities: Vec<_> = metadata.all().iter().filter(|entity| is_wanted(&entity.id)).collect();
    if entities.is_empty() {
        return Err(metadata.which_entity(metadata.all().iter(), wanted));
    }
    for entity in entities.iter().take(MOST_ENTITIES_SHOWN) {
        for role in Role::ALL.into_iter().filter(|role| entity.has(*role)) {
            let provider = metadata.provider(entity, role)?;
            let damaged = provider.damaged_certificate.map(|cause| {
                cause.about(&format!("a certificate of {}", quote(&provider.entity_id)))
            });
            for finding in damaged.into_iter().chain(inspector.metadata_expiry(&provider)) {
                if !report.findings.contains(&finding) {
                    report.findings.push(finding);
                }
            }
            report.entities.push(provider.into());
        }
    }
    if entities.len() > MOST_ENTITIES_SHOWN {
        let problem = format!("{MOST_ENTITIES_SHOWN} of its {} entities are shown", entities.len());
        let cut = Finding::note(Code::WhichEntity, problem).help("pick one").about(Input::EntityId);
        report.findings.push(cut);
    }
    Ok(())
}

fn kind_of(root: Node<'_, '_>) -> Result<Kind> {
    Kind::of(root).ok_or_else(|| {
        let name = quote(root.tag_name().name());
        let namespace = quote(root.tag_name().namespace().unwrap_or_default());
        let problem = format!(
            "the root element is {name} in the namespace {namespace}, which is no SAML 2.0 message"
        );
        let is_metadata = matches!(root.tag_name().name(), "EntityDescriptor" | "EntitiesDescriptor");
        let help = if is_metadata {
            "metadata needs xmlns=\"urn:oasis:names:tc:SAML:2.0:metadata\": add it, or download it again"
        } else {
            "give a Response, Assertion, AuthnRequest, logout message or metadata; \
             for a policy, use `samlsim check`"
        };
        Finding::error(Code::NotSaml, problem).help(help).into()
    })
}
