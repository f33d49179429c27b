"""`samlsim test`, against an SP whose checks come off one at a time and against real SPs."""

import re
import select
import socket
import ssl
import time
from pathlib import Path

import pytest
import web
from harness import KEYS, SAMLSIM, SP_CERT, Sp, free_port, in_thread, not_passed, run, run_scenario, samlsim, service_provider, write_scenario
from lxml import etree
from published import code_in, table
from switchable import App, running

CONFORMANCE = """unsigned untrusted-key tampered expired not-yet-valid wrong-audience wrong-recipient
    wrong-destination wrong-issuer wrong-in-response-to replay authn-failed error-status
    bad-assertion-signature bad-response-signature no-audience no-expiry no-authn-statement not-bearer
    unsigned-assertion-added""".split()
MUST_COPE = ["idp-initiated", "cr-in-base64", "special-characters", "logout"]
NOTED = ["blank-attribute", "extra-attributes"]
RULE = 'logged_in = { status = 200, body_contains = "ada@example.com" }\n'


def test_the_sound_sp_passes_everything(tmp_path):
    with running(App(free_port())) as sp:
        cases = run_scenario(write_scenario(tmp_path, sp, RULE, encryptionCertificate=SP_CERT), "--strict", code=0)
    assert (len(cases), not_passed(cases)) == (35, {"no-session-index": "skip"})


@pytest.mark.parametrize("encrypted", [False, True], ids=["clear", "encrypted"])
@pytest.mark.parametrize("off", CONFORMANCE + MUST_COPE + NOTED)
def test_each_missing_check_fails_its_own_case_and_no_other(tmp_path, off, encrypted):
    with running(App(free_port(), off)) as sp:
        scenario = write_scenario(tmp_path, sp, RULE, encryptionCertificate=SP_CERT if encrypted else None)
        cases = run_scenario(scenario, code=0 if off in NOTED else 1)
    verdicts = {name: verdict for name, verdict in not_passed(cases).items() if verdict != "skip"}
    assert verdicts == {off: "note" if off in NOTED else "fail"}


def documented_verdicts(name: str) -> dict[str, str]:
    """The tables in the docs are the ones that are pinned. A case that is not in them passes."""
    return {
        case: verdict
        for heading, verdict in [("Notes", "note"), ("Why each one fails", "fail")]
        for sps, cases, _ in table(heading, "service-providers")
        if name in sps.split(", ")
        for case in code_in(cases)
    }


@pytest.mark.parametrize("name", ["python3-saml", "pysaml2", "node-saml", "mellon", "shibboleth"])
def test_real_sps_get_their_documented_verdicts(tmp_path, name):
    with service_provider(name) as sp:
        cases = run_scenario(write_scenario(tmp_path, sp, encryptionCertificate=SP_CERT))
    assert (len(cases), not_passed(cases)) == (35, documented_verdicts(name) | {"no-session-index": "skip"})


def test_a_failure_explains_itself_and_reports_hold_no_secrets(tmp_path):
    class Echoing(App):
        def on_me(self, request):
            reply = super().on_me(request)
            reply.body += f" <b>\x1b[31m{request.headers}</b>"
            return reply if request.headers.get("authorization") == "Bearer hush-hush" else web.page(403, "no")

    app = Echoing(free_port(), "expired")
    with running(app) as sp:
        scenario = write_scenario(tmp_path, sp, RULE + '[[case]]\nname = "<a> & \\"b\\" \\u001b ../.."\nbody_contains = "Bonjour"')
        options = ["-H", "Authorization: Bearer hush-hush", "--junit", tmp_path / "junit.xml", "--save", tmp_path / "saved"]
        text = samlsim("test", scenario, *options, code=1).decode()
    assert re.search(r"fail expired: accepted, but it must be refused\n  sent +a response issued an hour ago.*\n  received +200 at", text)
    assert f"rerun     samlsim test {scenario} --filter expired" in text and "Core 2.5.1.2" in text
    junit = etree.parse(tmp_path / "junit.xml")
    assert junit.xpath("//testcase[failure]/@name") == ["expired", '<a> & "b" \\u{1b} ../..']
    saved = [path for path in (tmp_path / "saved").rglob("*") if path.is_file()]
    assert {path.parent.parent.name for path in saved} == {"saved"} and len(saved) > 100
    everything = text + (tmp_path / "junit.xml").read_text() + "".join(path.read_text() for path in saved)
    assert app.sessions and not any(secret in everything for secret in [*app.sessions, "hush-hush", "PRIVATE KEY"])
    assert "\x1b" not in text


