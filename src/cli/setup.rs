//! The commands that set things up: `metadata`, `init`, `keygen` and `completions`.

use std::path::PathBuf;

use crate::starter::Capture;
use crate::{Certificate, Idp, SigningKey, Starter, Time};
use clap::{Args, CommandFactory};

use super::options::{self, KeyArgs, OrgArgs};
use super::terminal::{Exit, Outcome, Output, print, print_findings, print_to_stderr, shell_word};

/// Prints the IdP metadata for a service provider to trust
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim metadata policy.ecaSamlPlcy -o idp-metadata.xml")]
pub struct Metadata {
    /// The policy whose issuer is the entity ID, or a project folder or a zip that has it
    policy: Option<PathBuf>,
    /// Which app, by its API name or label, when there are several
    #[arg(long, value_name = "NAME", requires = "policy")]
    app: Option<String>,
    /// Where the endpoints are, such as the URL of `samlsim serve` [default: the My Domain]
    #[arg(long, value_name = "URL")]
    base_url: Option<String>,
    /// Fixes the clock, for validUntil
    #[arg(long, value_name = "TIME", value_parser = options::time)]
    now: Option<Time>,
    /// Writes to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    org: OrgArgs,
    #[command(flatten)]
    key: KeyArgs,
}

/// Writes a working policy, user and scenario to start from. It never overwrites
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim init my-app")]
pub struct Init {
    /// The folder to write into
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Derives the policy from the service provider's metadata
    #[arg(long, value_name = "FILE|URL|-")]
    sp_metadata: Option<PathBuf>,
    /// Which entity, when the metadata has several
    #[arg(long, value_name = "ID", requires = "sp_metadata")]
    entity_id: Option<String>,
    /// Derives all files from a captured response, with made-up values in place of the user's
    #[arg(long, value_name = "FILE|-", conflicts_with = "sp_metadata")]
    capture: Option<PathBuf>,
    /// The SP's private key, to open an encrypted capture. It is written nowhere
    #[arg(long, value_name = "FILE", requires = "capture")]
    sp_key: Option<PathBuf>,
    /// An attribute that keeps its captured values, such as a role; may be repeated
    #[arg(long, value_name = "ATTRIBUTE", requires = "capture")]
    keep: Vec<String>,
    /// Where the local SP takes responses: a URL, or a path on it
    #[arg(long, value_name = "URL")]
    acs_url: Option<String>,
    /// The certificates that HTTPS trusts, for the metadata's URL and in the scenario
    #[arg(long, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// Where the SP starts a login: a URL, or a path on it
    #[arg(long, value_name = "URL")]
    login_url: Option<String>,
    /// A page of the SP that needs a login: a URL, or a path on it
    #[arg(long, value_name = "URL")]
    session_url: Option<String>,
    /// The org's My Domain, for the policy's issuer
    #[arg(long, value_name = "URL")]
    my_domain: Option<String>,
}

/// Writes a new signing key and certificate, idp.key and idp.crt. It never overwrites
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim keygen --out-dir my-keys")]
pub struct Keygen {
    /// The folder to write into
    #[arg(long, value_name = "DIR", default_value = ".")]
    out_dir: PathBuf,
}

/// Prints a shell's completion script
#[derive(Args)]
#[command(after_help = "\
Example:
  source <(samlsim completions bash)")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

/// Writes a man page for each command, for packagers
#[derive(Args)]
pub struct ManPages {
    /// The folder to write into
    dir: PathBuf,
}

impl Metadata {
    pub fn run(self) -> Outcome {
        let policy = self
            .policy
            .as_deref()
            .map(|path| options::read_policy(path, self.app.as_deref()))
            .transpose()?;
        let org = self.org.load()?;
        let idp = Idp::new(self.key.load()?, org);
        print_findings(&idp.warnings(policy.as_ref()));
        if self.base_url.is_none() {
            print_findings(&idp.metadata_warnings(policy.as_ref()));
        }
        let now = self.now.unwrap_or_else(chrono::Utc::now);
        let xml = idp.metadata(policy.as_ref(), self.base_url.as_deref(), now)?;
        let inputs: Vec<PathBuf> =
            self.key.files().chain(self.policy).chain(self.org.files()).collect();
        Output::open(self.output.as_deref(), &inputs)?.finish(&(xml + "\n"))?;
        Ok(Exit::Done)
    }
}

impl Init {
    pub fn run(self) -> Outcome {
        let mut starter = Starter::at(chrono::Utc::now());
        if let Some(url) = &self.my_domain {
            starter.org = starter.org.with_my_domain(url)?;
        }
        let ca_cert = self.ca_cert.as_deref();
        starter.ca_certificates =
            ca_cert.map(Certificate::all_in_file).transpose()?.unwrap_or_default();
        let read_metadata =
            |argument| options::read_sp(argument, ca_cert).map(|(metadata, _)| metadata);
        starter.sp_metadata = self.sp_metadata.as_deref().map(read_metadata).transpose()?;
        if let Some(path) = &self.capture {
            let sp_key = self.sp_key.as_deref().map(options::read_private_key).transpose()?;
            let source = options::read_capture(path)?;
            starter.capture =
                Some(Capture::read(&source, sp_key.as_ref(), &self.keep, starter.now)?);
        }
        starter.acs_url = self.acs_url;
        starter.entity_id = self.entity_id;
        starter.login_url = self.login_url;
        starter.session_url = self.session_url;
        let files = starter.write(&self.dir)?;
        print_paths(&[&files.paths[..], &files.other_paths].concat())?;
        print_findings(&files.findings);
        let word =
            |path: &PathBuf| shell_word(&path.strip_prefix(".").unwrap_or(path).to_string_lossy());
        let [policy, user, scenario] = files.paths.each_ref().map(word);
        let like = files.other_paths.first().filter(|_| self.capture.is_some());
        let like = like.map(|path| format!(" --like {}", word(path))).unwrap_or_default();
        print_to_stderr(&format!(
            "\nNext:\n  \
             See what will be sent:           samlsim render {policy} --user {user}{like} | samlsim inspect\n  \
             Have your SP trust this:         samlsim metadata {policy} -o idp-metadata.xml\n  \
             Start it, and test it:           samlsim test {scenario}\n  \
             Or log in with a browser:        samlsim serve {policy} --user {user}{like}\n\n\
             No SP yet? In a clone of samlsim, `examples/run SCENARIO` starts one and tests it."
        ));
        Ok(Exit::Done)
    }
}

impl Keygen {
    pub fn run(self) -> Outcome {
        print_paths(&SigningKey::generate(chrono::Utc::now())?.save(self.out_dir)?)?;
        Ok(Exit::Done)
    }
}

impl Completions {
    pub fn run(self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::Cli::command(), "samlsim", &mut script);
        print(&String::from_utf8_lossy(&script))?;
        Ok(Exit::Done)
    }
}

impl ManPages {
    pub fn run(self) -> Outcome {
        std::fs::create_dir_all(&self.dir)?;
        clap_mangen::generate_to(super::Cli::command(), &self.dir)?;
        Ok(Exit::Done)
    }
}

fn print_paths(paths: &[PathBuf]) -> Outcome<()> {
    print(&paths.iter().map(|path| format!("{}\n", path.display())).collect::<String>())
}
