//! From a scenario file to its cases, with the files that it names.

mod cases;
mod format;
mod reader;
mod sp;
mod steps;
mod variables;

use std::path::Path;

use super::Scenario;
use crate::finding::Result;
use crate::input::{Source, limits};
use crate::keys::Certificate;
use crate::salesforce::{Org, Policy, Users};
use format::{File, VERSION};
use reader::Reader;
use variables::Variables;

pub fn read(path: &Path, variable: &dyn Fn(&str) -> Option<String>) -> Result<Scenario> {
    let source = Source::read(path, limits::SETTINGS_FILE)?;
    let reader = Reader::new(path, &source, Variables(variable));
    let file: File = toml::from_str(&source.text).map_err(|cause| reader.malformed(&cause))?;
    if let Some(version) = &file.version
        && *version.get_ref() != VERSION
    {
        let problem =
            format!("the scenario has version {version}, and this samlsim reads version {VERSION}");
        return Err(reader.mistake(version.span(), problem, "use a newer samlsim"));
    }
    let users = reader.with_file(&file.user, Users::from_file)?;
    let user = reader.select(&users, file.select.as_ref(), &file.user)?;
    let policy = reader.policy(&file)?;
    let org = reader.org(&file)?;
    let sp = reader.service_provider(&file.sp)?;
    let cases = reader.cases(file, &sp, &users, &user)?;
    let warnings = [source.warnings.as_slice(), users.warnings(), &user.warnings].concat();
    let files = reader.into_files();
    Ok(Scenario { path: path.to_owned(), policy, org, user, sp, cases, warnings, files })
}

impl Reader<'_> {
    fn policy(&self, file: &File) -> Result<Policy> {
        let mut policy =
            self.with_file(&file.policy, |path| Policy::as_deployed(path, self.variables.0))?;
        if let Some(url) = &file.sp.get_ref().acs_url {
            policy = self.with(url, |url| policy.with_acs_url(&url))?;
        }
        if let Some(url) = &file.sp.get_ref().logout_url {
            policy = self.with(url, |url| policy.with_logout_url(&url))?;
        }
        if let Some(path) = &file.encryption_cert {
            policy = self.with_file(path, |path| {
                policy.with_encryption_certificate(Certificate::from_file(path)?)
            })?;
        }
        Ok(policy)
    }

    fn org(&self, file: &File) -> Result<Org> {
        let mut org = Org::default();
        if let Some(path) = &file.org {
            org = self.with_file(path, |path| org.with_record(path))?;
        }
        if let Some(url) = &file.my_domain {
            org = self.with(url, |url| org.with_my_domain(&url))?;
        }
        Ok(org)
    }
}
