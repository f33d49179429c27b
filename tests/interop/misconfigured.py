"""Logins to the real stacks with one setting changed, as Chromium records them.

Every change on Salesforce's side is made to every stack. The app's own log says whether the login worked.
"""

import json
import re
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from harness import KEYS, SAMLSIM, USER, free_port, process, wait_for, write_policy
from playwright.sync_api import Browser, Error, Page, Request
from web_stacks import SOURCES, STACKS, started

# A login that still goes on after so many responses is a loop.
MOST_RESPONSES = 3
# A page may post the response once more, from a script.
QUIET_TURNS = 4
MOST_TURNS = 400
# Chromium takes it for loopback, and python3-saml wants a dot in a host.
IDP_HOST = "salesforce.localhost"
# Spring's login page asks a CDN for its styles, and that request must not leave the machine.
LOOPBACK_ONLY = [f"--host-resolver-rules=MAP {IDP_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]


@dataclass
class Pages:
    start: str
    session: str = "/"
    button: str | None = None


PAGES = {
    "passport": Pages("/login"),
    "allauth": Pages("/accounts/profile/", "/accounts/profile/", "Continue"),
    "simplesamlphp": Pages("/"),
    "crewjam": Pages("/"),
    "omniauth": Pages("/", button="Sign in with Salesforce"),
    "spring": Pages("/"),
    "djangosaml2": Pages("/accounts/profile/", "/accounts/profile/"),
    "social-auth": Pages("/accounts/profile/", "/accounts/profile/", "Log in with Salesforce"),
    "jackson": Pages("/login"),
    "gosaml2": Pages("/login"),
    "flask-appbuilder": Pages("/users/userinfo/", "/users/userinfo/"),
    "saml2-js": Pages("/login"),
}
# The causes were written against these. The others only measure them.
BUILT_ON = list(PAGES)[:6]
HELD_OUT = list(PAGES)[6:]
NEEDED = {"djangosaml2": {"SESSION_COOKIE_SECURE": True}}


@dataclass
class Change:
    name: str
    # The codes that name it.
    causes: list[str]
    policy: dict[str, str] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    user: dict[str, Any] = field(default_factory=dict)
    has_new_key: bool = False
    clock: timedelta | None = None
    is_idp_initiated: bool = False
    sp_settings: dict[str, Any] = field(default_factory=dict)


UNCHANGED = Change("nothing", [])
ACS_URL = ["demand-not-met", "no-acs-there"]
IDP_INITIATED = Change("idp-initiated", ["idp-initiated"], is_idp_initiated=True)
# Salesforce would not answer a request from another entity ID, so this needs a stack that takes IdP-initiated logins.
OTHER_AUDIENCE = Change("audience", ["sp-expects-other-audience"], {"entityUrl": "https://old.example.com"}, is_idp_initiated=True)
AT_SALESFORCE = [
    Change("new-certificate", ["sp-has-other-certificate"], has_new_key=True),
    Change("issuer", ["sp-expects-other-issuer"], {"issuer": "https://example--uat.sandbox.my.salesforce.com"}),
    Change("acs-url", ACS_URL, {"acsUrl": "{url}/sso/consume"}),
    Change("clock", ["not-yet-valid", "clock-skew"], clock=timedelta(minutes=20)),
    Change("sha1", ["sha1"], {"signingAlgorithmType": "SHA1"}),
    Change("encryption-key", ["sp-cannot-decrypt"], {"encryptionCertificate": (KEYS / "other.crt").read_text(), "encryptionType": "AES_128"}),
    Change("inactive-user", ["authn-failed"], user={"IsActive": False}),
    Change("repeated-attribute", ["repeated-attribute"], attributes={"username": "$User.Email"}),
    Change("long-attribute", ["too-large-for-sp", "cookie-lost"], attributes={"teams": "$User.Teams__c"}, user={"Teams__c": "Sales EMEA " * 400}),
    IDP_INITIATED,
]
SP_KEY_PAIR = {"private_key": (KEYS / "sp.key").read_text(), "x509cert": (KEYS / "sp.crt").read_text()}
AT_THE_SP = {
    "allauth": [Change("wants-encryption", ["sp-wants-encryption"], sp_settings={"want_assertion_encrypted": True, **SP_KEY_PAIR})],
    "simplesamlphp": [Change("same-site", ["cookie-lost"], sp_settings={"session.cookie.samesite": "Strict"})],
    "omniauth": [Change("mapping", ["sp-needs-attribute"], sp_settings={"uid_attribute": "employeeNumber"})],
    "djangosaml2": [
        Change("same-site", ["cookie-lost"], sp_settings={"SESSION_COOKIE_SECURE": False}),
        Change("no-account", ["no-account-at-sp"], sp_settings={"SAML_CREATE_UNKNOWN_USER": False}),
    ],
    "social-auth": [Change("proxy", ACS_URL, sp_settings={"SOCIAL_AUTH_REDIRECT_IS_HTTPS": True})],
}


@dataclass
class Login:
    stack: str
    change: Change
    har: Path
    has_worked: bool


def write_old_certificate(path: Path) -> Path:
    """An org's certificate is rarely as young as the sample one may be."""
    key = serialization.load_pem_private_key((KEYS / "idp.key").read_bytes(), None)
    assert isinstance(key, rsa.RSAPrivateKey)
    name, now = x509.Name.from_rfc4514_string("CN=SelfSignedCert"), datetime.now(UTC)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(days=200), now + timedelta(days=165))
    path.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))
    return path


