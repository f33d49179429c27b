//! From a policy file to a [`Policy`], going on past each fault so that one run reports them all.

mod attributes;
pub mod values;

use std::collections::HashMap;
use std::sync::Arc;

use roxmltree::Node;

use super::policy::{ELEMENTS, Field, Format, Policy, SubjectType, endpoint};
use super::project::{Parents, SessionPolicy};
use super::{NAMESPACE, api_name, placeholders};
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::input::{Lines, Source, limits};
use crate::text::{did_you_mean, join, nearest, quote, shorten};
use crate::xml::{self, NodeExt};
use values::{ALGORITHMS, BINDINGS, CIPHERS, NAME_ID_FORMATS, SUBJECT_TYPES};

pub const POLICY_TYPE: &str = "ExtlClntAppSamlConfigurablePolicies";

/// Elements that every metadata type may have.
const COMMON: [&str; 2] = ["fullName", "module"];

/// The rest of a connected app, which has no bearing on SAML.
const CONNECTED_APP: [&str; 14] = [
    "canvas",
    "canvasConfig",
    "contactEmail",
    "contactPhone",
    "description",
    "iconUrl",
    "infoUrl",
    "ipRanges",
    "logoUrl",
    "mobileAppConfig",
    "mobileStartUrl",
    "oauthConfig",
    "oauthPolicy",
    "pluginExecutionUser",
];

impl Policy {
    /// Reads a policy from its XML. `name` stands for the file's name in messages.
    ///
    /// # Errors
    /// If it is no SAML policy, or has a setting or a formula that cannot be used.
    pub fn parse(name: &str, xml: &str) -> Result<Self> {
        Self::from_bytes(name, xml)
    }

    /// Reads the content of a policy's file, in any encoding.
    ///
    /// # Errors
    /// If it is not text, or as [`Policy::parse`].
    pub fn from_bytes(name: &str, bytes: impl AsRef<[u8]>) -> Result<Self> {
        let mut policy = read(Source::from_reader(name, bytes.as_ref(), limits::SETTINGS_FILE)?)?;
        policy.warnings = Error::if_any(policy.warnings)?;
        Ok(policy)
    }
}

/// Reads as much as it can. The faults, errors included, are in the policy's `warnings`, and a
/// value that was at fault is empty. Fails only if the file is no policy at all.
pub fn read(mut source: Source) -> Result<Policy> {
    let mut findings = std::mem::take(&mut source.warnings);
    if xml::parse(&source.text).is_err() {
        findings.extend(placeholders::report_and_blank_out(&mut source));
    }
    let document = xml::parse_source(&source)?;
    let root = document.root_element();
    let lines = source.lines();
    let place = lines.place_of(root.range().start);
    let format = format_of(root).map_err(|error| error.at(&place))?;
    if root.tag_name().namespace() != Some(NAMESPACE) {
        let foreign =
            Finding::warning(Code::BadNamespace, "the root is not in the Metadata API's namespace");
        findings.push(foreign.fix(format!("give it xmlns=\"{NAMESPACE}\"")).at(&place));
    }
    let mut reader = Reader {
        format,
        lines,
        place,
        findings,
        elements: HashMap::new(),
        plugin: None,
        session_policy: None,
    };
    reader.collect(root, "").map_err(|error| error.at(&source.place))?;
    Ok(reader.policy())
}

fn format_of(root: Node<'_, '_>) -> Result<Format> {
    let problem = match root.tag_name().name() {
        POLICY_TYPE => return Ok(Format::ExternalClientApp),
        "ConnectedApp" if root.children().any(|child| child.has_tag_name("samlConfig")) => {
            return Ok(Format::ConnectedApp);
        }
        "ConnectedApp" => {
            Finding::error(Code::NoSamlConfig, "this connected app has no samlConfig")
        }
        other => Finding::error(
            Code::NotAPolicy,
            format!("the root element is {}, not {POLICY_TYPE} or ConnectedApp", quote(other)),
        ),
    };
    Err(problem.fix("give an .ecaSamlPlcy file, or a connected app with SAML enabled").into())
}

struct Reader<'a> {
    format: Format,
    lines: Lines,
    place: Place,
    findings: Vec<Finding>,
    elements: HashMap<Field, Vec<Node<'a, 'a>>>,
    plugin: Option<String>,
    session_policy: Option<SessionPolicy>,
}

impl<'a> Reader<'a> {
    /// Sorts the children of `parent`, which is at the path `within`, by setting.
    fn collect(&mut self, parent: Node<'a, 'a>, within: &str) -> Result<()> {
        let known = self.settings_at(within);
        let in_app = self.format == Format::ConnectedApp && within.is_empty();
        for child in parent.children().filter(Node::is_element) {
            let collected: usize = self.elements.values().map(Vec::len).sum();
            limits::SETTINGS.check(self.findings.len() + collected)?;
            let name = child.tag_name().name();
            if let Some((field, _)) = known.iter().find(|(_, known)| *known == name) {
                self.elements.entry(*field).or_default().push(child);
                continue;
            }
            match name {
                "samlConfig" if in_app => self.collect(child, "samlConfig/")?,
                "plugin" if in_app => {
                    self.plugin = Some(text_of(child)).filter(|class| !class.is_empty());
                    self.report(apex_plugin(child), child);
                }
                "sessionPolicy" if in_app => {
                    let part =
                        |name| child.children().find(|it| it.has_tag_name(name)).map(text_of);
                    let (level, action) = (part("sessionLevel"), part("policyAction"));
                    self.session_policy = SessionPolicy::new(level.as_deref(), action.as_deref());
                }
                _ if in_app && CONNECTED_APP.contains(&name) => {}
                _ if COMMON.contains(&name) => {}
                _ => self.unknown(child, known.iter().map(|(_, name)| *name)),
            }
        }
        Ok(())
    }

