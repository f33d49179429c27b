"""No wrong verdict: an SP that stops taking logins never passes for it, and a correct one never fails."""

import base64
import time

import pytest
import web
from harness import SP_CERT, free_port, not_passed, run_scenario, write_scenario
from switchable import App, Refused, running

CLIENTS = pytest.mark.parametrize("client", [[], ["--browser"]], ids=["built-in", "chromium"])
RULE = 'logged_in = { status = 200, body_contains = "ada@example.com" }\n'


class Unsteady(App):
    """It has no audience check, and `trouble` may answer in its place."""

    def __init__(self, trouble, starts_at: bytes = b"another-sp.invalid<") -> None:
        super().__init__(free_port(), "wrong-audience")
        self.trouble, self.starts_at = trouble, starts_at
        # They are counted from the first response that holds `starts_at`.
        self.logins = 0

    def handle(self, request):
        if request.path == "/acs" and (self.logins or self.starts_at in base64.b64decode(request.parameters["SAMLResponse"])):
            self.logins += 1
        return self.trouble(self, request) or super().handle(request)


def for_logins(count: int, reply: web.Reply, path: str = "/acs"):
    return lambda app, request: reply if request.path == path and 1 <= app.logins <= count else None


def too_many(seconds: int) -> web.Reply:
    return web.Reply(429, "Slow down", {"Retry-After": str(seconds)})


TROUBLES = {
    "lockout-200": (for_logins(999, web.page(200, "Later")), "error"),
    "lockout-403": (for_logins(999, web.page(403, "Locked")), "error"),
    "throttled-for-an-hour": (for_logins(999, too_many(3600)), "error"),
    "throttled-for-a-second": (for_logins(1, too_many(1)), "fail"),
    "session-page-throttled": (for_logins(1, too_many(1), "/me"), "fail"),
    "one-login-lost": (for_logins(1, web.page(403, "Refused")), "fail"),
    "one-503": (for_logins(1, web.page(503, "Restarting")), "fail"),
    "session-page-lost": (for_logins(1, web.page(401, "Who?"), "/me"), "fail"),
    "two-logins-lost": (for_logins(2, web.page(403, "Refused")), "fail"),
}


@CLIENTS
@pytest.mark.parametrize("name", TROUBLES)
def test_trouble_never_gives_a_flawed_sp_a_pass(tmp_path, name, client):
    trouble, verdict = TROUBLES[name]
    with running(Unsteady(trouble)) as sp:
        cases = run_scenario(write_scenario(tmp_path, sp, RULE), "--filter", "wrong-audience", *client)
    assert cases["wrong-audience"]["verdict"] == verdict


def test_a_lockout_in_mid_run_is_dated_and_leaves_no_later_pass(tmp_path):
    with running(Unsteady(for_logins(999, web.page(403, "Locked"), "/login"))) as sp:
        cases = run_scenario(write_scenario(tmp_path, sp, RULE, '"conformance"'), code=None)
    later = list(cases.values())[list(cases).index("wrong-audience") + 1 :]
    assert cases["unsigned"]["verdict"] == "pass" and {case["verdict"] for case in later} == {"error"}
    assert "stopped taking good logins during wrong-recipient" in cases["not-bearer"]["detail"]


def test_a_throttled_run_waits_and_judges_every_case(tmp_path):
    def twenty_then_a_pause(app, request):
        if request.path == "/acs" and app.logins % 20 == 0:
            app.open_at = time.monotonic() + 1
        return too_many(1) if time.monotonic() < getattr(app, "open_at", 0) else None

    with running(Unsteady(twenty_then_a_pause, b"")) as sp:
        cases = run_scenario(write_scenario(tmp_path, sp, RULE, '"conformance"'), code=1)
    assert not_passed(cases) == {"wrong-audience": "fail"}


class Choosing(App):
    """It takes a response with one signed assertion, and then reads whichever `pick` gives."""

    def __init__(self, pick, shows_user: bool = True, knows_only_ada: bool = False) -> None:
        super().__init__(free_port())
        self.pick, self.shows_user, self.knows_only_ada = pick, shows_user, knows_only_ada

    def choose(self, assertions, signed):
        login = self.read(self.pick(assertions, signed))
        if self.knows_only_ada and login.name_id != "ada@example.com":
            raise Refused("unknown user")
        return login

    def on_me(self, request):
        reply = super().on_me(request)
        return reply if self.shows_user else web.page(reply.status, "Inside")


def the_signed(assertions, signed):
    return assertions[signed.index(True)]


@pytest.mark.parametrize("encrypted", [False, True], ids=["clear", "encrypted"])
@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"pick": the_signed}, "pass"),
        ({"pick": the_signed, "shows_user": False}, "note"),
        ({"pick": lambda assertions, _: assertions[0]}, "fail"),
        ({"pick": lambda assertions, _: assertions[-1]}, "fail"),
        ({"pick": lambda assertions, _: assertions[-1], "shows_user": False}, "fail"),
        ({"pick": lambda assertions, _: assertions[-1], "knows_only_ada": True}, "fail"),
    ],
    ids=["signed", "signed-unseen", "first", "last", "last-unseen", "last-of-known-users"],
)
def test_only_an_sp_that_uses_the_unsigned_assertion_fails(tmp_path, options, verdict, encrypted):
    with running(Choosing(**options)) as sp:
        scenario = write_scenario(tmp_path, sp, encryptionCertificate=SP_CERT if encrypted else None)
        [case] = run_scenario(scenario, "--filter", "unsigned-assertion-added").values()
    assert case["verdict"] == verdict, case


def test_an_sp_may_need_the_session_index_that_single_logout_guarantees(tmp_path):
    with running(App(free_port(), "no-session-index")) as sp:
        cases = run_scenario(write_scenario(tmp_path, sp, RULE), "--filter", "no-session-index", code=0)
        assert not_passed(cases) == {"no-session-index": "skip"}
        sp.logout_url = ""
        [control] = run_scenario(write_scenario(tmp_path, sp, RULE), code=1).values()
    assert "works, with a SessionIndex" in control["why"]
