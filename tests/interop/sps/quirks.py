"""Small apps that are sound in SAML, each with one habit of a real web stack.

`QUIRKS` says what becomes of each. test_clients.py runs them in Chromium and in the built-in client.
"""

import json
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

import web
from switchable import IDP, App
from web import Reply, Request

Handler = Callable[["Quirky", Request], Reply]
HTML = {"Content-Type": "text/html; charset=utf-8"}


@dataclass
class Quirk:
    routes: dict[str, Handler]
    # The name and verdict of the one case that is reported, and a phrase of its report.
    case: str = "sp-initiated"
    verdict: str = "pass"
    says: str = ""
    scenario: str = ""
    policy: dict[str, str] | None = None
    host: str = "127.0.0.1"


class Quirky(App):
    def __init__(self, port: int, quirk: Quirk) -> None:
        super().__init__(port)
        self.url = f"http://{quirk.host}:{port}"
        self.routes = quirk.routes
        self.parked: dict[str, Request] = {}

    def handle(self, request: Request) -> Reply:
        route = self.routes.get(request.path)
        return route(self, request) if route else super().handle(request)

    def park(self, request: Request) -> str:
        """Keeps a posted response, for a later page to finish the login with."""
        ticket = secrets.token_hex(8)
        self.parked[ticket] = request
        return ticket

    def finish(self, request: Request) -> Reply:
        return self.on_acs(self.parked.pop(request.parameters["ticket"]))


def refused() -> Reply:
    return web.page(403, "Refused")


def with_headers(reply: Reply, **headers: str) -> Reply:
    reply.headers.update({name.replace("_", "-"): value for name, value in headers.items()})
    return reply


def cookies(request: Request) -> list[str]:
    return request.headers.get("cookie", "").split("; ")


def no_login(routes: dict[str, Handler], says: str = "", host: str = "127.0.0.1") -> Quirk:
    return Quirk(routes, "control-login", "fail", says, host=host)


def acs_if(holds: Callable[[Request], bool]) -> dict[str, Handler]:
    return {"/acs": lambda app, request: app.on_acs(request) if holds(request) else refused()}


def has_header(name: str, value: str | None) -> Callable[[Request], bool]:
    return lambda request: request.headers.get(name) == value


def needs_cookie(header: str) -> dict[str, Handler]:
    """The login sets this cookie, and the ACS wants it back."""
    routes = acs_if(lambda request: header.split(";")[0] in cookies(request))
    return routes | {"/login": lambda app, request: with_headers(app.on_login(request), Set_Cookie=header)}


def deletes_cookie(expires: str) -> dict[str, Handler]:
    routes = acs_if(lambda request: "old=1" not in cookies(request))
    return routes | {
        "/login": lambda app, request: with_headers(web.redirect("/start"), Set_Cookie="old=1"),
        "/start": lambda app, request: with_headers(app.on_login(request), Set_Cookie=f"old=1; {expires}"),
    }


def sets_cookies(first: str, second: str, holds: Callable[[Request], bool], date: str = "") -> dict[str, Handler]:
    def start(app: Quirky, request: Request) -> Reply:
        return with_headers(app.on_login(request), Set_Cookie=second, **({"Date": date} if date else {}))

    return acs_if(holds) | {"/login": lambda app, request: with_headers(web.redirect("/start"), Set_Cookie=first), "/start": start}


def behind_form(fields: str, wanted: dict[str, str]) -> dict[str, Handler]:
    """The login starts once the form comes back with just these values."""

    def login(app: Quirky, request: Request) -> Reply:
        if request.body:
            return app.on_login(request) if request.parameters == wanted else web.page(200, f"Got {request.parameters}")
        return web.page(200, "Sign in", f"<form method=post id=f>{fields}</form><button form=f>Continue</button>")

    return {"/login": login}


