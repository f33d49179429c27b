//! The options that several commands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{env, io};

use crate::salesforce::sso_config::SsoConfig;
use crate::vendor::{Vendor, Vendors};
use crate::{
    Certificate, Environment, Idp, Like, Metadata, Options, Org, Overrides, Policy, PrivateKey,
    Request, SigningKey, Time, Users,
};
use clap::{Args, ValueEnum};

use super::terminal::{Failure, Outcome, Output, print_findings};
use crate::idp::like::Opened;
use crate::input::{Source, limits};
use crate::salesforce::exports::Exports;
use crate::salesforce::project::Snapshot;

#[derive(Args)]
#[command(next_help_heading = "Signing key (made on first use if none is given)")]
pub struct KeyArgs {
    /// The IdP's private key: PEM, DER or PKCS#12. A password comes from SAMLSIM_KEY_PASSWORD
    /// [env: SAMLSIM_KEY]
    #[arg(long, value_name = "FILE")]
    pub key: Option<PathBuf>,
    /// Its certificate, unless the key's file holds it [env: SAMLSIM_CERT]
    #[arg(long, value_name = "FILE")]
    pub cert: Option<PathBuf>,
    /// The stored key of this name, such as a second customer's. It wins over the environment
    #[arg(long, value_name = "NAME", conflicts_with_all = ["key", "cert"])]
    pub key_name: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Org")]
pub struct OrgArgs {
    /// The Organization record, for $Organization and other globals
    #[arg(long, value_name = "FILE")]
    pub org: Option<PathBuf>,
    /// The Issuer when the policy has none
    #[arg(long, value_name = "URL")]
    pub my_domain: Option<String>,
    /// Exports of the org's grants, frozen users, sets and groups: a file or a folder; may be
    /// repeated. `samlsim queries` prints the commands
    #[arg(long, value_name = "PATH")]
    pub records: Vec<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Replacing the policy's values")]
pub struct OverrideArgs {
    /// Where responses go, to aim a production policy at a local SP
    #[arg(long, value_name = "URL")]
    pub acs_url: Option<String>,
    /// Where logout messages go
    #[arg(long, value_name = "URL")]
    pub logout_url: Option<String>,
    /// The certificate to encrypt for, when the policy's is only a name or its key is out of reach
    #[arg(long, value_name = "FILE")]
    pub encryption_cert: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Following a capture")]
pub struct LikeArgs {
    /// Gives responses the shape of this captured one, from any IdP: a file that `inspect` reads
    #[arg(long, value_name = "FILE")]
    like: Option<PathBuf>,
    /// The SP's private key, to see inside an encrypted capture. A password comes from
    /// SAMLSIM_KEY_PASSWORD
    #[arg(long, value_name = "FILE", requires = "like")]
    sp_key: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Repeatable output")]
pub struct Clock {
    /// Fixes the clock, as in 2026-01-15T09:00:00Z
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub now: Option<Time>,
    /// Fixes the IDs. Encryption keys are always random
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

/// What `render` and `logout` both take to make a message.
#[derive(Args)]
pub struct MessageArgs {
    /// An .ecaSamlPlcy file, a connected app, a project folder or a retrieved zip
    policy: PathBuf,
    /// Which app, by its API name or label, when there are several
    #[arg(long, value_name = "NAME")]
    app: Option<String>,
    /// Which user, when the file has several: a username, a record ID or a Federation ID
    #[arg(long, value_name = "USERNAME")]
    pub select: Option<String>,
    /// An SP's request to answer: a file, - or the redirect URL, which is decoded and never fetched
    #[arg(long, value_name = "FILE|URL")]
    request: Option<String>,
    /// The RelayState to send
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    relay_state: Option<String>,
    /// The SessionIndex, for a policy with single logout [default: follows from the user and the
    /// SP]
    #[arg(long, value_name = "TEXT")]
    session_index: Option<String>,
    /// Writes to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    overrides: OverrideArgs,
    #[command(flatten)]
    org: OrgArgs,
    #[command(flatten)]
    key: KeyArgs,
    #[command(flatten)]
    clock: Clock,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ReportFormat {
    Text,
    Json,
}

/// An argument that is a file's name, `-`, or the content itself.
pub enum Given<'a> {
    File(&'a Path),
    Stream(&'static str, Box<dyn io::Read + 'a>),
}

impl KeyArgs {
    pub fn load(&self) -> Outcome<SigningKey> {
        if let Some(name) = &self.key_name {
            return Ok(SigningKey::stored_as(required_home()?, name, chrono::Utc::now())?);
        }
        let key = self.key.clone().or_else(|| path_variable("SAMLSIM_KEY"));
        let cert = self.cert.clone().or_else(|| path_variable("SAMLSIM_CERT"));
        let read = |key, cert| SigningKey::from_files(key, cert, password().as_deref());
        match (&key, &cert) {
            // A file with both parts needs --key alone, whatever the environment has for another
            // key.
            (Some(key), Some(cert)) if self.key.is_some() && self.cert.is_none() => {
                Ok(read(key, None).or_else(|_| read(key, Some(cert)))?)
            }
            (Some(key), cert) => Ok(read(key, cert.as_deref())?),
            (None, Some(_)) => Err(Failure::usage(
                "there is a certificate but no key",
                "give --key too, or set SAMLSIM_KEY",
            )),
            (None, None) => Ok(SigningKey::stored_in(required_home()?, chrono::Utc::now())?),
        }
    }

