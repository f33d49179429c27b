//! `samlsim inspect`

mod event_log;
mod several;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use crate::event_log::EventLog;
use crate::finding::Place;
use crate::input::{self, limits};
use crate::inspect::{Inspector, Report};
use crate::{Certificate, Code, Finding, Policy, Severity, Time};
use clap::{Args, ValueEnum};

use crate::cli::format::json::print_json;
use crate::cli::options::{self, Given, OrgArgs, OverrideArgs, VendorArgs, read_users};
use crate::cli::page::PageArgs;
use crate::cli::terminal::{
    Exit, Failure, Outcome, QUIET, STRONG, print, print_findings, print_styled, print_to_stderr,
    styled,
};

/// Decodes, decrypts, verifies and explains any SAML message
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim render policy.ecaSamlPlcy --user user.json -o response.xml
  samlsim inspect response.xml --policy policy.ecaSamlPlcy")]
pub struct Inspect {
    /// XML, base64, a form body, a redirect URL, an HTML page, a log, a HAR file, a SAML-tracer
    /// export, metadata, a certificate or an export of the Identity Provider Event Log. Several
    /// files, or a folder, get a line each
    #[arg(value_name = "FILE | TEXT | -", default_value = "-")]
    inputs: Vec<String>,
    /// A certificate to trust; may be repeated
    #[arg(long, value_name = "FILE")]
    cert: Vec<PathBuf>,
    /// IdP metadata. Each IdP's certificates are trusted for that IdP's messages
    #[arg(long, value_name = "FILE|URL|-")]
    idp_metadata: Option<PathBuf>,
    /// The one entity of an aggregate to trust, or to show
    #[arg(long, value_name = "ID")]
    entity_id: Option<String>,
    /// The SP's private key, to decrypt with. A password comes from SAMLSIM_KEY_PASSWORD
    #[arg(long, value_name = "FILE")]
    sp_key: Option<PathBuf>,
    /// The policy that the message should agree with, or a project or a zip to find it in
    #[arg(long, value_name = "PATH")]
    policy: Option<PathBuf>,
    /// The user whose login to compare the message with, or an export to find them in
    #[arg(long, value_name = "FILE", requires = "policy")]
    user: Option<PathBuf>,
    /// Which user, when the message names none: a username, a record ID or a Federation ID
    #[arg(long, value_name = "USERNAME", requires = "user")]
    select: Option<String>,
    /// Another capture, such as a login that works, whose layout a response should have
    #[arg(long, value_name = "FILE")]
    like: Option<PathBuf>,
    /// Judges the validity window at this time. Without it, expiry is only noted
    #[arg(long, value_name = "TIME", value_parser = options::time)]
    now: Option<Time>,
    /// How to report
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Masks names and values, for pasting into a ticket
    #[arg(long)]
    redact: bool,
    #[command(flatten)]
    vendors: VendorArgs,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    overrides: OverrideArgs,
    #[command(flatten)]
    org: OrgArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// A summary and the findings
    Text,
    /// One object a line for each message
    Json,
    /// The message, decrypted and indented
    Xml,
}

impl Inspect {
    pub fn run(self) -> Outcome {
        let others = [&self.idp_metadata, &self.user, &self.like].map(Option::as_deref);
        let inputs = self.inputs.iter().map(|input| Some(Path::new(input)));
        options::one_standard_input(&Vec::from_iter(inputs.chain(others)))?;
        match &self.inputs[..] {
            [input] if !Path::new(input).is_dir() => self.run_on_one(input),
            _ => {
                self.expect_lines("several inputs")?;
                let inspector = self.inspector()?;
                print_findings(&self.unused_options());
                several::run(&inspector, &self.inputs, self.format)
            }
        }
    }

    /// Neither a page nor XML can show `what`.
    fn expect_lines(&self, what: &str) -> Outcome<()> {
        if self.page.is_given() || matches!(self.format, Format::Xml) {
            let problem = format!("--html and --format xml cannot show {what}");
            return Err(Failure::usage(problem, "take that option out, or give one capture"));
        }
        Ok(())
    }

