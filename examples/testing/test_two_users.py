import os

from playwright.sync_api import expect, sync_playwright

IDP, SP = os.environ["IDP_URL"], os.environ["SP_URL"]


def test_two_users_at_once():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=os.environ.get("CHROMIUM"))
        pages = {user: browser.new_page() for user in ("ada@example.com", "zoe@example.com")}
        for user, page in pages.items():
            page.request.post(f"{IDP}/samlsim/api/session", data={"user": user})
        for page in pages.values():
            page.goto(f"{SP}/login")
        for user, page in pages.items():
            expect(page.get_by_role("heading")).to_have_text(f"Logged in as {user}")
