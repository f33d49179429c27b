"""Running samlsim and the programs that judge it. A judge that is missing is an error, not a skip."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any
from xml.sax.saxutils import escape

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
KEYS = ROOT / "keys"
USER = ROOT / "scenarios/user.json"
USERS = ROOT / "scenarios/users.csv"
SP_CERT = (KEYS / "sp.crt").read_text()
SAMLSIM = os.environ.get("SAMLSIM", str(ROOT / "target/release/samlsim"))
# For the keys that are stored by name.
HOME = tempfile.TemporaryDirectory()
ENV = {
    **os.environ,
    "SAMLSIM_HOME": HOME.name,
    "SAMLSIM_KEY": str(KEYS / "idp.key"),
    "SAMLSIM_CERT": str(KEYS / "idp.crt"),
    "PYTHONPATH": str(ROOT / "examples/sp"),
}

LIBRARIES = {
    "python3-saml": [sys.executable, ROOT / "examples/sp/app.py", "--library-only"],
    "pysaml2": [sys.executable, HERE / "sps/pysaml2_sp.py"],
    "node-saml": ["node", HERE / "sps/node_sp.js"],
}
APPS = {**LIBRARIES, "example": [sys.executable, ROOT / "examples/sp/app.py"]}


@dataclass
class Sp:
    acs_url: str
    login_url: str
    session_url: str
    logout_url: str

    @classmethod
    def at(cls, url: str) -> "Sp":
        return cls(f"{url}/acs", f"{url}/login", f"{url}/me", f"{url}/slo")


def run(*command: object, stdin: bytes = b"", code: int | None = 0) -> subprocess.CompletedProcess[bytes]:
    done = subprocess.run([str(word) for word in command], input=stdin, capture_output=True, env=ENV, timeout=300)
    assert code in (None, done.returncode), f"{command} exited {done.returncode}:\n{(done.stdout + done.stderr).decode()}"
    return done


def samlsim(*arguments: object, stdin: bytes = b"", code: int | None = 0) -> bytes:
    return run(SAMLSIM, *arguments, stdin=stdin, code=code).stdout


def inspect(message: bytes, *arguments: object, code: int | None = 0) -> dict[str, Any]:
    return json.loads(samlsim("inspect", "--format", "json", *arguments, stdin=message, code=code))


def text(value: str) -> str:
    return escape(value, {"\r": "&#13;", "\n": "&#10;", "\t": "&#9;"})


def write_policy(path: Path, attributes: dict[str, str] | None = None, **settings: str | None) -> Path:
    settings = {
        "acsUrl": "https://sp.example.com/acs",
        "entityUrl": "https://sp.example.com",
        "externalClientApplication": "Portal",
        "issuer": "https://example.my.salesforce.com",
        "signingAlgorithmType": "SHA256",
        **settings,
    }
    body = "".join(f"<{name}>{text(value)}</{name}>" for name, value in settings.items() if value)
    for key, formula in ({"last name": "$User.LastName"} if attributes is None else attributes).items():
        body += f"<customAttributes><key>{text(key)}</key><formula>{text(formula)}</formula></customAttributes>"
    root = "ExtlClntAppSamlConfigurablePolicies"
    path.write_text(f'<{root} xmlns="http://soap.sforce.com/2006/04/metadata">{body}</{root}>')
    return path


def write_scenario(folder: Path, sp: Sp, extra: str = "", suites: str = '"conformance", "salesforce"', **settings: str | None) -> Path:
    write_policy(folder / "app.ecaSamlPlcy", **settings)
    urls = "\n".join(f'{name} = "{url}"' for name, url in vars(sp).items() if url)
    path = folder / "scenario.toml"
    path.write_text(f'policy = "app.ecaSamlPlcy"\nuser = "{USER}"\nsuites = [{suites}]\n[sp]\n{urls}\n{extra}')
    return path


def run_scenario(scenario: Path, *arguments: object, code: int | None = None) -> dict[str, dict[str, Any]]:
    report = json.loads(samlsim("test", scenario, "--format", "json", *arguments, code=code))
    return {case["name"]: case for case in report["cases"]}


def not_passed(cases: dict[str, dict[str, Any]]) -> dict[str, str]:
    return {name: case["verdict"] for name, case in cases.items() if case["verdict"] != "pass"}


def xmlsec1_verifies(xml: bytes, element: str, certificate: Path = KEYS / "idp.crt") -> bool:
    ids = [word for name in ("Response", "Assertion", "LogoutRequest") for word in ("--id-attr:ID", name)]
    signature = f"//*[local-name()='{element}']/*[local-name()='Signature']"
    # With only this key enabled, the certificate inside the message cannot stand in for it.
    trust = ["--enabled-key-data", "key-name", "--pubkey-cert-pem", certificate]
    return run("xmlsec1", "verify", *ids, *trust, "--node-xpath", signature, "-", stdin=xml, code=None).returncode == 0


def free_port() -> int:
    """It is left in TIME_WAIT. For a minute the kernel gives it to no other test, yet a server can take it."""
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()):
        listener.accept()[0].close()
        return listener.getsockname()[1]


@contextmanager
def process(*command: object, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([str(word) for word in command], **{"env": ENV, **options}) as child:
        try:
            yield child
        finally:
            child.terminate()


def wait_for(child: subprocess.Popen[bytes], address: int | Path) -> None:
    family, target = (socket.AF_INET, ("127.0.0.1", address)) if isinstance(address, int) else (socket.AF_UNIX, str(address))
    for _ in range(1500):
        assert child.poll() is None, f"{child.args} ended early"
        with socket.socket(family) as probe:
            if probe.connect_ex(target) == 0:
                return
        time.sleep(0.02)
    raise TimeoutError(f"{child.args} never listened")


@contextmanager
def serve(*arguments: object) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    command = [SAMLSIM, "serve", *arguments, "--listen", "127.0.0.1:0"]
    with process(*command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        yield child.stdout.readline().split()[-1].decode(), child


@contextmanager
def in_thread(server: Any) -> Iterator[None]:
    threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


@contextmanager
def service_provider(name: str, *arguments: object, port: int = 0, metadata: bytes = b"") -> Iterator[Sp]:
    """A real SP on loopback that trusts `metadata`, or else samlsim's sample key."""
    port = port or free_port()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        work = Path(folder)
        (work / "idp.xml").write_bytes(metadata or samlsim("metadata"))
        if name in APPS:
            child = stack.enter_context(process(*APPS[name], "--idp-metadata", work / "idp.xml", "--port", port, *arguments))
            wait_for(child, port)
            yield Sp.at(f"http://127.0.0.1:{port}")
        else:
            yield start_apache(name, work, port, stack)


