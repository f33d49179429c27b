"""Starting the apps in stacks/, and taking one from its metadata to a judged run as a user would."""

import json
import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import ENV, HERE, KEYS, ROOT, free_port, process, run_scenario, samlsim, wait_for

SOURCES = HERE / "stacks"
BUILT = Path(os.environ.get("SAMLSIM_STACKS", ROOT / "target/stacks"))
DJANGO = [BUILT / "django/bin/python", SOURCES / "django/app.py"]


@dataclass
class Stack:
    command: list[str | Path]
    metadata_path: str


STACKS = {
    "spring": Stack(["java", "-XX:TieredStopAtLevel=1", "-jar", BUILT / "spring/app.jar"], "/saml2/service-provider-metadata/salesforce"),
    "crewjam": Stack([BUILT / "crewjam"], "/saml/metadata"),
    "passport": Stack(["node", SOURCES / "node/passport.js"], "/metadata"),
    "better-auth": Stack(["node", SOURCES / "node/better-auth.js"], "/api/auth/sso/saml2/sp/metadata?providerId=salesforce"),
    "allauth": Stack([*DJANGO, "allauth"], "/accounts/saml/salesforce/metadata/"),
    "djangosaml2": Stack([*DJANGO, "djangosaml2"], "/saml2/metadata/"),
    "omniauth": Stack(["ruby", SOURCES / "omniauth/app.rb"], "/auth/saml/metadata"),
    "simplesamlphp": Stack(
        ["php", "-S", "127.0.0.1:{port}", SOURCES / "simplesamlphp/router.php"],
        "/simplesaml/module.php/saml/sp/metadata.php/default-sp",
    ),
}


@dataclass
class App:
    url: str
    scenario: Path
    log: Path


@contextmanager
def initialised(name: str, folder: Path, settings: dict[str, Any] | None = None) -> Iterator[App]:
    """The first two of the manual's three commands, with the app started in between."""
    stack, port = STACKS[name], free_port()
    app = App(f"http://127.0.0.1:{port}", folder / "app/scenario.toml", folder / "log")
    samlsim("metadata", "-o", folder / "idp.xml")
    env = {**ENV, "PORT": str(port), "IDP_METADATA": str(folder / "idp.xml"), "KEYS": str(KEYS)}
    env |= {"SETTINGS": json.dumps(settings or {}), "SIMPLESAMLPHP_CONFIG_DIR": str(SOURCES / "simplesamlphp")}
    command = [str(word).replace("{port}", str(port)) for word in stack.command]
    with app.log.open("wb") as log, process(*command, env=env, stdout=log, stderr=subprocess.STDOUT) as child:
        wait_for(child, port)
        samlsim("init", app.scenario.parent, "--sp-metadata", app.url + stack.metadata_path)
        yield app


def follow_the_messages(app: App) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """Runs `test`, and makes each edit that a failed control or a skip dictates. Gives the edits and the last run."""
    edits: list[str] = []
    while True:
        cases = run_scenario(app.scenario)
        fixes = [case["fix"] or "" for case in cases.values() if case["control"]]
        fixes += [case["detail"] for case in cases.values() if case["verdict"] == "skip"]
        lines = [line for fix in fixes for line in re.findall(r"`(\w+ = [^`]*)`", fix)]
        if not lines or len(edits) > 8:
            return edits, cases
        for line in lines:
            text = re.sub(rf"^{line.split()[0]} = .*\n", "", app.scenario.read_text(), flags=re.M)
            app.scenario.write_text(text.replace("\n[sp]\n", f"\n[sp]\n{line}\n"))
            edits.append(line.replace(app.url, ""))
