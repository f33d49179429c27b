//! One message, from its envelope to its report.

use roxmltree::Node;

use super::checks::{self, Shown};
use super::findings::Findings;
use super::inspector::Inspector;
use super::message::Message;
use super::parties::Parties;
use super::report::{Report, Unchecked};
use super::trust::{Idps, Keyring, Sender, Setting};
use super::unseal::{self, Coverage, Judged};
use super::{reading, unchecked};
use crate::finding::{Code, Finding, Input, Place, Result};
use crate::input::{Source, limits};
use crate::saml::Envelope;
use crate::saml::message::{Assertion, Header, Kind};
use crate::saml::metadata::{Metadata, Role};
use crate::sentence::{quoted, sentence};
use crate::text::quote;
use crate::xml;

/// How many entities of an aggregate are shown. Each takes a few milliseconds and fills a screen.
const MOST_ENTITIES_SHOWN: usize = 64;

pub fn run(
    inspector: &Inspector,
    parties: &Parties<'_>,
    envelope: &Envelope,
    setting: Setting,
    idps: &Idps,
) -> Result<Report> {
    let document = xml::parse(&envelope.xml).map_err(|cause| cause.finding(&envelope.xml))?;
    let kind = kind_of(document.root_element())?;
    let (policy, user) = (parties.policy, parties.user.as_deref());
    let sender = Sender::of(kind, &Header::read(document.root_element()), inspector, policy);
    let keyring = &Keyring { inspector, policy, sender, setting, idps };
    let mut report = Report::new(kind);
    let mut findings = Findings::default();
    let unsealed = unseal::unseal(&document, envelope, keyring, &mut report, &mut findings)?;
    unsealed.open(&document, |opened| {
        let (root, assertions) = (opened.root(), opened.assertions());
        reading::read_message(&mut report, kind, root, envelope);
        if kind == Kind::Metadata {
            let xml = envelope.xml.clone().into_bytes();
            let source = Source::decode(Place::file("the metadata"), xml, limits::METADATA)?;
            list_entities(inspector, &Metadata::from_source(source)?, &mut report)?;
            findings.add_all(std::mem::take(&mut report.findings));
        }
        let shown = best_of(&assertions).map(|element| {
            let mut assertion = Assertion::read(element.node());
            let message =
                Message { kind, envelope, report: &report, inspector, policy, user, keyring };
            checks::put_best_bearer_first(&message, &mut assertion);
            reading::read_assertion(&mut report, element, &assertion, root);
            Shown { element: element.node(), assertion }
        });
        reading::list_unsigned(&mut report, root, best_of(&assertions));
        reading::note_coverage(&mut report, root, &assertions);

        let message = Message { kind, envelope, report: &report, inspector, policy, user, keyring };
        let elements: Vec<Node<'_, '_>> = assertions.iter().map(Judged::node).collect();
        checks::run(&message, &mut findings, root.node(), &elements, shown.as_ref())?;
        (report.not_checked, report.goes_to_idp) =
            (unchecked::gaps(&message), message.goes_to_idp());
        Ok(())
    })?;
    findings.add_all(parties.findings.iter().cloned());
    report.findings = findings.tally.finish();
    report.app = policy.map(|policy| policy.name.clone());
    report.app_title = policy.map(|policy| policy.title().to_owned());
    report.user = user.map(|user| user.username().to_owned());
    Ok(report.with_xml(unsealed.into_xml()))
}

/// An aggregate that is too large to verify is still listed.
pub fn of_large_metadata(inspector: &Inspector, metadata: &Metadata) -> Result<Report> {
    let mut report = Report::new(Kind::Metadata);
    list_entities(inspector, metadata, &mut report)?;
    let problem = "the aggregate is too large for its signature, if it has one, to be checked";
    let unverified = Finding::warning(Code::Unverified, problem).fix("check it with xmlsec1");
    report.findings.push(unverified);
    report.not_checked.push(Unchecked::always("its signature"));
    Ok(report.with_xml(String::new()))
}

/// The assertion to show is one that a good signature covers, if there is one.
fn best_of<'a, 'x>(assertions: &'a [Judged<'x>]) -> Option<&'a Judged<'x>> {
    assertions.iter().find(|it| it.coverage() == Coverage::Signed).or(assertions.first())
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
        let problem =
            sentence!("{} of its {} entities are shown", MOST_ENTITIES_SHOWN, entities.len());
        let cut = Finding::note(Code::WhichEntity, problem).fix("pick one").about(Input::EntityId);
        report.findings.push(cut);
    }
    Ok(())
}

fn kind_of(root: Node<'_, '_>) -> Result<Kind> {
    Kind::of(root).ok_or_else(|| {
        let name = quoted(root.tag_name().name());
        let namespace = quoted(root.tag_name().namespace().unwrap_or_default());
        let problem = sentence!("the root element is {} in the namespace {}, which is no SAML 2.0 message", name, namespace);
        let is_metadata = matches!(root.tag_name().name(), "EntityDescriptor" | "EntitiesDescriptor");
        let help = if is_metadata {
            "metadata needs xmlns=\"urn:oasis:names:tc:SAML:2.0:metadata\": add it, or download it again"
        } else {
            "give a Response, Assertion, AuthnRequest, logout message or metadata; \
             for a policy, use `samlsim check`"
        };
        Finding::error(Code::NotSaml, problem).fix(help).into()
    })
}
