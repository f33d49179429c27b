"""How a generated app looks, and the `logged_in` that its developer would write."""

import json
import random
import string
from datetime import datetime
from html import escape

import web
from web import Reply

from generated.accounts import Account
from generated.design import Design
from generated.scripts import SHAPES

STEPS = {
    "no-form": "",
    "work-email": 'login_steps = [{ fill = { "Work email" = "{!$User.Email}" } }, { click = "Continue" }]',
    "profile": 'finish_steps = [{ fill = { "First name" = "{!$User.FirstName}", Team = "Sales", "I agree" = true } }, { click = "Submit" }]',
}
WORK_EMAIL_FORM = '<form method=post action=/login><label for=e>Work email</label><input id=e type=email name=email><button>Continue</button></form>'
PROFILE_FORM = """<form method=post action=/profile><label>Email <input name=email value="{email}"></label><label>First name <input name=first></label>
<label>Team <select name=team><option value="">Choose<option value=1>Sales</select></label>
<label><input type=checkbox name=terms required> I agree</label><button>Submit</button></form>"""


class Pages:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.has_sign_out = design.session == "nameless" or design.pick("sign out", "yes", "yes", "no") == "yes"

    def logged_in(self) -> str:
        """Its line in the scenario, which may be empty."""
        by_name, by_link = 'body_contains = "ada@example.com"', 'body_contains = "Sign out"'
        choices = {
            "status": [by_name, "status = 200", ""],
            "redirect": [by_name, 'final_url = "/me"', ""],
            "text": [by_name, by_link] if self.has_sign_out else [by_name],
            "json": ['json = { "user.email" = "ada@example.com" }', "json = { authenticated = true }", by_name],
            "nameless": [by_link],
        }[self.design.session]
        if not self.design.has_session_url:
            # The conditions then go by where the POST lands, which may be a page that any visitor gets with status 200.
            choices = [choice for choice in choices if "contains" in choice or "json" in choice]
        conditions = self.design.pick("logged_in", *choices)
        return f"logged_in = {{ {conditions} }}" if conditions else ""

    def journey_lines(self) -> list[str]:
        """What its developer would add to `[sp]` for the suite `accounts`."""
        has_link = self.has_sign_out and self.design.session != "json"
        lines = ['deep_link = "/orders?page=2"']
        lines += ['logout_start_url = "/me"', 'logout_steps = [{ click = "Sign out" }]'] if has_link else ['logout_start_url = "/out"']
        if self.design.account_id == "unlabelled":
            lines.append('account = "user.reference"' if self.design.session == "json" else "account = { pattern = 'Card (\\d+)' }")
        return lines

    def name(self, account: Account) -> str:
        shows_email = self.design.has_journeys and self.design.pick("name", "NameID", "email") == "email"
        return account.email if shows_email else account.owner[1]

    def html(self, status: int, body: str, flash: str = "") -> Reply:
        token = "".join(random.choices(string.ascii_letters, k=16))
        shown_token = self.design.pick("token", f'<input type="hidden" name="csrf" value="{token}">', f"<small>Reference {token}</small>")
        clock = self.design.pick("clock", "", f"<footer>Served on {datetime.now():%A at %H:%M:%S.%f}</footer>")
        message = f'<div role="alert">{escape(flash)}</div>' if flash else ""
        return web.page(status, "Orders", f"<nav><a href=/>Home</a></nav>{SHAPES[self.design.scripts](message + body)}{shown_token}{clock}")

    def for_visitor(self, flash: str) -> Reply:
        match self.design.session:
            case "status":
                return self.html(int(self.design.pick("visitor", "401", "403", "404")), "<p>This page is private.", flash)
            case "redirect":
                return web.redirect(self.design.pick("visitor", "/signin?next=/me", "/login"))
            case "json":
                return self.json({"authenticated": False, "user": None, "messages": [flash] if flash else []})
        return self.html(200, f"<p>{self.design.pick('visitor', 'Hello, guest', 'Please sign in', 'You are not signed in')}", flash)

    def for_user(self, account: Account) -> Reply:
        name = self.name(account)
        if self.design.session == "json":
            ids = {"labelled": {"id": account.id}, "unlabelled": {"reference": account.id}, "hidden": {}}[self.design.account_id]
            user = {"email": name, "name": account.last_name, **ids} if name else None
            return self.json({"authenticated": True, "user": user, "messages": []})
        greeting = "You have no open orders" if self.design.session == "nameless" else f"Hello, {name} {account.last_name}"
        number = {"labelled": f"<p>Customer no. {account.id}", "unlabelled": f"<p>Card {account.id}", "hidden": ""}[self.design.account_id]
        shown = greeting if self.design.flaw == "markup-in-name" else escape(greeting)
        return self.html(200, f"<p>{shown}{number}" + ("<p><a href=/out>Sign out</a>" if self.has_sign_out else ""))

    def welcome(self, account: Account) -> Reply:
        name = "" if self.design.session == "nameless" else f", {self.name(account)}"
        return self.html(200, f"<p>Glad to have you{escape(name)}. Choose a plan to go on.")

    def refusal(self, reason: str, user: str) -> Reply:
        # Many apps say whom they could not log in, which must not be taken for a session.
        may_name_user = self.design.has_session_url and self.design.pick("refusal", "names", "plain") == "names"
        message = f"Could not sign {user if may_name_user else 'you'} in: {reason}"
        match self.design.refusal:
            case "4xx":
                return self.html(int(self.design.pick("status", "400", "401", "403")), f"<p>{escape(message)}")
            case "redirect":
                return web.redirect(self.design.pick("target", "/signin?error=saml", "/signin", "/"))
            case "200":
                return self.html(200, f"<p>{escape(message)}")
            case "flash":
                reply = web.redirect(self.design.pick("target", "/", "/me"))
                reply.headers["Set-Cookie"] = f"flash={message.encode().hex()}; Path=/"
                return reply
        return web.page(500, "Internal Server Error")

    def json(self, value: dict[str, object]) -> Reply:
        return Reply(200, json.dumps({**value, "time": datetime.now().isoformat()}), {"Content-Type": "application/json"})
