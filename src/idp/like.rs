//! A captured response, as the pattern for new ones.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use roxmltree::Node;

use super::layout::{Gap, Layout, encrypted_name};
use super::values::DEFAULT_ATTRIBUTES;
use crate::finding::{Code, Error, Finding, Input, Place, Result};
use crate::input::{Source, limits};
use crate::keys::PrivateKey;
use crate::salesforce::Policy;
use crate::saml::message::{self, Kind};
use crate::saml::{self, ASSERTION, short_name};
use crate::sentence::{Sentence, quoted, sentence};
use crate::xml::decrypt::{DecryptError, EncryptedData};
use crate::xml::{self, NodeExt, XENC};

/// An encrypted assertion may hold an encrypted NameID or attribute, and those hold nothing more.
const MOST_LAYERS: usize = 2;
const MOST_LISTED: usize = 8;

/// The shape of a captured response, from any identity provider: its elements, prefixes, formats,
/// attribute names, signatures, encryption and time window. It holds no value of the captured user.
/// Clones share it.
///
/// ```
/// use samlsim::{Idp, Like, Options, Org, Policy, SigningKey, User};
///
/// let like = Like::from_file("tests/captures/keycloak-assertion-signed.xml", None)?;
/// let idp = Idp::new(SigningKey::generate(samlsim::now())?, Org::default());
/// let policy = Policy::builder("urn:sp", "https://sp.example.com/acs").build()?;
/// let options = Options::at(samlsim::now()).with_like(like);
/// let response = idp.login(&policy, &User::new("ada@example.com")?, &options)?;
/// assert_eq!(response.message().xml().matches("<dsig:SignatureValue>").count(), 1);
/// # Ok::<(), samlsim::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Like {
    layout: Arc<Layout>,
    place: Place,
    /// How many responses the file holds.
    responses: usize,
}

/// The response that a file holds, with each part that the key opens beside its EncryptedData.
pub(crate) struct Opened {
    pub xml: String,
    pub place: Place,
    responses: usize,
}

impl Like {
    /// Reads anything that [`Inspector`](crate::inspect::Inspector) reads. Of several responses, it
    /// takes the last that has an assertion. Without `sp_key`, the inside of an encrypted assertion
    /// is as Salesforce's.
    ///
    /// # Errors
    /// If the file cannot be read, holds no response, or is encrypted for another key.
    pub fn from_file(path: impl AsRef<Path>, sp_key: Option<&PrivateKey>) -> Result<Self> {
        Opened::read(&Source::read(path.as_ref(), limits::DATA_FILE)?, sp_key)?.like()
    }

    /// Reads the content of such a file. `name` stands for the file's name in errors.
    ///
    /// # Errors
    /// As [`Like::from_file`].
    pub fn from_reader(name: &str, reader: impl Read, sp_key: Option<&PrivateKey>) -> Result<Self> {
        Opened::read(&Source::from_reader(name, reader, limits::DATA_FILE)?, sp_key)?.like()
    }

