"""A response as libxmlsec1 and the example SP see it. Nothing here uses samlsim."""

import argparse
import base64
import importlib.util
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any
from unittest.mock import patch

import xmlsec
from harness import KEYS, ROOT
from lxml import etree
from onelogin.saml2.utils import OneLogin_Saml2_Utils as Utils

# Their values are part of the shape. All others are IDs, times, addresses or the user's.
FIXED = {"Algorithm", "Format", "FriendlyName", "Method", "Name", "NameFormat", "PrefixList", "Type", "Value", "Version", "type"}
TIMES = {"IssueInstant", "AuthnInstant", "NotBefore", "NotOnOrAfter", "SessionNotOnOrAfter"}


def layers(xml: bytes) -> list[Any]:
    """The document as it came, and then after each decryption. Each element is decrypted where it stands."""
    found = [etree.fromstring(xml)]
    while (root := etree.fromstring(etree.tostring(found[-1]))).find(".//{*}EncryptedData") is not None:
        xmlsec.tree.add_ids(root, ["Id"])
        keys = xmlsec.KeysManager()
        key = xmlsec.Key.from_file(KEYS / "sp.key", xmlsec.constants.KeyDataFormatPem)
        key.load_cert_from_file(KEYS / "sp.crt", xmlsec.constants.KeyDataFormatPem)
        # A KeyName is only a label, and there is one key.
        key.name = root.findtext(".//{*}EncryptedKey//{*}KeyName") or "sp"
        keys.add_key(key)
        xmlsec.EncryptionContext(keys).decrypt(root.find(".//{*}EncryptedData"))
        found.append(root)
    return found


def structure(xml: bytes) -> list[tuple[object, ...]]:
    """Each element of each layer: its place, prefix, namespaces, attributes, fixed values, times and white space."""
    rows: list[tuple[object, ...]] = []
    for root in layers(xml):
        issued = datetime.fromisoformat(root.get("IssueInstant"))
        for element in root.iter(etree.Element):
            attributes = [(name, form_of(etree.QName(name).localname, value, issued)) for name, value in element.items()]
            is_frame = len(element) > 0 or element.tag.endswith("ClassRef")
            text = element.text if is_frame else bool(element.text)
            rows.append((len(list(element.iterancestors())), element.tag, element.prefix, element.nsmap, attributes, text, element.tail))
    return rows


def form_of(name: str, value: str, issued: datetime) -> object:
    if name in TIMES:
        return len(value), datetime.fromisoformat(value) - issued
    return value if name in FIXED else bool(value)


def signatures(xml: bytes, certificate: Path = KEYS / "idp.crt") -> dict[str, bool]:
    """Whether each signed element verifies, in the first layer that shows its signature."""
    results: dict[str, bool] = {}
    for root in layers(xml):
        xmlsec.tree.add_ids(root, ["ID"])
        for signature in root.iterfind(".//{*}Signature"):
            context = xmlsec.SignatureContext()
            context.key = xmlsec.Key.from_file(certificate, xmlsec.constants.KeyDataFormatCertPem)
            signed = etree.QName(signature.getparent()).localname
            try:
                context.verify(signature)
                results.setdefault(signed, True)
            except xmlsec.Error:
                results.setdefault(signed, False)
    return results


def example_sp_answer(xml: bytes) -> tuple[int, str]:
    """The example SP's status and page, if it trusts the response's own certificate and gets it in time."""
    opened = layers(xml)[-1]
    certificate = opened.findtext(".//{*}Signature//{*}X509Certificate")
    destination = opened.get("Destination")
    metadata = f"""<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="{opened.findtext("{*}Issuer")}">
        <IDPSSODescriptor><KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data>
        <X509Certificate>{certificate}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
        <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.example.com"/>
        </IDPSSODescriptor></EntityDescriptor>"""
    spec = importlib.util.spec_from_file_location("example_sp", ROOT / "examples/sp/app.py")
    assert spec and spec.loader
    example = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(example)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "idp.xml").write_text(metadata)
        settings = {"entity_id": "https://sp.example.com", "binding": "redirect", "sign_requests": False, "library_only": False}
        settings["signed_assertion_suffices"] = False
        app = example.App(argparse.Namespace(idp_metadata=path, host="127.0.0.1", port=1, **settings))
    _, _, host, acs_path = destination.split("/", 3)
    app.context = lambda _: {"https": "on", "http_host": host, "script_name": f"/{acs_path}"}
    app.open_requests.add(opened.get("InResponseTo"))
    request = example.Request("/acs", "", {"SAMLResponse": base64.b64encode(xml).decode()}, {}, "", "")
    with patch.object(Utils, "now", return_value=int(datetime.fromisoformat(opened.get("IssueInstant")).timestamp())):
        reply = app.handle(request)
    return reply.status, reply.body
