"""`--like` and `init --capture` on responses of four independent IdPs, judged by libxmlsec1 and the example SP."""

import copy
import re
from pathlib import Path

import pytest
from harness import KEYS, ROOT, SP_CERT, USER, inspect, run_scenario, samlsim, service_provider, write_policy
from lxml import etree
from shapes import example_sp_answer, layers, signatures, structure

CAPTURES = sorted((ROOT / "tests/captures").glob("*.xml"))
SP_KEY = ["--sp-key", KEYS / "sp.key"]
each_capture = pytest.mark.parametrize("capture", CAPTURES, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    path = tmp_path_factory.mktemp("like") / "app.ecaSamlPlcy"
    return write_policy(path, {}, acsUrl="https://app.vendor.example/acs", encryptionCertificate=SP_CERT)


def answering(capture: Path) -> list[str]:
    return ["--in-response-to", "_another"] if b'InResponseTo="_' in capture.read_bytes() else []


def like(policy: Path, capture: Path, *changes: str) -> bytes:
    options = [f"--change={change}" for change in changes]
    return samlsim("render", policy, "--user", USER, "--like", capture, *SP_KEY, *answering(capture), *options)


def personal_values(capture: Path) -> set[str]:
    opened = layers(capture.read_bytes())[-1]
    values = {element.text for element in opened.iter("{*}NameID", "{*}AttributeValue", "{*}SignatureValue", "{*}DigestValue")}
    return {value.strip() for value in values | set(opened.xpath("//@SessionIndex | //@ID")) if value}


def test_there_are_captures_of_four_idps():
    assert {path.name.split("-")[0] for path in CAPTURES} == {"keycloak", "pysaml2", "samlify", "simplesamlphp"}


@each_capture
def test_the_like_has_the_structure_and_libxmlsec1_verifies_and_decrypts_it(policy, capture):
    original, made = capture.read_bytes(), like(policy, capture)
    assert structure(made) == structure(original)
    assert signatures(made) == dict.fromkeys(signatures(original), True) != {}
    assert not any(signatures(original).values()), "another key signed the original"
    assert not any(signatures(like(policy, capture, "tampered")).values())
    text = etree.tostring(layers(made)[-1], encoding="unicode")
    assert [value for value in personal_values(capture) if value in text] == []


@each_capture
def test_the_example_sp_treats_the_like_as_the_original(policy, capture):
    assert example_sp_answer(like(policy, capture)) == example_sp_answer(capture.read_bytes())


def test_the_example_sp_takes_some_captures_and_refuses_others():
    assert {example_sp_answer(capture.read_bytes())[0] for capture in CAPTURES} == {302, 403}


@each_capture
def test_each_change_of_signatures_and_encryption_applies_on_top(policy, capture):
    both = {"Response": True, "Assertion": True}
    assert signatures(like(policy, capture, "signed:both", "cr-in-base64", "other-signing-algorithm")) == both
    assert signatures(like(policy, capture, "signed:response", "aes-gcm", "sibling-encrypted-key")) == {"Response": True}
    assert signatures(like(policy, capture, "signed:assertion", "rsa-1_5", "namespaces-on-assertion")) == {"Assertion": True}
    assert signatures(like(policy, capture, "bad-response-signature")) == {**both, "Response": False}
    assert signatures(like(policy, capture, "bad-assertion-signature")) == {**both, "Assertion": False}


@each_capture
def test_the_folder_of_init_gives_the_structure_and_holds_nothing_of_the_user(tmp_path, capture):
    samlsim("init", tmp_path, "--capture", capture, *SP_KEY)
    files = "".join(path.read_text() for path in tmp_path.iterdir())
    assert [value for value in personal_values(capture) if value in files] == []
    assert not re.search("keller|zo[eë]", files, re.I)
    assert not any(signature["valid"] for signature in inspect((tmp_path / "like.xml").read_bytes(), code=None)["signatures"])
    arguments = [tmp_path / "policy.ecaSamlPlcy", "--user", tmp_path / "user.json", "--like", tmp_path / "like.xml"]
    made = samlsim("render", *arguments, *answering(capture))
    assert structure(made) == structure(capture.read_bytes())
    assert all(signatures(made).values())
    lengths = [[len(it.text or "") for it in layers(xml)[-1].iter("{*}NameID", "{*}AttributeValue")] for xml in (made, capture.read_bytes())]
    assert lengths[0] == lengths[1]


def test_the_conformance_suite_runs_in_the_shape_of_a_capture(tmp_path):
    samlsim("init", tmp_path, "--capture", ROOT / "tests/captures/simplesamlphp-both-signed.xml")
    metadata = samlsim("metadata", tmp_path / "policy.ecaSamlPlcy")
    scenario = tmp_path / "scenario.toml"
    written = scenario.read_text().replace("suites = []", 'suites = ["conformance"]').replace("# login_url", "login_url")
    failures = {}
    for app in ("example", "python3-saml"):
        with service_provider(app, metadata=metadata) as sp:
            scenario.write_text(written.replace("http://127.0.0.1:8000", sp.acs_url.removesuffix("/acs")))
            failures[app] = {name for name, case in run_scenario(scenario).items() if case["verdict"] != "pass"}
    assert failures == {"example": set(), "python3-saml": {"replay", "no-audience", "no-expiry"}}


def test_the_fix_in_the_manual_lets_no_bad_message_in(tmp_path):
    samlsim("init", tmp_path, "--capture", ROOT / "examples/customer.har", "--login-url", "/login", "--session-url", "/me")
    policy, scenario = tmp_path / "policy.ecaSamlPlcy", tmp_path / "scenario.toml"
    logout_url = "<singleLogoutUrl>http://127.0.0.1:8000/slo</singleLogoutUrl>"
    policy.write_text(policy.read_text().replace("<subjectType>", f"{logout_url}<subjectType>"))
    scenario.write_text(scenario.read_text().replace("suites = []", 'suites = ["conformance", "sessions"]'))
    with service_provider("example", "--signed-assertion-suffices", metadata=samlsim("metadata", policy)) as sp:
        for file in (policy, scenario):
            file.write_text(file.read_text().replace("http://127.0.0.1:8000", sp.acs_url.removesuffix("/acs")))
        cases = run_scenario(scenario, code=0)
    assert cases["unsigned"]["verdict"] == cases["unsigned-logout"]["verdict"] == "pass"


def test_a_capture_that_lacks_any_one_part_still_gives_signatures_that_verify(policy, tmp_path):
    whole = etree.parse(ROOT / "tests/captures/simplesamlphp-both-signed.xml").getroot()
    parts = [(index, name) for index, element in enumerate(whole.iter()) for name in [None, *element.keys()]][1:]
    for index, name in parts:
        root = copy.deepcopy(whole)
        element = list(root.iter())[index]
        if name:
            del element.attrib[name]
        else:
            element.getparent().remove(element)
        (capture := tmp_path / "capture.xml").write_bytes(etree.tostring(root))
        made = like(policy, capture, "signed:both", "extra-attributes", "wrong-audience", "aes-gcm")
        assert signatures(made) == {"Response": True, "Assertion": True}, (element.tag, name)
