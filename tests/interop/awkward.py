"""Seeded XML that is hard to canonicalise, signed by libxmlsec1."""

import base64
import random

import xmlsec
from harness import KEYS
from lxml import etree

EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
INCLUSIVE = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
INCLUSIVE_1_1 = "http://www.w3.org/2006/12/xml-c14n11"
METHODS = [EXCLUSIVE, EXCLUSIVE + "WithComments", INCLUSIVE, INCLUSIVE + "#WithComments", INCLUSIVE_1_1, INCLUSIVE_1_1 + "#WithComments"]
MORE = "http://www.w3.org/2001/04/xmldsig-more#"
HASHES = [
    ("http://www.w3.org/2000/09/xmldsig#rsa-sha1", "http://www.w3.org/2000/09/xmldsig#sha1"),
    (MORE + "rsa-sha224", MORE + "sha224"),
    (MORE + "rsa-sha256", "http://www.w3.org/2001/04/xmlenc#sha256"),
    (MORE + "rsa-sha384", MORE + "sha384"),
    (MORE + "rsa-sha512", "http://www.w3.org/2001/04/xmlenc#sha512"),
]
VALUES = ["a", " ", "é山😀", "&amp;", "&lt;", "&gt;", ">", "&quot;", "&apos;", "&#9;", "&#xA;", "&#13;", "&#13;\n", "&#x20AC;", "\t", "\n", "\r\n", "\r"]
CONTENT = [*VALUES, '"', "]]&gt;", "<![CDATA[<&>\r\n]]>", "<![CDATA[]]>", "<!-- <c>\r\n& -->", "<?pi  a\r\nb ?>", "<?bare?>"]
MARKER = "Signed-Value"


class Document:
    def __init__(self, seed: int) -> None:
        self.chance = random.Random(seed)

    def some(self, pieces: list[str], most: int = 4) -> str:
        return "".join(self.chance.choices(pieces, k=self.chance.randint(0, most)))

    def sample(self, items: list[str], most: int = 3) -> list[str]:
        return self.chance.sample(items, self.chance.randint(0, min(most, len(items))))

    def decoration(self) -> str:
        """Declarations and attributes. The root declares a, b and z, so all may be used anywhere."""
        parts = [f'xmlns:{prefix}="urn:{self.chance.choice("xyz")}"' for prefix in self.sample(["a", "b", "z", "unused"])]
        parts += self.sample(['xmlns="urn:default"', 'xmlns=""', 'xmlns="urn:x"'], 1)
        for name in self.sample(["k", "Z", "a:p", "b:o", "z:n", "xml:lang"], 4):
            mark = self.chance.choice("\"'")
            parts.append(f"{name}{self.some([' '], 1)}={mark}{self.some(VALUES)}{mark}")
        parts += self.sample(['xml:space="preserve"', 'xml:base="http://example.com/"'], 1)
        self.chance.shuffle(parts)
        return "".join(self.chance.choice([" ", "\n  "]) + part for part in parts)

    def element(self, depth: int) -> str:
        name = self.chance.choice(["e", "a:e", "b:f", "z:g"])
        children = "".join(self.some(CONTENT) + self.element(depth - 1) for _ in range(self.chance.randint(0, depth)))
        content = children + self.some(CONTENT)
        return f"<{name}{self.decoration()}" + (f">{content}</{name} >" if content else " />")

    def method(self, tag: str) -> str:
        uri = self.chance.choice(METHODS)
        listed = " ".join(self.sample(["#default", "a", "b", "z", "unused", "absent", "p"], 4))
        inner = f'<InclusiveNamespaces xmlns="{EXCLUSIVE}" PrefixList="{listed}"/>' if listed and uri.startswith(EXCLUSIVE) else ""
        return f'<{tag} Algorithm="{uri}">{inner}</{tag}>'

    def signature(self, uris: list[str]) -> str:
        ds, declaration = self.chance.choice([("ds:", "xmlns:ds"), ("", "xmlns")])
        second = self.method(f"{ds}Transform") if self.chance.random() < 0.9 else ""
        return (
            f'<{ds}Signature {declaration}="http://www.w3.org/2000/09/xmldsig#"><{ds}SignedInfo>'
            + self.some(["\n", "<!--note-->"])
            + self.method(f"{ds}CanonicalizationMethod")
            + f'<{ds}SignatureMethod Algorithm="{self.chance.choice(HASHES)[0]}"/>'
            + f'<{ds}Reference URI="{self.chance.choice(uris)}"><{ds}Transforms>'
            + f'<{ds}Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>{second}</{ds}Transforms>'
            + f'<{ds}DigestMethod Algorithm="{self.chance.choice(HASHES)[1]}"/><{ds}DigestValue>@DIGEST@</{ds}DigestValue>'
            + f"</{ds}Reference></{ds}SignedInfo><{ds}SignatureValue>@VALUE@</{ds}SignatureValue></{ds}Signature>"
        )

    def template(self) -> str:
        signs_root = self.chance.random() < 0.3
        outer = self.signature(["#r", "", "#xpointer(/)"]) if signs_root else ""
        inner = "" if signs_root else self.signature(["#a", "#a", "#xpointer(id('a'))"])
        around = ["<!-- c -->", "<?outer pi?>", "\n"]
        return (
            f"{self.some(around)}"
            '<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:s="urn:oasis:names:tc:SAML:2.0:assertion"'
            ' xmlns:a="urn:z" xmlns:b="urn:b" xmlns:z="urn:a" ID="r"'
            + "".join(self.sample([' xmlns="urn:outer"', ' xml:lang="fr"', ' xml:space="preserve"', ' xml:id="top"', ' xmlns:unused="urn:u"']))
            + f'>{outer}<p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>'
            + f'<s:Assertion ID="a"{self.decoration()}>{self.some(CONTENT)}{inner}{self.some(CONTENT)}'
            + f"<s:Subject><s:NameID>{MARKER}</s:NameID></s:Subject>{self.element(3)}</s:Assertion></p:Response>"
            + self.some(around)
        )


KEY = xmlsec.Key.from_file(str(KEYS / "idp.key"), xmlsec.KeyFormat.PEM)


def signed(seed: int) -> bytes:
    """The values go back into the template, since libxml2 would write the awkward parts away."""
    template = Document(seed).template().encode()
    root = etree.fromstring(template.replace(b"@DIGEST@", b"").replace(b"@VALUE@", b""), etree.XMLParser(strip_cdata=False))
    xmlsec.tree.add_ids(root, ["ID"])
    context = xmlsec.SignatureContext()
    context.key = KEY
    context.sign(root.find(".//{*}Signature"))
    digest, value = (root.findtext(f".//{{*}}{name}").encode() for name in ("DigestValue", "SignatureValue"))
    assert base64.b64decode(value)
    return template.replace(b"@DIGEST@", digest).replace(b"@VALUE@", value)
