//! The starter files for a captured response. None of them has a value of the captured user's.

use std::path::Path;

use indexmap::IndexMap;
use roxmltree::Node;

use super::policy::custom_attribute;
use super::user::{InferredUser, SUBJECT_FIELD};
use super::{Draft, Starter, read_back};
use crate::finding::{Code, Error, Finding, Input, Place, Result};
use crate::idp::layout::{Gap, Part};
use crate::idp::like::Opened;
use crate::idp::pseudonyms::Pseudonyms;
use crate::idp::{self, Like, Options};
use crate::input::{Source, base64, limits};
use crate::keys::{Certificate, PrivateKey, SigningKey};
use crate::salesforce::policy_reader::POLICY_TYPE;
use crate::salesforce::policy_reader::values::{ALGORITHMS, CIPHERS, NAME_ID_FORMATS};
use crate::salesforce::{NAMESPACE, User};
use crate::saml::message::{self, Assertion, Header};
use crate::saml::{self, ASSERTION};
use crate::sentence::{Sentence, quoted, sentence};
use crate::text::did_you_mean;
use crate::time::Time;
use crate::xml::decrypt::EncryptedData;
use crate::xml::{self, Child, DECLARATION, Element, NodeExt, XENC};

/// The subject of a certificate that is made for the SP's key.
const STAND_IN: &str = "samlsim stand-in for the SP";

/// A captured login, with its personal values replaced.
#[derive(Debug, Clone)]
pub struct Capture {
    like: Like,
    place: Place,
    issuer: Option<String>,
    acs_url: Option<String>,
    audience: Option<String>,
    answers_request: bool,
    name_id: String,
    format: Option<String>,
    /// Each attribute's values in one text, as a formula gives them.
    attributes: IndexMap<String, String>,
    /// Whom it is encrypted for.
    recipient: Option<Certificate>,
}

/// A policy's elements, each after a comment if it is a guess.
struct PolicyXml<'a> {
    root: Element<'a>,
    guessed: Vec<&'a str>,
}

impl Capture {
    /// The attributes that `kept` names keep their values.
    pub fn read(
        source: &Source,
        sp_key: Option<&PrivateKey>,
        kept: &[String],
        now: Time,
    ) -> Result<Self> {
        Self::from_opened(&Opened::read(source, sp_key)?, sp_key, kept, now)
            .map_err(|it| it.at(&source.place))
    }

    fn from_opened(
        opened: &Opened,
        sp_key: Option<&PrivateKey>,
        kept: &[String],
        now: Time,
    ) -> Result<Self> {
        let like = opened.like()?;
        if like.layout().gaps.iter().any(|gap| matches!(gap, Gap::Encrypted(_))) {
            let sealed = Finding::error(Code::Encrypted, "the capture is encrypted");
            return Err(sealed.fix("give the SP's private key").about(Input::SpKey).into());
        }
        let document = xml::parse(&opened.xml).map_err(|cause| cause.finding(""))?;
        let root = document.root_element();
        let assertion = message::assertions(root).first().map(|first| Assertion::read(*first));
        let assertion = assertion.ok_or_else(|| {
            Finding::error(
                Code::NotSaml,
                "the response has no assertion, and so no login to follow",
            )
            .fix("the IdP refused this login; `samlsim inspect` says what is known of why")
        })?;
        let (header, bearer) =
            (Header::read(root), assertion.bearers.first().cloned().unwrap_or_default());
        let mut pseudonyms = Pseudonyms::default();
        // A policy's subject cannot be blank. If the capture has no NameID, the like has none either.
        let name_id = assertion.name_id.as_ref().map(|it| it.value.as_str());
        let name_id = name_id.filter(|value| !value.trim().is_empty()).unwrap_or("user");
        let is_encrypted = like.layout().cipher().is_some();
        let named =
            document.descendants().filter(|node| node.has_tag_name((XENC, "EncryptedData")));
        let named = named.filter_map(|data| EncryptedData::new(data).recipient()).next();
        Ok(Self {
            place: opened.place.clone(),
            issuer: assertion.header.issuer.clone().or(header.issuer),
            acs_url: header
                .destination
                .into_iter()
                .chain(bearer.recipient)
                .find(|url| saml::http_url(url).is_some()),
            audience: assertion
                .audiences()
                .map(str::trim)
                .find(|it| !it.is_empty())
                .map(str::to_owned),
            answers_request: header
                .in_response_to
                .or(bearer.in_response_to)
                .is_some_and(|id| !id.is_empty()),
            name_id: pseudonyms.of(name_id),
            format: assertion.name_id.as_ref().and_then(|it| it.format.clone()),
            attributes: replaced_attributes(&assertion, &by_name(root, kept), &mut pseudonyms)?,
            recipient: if is_encrypted { recipient(named, sp_key, now)? } else { None },
            like,
        })
    }

