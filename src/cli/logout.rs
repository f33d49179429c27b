//! `samlsim logout`

use std::path::PathBuf;

use crate::{Binding, Outbound};
use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use super::format::json::json_line;
use super::options::{MessageArgs, read_users};
use super::render::Format;
use super::terminal::{Exit, Failure, Outcome, print_findings, print_to_stderr};

/// Prints the LogoutRequest that Salesforce would send, or with --request its LogoutResponse
#[derive(Args)]
#[command(after_help = "\
Example:
  samlsim logout policy.ecaSamlPlcy --user user.json")]
pub struct Logout {
    /// The user to log out: JSON, CSV or .xlsx
    #[arg(long, value_name = "FILE", required_unless_present = "request")]
    user: Option<PathBuf>,
    /// How to print it [default: url for the Redirect binding, xml for POST]
    #[arg(long, value_enum)]
    format: Option<LogoutFormat>,
    #[command(flatten)]
    message: MessageArgs,
}

#[derive(Clone, Copy)]
enum LogoutFormat {
    Url,
    Shared(Format),
}

impl Logout {
    pub fn run(self) -> Outcome {
        let policy = self.message.policy()?;
        let request = self.message.request()?;
        let idp = self.message.idp(&policy)?;
        let options = self.message.options();
        let message = match &request {
            Some(request) => idp.answer_logout(&policy, request, &options)?,
            None => {
                let users = read_users(&self.user.clone().unwrap_or_default())?;
                print_findings(users.warnings());
                let user = users.select(self.message.select.as_deref())?;
                let message = idp.logout(&policy, &user, &options)?;
                let (_, warnings) = idp.foresee(&policy, &user, options.now)?;
                print_findings(&warnings);
                message
            }
        };
        let text = match (self.format, message.binding()) {
            (None | Some(LogoutFormat::Url), Binding::Redirect) => message.url() + "\n",
            (Some(LogoutFormat::Url), Binding::Post) => {
                return Err(Failure::usage(
                    "the policy's logout binding is POST, which has no URL",
                    "use --format form or html",
                ));
            }
            (Some(LogoutFormat::Shared(Format::Html)), Binding::Redirect) => {
                return Err(Failure::usage(
                    "the policy's logout binding is Redirect, which has no page",
                    "use --format url",
                ));
            }
            (None, Binding::Post) => message.xml().to_owned(),
            (Some(LogoutFormat::Shared(format)), binding) => {
                if binding == Binding::Redirect && matches!(format, Format::Xml | Format::Base64) {
                    print_to_stderr(
                        "note: in the Redirect binding the signature is in the URL, \
                         which --format url gives",
                    );
                }
                format.write(&message, || json(&message, request.is_some()))?
            }
        };
        self.message.output(self.user.as_deref())?.finish(&text)?;
        Ok(Exit::Done)
    }
}

fn json(message: &Outbound, is_response: bool) -> String {
    json_line(&serde_json::json!({
        "binding": if message.binding() == Binding::Post { "post" } else { "redirect" },
        "url": message.url(),
        "relay_state": message.relay_state(),
        (if is_response { "saml_response" } else { "saml_request" }): message.base64(),
    }))
}

impl ValueEnum for LogoutFormat {
    fn value_variants<'a>() -> &'a [Self] {
        use Format::*;
        use LogoutFormat::*;
        &[
            Url,
            Shared(Xml),
            Shared(Base64),
            Shared(Form),
            Shared(Html),
            Shared(Pretty),
            Shared(Json),
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Self::Url => {
                Some(PossibleValue::new("url").help("The signed URL of the Redirect binding"))
            }
            Self::Shared(format) => format.to_possible_value(),
        }
    }
}
