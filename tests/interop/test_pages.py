"""The pages of `serve` in Chromium, wide and light as well as narrow and dark; and the manual's examples."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from harness import HERE, KEYS, ROOT, SP_CERT, USER, samlsim, serve
from sample_org import write_project, write_users
from playwright.sync_api import expect, sync_playwright
from test_serve import federation

LOOKS = {
    "wide": {"viewport": {"width": 960, "height": 640}, "color_scheme": "light"},
    "narrow": {"viewport": {"width": 360, "height": 700}, "color_scheme": "dark"},
}
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


@contextmanager
def open_page(look, **options):
    """It fails on any script error, blocked script or request that leaves loopback."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with browser.new_context(**LOOKS[look], permissions=["clipboard-read", "clipboard-write"], **options) as context:
            page = context.new_page()
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
            page.on("request", lambda request: request.url.startswith(("http://localhost:", "http://127.0.0.1:", "file:")) or faults.append(request.url))
            yield page
    assert faults == []


def picture(page, name, look):
    """It also holds the page to axe-core's rules of accessibility."""
    page.evaluate((HERE / "node_modules/axe-core/axe.min.js").read_text())
    violations = page.evaluate("axe.run()")["violations"]
    assert [(rule["id"], rule["nodes"][0]["html"][:200]) for rule in violations] == [], name
    page.screenshot(path=ROOT / f"target/screenshots/{name}-{look}.png", full_page=True)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), f"{name} scrolls sideways"


@pytest.mark.parametrize("look", LOOKS)
def test_a_login_is_edited_sent_and_then_explained(tmp_path, look):
    har = tmp_path / "login.har"
    settings = {"encryptionCertificate": SP_CERT, "label": "Customer Portal"}
    with federation(tmp_path, "example", "--host", "localhost", host="localhost", **settings) as (idp, sp):
        login_url = sp.login_url.replace("127.0.0.1", "localhost")
        with open_page(look, record_har_path=har) as page:
            page.goto(login_url)
            page.get_by_text("Edit before sending").first.click()
            page.get_by_label("Change").first.select_option("expired")
            picture(page, "login", look)
            page.get_by_role("button", name="Send as edited").first.click()
            expect(page.get_by_role("heading")).to_have_text("Refused")

        with open_page(look) as page:
            page.goto(login_url)
            page.get_by_text("Edit before sending").first.click()
            page.get_by_label("LastName").first.fill("<b>Byron</b>")
            page.get_by_role("button", name="Send as edited").first.click()
            expect(page.get_by_role("heading")).to_contain_text("Logged in as ada@example.com")
            assert page.request.get(login_url.replace("/login", "/me")).json()["attributes"]["last name"] == ["<b>Byron</b>"]

            page.goto(idp)
            page.get_by_role("button", name="Copy Metadata URL").click()
            expect(page.get_by_text("Copied")).to_be_visible()
            assert page.evaluate("navigator.clipboard.readText()") == f"{idp}/.well-known/samlidp/portal.xml"
            picture(page, "home", look)

            page.get_by_role("link", name="Messages").click()
            picture(page, "log", look)
            page.get_by_role("link", name="Response").first.click()
            expect(page.get_by_text("= <b>Byron</b>")).to_be_visible()
            picture(page, "message", look)

            page.get_by_role("link", name="Inspect").click()
            # Past the limit on other bodies, as most captures are.
            page.evaluate(DROP, ["login.har", har.read_text() + " " * 2_000_000])
            expect(page.get_by_role("heading", name="The login failed at message 2")).to_be_visible()
            expect(page.locator("#result .lead")).to_contain_text("but it had expired at")
            expect(page.locator(".hop.fault")).to_contain_text("403")
            picture(page, "inspect", look)
            # The file is kept for another option.
            expect(page.locator("#result")).to_contain_text("ada@example.com")
            page.get_by_label("Mask names").check()
            expect(page.locator("#result .lead")).to_contain_text("but it had expired at")
            expect(page.locator("#result")).not_to_contain_text("ada@example.com")


