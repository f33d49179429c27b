"""`inspect`, on real logins as the developer tools of Chromium and Firefox export them."""

from contextlib import contextmanager

import pytest
import recorders
import web
from harness import KEYS, USER, free_port, in_thread, samlsim, serve, write_policy
from quirks import QUIRKS, Quirk, Quirky, with_headers
from switchable import IDP

WHO = "/home?user=ada%40example.com"


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def browser(request, tmp_path_factory):
    with getattr(recorders, request.param)(tmp_path_factory.mktemp("profile")) as record:
        yield request.param, record


@contextmanager
def app_and_idp(folder, routes, acs_url=None):
    """The two are on different sites, as an app and Salesforce are."""
    app = Quirky(free_port(), Quirk(routes))
    policy = write_policy(folder / "a.ecaSamlPlcy", acsUrl=acs_url or f"{app.url}/acs")
    with in_thread(app.server()), serve(policy, "--user", USER, "--auto-login", "ada@example.com") as (idp, _):
        start = routes.get("/login", lambda app, request: app.on_login(request))

        def to_local_idp(app, request):
            reply = start(app, request)
            return with_headers(reply, Location=reply.headers["Location"].replace(IDP, idp.replace("127.0.0.1", "localhost")))

        app.routes = routes | {"/login": to_local_idp}
        yield app


def ending_at(status, words):
    return {
        "/acs": lambda app, request: web.redirect(WHO),
        "/home": lambda app, request: web.page(status, words),
    }


def story(har, *options, code):
    return samlsim("inspect", "--cert", KEYS / "idp.crt", *options, stdin=har.encode(), code=code).decode()


def test_a_good_login_ends_at_the_apps_page(tmp_path, browser):
    with app_and_idp(tmp_path, ending_at(200, "Hello, Ada")) as app:
        har = browser[1](f"{app.url}/login", app.url + WHO)
    assert f'none has an error.\n\nThe browser ends at {app.url}{WHO} (200), which says "Hello, Ada' in story(har, code=0)


def test_the_page_after_the_acs_is_quoted_unless_it_is_redacted(tmp_path, browser):
    with app_and_idp(tmp_path, ending_at(403, "Lovelace has no seat")) as app:
        har = browser[1](f"{app.url}/login", app.url + WHO)
    assert 'with the status 403: "Lovelace has no seat' in story(har, code=1)
    for form in ("text", "json", "xml"):
        redacted = story(har, "--redact", "--format", form, code=1)
        assert [name for name in ("ada@", "ada%40", "Lovelace") if name in redacted] == []


def test_a_withheld_cookie_is_named_or_said_to_be_hidden(tmp_path, browser):
    name, record = browser
    with app_and_idp(tmp_path, QUIRKS["lax-on-the-post"].routes) as app:
        text = story(record(f"{app.url}/login", f"{app.url}/acs"), code=1)
    assert ("did not come back to the ACS: state" in text) == (name == "firefox")
    assert ("the export has no cookies" in text) == (name == "chromium")


def test_a_post_that_never_arrived_is_a_fault(tmp_path, browser):
    name, record = browser
    dead = f"http://127.0.0.1:{free_port()}"
    with app_and_idp(tmp_path, {}, f"{dead}/acs") as app:
        own, app.url = app.url, dead
        text = story(record(f"{own}/login", f"{dead}/acs"), code=None)
    first = text.split(", in message 2:\n")[1].splitlines()[0]
    assert "[request-failed]" in first
    assert ("net::ERR_CONNECTION_REFUSED" in first) == (name == "chromium")
