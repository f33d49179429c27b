//! A scenario against the small SP.

use serde_json::Value;

use std::sync::Mutex;

use crate::support::small_sp::{self, Answer, Visit};
use crate::support::*;

pub const BOTH_FLOWS: &str = "login_url = 'URL/login'\nsession_url = 'URL/me'";

pub struct Trial {
    pub sandbox: Sandbox,
    pub url: String,
}

impl Trial {
    pub fn of(odd: impl Fn(&Visit) -> Option<Answer> + Send + 'static) -> Self {
        let trial = Self { sandbox: Sandbox::new(), url: small_sp::start(odd) };
        trial.sandbox.policy("");
        trial.scenario("", "session_url = 'URL/me'")
    }

    /// `URL` stands for the SP's.
    pub fn scenario(self, top: &str, sp: &str) -> Self {
        let head =
            "policy = 'p.ecaSamlPlcy'\nuser = 'user.json'\nsuites = ['conformance', 'salesforce']";
        let text = format!("{head}\n{top}\n[sp]\nacs_url = 'URL/acs'\n{sp}");
        self.sandbox.write("s.toml", text.replace("URL", &self.url));
        self
    }

    /// The same scenario, with the suites of journeys in place of the other two.
    pub fn with_journeys(self) -> Self {
        self.with_suites("'accounts', 'tenants'")
    }

    pub fn with_suites(self, suites: &str) -> Self {
        let text = self.sandbox.read("s.toml");
        self.sandbox.write("s.toml", text.replace("'conformance', 'salesforce'", suites));
        self
    }

    pub fn run(&self, arguments: &str) -> Run {
        let mut run = self.sandbox.run(&format!("test s.toml {arguments}"));
        run.out = run.out.replace(&self.url, "URL");
        run
    }

    /// The one case that is reported.
    #[track_caller]
    pub fn case(&self, arguments: &str, exit: i32) -> Value {
        let json = self.run(&format!("--format json --filter {arguments}")).exits(exit).json();
        assert_eq!(json["cases"].as_array().unwrap().len(), 1, "{json}");
        json["cases"][0].clone()
    }

    /// Its verdict and its detail, as the report's line has them.
    #[track_caller]
    pub fn outcome(&self, arguments: &str) -> String {
        let json = self.run(&format!("--format json --filter {arguments}")).json();
        let text = |key| json["cases"][0][key].as_str().unwrap();
        format!("{} {}", text("verdict"), text("detail"))
    }
}

pub fn takes_anything(visit: &Visit) -> Option<Answer> {
    visit.is_post().then(|| Answer::logged_in("/me"))
}

pub fn refuses_unless(holds: fn(&Visit) -> bool) -> Trial {
    Trial::of(move |visit| (visit.is_post() && !holds(visit)).then(|| Answer::new(403, "No")))
}

/// An SP that finds each account by the `key` of a response, and shows it as `page` says.
pub fn keyed_by(key: fn(&Visit) -> String, page: fn(usize) -> String) -> Trial {
    let accounts = Mutex::new(Vec::new());
    Trial::of(move |visit| {
        if visit.is_for_us() {
            let (mut accounts, key) = (accounts.lock().unwrap(), key(visit));
            if !accounts.contains(&key) {
                accounts.push(key.clone());
            }
            let id = accounts.iter().position(|it| *it == key).unwrap() + 1;
            return Some(Answer::redirect("/me").with_session_of(&id.to_string()));
        }
        let id = visit.user.as_ref().filter(|_| visit.path == "/me")?;
        Some(Answer::new(200, &page(id.parse().unwrap())))
    })
}

pub fn name_id(visit: &Visit) -> String {
    visit.name_id().to_owned()
}

pub fn as_json(id: usize) -> String {
    format!(r#"{{"user": {{"id": {id}}}, "team": {{"id": 7}}}}"#)
}
