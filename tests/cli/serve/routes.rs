//! `serve`, on Salesforce's own paths and on its pages.

use samael::traits::ToXml;

use crate::support::served::*;
use crate::support::*;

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
    served.get("/").is(200, "Nobody is logged in");
    served
        .get("/samlsim/log")
        .is(200, "sent for zoe@example.com")
        .is(200, "to Customer Portal")
        .is(200, "evil.test");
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
        served.send("GET", "/", "", &[("host", host)]).is(403, "--allow-host");
    }
    served
        .send("GET", "/.well-known/samlidp/Portal.xml", "", &[("host", "idp.internal:80")])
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
    served
        .get("/idp/login?apiName=Portal")
        .is(500, "<code>formula</code> <code>p.ecaSamlPlcy:6</code>");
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
    // The second app's answer had no status.
    let status = sandbox.pipe(&back, "inspect --format json").json();
    assert_eq!(status["status"], "urn:oasis:names:tc:SAML:2.0:status:Success");
    assert_eq!(status["status_detail"][0], "urn:oasis:names:tc:SAML:2.0:status:PartialLogout");
    served.post(LOGOUT, &[("SAMLResponse", &answer)]).is(200, "Not logged out everywhere");
    let stray = encode(decode(&answer).replace("InResponseTo=\"", "InResponseTo=\"x"));
    served.post(LOGOUT, &[("SAMLResponse", &stray)]).is(400, "unexpected-message");
    served.get("/").is(200, "Nobody is logged in");
}

#[test]
fn it_does_not_start_with_nothing_to_serve() {
    let sandbox = Sandbox::new();
    let serve = "serve --listen 127.0.0.1:0 --user users.csv";
    sandbox
        .policy("<subjectType>x</subjectType>")
        .run(&format!("{serve} p.ecaSamlPlcy"))
        .rejects("bad-value");
    sandbox.run(&format!("{serve} portal.ecaSamlPlcy --auto-login nobody")).rejects("no-such-user");
}

#[test]
fn a_logout_request_ends_every_session_that_it_names() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy --auto-login ada@example.com");
    let log_in = |served: &mut Served| {
        served.cookie.clear();
        let index =
            between(&served.get("/idp/login").response(), "SessionIndex=\"", "\"").to_owned();
        (served.cookie.clone(), index)
    };
    let sessions = [(); 4].map(|()| log_in(&mut served));
    let mut alive_after = |request: String| {
        let answer = served.post(LOGOUT, &[("SAMLRequest", &encode(request))]).location;
        sandbox.pipe(&answer, "inspect").says("Success").never_says("PartialLogout");
        sessions.each_ref().map(|(cookie, _)| {
            served.cookie.clone_from(cookie);
            served.get("/").body.contains("Logged in as")
        })
    };
    let two = format!("{}</SessionIndex><SessionIndex>{}", sessions[0].1, sessions[2].1);
    assert_eq!(alive_after(logout_request("ada@example.com", &two)), [false, true, false, true]);
    let none = logout_request("ada@example.com", "").replace("<SessionIndex></SessionIndex>", "");
    assert_eq!(alive_after(none), [false; 4]);
}

#[test]
fn endpoints_follow_the_base_url_and_a_sites_prefix() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy --base-url https://idp.test/sf/");
    let proxied = [("host", "idp.test")];
    for path in ["/sf/.well-known/samlidp.xml", "/.well-known/samlidp.xml"] {
        served
            .send("GET", path, "", &proxied)
            .is(200, "\"https://idp.test/sf/idp/endpoint/HttpPost\"");
    }
    served
        .get("/sf/portal/.well-known/samlidp.xml")
        .is(200, "\"https://idp.test/sf/portal/idp/endpoint/");
    served.get("/portal/idp/login").is(200, "action=\"/sf/samlsim/login\"");
    served.get("/sf").is(200, "href=\"/sf/idp/login?apiName=portal\"");
    served.get("/sf/nothing").is(404, "href=\"/sf/samlsim/log\"");
    sandbox.run("serve portal.ecaSamlPlcy --user users.csv --base-url idp.test").rejects("bad-url");
}

#[test]
fn the_log_tells_of_a_stray_request_of_an_unmet_demand_and_of_a_shared_site() {
    let sandbox = Sandbox::new();
    let arguments =
        "portal.ecaSamlPlcy --auto-login ada@example.com --acs-url http://127.0.0.1:1/acs";
    let mut served = Served::start(&sandbox, arguments);
    let xml = authn_request("https://idp.test/", SP).to_string().unwrap();
    served.get(&format!("/idp/login?SAMLRequest={}", url_encode(&encode(deflate(&xml)))));
    let subject =
        "<Subject xmlns='urn:oasis:names:tc:SAML:2.0:assertion'><NameID>zoe</NameID></Subject>";
    let for_zoe = xml.replacen("</saml2:Issuer>", &format!("</saml2:Issuer>{subject}"), 1);
    served.post("/idp/endpoint/HttpPost", &[("SAMLRequest", &encode(for_zoe))]);
    served
        .get("/samlsim/log")
        .is(200, "takes no SAMLRequest")
        .is(200, "s Subject is")
        .is(200, "SameSite");
    served.get("/").is(200, "warning[same-site]");
    assert!(!served.send("GET", "/", "", &[("host", "localhost")]).body.contains("same-site"));
}

#[test]
fn the_login_page_sends_edited_fields_and_a_change_once() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "portal.ecaSamlPlcy");
    let picker = served.get("/idp/login");
    let form = |extra| [("login", picker.field("login")), ("user", "ada@example.com"), extra];
    let unsigned = served.post("/samlsim/login", &form(("change", "unsigned"))).response();
    assert!(!unsigned.contains("Signature"));
    served.get("/idp/login").is(200, "Pick a user");
    assert!(
        served.post("/samlsim/login", &form(("field.Country", "FR"))).response().contains(">fr<")
    );
    assert!(served.get("/idp/login").response().contains(">fr<"));
}

#[test]
fn a_message_page_shows_the_assertion_that_the_server_encrypted() {
    let sandbox = Sandbox::new();
    let mut served = Served::start(&sandbox, "encrypted.ecaSamlPlcy --auto-login ada@example.com");
    let sent = served.get("/idp/login").response();
    assert!(!sent.contains("ada@example.com"));
    let page = served
        .get("/samlsim/log/1")
        .is(200, "= ada@example.com")
        .is(200, "; signed)")
        .is(200, "; decrypted");
    assert!(!page.body.contains("--sp-key"));
    let foreign = sandbox.run("render encrypted.ecaSamlPlcy --user user.json").out;
    served.post("/samlsim/inspect", &[("message", &foreign)]).is(200, "not decrypted");
    served.post("/samlsim/inspect", &[("message", "hello")]).is(400, "error[");
}