def with_profile_form(fields: str) -> dict[str, Handler]:
    """Each login stops at a form, which shows the email and wants every field filled in."""

    def finish(app: Quirky, request: Request) -> Reply:
        return app.finish(request) if all(request.parameters.values()) else form(request.parameters["ticket"])

    def form(ticket: str) -> Reply:
        own = f'<input type=hidden name=ticket value={ticket}><input name=email value="ada@example.com">'
        return web.page(200, "Your profile", f"<form method=post action=/finish>{own}{fields}<button>Submit</button></form>")

    return {"/acs": lambda app, request: form(app.park(request)), "/finish": finish}


def steps(key: str, fill: str, click: str) -> str:
    return f'{key} = [{{ fill = {{ {fill} }} }}, {{ click = "{click}" }}]'


def two_steps(go_on: Callable[[str], Reply], holds: Callable[[Request], bool] = lambda _: True) -> dict[str, Handler]:
    """The ACS sends the user on to /finish, which logs them in if `holds`."""
    return {
        "/acs": lambda app, request: go_on(f"/finish?ticket={app.park(request)}"),
        "/finish": lambda app, request: app.finish(request) if holds(request) else refused(),
    }


def meta_refresh(url: str, delay: int = 0) -> Reply:
    return Reply(200, f"<meta http-equiv=Refresh content=\"{delay}; URL='{url}'\">", dict(HTML))


def strict_then(go_on: Callable[[str], Reply]) -> dict[str, Handler]:
    def with_cookie(url: str) -> Reply:
        return with_headers(go_on(url), Set_Cookie="step=1; SameSite=Strict")

    return two_steps(with_cookie, lambda request: "step=1" in cookies(request))


def posts_again(holds: Callable[[Request], bool], **headers: str) -> dict[str, Handler]:
    """As Shibboleth and others do, to get their Lax cookies."""
    return needs_cookie("state=1; SameSite=Lax") | {
        "/acs": lambda app, request: with_headers(web.self_posting("/again", request.parameters), **headers),
        "/again": lambda app, request: app.on_acs(request) if holds(request) else refused(),
    }


def repeated_by_307(cookie: str, holds: Callable[[Request], bool]) -> dict[str, Handler]:
    return needs_cookie(cookie) | {
        "/acs": lambda app, request: Reply(307, headers={"Location": "/again"}),
        "/again": lambda app, request: app.on_acs(request) if holds(request) else refused(),
    }


def lands_on(target: str, flags: str = App.cookie_flags) -> Handler:
    def acs(app: Quirky, request: Request) -> Reply:
        app.cookie_flags = flags
        cookie = app.on_acs(request).headers.get("Set-Cookie")
        return with_headers(web.redirect(target), Set_Cookie=cookie) if cookie else refused()

    return acs


def redirects(count: int) -> dict[str, Handler]:
    def hop(app: Quirky, request: Request) -> Reply:
        done = int(request.parameters["done"])
        return web.redirect(f"/hop?done={done + 1}") if done < count else web.page(200, "There")

    return {"/acs": lands_on("/hop?done=1"), "/hop": hop}


def request_sent(rewrite: Callable[[str], Reply]) -> dict[str, Handler]:
    return {"/login": lambda app, request: rewrite(app.on_login(request).headers["Location"])}


def as_form(location: str, path: str) -> Reply:
    return web.self_posting(IDP + path, dict(parse_qsl(urlsplit(location).query)))


def as_button(location: str) -> Reply:
    reply = as_form(location, "/idp/endpoint/HttpPost")
    reply.body = str(reply.body).split("</form>")[0] + "<button>Go on</button></form>"
    return reply


def session_page(body: bytes, content_type: str) -> dict[str, Handler]:
    def me(app: Quirky, request: Request) -> Reply:
        return Reply(200, body, {"Content-Type": content_type}) if request.cookie in app.sessions else refused()

    return {"/me": me}


