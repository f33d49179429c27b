"""`--browser` on pages that poll, compute, or hide in shadow DOM, and with a browser that is packaged oddly."""

import shutil
import time

import pytest
import web
from generated.app import GeneratedApp
from generated.design import Design
from generated.oracle import grade
from generated.pages import STEPS
from generated.scripts import SHAPES, after_work
from harness import SAMLSIM, Sp, free_port, in_thread, not_passed, run, run_scenario, write_scenario
from switchable import App, running

THREE_CASES = "".join(f'[[case]]\nname = "{name}"\nchange = "{name}"\n' for name in ["wrong-audience", "expired", "cr-in-base64"])
FORM_FOR = {"shadow-dom": "profile", "service-worker": "work-email", "spinner": "profile", "polls": "work-email"}


@pytest.mark.parametrize("scripts", [name for name in SHAPES if name != "none"])
def test_a_flaw_is_found_and_a_refusal_is_proved_whatever_the_pages_do(tmp_path, scripts):
    design = Design("wrong-audience", "text", "200", "cookie", FORM_FOR.get(scripts, "no-form"), (), 2, scripts)
    app = GeneratedApp(free_port(), design)
    with in_thread(app.server()):
        scenario = write_scenario(tmp_path, Sp.at(app.url), f"{app.pages.logged_in()}\n{STEPS[design.form]}\n{THREE_CASES}", "")
        cases = run_scenario(scenario, "--browser")
    assert not_passed(cases) == {"wrong-audience": "fail"}, cases
    assert {grade(case, design, app.history) for case in cases.values()} == {"right"}


def test_a_login_that_a_late_timer_finishes_unseen_is_waited_for(tmp_path):
    class Late(App):
        def on_acs(self, request):
            cookie = super().on_acs(request).headers.get("Set-Cookie", "none=").split(";")[0]
            return web.page(200, "Thank you", f'<script>setTimeout(() => (document.cookie = "{cookie}"), 900)</script>')

    with running(Late(free_port(), "wrong-audience")) as sp:
        cases = run_scenario(write_scenario(tmp_path, sp), "--browser", "--filter", "wrong-audience")
    assert not_passed(cases) == {"wrong-audience": "fail"}


def test_wait_for_waits_for_its_text_or_says_that_it_never_came(tmp_path):
    design = Design("none", "text", "4xx", "server", "no-form", (), 2)

    class Slow(GeneratedApp):
        def on_start(self, request):
            return web.page(200, "Hi", after_work("<main>Hello</main>", "Ready <a href=/login>Go</a>"))

        def server(self):
            return web.ServiceProvider.server(self)

    app = Slow(free_port(), design)
    sp = Sp(f"{app.url}/acs", f"{app.url}/start", f"{app.url}/me", "")
    with in_thread(app.server()):
        for text, verdict, words in [("Ready", "pass", "accepted"), ("Steady", "fail", 'never shows "Steady"')]:
            lines = f'{app.pages.logged_in()}\nlogin_steps = [{{ wait_for = "{text}" }}, {{ click = "Go" }}]'
            [case] = run_scenario(write_scenario(tmp_path, sp, lines), "--browser", "--filter", "sp-initiated", "--timeout", "3").values()
            assert case["verdict"] == verdict and words in case["detail"] and "browser = true" not in str(case), case


def test_a_browser_with_a_private_temporary_folder_is_found_by_what_it_prints(tmp_path):
    """This stands in for a snap, which keeps its profile where samlsim cannot see it."""
    snap = tmp_path / "snap-chromium"
    snap.write_text(f'#!/bin/sh\nexec {shutil.which("chromium")} "$@" --user-data-dir={tmp_path}/private\n')
    snap.chmod(0o755)
    with running(App(free_port())) as sp:
        assert not_passed(run_scenario(write_scenario(tmp_path, sp), f"--browser={snap}", "--filter", "sp-initiated", code=0)) == {}
    assert (tmp_path / "private/DevToolsActivePort").exists()


def test_a_long_run_tells_of_its_progress_when_there_is_no_terminal(tmp_path):
    class Slow(App):
        def on_login(self, request):
            time.sleep(4.5)
            return super().on_login(request)

    with running(Slow(free_port())) as sp:
        done = run(SAMLSIM, "test", write_scenario(tmp_path, sp), "--filter", "sp-initiated")
    assert b"scenario.toml: 0 of 1 cases after " in done.stderr and b"cases after" not in done.stdout
