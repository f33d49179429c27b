"""The tables of docs/stacks.md, and holding a run on a real stack against them and against the app's own log."""

import re
import tempfile
from pathlib import Path
from typing import Any

from harness import ROOT, run_scenario
from stack_logs import contradictions
from web_stacks import App

Cases = dict[str, dict[str, Any]]


def table(heading: str, page: str = "stacks") -> list[list[str]]:
    section = (ROOT / f"docs/{page}.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines() if line.startswith("|")][2:]


def code_in(cell: str) -> list[str]:
    return re.findall("`([^`]*)`", cell)


def listed(heading: str, stack: str, column: int) -> list[str]:
    return [code for row in table(heading) if row[0] == stack for code in code_in(row[column])]


def having(verdict: str, cases: Cases) -> set[str]:
    assert "error" not in {case["verdict"] for case in cases.values()}, cases
    return {name for name, case in cases.items() if case["verdict"] == verdict}


def failures(cases: Cases) -> set[str]:
    """Of a run of the two suites about one response."""
    assert len(cases) == 36, cases
    return having("fail", cases)


def borne_out(app: App, *arguments: object) -> Cases:
    """A run in which the app's log bears out every verdict, and would not bear out its opposite."""
    with tempfile.TemporaryDirectory() as folder:
        cases = run_scenario(app.scenario, "--save", folder, *arguments)
        assert "error" not in {case["verdict"] for case in cases.values()}, cases
        log = app.log.read_text()
        # Only the newer apps log each session that they start, which the cases about one response need.
        judged = {name: case if "\nsession " in log or " " not in name else {"verdict": "skip"} for name, case in cases.items()}
        assert not list(contradictions(judged, Path(folder), log, app.session_url())), cases
        opposite = {name: {"verdict": {"pass": "fail", "fail": "pass"}.get(case["verdict"], "skip")} for name, case in judged.items()}
        assert set(contradictions(opposite, Path(folder), log, app.session_url())) == having("pass", opposite) | having("fail", opposite)
    return cases


def check_journeys(stack: str, app: App, *arguments: object) -> None:
    app.add_lines([line.replace('session_url = "', f'session_url = "{app.url}') for line in listed("Accounts", stack, 1)])
    app.set_suites("accounts")
    cases = borne_out(app, *arguments)
    assert len(cases) == 10
    assert (having("fail", cases), having("skip", cases)) == (set(listed("Accounts", stack, 2)), set(listed("Accounts", stack, 3))), cases


def check_sessions(stack: str, app: App) -> None:
    if any(row[0] == stack for row in table("Sessions")):
        app.set_suites("sessions")
        assert having("fail", run_scenario(app.scenario)) == set(listed("Sessions", stack, 1))


def check_tenants(stack: str, app: App, *arguments: object) -> None:
    app.set_suites("tenants")
    cases = borne_out(app, *arguments)
    [row] = [row for row in table("Tenants") if row[0] == stack]
    assert [cases[name]["verdict"] for name in ("other-tenants-key", "other-tenants-user", "next-key")] == [cell.split(",")[0] for cell in row[2:]]