    /// What of the capture is not followed. With a policy, also where the two do not fit together.
    pub fn warnings(&self, policy: Option<&Policy>) -> Vec<Finding> {
        let mut warnings = Vec::new();
        if self.responses > 1 {
            let problem =
                sentence!("it has {} responses, and the last login is followed", self.responses);
            let help = "to follow another, save that one in a file of its own";
            warnings.push(Finding::note(Code::NotFollowed, problem).fix(help));
        }
        for finding in
            self.layout.gaps.iter().filter_map(finding_for).chain(listed_gaps(&self.layout.gaps))
        {
            if !warnings.contains(&finding) {
                warnings.push(finding);
            }
        }
        warnings.extend(policy.into_iter().flat_map(|policy| self.misfits(policy)));
        warnings.into_iter().map(|warning| warning.at(&self.place)).collect()
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    fn misfits(&self, policy: &Policy) -> Vec<Finding> {
        let note = |problem| Finding::note(Code::NotFollowed, problem);
        let mut misfits = Vec::new();
        match (self.layout.encrypts(), policy.encryption_certificate.is_some()) {
            (true, false) if self.layout.cipher().is_some() => {
                let problem =
                    "the capture is encrypted, but the policy has no certificate, so nothing is";
                let warning = Finding::warning(Code::NotFollowed, problem).fix("give the SP's");
                misfits.push(warning.about(Input::EncryptionCertificate));
            }
            (false, true) => misfits.push(note(
                "the policy encrypts, but the capture is in clear, and so is its like".into(),
            )),
            _ => {}
        }
        if self.layout.has_salesforces_assertion() {
            return misfits;
        }
        let captured = indexmap::IndexSet::<&str>::from_iter(self.layout.attribute_names());
        let keys = || policy.custom_attributes().map(|(key, _)| key);
        let is_given =
            |name: &&str| DEFAULT_ATTRIBUTES.contains(name) || keys().any(|key| key == *name);
        let without_formula = quoted_list(captured.iter().copied().filter(|name| !is_given(name)));
        if !without_formula.is_empty() {
            let problem = sentence!(
                "the policy has no formula for {}, so each gets the user's field of that meaning, \
                 or else a made-up value",
                without_formula
            );
            misfits.push(note(problem).fix("add a custom attribute to choose the value"));
        }
        let not_sent = quoted_list(keys().filter(|key| !captured.contains(key)));
        if !not_sent.is_empty() {
            misfits.push(note(sentence!(
                "the capture lacks the policy's {}, and so does its like",
                not_sent
            )));
        }
        misfits
    }
}

impl Opened {
    pub fn read(source: &Source, sp_key: Option<&PrivateKey>) -> Result<Self> {
        let place = source.place.clone();
        let (xml, responses) = last_login(source).map_err(|error| error.at(&place))?;
        let decrypt = |data: &EncryptedData<'_>| sp_key.map(|key| data.decrypt(key)).transpose();
        let xml = decrypt_beside(xml, &decrypt).map_err(|error| error.at(&place))?;
        Ok(Self { xml, place, responses })
    }