def logout_by_cookie(flags: str) -> dict[str, Handler]:
    def slo(app: Quirky, request: Request) -> Reply:
        app.sessions.pop(request.cookie, None)
        app.off = "logout"
        return app.on_slo(request)

    return {"/acs": lands_on("/", flags), "/slo": slo}


def behind_csrf_form(app: Quirky, request: Request) -> Reply:
    if not request.parameters:
        form = '<form method=post><input type=hidden name=csrf value="a b"><button>Continue</button></form>'
        return with_headers(web.page(200, "Sign in", "<a href=/>Home</a>" + form), Set_Cookie="csrf=1; SameSite=Strict")
    is_own = request.headers.get("origin") == app.url and request.headers.get("sec-fetch-site") == "same-origin"
    is_whole = request.parameters == {"csrf": "a b"} and "csrf=1" in cookies(request)
    return app.on_login(request) if is_own and is_whole else refused()


def by_json(answer: Callable[[Reply], Reply]) -> dict[str, Handler]:
    def login(app: Quirky, request: Request) -> Reply:
        is_own = request.headers.get("origin") == app.url and request.headers["content-type"] == "application/json"
        return answer(app.on_login(request)) if is_own and json.loads(request.body) == {"idp": {"id": 7}} else refused()

    return {"/login": login}


def url_in_json(reply: Reply) -> Reply:
    return Reply(200, json.dumps({"data": [{"url": reply.headers["Location"]}]}), {"Content-Type": "application/json"})


def from_idp(request: Request) -> bool:
    expected = {"origin": IDP, "referer": IDP + "/", "sec-fetch-site": "cross-site"}
    expected |= {"sec-fetch-mode": "navigate", "sec-fetch-dest": "document"}
    return expected.items() <= request.headers.items()


def is_own_post(request: Request) -> bool:
    return "state=1" in cookies(request) and request.headers["origin"] == f"http://{request.headers['host']}"


def behind_policy(policy: str, is_in_meta: bool = False) -> dict[str, Handler]:
    """The login form answers with the redirect to Salesforce."""

    def login(app: Quirky, request: Request) -> Reply:
        if request.body:
            return app.on_login(request)
        meta = f'<meta http-equiv=Content-Security-Policy content="{policy}">' if is_in_meta else ""
        page = Reply(200, f"<head>{meta}</head><form method=post><button name=go value=1>Continue</button></form>", dict(HTML))
        return page if is_in_meta else with_headers(page, Content_Security_Policy=policy)

    return {"/login": login}


def behind_markup(markup: str, holds: Callable[[Request], bool]) -> Quirk:
    def login(app: Quirky, request: Request) -> Reply:
        if request.body:
            return app.on_login(request) if holds(request) else web.page(200, f"Got {request.body!r}")
        return web.page(200, "Sign in", markup)

    return Quirk({"/login": login}, scenario=CLICK)


def sends(fields: str, body: str) -> Quirk:
    return behind_markup(f"<form method=post>{fields}</form>", lambda request: request.body == body)


def is_multipart(request: Request) -> bool:
    boundary = request.headers["content-type"].removeprefix("multipart/form-data; boundary=")
    return request.body == f'--{boundary}\r\nContent-Disposition: form-data; name="a"\r\n\r\n1 é\r\n--{boundary}--\r\n'


CLICK = 'login_click = "Continue"'
GO = "<button name=go value=1>Continue</button>"
WRONG = "<button name=go value=2>Continue</button>"
INES = "name=Inès".encode().decode("latin-1")
LATIN_1 = "<p>Inès".encode("latin-1")
SHOWS_INES = 'logged_in = { status = 200, body_contains = "Inès" }'
BY_POST = {"singleLogoutBindingType": "PostBinding"}
JSON_LOGIN = "login_json = { idp.id = 7 }"
NONE = "Path=/; SameSite=None; Secure"
A_LONG_TIME_AGO = "Mon, 01 Jan 2001 00:00:00 GMT"
EMAIL = "<label for=e>Work email *</label><input id=e name=email required>"
ADAS_EMAIL = steps("login_steps", '"Work email" = "{!$User.Email}"', "Continue")
EVERY_FIELD = """<input name=a placeholder="Team code"><label>Plan <select name=b><option>Free<option value=2>Big one</select></label>
    <label><input type=checkbox name=c> I agree</label><input type=checkbox name=d checked><textarea name=e></textarea>
    <input type=radio name=f value=s checked><input type=radio name=f value=l aria-label=Large><input name=g value=1 disabled>"""
