//! Answering a service provider offline: `render --request` and `logout`.

use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use samael::traits::ToXml;

use crate::support::*;

const REDIRECT: &str = "https://any.test/idp/endpoint/HttpRedirect";
const SP: &str = "https://sp.example.com";
const ANSWER: &str = "render p.ecaSamlPlcy --user user.json --format json --request -";

/// Signed with lower-case escapes and sent in another order, which only the raw bytes verify.
fn signed_url(sandbox: &Sandbox, key: &str) -> String {
    let message = url_encode(&encode(deflate(&authn_request(REDIRECT, SP).to_string().unwrap())));
    let parts = [
        format!("SAMLRequest={message}"),
        "RelayState=a%2fb%20c".into(),
        "SigAlg=http%3a%2f%2fwww.w3.org%2f2000%2f09%2fxmldsig%23rsa-sha1".into(),
    ];
    let key = PKey::private_key_from_pem(sandbox.read(key).as_bytes()).unwrap();
    let signature = openssl::sign::Signer::new(MessageDigest::sha1(), &key)
        .unwrap()
        .sign_oneshot_to_vec(parts.join("&").as_bytes());
    format!(
        "{REDIRECT}?Signature={}&{}&{}&{}",
        url_encode(&encode(signature.unwrap())),
        parts[2],
        parts[1],
        parts[0]
    )
}

#[test]
fn samaels_request_is_answered_as_a_url_or_as_a_form() {
    let sandbox = Sandbox::new();
    let redirect = authn_request(REDIRECT, SP);
    let post = authn_request("https://any.test/idp/endpoint/HttpPost", SP);
    let url = redirect.redirect("a b&c").unwrap().unwrap();
    let by_url = sandbox
        .policy("")
        .run(&format!("render p.ecaSamlPlcy --user user.json --format json --request '{url}'"));
    let by_form = sandbox.pipe(&post.post("a b&c").unwrap().unwrap(), ANSWER);
    for (request, run) in [(redirect, by_url), (post, by_form)] {
        let json = run.exits(0).json();
        let response: samael::schema::Response =
            decode(json["saml_response"].as_str().unwrap()).parse().unwrap();
        assert_eq!(
            (response.in_response_to, json["relay_state"].as_str()),
            (Some(request.id), Some("a b&c"))
        );
    }
}

#[test]
fn a_signature_that_samlsim_cannot_check_is_not_said_to_be_refused() {
    let sandbox = Sandbox::new();
    sandbox.policy(&format!("<certificate>{SP_CERT}</certificate>"));
    let url = signed_url(&sandbox, "sp.key").replace("rsa-sha1", "rsa-ripemd160");
    sandbox.pipe(&url, ANSWER).exits(0).says("unverified").never_says("InvalidSignature");
}

#[test]
fn a_change_that_is_a_procedure_says_what_is_left_to_do() {
    let render = |change| {
        Sandbox::new().policy("").run(&format!("render p.ecaSamlPlcy --user user.json {change}"))
    };
    render("--change replay").exits(0).says("post it twice");
    render("--change slow-login").exits(0).says("post it two minutes after");
    render("--change expired").exits(0).never_says("this is a good response");
}

#[test]
fn with_a_certificate_unsigned_another_key_and_changed_are_told_apart() {
    let sandbox = Sandbox::new();
    let good = signed_url(&sandbox, "sp.key");
    let foreign = signed_url(&sandbox, "other.key");
    sandbox.policy("").pipe(&foreign, ANSWER).exits(0);
    sandbox.policy(&format!("<certificate>{SP_CERT}</certificate>"));
    assert_eq!(sandbox.pipe(&good, ANSWER).exits(0).json()["relay_state"], "a/b c");
    for (url, cause) in [
        (good.replace("Signature=", "x="), "is unsigned"),
        (foreign, "is signed by another key"),
        (good.replace("%2fb", "%2Fb"), "was changed"),
    ] {
        assert_eq!(
            sandbox
                .pipe(&url, ANSWER)
                .exits(1)
                .says(&format!("InvalidSignature: the request {cause}"))
                .out,
            ""
        );
    }
}

#[test]
fn a_request_for_another_app_or_endpoint_gets_salesforces_code() {
    let sandbox = Sandbox::new();
    let answer = |destination, issuer| {
        sandbox.policy("").pipe(
            authn_request(destination, issuer).redirect("").unwrap().unwrap().as_str(),
            ANSWER,
        )
    };
    answer(REDIRECT, "https://sp.example.com/")
        .exits(1)
        .says("UnableToResolve")
        .says("trailing slash");
    answer("https://any.test/idp/endpoint/HttpPost", SP)
        .exits(1)
        .says("InvalidIdpEndpoint")
        .says("/idp/endpoint/HttpRedirect");
    sandbox.pipe("SAMLRequest=AAAA", ANSWER).rejects("InvalidAuthnRequest");
    let elsewhere = authn_request(REDIRECT, SP)
        .to_string()
        .unwrap()
        .replace("sp.example.com/saml/acs", "evil.test/acs");
    assert_eq!(
        sandbox.pipe(&elsewhere, ANSWER).exits(0).says("warning[acs-mismatch]").json()["acs_url"],
        "https://sp.example.com/saml/acs"
    );
}

#[test]
fn logout_names_the_logins_session_in_the_policys_binding_and_algorithm() {
    let sandbox = Sandbox::new();
    for (binding, algorithm, start) in [
        ("RedirectBinding", "SHA1", "https://sp.test/slo?a=1&SAMLRequest="),
        ("PostBinding", "SHA256", "<?xml"),
    ] {
        sandbox.policy(&format!(
            "<singleLogoutUrl>https://sp.test/slo?a=1</singleLogoutUrl><singleLogoutBindingType>{binding}</singleLogoutBindingType><signingAlgorithmType>{algorithm}</signingAlgorithmType>"
        ));
        let login = sandbox.run("render p.ecaSamlPlcy --user user.json --format json").json();
        let request = sandbox.run("logout p.ecaSamlPlcy --user user.json").exits(0).out;
        assert!(request.starts_with(start));
        let report = sandbox.pipe(&request, "inspect --format json --cert idp.crt").exits(0).json();
        let used = report["signatures"][0]["algorithm"].as_str().unwrap();
        assert!(used.ends_with(&format!("#rsa-{}", algorithm.to_lowercase())), "{used}");
        assert!(login["session_index"].is_string() && report["signed"] == true);
        assert_eq!(
            [&report["name_id"], &report["session_index"]],
            [&login["name_id"], &login["session_index"]]
        );

        let form = format!(
            "SAMLRequest={}&RelayState=back",
            url_encode(&encode(logout_request("u", "i")))
        );
        let response =
            sandbox.pipe(&form, "logout p.ecaSamlPlcy --request - --format json").exits(0).out;
        let report =
            sandbox.pipe(&response, "inspect --format json --cert idp.crt").exits(0).json();
        assert_eq!(
            [&report["kind"], &report["in_response_to"], &report["relay_state"]],
            ["LogoutResponse", "_bye", "back"]
        );
    }
    sandbox.policy("").run("logout p.ecaSamlPlcy --user user.json").rejects("no singleLogoutUrl");
}
