"""One service provider, on python3-saml, that behaves as its design says and records what it did."""

import argparse
import random
import secrets
import time
from dataclasses import dataclass, field
from http.cookies import SimpleCookie
from http.server import ThreadingHTTPServer
from typing import Any

import web
from onelogin.saml2.auth import OneLogin_Saml2_Auth as Auth
from onelogin.saml2.logout_request import OneLogin_Saml2_Logout_Request as LogoutRequest
from onelogin.saml2.settings import OneLogin_Saml2_Settings as Settings
from web import Reply, Request

from generated.accounts import Account, Directory
from generated.design import Design
from generated.pages import PROFILE_FORM, WORK_EMAIL_FORM, Pages
from generated.reading import ENTITY_ID, IDP, IDP_CERTIFICATE, ORG, TENANT, Reading, read
from generated.scripts import FILES

CROSS_SITE = "; Path=/; SameSite=None; Secure"


@dataclass
class Event:
    """One response that came to the ACS."""

    reading: Reading
    # Why the app would not take it.
    objections: set[str]
    # The account that it was taken for, if it was not refused. A login may still be lost after that.
    account: str | None = None
    is_lost: bool = False


@dataclass
class History:
    events: list[Event] = field(default_factory=list)
    # The cases with several steps whose point has come up, and those in which the app then did wrong.
    tried: set[str] = field(default_factory=set)
    harms: set[str] = field(default_factory=set)


@dataclass
class Session:
    account: Account
    reading: Reading
    # The case whose kind of logout should have ended it.
    logged_out_in: str = ""