def fetch(url: str, headers: dict[str, str] | None = None) -> str:
    """It follows no redirect."""
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.HTTPHandler())
    with opener.open(urllib.request.Request(url, headers=headers or {})) as reply:
        return str(reply.read().decode())


def comes_to_rest(page: Page, requests: list[Request], failed: list[Request]) -> bool:
    """Waits for the end of a login, and is false for a loop. The page's listeners fill the two lists meanwhile."""
    quiet_turns = 0
    for _ in range(MOST_TURNS):
        before = len(requests)
        page.wait_for_timeout(150)
        responses = sum("SAMLResponse=" in (it.post_data or "") for it in requests)
        is_quiet = before == len(requests) and (requests[-1] in failed or requests[-1].timing["responseEnd"] >= 0)
        quiet_turns = quiet_turns + 1 if is_quiet else 0
        if responses >= MOST_RESPONSES:
            return False
        if responses and quiet_turns >= QUIET_TURNS:
            return True
    raise TimeoutError(f"the login neither ended nor looped: {[it.url for it in requests]}")


class Pair:
    """A stack and `samlsim serve`, on two sites."""

    def __init__(self, stack: str, folder: Path) -> None:
        self.stack, self.folder = stack, folder
        self.port, self.idp_port = free_port(), free_port()
        self.url, self.idp_url = f"http://127.0.0.1:{self.port}", f"http://{IDP_HOST}:{self.idp_port}"
        self.certificate = write_old_certificate(folder / "idp.crt")
        self.policy: dict[str, str] = {}
        with self.salesforce(UNCHANGED):
            (folder / "idp.xml").write_text(fetch(f"http://127.0.0.1:{self.idp_port}/.well-known/samlidp.xml"))

    @contextmanager
    def salesforce(self, change: Change) -> Iterator[None]:
        settings = self.policy | {name: value.replace("{url}", self.url) for name, value in change.policy.items()}
        policy = write_policy(self.folder / "app.ecaSamlPlcy", change.attributes, **settings)
        user = self.folder / "user.json"
        user.write_text(json.dumps(json.loads(USER.read_text()) | change.user))
        options: list[object] = ["--key-name", "next"] if change.has_new_key else ["--key", KEYS / "idp.key", "--cert", self.certificate]
        if change.clock:
            options += ["--now", (datetime.now(UTC) + change.clock).strftime("%Y-%m-%dT%H:%M:%SZ")]
        options += ["--user", user, "--auto-login", "ada@example.com", "--listen", f"127.0.0.1:{self.idp_port}", "--base-url", self.idp_url]
        with (self.folder / "idp.log").open("wb") as log, process(SAMLSIM, "serve", policy, *options, stdout=log, stderr=log) as child:
            wait_for(child, self.idp_port)
            yield

    @contextmanager
    def app(self, settings: dict[str, Any]) -> Iterator[None]:
        """Each start has a folder of its own, and so no accounts."""
        folder = self.folder / str(time.monotonic_ns())
        folder.mkdir()
        self.log = folder / "log"
        metadata = folder / "idp.xml"
        metadata.write_text((self.folder / "idp.xml").read_text())
        variables = {"IDP_METADATA": str(metadata), "IDP_METADATA_WITH_NEXT_KEY": str(metadata), "SIMPLESAMLPHP_CONFIG_DIR": str(SOURCES / "simplesamlphp")}
        with started(STACKS[self.stack], folder, self.port, SETTINGS=json.dumps(NEEDED.get(self.stack, {}) | settings), **variables) as child:
            wait_for(child, self.port)
            yield

    def take_policy_from_app(self) -> None:
        metadata = fetch(self.url + STACKS[self.stack].metadata_path)
        acs = re.findall(r"AssertionConsumerService [^>]*Location=[\"']([^\"']*)", metadata)[0]
        self.policy = {"acsUrl": acs, "entityUrl": re.findall("entityID=[\"']([^\"']*)", metadata)[0]}
        if self.stack == "saml2-js":
            # It wants a SessionIndex, which Salesforce sends only with single logout.
            self.policy |= {"singleLogoutUrl": acs, "singleLogoutBindingType": "PostBinding"}

    def log_in(self, browser: Browser, change: Change) -> Login:
        pages, har = PAGES[self.stack], self.folder / f"{self.stack}.{change.name}.har"
        requests: list[Request] = []
        with self.salesforce(change), browser.new_context(record_har_path=har) as context:
            page = context.new_page()
            page.on("request", lambda request: requests.append(request))
            failed: list[Request] = []
            page.on("requestfailed", lambda request: failed.append(request))
            with suppress(Error):
                page.goto(f"{self.idp_url}/idp/login?apiName=Portal" if change.is_idp_initiated else self.url + pages.start, wait_until="commit")
            if pages.button and not change.is_idp_initiated:
                page.get_by_role("button", name=pages.button).click()
            has_come_to_rest = comes_to_rest(page, requests, failed)
            user_agent = requests[0].headers["user-agent"]
            cookies = "; ".join(f"{it['name']}={it['value']}" for it in context.cookies() if it["domain"] == "127.0.0.1")
        # A loop has failed whatever its cookies are. For a moment in each turn they may be a session that the browser does not send.
        return Login(self.stack, change, har, has_come_to_rest and self.is_logged_in(cookies, user_agent))

    def is_logged_in(self, cookies: str, user_agent: str) -> bool:
        served = self.log.read_text().count("seen ")
        # Sinatra ends a session whose browser changes.
        fetch(self.url + PAGES[self.stack].session, {"Cookie": cookies, "User-Agent": user_agent})
        return self.log.read_text().count("seen ") > served


def logins(stack: str, browser: Browser, folder: Path) -> list[Login]:
    folder.mkdir()
    pair = Pair(stack, folder)
    with pair.app({}):
        pair.take_policy_from_app()
        done = [pair.log_in(browser, UNCHANGED)]
        assert done[0].has_worked, pair.log.read_text()[-1000:]
        done += [pair.log_in(browser, change) for change in AT_SALESFORCE]
        if any(login.change is IDP_INITIATED and login.has_worked for login in done):
            done.append(pair.log_in(browser, OTHER_AUDIENCE))
    for change in AT_THE_SP.get(stack, []):
        with pair.app(change.sp_settings):
            done.append(pair.log_in(browser, change))
    return done
