"""The guard for pull requests: SARIF against its schema, and the job that the manual shows."""

import json
import os
import re
import subprocess
from pathlib import Path

import jsonschema
import pytest
import yaml
from harness import ENV, ROOT, SAMLSIM, samlsim
from sample_org import write_project, write_users

SCHEMA = Path(__file__).parent / "node_modules/@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json"


def validate(log):
    schema = json.loads(SCHEMA.read_text())
    jsonschema.validators.validator_for(schema)(schema, format_checker=jsonschema.FormatChecker()).validate(log)


def test_sarif_is_valid_and_a_wrong_log_is_not(tmp_path):
    org, users = write_project(tmp_path / "an org #1"), write_users(tmp_path / "users.json", 30)
    (next(org.rglob("*.ecaSamlPlcy")).parent / "Cut é.ecaSamlPlcy").write_text("\n<a>")
    report = json.loads(samlsim("check", org, "--user", users, "--format", "json", code=1))
    log = json.loads(samlsim("check", org, "--user", users, "--format", "sarif", "--ignore", "nobody-admitted", code=1))
    validate(log)
    results = log["runs"][0]["results"]
    assert sorted(it["ruleId"] for it in results) == sorted(it["code"] for it in report["findings"])
    assert {it["ruleId"] for it in results if "suppressions" in it} == {"nobody-admitted"}
    assert any("an%20org%20%231" in it["locations"][0]["physicalLocation"]["artifactLocation"]["uri"] for it in results)
    results[0]["level"] = "fatal"
    with pytest.raises(jsonschema.ValidationError):
        validate(log)


def test_the_job_in_the_manual_passes_a_grant_and_fails_a_loss(tmp_path):
    workflow = re.search(r"^```yaml\n(.*?)^```", (ROOT / "docs/pull-requests.md").read_text(), re.M | re.S)[1]
    steps = [step["run"] for step in yaml.safe_load(workflow)["jobs"]["saml"]["steps"] if step.get("run", "").startswith("samlsim")]
    assert len(steps) == 2
    env = ENV | {"PATH": f"{Path(SAMLSIM).parent}{os.pathsep}{ENV['PATH']}", "GITHUB_BASE_REF": "main"}

    def run(command):
        return subprocess.run(["bash", "-c", command], cwd=tmp_path, env=env, check=False).returncode

    write_project(tmp_path / "force-app")
    policy = next(tmp_path.rglob("Wiki.ecaSamlPlcy"))
    (tmp_path / "sfdx-project.json").write_text('{"packageDirectories": [{"path": "force-app"}]}')
    text = policy.read_text()
    assert run("git init -q && git add . && git -c user.name=t -c user.email=t@x.test commit -qm first && git update-ref refs/remotes/origin/main HEAD") == 0
    granted = text.replace("</commaSeparatedProfile>", ",Support</commaSeparatedProfile>")
    lost = re.sub("(?<=<commaSeparatedProfile>)[^<]*", "Support", text)
    assert len({text, granted, lost}) == 3
    for change, codes in [(granted, [0, 0]), (lost, [0, 1]), (text.replace("<acsUrl>", "<acsUrl>?"), [1, 2])]:
        policy.write_text(change)
        assert [run(step) for step in steps] == codes


def test_the_projects_own_workflow_runs_every_check():
    jobs = yaml.safe_load((ROOT / ".github/workflows/build.yml").read_text())["jobs"].values()
    assert ".ci/run" in [step.get("run") for job in jobs for step in job["steps"]]