    /// Wherever a key or its certificate may be read from.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let variables = ["SAMLSIM_KEY", "SAMLSIM_CERT"].map(path_variable);
        let given = [self.key.clone(), self.cert.clone()].into_iter().chain(variables);
        // A scenario may name any of the stored keys.
        let stored = home().and_then(|home| home.read_dir().ok()).into_iter().flatten().flatten();
        let stored = stored.map(|entry| entry.path());
        given.flatten().chain(stored.filter(|path| path.extension() == Some("pem".as_ref())))
    }
}

impl OrgArgs {
    pub fn load(&self) -> Outcome<Org> {
        self.apply(Org::default())
    }

    /// `org`, with whatever was given in its place.
    pub fn apply(&self, mut org: Org) -> Outcome<Org> {
        if let Some(path) = &self.org {
            org = org.with_record(path)?;
        }
        if let Some(url) = &self.my_domain {
            org = org.with_my_domain(url)?;
        }
        if !self.records.is_empty() {
            org.exports = Default::default();
        }
        Ok(self.records.iter().try_fold(org, Org::with_records)?)
    }

    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let exports =
            self.records.iter().flat_map(|path| Exports::files_at(path).unwrap_or_default());
        self.org.clone().into_iter().chain(exports)
    }
}

impl OverrideArgs {
    /// The options among these that were given.
    pub fn given(&self) -> impl Iterator<Item = &'static str> {
        let options = [
            ("--acs-url", self.acs_url.is_some()),
            ("--logout-url", self.logout_url.is_some()),
            ("--encryption-cert", self.encryption_cert.is_some()),
        ];
        options.into_iter().filter(|(_, is_given)| *is_given).map(|(name, _)| name)
    }

    pub fn load(&self) -> Outcome<Overrides> {
        let mut overrides = Overrides::default();
        overrides.acs_url.clone_from(&self.acs_url);
        overrides.logout_url.clone_from(&self.logout_url);
        overrides.encryption_certificate =
            self.encryption_cert.as_ref().map(Certificate::from_file).transpose()?;
        Ok(overrides)
    }

    pub fn apply(&self, policy: Policy) -> Outcome<Policy> {
        Ok(self.load()?.apply(policy)?)
    }
}

impl LikeArgs {
    pub fn load(&self) -> Outcome<Option<Like>> {
        let sp_key = self.sp_key.as_deref().map(read_private_key).transpose()?;
        self.like.as_deref().map(|path| read_like(path, sp_key.as_ref())).transpose()
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.like.as_deref().into_iter().chain(self.sp_key.as_deref())
    }
}

impl MessageArgs {
    pub fn policy(&self) -> Outcome<Policy> {
        self.overrides.apply(read_policy(&self.policy, self.app.as_deref())?)
    }

    /// `others` are the inputs that these arguments do not name.
    pub fn output<'a>(&'a self, others: impl IntoIterator<Item = &'a Path>) -> Outcome<Output> {
        let named = [
            Some(self.policy.as_path()),
            self.request.as_deref().map(Path::new),
            self.overrides.encryption_cert.as_deref(),
        ];
        let named = named.into_iter().flatten().chain(others).map(Path::to_owned);
        Output::open(
            self.output.as_deref(),
            &named.chain(self.org.files()).chain(self.key.files()).collect::<Vec<_>>(),
        )
    }

    /// The org alone, for when nothing is signed.
    pub fn org(&self, policy: &Policy) -> Outcome<Org> {
        let org = self.org.load()?;
        let warnings = policy.warnings().iter().cloned().chain(policy.components.warnings());
        print_findings(&Vec::from_iter(warnings.chain(org.warnings())));
        Ok(org)
    }

    pub fn idp(&self, policy: &Policy) -> Outcome<Idp> {
        let org = self.org.load()?;
        let idp = Idp::new(self.key.load()?, org);
        print_findings(&idp.warnings(Some(policy)));
        Ok(idp)
    }

    pub fn request(&self) -> Outcome<Option<Request>> {
        let read = |argument| match Given::new(argument) {
            Given::File(path) => Request::from_file(path),
            Given::Stream(name, stream) => Request::from_reader(name, stream),
        };
        Ok(self.request.as_deref().map(read).transpose()?)
    }

    pub fn options(&self) -> Options {
        let mut options = Options::at(self.clock.now.unwrap_or_else(chrono::Utc::now));
        options.seed = self.clock.seed;
        options.relay_state.clone_from(&self.relay_state);
        options.session_index.clone_from(&self.session_index);
        options
    }