    pub fn like(&self) -> Result<Like> {
        let layout = Arc::new(layout_of(&self.xml)?);
        Ok(Like { layout, place: self.place.clone(), responses: self.responses })
    }
}

pub(crate) fn layout_of(xml: &str) -> Result<Layout> {
    Ok(Layout::read(xml::parse(xml).map_err(|cause| cause.finding(""))?.root_element()))
}

/// The XML of the last response with an assertion, or else of the last one, and how many there are.
/// In a chain of IdPs, the last is the one that the SP gets.
fn last_login(source: &Source) -> Result<(String, usize)> {
    let mut responses = Vec::new();
    let mut first_error = None;
    for captured in saml::unpack(source, |_| false)?.messages {
        let read = captured.envelope.and_then(|envelope| {
            let document =
                xml::parse(&envelope.xml).map_err(|cause| cause.finding(&envelope.xml))?;
            let root = document.root_element();
            let is_response = matches!(Kind::of(root), Some(Kind::Response | Kind::Assertion));
            let is_login = !message::assertions(root).is_empty()
                || root.element(ASSERTION, "EncryptedAssertion").is_some();
            Ok(is_response.then(|| (is_login, envelope.xml.clone())))
        });
        match read {
            Ok(response) => responses.extend(response),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    responses.dedup();
    let count = responses.len();
    match (responses.into_iter().max_by_key(|(is_login, _)| *is_login), first_error) {
        (Some((_, xml)), _) => Ok((xml, count)),
        (None, Some(error)) => Err(error),
        (None, None) => Err(Finding::error(Code::NotSaml, "it holds no SAML Response")
            .fix("capture the login up to the POST to the SP; `samlsim inspect` shows what this holds")
            .into()),
    }
}

/// Gives the plain text of an EncryptedData, or nothing if there is no key to try.
type Decrypt<'a> = dyn Fn(&EncryptedData<'_>) -> Result<Option<String>, DecryptError> + 'a;

/// Puts each encrypted element after its EncryptedData, where the same namespaces are in scope.
pub(crate) fn decrypt_beside(mut text: String, decrypt: &Decrypt<'_>) -> Result<String> {
    for _ in 0..MOST_LAYERS {
        let document = xml::parse(&text).map_err(|cause| cause.finding(""))?;
        let sealed: Vec<Node<'_, '_>> = document.descendants().filter_map(sealed_data).collect();
        limits::XML_SIGNATURES.check(sealed.len())?;
        let mut opened = Vec::new();
        for data in sealed {
            match decrypt(&EncryptedData::new(data)).map_err(cannot_decrypt)? {
                Some(plain) if xml::is_balanced(&plain) => opened.push((data.range().end, plain)),
                Some(_) => return Err(cannot_decrypt(DecryptError::Damaged)),
                None => {}
            }
        }
        opened.sort();
        for (position, plain) in opened.into_iter().rev() {
            text.insert_str(position, plain.trim());
        }
    }
    Ok(text)
}

/// The EncryptedData of a wrapper that does not yet hold its element in clear.
fn sealed_data<'a>(wrapper: Node<'a, 'a>) -> Option<Node<'a, 'a>> {
    let is_open = wrapper.element(ASSERTION, encrypted_name(wrapper)?).is_some();
    wrapper.element(XENC, "EncryptedData").filter(|_| !is_open)
}

fn cannot_decrypt(cause: DecryptError) -> Error {
    let (code, help) = match cause {
        DecryptError::WrongKey => {
            (Code::WrongKey, "give the key of the SP that the capture was sent to")
        }
        _ => (Code::CannotDecrypt, "capture the message again, unedited"),
    };
    Finding::error(code, sentence!("the encrypted part cannot be read: {}", cause)).fix(help).into()
}

fn finding_for(gap: &Gap) -> Option<Finding> {
    let warning = |problem: Sentence| Finding::warning(Code::NotFollowed, problem);
    Some(match gap {
        Gap::LeftOut(_) | Gap::MadeUp(_) => return None,
        Gap::Encrypted(name) => {
            warning(sentence!("the {} is encrypted, so what it holds is not followed", name))
                .fix("give the SP's private key")
                .about(Input::SpKey)
        }
        Gap::NoEncryptedKey => warning(
            "the capture has no EncryptedKey, so it is encrypted as Salesforce is assumed to"
                .into(),
        ),
        Gap::Signature { signed, cause } => warning(sentence!(
            "the {}'s signature {}, so one in Salesforce's form takes its place",
            signed,
            cause
        )),
        Gap::Algorithm(uri) => warning(sentence!(
            "samlsim cannot make {}, so it signs with RSA and encrypts as the policy says",
            quoted(short_name(uri))
        )),
        Gap::Cdata => warning("a CDATA section is sent as escaped text".into()),
        Gap::NoResponse => {
            warning("it is an Assertion alone, so the Response around it is Salesforce's".into())
        }
        Gap::NoAssertion => warning("it has no assertion, so a login gets Salesforce's".into()),
    })
}

fn listed_gaps(gaps: &[Gap]) -> Vec<Finding> {
    let mut left_out = indexmap::IndexSet::new();
    let mut made_up = indexmap::IndexSet::new();
    for gap in gaps {
        match gap {
            Gap::LeftOut(path) => drop(left_out.insert(path.as_str())),
            Gap::MadeUp(path) => drop(made_up.insert(path.as_str())),
            _ => {}
        }
    }
    let lists = [
        ("these parts are left out", left_out),
        ("these get made-up values of the same form", made_up),
    ];
    let lists = lists.into_iter().filter(|(_, paths)| !paths.is_empty());
    let problems =
        lists.map(|(what, paths)| sentence!("{}: {}", what, quoted_list(paths.into_iter())));
    problems.map(|problem| Finding::warning(Code::NotFollowed, problem)).collect()
}

fn quoted_list<'a>(names: impl Iterator<Item = &'a str>) -> Sentence {
    Sentence::some_of(names.map(quoted), MOST_LISTED)
}
