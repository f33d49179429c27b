"""Records tests/captures anew from four independent IdPs, each on loopback.

Run it from tests/interop as `python -m idps.record`, after `.ci/run` has installed them. The responses are
signed with keys that are thrown away, and encrypted for keys/sp.crt.
"""

import base64
import html
import json
import os
import re
import secrets
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import requests
from harness import ENV, HERE, ROOT, SP_CERT, free_port, process, run, wait_for
from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT, saml
from saml2.config import IdPConfig
from saml2.server import Server

SP = "https://sp.example.com"
ACS = "https://app.vendor.example/acs"
SP_CERT_BODY = "".join(line for line in SP_CERT.splitlines() if "-----" not in line)
EMAIL = "zoe.keller@acme.example"
ATTRIBUTES = {"mail": [EMAIL], "givenName": ["Zoë"], "sn": ["O'Keller"], "eduPersonAffiliation": ["Purchasing", "Auditors"]}
SP_METADATA = f"""<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="{SP}">
<SPSSODescriptor WantAssertionsSigned="true" protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
<KeyDescriptor use="encryption"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#">
<X509Data><X509Certificate>{SP_CERT_BODY}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
<AssertionConsumerService index="0" Binding="{BINDING_HTTP_POST}" Location="{ACS}"/>
</SPSSODescriptor></EntityDescriptor>"""

Recordings = Iterator[tuple[str, bytes]]


def response_in(page: str) -> bytes:
    found = re.search(r'name="SAMLResponse"\s+value="([^"]*)"', page, re.I)
    assert found, page
    return base64.b64decode(html.unescape(found[1]))


def keycloak(work: Path) -> Recordings:
    url, password = f"http://127.0.0.1:{free_port()}", secrets.token_hex(16)
    encrypted = {"saml.encrypt": "true", "saml.encryption.certificate": SP_CERT_BODY}
    clients = {
        "response-signed": {"saml.server.signature.keyinfo.ext": "true", "saml.onetimeuse.condition": "true"},
        "assertion-signed": {
            "saml.server.signature": "false",
            "saml.assertion.signature": "true",
            "saml.signature.algorithm": "RSA_SHA512",
            "saml_signature_canonicalization_method": "http://www.w3.org/TR/2001/REC-xml-c14n-20010315",
        },
        "encrypted": {**encrypted, "saml.assertion.signature": "true"},
        "encrypted-cbc": {
            **encrypted,
            "saml.encryption.algorithm": "http://www.w3.org/2001/04/xmlenc#aes128-cbc",
            "saml.encryption.keyAlgorithm": "http://www.w3.org/2001/04/xmlenc#rsa-1_5",
        },
    }
    command = [ROOT / "target/stacks/keycloak-26.5.6/bin/kc.sh", "start-dev", "--http-host=127.0.0.1", "--cache=local", "--db=dev-mem"]
    environment = {**ENV, "KC_BOOTSTRAP_ADMIN_USERNAME": "admin", "KC_BOOTSTRAP_ADMIN_PASSWORD": password}
    with process(*command, f"--http-port={url.rpartition(':')[2]}", env=environment, start_new_session=True) as child:
        try:
            token = ""
            login = {"grant_type": "password", "client_id": "admin-cli", "username": "admin", "password": password}
            while not token and child.poll() is None:
                time.sleep(1)
                with suppress(requests.RequestException, KeyError):
                    token = requests.post(f"{url}/realms/master/protocol/openid-connect/token", login).json()["access_token"]
            for name, settings in clients.items():
                yield name, keycloak_login(url, token, name, settings)
        finally:
            os.killpg(child.pid, signal.SIGKILL)


def keycloak_login(url: str, token: str, realm: str, settings: dict[str, str]) -> bytes:
    mapper = {"name": "mail", "protocol": "saml", "protocolMapper": "saml-user-property-mapper"}
    # The admin console turns these on, and the API does not.
    usual = {"saml.server.signature": "true", "saml.authnstatement": "true"}
    client = {
        "clientId": SP,
        "protocol": "saml",
        "attributes": {**usual, "saml_idp_initiated_sso_url_name": "app", "saml_assertion_consumer_url_post": ACS, **settings},
        "protocolMappers": [{**mapper, "config": {"user.attribute": "email", "attribute.name": "mail", "friendly.name": "Mail"}}],
    }
    password = secrets.token_hex(16)
    user = {"username": "zkeller", "email": EMAIL, "firstName": "Zoë", "lastName": "Keller", "enabled": True}
    users = [{**user, "realmRoles": ["Purchasing", "Auditors"], "credentials": [{"type": "password", "value": password}]}]
    body: dict[str, Any] = {"realm": realm, "enabled": True, "clients": [client], "users": users}
    requests.post(f"{url}/admin/realms", json=body, headers={"Authorization": f"Bearer {token}"}).raise_for_status()
    form = requests.get(f"{url}/realms/{realm}/protocol/saml/clients/app")
    # They are marked Secure, and requests would keep them from plain HTTP.
    cookies = {cookie.name: cookie.value or "" for cookie in form.cookies}
    [action] = re.findall(r'<form[^>]* action="([^"]*)"', form.text)
    return response_in(requests.post(html.unescape(action), {"username": "zkeller", "password": password}, cookies=cookies).text)


