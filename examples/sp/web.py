"""What a small service provider needs besides SAML: options, routes, sessions and pages."""

import argparse
import json
import secrets
import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl

KEYS = Path(__file__).resolve().parents[2] / "keys"


@dataclass
class Request:
    path: str
    query: str
    parameters: dict[str, str]
    headers: dict[str, str]
    cookie: str
    body: str


@dataclass
class Reply:
    status: int
    body: str | bytes = ""
    headers: dict[str, str] = field(default_factory=dict)


@dataclass
class Login:
    name_id: str
    name_id_format: str | None
    session_index: str | None
    attributes: dict[str, list[str]]
    relay_state: str | None


def options(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--idp-metadata", type=Path, required=True)
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument("--host", default="127.0.0.1", choices=["127.0.0.1", "localhost"])
    parser.add_argument("--entity-id", default="https://sp.example.com")
    parser.add_argument("--binding", default="redirect", choices=["redirect", "post"])
    parser.add_argument("--sign-requests", action="store_true")
    return parser


def redirect(location: str) -> Reply:
    return Reply(302, headers={"Location": location})


def page(status: int, title: str, body: str = "") -> Reply:
    html = f"<!DOCTYPE html><title>Example SP</title><h1>{escape(title)}</h1>{body}"
    return Reply(status, html, {"Content-Type": "text/html; charset=utf-8"})


def self_posting(action: str, fields: dict[str, str]) -> Reply:
    inputs = "".join(f'<input type="hidden" name="{k}" value="{escape(v)}">' for k, v in fields.items())
    form = f'<form method="post" action="{escape(action)}">{inputs}</form>'
    return page(200, "On to the IdP", form + "<script>document.forms[0].submit()</script>")


class ServiceProvider:
    """A subclass adds `on_login`, `on_acs`, `on_logout`, `on_slo` and `on_metadata`."""

    cookie_flags = "Path=/; HttpOnly"

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.url = f"http://{arguments.host}:{arguments.port}"
        self.sessions: dict[str, Login] = {}

    def start_session(self, login: Login) -> Reply:
        cookie = secrets.token_hex(16)
        self.sessions[cookie] = login
        target = login.relay_state or ""
        is_local = target.startswith("/") and target[1:].isalnum() and target.isascii()
        reply = redirect(target if is_local else "/")
        reply.headers["Set-Cookie"] = f"sp_session={cookie}; {self.cookie_flags}"
        return reply

    def end_sessions(self, name_id: str, session_indexes: list[str]) -> None:
        for cookie, login in list(self.sessions.items()):
            if login.name_id == name_id and login.session_index in session_indexes:
                del self.sessions[cookie]

    def refuse(self, reason: object) -> Reply:
        print(f"refused: {reason}", file=sys.stderr)
        return page(403, "Refused", escape(str(reason)))

    def on_me(self, request: Request) -> Reply:
        login = self.sessions.get(request.cookie)
        body = json.dumps(vars(login) if login else {}, ensure_ascii=False)
        return Reply(200 if login else 401, body, {"Content-Type": "application/json"})

    def home(self, request: Request) -> Reply:
        login = self.sessions.get(request.cookie)
        if not login:
            return page(200, "Not logged in", '<a href="/login">Log in</a>')
        rows = {**login.attributes, "RelayState": [login.relay_state or ""]}
        items = "".join(f"<li>{escape(k)}: {escape(', '.join(v))}</li>" for k, v in rows.items())
        return page(200, f"Logged in as {login.name_id}", f'<ul>{items}</ul><a href="/logout">Log out</a>')

    def handle(self, request: Request) -> Reply:
        try:
            return getattr(self, "on_" + request.path[1:], self.home)(request)
        except Exception:
            traceback.print_exc()
            return page(500, "Unhandled error")

    def server(self) -> ThreadingHTTPServer:
        app = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self) -> None:
                path, _, query = self.path.partition("?")
                form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                cookies = dict(pair.strip().partition("=")[::2] for pair in self.headers.get("Cookie", "").split(";"))
                parameters = dict(parse_qsl(form or query, keep_blank_values=True))
                headers = {name.lower(): value for name, value in self.headers.items()}
                reply = app.handle(Request(path, query, parameters, headers, cookies.get("sp_session", ""), form))
                body = reply.body.encode() if isinstance(reply.body, str) else reply.body
                self.send_response_only(reply.status)
                for name, value in {"Date": self.date_time_string(), **reply.headers, "Content-Length": str(len(body))}.items():
                    self.send_header(name, value)
                # A browser may hang up on a request that it no longer needs.
                with suppress(ConnectionError):
                    self.end_headers()
                    self.wfile.write(body)

            do_GET = do_POST = answer

            def log_message(self, format: str, *args: object) -> None:
                pass

        return ThreadingHTTPServer(("127.0.0.1", self.arguments.port), Handler)
