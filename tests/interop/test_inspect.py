"""`inspect`, on messages that other implementations signed and encrypted."""

import base64
import json
from pathlib import Path

import awkward
import pytest
import requests
from harness import KEYS, LIBRARIES, SAMLSIM, SP_CERT, USER, inspect, run, samlsim, service_provider, write_policy
from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT
from saml2.config import IdPConfig
from saml2.saml import NAMEID_FORMAT_PERSISTENT, NameID
from saml2.server import Server
from saml2.xmldsig import DIGEST_SHA512, SIG_RSA_SHA512

TRUST = ["--cert", KEYS / "idp.crt"]
XENC = "http://www.w3.org/2001/04/xmlenc#"
XENC11 = "http://www.w3.org/2009/xmlenc11#"


def codes(report: dict) -> set[str]:
    return {finding["code"] for finding in report["findings"] if finding["severity"] == "error"}


def validity(documents: list[bytes]) -> list[list[bool]]:
    lines = b"\n".join(json.dumps({"saml_response": base64.b64encode(xml).decode()}).encode() for xml in documents)
    reports = samlsim("inspect", "--format", "json", *TRUST, stdin=lines, code=None).splitlines()
    return [[signature["valid"] for signature in json.loads(report)["signatures"]] for report in reports]


def test_awkward_documents_verify_and_fail_once_changed():
    documents = [awkward.signed(seed) for seed in range(1000)]
    assert [seed for seed, valid in enumerate(validity(documents)) if valid != [True]] == []
    for old, new in [(awkward.MARKER.encode(), b"Forged-Value"), (b"<s:Subject>", b"<s:Subject> "), (b"<s:NameID>", b'<s:NameID k="">')]:
        assert validity([xml.replace(old, new) for xml in documents]) == [[False]] * len(documents)


@pytest.mark.parametrize("transport", ["rsa-oaep-mgf1p", "rsa-1_5"])
@pytest.mark.parametrize(
    "cipher, session_key",
    [(XENC + f"aes{bits}-cbc", f"aes-{bits}") for bits in (128, 192, 256)]
    + [(XENC11 + f"aes{bits}-gcm", f"aes-{bits}") for bits in (128, 256)]
    + [(XENC + "tripledes-cbc", "des-192")],
)
def test_what_xmlsec1_signs_and_encrypts_is_read(tmp_path, cipher, session_key, transport):
    ours = samlsim("render", write_policy(tmp_path / "a.ecaSamlPlcy"), "--user", USER, "--change", "unsigned-assertion-added").decode()
    # Without the spare assertion, and with another name, the signature is a template for xmlsec1.
    template = ours[: ours.rindex("<saml:Assertion ")].replace("Lovelace", "Zoë &amp; co") + "</samlp:Response>"
    wrapper = '<saml:EncryptedAssertion xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion">'
    template = template.replace("<saml:Assertion ", wrapper + "<saml:Assertion ").replace("</saml:Assertion>", "</saml:Assertion></saml:EncryptedAssertion>")
    sign = ["xmlsec1", "sign", "--id-attr:ID", "Assertion", "--privkey-pem", KEYS / "idp.key", "--enabled-key-data", "key-name", "-"]
    (tmp_path / "signed.xml").write_bytes(run(*sign, stdin=template.encode()).stdout)
    encrypted_data = (
        f'<EncryptedData xmlns="{XENC}" Type="{XENC}Element"><EncryptionMethod Algorithm="{cipher}"/>'
        f'<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><EncryptedKey xmlns="{XENC}">'
        f'<EncryptionMethod Algorithm="{XENC}{transport}"/><CipherData><CipherValue/></CipherData></EncryptedKey></KeyInfo>'
        "<CipherData><CipherValue/></CipherData></EncryptedData>"
    )
    target = ["--xml-data", tmp_path / "signed.xml", "--node-xpath", "//*[local-name()='Assertion']"]
    xml = run("xmlsec1", "encrypt", "--pubkey-cert-pem", KEYS / "sp.crt", "--session-key", session_key, *target, "-", stdin=encrypted_data.encode()).stdout
    assert b"ada@example.com" not in xml

    report = inspect(xml, *TRUST, "--sp-key", KEYS / "sp.key")
    assert (report["name_id"], report["attributes"]["last name"], report["signed"]) == ("ada@example.com", ["Zoë & co"], True)
    assert "wrong-key" in codes(inspect(xml, *TRUST, "--sp-key", KEYS / "other.key", code=1))