    fn run_on_one(&self, input: &str) -> Outcome {
        let files = [
            &self.idp_metadata,
            &self.sp_key,
            &self.policy,
            &self.user,
            &self.like,
            &self.overrides.encryption_cert,
        ];
        let files = self
            .cert
            .iter()
            .chain(&self.vendors.vendor)
            .chain(files.into_iter().flatten())
            .cloned();
        let page = self.page.open(files.chain(self.org.files()).chain([input.into()]))?;
        let inspector = self.inspector()?;
        if input == "-" && std::io::stdin().is_terminal() {
            print_to_stderr("Paste the message, then press Enter and Ctrl-D.");
        }
        let (place, bytes) = read(Given::new(input))?;
        if crate::event_log::is_one(&bytes) {
            self.expect_lines("an event log")?;
            let mut log = EventLog::read(place, bytes, &inspector)?;
            log.findings.extend(self.unused_options());
            return event_log::print(&log, self.format);
        }
        let mut story = inspector.story_of(place, bytes)?;
        story.reports[0].add_findings(self.unused_options());
        page.redacted_if(self.redact).write(|| crate::html::Page::of_story(&story))?;
        print_findings(&story.notes);
        if matches!(self.format, Format::Text) && story.has_timeline() {
            print_styled(&format!("{}\n", story.in_words(styled)))?;
        }
        for (index, report) in story.reports.iter().enumerate() {
            match self.format {
                Format::Text => print_styled(&text(report, index, story.reports.len()))?,
                Format::Json => print_json(report)?,
                Format::Xml if report.to_xml().is_empty() => print_findings(&report.findings),
                Format::Xml => {
                    print(&(report.to_xml() + "\n"))?;
                    print_findings(&report.findings);
                }
            }
        }
        Ok(Exit::no_if(!story.reports.iter().all(Report::is_ok)))
    }

    /// Warns of options that change a policy or a user when none is given. The library never sees
    /// those options.
    fn unused_options(&self) -> Vec<Finding> {
        let unused = |name: &str, needed: &str| {
            let problem = format!("{name} has no effect without {needed}");
            Finding::new(Severity::Warning, Code::NoEffect.name(), problem)
                .fix(format!("give {needed} too"))
        };
        let mut findings = Vec::new();
        if self.policy.is_none() {
            findings.extend(self.overrides.given().map(|name| unused(name, "--policy")));
        }
        if self.org.org.is_some() && self.user.is_none() {
            findings.push(unused("--org", "--user"));
        }
        if !self.org.records.is_empty() && self.user.is_none() {
            findings.push(unused("--records", "--user"));
        }
        findings
    }

    fn inspector(&self) -> Outcome<Inspector> {
        let mut inspector = Inspector::new(chrono::Utc::now());
        for path in &self.cert {
            for certificate in Certificate::all_in_file(path)? {
                inspector.trust(certificate);
            }
        }
        inspector.entity_id.clone_from(&self.entity_id);
        if let Some(path) = &self.idp_metadata {
            inspector.trust_idps(options::read_metadata(path)?)?;
        }
        if let Some(path) = &self.sp_key {
            inspector.sp_key = Some(options::read_private_key(path)?);
        }
        if let Some(path) = &self.like {
            let like = options::read_like(path, inspector.sp_key.as_ref())?;
            if !self.redact {
                print_findings(&like.warnings(None));
            }
            inspector.like = Some(like);
        }
        if let Some(path) = &self.policy {
            let apps = Policy::all_in(path, Some(&options::environment()))?.into_iter();
            inspector
                .compare_with(apps.map(|app| self.overrides.apply(app)).collect::<Outcome<_>>()?);
        }
        if let Some(path) = &self.user {
            let users = read_users(path)?;
            print_findings(users.warnings());
            if self.select.is_some() || users.count() == 1 {
                inspector.user = Some(users.select(self.select.as_deref())?);
            } else {
                inspector.users = Some(users.into());
            }
        }
        inspector.org = self.org.load()?;
        inspector.vendors = self.vendors.load()?;
        inspector.judge_at = self.now;
        inspector.redact = self.redact;
        Ok(inspector)
    }
}

fn read(given: Given<'_>) -> crate::Result<(Place, Vec<u8>)> {
    match given {
        Given::File(path) => {
            Ok((Place::file(path.display()), input::read_file(path, limits::DATA_FILE)?))
        }
        Given::Stream(name, stream) => {
            let place = Place::file(name);
            let bytes = input::read_stream(stream, &place, limits::DATA_FILE)?;
            Ok((place, bytes))
        }
    }
}

fn text(report: &Report, index: usize, count: usize) -> String {
    let gap = if index > 0 { "\n" } else { "" };
    let position =
        if count > 1 { format!("Message {} of {count}: ", index + 1) } else { String::new() };
    let summary = format!("{STRONG}{position}{}{STRONG:#}{}", report.kind, report.listing());
    let mut lines: Vec<String> = report.findings.iter().map(styled).collect();
    if lines.is_empty() {
        lines.push("Nothing is wrong with it, in what was checked.".to_owned());
    }
    if !report.not_checked.is_empty() {
        lines.push(format!("{QUIET}Not checked:{QUIET:#}"));
        lines.extend(report.not_checked.iter().map(|gap| format!("{QUIET}  {gap}{QUIET:#}")));
    }
    format!("{gap}{summary}\n\n{}", lines.join("\n"))
}