    pub(super) fn answers_request(&self) -> bool {
        self.answers_request
    }

    pub(super) fn files(&self, starter: &Starter, path: &Path, label: &str) -> Result<Draft> {
        let format =
            NAME_ID_FORMATS.iter().find(|(_, it)| Some(it.urn()) == self.format.as_deref());
        let user = InferredUser::new(
            &self.name_id,
            format.map(|it| it.1).unwrap_or_default(),
            &self.attributes,
        );
        let PolicyXml { root, guessed } =
            self.policy(&user, format.map(|it| it.0), starter, label)?;
        let policy_xml = format!("{DECLARATION}\n{}\n", root.into_indented(4));
        let policy = read_back(path, &policy_xml, Code::NotSaml, &self.place)?;

        // The like goes through the path of every response, so nothing else of the capture is in it.
        let json = user.to_json();
        let user = User::parse(&json)?;
        let mut options = Options::at(starter.now).with_like(self.like.clone());
        options.in_response_to = self.answers_request.then(|| "_request".to_owned());
        let sending =
            idp::decision::decide(&policy, &user, &starter.org, starter.now).into_sending()?;
        let like = idp::outline(&policy, &user, &starter.org, Some(&sending.outcome?), &options)?;
        limits::MESSAGE.check(like.len())?;

        let guessed = Sentence::list(guessed.into_iter().map(|name| sentence!("{}", name)), "and");
        let problem = sentence!("a capture does not show these, so they are guesses: {}", guessed);
        let guesses = Finding::note(Code::PolicyGuessed, problem).at(&Place::file(path.display()));
        let mut findings = self.like.warnings(None);
        findings.push(guesses.fix("a comment in the file marks each"));
        Ok(Draft { policy, policy_xml, user: json, like, findings })
    }

    /// The elements are in the order of the Metadata API's schema.
    fn policy<'a>(
        &'a self,
        user: &'a InferredUser,
        format: Option<&'a str>,
        starter: &Starter,
        label: &str,
    ) -> Result<PolicyXml<'a>> {
        let layout = self.like.layout();
        let mut xml =
            PolicyXml { root: Element::new(POLICY_TYPE).xmlns("", NAMESPACE), guessed: Vec::new() };
        let local_acs =
            super::scenario::local_origin(starter)?.origin().ascii_serialization() + "/acs";
        xml.add_or_guess("acsUrl", self.acs_url.as_deref(), &local_acs);
        for (key, formula) in &user.formulas {
            xml.guess(" Guess: the capture shows the value, and not the formula. ", "the formulas");
            xml.root.children.push(Child::Element(custom_attribute(key, formula.clone())));
        }
        if let Some(recipient) = &self.recipient {
            let certificate = base64::encode(recipient.der());
            let shown = Some(&*certificate).filter(|_| !recipient.subject().contains(STAND_IN));
            xml.add_or_guess("encryptionCertificate", shown, &certificate);
            let cipher = CIPHERS.iter().find(|(_, it)| Some(*it) == layout.cipher()).map(|it| it.0);
            xml.add_or_guess("encryptionType", cipher, "AES_256");
        }
        xml.add_or_guess("entityUrl", self.audience.as_deref(), "https://sp.example.com");
        xml.add("externalClientApplication", "My_App");
        let issuer = self.issuer.as_deref().filter(|issuer| !issuer.is_empty());
        xml.add_or_guess("issuer", issuer, idp::issuer(None, &starter.org));
        xml.add("label", label);
        xml.add_or_guess("nameIdFormat", format, NAME_ID_FORMATS[0].0);
        let hash = layout.hashes(Part::Assertion).map(|(signature, _)| signature);
        let algorithm = ALGORITHMS.iter().find(|(_, it)| Some(*it) == hash).map(|it| it.0);
        xml.add_or_guess("signingAlgorithmType", algorithm, "SHA256");
        if user.fields.contains_key(SUBJECT_FIELD) && user.subject_type == "CustomAttribute" {
            xml.add_or_guess("subjectCustomAttribute", None, SUBJECT_FIELD);
        }
        xml.add_or_guess("subjectType", None, user.subject_type);
        Ok(xml)
    }
}

