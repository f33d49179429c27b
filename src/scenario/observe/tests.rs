use url::Url;

use super::*;
use crate::salesforce::{Org, Policy, User};
use crate::scenario::conditions::Conditions;

const NAMES_ADA: Option<&str> = Some("ada@example.com");

pub fn page(status: u16, path: &str, body: &str) -> Page {
    let url = Url::parse("http://sp.test").unwrap().join(path).unwrap();
    let mut page = Page::pending(url.clone());
    page.note_reply(&url, status, None);
    page.set_body(body.to_owned(), None);
    page
}

fn me(body: &str) -> Page {
    page(200, "/me", body)
}

fn person(first_name: &str) -> Person {
    let user = User::new(&format!("{}@example.com", first_name.to_lowercase())).unwrap();
    let user = user.with_field("FirstName", first_name).with_field("LastName", "Smith");
    let policy = Policy::builder("urn:sp", "http://sp.test/acs").build().unwrap();
    Person::of(&user, &policy, &Org::default(), chrono::Utc::now()).unwrap()
}

fn observer(body_contains: Option<&str>, visitors: &[Page], users: &Page) -> Observer {
    let logged_in =
        Conditions { body_contains: body_contains.map(str::to_owned), ..Conditions::default() };
    let check = SessionCheck { url: Some(me("").url), logged_in };
    let mut observer = Observer::new(check, person("Ada"), vec![person("Kim")]);
    for visitor in visitors {
        observer.learn_visitors_page(visitor);
    }
    observer.learn_users_page(users);
    observer
}

impl Observer {
    fn after(&self, first_name: &str, page: Page) -> Observation {
        self.observe(page, &person(first_name), &[]).observation
    }
}

fn other(name: &str) -> Observation {
    Observation::Somebody(Who::Other(name.to_owned()))
}

#[test]
fn a_token_a_clock_or_a_message_does_not_hide_a_visitors_page() {
    let visitors = |token: &str, time: &str, message: &str| {
        me(&format!(
            "<p>{time}<p>{message}<p>Hello, guest. Your ticket is {token}<input value={token}>"
        ))
    };
    let controls = [visitors("qwerty", "09:59:58", ""), visitors("asdfgh", "09:59:59", "")];
    let observer =
        observer(NAMES_ADA, &controls, &me("<p>09:59:59<p>Hello, ada@example.com<p>Log out"));
    for message in ["", "Your login timed out", "There is no account for ada@example.com"] {
        let page = visitors("zxcvbn", "10:00:00", message);
        assert_eq!(observer.after("Ada", page), Observation::Nobody, "{message}");
    }
}

#[test]
fn a_login_page_is_known_by_its_place_whatever_ids_its_url_has() {
    let login = |path| page(200, path, "<h1>Log in</h1>");
    let observer = observer(None, &[login("/flow/a1b2/login;jsessionid=x?next=me")], &me("Inside"));
    assert_eq!(observer.after("Ada", login("/flow/c3d4/login?error=1")), Observation::Nobody);
    assert_eq!(
        observer.after("Ada", page(200, "/profile", "<h1>Log in</h1>")),
        Observation::Unclear
    );
}

#[test]
fn a_page_like_neither_control_is_never_nobody() {
    let observer =
        observer(NAMES_ADA, &[page(401, "/me", "Who?")], &me("<h1>Orders</h1>ada@example.com"));
    for page in [
        page(500, "/me", ""),
        page(403, "/me", "No role"),
        me("Back soon"),
        page(200, "/terms", "Agree"),
    ] {
        assert_eq!(observer.after("Ada", page), Observation::Unclear);
    }
    assert_eq!(observer.after("Ada", me("<h1>Orders</h1>")), Observation::Somebody(Who::NotNamed));
    assert_eq!(observer.after("Ada", page(401, "/me", "Bad signature")), Observation::Nobody);
}

#[test]
fn json_is_compared_by_its_keys_and_values() {
    let json = |is_in: bool, user: &str| me(&format!(r#"{{"in": {is_in}, "user": {user}}}"#));
    let observer = observer(NAMES_ADA, &[json(false, "null")], &json(true, r#""ada@example.com""#));
    assert_eq!(observer.after("Ada", json(false, "null")), Observation::Nobody);
    assert_eq!(observer.after("Ada", json(true, "null")), Observation::Somebody(Who::NotNamed));
}

#[test]
fn another_user_is_known_by_email_by_full_name_or_by_the_name_that_the_rule_goes_by() {
    for (rule, shown) in [(None, "ada@example.com"), (None, "Ada Smith"), (Some("Ada"), "Ada")] {
        let adas = me(&format!("Hello, {shown}."));
        let observer = observer(rule, &[page(401, "/me", "")], &adas);
        assert_eq!(observer.after("Kim", adas), other(shown));
        let kims = me(&format!("Hello, {}.", shown.replace("ada", "kim").replace("Ada", "Kim")));
        assert_eq!(observer.observe(kims, &person("Kim"), &[]).access, Access::Granted);
    }
}

#[test]
fn a_name_counts_only_where_it_can_be_that_of_the_user() {
    let visitors = [page(401, "/me", "")];
    let naming = observer(None, &visitors, &me("Hello ada@example.com"));
    let kim = Observation::Somebody(Who::UserSent("kim@example.com".to_owned()));
    assert_eq!(naming.after("Kim", me("KIM@example.com reports to ada@example.com")), kim);
    assert_eq!(naming.after("Kim", me("Hello nada@example.com")), other("nada@example.com"));

    let unnamed = Observation::Somebody(Who::NotNamed);
    let nameless = observer(None, &visitors, &me("News"));
    assert_eq!(nameless.after("Ada", me("News: kim@example.com has joined")), unnamed);
    let footer = "Ask ada@example.com for help";
    let with_footer = observer(None, &[page(401, "/me", footer)], &me(footer));
    assert_eq!(with_footer.after("Kim", me(footer)), unnamed);
}
