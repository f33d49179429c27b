"""A project, as samlsim reads it and as @salesforce/source-deploy-retrieve deploys it."""

import json
import subprocess

import pytest
from harness import ENV, HERE, SAMLSIM, USER, write_policy

POLICIES = "main/default/extlClntAppSamlConfigurablePolicies"
APPS = {"Portal": "force-app", "Old": "force-app", "Wiki": "force-app/wiki", "Shop": "env", "Draft": "drafts"}
VARIABLES = {"NEW": "new$&$1", "STAGE": "test"}


def replacing(**rule):
    return {"replacements": [{"replaceWithEnv": "NEW", **rule}]}


# Each is the settings of sfdx-project.json, and a .forceignore.
PROJECTS = {
    "one package directory": ({"packageDirectories": [{"path": "./env/", "default": True}]}, None),
    "a name in any letter case": ({}, "# retired\r\n**/old.*\r\n"),
    "a rule that brings a file back": ({}, "*.ecaSamlPlcy-meta.xml\n!Shop.*\n!Wiki*"),
    "no way back from an ignored folder": ({}, "wiki/\n!Wiki.*"),
    "anchors": ({}, "/wiki\n/env\nforce-app/*/*/*/Old*"),
    "braces and classes": ({}, "{Old,Shop}.*\n[V-X]iki.*  "),
    "a file name": (replacing(filename=f"{POLICIES}/Old.ecaSamlPlcy-meta.xml", stringToReplace="x[y"), None),
    "alternatives": (replacing(glob="@(Old|Shop).*.xml", regexToReplace="(x)[^]y"), None),
    "an optional part": (replacing(glob="force-app/**/?(Old)Portal.*", regexToReplace="x[[](?<last>y)"), None),
    "a negation": (replacing(glob="!(Old|W*).ecaSamlPlcy-meta.xml", stringToReplace="x[y"), None),
    "a repetition": (replacing(glob="*(Old|Wiki)+(Shop|Portal).*", stringToReplace="x[y"), None),
    "a rule about other files": (replacing(glob="**/*.+(cls|trigger)", stringToReplace="x[y"), None),
    "a condition": (replacing(glob="*.xml", regexToReplace=r"(?<=x)\W", replaceWhenEnv=[{"env": "STAGE", "value": "test"}]), None),
}


def write_project(folder, settings, ignored):
    for name, package in APPS.items():
        (folder / package / POLICIES).mkdir(parents=True, exist_ok=True)
        policy = folder / package / POLICIES / f"{name}.ecaSamlPlcy-meta.xml"
        write_policy(policy, {"k": "'x[y'"}, externalClientApplication=name, entityUrl=f"urn:{name}")
    packages = [{"path": "force-app", "default": True}, {"path": "env"}]
    (folder / "sfdx-project.json").write_text(json.dumps({"packageDirectories": packages, **settings}))
    if ignored is not None:
        (folder / ".forceignore").write_text(ignored)
    return folder


def differences(project, deployed):
    command = [SAMLSIM, "diff", project, deployed, "--user", USER]
    done = subprocess.run(command, env=ENV | VARIABLES, capture_output=True, text=True, check=False)
    assert done.returncode in (0, 1), done.stderr
    return "" if "Nothing that is sent differs" in done.stdout else done.stdout


@pytest.mark.parametrize("name", PROJECTS)
def test_a_project_is_read_as_it_is_deployed(tmp_path, name):
    project = write_project(tmp_path / "project", *PROJECTS[name])
    quiet = {"HOME": str(tmp_path), "SF_DISABLE_TELEMETRY": "true", "SF_DISABLE_LOG_FILE": "true"}
    env = ENV | VARIABLES | quiet | {"SF_APPLY_REPLACEMENTS_ON_CONVERT": "true"}
    subprocess.run(["node", HERE / "deploy.js", tmp_path / "deployed"], cwd=project, env=env, check=True)
    assert differences(project, tmp_path / "deployed") == ""
    # Without the rule, the same comparison fails.
    plain = write_project(tmp_path / "plain", {}, None)
    assert bool(differences(plain, tmp_path / "deployed")) == (name != "a rule about other files")