    /// The settings that stand right at a path, each with its element's name.
    fn settings_at(&self, within: &str) -> Vec<(Field, &'static str)> {
        let mut settings = Vec::new();
        for (field, in_policy, in_connected_app) in ELEMENTS {
            let path = match self.format {
                Format::ExternalClientApp => in_policy,
                Format::ConnectedApp => in_connected_app,
            };
            if let Some(name) = path.strip_prefix(within)
                && !name.is_empty()
                && !name.contains('/')
            {
                settings.push((field, name));
            }
        }
        settings
    }

    fn policy(mut self) -> Policy {
        let name = api_name(&self.place.file).to_owned();
        let subject_type = self.choice(Field::SubjectType, SUBJECT_TYPES);
        self.require(Field::AcsUrl);
        let mut policy = Policy {
            format: self.format,
            acs_url: self.parsed(Field::AcsUrl, endpoint).unwrap_or_default(),
            entity_url: self.require(Field::EntityUrl).unwrap_or_default(),
            application: match self.format {
                Format::ExternalClientApp => self.require(Field::Application).unwrap_or_default(),
                Format::ConnectedApp => name.clone(),
            },
            name,
            label: self.text(Field::Label),
            issuer: self.text(Field::Issuer),
            subject_type,
            subject_custom_attribute: self.subject_field(subject_type),
            name_id_format: self.choice(Field::NameIdFormat, NAME_ID_FORMATS).unwrap_or_default(),
            signing_algorithm: self.choice(Field::SigningAlgorithm, ALGORITHMS),
            encryption_certificate: self
                .parsed(Field::EncryptionCertificate, values::encryption_certificate),
            encryption_type: self.choice(Field::EncryptionType, CIPHERS),
            certificate: self.parsed(Field::Certificate, values::certificate),
            logout_url: self.parsed(Field::LogoutUrl, endpoint),
            logout_binding: self.choice(Field::LogoutBinding, BINDINGS),
            profiles: self.list(Field::Profiles),
            permission_sets: self.list(Field::PermissionSets),
            oauth_profiles: Vec::new(),
            oauth_permission_sets: Vec::new(),
            session_policy: self.session_policy,
            attributes: self.attributes(),
            plugin: self.plugin.take(),
            start_url: self.text(Field::StartUrl),
            off: Vec::new(),
            parents: Parents::default(),
            components: Arc::default(),
            warnings: Vec::new(),
            root: self.place.clone(),
            places: HashMap::new(),
        };
        for (field, nodes) in &self.elements {
            if let Some(first) = nodes.iter().find(|node| !text_of(**node).is_empty()) {
                policy.places.insert(*field, self.place_of(*first));
            }
        }
        self.findings.sort_by_key(|finding| finding.line);
        self.findings.dedup();
        Policy { warnings: self.findings, ..policy }
    }

    /// The subject's field. It is required and checked only if the subject type uses it.
    fn subject_field(&mut self, subject_type: Option<SubjectType>) -> Option<String> {
        if subject_type != Some(SubjectType::CustomAttribute) {
            return self.text(Field::SubjectCustomAttribute);
        }
        self.require(Field::SubjectCustomAttribute)?;
        self.parsed(Field::SubjectCustomAttribute, values::field_name)
    }

    /// A setting that may stand once, as `parse` reads it from its text and its element's name.
    fn parsed<T>(
        &mut self,
        field: Field,
        parse: impl FnOnce(&str, &str) -> Result<T>,
    ) -> Option<T> {
        let name = self.format.element(field);
        let node = self.single(name, &self.elements.get(&field)?.clone())?;
        let text = Some(text_of(node)).filter(|text| !text.is_empty())?;
        match parse(&text, name) {
            Ok(value) => Some(value),
            Err(error) => {
                self.findings.extend(error.at(&self.place_of(node)).into_findings());
                None
            }
        }
    }

    fn single(&mut self, name: &str, nodes: &[Node<'a, 'a>]) -> Option<Node<'a, 'a>> {
        if let [_, again, ..] = nodes {
            let repeated = Finding::error(Code::RepeatedElement, format!("{name} is given twice"));
            self.report(repeated.fix("keep one"), *again);
        }
        let node = *nodes.first()?;
        if node.first_element_child().is_some() {
            let markup =
                Finding::error(Code::BadValue, format!("{name} holds markup, not only text"));
            self.report(markup.fix("write < as &lt;"), node);
        }
        Some(node)
    }

