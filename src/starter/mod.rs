//! A policy, a user and a scenario to start from.

mod policy;
mod scenario;
mod stacks;

use std::path::{Path, PathBuf};

use crate::finding::{Code, Finding, Place, Result};
use crate::output::{self, Access};
use crate::salesforce::{Org, Policy};
use crate::saml::metadata::{Metadata, Role};
use crate::time::Time;

const USER: &str = include_str!("../../templates/starter/user.json");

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
}

/// What [`Starter::write`] made.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StarterFiles {
    /// The policy, the user and the scenario.
    pub paths: [PathBuf; 3],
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
        }
    }

    /// Writes `policy.ecaSamlPlcy`, `user.json` and `scenario.toml` into `folder`.
    ///
    /// # Errors
    /// If no policy can be made of the metadata, or any of the files exists. Then none is written.
    pub fn write(&self, folder: &Path) -> Result<StarterFiles> {
        let paths =
            ["policy.ecaSamlPlcy", "user.json", "scenario.toml"].map(|name| folder.join(name));
        let (sp, place) = match &self.sp_metadata {
            Some(metadata) => {
                let entity = metadata.choose(Role::Sp, self.entity_id.as_deref())?;
                (metadata.provider(entity, Role::Sp)?, metadata.place().clone())
            }
            None => (policy::example_sp(), Place::file(folder.display())),
        };
        let xml = policy::write(&sp, self, &label_for(folder)).map_err(|error| error.at(&place))?;
        // Whatever the metadata held, what is written must be a policy that can be read.
        let policy = Policy::parse(&paths[0].to_string_lossy(), &xml).map_err(|error| {
            let problem = format!("no policy can be made of it: {}", error.summary());
            Finding::error(Code::BadMetadata, problem).at(&place)
        })?;
        let (scenario, mut findings) = scenario::write(&policy, self)?;
        findings.extend(crate::check::left_to_do(&policy, self.now));

        let texts = [xml.as_str(), USER, &scenario];
        let files = paths
            .iter()
            .zip(texts)
            .map(|(path, text)| (path.clone(), text.as_bytes(), Access::Shared));
        output::create_all(&files.collect::<Vec<_>>())?;
        Ok(StarterFiles { paths, findings })
    }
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
