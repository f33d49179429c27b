"""Real web stacks, from `init` to a judged run. The tables of docs/stacks.md are what is pinned."""

import json
import re

import pytest
from generated.reading import ISSUERS, TENANT
from harness import run_scenario, samlsim
from published import borne_out, check_journeys, check_sessions, check_tenants, code_in, failures, listed, table
from web_stacks import STACKS, follow_the_messages, initialised

# Without it no browser can log in, which a test below shows.
NEEDED = {"djangosaml2": {"SESSION_COOKIE_SECURE": True}}
LOGGING_SESSIONS = ("jackson", "social-auth", "gosaml2", "saml2-js")


def documented_failures(name: str) -> set[str]:
    return set(listed("Failures", name, 1))


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_goes_from_init_to_its_documented_verdicts(tmp_path, name):
    with initialised(name, tmp_path, NEEDED.get(name)) as app:
        edits, cases = follow_the_messages(app)
        assert edits == listed("Recipes", name, 3)
        assert failures(borne_out(app) if name in LOGGING_SESSIONS else cases) == documented_failures(name)
        in_browser = run_scenario(app.scenario, "--browser", "--filter", "sp-initiated")
        assert cases["sp-initiated"]["verdict"] == in_browser["sp-initiated"]["verdict"] == "pass"
        assert (cases["slow-login"]["verdict"] == "note") == (name == "crewjam")
        check_journeys(name, app)
        check_sessions(name, app)


def test_jackson_keeps_two_tenants_apart_in_both_clients(tmp_path):
    with initialised("jackson", tmp_path) as app:
        app.add_tenant([f'login_url = "{app.url}/login?tenant={TENANT}"'], has_next_key=True)
        check_tenants("jackson", app)
        check_tenants("jackson", app, "--browser")
        check_journeys("jackson", app, "--browser")


def test_allauth_keeps_two_tenants_apart(tmp_path):
    with initialised("allauth", tmp_path) as app:
        urls = f"{app.url}/accounts/saml/{TENANT}"
        samlsim("init", app.scenario.parent / TENANT, "--sp-metadata", f"{urls}/metadata/", "--my-domain", ISSUERS[TENANT])
        app.add_lines([f'session_url = "{app.url}/accounts/profile/"'])
        app.add_tenant([f'policy = "{TENANT}/policy.ecaSamlPlcy"', f'login_url = "{urls}/login/"'], has_next_key=False)
        check_tenants("allauth", app)


@pytest.mark.parametrize(("name", "settings", "cured", "new"), table("Fixes"), ids=[row[0] for row in table("Fixes")])
def test_a_documented_setting_cures_what_it_is_said_to(tmp_path, name, settings, cured, new):
    with initialised(name, tmp_path, NEEDED.get(name, {}) | json.loads(settings.strip("`"))) as app:
        _, cases = follow_the_messages(app)
    assert failures(cases) == documented_failures(name) - set(code_in(cured)) | set(code_in(new))


def test_the_session_token_that_better_auth_shows_is_in_no_report(tmp_path):
    with initialised("better-auth", tmp_path) as app:
        [case] = run_scenario(app.scenario, "--filter", "no-authn-statement", "--save", tmp_path / "saved", code=1).values()
    saved = "".join(path.read_text() for path in (tmp_path / "saved").rglob("*.txt"))
    for text in [" ".join(case["received"]), saved]:
        assert set(re.findall('"token":"([^"]*)"', text)) == {"***"}


def test_on_its_defaults_djangosaml2_is_told_of_its_cookie_by_both_clients(tmp_path):
    with initialised("djangosaml2", tmp_path) as app:
        runs = [follow_the_messages(app)[1], run_scenario(app.scenario, "--browser")]
    for cases in runs:
        assert "the cause: the cookie saml_session was dropped" in cases["control-login"]["why"]