    fn text(&mut self, field: Field) -> Option<String> {
        self.parsed(field, |text, _| Ok(text.to_owned()))
    }

    fn require(&mut self, field: Field) -> Option<String> {
        let text = self.text(field);
        if text.is_none() {
            let name = self.format.element(field);
            let empty = self.elements.get(&field);
            let place = empty.map(|nodes| self.place_of(nodes[0]));
            let meaning = match field {
                Field::AcsUrl => "the URL that the service provider takes responses at",
                Field::EntityUrl => "the service provider's entity ID",
                Field::Application => "the name of the external client app",
                _ => "the User field that holds the subject",
            };
            self.findings.push(missing(name, meaning).at(place.as_ref().unwrap_or(&self.place)));
        }
        text
    }

    fn choice<T: Copy>(&mut self, field: Field, choices: &[(&str, T)]) -> Option<T> {
        let connected = self.format == Format::ConnectedApp;
        self.parsed(field, |text, name| {
            // The documentation of connected apps has these two spellings as well.
            let spelling = match text {
                "CustomAttr" if connected => "CustomAttribute",
                "PersistentID" if connected => "PersistentId",
                other => other,
            };
            if let Some((_, value)) = choices.iter().find(|(known, _)| *known == spelling) {
                return Ok(*value);
            }
            let why = match (field, text) {
                (Field::SubjectType, "SpokeId") => ", which Salesforce does not document",
                (Field::EncryptionType, "Triple_Des") => ", which Salesforce has retired",
                _ => "",
            };
            let names = || choices.iter().map(|(known, _)| *known);
            let expected = join(names(), "or");
            let problem = format!("{name} is {}{why}; expected {expected}", quote(text));
            let help = did_you_mean(text, names()) + "use one of those, in that letter case";
            Err(Finding::error(Code::BadValue, problem).fix(help).into())
        })
    }

    fn list(&mut self, field: Field) -> Vec<String> {
        let entries: Vec<String> = match self.format {
            Format::ConnectedApp => {
                self.elements.get(&field).into_iter().flatten().map(|node| text_of(*node)).collect()
            }
            Format::ExternalClientApp => {
                let list = self.text(field).unwrap_or_default();
                list.split(',').map(|entry| entry.trim().to_owned()).collect()
            }
        };
        let hides =
            |c: char| c != ' ' && (c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
        let first = self.elements.get(&field).and_then(|nodes| nodes.first()).copied();
        for (entry, node) in
            entries.iter().filter(|it| it.contains(hides)).zip(first.iter().cycle())
        {
            let problem =
                format!("{} has an invisible character that is no plain space", quote(entry));
            let help =
                "type the name again: as it is, it lets in nobody whose own has a plain space";
            self.report(Finding::warning(Code::StrayWhiteSpace, problem).fix(help), *node);
        }
        entries.into_iter().filter(|entry| !entry.is_empty()).collect()
    }

    fn unknown<'n>(&mut self, node: Node<'a, 'a>, known: impl Iterator<Item = &'n str> + Clone) {
        let name = shorten(node.tag_name().name(), 80);
        let help = match nearest(&name, known.clone()) {
            Some(near) => format!("did you mean {near}?"),
            None => format!("the elements known here are {}", join(known, "and")),
        };
        let unknown =
            Finding::warning(Code::UnknownElement, format!("unknown element {name} is ignored"));
        self.report(unknown.fix(help), node);
    }

    fn report(&mut self, finding: Finding, node: Node<'a, 'a>) {
        self.findings.push(finding.at(&self.place_of(node)));
    }

    fn place_of(&self, node: Node<'_, '_>) -> Place {
        self.lines.place_of(node.range().start)
    }
}

fn apex_plugin(plugin: Node<'_, '_>) -> Finding {
    let class = quote(&text_of(plugin));
    let problem = format!("the Apex plugin {class} can rewrite the whole response");
    Finding::warning(Code::ApexPlugin, problem)
        .fix("samlsim shows the response before the plugin runs")
}

fn missing(name: &str, meaning: &str) -> Finding {
    Finding::error(Code::MissingElement, format!("{name} is required, but is missing or empty"))
        .fix(format!("add <{name}> with {meaning}"))
}

/// An element's text, less the white space that a formatter puts around it. White space written
/// as a character reference is meant, and stays.
pub(super) fn text_of(node: Node<'_, '_>) -> String {
    let is_space = |c: char| c.is_ascii_whitespace();
    let written = &node.document().input_text()[node.range()];
    let inner = written.split_once('>').and_then(|(_, rest)| rest.rsplit_once('<'));
    let inner = inner.map_or("", |(inner, _)| inner).trim_matches(is_space);
    let content = node.content();
    let mut text = content.as_str();
    if !inner.starts_with("&#") {
        text = text.trim_start_matches(is_space);
    }
    let ends_in_reference =
        inner.ends_with(';') && inner.rsplit('&').next().is_some_and(|last| last.starts_with('#'));
    if !ends_in_reference {
        text = text.trim_end_matches(is_space);
    }
    text.to_owned()
}
