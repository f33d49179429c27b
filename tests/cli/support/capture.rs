//! A browser's capture of a login, laid out as HAR and as SAML-tracer write it.

use serde_json::{Value, json};

use super::*;

pub const SSO: &str = "https://example.my.salesforce.com/idp/endpoint/HttpRedirect";
pub const ACS: &str = "https://sp.example.com/saml/acs";

/// A login that works, to be spoilt in one way.
pub struct Login {
    pub sso: &'static str,
    pub request_extra: &'static str,
    pub set_cookie: &'static str,
    pub answers: &'static str,
    pub posted_to: &'static str,
    pub relay_state: &'static str,
    pub cookie: &'static str,
    pub status: u16,
    pub location: &'static str,
}

pub const GOOD: Login = Login {
    sso: SSO,
    request_extra: "",
    set_cookie: "state=hush; Path=/; SameSite=None; Secure",
    answers: "_q",
    posted_to: ACS,
    relay_state: "/a b",
    cookie: "theme=dark; state=hush",
    status: 302,
    location: "/home",
};

impl Login {
    /// As a HAR file, and as a SAML-tracer export.
    pub fn captures(&self, sandbox: &Sandbox) -> [String; 2] {
        let request = format!(
            "<p:AuthnRequest xmlns:p='urn:oasis:names:tc:SAML:2.0:protocol' xmlns='urn:oasis:names:tc:SAML:2.0:assertion' \
             ID='_q' Version='2.0' IssueInstant='{NOW}'><Issuer>https://sp.example.com</Issuer>{}</p:AuthnRequest>",
            self.request_extra
        );
        let redirect = format!(
            "{}?SAMLRequest={}&RelayState=%2Fa+b",
            self.sso,
            url_encode(&encode(deflate(&request)))
        );
        let render = format!(
            "render portal.ecaSamlPlcy --user user.json --format base64 --now {NOW} --in-response-to {}",
            self.answers
        );
        let fields =
            [("SAMLResponse", sandbox.run(&render).out), ("RelayState", self.relay_state.into())];
        let header = |name: &str, value: &str| json!([{"name": name, "value": value}]);
        let steps = [
            (
                "GET",
                "https://sp.example.com/login",
                json!([]),
                &[][..],
                302,
                header("Set-Cookie", self.set_cookie),
            ),
            ("GET", &redirect, json!([]), &[], 200, json!([])),
            (
                "POST",
                self.posted_to,
                header("Cookie", self.cookie),
                &fields,
                self.status,
                header("Location", self.location),
            ),
        ];
        let har = steps.iter().map(|(method, url, sent, fields, status, received)| {
            let text = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(*fields).finish();
            json!({"startedDateTime": NOW, "request": {"method": method, "url": url, "headers": sent, "postData": {"text": text}},
                "response": {"status": status, "headers": received}})
        });
        let traced = steps.iter().map(|(method, url, sent, fields, status, received)| {
            json!({"method": method, "url": url, "requestHeaders": sent, "post": fields, "responseStatus": status, "responseHeaders": received})
        });
        [
            json!({"log": {"entries": har.collect::<Value>()}}),
            json!({"requests": traced.collect::<Value>()}),
        ]
        .map(|it| it.to_string())
    }
}

/// The entries of a HAR file: the SP's login URL, the request to the IdP, and the POST to the ACS.
pub fn entries(sandbox: &Sandbox, login: Login) -> Vec<Value> {
    let [har, _] = login.captures(sandbox);
    serde_json::from_value(serde_json::from_str::<Value>(&har).unwrap()["log"]["entries"].take())
        .unwrap()
}

pub fn page(url: &str, status: u16, html: &str) -> Value {
    json!({"startedDateTime": NOW, "request": {"method": "GET", "url": url},
        "response": {"status": status, "content": {"mimeType": "text/html", "text": html}}})
}

pub fn har(entries: &[Value]) -> String {
    json!({"log": {"entries": entries}}).to_string()
}

pub fn logout_url(endpoint: &str, name_id: &str) -> String {
    let request = format!(
        "<p:LogoutRequest xmlns:p='urn:oasis:names:tc:SAML:2.0:protocol' xmlns='urn:oasis:names:tc:SAML:2.0:assertion' \
         ID='_l' Version='2.0' IssueInstant='{NOW}' Destination='{endpoint}'>\
         <Issuer>https://sp.example.com</Issuer><NameID>{}</NameID></p:LogoutRequest>",
        escape(name_id)
    );
    format!("{endpoint}?SAMLRequest={}", url_encode(&encode(deflate(&request))))
}
