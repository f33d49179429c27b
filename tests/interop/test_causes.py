"""`inspect` names the setting that was changed, from the capture alone. The table in docs/inspect.md is what is pinned."""

import json
import re
import shutil

import pytest
from harness import ROOT, SAMLSIM, run
from misconfigured import BUILT_ON, HELD_OUT, LOOPBACK_ONLY, logins
from playwright.sync_api import sync_playwright


def inspected(har):
    done = run(SAMLSIM, "inspect", har, "--format", "json", code=None)
    findings = [finding for line in done.stdout.splitlines() for finding in json.loads(line)["findings"]]
    causes = sorted((finding for finding in findings if "rank" in finding), key=lambda finding: finding["rank"])
    return done.returncode, causes[0]["code"] if causes else None


@pytest.mark.parametrize(("half", "stacks"), [("Built on", BUILT_ON), ("Held out", HELD_OUT)])
def test_the_true_cause_comes_first_and_no_good_login_has_an_error(tmp_path, half, stacks):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=LOOPBACK_ONLY)
        recorded = [login for stack in stacks for login in logins(stack, browser, tmp_path / stack)]
    results = [(login, *inspected(login.har)) for login in recorded]
    assert [login.har.name for login, code, _ in results if login.has_worked and code != 0] == []
    failed = [(login, code, cause) for login, code, cause in results if not login.has_worked]
    missed = [(login.har.name, cause) for login, _, cause in failed if cause not in login.change.causes]
    measured = [len(recorded) - len(failed), len(failed), sum(code == 1 for _, code, _ in failed), len(failed) - len(missed)]
    [row] = re.findall(rf"^\| {half} \|[^|]*\|(.*)", (ROOT / "docs/inspect.md").read_text(), re.M)
    assert measured == [int(number) for number in re.findall(r"(?<![(\d])\d+", row)], missed