def simplesamlphp(work: Path) -> Recordings:
    encrypted = {"certData": SP_CERT_BODY}
    for name, settings in {
        "both-signed": {"attributes.NameFormat": saml.NAME_FORMAT_URI},
        "encrypted": {**encrypted, "assertion.encryption": True, "saml20.sign.response": False},
        "encrypted-name-id": {**encrypted, "nameid.encryption": True, "saml20.sign.assertion": False},
    }.items():
        port = free_port()
        config = {
            "baseurlpath": f"http://127.0.0.1:{port}/",
            "secretsalt": secrets.token_hex(16),
            "enable.saml20-idp": True,
            "module.enable": {"exampleauth": True, "core": True, "saml": True},
            "logging.handler": "stderr",
            **dict.fromkeys(["certdir", "metadatadir", "tempdir", "session.phpsession.savepath"], str(work)),
        }
        hosted = {"host": "__DEFAULT__", "privatekey": "idp.key", "certificate": "idp.crt", "auth": "static"}
        files: dict[str, tuple[str, object]] = {
            "config.php": ("config", config),
            "authsources.php": ("config", {"static": {"0": "exampleauth:StaticSource", **ATTRIBUTES}}),
            "saml20-idp-hosted.php": ("metadata", {"https://idp.acme.example/simplesaml": hosted}),
            "saml20-sp-remote.php": ("metadata", {SP: {"AssertionConsumerService": ACS, **settings}}),
        }
        for file, (variable, value) in files.items():
            (work / file).write_text(f"<?php\n${variable} = json_decode(<<<'JSON'\n{json.dumps(value)}\nJSON, true);\n")
        command = ["php", "-S", f"127.0.0.1:{port}", "-t", "/usr/share/simplesamlphp/www"]
        with process(*command, env={**ENV, "SIMPLESAMLPHP_CONFIG_DIR": str(work)}) as child:
            wait_for(child, port)
            yield name, response_in(requests.get(f"http://127.0.0.1:{port}/saml2/idp/SSOService.php", {"spentityid": SP}).text)


def pysaml2(work: Path) -> Recordings:
    service = {"endpoints": {"single_sign_on_service": [("https://idp.acme.example/sso", BINDING_HTTP_REDIRECT)]}}
    settings = {"entityid": "https://idp.acme.example/pysaml2", "service": {"idp": service}, "metadata": {"inline": [SP_METADATA]}}
    idp = Server(config=IdPConfig().load({**settings, "key_file": str(work / "idp.key"), "cert_file": str(work / "idp.crt")}))
    name_id = saml.NameID(format=saml.NAMEID_FORMAT_PERSISTENT, sp_name_qualifier=SP, text="8f14e45fceea167a5a36dedd4bea2543")
    sha256 = {"sign_alg": "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", "digest_alg": "http://www.w3.org/2001/04/xmlenc#sha256"}
    variants: dict[str, dict[str, Any]] = {
        "assertion-signed": {"sign_assertion": True},
        "encrypted": {"sign_assertion": True, "sign_response": True, "encrypt_assertion": True, **sha256},
    }
    for name, options in variants.items():
        authn = {"class_ref": saml.AUTHN_PASSWORD, "authn_auth": "https://idp.acme.example/login"}
        response = idp.create_authn_response(ATTRIBUTES, "_request", ACS, SP, name_id=name_id, authn=authn, **options)
        yield name, str(response).encode()


def samlify(work: Path) -> Recordings:
    (work / "sp.xml").write_text(SP_METADATA)
    for name in ["assertion-signed", "encrypted"]:
        yield name, base64.b64decode(run("node", HERE / "idps/samlify.cjs", work, EMAIL, name).stdout)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        key = ["-newkey", "rsa:2048", "-nodes", "-keyout", work / "idp.key"]
        run("openssl", "req", "-x509", *key, "-subj", "/CN=idp.acme.example", "-days", "3650", "-out", work / "idp.crt")
        for record in [samlify, pysaml2, simplesamlphp, keycloak]:
            for name, response in record(work):
                (ROOT / f"tests/captures/{record.__name__}-{name}.xml").write_bytes(response)


if __name__ == "__main__":
    main()
