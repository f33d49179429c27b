"""An org's records, and as much of `sf data query --json` as it takes to export them.

A query for a field or an object that is not here fails, as it would in an org.
"""

import json
import re
from pathlib import Path
from typing import Any

from .model import Org, record_id

Record = dict[str, Any]
USERS_QUERY = (
    "SELECT Id, Username, Email, FederationIdentifier, IsActive, UserType, ProfileId, Profile.Name, (SELECT PermissionSetId, PermissionSet.Name, "
    "PermissionSetGroup.DeveloperName, IsActive, ExpirationDate FROM PermissionSetAssignments) FROM User"
)


def objects(org: Org) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {name: [] for name in ["ExternalClientApplication", "ConnectedApplication", "SetupEntityAccess"]}

    def add(kind: str, own_id: str = "", **fields: object) -> Record:
        rows = tables.setdefault(kind, [])
        rows.append({"type": kind, "Id": own_id or record_id("0XX", len(rows)), **fields})
        return rows[-1]

    def add_set(own_id: str, name: str, label: str, namespace: str | None = None, activation: bool = False, profile: Record | None = None) -> Record:
        return add("PermissionSet", own_id, Name=name, Label=label, NamespacePrefix=namespace, HasActivationRequired=activation, Profile=profile)

    add("Organization", record_id("00D", 1), Name="Acme", NamespacePrefix=None)
    profiles = {it: add("Profile", it, Name=name) for it, name in org.profiles.items()}
    # A grant or an assignment has the set that stands for a profile or a group.
    sets = {it.id: add_set(it.id, it.name, it.label, it.namespace, it.needs_activation) for it in org.sets.values()}
    sets |= {it: add_set("0PS9" + it[4:], f"X{it}", it, profile=profile) for it, profile in profiles.items()}
    sets |= {group.id: add_set(group.own_set_id, group.name, group.name) for group in org.groups.values()}
    groups = {}
    tables["PermissionSetGroupComponent"] = []
    for group in org.groups.values():
        names = {"DeveloperName": group.name, "MasterLabel": group.name, "NamespacePrefix": None}
        groups[group.id] = add("PermissionSetGroup", group.id, **names, HasActivationRequired=group.needs_activation, Status="Updated")
        for member in group.members:
            add("PermissionSetGroupComponent", PermissionSetGroup=groups[group.id], PermissionSet=sets[member])
    for app in org.apps:
        kind = "ConnectedApplication" if app.is_connected_app else "ExternalClientApplication"
        add(kind, app.id, **({"Name": f"{app.name} label"} if app.is_connected_app else {"DeveloperName": app.name, "NamespacePrefix": None}))
        granted = [*app.profiles, *app.sets, *app.oauth_sets, *app.setup_grants]
        for parent in dict.fromkeys(granted + [group.id for group in org.groups.values() if set(group.members) & set(granted)]):
            add("SetupEntityAccess", SetupEntityId=app.id, SetupEntityType=kind, Parent=sets[parent])
    for user in org.users:
        fields = {"Username": user.username, "Email": user.username, "FirstName": "Pat", "LastName": "Lee", "UserType": "Standard"}
        row = add("User", user.id, **fields, FederationIdentifier=user.federation_id, IsActive=user.is_active, Profile=profiles[user.profile])
        add("UserLogin", UserId=user.id, IsFrozen=user.is_frozen)
        row["PermissionSetAssignments"] = []
        for it in [user.profile, *user.sets, *user.expired_sets, *user.groups]:
            expiry = "2020-01-01T00:00:00.000+0000" if it in user.expired_sets else None
            assignment = {"PermissionSet": sets[it], "PermissionSetGroup": groups.get(it), "IsActive": True, "ExpirationDate": expiry}
            row["PermissionSetAssignments"].append(add("PermissionSetAssignment", "", AssigneeId=user.id, **assignment))
    return tables


def result(records: list[Record]) -> Record:
    return {"totalSize": len(records), "done": True, "records": records}


def select(row: Record, fields: list[str]) -> Record:
    record: Record = {"attributes": {"type": row["type"], "url": f"/services/data/v66.0/sobjects/{row['type']}/{row['Id']}"}}
    for field in fields:
        if subquery := re.fullmatch(r"\(SELECT (.*) FROM (\w+)\)", field):
            record[subquery[2]] = result([select(child, subquery[1].split(", ")) for child in row[subquery[2]]])
        elif "." in field and (name := field.split(".")[0]) not in record:
            below = [other.removeprefix(f"{name}.") for other in fields if other.startswith(f"{name}.")]
            record[name] = row[name] and select(row[name], below)
        elif "." not in field:
            record[field] = row[field] if field in row else (row[field.removesuffix("Id")] or {}).get("Id")
    return record


def query(tables: dict[str, list[Record]], soql: str) -> str:
    parts = re.fullmatch(r"SELECT (.*) FROM (\w+)(?: WHERE (\w+) IN \((.*)\))?", soql)
    assert parts, soql
    rows = [row for row in tables[parts[2]] if not parts[3] or f"'{row[parts[3]]}'" in parts[4]]
    fields = re.findall(r"\(.*?\)|[\w.]+", parts[1])
    return json.dumps({"status": 0, "result": result([select(row, fields) for row in rows])}, indent=2)


def run_script(org: Org, script: str, folder: Path) -> None:
    """Runs the commands that `samlsim queries` prints."""
    tables = objects(org)
    for soql, name in re.findall(r'^sf data query --json -q "(.*)" > (\S+)$', script, re.M):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(query(tables, soql))
