"""A made-up org, for pages that have something to show: three apps, and as many users as are wanted."""

import json
import random
from pathlib import Path

from harness import SP_CERT, write_policy

FIRST_NAMES = ["Ada", "Bao", "Chiara", "Dmitri", "Efua", "François", "Grace", "Hiro", "Ingrid", "José"]
LAST_NAMES = ["Abara", "Berg", "Costa", "Dubois", "Eze", "Fischer", "Gupta", "Hansen", "Ito", "O'Neil"]
PROFILES = ["Sales", "Sales", "Support", "Finance", "Chatter Free User"]
APPS = {
    "Portal": ("Customer Portal", {"commaSeparatedProfile": "Sales,Support", "encryptionCertificate": SP_CERT}),
    "Payroll": ("Payroll", {"commaSeparatedPermissionSet": "Payroll_Access", "subjectType": "FederationId"}),
    "Wiki": ("Team Wiki", {"commaSeparatedProfile": "Salse", "signingAlgorithmType": "SHA1"}),
}


def write_project(folder: Path, **portal_settings: str) -> Path:
    for name, (label, settings) in APPS.items():
        host = f"https://{name.lower()}.example.com"
        own = settings | (portal_settings if name == "Portal" else {})
        files = {
            f"externalClientApps/{name}.eca": f"<ExternalClientApplication><label>{label}</label></ExternalClientApplication>",
            f"extlClntAppPolicies/{name}.ecaPlcy": f"<Policies><externalClientApplication>{name}</externalClientApplication></Policies>",
            f"extlClntAppSamlConfigurablePolicies/{name}.ecaSamlPlcy": "",
        }
        for path, content in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(content)
        write_policy(folder / path, None, acsUrl=f"{host}/acs", entityUrl=host, externalClientApplication=name, **own)
    return folder


def write_users(path: Path, count: int) -> Path:
    dice = random.Random(1)
    users = []
    for number in range(count):
        first, last = dice.choice(FIRST_NAMES), dice.choice(LAST_NAMES)
        grants = [
            [],
            [{"PermissionSet": {"Name": "Payroll_Access"}}],
            [{"PermissionSet": {"Name": "All_Staff"}, "PermissionSetGroup": {"DeveloperName": "All_Staff"}}],
        ]
        assignments = dice.choice(grants)
        users.append(
            {
                "Id": f"005{number:012}",
                "Username": f"user{number}@acme.example",
                "Email": f"{first[0].lower()}{number}@mail.acme.example",
                "FirstName": first,
                "LastName": last,
                "FederationIdentifier": f"{number:05}" if dice.random() < 0.9 else None,
                "IsActive": dice.random() < 0.95,
                "Profile": {"Name": dice.choice(PROFILES)},
                "PermissionSetAssignments": {"totalSize": len(assignments), "records": assignments},
            }
        )
    path.write_text(json.dumps(users))
    return path
