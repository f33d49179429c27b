//! Metadata for `init`, `check` and `inspect`: where it comes from, aggregates, and defaults.

use crate::support::small_sp::{self, Answer};
use crate::support::*;

const BINDINGS: &str = "urn:oasis:names:tc:SAML:2.0:bindings";

fn acs(url: &str, extra: &str) -> String {
    format!(
        "<AssertionConsumerService index='0' Binding='{BINDINGS}:HTTP-POST' Location='{url}' {extra}/>"
    )
}

fn sp(content: &str) -> String {
    entity("https://sp.example.com", "SP", &(acs("https://sp.example.com/saml/acs", "") + content))
}

fn requires(name: &str, extra: &str) -> String {
    format!(
        "<AttributeConsumingService {extra}><RequestedAttribute isRequired='true' Name='{name}'/></AttributeConsumingService>"
    )
}

fn strangers(count: usize) -> impl Iterator<Item = String> {
    let padding = format!("<Extensions>{}</Extensions>", "<a b='c'/>".repeat(20));
    (0..count).map(move |n| {
        entity(
            &format!("https://sp{n}.example.org"),
            "SP",
            &(padding.clone() + &acs(&format!("https://sp{n}.example.org/acs"), "")),
        )
    })
}

fn init(metadata: &str, options: &str) -> (Run, Sandbox) {
    let sandbox = Sandbox::new();
    (sandbox.pipe(metadata, &format!("init app --sp-metadata - {options}")), sandbox)
}

#[test]
fn metadata_comes_from_a_url_but_a_message_never_does() {
    let url = small_sp::start(|visit| match visit.path.as_str() {
        "/metadata" => Some(Answer::new(200, &sp(""))),
        "/moved" => Some(Answer::redirect("/metadata")),
        "/away" => Some(Answer::redirect("http://localhost:1/metadata")),
        _ => None,
    });
    let sandbox = Sandbox::new();
    let run = sandbox.run(&format!("init app --sp-metadata {url}/moved")).exits(0);
    run.says(&format!("acs_url is {url}/saml/acs, since a test must not go to"))
        .says("session_url is a guess");
    sandbox.run(&format!("check app --strict --sp-metadata {url}/metadata")).exits(0);
    sandbox
        .run(&format!("check app --sp-metadata {url}/away"))
        .rejects("it redirects to http://localhost:1/metadata");
    sandbox.run(&format!("inspect user.json --idp-metadata {url}/gone")).rejects("the status 404");
    sandbox.run(&format!("inspect {url}/metadata")).rejects("no SAML message");
    sandbox.run("inspect --idp-metadata -").rejects("two inputs");
}

#[test]
fn init_takes_the_urls_that_are_given_and_keeps_a_local_name() {
    let local = entity("urn:sp", "SP", &acs("http://app.localhost:3000/acs", ""));
    let (run, sandbox) =
        init(&local, "--login-url /go --session-url http://app.localhost:3000/who");
    run.exits(0).never_says("guess").never_says("rewritten");
    let scenario = sandbox.read("app/scenario.toml");
    for line in ["acs_url = \"URL/acs\"", "\nlogin_url = \"URL/go\"", "session_url = \"URL/who\""] {
        assert!(scenario.contains(&line.replace("URL", "http://app.localhost:3000")), "{scenario}");
    }
    init(&local.replace("localhost", "test"), "").0.says("--resolve app.test:3000:127.0.0.1");
    init(&local, "--login-url go").0.rejects("neither an HTTP(S) URL nor a path");
}

#[test]
fn an_entity_is_found_by_its_id_in_an_aggregate_that_no_tree_could_hold() {
    let sandbox = Sandbox::new();
    let wanting =
        sp(&requires("dept", "")).replace("<Entity", "<m:Entity").replace("</Entity", "</m:Entity");
    let group = format!(
        "<EntitiesDescriptor xmlns:m='urn:oasis:names:tc:SAML:2.0:metadata'>{wanting}</EntitiesDescriptor>"
    );
    sandbox.policy("").write("all.xml", aggregate(strangers(20_000).chain([group])));
    assert_eq!(
        sandbox.run("check p.ecaSamlPlcy --sp-metadata all.xml --format json").codes("error"),
        ["missing-attribute"]
    );
    sandbox
        .run("inspect all.xml")
        .exits(0)
        .says("64 of its 20001 entities are shown")
        .says("too large for its signature");
    sandbox
        .run("inspect all.xml --entity-id https://sp.example.com")
        .says("/saml/acs")
        .never_says("sp1.");
}

