//! `serve` on loopback, and a client for it. No redirect is followed, so nothing leaves for the SP's URL.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use samael::traits::ToXml;
use serde_json::Value;
use ureq::http::Request;

use crate::support::*;

pub const SP: &str = "https://sp.example.com";
pub const LOGOUT: &str = "/services/auth/idp/saml2/logout";

/// The server, and one browser's cookie for it.
pub struct Served {
    process: Child,
    pub url: String,
    pub cookie: String,
}

pub struct Page {
    pub status: u16,
    pub location: String,
    pub body: String,
}

impl Served {
    pub fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        let mut command =
            sandbox.command(&format!("serve {arguments} --user users.csv --listen 127.0.0.1:0"));
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, url: line.rsplit(' ').next().unwrap().to_owned(), cookie: String::new() }
    }

    pub fn send(&mut self, method: &str, path: &str, body: &str, headers: &[(&str, &str)]) -> Page {
        let agent = ureq::Agent::config_builder()
            .max_redirects(0)
            .proxy(None)
            .http_status_as_error(false)
            .build()
            .new_agent();
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.url))
            .header("cookie", &self.cookie);
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let mut reply = agent.run(request.body(body).unwrap()).unwrap();
        let header =
            |name| reply.headers().get(name).map(|value| value.to_str().unwrap().to_owned());
        if let Some(cookie) = header("set-cookie") {
            self.cookie = cookie.split(';').next().unwrap().to_owned();
        }
        let location = header("location").unwrap_or_default();
        Page {
            status: reply.status().as_u16(),
            location,
            body: reply.body_mut().read_to_string().unwrap(),
        }
    }

    pub fn get(&mut self, path: &str) -> Page {
        self.send("GET", path, "", &[])
    }

    pub fn post(&mut self, path: &str, fields: &[(&str, &str)]) -> Page {
        let body =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.send("POST", path, &body, &[])
    }

    pub fn call(&mut self, route: &str, body: Value) -> Page {
        let json = [("content-type", "application/json; charset=utf-8")];
        self.send("POST", &format!("/samlsim/api/{route}"), &body.to_string(), &json)
    }

    pub fn pick(&mut self, page: &Page, username: &str) -> Page {
        self.post("/samlsim/login", &[("login", page.field("login")), ("user", username)])
    }

    pub fn request_by_post(
        &mut self,
        edit: impl FnOnce(&mut samael::schema::AuthnRequest),
    ) -> Page {
        let mut request = authn_request(&format!("{}/idp/endpoint/HttpPost", self.url), SP);
        edit(&mut request);
        self.post(
            "/idp/endpoint/HttpPost",
            &[("SAMLRequest", &encode(request.to_string().unwrap()))],
        )
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

impl Page {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.body))
    }

    #[track_caller]
    pub fn is(self, status: u16, text: &str) -> Self {
        assert!(
            self.status == status && self.body.contains(text),
            "{}: no {text:?} in {}",
            self.status,
            self.body
        );
        self
    }

    #[track_caller]
    pub fn field(&self, name: &str) -> &str {
        between(&self.body, &format!("name=\"{name}\" value=\""), "\"")
    }

    #[track_caller]
    pub fn response(&self) -> String {
        decode(self.field("SAMLResponse"))
    }
}
