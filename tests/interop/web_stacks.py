"""Starting the apps in stacks/, and taking one from its metadata to a judged run as a user would."""

import json
import os
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from generated.reading import ISSUERS, TENANT
from harness import ENV, HERE, KEYS, ROOT, free_port, process, run_scenario, samlsim, wait_for

SOURCES = HERE / "stacks"
BUILT = Path(os.environ.get("SAMLSIM_STACKS", ROOT / "target/stacks"))
DJANGO = [BUILT / "django/bin/python", SOURCES / "django/app.py"]


@dataclass
class Stack:
    command: list[str | Path]
    metadata_path: str
    # For a stack whose pages `init` does not know and `test` does not find.
    session_path: str | None = None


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
    "jackson": Stack(["node", SOURCES / "jackson/app.js"], "/metadata"),
    "social-auth": Stack([*DJANGO, "social_django"], "/metadata/"),
    "gosaml2": Stack([BUILT / "gosaml2"], "/metadata"),
    "flask-appbuilder": Stack([BUILT / "flask-appbuilder/bin/python", SOURCES / "flask-appbuilder/app.py"], "/saml/metadata/", "/users/userinfo/"),
    "saml2-js": Stack(["node", SOURCES / "node/saml2-js.js"], "/metadata"),
}
KEYCLOAK = Stack([sys.executable, SOURCES / "keycloak/app.py", BUILT / "keycloak-26.5.6"], "/realms/shop/broker/salesforce/endpoint/descriptor")


@dataclass
class App:
    url: str
    scenario: Path
    log: Path

    def add_lines(self, lines: list[str]) -> None:
        """Puts each into `[sp]`, in place of any line with its key."""
        for line in lines:
            text = re.sub(rf"^{line.split()[0]} = .*\n", "", self.scenario.read_text(), flags=re.M)
            self.scenario.write_text(text.replace("\n[sp]\n", f"\n[sp]\n{line}\n"))

    def set_suites(self, *suites: str) -> None:
        self.scenario.write_text(re.sub("^suites = .*", f"suites = {json.dumps(suites)}", self.scenario.read_text(), flags=re.M))

    def add_tenant(self, lines: list[str], has_next_key: bool) -> None:
        top = ['next_key_name = "next"'] if has_next_key else []
        table = ["[[tenant]]", f'name = "{TENANT}"', f'my_domain = "{ISSUERS[TENANT]}"', *lines]
        self.scenario.write_text("\n".join([*top, self.scenario.read_text(), *table, ""]))

    def session_url(self) -> str:
        return str(tomllib.loads(self.scenario.read_text())["sp"]["session_url"])


def write_metadata(folder: Path) -> dict[str, str]:
    """The org's, the same during a change of keys, and a second customer's. Gives the variable that names each file."""
    own = samlsim("metadata").decode()
    [next_key] = re.findall(r"<md:KeyDescriptor.*</md:KeyDescriptor>", samlsim("metadata", "--key-name", "next").decode(), re.S)
    files = {
        "IDP_METADATA": own,
        "IDP_METADATA_WITH_NEXT_KEY": own.replace("</md:KeyDescriptor>", f"</md:KeyDescriptor>{next_key}"),
        "TENANT_METADATA": samlsim("metadata", "--key-name", TENANT, "--my-domain", ISSUERS[TENANT]).decode(),
    }
    for variable, xml in files.items():
        (folder / f"{variable}.xml").write_text(xml)
    return {variable: str(folder / f"{variable}.xml") for variable in files}


@contextmanager
def started(stack: Stack, folder: Path, port: int, **variables: str) -> Iterator[subprocess.Popen[bytes]]:
    env = {**ENV, "PORT": str(port), "KEYS": str(KEYS), **write_metadata(folder), **variables}
    command = [str(word).replace("{port}", str(port)) for word in stack.command]
    with (folder / "log").open("wb") as log, process(*command, env=env, stdout=log, stderr=subprocess.STDOUT) as child:
        yield child


@contextmanager
def initialised(name: str, folder: Path, settings: dict[str, Any] | None = None) -> Iterator[App]:
    """The first two of the manual's three commands, with the app started in between. The suite `accounts` is left for a run of its own."""
    stack, port = STACKS[name], free_port()
    app = App(f"http://127.0.0.1:{port}", folder / "app/scenario.toml", folder / "log")
    with started(stack, folder, port, SETTINGS=json.dumps(settings or {}), SIMPLESAMLPHP_CONFIG_DIR=str(SOURCES / "simplesamlphp")) as child:
        wait_for(child, port)
        options = ["--session-url", app.url + stack.session_path] if stack.session_path else []
        samlsim("init", app.scenario.parent, "--sp-metadata", app.url + stack.metadata_path, *options)
        app.set_suites("conformance", "salesforce")
        yield app


@contextmanager
def keycloak(folder: Path) -> Iterator[tuple[str, App]]:
    """The URL of Keycloak's metadata, and the app behind it, whose scenario `init` has written."""
    port, app_port = free_port(), free_port()
    metadata_url = f"http://127.0.0.1:{port}{KEYCLOAK.metadata_path}"
    app = App(f"http://127.0.0.1:{app_port}", folder / "app/scenario.toml", folder / "log")
    with started(KEYCLOAK, folder, port, APP_PORT=str(app_port)) as child:
        # It takes several times as long to start as any other app.
        for _ in range(8):
            with suppress(TimeoutError):
                wait_for(child, app_port)
                break
        samlsim("init", app.scenario.parent, "--sp-metadata", metadata_url, "--login-url", f"{app.url}/login", "--session-url", f"{app.url}/me")
        app.set_suites("conformance", "salesforce")
        yield metadata_url, app


def follow_the_messages(app: App, *arguments: object) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """Runs `test`. If a failed control or a skip dictates lines, it puts them in and runs once more. Gives the lines and the last run."""
    cases = run_scenario(app.scenario, *arguments)
    lines = dictated(cases)
    app.add_lines(lines)
    return [line.replace(app.url, "") for line in lines], run_scenario(app.scenario, *arguments) if lines else cases


def dictated(cases: dict[str, dict[str, Any]]) -> list[str]:
    fixes = [case["fix"] or "" for case in cases.values() if case["control"]]
    fixes += [case["detail"] for name, case in cases.items() if (name, case["verdict"]) == ("sp-initiated", "skip")]
    return [line for fix in fixes for line in re.findall(r"`(\w+ = [^`]*)`", fix)]
