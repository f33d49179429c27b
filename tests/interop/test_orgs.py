"""Every command against an oracle, on seeded orgs in each layout."""

import csv
import json
import os
from collections import Counter

import pytest
import requests
from harness import SAMLSIM, run, run_scenario, samlsim, serve, service_provider, write_policy
from orgs.files import LAYOUTS, write_project
from orgs.model import Login, changed, generate, truth
from orgs.records import USERS_QUERY, objects, query, run_script

SEEDS = range(int(os.environ.get("SAMLSIM_ORGS", 56)))
LEFT_OUT = [(), ("permissionsetgroups/Group0",), ("permissionsets/",), ("permissionset",)]


def lines(*arguments):
    return [json.loads(line) for line in samlsim(*arguments, "--format", "json", code=None).splitlines()]


def logins(org):
    return {(app.name, user.username): truth(org, app, user) for app in org.apps for user in org.users}


def with_exports(org, project, folder):
    """The options for the exports that samlsim itself asks for."""
    run_script(org, samlsim("queries", project).decode(), folder)
    return folder / "users.json", folder / "records"


def with_users_only(org, folder):
    """Only an export of UserLogin shows who is frozen, so nobody is."""
    for user in org.users:
        user.is_frozen = False
    (folder / "users.json").write_text(query(objects(org), USERS_QUERY))
    return folder / "users.json"


def assert_sent(expected, access, sent):
    """Where access is unknown, either guess may be sent."""
    if access == "no":
        assert sent["error_code"] in ("NoAccess", "NoUserFedId")
    elif access == "yes":
        assert (sent["name_id"], sent["attributes"].get("role")) == (expected.name_id, expected.role)
    else:
        assert sent.get("guessed") or sent["error_code"] == "UnusableInput"


@pytest.mark.parametrize("seed", SEEDS)
def test_with_the_printed_exports_every_command_gives_the_truth(tmp_path, seed):
    org = changed(generate(seed), seed)
    project = write_project(org, tmp_path / "project", LAYOUTS[seed % 3], LEFT_OUT[seed % 4])
    users, records = with_exports(org, project, tmp_path)
    given, expected = ["--user", users, "--records", records], logins(org)
    rows = lines("access", project, *given)
    assert {(row["app"], row["username"]): (row["access"], row["name_id"]) for row in rows} == {key: (it.access, it.name_id) for key, it in expected.items()}
    assert all((row["access"] == "yes") == bool(row["granted_by"]) for row in rows)
    counts = Counter((app, login.access) for (app, _), login in expected.items())
    checked = lines("check", project, *given)[0]["access"]
    assert +Counter({(app["app"], answer): app[answer] for app in checked for answer in ("yes", "no", "unknown")}) == counts
    app = org.apps[seed % 4].name
    listed = csv.DictReader(samlsim("render", project, "--app", app, *given, "--all", "--format", "csv", code=None).decode("utf-8-sig").splitlines())
    with serve(project, *given) as (url, _):
        for sent, row in zip(lines("render", project, "--app", app, *given, "--all"), listed, strict=True):
            login = expected[app, sent["username"]]
            assert_sent(login, login.access, sent)
            assert_sent(login, login.access, requests.post(f"{url.rstrip('/')}/samlsim/api/login", json={"app": app, "user": sent["username"]}).json())
            assert (row["access"], row["name_id"]) == (login.access, sent["name_id"] or "")


@pytest.mark.parametrize("seed", SEEDS)
def test_with_less_the_answer_is_true_or_unknown_in_every_layout(tmp_path, seed):
    org = changed(generate(seed), seed)
    # An app that lists someone is taken to have no other grants, and the report says so.
    for app in org.apps:
        app.setup_grants = [] if app.sets or app.profiles else app.setup_grants
    users, expected = with_users_only(org, tmp_path), logins(org)
    projects = [write_project(org, tmp_path / layout, layout, LEFT_OUT[seed % 2]) for layout in LAYOUTS]
    answers = [{(row["app"], row["username"]): row["access"] for row in lines("access", project, "--user", users)} for project in projects]
    assert answers[0] == answers[1] == answers[2]
    for key, access in answers[0].items():
        assert access in ("unknown", expected[key].access), key
    app = org.apps[seed % 4].name
    policy = next(it for it in projects[seed % 2 * 2].rglob(f"{app}.*") if ".eca-" not in it.name and it.suffix != ".eca")
    for sent in lines("render", policy, "--user", users, "--all"):
        assert_sent(expected[app, sent["username"]], answers[0][app, sent["username"]], sent)


