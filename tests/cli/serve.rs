//! `serve`, over HTTP on loopback. No redirect is followed, so nothing leaves for the SP's URL.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use samael::traits::ToXml;
use ureq::http::Request;

use crate::requests::logout_request;
use crate::support::*;

const SP: &str = "https://sp.example.com";
const LOGOUT: &str = "/services/auth/idp/saml2/logout";

/// The server, and one browser's cookie for it.
struct Served {
    process: Child,
    url: String,
    cookie: String,
}

struct Page {
    status: u16,
    location: String,
    body: String,
}

impl Served {
    fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        let mut command =
            sandbox.command(&format!("serve {arguments} --user users.csv --listen 127.0.0.1:0"));
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, url: line.rsplit(' ').next().unwrap().to_owned(), cookie: String::new() }
    }

    fn send(&mut self, method: &str, path: &str, body: &str, host: Option<&str>) -> Page {
        let agent = ureq::Agent::config_builder()
            .max_redirects(0)
            .proxy(None)
            .http_status_as_error(false)
            .build()
            .new_agent();
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.url))
            .header("cookie", &self.cookie);
        let request = host.into_iter().fold(request, |request, host| request.header("host", host));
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

    fn get(&mut self, path: &str) -> Page {
        self.send("GET", path, "", None)
    }

    fn post(&mut self, path: &str, fields: &[(&str, &str)]) -> Page {
        let body =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.send("POST", path, &body, None)
    }

    fn pick(&mut self, page: &Page, username: &str) -> Page {
        self.post("/samlsim/login", &[("login", page.field("login")), ("user", username)])
    }

    fn request_by_post(&mut self, edit: impl FnOnce(&mut samael::schema::AuthnRequest)) -> Page {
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
    fn is(self, status: u16, text: &str) -> Self {
        assert!(
            self.status == status && self.body.contains(text),
            "{}: no {text:?} in {}",
            self.status,
            self.body
        );
        self
    }

    #[track_caller]
    fn field(&self, name: &str) -> &str {
        between(&self.body, &format!("name=\"{name}\" value=\""), "\"")
    }

    #[track_caller]
    fn response(&self) -> String {
        decode(self.field("SAMLResponse"))
    }
}

#[test]
fn samaels_requests_are_answered_and_the_session_spares_the_second_pick() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy");
    let metadata: samael::metadata::EntityDescriptor =
        served.get("/.well-known/samlidp.xml").body.parse().unwrap();
    let request = authn_request(
        &metadata.idp_sso_descriptors.unwrap()[0].single_sign_on_services[1].location,
        SP,
    );
    let url = request.redirect("<state>").unwrap().unwrap();
    let picker = served
        .get(&url[url::Position::BeforePath..])
        .is(200, "Will be refused. NoAccess")
        .is(200, "Ada Lovelace");

    assert!(served.pick(&picker, "guest@example.com").response().contains("AuthnFailed"));
    let posted = served
        .pick(&picker, "zoe@example.com")
        .is(200, "action=\"https://sp.example.com/saml/acs\"");
    let response: samael::schema::Response = posted.response().parse().unwrap();
    assert_eq!(
        (response.in_response_to, posted.field("RelayState")),
        (Some(request.id), "&#60;state&#62;")
    );

    let elsewhere = served.request_by_post(|request| {
        request.assertion_consumer_service_url = Some("https://evil.test".into())
    });
    assert!(
        elsewhere
            .is(200, "action=\"https://sp.example.com/saml/acs\"")
            .response()
            .contains("zoe@example.com")
    );
    served.request_by_post(|request| request.force_authn = Some(true)).is(200, "Pick a user");
    served.get("/samlsim/log").is(200, "logged in zoe@example.com").is(200, "evil.test");
    served.get("/samlsim/log/3").is(200, "signature ok, trusted");
}

