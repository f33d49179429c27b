"""The peers of `samlsim test`: a bare script that makes as many logins on the same SP."""

import argparse
import json
import random
import string
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from app import App
from harness import ENV, SAMLSIM, Sp, free_port, in_thread, samlsim
from web import Reply, Request, page

VOCABULARY = ["".join(random.Random(n).choices(string.ascii_lowercase, k=3 + n % 7)) for n in range(5000)]


class Counting(App):
    logins = 0

    def on_acs(self, request: Request) -> Reply:
        self.logins += 1
        return super().on_acs(request)


class Padded(Counting):
    """Each of its pages is as large as `padding` makes it."""

    padding = ""

    def on_me(self, request: Request) -> Reply:
        reply = super().on_me(request)
        return page(reply.status, "Orders", f"{self.padding}<p>{escape(str(reply.body))}")

    def home(self, request: Request) -> Reply:
        reply = super().home(request)
        reply.body = str(reply.body) + self.padding
        return reply


class WithLargeJson(Counting):
    orders = ""

    def on_me(self, request: Request) -> Reply:
        reply = super().on_me(request)
        if reply.status == 200:
            reply.body = f'{{"user": {reply.body!s}, "orders": {self.orders}}}'
        return reply


def words(chance: random.Random, count: int) -> str:
    return " ".join(chance.choices(VOCABULARY, k=count))


def table_of(size: int) -> str:
    chance = random.Random(1)
    rows = (f'<tr class="order"><td><a href="/orders/{n}">{n}</a></td><td>{words(chance, 8)} &amp; more</td></tr>\n' for n in range(size // 100))
    return f"<table>{''.join(rows)[:size]}</table>"


def json_of(size: int) -> str:
    chance = random.Random(1)
    return json.dumps([{"id": n, "paid": True, "note": words(chance, 8)} for n in range(size // 100)])


@contextmanager
def example_sp(folder: Path, kind: type[Counting]) -> Iterator[Counting]:
    metadata = folder / "idp.xml"
    metadata.write_bytes(samlsim("metadata"))
    switches = dict.fromkeys(["sign_requests", "library_only", "signed_assertion_suffices"], False)
    options = {"host": "127.0.0.1", "entity_id": "https://sp.example.com", "binding": "redirect", **switches}
    app = kind(argparse.Namespace(port=free_port(), idp_metadata=metadata, **options))
    with in_thread(app.server()):
        yield app


def logins_in(app: Counting, scenario: Path) -> int:
    """How many responses the app gets in one run."""
    app.logins = 0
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
