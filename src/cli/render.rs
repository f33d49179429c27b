//! `samlsim render`

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::idp::{Changes, Procedure, assumed, edit};
use crate::sentence::{Part, sentence};
use crate::{
    Change, Code, ErrorKind, Finding, Input, Options, Outbound, Policy, Response, User, Users,
};
use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::options::{LikeArgs, MessageArgs, one_standard_input, read_users};
use super::parallel::in_order;
use super::render_csv;
use super::terminal::{
    Exit, Failure, Outcome, Output, SeenKinds, counted, print_findings, print_to_stderr,
};

/// Prints the response that Salesforce would send
#[derive(Args)]
#[command(after_help = "\
Examples:
  samlsim render policy.ecaSamlPlcy --user user.json
  samlsim render policy.ecaSamlPlcy --user user.json --change expired")]
pub struct Render {
    /// The user, or an export of users: JSON, CSV or .xlsx
    #[arg(long, value_name = "FILE")]
    user: PathBuf,
    /// Writes a JSON line or a CSV row for every user in the file, in order
    #[arg(long, conflicts_with = "select")]
    all: bool,
    /// How to print it [default: xml]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// The ID of the request to answer
    #[arg(long, value_name = "ID", conflicts_with = "request")]
    in_response_to: Option<String>,
    /// Makes the response differ, as a scenario's case does; may be repeated
    #[arg(long, value_name = "NAME", value_parser = ChangeNames)]
    change: Vec<String>,
    #[command(flatten)]
    message: MessageArgs,
    #[command(flatten)]
    like: LikeArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// The exact bytes
    Xml,
    /// The XML in base64, as a form carries it
    Base64,
    /// A URL-encoded body, for `curl -d @-`
    Form,
    /// A page that posts itself
    Html,
    /// Indented for reading; it no longer verifies
    Pretty,
    /// The values and the message
    Json,
    /// With --all, the values of each user and no message
    Csv,
}

type Login<'a> = dyn Fn(&User, &Options) -> crate::Result<Response> + Sync + 'a;

/// Tells what a user means for the exit code, and signs nothing.
type Judge<'a> = dyn Fn(&User) -> Exit + Sync + 'a;

/// One user's line of `--all`, and what it means for the exit code.
struct Line {
    json: String,
    exit: Exit,
    findings: Vec<Finding>,
}

impl Render {
    pub fn run(self) -> Outcome {
        if self.all
            && self.format.is_some_and(|format| !matches!(format, Format::Json | Format::Csv))
        {
            let help = "leave out --format, or give --format csv";
            return Err(Failure::usage(
                "--all writes JSON lines or CSV, and no other format",
                help,
            ));
        }
        let changes = Changes::parse(&self.change)?;
        one_standard_input(&[Some(&self.user), self.like.files().next()])?;
        let like = self.like.load()?;
        if self.format == Some(Format::Csv) && (!self.all || !changes.is_empty() || like.is_some())
        {
            let problem = "CSV has the values of every user, and no message to change";
            return Err(Failure::usage(problem, "give --all with it, and no --change or --like"));
        }
        let policy = self.message.policy()?;
        let users = read_users(&self.user)?;
        print_findings(users.warnings());
        if self.format == Some(Format::Csv) {
            let (org, now) = (self.message.org(&policy)?, self.message.options().now);
            return render_csv::write(
                &policy,
                &org,
                &users,
                now,
                self.message.output([&*self.user])?,
            );
        }
        let user =
            if self.all { None } else { Some(users.select(self.message.select.as_deref())?) };
        let request = self.message.request()?;
        let idp = self.message.idp(&policy)?;
        let mut options = self.message.options();
        options.in_response_to = self.in_response_to.clone();
        (options.change, options.edits, options.like) = (changes.procedure, changes.edits, like);
        print_findings(&options_warnings(&options, &policy));
        let login = |user: &User, options: &Options| match &request {
            Some(request) => idp.answer(&policy, user, request, options),
            None => idp.login(&policy, user, options),
        };
        let output = self.message.output(self.like.files().chain([&*self.user]))?;
        let judge = |user: &User| match idp.foresee(&policy, user, options.now) {
            Ok((refusal, _)) => Exit::no_if(refusal.is_some()),
            Err(_) => Exit::Unusable,
        };
        match user {
            Some(user) => self.one(&login(&user, &options)?, changes.procedure, output),
            None => self.everyone(&users, &options, &login, &judge, output),
        }
    }

    fn one(&self, response: &Response, procedure: Option<Change>, output: Output) -> Outcome {
        print_findings(response.warnings());
        if let Some(rest) = procedure.and_then(Change::procedure).and_then(left_to_do) {
            print_to_stderr(&format!("note: this is a good response; {rest}"));
        }
        let format = self.format.unwrap_or(Format::Xml);
        output.finish(&format.write(response.message(), || response.to_json())?)?;
        print_findings(&response.refusal().map(|refusal| refusal.finding()));
        Ok(Exit::no_if(response.refusal().is_some()))
    }