def start_apache(module: str, work: Path, port: int, stack: ExitStack) -> Sp:
    # Apache will not serve as root, so its children must be able to use the folder.
    user = "User www-data\nGroup www-data" if os.geteuid() == 0 else ""
    work.chmod(0o755)
    (work / "www").mkdir()
    (work / "www/index.html").write_text("home")
    (work / "www/me").write_text("logged in")
    for key in ("sp.key", "sp.crt"):
        shutil.copyfile(KEYS / key, work / key)
    for source, target in [("httpd.conf", "httpd.conf"), (f"{module}.conf", "module.conf"), ("shibboleth2.xml", "shibboleth2.xml")]:
        (work / target).write_text(Template((HERE / "sps" / source).read_text()).substitute(dir=work, port=port, user=user))
    if module == "shibboleth":
        shibd = process("/usr/sbin/shibd", "-F", "-f", "-c", work / "shibboleth2.xml")
        wait_for(stack.enter_context(shibd), work / "shibd.sock")
    # In a session of its own, since Apache signals its whole process group when it stops.
    apache = process("/usr/sbin/apache2", "-f", work / "httpd.conf", "-DFOREGROUND", start_new_session=True)
    wait_for(stack.enter_context(apache), port)
    url = f"http://127.0.0.1:{port}"
    if module == "mellon":
        return Sp(f"{url}/mellon/postResponse", f"{url}/me", f"{url}/me", f"{url}/mellon/logout")
    return Sp(f"{url}/Shibboleth.sso/SAML2/POST", f"{url}/me", f"{url}/me", f"{url}/Shibboleth.sso/SLO/Redirect")
