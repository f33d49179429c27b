"""The pages in Chromium, when a person goes back, mistypes, or meets an app that is down."""

import json

import requests
from harness import USERS, free_port, samlsim, serve, service_provider, write_policy, write_scenario
from playwright.sync_api import expect
from test_pages import open_page, picture
from test_serve import federation

RENEE = {
    "Id": "005000000000007", "Username": "rd@acme.example", "Email": "renee@mail.example", "FirstName": "Renée", "LastName": "Dubois",
    "FederationIdentifier": "E-4711", "Age__c": 30,
}
OTHERS = [
    RENEE | {"Id": f"00500000000010{n}", "Username": f"u{n}@acme.example", "Email": f"u{n}@acme.example"}
    | {"FirstName": "Kim", "FederationIdentifier": f"F{n}"}
    for n in range(4)
]


def test_logout_goes_on_past_an_app_that_is_down_and_can_be_tried_again(tmp_path):
    ports = {"up": free_port(), "down": free_port()}
    for name, port in ports.items():
        url = f"http://127.0.0.1:{port}"
        write_policy(tmp_path / f"{name}.ecaSamlPlcy", acsUrl=f"{url}/acs", singleLogoutUrl=f"{url}/slo", label=name, externalClientApplication=name)
    with serve(tmp_path, "--user", USERS, "--auto-login", "ada@example.com") as (idp, _), open_page("wide") as page:
        metadata = requests.get(f"{idp}/.well-known/samlidp.xml").content
        with service_provider("example", port=ports["up"], metadata=metadata) as up:
            page.goto(f"{idp}/idp/login?apiName=up")
            expect(page.get_by_role("heading")).to_contain_text("Logged in as")
            # The response is made, and no browser takes it to the app.
            page.request.get(f"{idp}/idp/login?apiName=down")
            page.goto(idp)
            page.get_by_role("button", name="Log out").click()
            for again in (page.reload, page.get_by_role("button", name="Try again").click):
                again()
                expect(page.get_by_role("heading")).to_have_text("Not logged out everywhere")
                expect(page.locator("p.card")).to_contain_text(["up: logged out", "down: is down"])
            picture(page, "logout", "wide")
            assert page.request.get(up.session_url).status == 401


def test_logout_survives_a_double_click_and_a_second_tab(tmp_path):
    with federation(tmp_path, "example") as (idp, sp), open_page("wide") as page:
        page.goto(sp.login_url)
        page.get_by_role("button", name="Log in").first.click()
        expect(page.get_by_role("heading")).to_contain_text("Logged in as")
        other_tab = page.context.new_page()
        for tab in (page, other_tab):
            tab.goto(idp)
        # The first press reaches the server, and the browser drops its reply for the second's.
        page.request.post(f"{idp}/samlsim/logout", max_redirects=0)
        assert page.request.get(sp.session_url).status == 200
        for tab in (page, other_tab):
            tab.get_by_role("button", name="Log out").click()
            expect(tab.get_by_role("heading")).to_have_text("Logged out")
            expect(tab.locator("p.card")).to_contain_text(["Portal: logged out"])
            assert tab.request.get(sp.session_url).status == 401


def test_an_sp_takes_the_logins_of_its_own_tenant_and_of_no_other(tmp_path):
    port = free_port()
    policy = write_policy(tmp_path / "a.ecaSamlPlcy", acsUrl=f"http://127.0.0.1:{port}/acs", issuer=None)
    with serve("--user", USERS, "--tenant", f"acme={policy}", "--tenant", f"globex={policy}") as (idp, _), open_page("wide") as page:
        metadata = requests.get(f"{idp}/acme/.well-known/samlidp.xml").content
        with service_provider("example", port=port, metadata=metadata) as sp:
            # Each login stops at the picker, since the tenants share no session.
            for start, heading in [(sp.login_url, "Logged in as"), (f"{idp}/globex/idp/login", "Refused")]:
                page.goto(start)
                page.get_by_role("button", name="Log in").first.click()
                expect(page.get_by_role("heading")).to_contain_text(heading)


def test_a_button_sends_only_what_it_shows_and_an_edit_in_force_can_be_cleared(tmp_path):
    with federation(tmp_path, "example") as (idp, sp), open_page("wide") as page:

        def last_name():
            return page.request.get(sp.session_url).json()["attributes"]["last name"]

        page.goto(sp.login_url)
        page.get_by_text("Edit before sending").first.click()
        page.get_by_label("LastName").first.fill("Byron")
        page.get_by_label("Change").first.select_option("expired")
        page.get_by_role("button", name="Send as edited").first.click()
        expect(page.get_by_role("heading")).to_have_text("Refused")
        page.go_back()
        page.get_by_role("button", name="Log in").first.click()
        expect(page.get_by_role("heading")).to_contain_text("Logged in as")
        assert last_name() == ["Lovelace"]
        page.goto(f"{idp}/samlsim/log")
        page.get_by_role("row").filter(has_text="with the change expired").get_by_role("link", name="Response").click()
        expect(page.locator("main")).to_contain_text("is not what Salesforce would send")
        expect(page.locator(".good")).to_have_count(0)

        page.request.post(f"{idp}/samlsim/api/session", data={"user": "ada@example.com", "fields": {"LastName": "Byron"}})
        page.goto(idp)
        expect(page.get_by_text('LastName = "Byron"')).to_be_visible()
        picture(page, "edits", "wide")
        page.get_by_role("button", name="Clear the edits").click()
        expect(page.get_by_text("has these edits")).to_have_count(0)
        page.get_by_role("link", name="Log in").click()
        expect(page.get_by_role("heading")).to_contain_text("Logged in as")
        assert last_name() == ["Lovelace"]


