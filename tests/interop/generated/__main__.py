"""Runs `samlsim test` against generated apps, and holds each verdict against the app's own record."""

import argparse
import json
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from harness import SP_CERT, Sp, free_port, in_thread, run_scenario, write_scenario

from generated.accounts import SPARE_USER
from generated.app import GeneratedApp
from generated.design import FLAWS, JOURNEYS, LAYOUTS, Design, designs
from generated.oracle import OWN_CASES, Grade, grade
from generated.pages import STEPS
from generated.reading import ISSUERS, TENANT

MOST_UNJUDGED = 0.02
# Not running a case must be no way to pass.
MOST_SKIPPED = 0.2
MOST_FLAWS_SKIPPED = 0.05


@dataclass
class Result:
    design: Design
    case: str
    grade: Grade
    detail: str


def judge(design: Design, *arguments: str) -> list[Result]:
    app = GeneratedApp(free_port(), design)
    sp = Sp.at(app.url)
    if not design.has_session_url:
        sp.session_url = ""
    # Under single logout Salesforce always sends a SessionIndex.
    if design.flaw == "no-session-index":
        sp.logout_url = ""
    lines = [app.pages.logged_in(), STEPS[design.form], "idp_initiated = false" if "no-idp-initiated" in design.habits else ""]
    with tempfile.TemporaryDirectory() as folder, in_thread(app.server()):
        suites = ", ".join(f'"{suite}"' for suite in design.suites)
        certificate = SP_CERT if design.flaw in LAYOUTS else None
        scenario = write_scenario(Path(folder), sp, "\n".join(lines), suites, encryptionCertificate=certificate)
        if design.has_journeys:
            add_journeys(scenario, app)
        scenario.write_text(scenario.read_text() + OWN_CASES)
        cases = run_scenario(scenario, *arguments)
    results = [Result(design, name, grade(case, design, app.history), f"{case['verdict']} {case['detail']}") for name, case in cases.items()]
    if sum(event.is_lost for event in app.history.events) > 2 and "control-steady" not in cases and "control-login" not in cases:
        results.append(Result(design, "control-steady", "false pass", "the lost logins are not reported"))
    return results


def add_journeys(scenario: Path, app: GeneratedApp) -> None:
    top = ['next_key_name = "next"']
    if app.design.pick("second_user", "given", "given", "made up") == "given":
        spare = {"Id": "005000000000003", "Username": SPARE_USER, "Email": SPARE_USER, "FirstName": "Lee", "LastName": "Chen"}
        scenario.with_name("second.json").write_text(json.dumps(spare))
        top.append('second_user = "second.json"')
    tenant = ["[[tenant]]", f'name = "{TENANT}"', f'my_domain = "{ISSUERS[TENANT]}"', f'acs_url = "{app.url}/tenants_acs"']
    scenario.write_text("\n".join([*top, scenario.read_text(), *app.pages.journey_lines(), *tenant]))


def summarise(label: str, apps: list[Design], results: list[Result], is_verbose: bool) -> bool:
    grades = Counter(result.grade for result in results)
    steady_or_skipped = [result for result in results if result.design.is_steady]
    steady = [result for result in steady_or_skipped if result.grade != "skipped"]
    unjudged = [result for result in steady if result.grade == "unjudged"]
    wrong = [result for result in results if result.grade in ("false pass", "false fail")]
    missed = [result for result in steady_or_skipped if result.case == result.design.flaw and result.grade == "skipped" and result.design.can_be_exploited]
    found = {result.design for result in results if result.case == result.design.flaw and result.detail.startswith("fail")}
    journeys = [app for app in apps if app.flaw in JOURNEYS and app.can_be_exploited]
    unfound = [result for result in results if result.design in set(journeys) - found and result.case in (result.design.flaw, "control-login")]
    for result in wrong + (unjudged + missed + unfound if is_verbose else []):
        print(f"{result.grade}: {result.case} on {result.design}: {result.detail}")
    share = len(unjudged) / max(len(steady), 1)
    skipped = grades["skipped"] / len(results) if results else 1
    print(
        f"{label}: {len(apps)} apps, {grades['right']} right verdicts, {grades['false pass']} false passes, {grades['false fail']} false fails; "
        f"{len(unjudged)} of {len(steady)} unjudged on steady apps ({share:.2%}), and {grades['unjudged'] - len(unjudged)} on the others; "
        f"{skipped:.0%} of the cases were skipped, and that of the flaw itself in {len(missed)} apps; "
        f"the flaw of a journey was found in {len(found.intersection(journeys))} of {len(journeys)} apps",
        flush=True,
    )
    return not wrong and share < MOST_UNJUDGED and skipped < MOST_SKIPPED and len(missed) <= MOST_FLAWS_SKIPPED * len(apps)


def main() -> int:
    parser = argparse.ArgumentParser(prog="tests/interop/generated/run", description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[1], metavar="SEED", help="each gives a set of apps that covers every pair of choices")
    parser.add_argument("--app", type=Design.parse, help="only this app, written as a wrong verdict shows it")
    parser.add_argument("--flaw", action="append", choices=FLAWS, metavar="NAME", help="only the apps with this flaw; may be repeated")
    parser.add_argument("--verbose", action="store_true", help="also list the cases that were not judged on steady apps, and the flaws whose case was skipped")
    arguments = parser.parse_args()
    runs = {str(arguments.app): [arguments.app]} if arguments.app else {f"seed {seed}": designs(seed) for seed in arguments.seeds}
    runs = {label: [app for app in apps if app.flaw in (arguments.flaw or FLAWS)] for label, apps in runs.items()}
    # One more than there are processors, since a throttled run sleeps.
    with ProcessPoolExecutor((os.cpu_count() or 1) + 1) as pool:
        passed = [summarise(label, apps, sum(pool.map(judge, apps), []), arguments.verbose) for label, apps in runs.items()]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
