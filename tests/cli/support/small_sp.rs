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
    pub relay_state: String,
    /// The ID of the LogoutRequest that was posted.
    pub logout_id: Option<String>,
    pub is_logout_signed: bool,
    /// How many responses have been posted, this one included.
    pub logins: usize,
    /// The NameID of the session that the cookie names.
    pub user: Option<String>,
}

pub struct Answer {
    status: u16,
    headers: String,
    body: String,
    sessions: SessionChange,
}

enum SessionChange {
    None,
    /// For this user, or else for the one whom the response names.
    Start(Option<String>),
    EndAll,
}

impl Visit {
    pub fn is_post(&self) -> bool {
        self.path == "/acs"
    }

    pub fn is_for_us(&self) -> bool {
        self.xml.contains("<saml:Audience>https://sp.example.com<")
    }

    /// The first NameID in clear, or else the sample user's.
    pub fn name_id(&self) -> &str {
        let element = self.xml.split_once("<saml:NameID ").map(|(_, rest)| rest);
        element.map_or("ada@example.com", |element| between(element, ">", "<"))
    }

    /// The value of an attribute of the response.
    pub fn attribute(&self, name: &str) -> &str {
        let attribute = between(&self.xml, &format!("Name=\"{name}\""), "</saml:AttributeValue>");
        attribute.rsplit('>').next().unwrap()
    }

    pub fn has_cookie(&self, pair: &str) -> bool {
        self.headers.get("cookie").is_some_and(|cookies| cookies.contains(pair))
    }
}

impl Answer {
    pub fn new(status: u16, body: &str) -> Self {
        Self {
            status,
            headers: String::new(),
            body: body.to_owned(),
            sessions: SessionChange::None,
        }
    }

    pub fn redirect(location: &str) -> Self {
        Self::new(302, "").with("Location", location)
    }

    pub fn with(self, name: &str, value: &str) -> Self {
        Self { headers: format!("{}{name}: {value}\r\n", self.headers), ..self }
    }

    pub fn logged_in(landing: &str) -> Self {
        Self { sessions: SessionChange::Start(None), ..Self::redirect(landing) }
    }

    pub fn with_session_of(self, user: &str) -> Self {
        Self { sessions: SessionChange::Start(Some(user.to_owned())), ..self }
    }

    pub fn ending_sessions(self) -> Self {
        Self { sessions: SessionChange::EndAll, ..self }
    }

    /// A LogoutResponse that reports success.
    pub fn logged_out(id: &str) -> Self {
        let response = format!(
            r#"<LogoutResponse xmlns="urn:oasis:names:tc:SAML:2.0:protocol" InResponseTo="{id}">
            <Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">https://sp.example.com</Issuer>
            <Status><StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></Status>
            </LogoutResponse>"#
        );
        Self::to_logout_endpoint("SAMLResponse", &response)
    }

    /// A LogoutRequest for all of this user's sessions.
    pub fn logging_out(name_id: &str) -> Self {
        let request = format!(
            r#"<LogoutRequest xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="_2"
            xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion">
            <saml:Issuer>https://sp.example.com</saml:Issuer><saml:NameID>{name_id}</saml:NameID>
            </LogoutRequest>"#
        );
        Self::to_logout_endpoint("SAMLRequest", &request)
    }

    fn to_logout_endpoint(parameter: &str, xml: &str) -> Self {
        let query = url_encode(&encode(deflate(xml)));
        let endpoint = "https://example.my.salesforce.com/services/auth/idp/saml2/logout";
        Self::redirect(&format!("{endpoint}?{parameter}={query}"))
    }

    pub fn to_idp() -> Self {
        Self::requesting("", "")
    }

    pub fn to_idp_with(relay_state: &str) -> Self {
        Self::requesting("", &format!("&RelayState={relay_state}"))
    }

    pub fn to_idp_asking_for(acs_url: &str) -> Self {
        Self::requesting(&format!("AssertionConsumerServiceURL='{acs_url}'"), "")
    }

    fn requesting(attributes: &str, parameters: &str) -> Self {
        let request = format!(
            r#"<AuthnRequest xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="_1" {attributes}><Issuer
            xmlns="urn:oasis:names:tc:SAML:2.0:assertion">https://sp.example.com</Issuer></AuthnRequest>"#
        );
        let query = url_encode(&encode(deflate(&request)));
        let endpoint = "https://example.my.salesforce.com/idp/endpoint/HttpRedirect";
        Self::redirect(&format!("{endpoint}?SAMLRequest={query}{parameters}"))
    }
}

/// Starts an SP that is sound wherever `odd` gives no answer of its own, and gives its URL.
pub fn start(odd: impl Fn(&Visit) -> Option<Answer> + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut logins = 0;
        let mut sessions = HashMap::new();
        for mut stream in listener.incoming().flatten() {
            let visit = read(&stream, &mut logins, &sessions);
            let mut answer = odd(&visit).unwrap_or_else(|| sound(&visit));
            match &answer.sessions {
                SessionChange::None => {}
                SessionChange::Start(user) => {
                    let cookie = format!("session=number-{logins}-of-this-run");
                    let user = user.as_deref().unwrap_or(visit.name_id());
                    sessions.insert(cookie.clone(), user.to_owned());
                    answer = answer.with("Set-Cookie", &format!("{cookie}; Path=/"));
                }
                SessionChange::EndAll => sessions.clear(),
            }
            let Answer { status, headers, body, .. } = answer;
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
        "/me" => match &visit.user {
            Some(user) => Answer::new(200, user),
            None => Answer::new(401, "Who are you?"),
        },
        _ => Answer::new(404, "Not here"),
    }
}

fn read(stream: &TcpStream, logins: &mut usize, sessions: &HashMap<String, String>) -> Visit {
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
    let relay_state = url::form_urlencoded::parse(&body).find(|(name, _)| name == "RelayState");
    let mut cookies = headers.get("cookie").map_or("", String::as_str).split("; ");
    Visit {
        user: cookies.find_map(|cookie| sessions.get(cookie)).cloned(),
        path: head[0].split(' ').nth(1).unwrap().to_owned(),
        headers,
        relay_state: relay_state.map(|(_, value)| value.into_owned()).unwrap_or_default(),
        xml: posted.map(|(_, value)| decode(&value)).unwrap_or_default(),
        is_logout_signed: request.as_ref().is_some_and(|(_, it)| decode(it).contains("Signature")),
        logout_id: request.map(|(_, value)| between(&decode(&value), " ID=\"", "\"").to_owned()),
        logins: *logins,
    }
}
