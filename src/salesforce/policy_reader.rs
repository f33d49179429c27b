//! From a policy file to a [`Policy`], going on past each fault so that one run reports them all.

use std::collections::{BTreeMap, HashSet};

use roxmltree::Node;

use super::policy::{
    CustomAttribute, ELEMENTS, EncryptionCertificate, Field, Format, Policy, SubjectType, endpoint,
    rsa,
};
use super::{NAMESPACE, api_name, placeholders, schema};
use crate::finding::{Code, Error, Finding, Place, Result};
use crate::formula::Formula;
use crate::input::{Lines, Source, limits, newlines};
use crate::keys::Certificate;
use crate::saml::{Binding, NameIdFormat};
use crate::text::{did_you_mean, join, nearest, quote, shorten};
use crate::xml::{self, Cipher, Hash, NodeExt};

pub const POLICY_TYPE: &str = "ExtlClntAppSamlConfigurablePolicies";

/// Elements that every metadata type may have.
const COMMON: [&str; 2] = ["fullName", "module"];

/// The rest of a connected app, which has no bearing on SAML.
const CONNECTED_APP: [&str; 15] = [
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
    "sessionPolicy",
];

pub const SUBJECT_TYPES: &[(&str, SubjectType)] = &[
    ("Username", SubjectType::Username),
    ("FederationId", SubjectType::FederationId),
    ("UserId", SubjectType::UserId),
    ("CustomAttribute", SubjectType::CustomAttribute),
    ("PersistentId", SubjectType::PersistentId),
];
pub const NAME_ID_FORMATS: &[(&str, NameIdFormat)] = &[
    ("Unspecified", NameIdFormat::Unspecified),
    ("EmailAddress", NameIdFormat::EmailAddress),
    ("Persistent", NameIdFormat::Persistent),
    ("Transient", NameIdFormat::Transient),
];
pub const BINDINGS: &[(&str, Binding)] =
    &[("RedirectBinding", Binding::Redirect), ("PostBinding", Binding::Post)];
pub const ALGORITHMS: &[(&str, Hash)] = &[("SHA1", Hash::Sha1), ("SHA256", Hash::Sha256)];
pub const CIPHERS: &[(&str, Cipher)] =
    &[("AES_128", Cipher::Aes128Cbc), ("AES_256", Cipher::Aes256Cbc)];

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
        Self::from_source(Source::from_reader(name, bytes.as_ref(), limits::SETTINGS_FILE)?)
    }

    pub(super) fn from_source(source: Source) -> Result<Self> {
        let mut policy = read(source)?;
        policy.warnings = Error::if_any(policy.warnings)?;
        Ok(policy)
    }
}

