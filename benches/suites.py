"""The peers of `samlsim test`: a bare script that makes as many logins on the same SP."""

import argparse
import json
import subprocess
import time
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from app import App
from harness import ENV, SAMLSIM, SP_CERT, Sp, free_port, in_thread, samlsim, write_scenario
from web import Reply, Request


class Counting(App):
    logins = 0

    def on_acs(self, request: Request) -> Reply:
        self.logins += 1
        return super().on_acs(request)


def logins_in_both_suites(folder: Path) -> int:
    """How many responses the example SP gets in one run."""
    metadata = folder / "idp.xml"
    metadata.write_bytes(samlsim("metadata"))
    options = {"host": "127.0.0.1", "entity_id": "https://sp.example.com", "binding": "redirect", "sign_requests": False, "library_only": False}
    app = Counting(argparse.Namespace(port=free_port(), idp_metadata=metadata, **options))
    with in_thread(app.server()):
        scenario = write_scenario(folder, Sp.at(app.url), encryptionCertificate=SP_CERT)
        subprocess.run([SAMLSIM, "test", scenario], env=ENV, stdout=subprocess.DEVNULL, check=True)
    return app.logins


def fetch(url: str, body: str | None = None, **headers: str) -> tuple[HTTPResponse, bytes]:
    parts = urlsplit(url)
    connection = HTTPConnection(parts.netloc)
    connection.request("GET" if body is None else "POST", parts.path, body, {name.replace("_", "-"): value for name, value in headers.items()})
    reply = connection.getresponse()
    content = reply.read()
    connection.close()
    return reply, content


def bare_logins(sp: Sp, idp: str, count: int) -> float:
    """The seconds that so many good logins take, with no judging. `samlsim serve` at `idp` makes the responses."""
    start = time.perf_counter()
    for _ in range(count):
        request = fetch(sp.login_url)[0].headers["Location"]
        call = json.dumps({"user": "ada@example.com", "request": request})
        response = json.loads(fetch(f"{idp}/samlsim/api/login", call, Content_Type="application/json")[1])
        form = urlencode({"SAMLResponse": response["saml_response"], "RelayState": response["relay_state"]})
        cookie = fetch(sp.acs_url, form, Content_Type="application/x-www-form-urlencoded")[0].headers["Set-Cookie"].split(";")[0]
        fetch(sp.acs_url.replace("/acs", "/"), Cookie=cookie)
        if fetch(sp.session_url, Cookie=cookie)[0].status != 200:
            raise RuntimeError("the bare script's login did not work")
    return time.perf_counter() - start
