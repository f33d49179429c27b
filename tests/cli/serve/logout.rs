//! The logout button, when an app does not answer or the browser does something twice.

use crate::support::served::*;
use crate::support::*;

const BUTTON: &str = "/samlsim/logout";

/// Each app is at `https://NAME.test`.
fn with_apps(sandbox: &Sandbox) -> Served {
    for name in ["one", "two"] {
        let settings = format!(
            "<label>{name}</label><singleLogoutUrl>{SP}/slo</singleLogoutUrl>\
             <singleLogoutBindingType>PostBinding</singleLogoutBindingType>"
        );
        let file = policy(&settings).replace(SP, &format!("https://{name}.test"));
        sandbox.write(&format!("{name}.ecaSamlPlcy"), file);
    }
    Served::start(sandbox, "one.ecaSamlPlcy two.ecaSamlPlcy")
}

/// The app that this page takes a LogoutRequest to answers it with Success.
#[track_caller]
fn answer(served: &mut Served, page: &Page, app: &str) -> Page {
    assert_eq!(between(&page.body, "action=\"https://", ".test/slo"), app);
    let response = format!(
        "<LogoutResponse xmlns='urn:oasis:names:tc:SAML:2.0:protocol' ID='_1' InResponseTo='{}'>\
         <Issuer xmlns='urn:oasis:names:tc:SAML:2.0:assertion'>https://{app}.test</Issuer>\
         <Status><StatusCode Value='urn:oasis:names:tc:SAML:2.0:status:Success'/></Status></LogoutResponse>",
        between(&decode(page.field("SAMLRequest")), " ID=\"", "\"")
    );
    served.post(LOGOUT, &[("SAMLResponse", &encode(response))])
}

#[test]
fn an_app_that_keeps_the_browser_holds_up_no_other_and_is_asked_again() {
    let sandbox = Sandbox::new();
    let mut served = with_apps(&sandbox);
    let picker = served.get("/idp/login?apiName=one");
    served.pick(&picker, "ada@example.com");
    served.get("/idp/login?apiName=two");

    served.post(BUTTON, &[]).is(200, "https://two.test/slo");
    served.get("/").is(200, "two: was asked to log out, and has not answered");
    let to_one = served.post(BUTTON, &[]);
    let to_two = answer(&mut served, &to_one, "one");
    for _reload in 0..2 {
        let last = answer(&mut served, &to_two, "two").is(200, "<h1>Logged out");
        last.is(200, "one: logged out").is(200, "two: logged out");
    }
    served.post(BUTTON, &[]).is(200, "<h1>Logged out").is(200, "one: logged out");
    assert!(!served.get("/").body.contains("may still be logged in"));
}

#[test]
fn a_session_that_another_tab_replaced_is_logged_out_too() {
    let sandbox = Sandbox::new();
    let mut served = with_apps(&sandbox);
    let tabs = ["one", "two"].map(|app| served.get(&format!("/idp/login?apiName={app}")));
    served.pick(&tabs[0], "ada@example.com");
    served.pick(&tabs[1], "zoe@example.com");
    let to_two = served.post(BUTTON, &[]);
    let to_one = answer(&mut served, &to_two, "two");
    assert!(decode(to_one.field("SAMLRequest")).contains("ada@example.com"));
}

#[test]
fn a_forced_login_and_a_broken_policy_leave_no_app_unmentioned() {
    let sandbox = Sandbox::new();
    let mut served = with_apps(&sandbox);
    let picker = served.get("/idp/login?apiName=one");
    served.pick(&picker, "ada@example.com");
    let picker = served.request_by_post(|request| {
        request.issuer.as_mut().unwrap().value = Some("https://two.test".into());
        request.force_authn = Some(true);
    });
    served.pick(&picker, "ada@example.com");
    sandbox.write("one.ecaSamlPlcy", "<broken");
    let to_two = served.post(BUTTON, &[]);
    answer(&mut served, &to_two, "two")
        .is(200, "<h1>Not logged out everywhere")
        .is(200, "one: its policy is broken or gone");
}