@pytest.mark.parametrize("encrypt", [False, True])
def test_what_pysaml2_issues_is_read(tmp_path: Path, encrypt):
    with service_provider("pysaml2") as sp:
        (tmp_path / "sp.xml").write_bytes(requests.get(sp.acs_url.replace("/acs", "/metadata")).content)
    config = {
        "entityid": "https://idp.example.org",
        "service": {"idp": {"endpoints": {"single_sign_on_service": [("https://idp.example.org/sso", BINDING_HTTP_REDIRECT)]}}},
        "key_file": str(KEYS / "idp.key"),
        "cert_file": str(KEYS / "idp.crt"),
        "metadata": {"local": [str(tmp_path / "sp.xml")]},
    }
    response = Server(config=IdPConfig().load(config)).create_authn_response(
        {"givenName": ["Zoë", "Z"]},
        "_request",
        sp.acs_url,
        "https://sp.example.com",
        name_id=NameID(format=NAMEID_FORMAT_PERSISTENT, text="opaque-1"),
        authn={"class_ref": "urn:oasis:names:tc:SAML:2.0:ac:classes:Password"},
        binding=BINDING_HTTP_POST,
        sign_response=True,
        sign_assertion=True,
        sign_alg=SIG_RSA_SHA512,
        digest_alg=DIGEST_SHA512,
        encrypt_assertion=encrypt,
        encrypt_cert_assertion=SP_CERT if encrypt else None,
    )
    xml = str(response).encode()
    assert (b"opaque-1" in xml) != encrypt
    report = inspect(xml, *TRUST, "--sp-key", KEYS / "sp.key")
    assert (report["issuer"], report["name_id"], report["attributes"]) == ("https://idp.example.org", "opaque-1", {"urn:oid:2.5.4.42": ["Zoë", "Z"]})
    assert [(s["element"], s["valid"], s["trusted"]) for s in report["signatures"]] == [("Response", True, True), ("Assertion", True, True)]
    assert "digest-mismatch" in codes(inspect(xml.replace(b"_request", b"_another"), *TRUST, code=1))


@pytest.mark.parametrize("binding", ["redirect", "post"])
@pytest.mark.parametrize("library", LIBRARIES)
def test_signed_requests_are_read_and_the_cause_of_a_refusal_is_told(tmp_path, library, binding):
    with service_provider(library, "--binding", binding, "--sign-requests") as sp:
        reply = requests.get(sp.login_url, params={"next": "/a b~é"}, allow_redirects=False)
    message = reply.headers.get("Location", "").encode() or reply.content
    report = inspect(message, "--cert", KEYS / "sp.crt")
    assert (report["kind"], report["issuer"], report["acs_url"]) == ("AuthnRequest", "https://sp.example.com", sp.acs_url)
    assert (report["relay_state"], report["signatures"][0]["trusted"]) == ("/a b~é", True)
    assert codes(inspect(message, "--cert", KEYS / "other.crt", code=1)) == {"untrusted-certificate"}

    def answer(request: bytes, certificate: str, code: int) -> str:
        app = write_policy(tmp_path / "a.ecaSamlPlcy", acsUrl=sp.acs_url, certificate=(KEYS / certificate).read_text())
        done = run(SAMLSIM, "render", app, "--user", USER, "--request", "-", stdin=request, code=code)
        return (done.stdout + done.stderr).decode()

    assert f'InResponseTo="{report["id"]}"' in answer(message, "sp.crt", 0)
    assert "InvalidSignature: the request is signed by another key" in answer(message, "other.crt", 1)
    if binding == "redirect":
        changed = message.replace(b"RelayState=", b"RelayState=x")
    else:
        encoded = next(word for word in message.split(b'"') if len(word) > 1000)
        changed = base64.b64decode(encoded).replace(b"/acs", b"/acz")
    assert "InvalidSignature: the request was changed" in answer(changed, "sp.crt", 1)
