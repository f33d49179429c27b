"""A good response, single edits of it, and libxmlsec1 to sign each again."""

import re
import secrets
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import xmlsec
from harness import KEYS
from lxml import etree

IDP = "https://example.my.salesforce.com"
SAML = "urn:oasis:names:tc:SAML:2.0"
XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
XS = 'xmlns:xs="http://www.w3.org/2001/XMLSchema"'

# [N] is the time N minutes from now. <!--sign--> marks where a signature goes.
BEARER = (
    f'<a:SubjectConfirmation Method="{SAML}:cm:bearer">'
    '<a:SubjectConfirmationData InResponseTo="REQUEST" NotOnOrAfter="[4]" Recipient="ACS"/></a:SubjectConfirmation>'
)
AUDIENCE = "<a:Audience>https://sp.example.com</a:Audience>"
OTHER_AUDIENCE = "<a:Audience>urn:other</a:Audience>"
RESTRICTION = f"<a:AudienceRestriction>{AUDIENCE}</a:AudienceRestriction>"
CONDITIONS = f'<a:Conditions NotBefore="[-1]" NotOnOrAfter="[5]">{RESTRICTION}</a:Conditions>'
NAME_ID = '<a:NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified">ada@example.com</a:NameID>'
SUBJECT = f"<a:Subject>{NAME_ID}{BEARER}</a:Subject>"
CONTEXT = f"<a:AuthnContext><a:AuthnContextClassRef>{SAML}:ac:classes:unspecified</a:AuthnContextClassRef></a:AuthnContext>"
AUTHN = f'<a:AuthnStatement AuthnInstant="[0]" SessionIndex="_s">{CONTEXT}</a:AuthnStatement>'
VALUE = "<a:AttributeValue>red</a:AttributeValue>"
ATTRIBUTE = f'<a:Attribute Name="team">{VALUE}</a:Attribute>'
ATTRIBUTES = f"<a:AttributeStatement>{ATTRIBUTE}</a:AttributeStatement>"
ISSUER = f"<a:Issuer>{IDP}</a:Issuer>"
ASSERTION_START = '<a:Assertion ID="_aRANDOM" Version="2.0" IssueInstant="[0]">'
ASSERTION = f"{ASSERTION_START}{ISSUER}<!--sign-->{SUBJECT}{CONDITIONS}{AUTHN}{ATTRIBUTES}</a:Assertion>"
STATUS = f'<p:Status><p:StatusCode Value="{SAML}:status:Success"/></p:Status>'
GOOD = (
    f'<p:Response xmlns:p="{SAML}:protocol" xmlns:a="{SAML}:assertion" ID="_rRANDOM" Version="2.0" IssueInstant="[0]" '
    f'Destination="ACS" InResponseTo="REQUEST">{ISSUER}<!--sign-->{STATUS}{ASSERTION}</p:Response>'
)

Edit = Callable[[str], str]


def first(old: str, new: str) -> Edit:
    return lambda xml: xml.replace(old, new, 1)


def last(old: str, new: str) -> Edit:
    return lambda xml: new.join(xml.rsplit(old, 1))


def every(old: str, new: str) -> Edit:
    return lambda xml: xml.replace(old, new)


def after(old: str, added: str) -> Edit:
    return first(old, old + added)


def before(old: str, added: str) -> Edit:
    return first(old, added + old)


def swap(a: str, b: str) -> Edit:
    return first(a + b, b + a)


def typed(kind: str, namespaces: str) -> Edit:
    return first("<a:AttributeValue>", f'<a:AttributeValue {namespaces} xsi:type="{kind}">')


