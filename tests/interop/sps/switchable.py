"""A service provider written from the standard, whose checks can be switched off one at a time.

It answers 200 whether it accepts or refuses, so only its session page tells which. It shares no
code with samlsim: canonicalisation is libxml2's.
"""

import argparse
import base64
import copy
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from urllib.parse import urlencode

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from lxml import etree

import web
from harness import Sp, in_thread
from web import KEYS, Login, Reply, Request

Node = etree._Element
NS = {
    "p": "urn:oasis:names:tc:SAML:2.0:protocol",
    "a": "urn:oasis:names:tc:SAML:2.0:assertion",
    "ds": "http://www.w3.org/2000/09/xmldsig#",
    "enc": "http://www.w3.org/2001/04/xmlenc#",
}
SUCCESS = "urn:oasis:names:tc:SAML:2.0:status:Success"
IDP = "https://example.my.salesforce.com"


class Refused(Exception):
    pass


def value(node: Node, path: str) -> str:
    return str(node.xpath(f"string({path})", namespaces=NS))


def hash_of(uri: str) -> hashes.HashAlgorithm:
    return hashes.SHA1() if uri.endswith("sha1") else hashes.SHA256()


def decrypt(wrapper: Node) -> Node:
    key = serialization.load_pem_private_key((KEYS / "sp.key").read_bytes(), None, unsafe_skip_rsa_key_validation=True)
    is_pkcs1 = value(wrapper, ".//enc:EncryptedKey/enc:EncryptionMethod/@Algorithm").endswith("1_5")
    scheme = padding.PKCS1v15() if is_pkcs1 else padding.OAEP(padding.MGF1(hashes.SHA1()), hashes.SHA1(), None)
    secret = key.decrypt(base64.b64decode(value(wrapper, ".//enc:EncryptedKey/enc:CipherData")), scheme)
    data = base64.b64decode(value(wrapper, "enc:EncryptedData/enc:CipherData"))
    if value(wrapper, "enc:EncryptedData/enc:EncryptionMethod/@Algorithm").endswith("gcm"):
        return etree.fromstring(AESGCM(secret).decrypt(data[:12], data[12:], None))
    plain = Cipher(algorithms.AES(secret), modes.CBC(data[:16])).decryptor().update(data[16:])
    return etree.fromstring(plain[: -plain[-1]])


