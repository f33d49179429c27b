"""`inspect`, on messages that other implementations signed and encrypted."""

import base64
import json
import shutil
from pathlib import Path

import awkward
import edits
import pytest
import requests
import xmlsec
from harness import KEYS, LIBRARIES, SAMLSIM, SP_CERT, USER, free_port, in_thread, inspect, run, samlsim, serve, service_provider, write_policy
from lxml import etree
from playwright.sync_api import sync_playwright
from quirks import QUIRKS, Quirky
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


MORE, MORE_2007 = "http://www.w3.org/2001/04/xmldsig-more#", "http://www.w3.org/2007/05/xmldsig-more#"


@pytest.mark.parametrize(
    "new_key, algorithm",
    [(["ec", "-pkeyopt", f"ec_paramgen_curve:P-{curve}"], f"{MORE}ecdsa-sha{bits}") for curve, bits in [(256, 256), (384, 384), (521, 512), (521, 256)]]
    + [(["rsa:2048"], f"{MORE_2007}sha{bits}-rsa-MGF1") for bits in (256, 384, 512)],
)
def test_ecdsa_and_pss_from_libxmlsec1_verify_and_fail_once_changed(tmp_path, new_key, algorithm):
    for name in ("own", "other"):
        run("openssl", "req", "-x509", "-newkey", *new_key, "-nodes", "-subj", f"/CN={name}", "-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.crt")
    # Often enough that r or s starts with a zero byte, as half of P-521's do.
    for _ in range(6):
        root = etree.fromstring(edits.signed(edits.last("<!--sign-->", "")(edits.GOOD), "https://sp.example.com/acs", "_q"))
        root.find(".//{*}SignatureMethod").set("Algorithm", algorithm)
        root.find(".//{*}Signature").remove(root.find(".//{*}KeyInfo"))
        xmlsec.tree.add_ids(root, ["ID"])
        context = xmlsec.SignatureContext()
        context.key = xmlsec.Key.from_file(str(tmp_path / "own.key"), xmlsec.KeyFormat.PEM)
        context.sign(root.find(".//{*}Signature"))
        xml, trust = etree.tostring(root), ["--cert", tmp_path / "own.crt"]
        report = inspect(xml, *trust)
        assert (report["signed"], report["signatures"][0]["trusted"]) == (True, True)
    assert codes(inspect(xml.replace(b"ada@", b"eve@"), *trust, code=1)) == {"digest-mismatch"}
    assert not inspect(xml.replace(b"<ds:SignedInfo>", b"<ds:SignedInfo> "), *trust, code=1)["signed"]
    assert codes(inspect(xml, "--cert", tmp_path / "other.crt", code=1)) == {"untrusted-certificate"}


def test_a_response_signed_by_one_idp_does_not_vouch_for_anothers_assertion(tmp_path):
    ours = samlsim("metadata").decode().split("?>")[1]
    theirs = samlsim("metadata", "--my-domain", "https://other.example", "--key", KEYS / "other.key", "--cert", KEYS / "other.crt").decode().split("?>")[1]
    (tmp_path / "both.xml").write_text(f'<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">{ours}{theirs}</EntitiesDescriptor>')
    own = edits.last("<!--sign-->", "")(edits.GOOD)
    reports = [
        inspect(edits.signed(template, "https://sp.example.com/acs", "_q"), "--idp-metadata", tmp_path / "both.xml", code=None)
        for template in (own, edits.last(edits.IDP, "https://other.example")(own))
    ]
    assert [(report["signatures"][0]["trusted"], report["signed"]) for report in reports] == [(True, True), (True, False)]


def test_chromiums_own_har_file_tells_of_the_cookie_that_it_withheld(tmp_path):
    port = free_port()
    app = Quirky(port, QUIRKS["lax-on-the-post"])
    policy = write_policy(tmp_path / "a.ecaSamlPlcy", acsUrl=f"{app.url}/acs")
    with in_thread(app.server()), serve(policy, "--user", USER, "--auto-login", "ada@example.com") as (idp, _), sync_playwright() as playwright:
        start = app.routes["/login"]

        def to_local_idp(app, request):
            reply = start(app, request)
            reply.headers["Location"] = reply.headers["Location"].replace(edits.IDP, idp.replace("127.0.0.1", "localhost"))
            return reply

        app.routes = app.routes | {"/login": to_local_idp}
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with browser.new_context(record_har_path=tmp_path / "login.har") as context:
            page = context.new_page()
            page.goto(f"{app.url}/login")
            page.wait_for_url("**/acs")
    text = samlsim("inspect", tmp_path / "login.har", *TRUST, code=1).decode()
    first = text.split("Cause 1, in message 2:\n")[1].splitlines()[0]
    assert "did not come back to the ACS: state (by Chrome's rules it is withheld, since SameSite=Lax" in first
    assert "the ACS answered with the status 403" in text
