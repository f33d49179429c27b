"""Real service providers, and a real browser, against `samlsim serve`."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, urljoin

import lxml.html
import pytest
import requests
from harness import LIBRARIES, ROOT, SP_CERT, USERS, Sp, free_port, serve, service_provider, write_policy
from playwright.sync_api import expect, sync_playwright


@contextmanager
def federation(folder: Path, library: str, *sp_arguments: str, users: Path = USERS, host: str = "127.0.0.1", **settings) -> Iterator[tuple[str, Sp]]:
    """samlsim, and an SP that knows nothing of it but its metadata."""
    port = free_port()
    urls = {"acsUrl": f"http://{host}:{port}/acs", "singleLogoutUrl": f"http://{host}:{port}/slo"}
    with serve(write_policy(folder / "portal.ecaSamlPlcy", **urls, **settings), "--user", users) as (idp, _):
        metadata = requests.get(f"{idp}/.well-known/samlidp.xml").content
        with service_provider(library, *sp_arguments, port=port, metadata=metadata) as sp:
            yield idp, sp


def browse(browser: requests.Session, url: str) -> tuple[requests.Response, int]:
    """Follows redirects and self-posting forms, picks the first user, and counts the picks."""
    reply, picks = browser.get(url), 0
    while "<form" in reply.text and ("SAMLRe" in reply.text or 'name="user"' in reply.text):
        form = lxml.html.fromstring(reply.content.decode()).forms[0]
        picks += "user" in form.fields
        reply = browser.post(urljoin(reply.url, form.action), data=dict(form.fields))
    return reply, picks


@pytest.mark.parametrize("encrypted", [False, True], ids=["clear", "encrypted"])
@pytest.mark.parametrize("signed", [False, True], ids=["unsigned", "signed"])
@pytest.mark.parametrize("binding", ["redirect", "post"])
@pytest.mark.parametrize("library", LIBRARIES)
def test_login_and_logout_in_both_directions(tmp_path, library, binding, signed, encrypted):
    # python3-saml takes logout messages by Redirect only, and node-saml takes responses so.
    logout_binding = "PostBinding" if binding == "post" and library == "pysaml2" else "RedirectBinding"
    settings = {
        "certificate": SP_CERT if signed else None,
        "encryptionCertificate": SP_CERT if encrypted else None,
        "signingAlgorithmType": "SHA1" if encrypted else "SHA256",
        "singleLogoutBindingType": logout_binding,
    }
    arguments = ["--binding", binding, *["--sign-requests"] * signed]
    with federation(tmp_path, library, *arguments, **settings) as (idp, sp), requests.Session() as browser:
        for logout_url in (f"{idp}/samlsim/logout", sp.login_url.replace("/login", "/logout")):
            relay_state = '/a b?c=d&e=é+"<'
            assert browse(browser, f"{sp.login_url}?next={quote(relay_state)}")[1] == 1
            login = browser.get(sp.session_url).json()
            assert (login["name_id"], login["attributes"]["last name"]) == ("ada@example.com", ["Lovelace"])
            assert login["relay_state"] == relay_state
            assert browse(browser, sp.login_url)[1] == 0, "the IdP session spares the second pick"

            reply, _ = browse(browser, logout_url)
            assert reply.status_code == 200, reply.text
            assert "portal: logged out" in reply.text.lower() or not reply.url.startswith(idp)
            assert browser.get(sp.session_url).status_code == 401
            assert "Nobody is logged in" in browser.get(idp).text


@pytest.mark.parametrize("library", LIBRARIES)
def test_an_unsigned_request_is_refused_when_the_policy_has_a_certificate(tmp_path, library):
    with federation(tmp_path, library, certificate=SP_CERT) as (_, sp):
        reply = requests.get(sp.login_url)
    assert (reply.status_code, "InvalidSignature: the request is unsigned" in reply.text) == (400, True)


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_sp_refuses_a_logout_request_that_was_changed(tmp_path, library):
    with federation(tmp_path, library) as (idp, sp), requests.Session() as browser:
        browse(browser, sp.login_url)
        location = browser.get(f"{idp}/samlsim/logout", allow_redirects=False).headers["Location"]
        assert browser.get(location.replace("&SigAlg", "&RelayState=x&SigAlg")).status_code == 403
        assert browser.get(sp.session_url).status_code == 200


def test_chromium_picks_a_user_logs_in_and_logs_out(tmp_path):
    markup = '<img src=x onerror="document.title=1">"</script>'
    users = [
        {"Id": "005000000000001", "Username": "ada@example.com", "Email": "ada@example.com", "FirstName": "Ada", "LastName": "Lovelace"},
        {"Id": "005000000000003", "Username": "alan@example.com", "Email": "alan@example.com", "FirstName": "Alan", "LastName": "Turing", "IsActive": False},
    ]
    marked_up = {"Username": f"{markup}@example.com", "LastName": markup}
    (tmp_path / "users.json").write_text(json.dumps(users))
    shots = ROOT / "target/screenshots"
    # The SP is on another site than the IdP, as in real life, so SameSite applies.
    sp_arguments = ["--host", "localhost", "--binding", "post"]
    with federation(tmp_path, "example", *sp_arguments, users=tmp_path / "users.json", host="localhost", label="Customer Portal") as (idp, sp):
        with sync_playwright() as playwright:
            executable = os.environ.get("CHROMIUM") or shutil.which("chromium")
            assert executable, "Chromium is not installed"
            browser = playwright.chromium.launch(executable_path=executable, args=["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"])
            page = browser.new_page(viewport={"width": 960, "height": 560})
            fetched: list[str] = []
            page.on("request", lambda request: fetched.append(request.url))
            login_url = sp.login_url.replace("127.0.0.1", "localhost")

            page.goto(login_url)
            expect(page.get_by_text("NoAccess: the user is inactive")).to_be_visible()
            page.screenshot(path=shots / "login.png")

            (tmp_path / "users.json").write_text(json.dumps([*users, marked_up]))
            page.goto(f"{login_url}?next={quote(markup)}")
            expect(page.get_by_text(f"with the RelayState {markup}")).to_be_visible()
            page.screenshot(path=shots / "markup.png", full_page=True)
            page.get_by_role("button", name="Log in").last.click()
            expect(page.get_by_role("heading")).to_have_text(f"Logged in as {markup}@example.com")
            expect(page.get_by_text(f"RelayState: {markup}")).to_be_visible()

            page.goto(login_url)
            expect(page.get_by_role("heading")).to_contain_text("Logged in as")
            for name, path in [("log", "/samlsim/log"), ("message", "/samlsim/log/3"), ("home", "/")]:
                page.goto(idp + path)
                expect(page.get_by_role("main")).to_contain_text(markup)
                page.screenshot(path=shots / f"{name}.png", full_page=True)
            page.get_by_role("button", name="Log out").click()
            expect(page.get_by_text("portal: logged out")).to_be_visible()
            page.goto(login_url.removesuffix("login"))
            expect(page.get_by_role("heading")).to_have_text("Not logged in")
            browser.close()
    assert [url for url in fetched if url.endswith("/x") or "//localhost:" not in url and "//127.0.0.1:" not in url] == []