    pub fn has_fixed_clock(&self) -> bool {
        self.clock.now.is_some()
    }
}

impl<'a> Given<'a> {
    pub fn new(argument: &'a str) -> Self {
        // A mistyped file name should get "no such file", not "not base64".
        let may_be_base64 =
            argument.len() >= 40 && !argument.contains('.') && !argument.starts_with('/');
        let is_content = argument.trim_start().starts_with(['<', '{'])
            || argument.contains(['=', '\n'])
            || argument.contains("://")
            || argument.len() > 255
            || may_be_base64;
        match argument {
            "-" => Self::Stream("standard input", Box::new(io::stdin().lock())),
            _ if is_content && !Path::new(argument).exists() => {
                Self::Stream("the argument", Box::new(argument.as_bytes()))
            }
            _ => Self::File(Path::new(argument)),
        }
    }
}

pub fn read_policy(path: &Path, app: Option<&str>) -> Outcome<Policy> {
    let snapshot = Snapshot::load(&[path.to_owned()], Some(&environment()), &Org::default())?;
    Ok(snapshot.app(app)?.clone())
}

/// The environment variables, for the `replacements` of a project.
pub fn environment() -> Environment {
    let as_text =
        |(name, value): (OsString, OsString)| name.into_string().ok().zip(value.into_string().ok());
    env::vars_os().filter_map(as_text).collect()
}

pub fn read_private_key(path: &Path) -> Outcome<PrivateKey> {
    Ok(PrivateKey::from_file(path, password().as_deref())?)
}

pub fn read_like(path: &Path, sp_key: Option<&PrivateKey>) -> Outcome<Like> {
    Ok(Opened::read(&read_capture(path)?, sp_key)?.like()?)
}

pub fn read_capture(path: &Path) -> Outcome<Source> {
    if path == "-" {
        return Ok(Source::from_reader("standard input", io::stdin().lock(), limits::DATA_FILE)?);
    }
    Ok(Source::read(path, limits::DATA_FILE)?)
}

pub fn read_users(path: &Path) -> Outcome<Users> {
    if path == "-" {
        return Ok(Users::from_reader("standard input", io::stdin().lock())?);
    }
    Ok(Users::from_file(path)?)
}

/// Reads metadata from a file, from standard input or from a URL. The URL is fetched, whereas the
/// URL of a message is only decoded.
pub fn read_metadata(argument: &Path) -> Outcome<Metadata> {
    Ok(Metadata::from_source(read_document(argument, None)?)?)
}

/// An SP's metadata, which may be made from another org's `SamlSsoConfig`.
pub fn read_sp(argument: &Path, ca_cert: Option<&Path>) -> Outcome<(Metadata, Option<SsoConfig>)> {
    let source = read_document(argument, ca_cert)?;
    Ok(match SsoConfig::read(&source)? {
        Some(config) => (config.to_metadata()?, Some(config)),
        None => (Metadata::from_source(source)?, None),
    })
}

fn read_document(argument: &Path, ca_cert: Option<&Path>) -> crate::Result<Source> {
    let is_url = |text: &&str| {
        let scheme = text.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
        matches!(scheme.as_deref(), Some("http" | "https"))
    };
    match argument.to_str().filter(is_url) {
        Some(url) => crate::net::download::fetch(url, ca_cert),
        None if argument == "-" => {
            Source::from_reader("standard input", io::stdin().lock(), limits::METADATA)
        }
        None => Source::read(argument, limits::METADATA),
    }
}

#[derive(Args)]
pub struct VendorArgs {
    /// A hosted SP whose rules apply, by its name or as a file of rules; may be repeated [default:
    /// the one with the app's URLs]
    #[arg(long, value_name = "NAME|FILE")]
    pub vendor: Vec<PathBuf>,
}

impl VendorArgs {
    pub fn load(&self) -> crate::Result<Vendors> {
        let vendors = self.vendor.iter().map(|argument| Vendor::named_or_read(argument));
        vendors.collect::<crate::Result<_>>().map(Vendors)
    }
}

/// Fails if more than one of these arguments is `-`.
pub fn one_standard_input(arguments: &[Option<&Path>]) -> Outcome<()> {
    if arguments.iter().flatten().filter(|path| **path == "-").count() > 1 {
        let problem = "two inputs are to come from standard input";
        return Err(Failure::usage(problem, "give one of them as a file"));
    }
    Ok(())
}

pub fn time(text: &str) -> Result<Time, String> {
    crate::parse_time(text).ok_or_else(|| "expected a time such as 2026-01-15T09:00:00Z".to_owned())
}

pub fn password() -> Option<String> {
    env::var("SAMLSIM_KEY_PASSWORD").ok().filter(|password| !password.is_empty())
}

/// The folder of the stored keys.
pub fn home() -> Option<PathBuf> {
    path_variable("SAMLSIM_HOME").or_else(|| Some(dirs::data_dir()?.join("samlsim")))
}

fn required_home() -> Outcome<PathBuf> {
    let problem = "there is no home folder to keep a key in";
    home().ok_or_else(|| Failure::usage(problem, "set SAMLSIM_HOME, or give --key"))
}

fn path_variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}
