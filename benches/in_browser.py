"""The peer of `samlsim test --browser`: Playwright, making as many logins on the same app."""

import json
import shutil
import subprocess
import time
from pathlib import Path

import web
from generated.app import GeneratedApp
from generated.design import Design
from generated.reading import IDP
from harness import ENV, SAMLSIM, USER, Sp, free_port, in_thread, run_scenario, serve, write_scenario
from playwright.sync_api import Browser, expect, sync_playwright
from suites import fetch
from web_stacks import follow_the_messages, keycloak

IDP_PAGE = f"{IDP}/idp/login"


def against_playwright(folder: Path, scripts: str) -> tuple[int, float]:
    """The logins of both suites on a generated app, and samlsim's time as a multiple of Playwright's."""
    app = GeneratedApp(free_port(), Design("none", "text", "4xx", "server", "no-form", (), 2, scripts))
    sp = Sp.at(app.url)
    with in_thread(app.server()):
        scenario = write_scenario(folder, sp, app.pages.logged_in())
        start = time.perf_counter()
        subprocess.run([SAMLSIM, "test", scenario, "--browser"], env=ENV, capture_output=True, check=True)
        own_time, logins = time.perf_counter() - start, len(app.history.events)
        with serve(folder / "app.ecaSamlPlcy", "--user", USER, "--acs-url", sp.acs_url) as (idp, _):
            return logins, own_time / playwright_logins(sp, idp, logins)


def playwright_logins(sp: Sp, idp: str, count: int) -> float:
    """The seconds that so many good logins take, from the browser's start. `samlsim serve` at `idp` makes the responses."""
    start = time.perf_counter()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(count):
            log_in(browser, sp, idp)
    return time.perf_counter() - start


def log_in(browser: Browser, sp: Sp, idp: str) -> None:
    with browser.new_context() as context:
        # Playwright cannot answer a request that follows a redirect, so the login is started outside the page.
        request = context.request.get(sp.login_url, max_redirects=0).headers["location"]
        call = json.dumps({"user": "ada@example.com", "request": request})
        response = json.loads(fetch(f"{idp}/samlsim/api/login", call, Content_Type="application/json")[1])
        form = web.self_posting(sp.acs_url, {"SAMLResponse": response["saml_response"], "RelayState": response["relay_state"]})
        page = context.new_page()
        page.route(IDP_PAGE, lambda route: route.fulfill(content_type="text/html", body=form.body))
        page.goto(IDP_PAGE, wait_until="commit")
        page.wait_for_url(lambda url: not url.startswith(IDP))
        page.goto(sp.session_url)
        expect(page.get_by_text("ada@example.com")).to_be_visible()


def seconds_on_keycloak(folder: Path) -> float:
    """Both suites, through the profile form, on a Keycloak that has just started."""
    with keycloak(folder) as (_, app):
        follow_the_messages(app, "--filter", "sp-initiated")
        start = time.perf_counter()
        cases = run_scenario(app.scenario, "--browser")
        if any(case["control"] or case["verdict"] == "error" for case in cases.values()):
            raise RuntimeError("the run on Keycloak was not judged")
        return time.perf_counter() - start