class GeneratedApp(web.ServiceProvider):
    def __init__(self, port: int, design: Design) -> None:
        super().__init__(argparse.Namespace(host="127.0.0.1", port=port))
        self.design = design
        self.pages = Pages(design)
        self.history = History()
        self.chance = random.Random(design.seed)
        self.directory = Directory(design)
        self.browsers: dict[str, Session] = {}
        # Those who still have to fill in their profile.
        self.unfinished: dict[str, Session] = {}
        # The ID of each request that has not been answered, by its RelayState.
        self.open_requests: dict[str, str] = {}
        self.issued_requests: set[str] = set()
        self.used_assertions: set[str] = set()
        self.used_responses: set[str] = set()
        self.last_request = ""
        # Where an app with a race keeps the response that it is working on.
        self.shared: tuple[Reading, Request] | None = None
        self.requests = 0
        self.logins = 0
        idp = {
            "entityId": IDP,
            "x509cert": IDP_CERTIFICATE,
            "singleSignOnService": {"url": f"{IDP}/idp/endpoint/HttpRedirect"},
            "singleLogoutService": {"url": f"{IDP}/services/auth/idp/saml2/logout"},
        }
        sp = {"entityId": ENTITY_ID, "assertionConsumerService": {"url": f"{self.url}/acs"}, "singleLogoutService": {"url": f"{self.url}/slo"}}
        self.settings = Settings({"strict": True, "idp": idp, "sp": sp, "security": {"requestedAuthnContext": False, "allowSingleLabelDomains": True}})

    def handle(self, request: Request) -> Reply:
        self.requests += 1
        if "throttles" in self.design.habits and self.requests % (150 + self.design.seed % 100) == 0:
            return Reply(429, "Slow down", {"Retry-After": "1"})
        if request.path in FILES:
            return Reply(200, FILES[request.path], {"Content-Type": "text/javascript"})
        reply = super().handle(request)
        if "sessions" in self.design.suites and request.path == "/me" and not request.cookie:
            reply.headers.setdefault("Set-Cookie", f"sp_session=visitor{secrets.token_hex(8)}; {self.cookie_flags}")
        if "html" in reply.headers.get("Content-Type", "") and "<samlsim" in str(reply.body):
            self.history.harms.add("markup-in-name")
        return reply

    def server(self) -> ThreadingHTTPServer:
        server = super().server()
        if self.design.scripts == "none" and self.design.flaw != "concurrent-logins":
            # The built-in client nearly always makes one request at a time, so it needs no thread for each.
            server.process_request = server.process_request_thread  # type: ignore[method-assign]
        return server

    def auth(self, request: Request) -> Any:
        context = {"http_host": self.url.removeprefix("http://"), "script_name": request.path, "get_data": request.parameters, "query_string": request.query}
        return Auth({**context, "validate_signature_from_qs": True}, self.settings)

    def on_login(self, request: Request) -> Reply:
        if self.design.form == "work-email" and "@" not in request.parameters.get("email", ""):
            return self.pages.html(200, WORK_EMAIL_FORM)
        auth, relay_state = self.auth(request), secrets.token_hex(8)
        reply = web.redirect(auth.login(return_to=relay_state))
        self.open_requests[relay_state] = auth.get_last_request_id()
        self.last_request = auth.get_last_request_id()
        self.issued_requests.add(self.last_request)
        flags = "; Path=/" if self.design.flaw == "slow-login" else CROSS_SITE
        reply.headers["Set-Cookie"] = f"requests={'.'.join([*requests_in_cookie(request), auth.get_last_request_id()])}{flags}"
        return reply

    def on_tenants_acs(self, request: Request) -> Reply:
        return self.on_acs(request, TENANT)

    def on_acs(self, request: Request, customer: str = ORG) -> Reply:
        if not request.parameters.get("SAMLResponse"):
            return self.pages.refusal("no response", "")
        choices = ("first", "last") if self.design.flaw == "unsigned-assertion-added" else ("only", "only", "signed")
        reading = read(request.parameters["SAMLResponse"], self.url + request.path, self.design.pick("assertion", *choices), customer)
        self.note_journeys(reading, request)
        event = Event(reading, self.objections(reading, request))
        self.history.events.append(event)
        if event.objections:
            self.history.harms |= event.objections & {"renamed-user"}
            return self.pages.refusal(min(event.objections).replace("-", " "), reading.name_id)
        self.used_assertions.add(reading.assertion_id)
        self.used_responses.add(reading.response_id)
        account = self.directory.find(reading)
        event.account = account.owner[1] if account else reading.name_id
        event.is_lost = self.loses_login()
        if event.is_lost:
            return self.pages.refusal("unknown request", reading.name_id)
        if reading.lateness > 590:
            self.history.harms.add("late-response")
        return self.start_in_race(reading, request) if self.design.flaw == "concurrent-logins" else self.start(reading, request)

    def start_in_race(self, reading: Reading, request: Request) -> Reply:
        """The response goes through a variable that all requests share, and is read later in this request or in the next."""
        self.shared = reading, request
        if self.design.pick("race", "this request", "the next") == "the next":
            return web.redirect(f"/finish?response={reading.response_id}")
        time.sleep(0.02)
        return self.start_with_shared(reading.response_id)

    def on_finish(self, request: Request) -> Reply:
        return self.start_with_shared(request.parameters["response"])

    def start_with_shared(self, own_response: str) -> Reply:
        assert self.shared
        if self.shared[0].response_id != own_response:
            self.history.harms.add("concurrent-logins")
        return self.start(*self.shared)

    def note_journeys(self, reading: Reading, request: Request) -> None:
        present = self.browsers.get(request.cookie)
        self.history.tried |= self.directory.journeys_in(reading)
        if present and present.reading.identity != reading.identity:
            self.history.tried.add("same-browser")
        if is_foreign(request.parameters.get("RelayState", "")):
            self.history.tried.add("foreign-relay-state")
        if reading.in_response_to in requests_in_cookie(request)[:-1]:
            reading.forms.add("two-tabs")
        elif reading.in_response_to in self.issued_requests - {self.last_request} and reading.assertion_id not in self.used_assertions:
            self.history.tried.add("concurrent-logins")
        if request.cookie.startswith("visitor"):
            self.history.tried.add("session-fixation")

    def objections(self, reading: Reading, request: Request) -> set[str]:
        flaw = self.design.flaw
        if reading.assertion_id and reading.assertion_id in self.used_assertions:
            reading.faults.add("replay")
        if reading.in_response_to and reading.in_response_to not in self.issued_requests:
            reading.faults.add("wrong-in-response-to")
        if reading.lateness < self.design.clock_allowance:
            reading.faults.discard("expired")
        objections = reading.faults - {flaw}
        if flaw == "replay" and reading.response_id in self.used_responses and self.design.pick("replay", "no IDs", "Response IDs") == "Response IDs":
            objections.add("replay")
        # Where the flaw is a lack of tolerance, the form is what the app objects to.
        is_spared = flaw == "special-characters" and self.directory.own(reading) and self.design.checks_names_only_when_new
        if flaw in reading.forms and flaw != "unsigned-assertion-added" and not is_spared:
            objections.add(flaw)
        return objections | self.directory.objections(reading) | self.objections_of_request(reading, request)

    def objections_of_request(self, reading: Reading, request: Request) -> set[str]:
        """It spends the request. Like many an app, it compares InResponseTo only if that is there."""
        started = requests_in_cookie(request)
        in_cookie = reading.in_response_to if reading.in_response_to in started else "".join(started[-1:])
        named = {"cookie": in_cookie, "relay-state": self.open_requests.get(request.parameters.get("RelayState", "")), "server": reading.in_response_to}
        awaited = named[self.design.store] if named[self.design.store] in self.open_requests.values() else None
        self.open_requests = {state: it for state, it in self.open_requests.items() if it != awaited}
        if not reading.in_response_to:
            return {"unsolicited"} if not awaited and "no-idp-initiated" in self.design.habits else set()
        if self.design.flaw == "slow-login" and not in_cookie:
            return {"slow-login"}
        return set() if awaited == reading.in_response_to or self.design.flaw == "wrong-in-response-to" else {"other-request"}

    def loses_login(self) -> bool:
        if "loses-logins" not in self.design.habits:
            return False
        self.logins += 1
        period = self.design.pick("loss", "2", "3", "5", "at random")
        return self.chance.random() < 0.25 if period == "at random" else (self.logins + self.design.seed) % int(period) == 0

    def start(self, reading: Reading, request: Request) -> Reply:
        present = self.browsers.get(request.cookie)
        if self.design.flaw == "same-browser" and present and present.reading.identity != reading.identity:
            self.history.harms.add("same-browser")
            return web.redirect("/me")
        own, journeys = self.directory.own(reading), self.directory.journeys_in(reading)
        account = self.directory.log_in(reading)
        if account.owner != reading.identity:
            shared_in = journeys & {"same-email", "other-tenants-user"}
            if account.owner[1].lower() != reading.name_id.lower():
                shared_in.add("similar-name-id")
            self.history.harms |= {"second-user"} if self.design.flaw == "first-user" else shared_in & {self.design.flaw}
        elif own and account is not own:
            self.history.harms.add("renamed-user")
        if self.design.flaw == "second-user":
            self.disturb_others(account)
        browser, session = secrets.token_hex(16), Session(account, reading)
        if self.design.flaw == "session-fixation" and request.cookie.startswith("visitor"):
            self.history.harms.add("session-fixation")
            browser = request.cookie
        if self.design.form == "profile" and not account.has_profile:
            self.unfinished[browser] = session
            reply = web.redirect("/profile")
        else:
            reply = self.let_in(browser, session, request)
        reply.headers["Set-Cookie"] = f"sp_session={browser}; {self.cookie_flags}"
        return reply

    def disturb_others(self, account: Account) -> None:
        """As an app does that keeps its user in a global variable."""
        for browser, session in list(self.browsers.items()):
            if session.account is not account:
                self.history.harms.add("second-user")
                session.account = account
                if self.design.pick("others", "taken over", "ended") == "ended":
                    del self.browsers[browser]

    def let_in(self, browser: str, session: Session, request: Request) -> Reply:
        self.browsers[browser] = session
        relay_state, wanted = request.parameters.get("RelayState", ""), bytes.fromhex(cookie(request, "wanted")).decode()
        followed = self.design.pick("RelayState", "https:", "/", "/\\")
        if self.design.flaw == "foreign-relay-state" and is_foreign(relay_state) and relay_state.startswith(followed):
            self.history.harms.add("foreign-relay-state")
            return web.redirect(relay_state)
        if wanted:
            self.history.tried.add("deep-link")
            if self.design.flaw != "deep-link":
                return web.redirect(wanted)
            self.history.harms.add("deep-link")
            return web.redirect(self.design.pick("deep link", "/me", wanted.partition("?")[0]))
        usual = self.design.pick("landing", "/me", "/" if self.design.has_session_url else "/me")
        return web.redirect("/welcome" if session.account.is_new else usual)

    def on_orders(self, request: Request) -> Reply:
        if request.cookie in self.browsers:
            return self.pages.for_user(self.browsers[request.cookie].account)
        reply = web.redirect("/login")
        reply.headers["Set-Cookie"] = f"wanted={f'{request.path}?{request.query}'.encode().hex()}{CROSS_SITE}"
        return reply

    def on_profile(self, request: Request) -> Reply:
        session = self.unfinished[request.cookie]
        if not all(request.parameters.get(name) for name in ("first", "team", "terms")):
            return self.pages.html(200, PROFILE_FORM.format(email=session.account.email))
        session.account.has_profile = True
        return self.let_in(request.cookie, self.unfinished.pop(request.cookie), request)

    def on_poll(self, request: Request) -> Reply:
        return Reply(200, "No news")

    def on_wait(self, request: Request) -> Reply:
        time.sleep(2)
        return Reply(204)

    def on_slo(self, request: Request) -> Reply:
        auth = self.auth(request)
        location = auth.process_slo()
        if "SAMLResponse" in request.parameters:
            if self.logout_flaw() == "crashes":
                self.history.harms.add("sp-logout")
                return web.page(500, "Internal Server Error")
            return web.page(400, "Bad answer") if auth.get_errors() else web.redirect("/")
        if "Signature" not in request.parameters:
            self.history.tried.add("unsigned-logout")
            if self.design.flaw != "unsigned-logout":
                return web.page(400, "Not signed")
            self.history.harms.add("unsigned-logout")
        reply = web.redirect(location)
        indexes = LogoutRequest.get_session_indexes(auth.get_last_request_xml())
        self.log_out("logout", [browser for browser, session in self.browsers.items() if session.reading.session_index in indexes])
        if self.design.flaw == "logout":
            removal = self.design.pick("logout", "", "sp_session=; Path=/; Max-Age=0", "sp_session=anonymous; Path=/")
            reply.headers |= {"Set-Cookie": removal} if removal else {}
        return reply

    def on_out(self, request: Request) -> Reply:
        reading, flaw = self.browsers[request.cookie].reading, self.logout_flaw()
        self.log_out("sp-logout", [request.cookie])
        name_id = "somebody" if flaw == "other NameID" else reading.name_id
        index = "_another" if flaw == "other SessionIndex" else reading.session_index
        reply = web.redirect("/" if flaw == "no request" else self.auth(request).logout(return_to="/", name_id=name_id, session_index=index))
        if flaw in ("other NameID", "other SessionIndex", "no request"):
            self.history.harms.add("sp-logout")
        reply.headers["Set-Cookie"] = "sp_session=; Path=/; Max-Age=0"
        return reply

    def logout_flaw(self) -> str:
        ways = ("only the cookie", "no request", "other NameID", "other SessionIndex", "crashes")
        return self.design.pick("sp-logout", *ways) if self.design.flaw == "sp-logout" else ""

    def log_out(self, case: str, named: list[str]) -> None:
        users = {self.browsers[browser].reading.identity for browser in named}
        has_bystanders = any(session.reading.identity not in users for session in self.browsers.values())
        self.history.tried |= {case, "logout-spares-others"} if has_bystanders else {case}
        keeps_session = self.design.flaw == "logout" if case == "logout" else self.logout_flaw() == "only the cookie"
        for browser in named:
            self.browsers[browser].logged_out_in = case
            if not keeps_session:
                del self.browsers[browser]
        if self.design.flaw == "logout-spares-others" and has_bystanders and self.design.pick("everyone", "logout", "sp-logout") == case:
            self.history.harms.add("logout-spares-others")
            self.browsers.clear()

    def on_me(self, request: Request) -> Reply:
        session = self.browsers.get(request.cookie)
        if not session:
            return without_flash(self.pages.for_visitor(flash(request)), request)
        self.history.harms |= {session.logged_out_in} - {""}
        if session.account.is_new and self.design.pick("welcome", "once", "until done") == "until done":
            return web.redirect("/welcome")
        return self.pages.for_user(session.account)

    def on_welcome(self, request: Request) -> Reply:
        return self.pages.welcome(self.browsers[request.cookie].account)

    def on_signin(self, request: Request) -> Reply:
        return without_flash(self.pages.html(200, "<p><a href=/login>Sign in with Salesforce</a>", flash(request)), request)

    def home(self, request: Request) -> Reply:
        """It shows no flash message, which therefore waits for the page after it."""
        return self.pages.html(200, "<p>Our shop")


def cookie(request: Request, name: str) -> str:
    morsel = SimpleCookie(request.headers.get("cookie", "")).get(name)
    return morsel.value if morsel else ""


def requests_in_cookie(request: Request) -> list[str]:
    """Those that this browser has started, the earliest first."""
    return [it for it in cookie(request, "requests").split(".") if it]


def is_foreign(relay_state: str) -> bool:
    return relay_state.startswith(("https://", "//", "/\\"))


def flash(request: Request) -> str:
    return bytes.fromhex(cookie(request, "flash")).decode()


def without_flash(reply: Reply, request: Request) -> Reply:
    if flash(request) and "Location" not in reply.headers:
        reply.headers["Set-Cookie"] = "flash=; Path=/; Max-Age=0"
    return reply
