"""What `render` and `metadata` write, judged by xmlsec1, three SP libraries and the OASIS schemas."""

import base64
import json
import os
import random
from collections.abc import Iterator
from pathlib import Path

import onelogin.saml2
import pytest
import requests
from harness import KEYS, LIBRARIES, ROOT, SP_CERT, USER, Sp, run, samlsim, service_provider, write_policy, xmlsec1_verifies
from lxml import etree

SCHEMAS = Path(onelogin.saml2.__file__).parent / "schemas"
# The subject type, its format, and the NameID that the sample user must get.
SUBJECTS = [
    ("Username", "EmailAddress", "1.1:nameid-format:emailAddress", "ada@example.com"),
    ("FederationId", "Unspecified", "1.1:nameid-format:unspecified", "00417"),
    ("UserId", "Transient", "2.0:nameid-format:transient", "005000000000001"),
    ("CustomAttribute", "Unspecified", "1.1:nameid-format:unspecified", "Lovelace"),
    ("PersistentId", "Persistent", "2.0:nameid-format:persistent", "9b45674d43b54f5f1f579c0f1af33b08"),
]
ATTRIBUTES = {
    "userId": ["005000000000001"],
    "username": ["ada@example.com"],
    "email": ["ada@example.com"],
    "is_portal_user": ["false"],
    "last name": ["Lovelace"],
}
matrix = pytest.mark.parametrize(
    "subject, algorithm, cipher",
    [
        pytest.param(subject, algorithm, cipher, id=f"{subject[0]}-{algorithm}-{cipher}")
        for subject in SUBJECTS
        for algorithm in ("SHA1", "SHA256")
        for cipher in (None, "AES_128", "AES_256")
    ],
)


@pytest.fixture(scope="module", params=LIBRARIES)
def sp(request: pytest.FixtureRequest) -> Iterator[Sp]:
    with service_provider(request.param) as provider:
        yield provider


def policy(folder: Path, subject: tuple[str, ...] = SUBJECTS[0], algorithm: str = "SHA256", cipher: str | None = None) -> Path:
    return write_policy(
        folder / "app.ecaSamlPlcy",
        subjectType=subject[0],
        subjectCustomAttribute="LastName",
        nameIdFormat=subject[1],
        signingAlgorithmType=algorithm,
        encryptionType=cipher,
        encryptionCertificate=cipher and SP_CERT,
    )


def log_in(sp: Sp, xml: bytes) -> requests.Response:
    with requests.Session() as browser:
        browser.post(sp.acs_url, data={"SAMLResponse": base64.b64encode(xml)})
        return browser.get(sp.session_url)


def is_valid(xml: bytes, schema: Path) -> bool:
    return etree.XMLSchema(etree.parse(schema)).validate(etree.fromstring(xml))


@matrix
def test_xmlsec1_and_the_schema_accept(tmp_path, subject, algorithm, cipher):
    xml = samlsim("render", policy(tmp_path, subject, algorithm, cipher), "--user", USER)
    assert f"#rsa-{algorithm.lower()}".encode() in xml
    assert is_valid(xml, SCHEMAS / "saml-schema-protocol-2.0.xsd")
    assert xmlsec1_verifies(xml, "Response")
    if cipher:
        assert subject[3].encode() not in xml and f"#aes{cipher[4:]}-cbc".encode() in xml
        xml = run("xmlsec1", "decrypt", "--privkey-pem", KEYS / "sp.key", "-", stdin=xml).stdout
    assertion = etree.tostring(etree.fromstring(xml).find(".//{*}Assertion"))
    assert is_valid(assertion, SCHEMAS / "saml-schema-assertion-2.0.xsd")
    assert xmlsec1_verifies(xml, "Assertion")
    assert not xmlsec1_verifies(xml.replace(b"Lovelace", b"Lovelacf"), "Assertion")


@matrix
def test_the_sp_logs_the_user_in(sp, tmp_path, subject, algorithm, cipher):
    xml = samlsim("render", policy(tmp_path, subject, algorithm, cipher), "--user", USER, "--acs-url", sp.acs_url)
    login = log_in(sp, xml).json()
    assert (login["name_id"], login["name_id_format"]) == (subject[3], f"urn:oasis:names:tc:SAML:{subject[2]}")
    assert login["attributes"] == ATTRIBUTES