#[test]
fn a_refused_request_gets_a_page_with_the_code_and_the_cause() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy --allow-host idp.internal");
    served.get("/idp/endpoint/HttpRedirect?SAMLRequest=AAAA").is(400, "InvalidAuthnRequest");
    served
        .request_by_post(|request| request.issuer.as_mut().unwrap().value = Some("other".into()))
        .is(400, "UnableToResolve");
    served
        .request_by_post(|request| {
            request.destination = Some("https://real.test/idp/endpoint/HttpPost".into())
        })
        .is(200, "Pick a user");
    served.get("/samlsim/log").is(200, "but its endpoint is http://127.0.0.1:");
    served
        .get("/idp/endpoint/HttpPost")
        .is(405, "Invalid HTTP method")
        .is(405, "use /idp/endpoint/HttpRedirect");
    served.post("/idp/endpoint/HttpRedirect", &[]).is(405, "use /idp/endpoint/HttpPost");
    served.get("/idp/login?apiName=%3Cb%3E").is(404, "&#60;b&#62;");
    served
        .post("/idp/endpoint/HttpPost", &[("SAMLRequest", &"A".repeat(2 << 20))])
        .is(413, "1 MiB");
    for host in ["evil.test", "localhost.evil.test", "evil.test@localhost"] {
        served.send("GET", "/", "", Some(host)).is(403, "--allow-host");
    }
    served
        .send("GET", "/.well-known/samlidp/Portal.xml", "", Some("idp.internal:80"))
        .is(200, "http://idp.internal:80/idp/endpoint");
}

#[test]
fn edits_apply_on_the_next_request_and_a_broken_one_shows_its_error() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(
        sandbox.policy(&attribute("k", "'one'")),
        "p.ecaSamlPlcy --auto-login ada@example.com",
    );
    assert!(served.get("/idp/login?app=0sp000000000001").response().contains(">one<"));
    sandbox.policy(&attribute("k", "'two"));
    served.get("/idp/login?apiName=Portal").is(500, "p.ecaSamlPlcy:6: error[formula]");
    served.request_by_post(|_| ()).is(500, "never closed");
    served.get("/").is(200, "never closed");
    sandbox
        .policy(&attribute("k", "$User.Title"))
        .write("users.csv", "Username,Title\nada@example.com,two");
    assert!(served.request_by_post(|_| ()).response().contains(">two<"));
}

#[test]
fn a_logout_from_one_app_goes_round_the_others_and_comes_back() {
    let sandbox = Sandbox::new();
    let second = policy(
        "<singleLogoutUrl>https://second.test/slo</singleLogoutUrl><singleLogoutBindingType>PostBinding</singleLogoutBindingType>",
    );
    sandbox.write("second.ecaSamlPlcy", second.replace(SP, "https://second.test"));
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy second.ecaSamlPlcy");
    let picker = served.get("/idp/login?apiName=portal");
    let login = served.pick(&picker, "ada@example.com").response();
    served.get("/idp/login?apiName=second").is(200, "action=\"https://second.test/saml/acs\"");

    let logout = |index| encode(logout_request("ada@example.com", index));
    assert_eq!(served.post(LOGOUT, &[("SAMLRequest", &logout("another session"))]).status, 302);
    served.get("/").is(200, "Logged in as");
    let onward = served.post(
        LOGOUT,
        &[
            ("SAMLRequest", &logout(between(&login, "SessionIndex=\"", "\""))),
            ("RelayState", "back"),
        ],
    );
    let request = decode(onward.is(200, "action=\"https://second.test/slo\"").field("SAMLRequest"));
    let answer = encode(format!(
        r#"<LogoutResponse xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="_1" InResponseTo="{}">
<Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">https://second.test</Issuer></LogoutResponse>"#,
        between(&request, " ID=\"", "\"")
    ));
    let back = served.post(LOGOUT, &[("SAMLResponse", &answer)]).location;
    assert!(
        back.starts_with("https://sp.example.com/saml/slo?SAMLResponse=")
            && back.contains("&RelayState=back&")
    );
    served.post(LOGOUT, &[("SAMLResponse", &answer)]).is(400, "unexpected-message");
    served.get("/").is(200, "Nobody is logged in");
}

#[test]
fn it_does_not_start_with_nothing_to_serve() {
    let (sandbox, serve) = (Sandbox::new(), "serve --listen 127.0.0.1:0 --user users.csv");
    sandbox
        .policy("<subjectType>x</subjectType>")
        .run(&format!("{serve} p.ecaSamlPlcy"))
        .rejects("bad-value");
    sandbox.run(&format!("{serve} portal.ecaSamlPlcy --auto-login nobody")).rejects("no-such-user");
}
