//! `samlsim test`

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use samlsim::scenario::{CaseReport, Runner, Scenario, Verdict, junit};
use samlsim::{AtomicFile, printable};

use super::options::{KeyArgs, OrgArgs, Overrides, ReportFormat};
use super::terminal::{BAD, Exit, Failure, GOOD, ODD, Outcome, QUIET, STRONG};
use super::terminal::{json_line, print, print_styled, remark, tell};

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
    /// How to report
    #[arg(long, value_enum, default_value = "text")]
    format: ReportFormat,
    /// Also writes a JUnit report
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Keeps every message and reply in this folder, with cookies masked
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    /// A host besides loopback that requests may go to; may be repeated
    #[arg(long, value_name = "HOST")]
    allow_host: Vec<String>,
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
    overrides: Overrides,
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
            remark(&runner.prepare(scenario)?);
        }
        // Opened first, so that a bad path is found before the run and not after it.
        let junit_file = self.junit.as_ref().map(AtomicFile::create).transpose()?;
        let (start, mut cases) = (Instant::now(), Vec::new());
        for scenario in &scenarios {
            let mut shown = self.show(|| {
                format!("{STRONG}{}{STRONG:#}", printable(&scenario.path.to_string_lossy()))
            });
            runner.run(scenario, |case| {
                shown =
                    std::mem::replace(&mut shown, Ok(())).and_then(|()| self.show(|| line(&case)));
                cases.push(case);
            })?;
            // With nobody reading, the exit code and the reports still matter.
            shown.or_else(ignore_closed_pipe)?;
        }
        if let Some(folder) = &self.save {
            cases.iter().enumerate().try_for_each(|(index, case)| case.save(folder, index + 1))?;
        }
        if let Some(file) = junit_file {
            file.finish(junit(&cases)?)?;
        }
        self.conclude(&cases, start.elapsed()).or_else(ignore_closed_pipe)?;
        let exit = |case: &CaseReport| match case.verdict {
            Verdict::Error => Exit::Unreachable,
            verdict => Exit::no_if(verdict == Verdict::Fail),
        };
        Ok(cases.iter().map(exit).max().unwrap_or(Exit::Done))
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
        let exact = scenarios.iter().flat_map(Scenario::case_names).any(|name| name == filter);
        for scenario in &mut scenarios {
            scenario
                .retain_cases(|name| if exact { name == filter } else { name.contains(filter) });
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
            // Not echoed, since it may well be a token.
            let malformed =
                || Failure::usage("a --header has no colon", "write it as 'Name: value'");
            let (name, value) = header.split_once(':').ok_or_else(malformed)?;
            runner.headers.push((name.trim().to_owned(), value.trim().to_owned()));
        }
        (runner.allowed_hosts, runner.ca_cert) = (self.allow_host.clone(), self.ca_cert.clone());
        (runner.timeout, runner.strict) = (self.timeout, self.strict);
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

    fn show(&self, text: impl FnOnce() -> String) -> io::Result<()> {
        if self.format == ReportFormat::Text { print_styled(&text()) } else { Ok(()) }
    }

    fn conclude(&self, cases: &[CaseReport], elapsed: Duration) -> io::Result<()> {
        for case in
            cases.iter().filter(|case| matches!(case.verdict, Verdict::Fail | Verdict::Error))
        {
            self.show(|| self.failure(case))?;
            // For whoever sees only standard error.
            if case.control && !io::stdout().is_terminal() {
                tell(&printable(&format!("{}: stopped, since {}", case.scenario, case.detail)));
            }
        }
        if self.format == ReportFormat::Json {
            return io::Write::write_all(
                &mut io::stdout(),
                json_line(&serde_json::json!({ "cases": cases })).as_bytes(),
            );
        }
        let tally = [
            (Verdict::Pass, "passed"),
            (Verdict::Fail, "failed"),
            (Verdict::Error, "unanswered"),
            (Verdict::Note, "noted"),
            (Verdict::Skip, "skipped"),
        ]
        .map(|(verdict, word)| (cases.iter().filter(|case| case.verdict == verdict).count(), word));
        let shown =
            tally.iter().enumerate().filter(|(position, (count, _))| *position < 2 || *count > 0);
        let tally: Vec<String> =
            shown.map(|(_, (count, word))| format!("{count} {word}")).collect();
        print_styled(&format!("\n{} in {:.2} s", tally.join(", "), elapsed.as_secs_f64()))
    }

    fn failure(&self, case: &CaseReport) -> String {
        let title = format!(
            "\n{BAD}{}{BAD:#} {}: {}",
            case.verdict,
            printable(&case.name),
            printable(&case.detail)
        );
        let rerun = format!("{:<9} {}", "rerun", printable(&self.rerun(case)));
        case.explanation()
            .into_iter()
            .chain([rerun])
            .fold(title, |text, line| format!("{text}\n  {line}"))
    }

    /// The command for one case, with every option that could change its verdict.
    fn rerun(&self, case: &CaseReport) -> String {
        const KEPT: [&str; 10] = [
            "--allow-host",
            "--ca-cert",
            "--timeout",
            "--acs-url",
            "--logout-url",
            "--encryption-cert",
            "--org",
            "--my-domain",
            "--key",
            "--cert",
        ];
        let mut words = vec!["samlsim".to_owned(), "test".to_owned(), case.scenario.clone()];
        if !case.control {
            words.extend(["--filter".to_owned(), case.name.clone()]);
        }
        words.extend(self.strict.then(|| "--strict".to_owned()));
        let mut given = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
        while let Some(word) = given.next() {
            if KEPT.contains(&word.as_str()) {
                words.extend([word].into_iter().chain(given.next()));
            } else if word.split_once('=').is_some_and(|(flag, _)| KEPT.contains(&flag)) {
                words.push(word);
            }
        }
        for (name, _) in self.header.iter().filter_map(|header| header.split_once(':')) {
            words.extend(["--header".to_owned(), format!("{name}: ***")]);
        }
        shlex::Quoter::new()
            .allow_nul(true)
            .join(words.iter().map(String::as_str))
            .unwrap_or_default()
    }
}

fn line(case: &CaseReport) -> String {
    let style = match case.verdict {
        Verdict::Pass => GOOD,
        Verdict::Fail | Verdict::Error => BAD,
        Verdict::Note => ODD,
        Verdict::Skip => QUIET,
    };
    format!(
        "  {style}{:<5}{style:#} {:<26} {}",
        case.verdict,
        printable(&case.name),
        printable(&case.detail)
    )
}

fn ignore_closed_pipe(cause: io::Error) -> io::Result<()> {
    if cause.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(cause) }
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text
        .trim_end_matches('s')
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.filter(|time| !time.is_zero()).ok_or_else(|| "expected seconds, such as 2.5".to_owned())
}