#[test]
fn an_aggregate_is_never_compared_with_an_unrelated_entity() {
    let all = aggregate(strangers(70));
    let sandbox = Sandbox::new();
    let run =
        sandbox.policy("").pipe(&all, "check p.ecaSamlPlcy --sp-metadata - --format json").exits(1);
    assert_eq!(run.says("the nearest of its 70 are").codes("error"), ["entity-id-mismatch"]);
    init(&all, "").0.rejects("it has 70 entities").says("and 65 more").says("--entity-id");
    init(&all, "--entity-id sp69")
        .0
        .rejects("the nearest of its 70 are \"https://sp69.example.org\"");
    let (_, sandbox) = init(&all, "--entity-id https://sp69.example.org");
    assert!(sandbox.read("app/policy.ecaSamlPlcy").contains("sp69.example.org/acs"));
    init(&aggregate(strangers(50_001)), "").0.rejects("limit of 50000");
}

#[test]
fn init_follows_the_standards_defaults_and_check_accepts_its_choices() {
    let format = |name| {
        format!("<NameIDFormat>urn:oasis:names:tc:SAML:2.0:nameid-format:{name}</NameIDFormat>")
    };
    let long_ago = samlsim::parse_time("2001-01-01").unwrap();
    let sandbox = Sandbox::new();
    samlsim::SigningKey::generate(long_ago).unwrap().save(sandbox.path("old")).unwrap();
    let content = [
        key_descriptor("encryption", &sandbox.read("old/idp.crt")),
        key_descriptor("encryption", SP_CERT),
        format("transient"),
        format("persistent"),
        acs("https://sp.example.com/no", "isDefault='false'"),
        acs("https://sp.example.com/yes", ""),
        requires("taxNumber", ""),
        requires("mail", "isDefault='true'"),
    ];
    let saml_1 = "<SPSSODescriptor protocolSupportEnumeration='urn:oasis:names:tc:SAML:1.1:protocol'/><SPSSO";
    sandbox
        .write("sp.xml", entity("urn:sp", "SP", &content.concat()).replacen("<SPSSO", saml_1, 1));
    sandbox.run("init app --sp-metadata sp.xml").exits(0);
    let policy = sandbox.read("app/policy.ecaSamlPlcy");
    assert!(
        ["/yes<", ">Persistent<", "<key>mail<"].iter().all(|part| policy.contains(part)),
        "{policy}"
    );
    sandbox
        .run("check app --strict --sp-metadata sp.xml --user app/user.json")
        .exits(0)
        .never_says("taxNumber");
}

#[test]
fn a_placeholder_is_reported_until_it_is_replaced() {
    let (run, sandbox) =
        init(&sp(&requires("https://aws.amazon.com/SAML/Attributes/Role", "")), "");
    run.exits(0).says("warning[placeholder]");
    sandbox.run("check app --strict").exits(1).says("Attributes/Role\" still has a placeholder");
    let policy = sandbox.read("app/policy.ecaSamlPlcy").replace("replace with a formula", "arn");
    sandbox.write("app/policy.ecaSamlPlcy", policy).run("check app --strict").exits(0);
}

#[test]
fn check_names_a_usable_logout_url_and_a_user_who_lacks_a_required_attribute() {
    let logout =
        |binding, extra| format!("<SingleLogoutService Binding='{BINDINGS}:{binding}' {extra}/>");
    let services = logout("SOAP", "Location='https://sp.example.com/soap'")
        + &logout(
            "HTTP-Redirect",
            "Location='https://sp.example.com/slo' ResponseLocation='https://sp.example.com/back'",
        );
    let sandbox = Sandbox::new();
    let check = "check p.ecaSamlPlcy --sp-metadata sp.xml";
    sandbox.write("sp.xml", sp(&(services + &requires("dept", ""))));
    sandbox
        .policy(&attribute("dept", "$User.Department"))
        .run(check)
        .exits(0)
        .says("/slo")
        .never_says("soap");
    sandbox.write("u.json", r#"{"Username": "ada", "Department": null}"#);
    sandbox
        .run(&format!("{check} --user u.json"))
        .exits(1)
        .says("error[missing-attribute]: the SP requires \"dept\", which is blank for \"ada\"");
    sandbox
        .policy("<singleLogoutUrl>https://sp.example.com/slo</singleLogoutUrl>")
        .run(check)
        .says("warning[logout-response-location]");
}
