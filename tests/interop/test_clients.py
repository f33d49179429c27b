"""The built-in client against Chromium, and what only a real browser can do."""

import os
import select
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest
import web
from harness import ENV, SAMLSIM, Sp, free_port, in_thread, not_passed, process, run_scenario, write_scenario
from quirks import QUIRKS, Quirky
from single_page import SinglePage
from switchable import App, running

CLIENTS = pytest.mark.parametrize("client", [[], ["--browser"]], ids=["built-in", "chromium"])
NAMES_ADA = 'logged_in = { body_contains = "Hello ada@example.com" }\n'


@CLIENTS
@pytest.mark.parametrize("name", QUIRKS)
def test_both_clients_give_a_quirky_app_the_same_verdict(tmp_path, name, client):
    quirk, port = QUIRKS[name], free_port()
    app = Quirky(port, quirk)
    with in_thread(app.server()):
        scenario = write_scenario(tmp_path, Sp.at(app.url), quirk.scenario, **(quirk.policy or {}))
        only = quirk.case.replace("control-login", "sp-initiated")
        [case] = run_scenario(scenario, "--filter", only, "--resolve", f"app.test:{port}:127.0.0.1", *client).values()
    assert (case["name"], case["verdict"]) == (quirk.case, quirk.verdict), case
    assert quirk.says in f"{case['detail']} {case['why']}", case


def single_page_scenario(folder: Path, app: App, suites: str) -> Path:
    sp = Sp(f"{app.url}/acs", f"{app.url}/", f"{app.url}/", "")
    return write_scenario(folder, sp, NAMES_ADA + 'login_click = "Log in with Salesforce"\nbrowser = true', suites)


def test_a_sound_single_page_app_passes_and_each_case_has_a_screenshot(tmp_path):
    app = SinglePage(free_port())
    with running(app):
        scenario = single_page_scenario(tmp_path, app, '"salesforce"')
        scenario.write_text(scenario.read_text() + '\n[[case]]\nname = "a replay"\nchange = "replay"\n')
        cases = run_scenario(scenario, "--save", tmp_path / "saved", code=0)
    # It has no single logout, and its policy does not encrypt.
    assert not_passed(cases) == dict.fromkeys(["logout", "sibling-encrypted-key", "rsa-1_5", "aes-gcm", "namespaces-on-assertion"], "skip")
    folders = list((tmp_path / "saved").iterdir())
    assert len(folders) == len(cases) - len(not_passed(cases))
    assert all(any(shot.read_bytes().startswith(b"\x89PNG") for shot in folder.glob("*.png")) for folder in folders)
    text = str(cases) + "".join(path.read_text() for path in (tmp_path / "saved").rglob("*.txt"))
    assert "Hello ada@example.com" in text and not any(token in text for token in app.sessions)


def test_a_single_page_app_fails_only_the_case_of_its_flaw(tmp_path):
    app = SinglePage(free_port(), "wrong-audience")
    with running(app):
        cases = run_scenario(single_page_scenario(tmp_path, app, '"conformance"'), code=1)
    assert not_passed(cases) == {"wrong-audience": "fail"}


def test_the_host_guard_holds_for_all_that_a_page_asks_for(tmp_path):
    """The address is loopback in disguise, so even a broken guard could reach only this test's listener."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        elsewhere = f"[::ffff:7f00:1]:{listener.getsockname()[1]}"

        class Chatty(App):
            def on_acs(self, request):
                reply = super().on_acs(request)
                reply.body += f"""<link rel=preconnect href="http://{elsewhere}"><img src="http://{elsewhere}/image">
                    <iframe src="http://{elsewhere}/frame"></iframe><script>
                    fetch("http://{elsewhere}/fetch"); navigator.sendBeacon("http://{elsewhere}/beacon");
                    new WebSocket("ws://{elsewhere}/socket"); open("http://{elsewhere}/popup");
                    new Worker(URL.createObjectURL(new Blob(['fetch("http://{elsewhere}/worker")'])));
                    setTimeout(() => {{}}, 500)</script>"""
                return reply

        with running(Chatty(free_port(), "expired")) as sp:
            scenario = write_scenario(tmp_path, sp)
            [case] = run_scenario(scenario, "--browser", "--filter", "expired", code=1).values()
            assert all(f"{elsewhere}/{kind}" in case["why"] for kind in ["image", "frame", "fetch", "beacon", "socket", "worker"])
            assert select.select([listener], [], [], 0)[0] == []

            run_scenario(scenario, "--browser", "--filter", "expired", "--timeout", "1", "--allow-host", elsewhere)
            assert select.select([listener], [], [], 0)[0] == [listener], "once allowed, the same page does reach it"


@CLIENTS
@pytest.mark.parametrize("host", ["127.0.0.1", "app.test"])
def test_given_headers_go_to_the_sp_alone(tmp_path, client, host):
    seen = []

    class Other(App):
        def home(self, request):
            seen.append(request.headers.get("x-gate"))
            return web.page(200, "Elsewhere")

    class Gated(App):
        cookie_flags = "Path=/"

        def handle(self, request):
            is_let_in = request.headers.get("x-gate") == "open" and "gate=open" in request.headers.get("cookie", "")
            return super().handle(request) if is_let_in else web.page(403, "Shut")

        def on_acs(self, request):
            return web.Reply(302, headers={**super().on_acs(request).headers, "Location": other.url})

    other = Other(free_port())
    gated = Gated(free_port())
    gated.url = gated.url.replace("127.0.0.1", host)
    with running(other), running(gated) as sp:
        headers = ["-H", "X-Gate: open", "-H", "Cookie: gate=open", "--resolve", f"app.test:{gated.arguments.port}:127.0.0.1"]
        case = run_scenario(write_scenario(tmp_path, sp), "--filter", "slow-login", *headers, *client, code=0)["slow-login"]
    assert set(seen) == {None} and case["verdict"] == "pass"


def processes_naming(text: str) -> list[str]:
    return subprocess.run(["pgrep", "-f", text], capture_output=True, text=True, check=False).stdout.split()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda ending: ending.name)
def test_the_browser_ends_with_samlsim(tmp_path_factory, ending):
    # Short, since the browser keeps a socket there.
    temporary = tmp_path_factory.mktemp("t")
    app = App(free_port())
    with running(app) as sp:
        command = [SAMLSIM, "test", write_scenario(tmp_path_factory.mktemp("s"), sp), "--browser"]
        heed_sigint = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
        with process(*command, env={**ENV, "TMPDIR": str(temporary)}, preexec_fn=heed_sigint) as child:
            while not app.sessions:
                assert child.poll() is None
                time.sleep(0.02)
            assert processes_naming(f"{temporary}/samlsim-browser")
            os.kill(child.pid, ending)
            assert child.wait() == -ending
    for _ in range(500):
        if not processes_naming(f"{temporary}/samlsim-browser"):
            break
        time.sleep(0.02)
    assert processes_naming(f"{temporary}/samlsim-browser") == []
    assert ending == signal.SIGKILL or list(temporary.iterdir()) == []
