"""An SP's own messages, signed by xmlsec1 with Canonical XML 1.1 as gosaml2 does, in `test`, `serve` and `inspect`."""

import base64
import re
import zlib
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests
import web
from harness import KEYS, SP_CERT, USER, free_port, inspect, run, run_scenario, serve, write_policy, write_scenario
from switchable import IDP, App, running

C14N_1_1 = "http://www.w3.org/2006/12/xml-c14n11"
SIGNATURE = (
    '<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"{own_base}><SignedInfo>'
    f'<CanonicalizationMethod Algorithm="{C14N_1_1}"/>'
    '<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>'
    '<Reference URI="#{id}"><Transforms><Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>'
    f'<Transform Algorithm="{C14N_1_1}"/></Transforms>'
    '<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference>'
    "</SignedInfo><SignatureValue/></Signature>"
)


class Signing(App):
    """It posts each message, signed. `form` is `good`, `changed` after signing, or `joined`, which samlsim cannot check."""

    def __init__(self, form: str, only: str = "") -> None:
        super().__init__(free_port())
        self.form, self.only = form, only

    def message(self, name: str, attributes: str, body: str = "") -> bytes:
        form = self.form if self.only in ("", name) else "good"
        location = super().to_idp("message", name, attributes, body).headers["Location"]
        xml = zlib.decompress(base64.b64decode(dict(parse_qsl(urlsplit(location).query))["message"]), -15).decode()
        signature = SIGNATURE.format(id=re.search('ID="([^"]*)"', attributes)[1], own_base=' xml:base="b/"' if form == "joined" else "")
        # SignedInfo would inherit xml:id under version 1.0, so a verifier that mixes the two up fails.
        xml = xml.replace(' Version="', ' xml:id="top" xml:lang="en" xml:base="http://sp.test/a/" Version="').replace("</a:Issuer>", "</a:Issuer>" + signature)
        signed = run("xmlsec1", "sign", "--id-attr:ID", name, "--privkey-pem", KEYS / "sp.key", "-", stdin=xml.encode()).stdout
        return signed.replace(b"</a:Issuer>", b"</a:Issuer> ") if form == "changed" else signed

    def to_idp(self, parameter, name, attributes, body=""):
        path = "/idp/endpoint/HttpPost" if name == "AuthnRequest" else "/services/auth/idp/saml2/logout"
        return web.self_posting(IDP + path, {parameter: base64.b64encode(self.message(name, attributes, body)).decode()})


@pytest.mark.parametrize(("message", "case"), [("AuthnRequest", "sp-initiated"), ("LogoutResponse", "logout")])
@pytest.mark.parametrize(("form", "verdict", "words"), [("good", "pass", ""), ("changed", "fail", "changed after it was signed"), ("joined", "note", "is not checked")])
def test_test_blames_the_app_only_for_a_signature_that_is_bad(tmp_path, message, case, form, verdict, words):
    with running(Signing(form, message)) as sp:
        [result] = run_scenario(write_scenario(tmp_path, sp, certificate=SP_CERT), "--filter", case).values()
    assert result["verdict"] == verdict and words in result["detail"], result


@pytest.mark.parametrize(("form", "status", "valid"), [("good", 200, True), ("changed", 400, False), ("joined", 200, None)])
def test_serve_and_inspect_tell_good_bad_and_unchecked_apart(tmp_path, form, status, valid):
    request = Signing(form).message("AuthnRequest", 'ID="_1"')
    policy = write_policy(tmp_path / "app.ecaSamlPlcy", certificate=SP_CERT)
    with serve(policy, "--user", USER) as (idp, _):
        reply = requests.post(f"{idp}/idp/endpoint/HttpPost", {"SAMLRequest": base64.b64encode(request)})
        log = requests.get(f"{idp}/samlsim/log").text
    assert (reply.status_code, "is not checked" in log) == (status, valid is None), reply.text
    report = inspect(request, "--policy", policy, code=None)
    codes = [finding["code"] for finding in report["findings"]]
    assert (report["signatures"][0]["valid"], "refused" in codes, codes.count("unverified")) == (valid, valid is False, int(valid is None))