EDITS: dict[str, Edit] = {
    # The Response
    "response-version-1.1": first('Version="2.0"', 'Version="1.1"'),
    "response-without-version": first(' Version="2.0"', ""),
    "response-id-starts-with-a-digit": first("_rRANDOM", "1RANDOM"),
    "response-without-issue-instant": first(' IssueInstant="[0]"', ""),
    "response-issued-yesterday": first("[0]", "[-1500]"),
    "response-issued-in-an-hour": first("[0]", "[60]"),
    "response-issued-on-a-date": first("[0]", "2026-01-15"),
    "response-without-destination": first(' Destination="ACS"', ""),
    "empty-destination": first('Destination="ACS"', 'Destination=""'),
    "another-destination": first('Destination="ACS"', 'Destination="https://other.example/acs"'),
    "destination-with-a-slash": first('Destination="ACS"', 'Destination="ACS/"'),
    "response-without-in-response-to": first(' InResponseTo="REQUEST"', ""),
    "unsolicited": every(' InResponseTo="REQUEST"', ""),
    "response-with-consent": after('Destination="ACS"', f' Consent="{SAML}:consent:unspecified"'),
    "response-with-an-unknown-attribute": after('Destination="ACS"', ' Colour="red"'),
    "response-without-issuer": first(ISSUER, ""),
    "another-response-issuer": first(IDP, "https://other.example"),
    "space-after-both-issuers": every(f"{IDP}<", f"{IDP} <"),
    "issuers-in-entity-format": every("<a:Issuer>", f'<a:Issuer Format="{SAML}:nameid-format:entity">'),
    "issuers-in-another-format": every("<a:Issuer>", f'<a:Issuer Format="{SAML}:nameid-format:persistent">'),
    "extensions": before(STATUS, '<p:Extensions><x:e xmlns:x="urn:x"/></p:Extensions>'),
    "unknown-element-in-the-response": after(STATUS, '<x:e xmlns:x="urn:x"/>'),
    "text-in-the-response": after(STATUS, "hello"),
    "no-status": first(STATUS, ""),
    "two-statuses": after(STATUS, STATUS),
    "status-after-the-assertion": swap(STATUS, ASSERTION),
    "status-responder": first(":Success", ":Responder"),
    "status-message": before("</p:Status>", "<p:StatusMessage>fine</p:StatusMessage>"),
    "no-assertion": first(ASSERTION, ""),
    "two-assertions": after(ASSERTION, ASSERTION.replace("_aRANDOM", "_bRANDOM")),
    "only-the-assertion-signed": first("<!--sign-->", ""),
    "only-the-response-signed": last("<!--sign-->", ""),
    "nothing-signed": every("<!--sign-->", ""),
    "signature-after-the-status": swap("<!--sign-->", STATUS),
    # The assertion
    "assertion-version-1.1": last('Version="2.0"', 'Version="1.1"'),
    "assertion-id-starts-with-a-digit": first("_aRANDOM", "2RANDOM"),
    "assertion-id-with-a-colon": first("_aRANDOM", "a:RANDOM"),
    "assertion-without-issue-instant": last(' IssueInstant="[0]"', ""),
    "assertion-issued-in-an-hour": last('IssueInstant="[0]"', 'IssueInstant="[60]"'),
    "assertion-without-issuer": last(ISSUER, ""),
    "another-assertion-issuer": last(IDP, "https://other.example"),
    "conditions-before-the-subject": swap(SUBJECT, CONDITIONS),
    "statements-in-another-order": swap(AUTHN, ATTRIBUTES),
    "advice": after(CONDITIONS, "<a:Advice/>"),
    # The subject
    "no-subject": first(SUBJECT, ""),
    "no-name-id": first(NAME_ID, ""),
    "two-name-ids": after(NAME_ID, NAME_ID),
    "empty-name-id": first("ada@example.com", ""),
    "space-around-the-name-id": first("ada@example.com", " ada@example.com "),
    "name-id-without-format": first(NAME_ID, "<a:NameID>ada@example.com</a:NameID>"),
    "name-id-for-this-sp": after("<a:NameID", ' SPNameQualifier="https://sp.example.com"'),
    "name-id-for-another-sp": after("<a:NameID", ' SPNameQualifier="urn:other"'),
    "comment-in-the-name-id": first("ada@example.com", "ada@example<!---->.com"),
    "no-confirmation": first(BEARER, ""),
    "sender-vouches": first("cm:bearer", "cm:sender-vouches"),
    "confirmation-without-method": first(f' Method="{SAML}:cm:bearer"', ""),
    "bearer-without-data": first(BEARER, f'<a:SubjectConfirmation Method="{SAML}:cm:bearer"/>'),
    "bearer-without-recipient": first(' Recipient="ACS"', ""),
    "another-recipient": first('Recipient="ACS"', 'Recipient="https://other.example/acs"'),
    "bearer-without-expiry": first(' NotOnOrAfter="[4]"', ""),
    "bearer-expired": first("[4]", "[-20]"),
    "bearer-not-before-has-come": after("<a:SubjectConfirmationData", ' NotBefore="[-1]"'),
    "bearer-not-before-to-come": first('NotOnOrAfter="[4]"', 'NotBefore="[20]" NotOnOrAfter="[30]"'),
    "bearer-without-in-response-to": last(' InResponseTo="REQUEST"', ""),
    "bearer-answers-another-request": last("REQUEST", "_other"),
    "bearer-with-an-address": after("<a:SubjectConfirmationData", ' Address="127.0.0.1"'),
    "a-bad-bearer-and-then-a-good-one": before(BEARER, BEARER.replace("ACS", "https://other.example/acs")),
    "a-good-bearer-and-then-a-bad-one": after(BEARER, BEARER.replace("ACS", "https://other.example/acs")),
    "an-expired-bearer-and-then-a-good-one": before(BEARER, BEARER.replace("[4]", "[-20]")),
    # The conditions
    "no-conditions": first(CONDITIONS, ""),
    "two-conditions": after(CONDITIONS, CONDITIONS),
    "conditions-without-times": first(' NotBefore="[-1]" NotOnOrAfter="[5]"', ""),
    "conditions-without-not-before": first(' NotBefore="[-1]"', ""),
    "conditions-expired": first('"[-1]" NotOnOrAfter="[5]"', '"[-30]" NotOnOrAfter="[-20]"'),
    "conditions-to-come": first('"[-1]" NotOnOrAfter="[5]"', '"[20]" NotOnOrAfter="[30]"'),
    "conditions-end-before-they-start": first("[5]", "[-2]"),
    "time-with-an-offset": first("[5]", "2099-01-01T00:00:00+01:00"),
    "time-without-a-zone": first("[5]", "2099-01-01T00:00:00"),
    "time-with-a-space": first("[5]", "2099-01-01 00:00:00Z"),
    "time-with-seven-decimals": first("[5]", "2099-01-01T00:00:00.1234567Z"),
    "no-audience-restriction": first(RESTRICTION, ""),
    "empty-audience-restriction": first(AUDIENCE, ""),
    "another-audience": first(AUDIENCE, OTHER_AUDIENCE),
    "space-after-the-audience": first("sp.example.com<", "sp.example.com <"),
    "two-audiences": before(AUDIENCE, OTHER_AUDIENCE),
    "a-second-restriction-for-another": after(RESTRICTION, RESTRICTION.replace(AUDIENCE, OTHER_AUDIENCE)),
    "the-same-restriction-twice": after(RESTRICTION, RESTRICTION),
    "one-time-use": after(RESTRICTION, "<a:OneTimeUse/>"),
    "one-time-use-twice": after(RESTRICTION, "<a:OneTimeUse/><a:OneTimeUse/>"),
    "proxy-restriction": after(RESTRICTION, '<a:ProxyRestriction Count="0"/>'),
    "unknown-condition": after(RESTRICTION, f'<a:Condition {XSI} xmlns:x="urn:x" xsi:type="x:Odd"/>'),
    # The statements
    "no-authn-statement": first(AUTHN, ""),
    "two-authn-statements": after(AUTHN, AUTHN),
    "no-authn-instant": first(' AuthnInstant="[0]"', ""),
    "logged-in-yesterday": first('AuthnInstant="[0]"', 'AuthnInstant="[-1500]"'),
    "logged-in-in-an-hour": first('AuthnInstant="[0]"', 'AuthnInstant="[60]"'),
    "no-authn-context": first(CONTEXT, ""),
    "no-session-index": first(' SessionIndex="_s"', ""),
    "session-has-ended": after('SessionIndex="_s"', ' SessionNotOnOrAfter="[-20]"'),
    "session-ends-later": after('SessionIndex="_s"', ' SessionNotOnOrAfter="[60]"'),
    "no-attribute-statement": first(ATTRIBUTES, ""),
    "empty-attribute-statement": first(ATTRIBUTE, ""),
    "two-attribute-statements": after(ATTRIBUTES, ATTRIBUTES.replace("team", "desk")),
    "attribute-twice": after(ATTRIBUTE, ATTRIBUTE),
    "attribute-without-name": first(' Name="team"', ""),
    "attribute-without-value": first(VALUE, ""),
    "attribute-with-two-values": after(VALUE, VALUE),
    "value-typed-as-a-string": typed("xs:string", f"{XSI} {XS}"),
    "value-typed-as-a-number": typed("xs:integer", f"{XSI} {XS}"),
    "value-typed-with-an-unknown-prefix": typed("xs:string", XSI),
}