/// How a policy spells a value, by one of the tables above.
pub fn name_in<T: PartialEq>(names: &[(&'static str, T)], wanted: T) -> &'static str {
    names.iter().find(|(_, value)| *value == wanted).map_or("", |(name, _)| name)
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
        findings.push(foreign.help(format!("give it xmlns=\"{NAMESPACE}\"")).at(&place));
    }
    let mut reader = Reader { format, lines, place, findings, elements: BTreeMap::new() };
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
    Err(problem.help("give an .ecaSamlPlcy file, or a connected app with SAML enabled").into())
}

struct Reader<'a> {
    format: Format,
    lines: Lines,
    place: Place,
    findings: Vec<Finding>,
    elements: BTreeMap<Field, Vec<Node<'a, 'a>>>,
}

impl<'a> Reader<'a> {
    /// Sorts the children of `parent`, which is at the path `within`, by setting.
    fn collect(&mut self, parent: Node<'a, 'a>, within: &str) -> Result<()> {
        let connected = self.format == Format::ConnectedApp;
        let known: Vec<(Field, &str)> = (ELEMENTS.iter())
            .map(|(field, policy, app)| (*field, if connected { *app } else { *policy }))
            .filter_map(|(field, path)| Some((field, path.strip_prefix(within)?)))
            .filter(|(_, name)| !name.is_empty() && !name.contains('/'))
            .collect();
        for child in parent.children().filter(Node::is_element) {
            limits::SETTINGS
                .check(self.findings.len() + self.elements.values().map(Vec::len).sum::<usize>())?;
            let name = child.tag_name().name();
            let in_app = connected && within.is_empty();
            if let Some((field, _)) = known.iter().find(|(_, known)| *known == name) {
                self.elements.entry(*field).or_default().push(child);
            } else if in_app && name == "samlConfig" {
                self.collect(child, "samlConfig/")?;
            } else if in_app && name == "plugin" {
                let class = quote(&text_of(child));
                let problem = format!("the Apex plugin {class} can rewrite the whole response");
                let plugin = Finding::warning(Code::ApexPlugin, problem);
                self.report(
                    plugin.help("samlsim shows the response before the plugin runs"),
                    child,
                );
            } else if !(COMMON.contains(&name) || in_app && CONNECTED_APP.contains(&name)) {
                self.unknown(child, known.iter().map(|(_, name)| *name));
            }
        }
        Ok(())
    }

    fn policy(mut self) -> Policy {
        let name = api_name(&self.place.file).to_owned();
        let subject_type = self.choice(Field::SubjectType, SUBJECT_TYPES);
        let required = |reader: &mut Self, field| reader.require(field).unwrap_or_default();
        self.require(Field::AcsUrl);
        let mut policy = Policy {
            format: self.format,
            acs_url: self.parsed(Field::AcsUrl, endpoint).unwrap_or_default(),
            entity_url: required(&mut self, Field::EntityUrl),
            application: match self.format {
                Format::ExternalClientApp => required(&mut self, Field::Application),
                Format::ConnectedApp => name.clone(),
            },
            name,
            label: self.text(Field::Label),
            issuer: self.text(Field::Issuer),
            subject_type,
            subject_custom_attribute: match subject_type {
                Some(SubjectType::CustomAttribute) => self
                    .require(Field::SubjectCustomAttribute)
                    .and_then(|_| self.parsed(Field::SubjectCustomAttribute, field_name)),
                _ => self.text(Field::SubjectCustomAttribute),
            },
            name_id_format: self.choice(Field::NameIdFormat, NAME_ID_FORMATS).unwrap_or_default(),
            signing_algorithm: self.choice(Field::SigningAlgorithm, ALGORITHMS),
            encryption_certificate: self
                .parsed(Field::EncryptionCertificate, encryption_certificate),
            encryption_type: self.choice(Field::EncryptionType, CIPHERS),
            certificate: self.parsed(Field::Certificate, certificate),
            logout_url: self.parsed(Field::LogoutUrl, endpoint),
            logout_binding: self.choice(Field::LogoutBinding, BINDINGS),
            profiles: self.list(Field::Profiles),
            permission_sets: self.list(Field::PermissionSets),
            attributes: self.attributes(),
            start_url: self.text(Field::StartUrl),
            is_enabled: true,
            warnings: Vec::new(),
            root: self.place.clone(),
            places: BTreeMap::new(),
        };
        for (field, nodes) in &self.elements {
            if let Some(first) = nodes.iter().find(|node| !text_of(**node).is_empty()) {
                policy.places.insert(*field, self.lines.place_of(first.range().start));
            }
        }
        self.findings.sort_by_key(|finding| finding.line);
        self.findings.dedup();
        Policy { warnings: self.findings, ..policy }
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
        let place = self.lines.place_of(node.range().start);
        parse(&text, name)
            .map_err(|error| self.findings.extend(error.at(&place).into_findings()))
            .ok()
    }

    fn single(&mut self, name: &str, nodes: &[Node<'a, 'a>]) -> Option<Node<'a, 'a>> {
        if let [_, again, ..] = nodes {
            let repeated = Finding::error(Code::RepeatedElement, format!("{name} is given twice"));
            self.report(repeated.help("keep one"), *again);
        }
        let node = *nodes.first()?;
        if node.first_element_child().is_some() {
            let markup =
                Finding::error(Code::BadValue, format!("{name} holds markup, not only text"));
            self.report(markup.help("write < as &lt;"), node);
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
            let place = empty.map(|nodes| self.lines.place_of(nodes[0].range().start));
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
            Err(Finding::error(Code::BadValue, problem).help(help).into())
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
        entries.into_iter().filter(|entry| !entry.is_empty()).collect()
    }

    fn attributes(&mut self) -> Vec<CustomAttribute> {
        let mut attributes = Vec::new();
        let mut keys = HashSet::new();
        let mut patterns = 0;
        for node in self.elements.get(&Field::Attributes).cloned().unwrap_or_default() {
            for child in node.children().filter(Node::is_element) {
                if !["key", "formula"].contains(&child.tag_name().name()) {
                    self.unknown(child, ["key", "formula"].into_iter());
                }
            }
            let key = self.part(node, "key", "the attribute's name");
            let formula = self.part(node, "formula", "its value, such as $User.Email");
            if let Some((key, node)) = &key {
                self.findings.extend(
                    judge_key(key, !keys.insert(key.clone()))
                        .map(|finding| finding.at(&self.lines.place_of(node.range().start))),
                );
            }
            let (Some((key, _)), Some((text, node))) = (key, formula) else { continue };
            let place = self.lines.place_of(node.range().start);
            match Formula::parse(&text) {
                Ok(formula) => {
                    patterns += formula.patterns();
                    if let Err(limit) = limits::PATTERNS.check(patterns) {
                        self.findings.push(limit.finding().at(&place));
                        break;
                    }
                    attributes.push(CustomAttribute { key, formula, place });
                }
                Err(error) => {
                    let content = node.content();
                    let before = content.len() - content.trim_start().len() + error.span.start;
                    let below = newlines(&content[..content.floor_char_boundary(before)]);
                    let finding = error.finding(&format!("attribute {}", quote(&key)), &text);
                    self.findings.push(finding.at(&place.line(place.line.unwrap_or(1) + below)));
                }
            }
        }
        attributes
    }

    fn part(
        &mut self,
        parent: Node<'a, 'a>,
        name: &str,
        meaning: &str,
    ) -> Option<(String, Node<'a, 'a>)> {
        let nodes: Vec<_> = parent.children().filter(|child| child.has_tag_name(name)).collect();
        let part = self.single(name, &nodes).map(|node| (text_of(node), node));
        let part = part.filter(|(text, _)| !text.is_empty());
        if part.is_none() {
            self.report(missing(name, meaning), parent);
        }
        part
    }

    fn unknown<'n>(&mut self, node: Node<'a, 'a>, known: impl Iterator<Item = &'n str> + Clone) {
        let name = shorten(node.tag_name().name(), 80);
        let help = match nearest(&name, known.clone()) {
            Some(near) => format!("did you mean {near}?"),
            None => format!("the elements known here are {}", join(known, "and")),
        };
        let unknown =
            Finding::warning(Code::UnknownElement, format!("unknown element {name} is ignored"));
        self.report(unknown.help(help), node);
    }

    fn report(&mut self, finding: Finding, node: Node<'a, 'a>) {
        self.findings.push(finding.at(&self.lines.place_of(node.range().start)));
    }
}

fn missing(name: &str, meaning: &str) -> Finding {
    Finding::error(Code::MissingElement, format!("{name} is required, but is missing or empty"))
        .help(format!("add <{name}> with {meaning}"))
}

fn judge_key(key: &str, repeated: bool) -> Option<Finding> {
    let quoted = quote(key);
    let finding = match key {
        "email" | "userId" => {
            Finding::error(Code::ReservedKey, format!("the key {quoted} is reserved"))
        }
        _ if repeated => {
            Finding::error(Code::DuplicateKey, format!("the key {quoted} is used twice"))
        }
        "username" | "is_portal_user" => Finding::warning(
            Code::ReservedKey,
            format!("the key {quoted} is also a default attribute, so it is sent twice"),
        ),
        _ => return None,
    };
    Some(finding.help("give the attribute another key, or remove it"))
}

fn field_name(text: &str, name: &str) -> Result<String> {
    let bare = text.trim_start_matches(['{', '!', '$']).trim_end_matches('}');
    let bare = bare.strip_prefix("User.").unwrap_or(bare);
    let is_field = bare.split('.').all(schema::is_api_name);
    if is_field && bare == text {
        return Ok(text.to_owned());
    }
    let example = if is_field { bare } else { "EmployeeNumber or Badge__c" };
    Err(Finding::error(
        Code::BadValue,
        format!("{name} is {}, which is no field's name", quote(text)),
    )
    .help(format!("give the API name of a User field, such as {example}"))
    .into())
}

fn certificate(text: &str, name: &str) -> Result<Certificate> {
    rsa(Certificate::from_text(text).map_err(|cause| cause.about(name))?, name)
}

fn encryption_certificate(text: &str, name: &str) -> Result<EncryptionCertificate> {
    // Every certificate starts with MII in base64, and an API name has at most 80 characters.
    let in_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    if text.len() <= 80 && text.chars().all(in_name) && !text.starts_with("MII") {
        return Ok(EncryptionCertificate::Named(text.to_owned()));
    }
    certificate(text, name).map(EncryptionCertificate::Given)
}

/// An element's text, less the white space that a formatter puts around it. White space written
/// as a character reference is meant, and stays.
pub(super) fn text_of(node: Node<'_, '_>) -> String {
    let is_space = |c: char| c.is_ascii_whitespace();
    let written = &node.document().input_text()[node.range()];
    let inner = written.split_once('>').and_then(|(_, rest)| rest.rsplit_once('<'));
    let inner = inner.map_or("", |(inner, _)| inner).trim_matches(is_space);
    let content = node.content();
    let text =
        if inner.starts_with("&#") { &content } else { content.trim_start_matches(is_space) };
    let ends_in_reference =
        inner.ends_with(';') && inner.rsplit('&').next().is_some_and(|r| r.starts_with('#'));
    if ends_in_reference { text } else { text.trim_end_matches(is_space) }.to_owned()
}