def test_a_crash_is_a_note_and_under_strict_a_failure(tmp_path):
    class Crashing(App):
        def on_acs(self, request):
            reply = super().on_acs(request)
            return web.page(500, "oops") if "Refused" in reply.body else reply

    with running(Crashing(free_port())) as sp:
        scenario = write_scenario(tmp_path, sp, RULE)
        assert not_passed(run_scenario(scenario, "--filter", "unsigned", code=0)) == {"unsigned": "note"}
        assert not_passed(run_scenario(scenario, "--filter", "unsigned", "--strict", code=1)) == {"unsigned": "fail"}


def test_a_failed_control_says_why_and_stops(tmp_path):
    class Lax(App):
        def on_login(self, request):
            reply = super().on_login(request)
            reply.headers["Set-Cookie"] = "state=1; SameSite=Lax"
            return reply

        def on_acs(self, request):
            return super().on_acs(request) if "state" in request.headers.get("cookie", "") else web.page(200, "no state")

    with running(Lax(free_port())) as sp:
        [control] = run_scenario(write_scenario(tmp_path, sp, RULE), code=1).values()
        assert control["name"] == "control-login" and "the cause: the cookie state was withheld" in control["why"]
        sp.session_url = sp.session_url.replace("/me", "/public")
        assert not_passed(run_scenario(write_scenario(tmp_path, sp), code=1)) == {"control-no-session": "fail"}


def test_a_redirect_to_a_host_that_is_not_allowed_is_not_followed(tmp_path):
    """The address is loopback in disguise, so even a broken guard could reach only this test's listener."""
    with socket.create_server(("127.0.0.1", 0)) as listener:

        class Wandering(App):
            def on_login(self, request):
                return web.redirect(f"http://[::ffff:7f00:1]:{listener.getsockname()[1]}/")

        with running(Wandering(free_port())) as sp:
            assert b"--allow-host [::ffff:7f00:1]" in run(SAMLSIM, "test", write_scenario(tmp_path, sp), code=2).stderr
        assert select.select([listener], [], [], 0)[0] == []


def test_without_a_session_page_the_acs_reply_stands_in(tmp_path):
    with running(App(free_port(), "wrong-audience")) as sp:
        sp.session_url = sp.login_url = ""
        cases = run_scenario(write_scenario(tmp_path, sp, 'logged_in = { body_contains = "Welcome" }', '"conformance"'), code=1)
    assert not_passed(cases) == {"wrong-audience": "fail"}


def test_a_request_in_a_self_posting_form_is_answered(tmp_path):
    with service_provider("example", "--binding", "post", "--sign-requests") as sp:
        assert not_passed(run_scenario(write_scenario(tmp_path, sp, certificate=SP_CERT), "--filter", "sp-initiated", code=0)) == {}
        [control] = run_scenario(write_scenario(tmp_path, sp, certificate=(KEYS / "other.crt").read_text()), code=1).values()
    assert "InvalidSignature" in control["detail"]


@pytest.mark.parametrize("client", [[], ["--browser"]], ids=["built-in", "chromium"])
def test_https_needs_the_ca_certificate(tmp_path: Path, client):
    key, certificate = tmp_path / "tls.key", tmp_path / "tls.crt"
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate)
    app, context = App(free_port()), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    app.url = app.url.replace("http:", "https:")
    context.load_cert_chain(certificate, key)
    server = app.server()
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with in_thread(server):
        scenario = write_scenario(tmp_path, Sp.at(app.url), RULE)
        assert not_passed(run_scenario(scenario, "--filter", "replay", "--ca-cert", certificate, *client, code=0)) == {}
        for wrong in ([], ["--ca-cert", KEYS / "other.crt"]):
            [control] = run_scenario(scenario, *wrong, *client, code=3).values()
            assert "--ca-cert" in control["why"]


@pytest.mark.parametrize("client", [[], ["--browser"]], ids=["built-in", "chromium"])
def test_an_sp_that_hangs_or_never_stops_talking_ends_the_run(tmp_path, client):
    class Odd(App):
        def on_slow(self, request):
            time.sleep(2)
            return web.page(200, "late")

        def on_huge(self, request):
            return web.Reply(200, "x" * (17 << 20))

    with running(Odd(free_port())) as sp:
        sp.session_url = sp.acs_url.replace("/acs", "/slow")
        [control] = run_scenario(write_scenario(tmp_path, sp), "--timeout", "0.2", *client, code=3).values()
        assert f"{sp.session_url}: it timed out" in control["detail"]
        sp.session_url = sp.acs_url.replace("/acs", "/huge")
        assert b"limit of 16 MiB" in run(SAMLSIM, "test", write_scenario(tmp_path, sp), code=2).stderr
