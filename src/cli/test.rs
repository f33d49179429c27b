//! `samlsim test`

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::scenario::{CaseReport, Runner, Scenario, Weight, junit};
use crate::{AtomicFile, printable};
use clap::Args;

use super::format::json::{json_line, print_json};
use super::format::text;
use super::options::{self, KeyArgs, OrgArgs, OverrideArgs, ReportFormat};
use super::page::PageArgs;
use super::progress;
use super::terminal::{
    Exit, Failure, Outcome, Output, is_standard_output, print, print_findings, print_styled,
    print_to_stderr, shell_word,
};
use crate::scenario::summary::{self, FailOn, RunReport};

/// Drives a service provider through scenarios, and judges its ACS endpoint
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim test scenario.toml --list")]
pub struct Test {
    /// Scenario files, or folders of them
    #[arg(required = true, value_name = "SCENARIO")]
    scenarios: Vec<PathBuf>,
    /// Runs the case of this name, or else those whose names hold it
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Lists the cases, and sends nothing
    #[arg(long)]
    list: bool,
    /// Fails a case if the SP answers with a 5xx, even when it gives no session
    #[arg(long)]
    strict: bool,
    /// Fails only on cases of this weight or more: critical, high, medium or low
    #[arg(long, value_name = "WEIGHT", value_parser = weight)]
    fail_on: Option<Weight>,
    /// Fails if a case is skipped, unless known_failures lists it
    #[arg(long)]
    fail_on_skip: bool,
    /// Runs the cases in Chrome, Chromium or Edge, so that the SP's JavaScript runs too
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true)]
    browser: Option<Option<PathBuf>>,
    /// How to report
    #[arg(long, value_enum, default_value = "text")]
    format: ReportFormat,
    /// Also writes a JUnit report. With -, the text report goes to standard error
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Keeps every message and reply in this folder, with cookies masked, and under --browser
    /// screenshots
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    /// A host besides loopback that requests may go to; may be repeated
    #[arg(long, value_name = "HOST")]
    allow_host: Vec<String>,
    /// Uses this address for a host and port, with no look-up; may be repeated
    #[arg(long, value_name = "HOST:PORT:ADDR")]
    resolve: Vec<String>,
    /// The certificates to trust for HTTPS, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// A header for every request to the SP; may be repeated
    #[arg(short = 'H', long, value_name = "NAME: VALUE")]
    header: Vec<String>,
    /// How long each request may take [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    overrides: OverrideArgs,
    #[command(flatten)]
    org: OrgArgs,
    #[command(flatten)]
    key: KeyArgs,
}

impl Test {
    pub fn run(self) -> Outcome {
        let scenarios = self.scenarios()?;
        if self.list {
            return self.print_list(&scenarios);
        }
        let runner = self.runner()?;
        for scenario in &scenarios {
            print_findings(&runner.prepare(scenario)?);
        }
        // Opened first, so that a bad path is found before the run and not after it.
        if let Some(folder) = &self.save {
            prepare_folder(folder)?;
        }
        let junit_output = self.junit_output(&scenarios)?;
        let page = self.page.open(self.inputs(&scenarios))?;
        let start = Instant::now();
        let mut cases = Vec::new();
        for scenario in &scenarios {
            cases.extend(self.run_one(&runner, scenario)?);
        }
        if let Some(output) = junit_output {
            output.finish(&junit(&cases)?)?;
        }
        let report =
            RunReport::new(&cases, FailOn { weight: self.fail_on, skip: self.fail_on_skip });
        self.conclude(&report, start.elapsed())?;
        page.write(|| crate::html::Page::of_run(&report, &|case| Some(self.rerun(case))))?;
        if let Some(folder) = &self.save {
            for (number, case) in (1..).zip(&cases) {
                case.save(folder, number)?;
            }
        }
        Ok(match report.summary.outcome {
            summary::Outcome::Passed => Exit::Done,
            summary::Outcome::Failed => Exit::No,
            summary::Outcome::NotJudged => Exit::Unreachable,
        })
    }

