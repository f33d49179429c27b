"""What a response says, and what is wrong with it. The app decides which of that matters.

python3-saml stops at the first fault, and has no switch for most checks. So this uses its parser, and asks its engine, libxmlsec1,
about each signature and to decrypt.
"""

import base64
import re
import time
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import xmlsec
from harness import KEYS, samlsim
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Constants
from onelogin.saml2.utils import OneLogin_Saml2_Utils as Utils
from onelogin.saml2.xml_utils import OneLogin_Saml2_XML as Xml

# An element of lxml's, which has no types.
Node = Any
ENTITY_ID = "https://sp.example.com"
IDP = "https://example.my.salesforce.com"
IDP_CERTIFICATE = (KEYS / "idp.crt").read_text()
ORG, TENANT = "org", "globex"
ISSUERS = {ORG: IDP, TENANT: "https://globex.my.salesforce.com"}


@dataclass
class Reading:
    # What is wrong with it, and what is merely unusual. Both go by the names of samlsim's cases.
    faults: set[str] = field(default_factory=set)
    forms: set[str] = field(default_factory=set)
    # The one whose ACS it came to.
    customer: str = ORG
    response_id: str = ""
    assertion_id: str = ""
    # How many seconds ago it expired.
    lateness: float = 0
    in_response_to: str = ""
    name_id: str = ""
    session_index: str = ""
    attributes: dict[str, str] = field(default_factory=dict)

    @property
    def identity(self) -> tuple[str, str]:
        return self.customer, self.name_id

    @property
    def email(self) -> str:
        return self.attributes.get("email", self.name_id)

    @property
    def is_tenants_own_user(self) -> bool:
        return self.customer == TENANT and self.name_id.endswith(f"@{TENANT}.example")


def value(node: Node, path: str) -> str:
    return str(Xml.query(node, f"string({path})"))


def read(saml_response: str, acs_url: str, choice: str, customer: str = ORG) -> Reading:
    """Of several assertions, `choice` says which one to use: `signed`, `first`, `last`, or `only` to use none."""
    xml = base64.b64decode(saml_response)
    response = Xml.to_etree(xml)
    reading = Reading(customer=customer, response_id=response.get("ID"), in_response_to=response.get("InResponseTo", ""), forms=forms_of(xml, response))
    of_response = signature_of(response)
    is_of_org = value(response, "saml:Issuer") == IDP
    assertions = Xml.query(response, "saml:Assertion") + [decrypted(it) for it in Xml.query(response, "saml:EncryptedAssertion")]
    if not assertions:
        reading.faults.add("authn-failed")
        return reading
    signatures = [signature_of(assertion) for assertion in assertions]
    signed = next((at for at, signature in enumerate(signatures) if signature != "none"), 0)
    used = {"first": 0, "last": len(assertions) - 1}.get(choice, signed)
    if len(assertions) > 1:
        reading.forms.add("unsigned-assertion-added")
    if used != signed or (len(assertions) > 1 and choice == "only"):
        reading.faults.add("unsigned-assertion-added")
    reading.faults |= signature_faults(of_response, signatures[signed])
    if of_response == TENANT and is_of_org:
        reading.faults.add("other-tenants-key")
    if of_response == "next":
        reading.forms.add("next-key")
    if value(response, "samlp:Status/samlp:StatusCode/@Value") != Constants.STATUS_SUCCESS:
        reading.faults.add("error-status")
    if response.get("Destination") != acs_url:
        reading.faults.add("wrong-destination")
    read_assertion(assertions[used], acs_url, reading)
    return reading


def decrypted(wrapper: Node) -> Node:
    [data] = Xml.query(wrapper, "xenc:EncryptedData")
    for key in Xml.query(wrapper, "xenc:EncryptedKey"):
        Xml.query(data, "ds:KeyInfo")[0][:] = [key]
    return Xml.to_etree(xmlsec.EncryptionContext(sp_keys()).decrypt(without_type(data)))


def without_type(data: Node) -> Node:
    """With no Type, libxmlsec1 gives the bytes, and does not put them into the document."""
    del data.attrib["Type"]
    return data


@cache
def sp_keys() -> Any:
    keys = xmlsec.KeysManager()
    keys.add_key(xmlsec.Key.from_file(str(KEYS / "sp.key"), xmlsec.constants.KeyDataFormatPem))
    return keys