def test_a_bad_value_and_a_misspelt_field_are_named_at_their_inputs(tmp_path):
    (tmp_path / "users.json").write_text(json.dumps(RENEE))
    policy = write_policy(tmp_path / "a.ecaSamlPlcy", {"next": "TEXT($User.Age__c + 1)"})
    with serve(policy, "--user", tmp_path / "users.json") as (idp, _), open_page("wide") as page:
        page.goto(f"{idp}/idp/login")
        page.get_by_text("Edit before sending").click()
        page.get_by_role("textbox", name="LastName").fill("Martin")
        for label, typed in [("Age__c", "thirty"), ("Another field", "Emial")]:
            page.get_by_role("textbox", name=label).fill(typed)
            page.get_by_role("button", name="Send as edited").click()
            expect(page.locator("label:has([role=alert])")).to_contain_text(label)
            expect(page.locator("[aria-invalid]")).to_have_value(typed)
            expect(page.locator("[name='field.LastName']")).to_have_value("Martin")
        picture(page, "mistake", "wide")


def test_the_certificate_the_metadata_and_a_message_are_downloaded(tmp_path):
    with federation(tmp_path, "example") as (idp, _), open_page("wide") as page:
        requests.post(f"{idp}/samlsim/api/login", json={"user": "ada@example.com"})
        downloads = [
            ("", "Download the certificate", "BEGIN CERTIFICATE"),
            ("", "metadata", "IDPSSODescriptor"),
            ("/samlsim/log/1", "Download the XML", "SignatureValue"),
        ]
        for path, link, words in downloads:
            page.goto(idp + path)
            with page.expect_download() as download:
                page.get_by_role("link", name=link).click()
            assert words in download.value.path().read_text()


def test_one_search_finds_a_person_on_every_page(tmp_path):
    users = tmp_path / "users.json"
    users.write_text(json.dumps([RENEE, *OTHERS]))
    old, new = write_policy(tmp_path / "old.ecaSamlPlcy"), write_policy(tmp_path / "new.ecaSamlPlcy", subjectType="UserId")
    samlsim("access", old, "--user", users, "--html", tmp_path / "access.html")
    samlsim("diff", old, new, "--user", users, "--html", tmp_path / "diff.html", code=1)
    searches = ["Renee", "dubois, RENÉE", "renee@mail", "e-4711", "005000000000007"]
    with serve(old, "--user", users) as (idp, _), open_page("wide") as page:
        page.goto(f"{idp}/idp/login")
        for words in searches:
            page.get_by_role("searchbox").fill(words)
            with page.expect_navigation():
                page.keyboard.press("Enter")
            expect(page.locator("section.card h2")).to_have_text(["Renée Dubois rd@acme.example"])
        for name in ("access", "diff"):
            page.goto((tmp_path / f"{name}.html").as_uri())
            expect(page.get_by_text("Made on")).to_contain_text("old.ecaSamlPlcy")
            for words in searches:
                page.get_by_label("Search").fill(words)
                expect(page.locator("tbody td:first-child span")).to_have_text(["rd@acme.example"])
            page.get_by_label("Search").fill("nobody at all")
            expect(page.get_by_role("status")).to_contain_text("no all-clear")


def test_a_filter_that_back_restores_is_in_force(tmp_path):
    policy = write_policy(tmp_path / "a.ecaSamlPlcy", commaSeparatedProfile="Standard User")
    samlsim("access", policy, "--user", USERS, "--html", tmp_path / "access.html")
    (tmp_path / "other.html").write_text("<title>Other</title>")
    with open_page("wide") as page:
        page.goto((tmp_path / "access.html").as_uri())
        page.get_by_role("combobox").select_option("yes")
        page.goto((tmp_path / "other.html").as_uri())
        page.go_back()
        expect(page.get_by_role("combobox")).to_have_value("yes")
        expect(page.locator("tbody td:first-child span")).to_have_text(["ada@example.com"])


def test_the_report_on_a_pasted_text_follows_the_user_and_the_mask(tmp_path):
    policy = write_policy(tmp_path / "a.ecaSamlPlcy", commaSeparatedProfile="Standard User")
    refusal = samlsim("render", policy, "--user", USERS, "--select", "guest@example.com", code=1).decode()
    with serve(policy, "--user", USERS) as (idp, _), open_page("wide") as page:
        page.goto(f"{idp}/samlsim/inspect")
        page.get_by_label("Paste a message").fill(refusal)
        page.get_by_role("button", name="Inspect").click()
        expect(page.locator("#result .lead")).to_contain_text("AuthnFailed")
        page.get_by_label("The user").fill("guest@example.com")
        page.get_by_label("The user").blur()
        expect(page.locator("#result .lead")).to_contain_text("Chatter Free User")
        expect(page.locator("#result")).to_contain_text("guest@example.com")
        page.get_by_label("Mask names").check()
        expect(page.locator("#result")).not_to_contain_text("guest@example.com")
        expect(page.locator("#result")).to_contain_text("AuthnFailed")


def test_the_page_of_a_run_says_that_a_failed_control_let_no_case_run(tmp_path):
    with service_provider("example") as sp, open_page("wide") as page:
        scenario = write_scenario(tmp_path, sp, entityUrl="https://other.example.com")
        samlsim("test", scenario, "--html", tmp_path / "test.html", code=1)
        page.goto((tmp_path / "test.html").as_uri())
        expect(page.locator(".lead")).to_contain_text("No case ran")
