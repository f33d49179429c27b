"""The pages of `--html`, in Chromium."""

import json

import pytest
from harness import KEYS, samlsim, service_provider, write_scenario
from playwright.sync_api import expect
from sample_org import write_project, write_users
from test_pages import LOOKS, open_page, picture

MARKUP = "</script><img src=x onerror=alert(1)>"
# What each page says without its script.
WORDS = {
    "test": "each used assertion's ID",
    "inspect": "the policy allows Salse",
    "check": "refuses all 1200 users",
    "diff": "Would get a new NameID",
    "access": "user0@acme.example",
}


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    old, users = write_project(folder / "org"), write_users(folder / "users.json", 1200)
    users.write_text(users.read_text().replace("user3@acme.example", MARKUP))
    new = write_project(folder / "new", subjectType="FederationId", commaSeparatedProfile="Sales")
    person = ["--user", users, "--select", "user7@acme.example"]
    refusal = samlsim("render", old / "extlClntAppSamlConfigurablePolicies/Wiki.ecaSamlPlcy", *person, code=1)
    samlsim("inspect", "--policy", old, *person, "--cert", KEYS / "idp.crt", "--html", folder / "inspect.html", stdin=refusal, code=1)
    samlsim("check", old, "--user", users, "--html", folder / "check.html", code=1)
    samlsim("diff", old, new, "--user", users, "--html", folder / "diff.html", code=1)
    samlsim("access", old, "--user", users, "--html", folder / "access.html")
    with service_provider("python3-saml") as sp:
        scenario = write_scenario(folder, sp, suites='"conformance"')
        samlsim("test", scenario, "--html", folder / "test.html", code=1)
        samlsim("test", scenario, "--browser", "--filter", "no-audience", "--html", folder / "browser.html", code=1)
    return folder


@pytest.mark.parametrize("look", LOOKS)
def test_each_page_is_accessible_and_fetches_nothing(pages, look):
    with open_page(look) as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        for name in WORDS:
            page.goto((pages / f"{name}.html").as_uri())
            page.evaluate("document.querySelectorAll('tbody tr:nth-child(n+20)').forEach(row => row.remove())")
            picture(page, f"report-{name}", look)
            # The first few of each kind show all that the rest do.
            page.evaluate("[...document.querySelectorAll('details')].slice(0, 8).forEach(it => it.open = true)")
            picture(page, f"report-{name}-open", look)
            assert page.locator("img").count() == 0
        assert requests == [(pages / f"{name}.html").as_uri() for name in WORDS]


def test_the_check_of_accessibility_can_fail(pages):
    with open_page("wide") as page:
        page.goto((pages / "check.html").as_uri())
        page.evaluate("document.querySelector('h1').style.color = '#eee'")
        with pytest.raises(AssertionError, match="color-contrast"):
            picture(page, "faulty", "wide")


def test_each_page_reads_without_javascript_and_in_print(pages):
    with open_page("wide", java_script_enabled=False) as page:
        for name, words in WORDS.items():
            page.goto((pages / f"{name}.html").as_uri())
            assert words in page.locator("main").inner_text(), name
        page.goto((pages / "check.html").as_uri())
        attributes = page.get_by_text("$User.Username").first
        expect(attributes).to_be_hidden()
        page.emulate_media(media="print")
        assert "$User.Username" in page.locator("main").inner_text()


def test_a_case_opens_by_keyboard_to_its_edit_and_its_way(pages):
    with open_page("wide") as page:
        page.goto((pages / "test.html").as_uri())
        page.keyboard.press("Tab")
        expect(page.locator(":focus")).to_contain_text("replay")
        case = page.locator(".case", has=page.locator("summary strong", has_text="wrong-audience"))
        case.locator("summary").first.press("Enter")
        expect(case.locator("del")).to_contain_text("<saml:Audience>https://sp.example.com<")
        expect(case.locator("ins")).to_contain_text("another-sp.invalid")
        expect(case.locator(".hop.idp")).to_contain_text(["AuthnRequest", "Response"])
        page.goto((pages / "browser.html").as_uri())
        assert page.get_by_role("img").evaluate("image => image.naturalWidth") > 0


def test_users_are_searched_and_filtered_beyond_those_that_are_drawn(pages):
    rows = [json.loads(line) for line in samlsim("access", pages / "org", "--user", pages / "users.json", "--format", "json").splitlines()]
    unknown = sum(row["app"] == "Payroll" and row["access"] == "unknown" for row in rows)
    with open_page("wide") as page:
        page.goto((pages / "access.html").as_uri())
        page.get_by_role("button", name="Show more").click()
        expect(page.locator("tbody tr")).to_have_count(1000)
        page.get_by_label("Payroll").select_option("unknown")
        expect(page.get_by_role("status")).to_have_text(f"{unknown} users.")
        page.get_by_label("Payroll").select_option("")
        for wanted, username in [("1199@MAIL", "user1199@acme.example"), ("onerror", MARKUP)]:
            page.get_by_label("Search").fill(wanted)
            expect(page.locator("tbody td:first-child span")).to_have_text([username])


def test_a_page_for_fifty_thousand_users_is_small_and_a_larger_one_says_what_it_lacks(tmp_path):
    project, page = write_project(tmp_path / "org"), tmp_path / "page.html"
    new = write_project(tmp_path / "new", subjectType="UserId")
    users = write_users(tmp_path / "users.json", 50_007)
    samlsim("access", project, "--user", users, "--html", page)
    assert page.stat().st_size < 10_000_000
    assert "7 more are left out" in page.read_text() and "The CSV has them all" in page.read_text()
    samlsim("diff", project, new, "--user", users, "--html", page, code=1)
    assert page.stat().st_size < 10_000_000


def test_a_table_fills_the_screen_and_keeps_its_header_and_first_column(pages):
    with open_page("wide") as page:
        page.goto((pages / "access.html").as_uri())
        page.set_viewport_size({"width": 1800, "height": 700})
        assert page.locator("table").bounding_box()["width"] > 1600
        page.set_viewport_size({"width": 660, "height": 700})
        box = page.locator(".scrolls")
        assert box.evaluate("box => { box.scrollTo(500, 3000); return Math.min(box.scrollLeft, box.scrollTop) }") > 0
        assert page.locator("th").last.bounding_box()["y"] == pytest.approx(box.bounding_box()["y"], abs=1)
        assert page.locator("td").first.bounding_box()["x"] == pytest.approx(box.bounding_box()["x"], abs=1)


def test_a_vendors_sheet_prints_alone(pages):
    with open_page("wide") as page:
        page.goto((pages / "check.html").as_uri())
        page.evaluate("() => { window.print = () => {} }")
        page.emulate_media(media="print")
        assert "@acme.example" in page.locator("main").inner_text()
        page.emulate_media(media="screen")
        page.get_by_text("Sheet for the vendor").first.click()
        page.get_by_role("button", name="Print this sheet alone").click()
        page.emulate_media(media="print")
        printed = page.locator("main").inner_text()
        assert (printed.count("IdP entity ID"), "@acme.example" in printed) == (1, False)


def test_a_failed_case_marks_the_acss_reply_and_has_its_rerun_line(pages):
    with open_page("wide") as page:
        page.goto((pages / "test.html").as_uri())
        case = page.locator(".case", has=page.locator("summary strong", has_text="no-audience"))
        expect(case).to_contain_text("--filter no-audience")
        expect(case.locator(".hop:has(+ .fault)")).to_contain_text("/acs")