KEY = xmlsec.Key.from_file(str(KEYS / "idp.key"), xmlsec.constants.KeyDataFormatPem)
KEY.load_cert_from_file(str(KEYS / "idp.crt"), xmlsec.constants.KeyDataFormatPem)


def signed(template: str, acs_url: str, request_id: str) -> bytes:
    def time(minutes: re.Match[str]) -> str:
        return f"{datetime.now(UTC) + timedelta(minutes=int(minutes[1])):%Y-%m-%dT%H:%M:%SZ}"

    xml = template.replace("ACS", acs_url).replace("RANDOM", secrets.token_hex(8)).replace("REQUEST", request_id)
    root = etree.fromstring(re.sub(r"\[(-?\d+)\]", time, xml))
    xmlsec.tree.add_ids(root, ["ID"])
    marks = [comment for comment in root.iter(etree.Comment) if comment.text == "sign"]
    # The Response last, since its signature covers the assertion's.
    for mark in sorted(marks, key=lambda mark: mark.getparent() is root):
        element = mark.getparent()
        signature = xmlsec.template.create(element, xmlsec.constants.TransformExclC14N, xmlsec.constants.TransformRsaSha256, ns="ds")
        element.replace(mark, signature)
        reference = xmlsec.template.add_reference(signature, xmlsec.constants.TransformSha256, uri="#" + element.get("ID"))
        xmlsec.template.add_transform(reference, xmlsec.constants.TransformEnveloped)
        xmlsec.template.add_transform(reference, xmlsec.constants.TransformExclC14N)
        xmlsec.template.add_x509_data(xmlsec.template.ensure_key_info(signature))
        context = xmlsec.SignatureContext()
        context.key = KEY
        context.sign(signature)
    return bytes(etree.tostring(root))