    fn everyone(
        &self,
        users: &Users,
        options: &Options,
        login: &Login<'_>,
        judge: &Judge<'_>,
        mut output: Output,
    ) -> Outcome {
        let style =
            ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} users, {eta} left");
        let progress = ProgressBar::new(users.count() as u64)
            .with_style(style.expect("the template is valid"));
        if output.is_terminal() {
            // The lines themselves show the progress, and a bar would be drawn across them.
            progress.set_draw_target(ProgressDrawTarget::hidden());
        }
        let mut seen = SeenKinds::default();
        let mut refused = 0;
        let mut unusable = 0;
        let is_unread = AtomicBool::new(false);
        let write = |line: crate::Result<Line>| -> Outcome<()> {
            let line = line?;
            for finding in line.findings.iter().filter(|finding| seen.is_new(finding)) {
                progress.suspend(|| print_findings([finding]));
            }
            output.write(&line.json)?;
            is_unread.store(output.is_closed(), Ordering::Relaxed);
            match line.exit {
                Exit::No => refused += 1,
                Exit::Unusable => unusable += 1,
                Exit::Done | Exit::Unreachable => {}
            }
            progress.inc(1);
            Ok(())
        };
        let make = |index| {
            if !is_unread.load(Ordering::Relaxed) {
                return self.line(users, index, options, login);
            }
            let exit = users.get(index).map_or(Exit::Unusable, |user| judge(&user));
            Ok(Line { json: String::new(), exit, findings: Vec::new() })
        };
        in_order(users.count(), make, write)?;
        progress.finish_and_clear();
        seen.finish();
        output.finish("")?;
        if refused + unusable > 0 {
            let total = counted(users.count(), "user");
            print_to_stderr(&format!(
                "{total}: {refused} refused, {unusable} unusable; see \"error\" on their lines"
            ));
        }
        Ok(if unusable == users.count() {
            Exit::Unusable
        } else {
            Exit::no_if(refused + unusable > 0)
        })
    }

    /// Fails only for a refused request, which is the same for every user.
    fn line(
        &self,
        users: &Users,
        index: usize,
        options: &Options,
        login: &Login<'_>,
    ) -> crate::Result<Line> {
        let mut options = options.clone();
        options.seed = options.seed.map(|seed| seed.wrapping_add(index as u64));
        if !self.message.has_fixed_clock() {
            options.now = chrono::Utc::now();
        }
        let user = users.get(index);
        match user.as_ref().map_err(Clone::clone).and_then(|user| login(user, &options)) {
            Ok(response) => Ok(Line {
                json: response.to_json(),
                exit: Exit::no_if(response.refusal().is_some()),
                findings: response.warnings().to_vec(),
            }),
            Err(error) if error.kind() == ErrorKind::Refused => Err(error),
            Err(error) => {
                let username = user.as_ref().ok().map(User::username);
                Ok(Line {
                    json: Response::error_to_json(username, &error),
                    exit: Exit::Unusable,
                    findings: error.findings().to_vec(),
                })
            }
        }
    }
}

impl Format {
    pub fn write(self, message: &Outbound, json: impl FnOnce() -> String) -> Outcome<String> {
        Ok(match self {
            Self::Xml => message.xml().to_owned(),
            Self::Base64 => message.base64() + "\n",
            Self::Form => message.form(),
            Self::Html => message.html() + "\n",
            Self::Pretty => {
                const WARNING: &str = "indented for reading: the signature no longer verifies";
                print_to_stderr(&format!("note: {WARNING}; --format xml gives the exact bytes"));
                format!("<!-- {WARNING} -->\n{}\n", message.pretty()?)
            }
            Self::Json | Self::Csv => json(),
        })
    }
}

fn options_warnings(options: &Options, policy: &Policy) -> Vec<Finding> {
    let mut warnings = Vec::from_iter(options.like.iter().flat_map(|it| it.warnings(Some(policy))));
    if options.session_index.is_some() && !assumed::has_session_index(policy, options.layout()) {
        let why = if options.layout().has_salesforces_assertion() {
            "Salesforce sends one only if the policy has single logout"
        } else {
            "the capture has none"
        };
        let problem = sentence!("{} has no effect: {}", Part::Input(Input::SessionIndex), why);
        warnings.push(Finding::warning(Code::NoEffect, problem).about(Input::SessionIndex));
    }
    warnings
}

/// Lists the changes in the help and for completion. It takes any text, since some changes have a
/// value, and the library reads them.
#[derive(Clone)]
struct ChangeNames;

impl TypedValueParser for ChangeNames {
    type Value = String;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &std::ffi::OsStr,
    ) -> Result<String, clap::Error> {
        StringValueParser::new().parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let named = Change::ALL.iter().filter(|change| **change != Change::Logout);
        let all = named.map(|change| (change.name(), change.description())).chain(edit::FORMS);
        Some(Box::new(all.map(|(name, help)| PossibleValue::new(name).help(help))))
    }
}

/// What is left to do, for a change that lies in how a response is posted and not in its bytes.
fn left_to_do(procedure: Procedure) -> Option<&'static str> {
    match procedure {
        Procedure::Replay => Some("to replay it, post it twice with fresh cookies"),
        Procedure::SlowLogin => {
            Some("to make the login slow, post it two minutes after the SP sent its request")
        }
        Procedure::Logout | Procedure::IdpInitiated | Procedure::SpInitiated => None,
    }
}