class App(web.ServiceProvider):
    # Browsers take a Secure cookie over plain HTTP on loopback, and so must samlsim.
    cookie_flags = "Path=/; HttpOnly; Secure"

    def __init__(self, port: int, off: str = "") -> None:
        super().__init__(argparse.Namespace(host="127.0.0.1", port=port))
        self.off = off
        self.certificate = x509.load_pem_x509_certificate((KEYS / "idp.crt").read_bytes())
        self.open_requests: set[str] = set()
        self.used: set[str] = set()

    def check(self, name: str, holds: object) -> None:
        if not holds and name != self.off:
            raise Refused(name)

    def cope(self, name: str, is_met: object) -> None:
        """The reverse of a check: switched off, the SP breaks on something that is allowed."""
        if is_met and name == self.off:
            raise Refused(name)

    def to_idp(self, parameter: str, name: str, attributes: str, body: str = "") -> Reply:
        xml = (
            f'<p:{name} xmlns:p="{NS["p"]}" xmlns:a="{NS["a"]}" Version="2.0" {attributes}>'
            f"<a:Issuer>https://sp.example.com</a:Issuer>{body}</p:{name}>"
        )
        query = urlencode({parameter: base64.b64encode(zlib.compress(xml.encode())[2:-4])})
        path = "/idp/endpoint/HttpRedirect" if name == "AuthnRequest" else "/services/auth/idp/saml2/logout"
        return web.redirect(f"{IDP}{path}?{query}")

    def on_login(self, request: Request) -> Reply:
        request_id = "_" + secrets.token_hex(8)
        self.open_requests.add(request_id)
        return self.to_idp("SAMLRequest", "AuthnRequest", f'ID="{request_id}"')

    def on_slo(self, request: Request) -> Reply:
        raw = base64.b64decode(request.parameters["SAMLRequest"])
        message = etree.fromstring(raw if request.body else zlib.decompress(raw, -15))
        if self.off != "logout":
            self.end_sessions(value(message, "a:NameID"), [value(message, "p:SessionIndex")])
        status = f'<p:Status><p:StatusCode Value="{SUCCESS}"/></p:Status>'
        return self.to_idp("SAMLResponse", "LogoutResponse", f'ID="_1" InResponseTo="{message.get("ID")}"', status)

    def on_acs(self, request: Request) -> Reply:
        try:
            login = self.validate(base64.b64decode(request.parameters["SAMLResponse"]))
        except Refused as reason:
            return web.page(200, f"Refused by the check {reason}")
        reply = web.page(200, "Welcome")
        reply.headers["Set-Cookie"] = self.start_session(login).headers["Set-Cookie"]
        return reply

    def validate(self, xml: bytes) -> Login:
        self.cope("cr-in-base64", b"&#13;" in xml)
        response = etree.fromstring(xml)
        response_signed = self.verify(response, "bad-response-signature")
        assertions = response.findall("a:Assertion", NS) + [decrypt(e) for e in response.findall("a:EncryptedAssertion", NS)]
        self.check("authn-failed", assertions)
        if not assertions:
            return Login("ada@example.com", None, None, {}, None)
        self.check("error-status", value(response, "p:Status/p:StatusCode/@Value") == SUCCESS)
        self.check("wrong-destination", response.get("Destination") == f"{self.url}/acs")
        signed = [self.verify(assertion, "bad-assertion-signature") or response_signed for assertion in assertions]
        self.check("unsigned", any(signed))
        return self.choose(assertions, signed)

    def choose(self, assertions: list[Node], signed: list[bool]) -> Login:
        self.check("unsigned-assertion-added", all(signed) or len(signed) == 1)
        return self.read(assertions[0])

    def verify(self, element: Node, check: str) -> bool:
        """Whether the element has a signature. One that is bad is refused."""
        signature = element.find("ds:Signature", NS)
        if signature is None:
            return False
        signer = x509.load_der_x509_certificate(base64.b64decode(value(signature, ".//ds:X509Certificate")))
        self.check("untrusted-key", signer == self.certificate)
        unsigned = copy.deepcopy(element)
        unsigned.remove(unsigned.find("ds:Signature", NS))
        prefixes = value(signature, ".//@PrefixList").split()
        digest = hashes.Hash(hash_of(value(signature, ".//ds:DigestMethod/@Algorithm")))
        digest.update(etree.tostring(unsigned, method="c14n", exclusive=True, inclusive_ns_prefixes=prefixes))
        self.check("tampered", digest.finalize() == base64.b64decode(value(signature, ".//ds:DigestValue")))
        try:
            signer.public_key().verify(
                base64.b64decode(value(signature, "ds:SignatureValue")),
                etree.tostring(signature.find("ds:SignedInfo", NS), method="c14n", exclusive=True),
                padding.PKCS1v15(),
                hash_of(value(signature, ".//ds:SignatureMethod/@Algorithm")),
            )
        except InvalidSignature:
            self.check(check, False)
        return True

    def read(self, assertion: Node) -> Login:
        now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S")
        expiry, audience = value(assertion, ".//@NotOnOrAfter"), value(assertion, ".//a:Audience")
        request_id, index = value(assertion, ".//@InResponseTo"), value(assertion, ".//@SessionIndex")
        has_statement = assertion.find("a:AuthnStatement", NS) is not None
        self.check("wrong-issuer", value(assertion, "a:Issuer") == IDP)
        self.check("no-expiry", expiry)
        self.check("expired", not expiry or now < expiry)
        self.check("not-yet-valid", value(assertion, ".//@NotBefore") <= now)
        self.check("no-audience", audience)
        self.check("wrong-audience", audience in ("", "https://sp.example.com"))
        self.check("wrong-recipient", value(assertion, ".//@Recipient") == f"{self.url}/acs")
        self.check("not-bearer", value(assertion, ".//@Method").endswith(":bearer"))
        self.check("no-authn-statement", has_statement)
        self.check("wrong-in-response-to", not request_id or request_id in self.open_requests)
        self.check("replay", assertion.get("ID") not in self.used)
        self.cope("no-session-index", has_statement and not index)
        self.cope("idp-initiated", not request_id)
        self.open_requests.discard(request_id)
        self.used.add(assertion.get("ID"))
        attributes = {a.get("Name"): [value(a, ".")] for a in assertion.iterfind(".//a:Attribute", NS)}
        self.cope("special-characters", not str(attributes).isascii())
        self.cope("blank-attribute", [""] in attributes.values())
        self.cope("extra-attributes", "amr" in attributes)
        return Login(value(assertion, ".//a:NameID"), None, index, attributes, None)


@contextmanager
def running(app: App) -> Iterator[Sp]:
    with in_thread(app.server()):
        yield Sp.at(app.url)
