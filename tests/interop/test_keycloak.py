"""Keycloak as an identity broker with no mappers, so that each new user meets its profile form."""

from dataclasses import replace

import pytest
from generated.reading import TENANT
from harness import run_scenario, samlsim
from published import borne_out, check_journeys, check_tenants, failures, having, listed
from web_stacks import App, follow_the_messages, keycloak


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with keycloak(tmp_path_factory.mktemp("keycloak")) as (metadata_url, app):
        edits, _ = follow_the_messages(app, "--filter", "sp-initiated")
        yield metadata_url, app, edits


def for_new_user(app: App, name: str) -> App:
    """A copy of the scenario, whose user Keycloak has not met."""
    folder = app.scenario.parent.with_name(name)
    folder.mkdir()
    for file in app.scenario.parent.iterdir():
        (folder / file.name).write_text(file.read_text().replace("ada@example.com", f"{name}@example.com"))
    return replace(app, scenario=folder / app.scenario.name)


def test_one_round_dictates_the_click_and_the_form(started):
    assert started[2] == listed("Recipes", "keycloak", 3)


@pytest.mark.parametrize(("user", "arguments"), [("kim", []), ("lee", ["--browser"])])
def test_each_client_gets_the_documented_verdicts_through_the_form(started, user, arguments):
    cases = borne_out(for_new_user(started[1], user), *arguments)
    assert failures(cases) == set(listed("Failures", "keycloak", 1))
    assert "accepted for a new user" in cases["special-characters"]["detail"]


def test_accounts_and_tenants(started):
    metadata_url, app, _ = started
    app = for_new_user(app, "max")
    check_journeys("keycloak", app)
    acs_url = metadata_url.removesuffix("/descriptor").replace("/salesforce/", f"/{TENANT}/")
    app.add_tenant([f'acs_url = "{acs_url}"', f'login_click = "{TENANT}"'], has_next_key=True)
    check_tenants("keycloak", app)


def test_the_account_console_needs_only_the_metadata(started, tmp_path):
    samlsim("init", tmp_path, "--sp-metadata", started[0])
    console = replace(started[1], scenario=tmp_path / "scenario.toml")
    console.set_suites()
    own_cases = "".join(f'\n[[case]]\nname = "{name}"\nchange = "{name}"\n' for name in ("wrong-audience", "no-audience", "sp-initiated"))
    console.scenario.write_text(console.scenario.read_text() + own_cases)
    cases = run_scenario(console.scenario)
    assert len(cases) == 4 and having("fail", cases) == {"no-audience"} and len(having("pass", cases)) == 3
