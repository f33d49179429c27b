"""Eight real web stacks, from `init` to a judged run. The tables of docs/stacks.md are what is pinned."""

import json
import re

import pytest
from harness import ROOT, run_scenario
from web_stacks import STACKS, follow_the_messages, initialised

# Without it no browser can log in, which a test below shows.
NEEDED = {"djangosaml2": {"SESSION_COOKIE_SECURE": True}}


def table(heading: str) -> list[list[str]]:
    section = (ROOT / "docs/stacks.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines() if line.startswith("|")][2:]


def code_in(cell: str) -> list[str]:
    return re.findall("`([^`]*)`", cell)


def documented_failures(name: str) -> set[str]:
    return {case for stack, cases, _ in table("Failures") if stack == name for case in code_in(cases)}


def failures(cases: dict) -> set[str]:
    assert len(cases) == 36 and "error" not in {case["verdict"] for case in cases.values()}, cases
    return {name for name, case in cases.items() if case["verdict"] == "fail"}


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_goes_from_init_to_its_documented_verdicts(tmp_path, name):
    with initialised(name, tmp_path, NEEDED.get(name)) as app:
        edits, cases = follow_the_messages(app)
        in_browser = run_scenario(app.scenario, "--browser", "--filter", "sp-initiated")
    assert [edits] == [code_in(row[3]) for row in table("Recipes") if row[0] == name]
    assert failures(cases) == documented_failures(name)
    assert cases["sp-initiated"]["verdict"] == in_browser["sp-initiated"]["verdict"] == "pass"
    assert (cases["slow-login"]["verdict"] == "note") == (name == "crewjam")


@pytest.mark.parametrize(("name", "settings", "cured", "new"), table("Cures"), ids=[row[0] for row in table("Cures")])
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
