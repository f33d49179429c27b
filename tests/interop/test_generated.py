"""The generated apps and their oracle. `.ci/run` runs the whole set as a step of its own."""

from generated.__main__ import Result, judge, summarise
from generated.app import Event, History
from generated.design import FLAWS, Design, designs, missing_pairs
from generated.oracle import grade
from generated.reading import Reading
from harness import Sp, samlsim, write_scenario


def test_there_is_a_flaw_for_each_built_in_case_and_every_pair_is_covered(tmp_path):
    suites = '"conformance", "salesforce", "accounts", "sessions", "tenants"'
    cases = samlsim("test", write_scenario(tmp_path, Sp.at("http://127.0.0.1:1"), suites=suites), "--list").decode().split()
    assert set(FLAWS) - set(cases) == {"none", "first-user"} and set(cases) - set(FLAWS) == {"name-id-case"}
    assert not missing_pairs(designs(1)) and missing_pairs(designs(1)[1:])


def test_the_oracle_refuses_a_wrong_verdict():
    def graded(verdict, flaw, *events):
        return grade({"name": "expired", "verdict": verdict, "detail": ""}, Design(flaw, "text", "4xx", "cookie", "no-form", (), 0), History(list(events)))

    taken, refused = Event(Reading(faults={"expired"}), set()), Event(Reading(faults={"expired"}), {"expired"})
    assert [graded("pass", "none", refused), graded("fail", "expired", taken)] == ["right", "right"]
    assert [graded("pass", "none", taken), graded("pass", "expired", refused), graded("pass", "none")] == ["false pass"] * 3
    assert [graded("fail", "none", refused), graded("error", "none", refused)] == ["false fail", "unjudged"]


def test_a_flaw_is_found_and_nothing_else():
    results = judge(Design("wrong-audience", "status", "4xx", "server", "no-form", ("refuses-unknown-users",), 3))
    assert [result.case for result in results if result.detail.startswith("fail")] == ["wrong-audience"]


def test_the_gate_does_not_pass_on_skipped_cases():
    design = Design("none", "text", "4xx", "cookie", "no-form", (), 0)

    def passes(*grades):
        return summarise("", [design], [Result(design, "expired", grade, "") for grade in grades], is_verbose=False)

    assert [passes("right"), passes("skipped"), passes("right", "skipped"), passes()] == [True, False, False, False]