@cache
def public_key(certificate: str) -> Any:
    return xmlsec.Key.from_memory(certificate, xmlsec.constants.KeyDataFormatCertPem)


def signature_of(element: Node) -> str:
    """`none`, `good`, `bad`, or for a good one by another key that key's name or `stranger`."""
    for signature in Xml.query(element, "ds:Signature"):
        xmlsec.tree.add_ids(element, ["ID"])
        if verifies(signature, IDP_CERTIFICATE):
            return "good"
        own = value(signature, ".//ds:X509Certificate")
        if not verifies(signature, Utils.format_cert(own)):
            return "bad"
        return next((name for name in (TENANT, "next") if Utils.format_cert(own) == stored_certificate(name)), "stranger")
    return "none"


@cache
def stored_certificate(name: str) -> str:
    """A release from before `--key-name` has none."""
    found = re.findall("X509Certificate>([^<]+)", samlsim("metadata", "--key-name", name, code=None).decode())
    return str(Utils.format_cert(found[0])) if found else ""


def verifies(signature: Node, certificate: str) -> bool:
    context = xmlsec.SignatureContext()
    context.key = public_key(certificate)
    try:
        context.verify(signature)
    except xmlsec.Error:
        return False
    return True


def signature_faults(of_response: str, of_assertion: str) -> set[str]:
    match (of_response, of_assertion):
        case ("none", "none"):
            return {"unsigned"}
        case ("stranger", _) | (_, "stranger"):
            return {"untrusted-key"}
        case ("bad", "good"):
            return {"bad-response-signature"}
        case ("good", "bad"):
            return {"bad-assertion-signature"}
        case ("bad", _) | (_, "bad"):
            return {"tampered"}
    return set()


def forms_of(xml: bytes, response: Node) -> set[str]:
    is_sha1 = value(response, "ds:Signature//ds:SignatureMethod/@Algorithm") == Constants.RSA_SHA1
    forms = {
        "sp-initiated" if response.get("InResponseTo") else "idp-initiated": True,
        "cr-in-base64": b"&#13;" in xml,
        "other-signing-algorithm": is_sha1,
        "sha1-digest": not is_sha1 and value(response, "ds:Signature//ds:DigestMethod/@Algorithm") == Constants.SHA1,
        "sibling-encrypted-key": bool(Xml.query(response, "saml:EncryptedAssertion/xenc:EncryptedKey")),
        "rsa-1_5": b"#rsa-1_5" in xml,
        "aes-gcm": b'-gcm"' in xml,
    }
    return {name for name, holds in forms.items() if holds}


def read_assertion(assertion: Node, acs_url: str, reading: Reading) -> None:
    expiry = value(assertion, ".//saml:SubjectConfirmationData/@NotOnOrAfter")
    audience = value(assertion, ".//saml:Audience")
    has_statement = bool(Xml.query(assertion, "saml:AuthnStatement"))
    reading.assertion_id = assertion.get("ID")
    reading.lateness = time.time() - Utils.parse_SAML_to_time(expiry) if expiry else 0
    reading.name_id = value(assertion, ".//saml:NameID")
    reading.session_index = value(assertion, ".//@SessionIndex")
    reading.attributes = {it.get("Name"): value(it, ".") for it in Xml.query(assertion, ".//saml:Attribute")}
    faults = {
        "wrong-issuer": value(assertion, "saml:Issuer") not in ISSUERS.values(),
        "no-expiry": not expiry,
        "expired": bool(expiry) and Utils.parse_SAML_to_time(expiry) <= time.time(),
        "not-yet-valid": Utils.parse_SAML_to_time(value(assertion, ".//@NotBefore")) > time.time(),
        "no-audience": not audience,
        "wrong-audience": audience not in ("", ENTITY_ID),
        "wrong-recipient": value(assertion, ".//@Recipient") != acs_url,
        "not-bearer": value(assertion, ".//@Method") != Constants.CM_BEARER,
        "no-authn-statement": not has_statement,
    }
    forms = {
        "no-session-index": has_statement and not reading.session_index,
        "special-characters": not "".join(reading.attributes.values()).isascii(),
        "blank-attribute": "" in reading.attributes.values(),
        "extra-attributes": "amr" in reading.attributes,
        "namespaces-on-assertion": "xsi" in assertion.nsmap,
    }
    reading.faults |= {name for name, holds in faults.items() if holds}
    reading.forms |= {name for name, holds in forms.items() if holds}
