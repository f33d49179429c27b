"""Keycloak as an identity broker with no mappers, on PORT, and an OIDC app behind it, on APP_PORT."""

import argparse
import os
import secrets
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import requests
import web
from web import Reply, Request

KEYCLOAK = f"http://127.0.0.1:{os.environ['PORT']}"
OIDC = f"{KEYCLOAK}/realms/shop/protocol/openid-connect"
ADMIN_PASSWORD = secrets.token_hex(16)


class App(web.ServiceProvider):
    """It asks Keycloak who the user is on each page, so a logout there shows here."""

    def __init__(self) -> None:
        super().__init__(argparse.Namespace(host="127.0.0.1", port=int(os.environ["APP_PORT"])))
        self.client = {"client_id": "app", "redirect_uri": f"{self.url}/callback"}
        self.tokens: dict[str, dict[str, str]] = {}

    def on_login(self, request: Request) -> Reply:
        # One for the browser, so that each of its tabs can finish.
        state = request.cookie or secrets.token_hex(16)
        reply = web.redirect(f"{OIDC}/auth?" + urlencode({**self.client, "response_type": "code", "scope": "openid", "state": state}))
        reply.headers["Set-Cookie"] = f"sp_session={state}; {self.cookie_flags}"
        return reply

    def on_callback(self, request: Request) -> Reply:
        if "code" not in request.parameters or request.parameters["state"] != request.cookie:
            return web.page(403, "Refused")
        form = {**self.client, "grant_type": "authorization_code", "code": request.parameters["code"]}
        self.tokens[request.cookie] = requests.post(f"{OIDC}/token", form).json()
        record("session", self.user(request)["preferred_username"])
        return web.redirect("/me")

    def on_me(self, request: Request) -> Reply:
        user = self.user(request)
        if not user:
            return web.page(401, "Not logged in")
        record("seen", user["sub"])
        return web.page(200, f"Hello {user['preferred_username']} {user.get('name', '')}", f"<p>Account {user['sub']}")

    def on_logout(self, request: Request) -> Reply:
        query = {"id_token_hint": self.tokens[request.cookie]["id_token"], "post_logout_redirect_uri": f"{self.url}/"}
        return web.redirect(f"{OIDC}/logout?" + urlencode(query))

    def user(self, request: Request) -> dict[str, str]:
        if request.cookie not in self.tokens:
            return {}
        reply = requests.get(f"{OIDC}/userinfo", headers={"Authorization": f"Bearer {self.tokens[request.cookie]['access_token']}"})
        if not reply.ok:
            record("logout", "")
        return dict(reply.json()) if reply.ok else {}


def record(event: str, name: str) -> None:
    time.sleep(0.003)
    print(event, int(time.time() * 1000), name, flush=True)


def admin_session(keycloak: subprocess.Popen[bytes]) -> requests.Session:
    login = {"grant_type": "password", "client_id": "admin-cli", "username": "admin", "password": ADMIN_PASSWORD}
    while keycloak.poll() is None:
        with suppress(requests.RequestException, KeyError):
            token = requests.post(f"{KEYCLOAK}/realms/master/protocol/openid-connect/token", login).json()["access_token"]
            session = requests.Session()
            session.headers["Authorization"] = f"Bearer {token}"
            return session
        time.sleep(0.5)
    sys.exit("Keycloak ended early")


def set_up(admin: requests.Session, app: App) -> None:
    """What the admin console does for "Add SAML provider", given the IdP's metadata."""
    realm = f"{KEYCLOAK}/admin/realms/shop"
    client: dict[str, Any] = {"clientId": "app", "publicClient": True, "redirectUris": [app.client["redirect_uri"], f"{app.url}/"]}
    admin.post(f"{KEYCLOAK}/admin/realms", json={"realm": "shop", "enabled": True, "clients": [client]}).raise_for_status()
    for alias, variable in [("salesforce", "IDP_METADATA_WITH_NEXT_KEY"), ("globex", "TENANT_METADATA")]:
        metadata = {"file": Path(os.environ[variable]).read_bytes()}
        config = admin.post(f"{realm}/identity-provider/import-config", {"providerId": "saml"}, files=metadata).json()
        provider: dict[str, Any] = {"alias": alias, "providerId": "saml", "config": {**config, "entityId": f"{KEYCLOAK}/realms/shop", "principalType": "SUBJECT"}}
        admin.post(f"{realm}/identity-provider/instances", json=provider).raise_for_status()


def main(home: str) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    options = ["--http-host=127.0.0.1", f"--http-port={os.environ['PORT']}", "--cache=local", "--db=dev-mem"]
    admin = {"KC_BOOTSTRAP_ADMIN_USERNAME": "admin", "KC_BOOTSTRAP_ADMIN_PASSWORD": ADMIN_PASSWORD}
    # The quick compiler alone starts it in about half the time.
    environment = {**os.environ, **admin, "JAVA_OPTS_APPEND": "-XX:TieredStopAtLevel=1"}
    with subprocess.Popen([f"{home}/bin/kc.sh", "start-dev", *options], env=environment, start_new_session=True) as keycloak:
        try:
            app = App()
            set_up(admin_session(keycloak), app)
            app.server().serve_forever()
        finally:
            os.killpg(keycloak.pid, signal.SIGKILL)


if __name__ == "__main__":
    main(sys.argv[1])