EVERY_VALUE = '"team code" = "{!UPPER($User.FirstName)} & é", Plan = "Big one", "I agree" = true, d = false, e = 7, Large = true'
NAMES = "<label>First name <input name=first></label><label>Last name <input name=last></label>"
ADAS_NAMES = steps("finish_steps", '"First name" = "{!$User.FirstName}", "Last name" = "{!$User.LastName}"', "Submit")

QUIRKS = {
    "plain": Quirk({}),
    # Headers
    "wants-the-idps-headers": Quirk(acs_if(from_idp)),
    "refuses-a-foreign-origin": no_login(acs_if(has_header("origin", None))),
    "refuses-cross-site": no_login(acs_if(lambda request: request.headers.get("sec-fetch-site") != "cross-site")),
    "cross-site-after-a-redirect": Quirk(two_steps(web.redirect, lambda r: r.headers["sec-fetch-site"] == "cross-site" and "origin" not in r.headers)),
    "origin-survives-307": Quirk(repeated_by_307("state=1", from_idp)),
    "no-referrer-hides-the-origin": Quirk(posts_again(has_header("origin", "null"), Referrer_Policy="no-referrer")),
    "location-in-utf-8": Quirk(two_steps(lambda url: web.redirect(f"{url}&{INES}"), lambda r: r.parameters["name"] == "Inès")),
    "200-kib-of-headers": Quirk({"/login": lambda app, request: with_headers(app.on_login(request), **{f"X_{n}": "x" * 4000 for n in range(50)})}),
    # Cookies that are dropped
    "none-without-secure": no_login(needs_cookie("state=1; SameSite=None"), "the cause: the cookie state was dropped, since it has SameSite=None"),
    "none-with-secure": Quirk(needs_cookie("state=1; SameSite=None; Secure")),
    "host-prefix-without-secure": no_login(needs_cookie("__Host-state=1; Path=/"), "the cause: the cookie __Host-state was dropped"),
    "host-prefix-without-path": no_login(needs_cookie("__Host-state=1; Secure; Path=/acs"), "__Host-state was dropped"),
    "host-prefix-in-order": Quirk(needs_cookie("__Host-state=1; Secure; Path=/")),
    "secure-prefix-without-secure": no_login(needs_cookie("__secure-state=1"), "__secure-state was dropped"),
    "partitioned-without-secure": no_login(needs_cookie("state=1; Partitioned")),
    "4096-bytes": Quirk(needs_cookie("s=" + "x" * 4095)),
    "4097-bytes": no_login(needs_cookie("s=" + "x" * 4096), "the cause: the cookie s was dropped, since it is over 4,096"),
    "foreign-domain": no_login(needs_cookie("state=1; Domain=example.com"), "may not set that Domain"),
    "own-address-as-domain": Quirk(needs_cookie("state=1; Domain=127.0.0.1")),
    "parent-domain": Quirk(needs_cookie("state=1; Domain=app.localhost; Secure"), host="www.app.localhost"),
    "public-suffix-as-domain": no_login(needs_cookie("state=1; Domain=localhost"), host="app.localhost"),
    "secure-over-http": no_login({}, "it is Secure and the page is plain HTTP", host="app.test"),
    "plain-http-host": Quirk({"/acs": lambda app, r: refused() if "sec-fetch-site" in r.headers else lands_on("/", "Path=/")(app, r)}, host="app.test"),
    "another-path": no_login(needs_cookie("state=1; Path=/login")),
    "cookie-in-utf-8": Quirk(needs_cookie(INES)),
    "cookie-in-latin-1": Quirk(needs_cookie("name=Inès")),
    "cookie-with-no-name": Quirk(needs_cookie("lonely")),
    "cookie-with-quotes": Quirk(needs_cookie('state="a b,c"')),
    "expires-in-utc": Quirk(deletes_cookie("Expires=Thu, 01 Jan 1970 00:00:01 UTC")),
    "expires-with-offset": Quirk(deletes_cookie("expires=Thu, 01 Jan 1970 00:00:01 -0000")),
    "expires-with-short-day": Quirk(deletes_cookie("Expires=Thu, 1 Jan 2015 00:00:01 GMT")),
    "max-age-beats-expires": Quirk(deletes_cookie("Max-Age=0; Expires=Fri, 01 Jan 2100 00:00:00 GMT")),
    "http-prefix-without-http-only": no_login(needs_cookie("__Http-state=1; Secure"), "__Http-state was dropped, since __Http- needs"),
    "http-prefix-in-order": Quirk(needs_cookie("__Http-state=1; Secure; HttpOnly")),
    "host-http-prefix-without-http-only": no_login(needs_cookie("__Host-Http-state=1; Secure; Path=/"), "__Host-Http-state was dropped"),
    "host-http-prefix-in-order": Quirk(needs_cookie("__Host-Http-state=1; Secure; Path=/; HttpOnly")),
    "tab-in-the-value": no_login(needs_cookie("state=a\tb")),
    "partitioned-beside-plain": Quirk(sets_cookies(f"s=1; {NONE}", f"s=2; {NONE}; Partitioned", lambda r: {"s=1", "s=2"} <= set(cookies(r)))),
    "expires-by-the-servers-clock": Quirk(sets_cookies("a=1", "s=1; Expires=Mon, 01 Jan 2001 01:00:00 GMT", lambda r: "s=1" in cookies(r), A_LONG_TIME_AGO)),
    "max-age-with-a-plus": Quirk(sets_cookies("a=1", f"s=1; Max-Age=+100; Expires={A_LONG_TIME_AGO}", lambda r: "s=1" in cookies(r))),
    "path-of-1025-bytes": Quirk(needs_cookie("state=1; Path=/" + "x" * 1024)),
    "no-name-and-an-equals-sign": Quirk(sets_cookies("a=1", "=q=r", lambda r: cookies(r) == ["a=1"])),
    "invalid-second-same-site": Quirk(needs_cookie("state=1; SameSite=Lax; SameSite=Odd")),
    # Cookies that are withheld
    "lax-on-the-post": no_login(needs_cookie("state=1; SameSite=Lax"), "the cause: the cookie state was withheld, since SameSite=Lax"),
    "lax-on-a-307": no_login(repeated_by_307("state=1; SameSite=Lax", lambda r: "state=1" in cookies(r)), "the cause: the cookie state"),
    "lax-after-a-redirect": Quirk(needs_cookie("state=1; SameSite=Lax") | two_steps(web.redirect, lambda r: "state=1" in cookies(r))),
    "lax-but-not-the-cause": no_login(needs_cookie("state=1; SameSite=Lax") | acs_if(lambda _: False), "changed nothing"),
    "strict-after-a-redirect": no_login(strict_then(web.redirect), "the cause: the cookie step was withheld, since SameSite=Strict"),
    "strict-after-a-refresh": Quirk(strict_then(meta_refresh)),
    "strict-session-on-landing": no_login({"/acs": lands_on("/me", "Path=/; SameSite=Strict")}, "the cause: the cookie sp_session"),
    "strict-session-and-a-public-landing": Quirk({"/acs": lands_on("/", "Path=/; SameSite=Strict")}),
    "unmarked-in-a-quick-login": Quirk(needs_cookie("state=1")),
    "unmarked-in-a-slow-login": Quirk(needs_cookie("state=1"), "slow-login", "note", "the cause: the cookie state was withheld, since with no SameSite"),
    "none-in-a-slow-login": Quirk(needs_cookie("state=1; SameSite=None; Secure"), "slow-login"),
    "unmarked-in-a-post-logout": Quirk(logout_by_cookie("Path=/"), "logout", "fail", "the cause: the cookie sp_session was withheld", policy=BY_POST),
    "lax-in-a-post-logout": Quirk(logout_by_cookie("Path=/; SameSite=Lax"), "logout", "fail", "SameSite=Lax", policy=BY_POST),
    "none-in-a-post-logout": Quirk(logout_by_cookie("Path=/; SameSite=None; Secure"), "logout", policy=BY_POST),
    "unmarked-in-a-redirect-logout": Quirk(logout_by_cookie("Path=/"), "logout"),
    # Ways of going on
    "meta-refresh": Quirk(two_steps(meta_refresh)),
    "meta-refresh-after-a-second": Quirk(two_steps(lambda url: meta_refresh(url, 1))),
    "refresh-header": Quirk(two_steps(lambda url: Reply(200, "wait", {**HTML, "Refresh": f"0;url={url}"}))),
    "time-out-refresh": Quirk({"/acs": lands_on("/app"), "/app": lambda app, request: meta_refresh("/slo", 1800)}),
    "posts-the-response-again": Quirk(posts_again(is_own_post)),
    "posts-a-ticket": Quirk(two_steps(lambda url: web.self_posting("/finish", {"ticket": url.split("=")[1]}))),
    "redirect-loop": no_login({"/acs": lands_on("/loop"), "/loop": lambda app, request: web.redirect("/loop")}, "redirects for ever"),
    "19-redirects": Quirk(redirects(19)),
    "20-redirects": no_login(redirects(20), "redirects for ever"),
    "refresh-loop": no_login({"/acs": lands_on("/loop"), "/loop": lambda app, request: meta_refresh("/loop")}, "redirects for ever"),
    "lands-on-no-content": Quirk({"/acs": lands_on("/none"), "/none": lambda app, request: Reply(204)}),
    "lands-on-a-download": Quirk({"/acs": lands_on("/file"), "/file": lambda app, r: Reply(200, "x", {"Content-Disposition": "attachment"})}),
    "asks-visitors-for-a-password": Quirk({"/me": lambda app, request: with_headers(app.on_me(request), WWW_Authenticate='Basic realm="x"')}),
    "empty-401": Quirk({"/me": lambda app, request: app.on_me(request) if request.cookie else Reply(401)}),
    # The request
    "misspelt-path": no_login(request_sent(lambda url: web.redirect(url.replace("Redirect", "Redirct"))), "InvalidIdpEndpoint"),
    "post-to-the-redirect-endpoint": no_login(request_sent(lambda url: as_form(url, "/idp/endpoint/HttpRedirect")), "InvalidIdpEndpoint"),
    "get-to-the-post-endpoint": no_login(request_sent(lambda url: web.redirect(url.replace("Redirect", "Post"))), "InvalidIdpEndpoint"),
    "site-prefix": Quirk(request_sent(lambda url: web.redirect(url.replace("/idp/", "/portal/idp/")))),
    "request-by-post": Quirk(request_sent(lambda url: as_form(url, "/idp/endpoint/HttpPost"))),
    "request-by-refresh": Quirk(request_sent(meta_refresh)),
    "request-behind-a-button": Quirk(request_sent(as_button)),
    "login-by-link": Quirk(request_sent(lambda url: web.page(200, "Hi", f'<a href="{url}"> With <b>SSO</b></a>')), scenario='login_click = "with sso"'),
    "login-by-csrf-form": Quirk({"/login": behind_csrf_form}, scenario='login_click = "Continue"'),
    "login-needs-a-click": no_login({"/login": behind_csrf_form}, 'are "Home" and "Continue"; name the one that logs in, in [sp], as in `login_click = "Continue"`'),
    "login-by-json": Quirk(by_json(url_in_json), scenario=JSON_LOGIN),
    "login-by-json-and-redirect": Quirk(by_json(lambda reply: reply), scenario=JSON_LOGIN),
    # Forms
    "asks-for-an-email": Quirk(behind_form(EMAIL, {"email": "ada@example.com"}), scenario=ADAS_EMAIL),
    "every-kind-of-field": Quirk(
        behind_form(EVERY_FIELD, {"a": "ADA & é", "b": "2", "c": "on", "e": "7", "f": "l"}), scenario=steps("login_steps", EVERY_VALUE, "Continue")
    ),
    "email-is-left-empty": Quirk(behind_form(EMAIL, {}), "control-login", "fail", 'these fields are empty: "Work email"', 'login_click = "Continue"'),
    "no-such-field": Quirk(behind_form(NAMES, {}), "control-login", "fail", 'its fields are "First name" and "Last name"', ADAS_EMAIL),
    "profile-form": Quirk(with_profile_form(NAMES), scenario=ADAS_NAMES),
    "profile-form-with-no-steps": no_login(with_profile_form(NAMES), 'stopped at a form, where these fields are empty: "First name" and "Last name"'),
    "image-button": sends("<input type=image name=go alt=Continue>", "go.x=0&go.y=0"),
    "button-in-a-hidden-parent": sends(f"<div hidden><div></div>{WRONG}</div><p hidden>x<p>{GO}", "go=1"),
    "button-in-a-template": sends(f"<template><input name=a value=1>{WRONG}</template>{GO}", "go=1"),
    "disabled-button": sends(f"<button disabled>Continue</button>{GO}", "go=1"),
    "disabled-fieldset": sends(f"<fieldset disabled><input name=a value=1>{WRONG}</fieldset>{GO}", "go=1"),
    "disabled-options": sends(f"<select name=a><option disabled>1<option>2</select><select name=b><option selected disabled>1</select>{GO}", "a=2&go=1"),
    "several-options": sends(f"<select name=a multiple><option selected>1<option selected>2</select><select name=b multiple><option>1</select>{GO}", "a=1&a=2&go=1"),
    "line-ends-and-charset": sends(f"<textarea name=a>\n1\n2</textarea><input type=hidden name=_charset_>{GO}", "a=1%0D%0A2&_charset_=UTF-8&go=1"),
    "multipart": behind_markup('<form method=post enctype=multipart/form-data><input name=a value="1 é"><button>Continue</button></form>', is_multipart),
    "form-action-self": Quirk(behind_policy("default-src *; form-action 'self'"), "control-login", "fail", "Content-Security-Policy with \"form-action 'self'", CLICK),
    "form-action-in-meta": Quirk(behind_policy("form-action 'self'", is_in_meta=True), "control-login", "fail", "Content-Security-Policy", CLICK),
    "form-action-with-salesforce": Quirk(behind_policy("form-action 'self' https://*.my.salesforce.com/other/"), scenario=CLICK),
    # Text
    "charset-in-capitals": Quirk(session_page(LATIN_1, "text/html; Charset=ISO-8859-1; x=y"), scenario=SHOWS_INES),
    "meta-charset": Quirk(session_page(b'<META CHARSET="windows-1252">' + LATIN_1, "text/html"), scenario=SHOWS_INES),
    "name-as-an-entity": Quirk(session_page(b"<p>In&egrave;s", "text/html"), scenario=SHOWS_INES),
    "json-condition": Quirk({}, scenario='logged_in = { json = { name_id = "ada@example.com" } }'),
}