    fn junit_output(&self, scenarios: &[Scenario]) -> Outcome<Option<Output>> {
        let Some(path) = &self.junit else { return Ok(None) };
        if is_standard_output(path) && self.format == ReportFormat::Json {
            let problem = "--junit and --format json both want standard output";
            return Err(Failure::usage(problem, "give --junit a file"));
        }
        Output::open(Some(path), &self.inputs(scenarios)).map(Some)
    }

    /// The files that no report may overwrite.
    fn inputs(&self, scenarios: &[Scenario]) -> Vec<PathBuf> {
        let named = [&self.ca_cert, &self.overrides.encryption_cert];
        let inputs = scenarios.iter().flat_map(Scenario::files).chain(named.into_iter().flatten());
        inputs.cloned().chain(self.org.files()).chain(self.key.files()).collect()
    }

    /// The text report, which gives way to a JUnit report on standard output.
    fn show(&self, text: &str) -> Outcome<()> {
        if self.junit.as_deref().is_some_and(is_standard_output) {
            print_to_stderr(text);
            return Ok(());
        }
        Ok(print_styled(text)?)
    }

    fn run_one(&self, runner: &Runner, scenario: &Scenario) -> Outcome<Vec<CaseReport>> {
        let (name, count) = (scenario.path.to_string_lossy(), scenario.case_names().count());
        let mut cases = Vec::new();
        let outcome = progress::while_running(&name, count, |bar| {
            runner.run(scenario, |case| {
                bar.inc(1);
                cases.push(case);
            })
        });
        if self.format == ReportFormat::Text && !cases.is_empty() {
            self.show(&text::test::listing(&name, &cases))?;
        }
        outcome?;
        Ok(cases)
    }

    fn scenarios(&self) -> Outcome<Vec<Scenario>> {
        let mut scenarios = Vec::new();
        for path in Scenario::find(&self.scenarios)? {
            let mut scenario = Scenario::from_file(path, |name| std::env::var(name).ok())?;
            scenario.policy = self.overrides.apply(scenario.policy)?;
            scenario.org = self.org.apply(scenario.org)?;
            scenarios.push(scenario);
        }
        let Some(filter) = &self.filter else { return Ok(scenarios) };
        // A name may be given as it is, or as reports show it.
        let is_exact = |name: &str| name == filter || printable(name) == *filter;
        let exact = scenarios.iter().flat_map(Scenario::case_names).any(is_exact);
        for scenario in &mut scenarios {
            scenario
                .retain_cases(|name| if exact { is_exact(name) } else { name.contains(filter) });
        }
        scenarios.retain(|scenario| scenario.case_names().next().is_some());
        if scenarios.is_empty() {
            return Err(Failure::usage(
                format!("no case has \"{filter}\" in its name"),
                "--list shows the names",
            ));
        }
        Ok(scenarios)
    }

    fn runner(&self) -> Outcome<Runner> {
        let mut runner = Runner::new(self.key.load()?);
        for header in &self.header {
            // The value is not repeated in the error, since it may well be a token.
            let malformed =
                || Failure::usage("a --header has no colon", "write it as 'Name: value'");
            let (name, value) = header.split_once(':').ok_or_else(malformed)?;
            runner.headers.push((name.trim().to_owned(), value.trim().to_owned()));
        }
        runner.allowed_hosts.clone_from(&self.allow_host);
        runner.resolve.clone_from(&self.resolve);
        runner.ca_cert.clone_from(&self.ca_cert);
        runner.timeout = self.timeout;
        runner.strict = self.strict;
        runner.browser = self.browser.is_some();
        runner.browser_program = self.browser.clone().flatten();
        runner.search_path = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
            .filter(|folder| folder.is_absolute())
            .collect();
        runner.key_folder = options::home();
        runner.screenshots = self.save.is_some() || self.page.is_given();
        runner.keeps_bodies = runner.screenshots;
        Ok(runner)
    }