@pytest.mark.parametrize("cipher", [None, "AES_256"])
def test_the_sp_refuses_a_changed_response(sp, tmp_path, cipher):
    render = ["render", policy(tmp_path, cipher=cipher), "--user", USER, "--acs-url", sp.acs_url]
    good = samlsim(*render)
    assert log_in(sp, good.replace(b"Z\" Version", b"0Z\" Version", 1)).status_code == 401
    for change in ("tampered", "bad-assertion-signature", "bad-response-signature"):
        assert log_in(sp, samlsim(*render, "--change", change)).status_code == 401, change
    assert log_in(sp, good).status_code == 200


@pytest.mark.parametrize(
    "change, response, assertion",
    [
        ("tampered", False, False),
        ("untrusted-key", False, False),
        ("bad-assertion-signature", True, False),
        ("bad-response-signature", False, True),
        ("cr-in-base64", True, True),
        ("sha1-digest", True, True),
        ("expired", True, True),
    ],
)
def test_a_change_breaks_only_the_signatures_it_names(tmp_path, change, response, assertion):
    xml = samlsim("render", policy(tmp_path), "--user", USER, "--change", change)
    assert (xmlsec1_verifies(xml, "Response"), xmlsec1_verifies(xml, "Assertion")) == (response, assertion)


def test_the_golden_file_and_a_refusal_verify():
    golden = (ROOT / "tests/golden/response.xml").read_bytes()
    assert xmlsec1_verifies(golden, "Response") and xmlsec1_verifies(golden, "Assertion")
    files = [ROOT / "scenarios/portal.ecaSamlPlcy", "--user", ROOT / "scenarios/users.csv"]
    refusal = samlsim("render", *files, "--select", "guest@example.com", code=1)
    assert xmlsec1_verifies(refusal, "Response") and is_valid(refusal, SCHEMAS / "saml-schema-protocol-2.0.xsd")


@pytest.mark.parametrize("seed", range(40))
def test_awkward_text_comes_back_under_signatures_that_xmlsec1_accepts(tmp_path, seed):
    chance = random.Random(seed)
    pieces = ["&", "<", ">", '"', "'", "\t", "\r", "\n", "\r\n", "]]>", "é", "山", "😀", "\u0085", "\u2028", " ", "&amp;", "a"]
    value, key, url, entity = ("x" + "".join(chance.choices(pieces, k=8)) + "x" for _ in range(4))
    url = f"https://sp.example.com/{url}"
    (tmp_path / "user.json").write_text(json.dumps({"Username": value, "Title": value}))
    app = write_policy(tmp_path / "app.ecaSamlPlcy", {key: "$User.Title"}, acsUrl=url, entityUrl=entity)
    xml = samlsim("render", app, "--user", tmp_path / "user.json")
    assert xmlsec1_verifies(xml, "Response") and xmlsec1_verifies(xml, "Assertion")
    root = etree.fromstring(xml)
    custom = root.findall(".//{*}Attribute")[-1]
    found = (root.findtext(".//{*}NameID"), custom.get("Name"), custom[0].text, root.get("Destination"), root.findtext(".//{*}Audience"))
    assert found == (value, key, value, url, entity)


def test_metadata_and_logout_messages_fit_the_schemas(tmp_path):
    metadata, schema = samlsim("metadata"), SCHEMAS / "saml-schema-metadata-2.0.xsd"
    assert is_valid(metadata, schema)
    assert not is_valid(metadata.replace(b"entityID", b"entityId"), schema)
    app = write_policy(tmp_path / "a.ecaSamlPlcy", singleLogoutUrl="https://sp.example.com/slo", singleLogoutBindingType="PostBinding")
    request, schema = samlsim("logout", app, "--user", USER), SCHEMAS / "saml-schema-protocol-2.0.xsd"
    assert is_valid(request, schema) and xmlsec1_verifies(request, "LogoutRequest")
    assert not is_valid(request.replace(b" Version=", b" Edition="), schema)


@pytest.mark.corpus
def test_init_makes_a_policy_that_fits_the_sp_and_salesforces_schema(sp, tmp_path):
    (tmp_path / "sp.xml").write_bytes(requests.get(sp.acs_url.replace("/acs", "/metadata")).content)
    samlsim("init", tmp_path, "--sp-metadata", tmp_path / "sp.xml")
    app, user = tmp_path / "policy.ecaSamlPlcy", tmp_path / "user.json"
    schema = Path(os.environ["SAMLSIM_CORPUS"]) / "schema/metadata-v66-saml-subset.xsd"
    assert is_valid(app.read_bytes(), schema)
    assert not is_valid(app.read_bytes().replace(b"SHA256", b"SHA512"), schema)
    samlsim("check", app, "--user", user, "--sp-metadata", tmp_path / "sp.xml")
    assert log_in(sp, samlsim("render", app, "--user", user)).status_code == 200
