//! A policy, a user and a scenario to start from.

mod capture;
pub(crate) mod policy;
mod scenario;
pub(crate) mod stacks;
mod user;

use std::path::{Path, PathBuf};

use crate::finding::{Code, Finding, Place, Result};
use crate::keys::Certificate;
use crate::output::{self, Access};
use crate::salesforce::{Org, Policy, User};
use crate::saml::metadata::{Metadata, Role};
use crate::time::Time;

pub(crate) use capture::Capture;

const USER: &str = include_str!("../../templates/starter/user.json");

const LIKE_FILE: &str = "like.xml";
const CA_FILE: &str = "ca.crt";

/// What to make the starter files from. Start from [`Starter::at`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Starter {
    /// The time to choose a valid certificate at.
    pub now: Time,
    /// The org, for the policy's issuer.
    pub org: Org,
    /// The service provider's metadata. Without it, the files fit the example SP.
    pub sp_metadata: Option<Metadata>,
    /// Which entity, when the metadata has several.
    pub entity_id: Option<String>,
    /// The scenario's `login_url`: a URL, or a path on the SP.
    pub login_url: Option<String>,
    /// The scenario's `session_url`: a URL, or a path on the SP.
    pub session_url: Option<String>,
    /// The scenario's `acs_url`: a URL, or a path on the SP.
    pub acs_url: Option<String>,
    /// The certificates that the scenario trusts for HTTPS. They are written to `ca.crt`.
    pub ca_certificates: Vec<Certificate>,
    /// A response to make the files from, in place of metadata.
    pub(crate) capture: Option<Capture>,
}

/// What [`Starter::write`] made.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StarterFiles {
    /// The policy, the user and the scenario.
    pub paths: [PathBuf; 3],
    /// The other files that the scenario names.
    pub other_paths: Vec<PathBuf>,
    /// What was guessed or rewritten, and what is left to fill in.
    pub findings: Vec<Finding>,
}

impl Starter {
    /// A starter for the example service provider.
    pub fn at(now: Time) -> Self {
        Self {
            now,
            org: Org::default(),
            sp_metadata: None,
            entity_id: None,
            login_url: None,
            session_url: None,
            acs_url: None,
            ca_certificates: Vec::new(),
            capture: None,
        }
    }

    /// Writes `policy.ecaSamlPlcy`, `user.json` and `scenario.toml` into `folder`.
    ///
    /// # Errors
    /// If no policy can be made of the metadata, or any of the files exists. Then none is written.
    pub fn write(&self, folder: &Path) -> Result<StarterFiles> {
        let paths =
            ["policy.ecaSamlPlcy", "user.json", "scenario.toml"].map(|name| folder.join(name));
        let draft = match &self.capture {
            Some(capture) => capture.files(self, &paths[0], &label_for(folder))?,
            None => self.files_for_sp(&paths[0], &label_for(folder))?,
        };
        let email = User::parse(&draft.user)?.field("Email").unwrap_or_default();
        let (scenario, of_scenario) = scenario::write(&draft.policy, &email, self)?;
        let left_to_do = crate::check::left_to_do(&draft.policy, self.now);
        let findings = [draft.findings, of_scenario, left_to_do].concat();

        let ca: String = self.ca_certificates.iter().map(Certificate::to_pem).collect();
        let others = [(LIKE_FILE, &draft.like), (CA_FILE, &ca)]
            .into_iter()
            .filter(|(_, text)| !text.is_empty());
        let others = Vec::from_iter(others.map(|(name, text)| (folder.join(name), text)));
        let texts = paths.iter().cloned().zip([&draft.policy_xml, &draft.user, &scenario]);
        let files =
            texts.chain(others.clone()).map(|(path, text)| (path, text.as_bytes(), Access::Shared));
        output::create_all(&Vec::from_iter(files))?;
        let other_paths = others.into_iter().map(|(path, _)| path).collect();
        Ok(StarterFiles { paths, other_paths, findings })
    }

    fn files_for_sp(&self, path: &Path, label: &str) -> Result<Draft> {
        let (sp, place) = match &self.sp_metadata {
            Some(metadata) => {
                let entity = metadata.choose(Role::Sp, self.entity_id.as_deref())?;
                (metadata.provider(entity, Role::Sp)?, metadata.place().clone())
            }
            None => {
                let origin = scenario::local_origin(self)?.origin().ascii_serialization();
                (policy::example_sp(&origin), Place::file(path.display()))
            }
        };
        let policy_xml = policy::write(&sp, self, label).map_err(|error| error.at(&place))?;
        Ok(Draft {
            policy: read_back(path, &policy_xml, Code::BadMetadata, &place)?,
            policy_xml,
            user: USER.to_owned(),
            like: String::new(),
            findings: Vec::new(),
        })
    }
}

/// The files besides the scenario.
struct Draft {
    policy: Policy,
    policy_xml: String,
    user: String,
    /// It is empty unless there is a capture.
    like: String,
    findings: Vec<Finding>,
}

/// Whatever the input at `source` held, what is written must be a policy that can be read.
fn read_back(path: &Path, xml: &str, code: Code, source: &Place) -> Result<Policy> {
    Policy::parse(&path.to_string_lossy(), xml).map_err(|error| {
        let problem = format!("no policy can be made of it: {}", error.summary());
        Finding::error(code, problem).at(source).into()
    })
}

/// The short form of [`Starter::write`], which gives the paths of the three files.
///
/// # Errors
/// As [`Starter::write`], or if the metadata cannot be read.
#[deprecated(note = "use `Starter::write`")]
pub fn write_starter(folder: &Path, sp_metadata: Option<&Path>, org: &Org) -> Result<[PathBuf; 3]> {
    let starter = Starter {
        org: org.clone(),
        sp_metadata: sp_metadata.map(Metadata::from_file).transpose()?,
        ..Starter::at(chrono::Utc::now())
    };
    Ok(starter.write(folder)?.paths)
}

/// The folder's name, so that apps from several folders can be told apart.
fn label_for(folder: &Path) -> String {
    let folder = std::path::absolute(folder).unwrap_or_default();
    let name = folder.file_name().and_then(|name| name.to_str()).map(str::trim);
    let is_fit = |name: &&str| !name.is_empty() && crate::text::printable(name) == *name;
    name.filter(is_fit).unwrap_or("My App").to_owned()
}