impl<'a> PolicyXml<'a> {
    fn add(&mut self, name: &'a str, value: &str) {
        self.root.children.push(Child::Element(Element::new(name).text(value.to_owned())));
    }

    fn add_or_guess(&mut self, name: &'a str, captured: Option<&str>, guess: &str) {
        if captured.is_none() {
            self.guess(
                " Guess: the capture does not show this, or has what no policy can say. ",
                name,
            );
        }
        self.add(name, captured.unwrap_or(guess));
    }

    fn guess(&mut self, comment: &'a str, name: &'a str) {
        self.root.children.push(Child::Comment(comment));
        if !self.guessed.contains(&name) {
            self.guessed.push(name);
        }
    }
}

/// An attribute may be given by its FriendlyName, since its Name may be a long OID.
fn by_name(root: Node<'_, '_>, given: &[String]) -> Vec<String> {
    let with = |key, text: &str| {
        let mut attributes =
            root.descendants().filter(|it| it.has_tag_name((ASSERTION, "Attribute")));
        attributes.find(|attribute| attribute.attr(key) == Some(text))?.attr("Name")
    };
    let name = |text: &String| {
        with("Name", text).or_else(|| with("FriendlyName", text)).unwrap_or(text).to_owned()
    };
    given.iter().map(name).collect()
}

fn replaced_attributes(
    assertion: &Assertion,
    kept: &[String],
    pseudonyms: &mut Pseudonyms,
) -> Result<IndexMap<String, String>> {
    let names = || assertion.attributes.iter().map(|(name, _)| name.as_str());
    if let Some(unknown) = kept.iter().find(|kept| !names().any(|name| name == *kept)) {
        let problem = sentence!("the capture has no attribute {} to keep", quoted(unknown));
        let help = did_you_mean(unknown, names()) + "`samlsim inspect` lists its attributes";
        return Err(Error::from(Finding::error(Code::BadValue, problem).fix(help)));
    }
    let mut lists = IndexMap::<&String, Vec<String>>::new();
    for (name, values) in &assertion.attributes {
        let replace =
            |value: &String| if kept.contains(name) { value.clone() } else { pseudonyms.of(value) };
        lists.entry(name).or_default().extend(values.iter().map(replace));
    }
    let in_one_text = |values: Vec<String>| {
        let has_semicolon = values.iter().any(|value| value.contains(';'));
        let has_lines = values.iter().any(|value| value.contains('\n'));
        // A list with both cannot be told apart again, so its values lose their line ends.
        let values = values.iter().map(|it| {
            if values.len() > 1 && has_lines { it.replace('\n', " ") } else { it.clone() }
        });
        Vec::from_iter(values).join(if has_semicolon { "\n" } else { ";" })
    };
    Ok(lists.into_iter().map(|(name, values)| (name.clone(), in_one_text(values))).collect())
}

/// The certificate that the capture names, or else a new one for the key that has opened it.
fn recipient(
    named: Option<Certificate>,
    sp_key: Option<&PrivateKey>,
    now: Time,
) -> Result<Option<Certificate>> {
    let Some(key) = sp_key else { return Ok(named) };
    if let Some(named) = named.filter(|named| key.belongs_to(named)) {
        return Ok(Some(named));
    }
    let made = SigningKey::self_signed(key.clone(), STAND_IN, now)?;
    Ok(Some(made.certificate().clone()))
}
