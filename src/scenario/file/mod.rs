//! From a scenario file to its cases, with the files that it names.

mod cases;
mod conditions;
mod form_steps;
mod format;
mod reader;
mod sp;
mod steps;
mod table;
mod tenants;
mod users;
mod variables;

use std::path::Path;

use super::Scenario;
use crate::finding::{Code, Error, Result};
use crate::idp::Like;
use crate::input::{Source, limits};
use crate::keys::{Certificate, PrivateKey, SigningKey};
use crate::salesforce::project::Snapshot;
use crate::salesforce::{Org, Overrides, Policy, Users};
use format::{File, LikeKeys, SpTable, Text, VERSION};
use reader::Reader;
use table::Table;
use variables::Variables;

pub fn read(path: &Path, variable: &dyn Fn(&str) -> Option<String>) -> Result<Scenario> {
    let source = Source::read(path, limits::SETTINGS_FILE)?;
    // Each of these can open a table, which takes the parser a kilobyte.
    let tables = source.text.bytes().filter(|byte| matches!(byte, b'{' | b'[' | b'.')).count();
    limits::SCENARIO_TABLES
        .check(tables)
        .map_err(|exceeded| Error::from(exceeded).at(&source.place))?;
    let reader = Reader::new(path, &source, Variables(variable));
    let file = Table::parse(&reader, &source.text, File::read)?;
    if let Some(version) = &file.version
        && *version.get_ref() != VERSION
    {
        let problem =
            format!("the scenario has version {version}, and this samlsim reads version {VERSION}");
        return Err(reader.mistake(version.span(), problem, "use a newer samlsim"));
    }
    let users = reader.with_file(&file.user, Users::from_file)?;
    let user = reader.select(&users, file.select.as_ref(), &file.user)?;
    let policy = reader.policy(&file.policy, file.app.as_ref())?;
    let policy = reader
        .overrides(&policy, file.sp.get_ref(), file.encryption_cert.as_ref())?
        .apply(policy)?;
    let org = reader.org(file.org.as_ref(), file.records.as_ref(), file.my_domain.as_ref())?;
    let sp = reader.service_provider(file.sp.get_ref(), file.sp.span(), &policy)?;
    let mut scenario = Scenario::new(path, policy, org, user, sp);
    scenario.like = reader.like(&file.like)?;
    scenario.second_user = reader.second_user(&file, &users, &scenario.user)?;
    scenario.next_key_name =
        file.next_key_name.as_ref().map(|it| reader.key_name(it)).transpose()?;
    scenario.tenants = reader.tenants(&file, &scenario, &users)?;
    scenario.cases = reader.cases(&file, &scenario, &users)?;
    let (files, own_warnings) = reader.into_files_and_warnings();
    scenario.files = files;
    scenario.warnings =
        [&source.warnings, users.warnings(), &scenario.user.warnings, &own_warnings].concat();
    Ok(scenario)
}

impl Reader<'_> {
    fn policy(&self, path: &Text, app: Option<&Text>) -> Result<Policy> {
        let load = |path| Snapshot::load_with(&[path], Some(self.variables.0), &Org::default());
        let snapshot = self.with_file(path, load)?;
        let blamed = app.unwrap_or(path).span();
        match snapshot.app(self.optional_text(app)?.as_deref()) {
            Err(error) if error.is(Code::WhichPolicy) => {
                Err(self.mistake(blamed, error.summary(), "name one with app = \"NAME\""))
            }
            found => found.cloned().map_err(|error| self.locate(blamed, error)),
        }
    }

    /// Each override is tried on the policy here, so that a mistake is an error at its line.
    fn overrides(
        &self,
        policy: &Policy,
        sp: &SpTable,
        encryption_cert: Option<&Text>,
    ) -> Result<Overrides> {
        let mut overrides = Overrides::default();
        if let Some(url) = &sp.acs_url {
            overrides.acs_url =
                Some(self.with(url, |url| policy.clone().with_acs_url(&url))?.acs_url);
        }
        if let Some(url) = &sp.logout_url {
            overrides.logout_url =
                self.with(url, |url| policy.clone().with_logout_url(&url))?.logout_url;
        }
        if let Some(path) = encryption_cert {
            overrides.encryption_certificate = Some(self.with_file(path, |path| {
                let certificate = Certificate::from_file(path)?;
                policy.clone().with_encryption_certificate(certificate.clone())?;
                Ok(certificate)
            })?);
        }
        Ok(overrides)
    }

    fn org(
        &self,
        record: Option<&Text>,
        exports: Option<&Text>,
        my_domain: Option<&Text>,
    ) -> Result<Org> {
        let mut org = Org::default();
        if let Some(path) = record {
            org = self.with_file(path, |path| org.with_record(path))?;
        }
        if let Some(path) = exports {
            org = self.with_file(path, |path| org.with_records(path))?;
            self.add_files(&org.exports.files);
        }
        if let Some(url) = my_domain {
            org = self.with(url, |url| org.with_my_domain(&url))?;
        }
        Ok(org)
    }

    fn like(&self, keys: &LikeKeys) -> Result<Option<Like>> {
        let password = (self.variables.0)("SAMLSIM_KEY_PASSWORD");
        let read_key = |path| PrivateKey::from_file(path, password.as_deref());
        let sp_key = keys.sp_key.as_ref().map(|path| self.with_file(path, read_key)).transpose()?;
        match (&keys.like, &keys.sp_key) {
            (Some(path), _) => {
                self.with_file(path, |path| Like::from_file(path, sp_key.as_ref())).map(Some)
            }
            (None, Some(key)) => Err(self.mistake(
                key.span(),
                "sp_key only opens a capture",
                "add like, or remove it",
            )),
            (None, None) => Ok(None),
        }
    }

    fn key_name(&self, name: &Text) -> Result<String> {
        self.with(name, |name| SigningKey::file_name(&name).map(|_| name))
    }
}