    fn print_list(&self, scenarios: &[Scenario]) -> Outcome {
        let cases = scenarios.iter().flat_map(|scenario| {
            scenario.case_names().map(|name| (name, scenario.path.to_string_lossy()))
        });
        print(&match self.format {
            ReportFormat::Json => {
                let cases: Vec<_> = cases
                    .map(|(name, scenario)| serde_json::json!({"name": name, "scenario": scenario}))
                    .collect();
                json_line(&serde_json::json!({ "cases": cases }))
            }
            ReportFormat::Text if scenarios.len() == 1 => {
                cases.map(|(name, _)| format!("{}\n", printable(name))).collect()
            }
            ReportFormat::Text => cases
                .map(|(name, scenario)| format!("{}: {}\n", printable(&scenario), printable(name)))
                .collect(),
        })?;
        Ok(Exit::Done)
    }

    fn conclude(&self, report: &RunReport<'_>, elapsed: Duration) -> Outcome<()> {
        let cases = report.cases;
        // This is for whoever sees only standard error.
        let runs = cases.chunk_by(|a, b| a.scenario == b.scenario);
        let stopped_at_once = runs.filter_map(|run| run.first().filter(|case| case.control));
        for case in stopped_at_once.filter(|_| !io::stdout().is_terminal()) {
            print_to_stderr(&printable(&format!(
                "{}: stopped, since {}",
                case.scenario, case.detail
            )));
        }
        if self.format == ReportFormat::Json {
            return print_json(report);
        }
        let mut failures = text::test::failures(cases, |case| self.rerun(case));
        // The line for a part of the cases would drop the known failures among the others.
        if self.filter.is_none() {
            failures += &text::test::known_failures(cases);
        }
        self.show(&format!("{failures}\n{}", text::test::tally(&report.summary, elapsed)))
    }

    /// The command for one case, with every option that could change its verdict.
    fn rerun(&self, case: &CaseReport) -> String {
        let mut words = vec!["samlsim".to_owned(), "test".to_owned(), case.scenario.clone()];
        if !case.control {
            words.extend(["--filter".to_owned(), printable(&case.name).into_owned()]);
        }
        words.extend(self.strict.then(|| "--strict".to_owned()));
        words.extend(self.browser.as_ref().map(|program| match program {
            Some(program) => format!("--browser={}", program.display()),
            None => "--browser".to_owned(),
        }));
        let (overrides, org, key) = (&self.overrides, &self.org, &self.key);
        let mut add = |option: &str, values: &mut dyn Iterator<Item = String>| {
            words.extend(values.flat_map(|value| [option.to_owned(), value]));
        };
        add("--resolve", &mut self.resolve.iter().cloned());
        add("--allow-host", &mut self.allow_host.iter().cloned());
        add("--timeout", &mut self.timeout.iter().map(|time| time.as_secs_f64().to_string()));
        add("--records", &mut org.records.iter().map(|path| path.display().to_string()));
        let texts = [
            ("--acs-url", &overrides.acs_url),
            ("--logout-url", &overrides.logout_url),
            ("--my-domain", &org.my_domain),
            ("--key-name", &key.key_name),
        ];
        for (option, text) in texts {
            add(option, &mut text.iter().cloned());
        }
        let files = [
            ("--ca-cert", &self.ca_cert),
            ("--encryption-cert", &overrides.encryption_cert),
            ("--org", &org.org),
            ("--key", &key.key),
            ("--cert", &key.cert),
        ];
        for (option, file) in files {
            add(option, &mut file.iter().map(|path| path.display().to_string()));
        }
        for (name, _) in self.header.iter().filter_map(|header| header.split_once(':')) {
            words.extend(["--header".to_owned(), format!("{name}: ***")]);
        }
        words.iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
    }
}

/// Makes the folder, and a file in it that is never kept.
fn prepare_folder(folder: &Path) -> Outcome<()> {
    // If this fails, writing the file fails too, and that error gives the cause.
    let _ = std::fs::create_dir_all(folder);
    AtomicFile::create(folder.join("001"))?;
    Ok(())
}

fn weight(text: &str) -> Result<Weight, &'static str> {
    let named = Weight::ALL.into_iter().find(|weight| weight.to_string() == text);
    named.ok_or("expected critical, high, medium or low")
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.trim_end_matches('s').parse().ok();
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or_else(|| "expected seconds, such as 2.5".to_owned())
}
