"""An org's metadata, written as a Salesforce DX project, a retrieved zip or one flat folder."""

import json
import zipfile
from collections.abc import Iterable
from pathlib import Path

from .model import App, Org

LAYOUTS = ["dx", "zip", "flat"]
Elements = Iterable[tuple[str, object]]


def xml(elements: Elements) -> str:
    return "".join(f"<{name}>{str(value).lower() if isinstance(value, bool) else value}</{name}>" for name, value in elements if value != "")


def document(root: str, elements: Elements) -> str:
    return f'<{root} xmlns="http://soap.sforce.com/2006/04/metadata">{xml(elements)}</{root}>'


def app_files(org: Org, app: App) -> dict[str, str]:
    def spelt(ids: list[str]) -> list[str]:
        return [{"id": it, "name": org.sets[it].full_name, "label": org.sets[it].label}[app.spelling] for it in ids]

    profiles = [it if app.spelling == "id" else org.profiles[it] for it in app.profiles]
    common = [("acsUrl", f"https://{app.name}.test/acs"), ("entityUrl", f"urn:{app.name}"), ("issuer", "https://acme.my.salesforce.com")]
    role = xml([("key", "role"), ("formula", "$Label.Role")])
    action = [("policyAction", "Block")] * app.blocks_standard_sessions
    if app.is_connected_app:
        config = xml([*common, ("samlSubjectType", app.subject), ("samlSigningAlgoType", "SHA256")])
        session = xml([*action, ("sessionLevel", "HIGH_ASSURANCE")]) if action else ""
        lists = [("profileName", it) for it in profiles] + [("permissionSetName", it) for it in spelt(app.sets)]
        elements = [("label", f"{app.name} label"), ("samlConfig", config), ("attributes", role), ("sessionPolicy", session), *lists]
        return {f"connectedApps/{app.name}.connectedApp": document("ConnectedApp", elements)}
    parent = ("externalClientApplication", app.name)
    lists = [("commaSeparatedProfile", ",".join(profiles)), ("commaSeparatedPermissionSet", ",".join(spelt(app.sets)))]
    saml = [parent, *common, ("subjectType", app.subject), ("signingAlgorithmType", "SHA256"), ("customAttributes", role), *lists]
    level = ("requiredSessionLevel", "HIGH_ASSURANCE" if action else "STANDARD")
    oauth = [parent, ("commaSeparatedPermissionSet", ",".join(spelt(app.oauth_sets))), level, *action]
    return {
        f"externalClientApps/{app.name}.eca": document("ExternalClientApplication", [("label", f"{app.name} label")]),
        f"extlClntAppPolicies/{app.name}_plcy.ecaPlcy": document("ExtlClntAppConfigurablePolicies", [parent, ("isEnabled", app.is_enabled)]),
        f"extlClntAppOauthPolicies/{app.name}_oauth.ecaOauthPlcy": document("ExtlClntAppOauthConfigurablePolicies", oauth),
        f"extlClntAppSamlConfigurablePolicies/{app.name}.ecaSamlPlcy": document("ExtlClntAppSamlConfigurablePolicies", saml),
    }


def metadata(org: Org) -> dict[str, str]:
    settings = [("enableIdentityProvider", org.is_idp_on), ("certificateName", org.certificate)]
    files = {
        "settings/IdentityProvider.settings": document("IdentityProviderSettings", settings),
        "labels/CustomLabels.labels": document("CustomLabels", [("labels", xml([("fullName", "Role"), ("value", org.role_label)]))]),
    }
    for app in org.apps:
        files |= app_files(org, app)
    for it in org.sets.values():
        files[f"permissionsets/{it.full_name}.permissionset"] = document("PermissionSet", [("label", it.label), ("hasActivationRequired", it.needs_activation)])
    for group in org.groups.values():
        elements: Elements = [("hasActivationRequired", group.needs_activation), *(("permissionSets", org.sets[it].full_name) for it in group.members)]
        files[f"permissionsetgroups/{group.name}.permissionsetgroup"] = document("PermissionSetGroup", elements)
    return files


def write_project(org: Org, path: Path, layout: str, left_out: tuple[str, ...] = ()) -> Path:
    """Files whose paths start with one of `left_out` were not retrieved."""
    files = {name: content for name, content in metadata(org).items() if not name.startswith(left_out)}
    if layout == "dx":
        files = {f"force-app/main/default/{name}-meta.xml": content for name, content in files.items()}
        files["sfdx-project.json"] = json.dumps({"packageDirectories": [{"path": "force-app"}], "sourceApiVersion": "66.0"})
    for app in (app for app in org.apps if app.is_deleted):
        kind = "ConnectedApp" if app.is_connected_app else "ExternalClientApplication"
        files["manifest/destructiveChanges.xml"] = document("Package", [("types", xml([("members", app.name), ("name", kind)]))])
    if layout == "zip":
        with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
            for name, content in files.items():
                archive.writestr(f"unpackaged/{name}", content)
        return path.with_suffix(".zip")
    for name, content in files.items():
        file = path / (Path(name).name if layout == "flat" else name)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(content)
    return path