@pytest.mark.parametrize("exports", ["users", "old", "both"])
@pytest.mark.parametrize("seed", SEEDS)
def test_diff_misses_no_change_to_a_login(tmp_path, seed, exports):
    old = generate(seed)
    users = with_users_only(old, tmp_path)
    new = changed(old, seed)
    sides = [write_project(org, tmp_path / name, LAYOUTS[(seed + len(name)) % 3]) for name, org in [("before", old), ("after", new)]]
    given = ["--user", users]
    if exports != "users":
        users, records = with_exports(old, sides[0], tmp_path / "old")
        given = ["--user", users, "--records", records]
    if exports == "both":
        given += ["--new-records", with_exports(new, sides[1], tmp_path / "new")[1]]
    before, after = logins(old), logins(new)
    differing = {key for key in before if before[key] != after[key]}
    done = run(SAMLSIM, "diff", *sides, *given, "--format", "json", code=None)
    reported = {(user["app"], user["username"]): user["effects"] for user in json.loads(done.stdout)["users"]}
    assert differing <= set(reported)
    if differing or old.certificate != new.certificate:
        assert done.returncode == samlsim_exit("diff", *sides) == 1
    is_harmed = any(before[key].access == "yes" or after[key].access == "no" for key in differing)
    if is_harmed or old.certificate != new.certificate:
        assert json.loads(done.stdout)["summary"]["outcome"] == "harmful"
        assert samlsim_exit("diff", *sides, "--fail-on", "harm") == 1
    if exports == "both":
        assert all(before[key].access == "unknown" for key in set(reported) - differing)
        for key in differing:
            assert ("loses_access" in reported[key]) == (before[key].access == "yes" and after[key] == Login("no"))
    assert samlsim_exit("diff", sides[0], write_project(old, tmp_path / "same", "flat"), *given[:4]) == 0


def samlsim_exit(*arguments):
    return run(SAMLSIM, *arguments, code=None).returncode


def test_the_seeds_reach_every_answer_and_most_changes_alter_a_login():
    pairs = [(logins(generate(seed)), logins(changed(generate(seed), seed))) for seed in SEEDS]
    assert {login.access for _, after in pairs for login in after.values()} == {"yes", "no", "unknown"}
    assert sum(before != after for before, after in pairs) > len(pairs) / 2


def test_a_user_who_has_the_app_through_a_group_logs_in_to_the_example_sp(tmp_path):
    project = write_project(generate(1), tmp_path / "project", "dx")
    folder = project / "force-app/main/default"
    (folder / "permissionsetgroups/Staff.permissionsetgroup-meta.xml").write_text("<Group><permissionSets>Portal_Access</permissionSets></Group>")
    for group in ("Staff", "Group0"):
        assignments = {"records": [{"PermissionSetGroup": {"DeveloperName": group}}]}
        (tmp_path / f"{group}.json").write_text(json.dumps({"Username": "ann@acme.example", "LastName": "Lee", "PermissionSetAssignments": assignments}))
    with service_provider("example") as sp:
        write_policy(folder / "Portal.ecaSamlPlcy-meta.xml", acsUrl=sp.acs_url, commaSeparatedPermissionSet="Portal_Access")
        for group, is_let_in in [("Staff", True), ("Group0", False)]:
            form = samlsim("render", project, "--app", "Portal", "--user", tmp_path / f"{group}.json", "--format", "form", code=int(not is_let_in))
            browser = requests.Session()
            browser.post(sp.acs_url, data=form, headers={"Content-Type": "application/x-www-form-urlencoded"})
            assert ("ann@acme.example" in browser.get(sp.session_url, allow_redirects=False).text) == is_let_in
        urls = f'login_url = "{sp.login_url}"\nsession_url = "{sp.session_url}"'
        (tmp_path / "s.toml").write_text(f'policy = "project"\napp = "Portal"\nuser = "Staff.json"\nsuites = ["salesforce"]\n[sp]\n{urls}')
        assert run_scenario(tmp_path / "s.toml", "--filter", "sp-initiated", code=0)["sp-initiated"]["verdict"] == "pass"