@pytest.mark.parametrize("look", LOOKS)
def test_an_admin_finds_people_and_causes_with_no_command_line(tmp_path, look):
    project, users = write_project(tmp_path / "org"), write_users(tmp_path / "users.json", 60)
    wiki = project / "extlClntAppSamlConfigurablePolicies/Wiki.ecaSamlPlcy"
    refusal = samlsim("render", wiki, "--user", users, "--select", "user7@acme.example", code=1).decode()
    with serve(project, "--user", users) as (idp, _), open_page(look) as page:
        page.goto(idp)
        expect(page.get_by_role("heading", name="Team Wiki")).to_be_visible()
        for link, words in [("Access", "Nobody can log in"), ("Check", "Sheet for the vendor")]:
            page.get_by_role("link", name=link, exact=True).click()
            expect(page.locator("main")).to_contain_text(words)
            picture(page, f"served-{link.lower()}", look)

        page.get_by_role("link", name="Inspect").click()
        page.get_by_label("Paste a message").fill(refusal)
        page.get_by_role("button", name="Inspect").click()
        expect(page.locator("#result")).to_contain_text("Pick the user above")
        assert " --" not in page.locator("#result").inner_text()
        page.get_by_label("The user").fill("7@mail.acme")
        page.get_by_role("button", name="Inspect").click()
        expect(page.locator("#result")).to_contain_text("no readable record")
        page.get_by_label("The user").fill("user7@acme.example")
        page.get_by_role("button", name="Inspect").click()
        expect(page.locator(".lead")).to_contain_text("the policy allows Salse")
        picture(page, "served-refusal", look)

        page.goto(f"{idp}/idp/login?apiName=Payroll")
        page.get_by_role("searchbox").fill("59@MAIL.acme")
        page.keyboard.press("Enter")
        expect(page.locator("section.card")).to_have_count(1)
        page.get_by_text("Edit before sending").click()
        expect(page.get_by_label("Permission sets")).to_be_visible()
        expect(page.locator("main")).not_to_contain_text("totalSize")


def test_a_pasted_message_is_held_against_the_policy_and_the_trust_given(tmp_path):
    with federation(tmp_path, "example") as (idp, _), open_page("wide") as page:
        message = samlsim("render", tmp_path / "portal.ecaSamlPlcy", "--user", USER, "--acs-url", "https://other.test/acs", "--format", "base64")
        page.goto(f"{idp}/samlsim/inspect")
        page.get_by_text("Whom to trust").click()
        page.get_by_label("The app").select_option("portal")
        for certificate, verdict in [("idp.crt", "; signed)"), ("sp.crt", "NOT covered by a good signature")]:
            page.get_by_label("Paste a message").fill(message.decode())
            page.get_by_label("certificate, to trust").fill((KEYS / certificate).read_text())
            page.get_by_role("button", name="Inspect").click()
            expect(page.locator("#result")).to_contain_text(verdict)
            expect(page.locator("#result")).to_contain_text("destination-mismatch")
        page.get_by_label("choose a file").set_input_files({"name": "a.txt", "mimeType": "text/plain", "buffer": "hello".encode("utf-16")})
        expect(page.locator("#result .finding.error")).to_contain_text("the file")


def test_the_manuals_python_examples_pass(tmp_path):
    with federation(tmp_path, "example", "--host", "localhost", host="localhost") as (idp, sp):
        urls = {"IDP_URL": idp, "SP_URL": sp.acs_url.replace("127.0.0.1", "localhost").removesuffix("/acs")}
        command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", ROOT / "examples/testing"]
        done = subprocess.run(command, env={**os.environ, **urls, "CHROMIUM": shutil.which("chromium")}, capture_output=True, text=True)
    assert "3 passed" in done.stdout, done.stdout
