//! A service provider in this process, small enough to misbehave to order. It checks the Audience
//! and nothing else; `tests/interop` has the real ones.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::support::*;

pub struct Visit {
    pub path: String,
    pub headers: HashMap<String, String>,
    /// The response that was posted, decoded.
    pub xml: String,
    /// The ID of the LogoutRequest that was posted.
    pub logout_id: Option<String>,
    /// How many responses have been posted, this one included.
    pub logins: usize,
}

pub struct Answer {
    status: u16,
    headers: String,
    body: String,
}

impl Visit {
    pub fn is_post(&self) -> bool {
        self.path == "/acs"
    }

    pub fn is_for_us(&self) -> bool {
        self.xml.contains("<saml:Audience>https://sp.example.com<")
    }

    pub fn has_cookie(&self, pair: &str) -> bool {
        self.headers.get("cookie").is_some_and(|cookies| cookies.contains(pair))
    }
}

impl Answer {
    pub fn new(status: u16, body: &str) -> Self {
        Self { status, headers: String::new(), body: body.to_owned() }
    }

    pub fn redirect(location: &str) -> Self {
        Self::new(302, "").with("Location", location)
    }

    pub fn with(self, name: &str, value: &str) -> Self {
        Self { headers: format!("{}{name}: {value}\r\n", self.headers), ..self }
    }

    pub fn logged_in(landing: &str) -> Self {
        Self::redirect(landing).with("Set-Cookie", "session=ada-is-in")
    }

    /// A LogoutResponse that reports success.
    pub fn logged_out(id: &str) -> Self {
        let response = format!(
            r#"<LogoutResponse xmlns="urn:oasis:names:tc:SAML:2.0:protocol" InResponseTo="{id}">
            <Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">https://sp.example.com</Issuer>
            <Status><StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></Status>
            </LogoutResponse>"#
        );
        let query = url_encode(&encode(deflate(&response)));
        let endpoint = "https://example.my.salesforce.com/services/auth/idp/saml2/logout";
        Self::redirect(&format!("{endpoint}?SAMLResponse={query}"))
    }

    pub fn to_idp() -> Self {
        let request = r#"<AuthnRequest xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="_1"><Issuer
            xmlns="urn:oasis:names:tc:SAML:2.0:assertion">https://sp.example.com</Issuer></AuthnRequest>"#;
        let query = url_encode(&encode(deflate(request)));
        let endpoint = "https://example.my.salesforce.com/idp/endpoint/HttpRedirect";
        Self::redirect(&format!("{endpoint}?SAMLRequest={query}"))
    }
}

/// Starts an SP that is sound wherever `odd` gives no answer of its own, and gives its URL.
pub fn start(odd: impl Fn(&Visit) -> Option<Answer> + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut logins = 0;
        for mut stream in listener.incoming().flatten() {
            let visit = read(&stream, &mut logins);
            let Answer { status, headers, body } = odd(&visit).unwrap_or_else(|| sound(&visit));
            let length = body.len();
            let reply =
                format!("HTTP/1.1 {status} X\r\n{headers}Content-Length: {length}\r\n\r\n{body}");
            stream.write_all(reply.as_bytes()).unwrap();
        }
    });
    url
}

fn sound(visit: &Visit) -> Answer {
    match visit.path.split('?').next().unwrap() {
        "/acs" if visit.is_for_us() => Answer::logged_in("/me"),
        "/acs" => Answer::new(403, "Refused"),
        "/login" => Answer::to_idp(),
        "/me" if visit.has_cookie("session=ada-is-in") => Answer::new(200, "ada@example.com"),
        "/me" => Answer::new(401, "Who are you?"),
        _ => Answer::new(404, "Not here"),
    }
}

fn read(stream: &TcpStream, logins: &mut usize) -> Visit {
    let mut reader = BufReader::new(stream);
    let lines = reader.by_ref().lines().map(Result::unwrap);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let header = |line: &String| {
        line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
    };
    let headers: HashMap<String, String> = head[1..].iter().filter_map(header).collect();
    let mut body =
        vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).unwrap();
    let posted = url::form_urlencoded::parse(&body).find(|(name, _)| name == "SAMLResponse");
    *logins += usize::from(posted.is_some());
    let request = url::form_urlencoded::parse(&body).find(|(name, _)| name == "SAMLRequest");
    Visit {
        path: head[0].split(' ').nth(1).unwrap().to_owned(),
        headers,
        xml: posted.map(|(_, value)| decode(&value)).unwrap_or_default(),
        logout_id: request.map(|(_, value)| between(&decode(&value), " ID=\"", "\"").to_owned()),
        logins: *logins,
    }
}
