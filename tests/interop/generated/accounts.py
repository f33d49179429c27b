"""A generated app's accounts, and how it finds the one for a response."""

import re
from dataclasses import dataclass

from generated.design import Design
from generated.reading import ORG, Reading

FIRST_USER = "ada@example.com"
SECOND_USER = "kim@example.com"
# The one whom the scenario's `second_user` names, where it has that line.
SPARE_USER = "lee@example.com"


@dataclass
class Account:
    id: int
    # The customer and the NameID that it was made for.
    owner: tuple[str, str]
    email: str
    last_name: str
    is_new: bool = False
    has_profile: bool = False


class Directory:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.accounts: list[Account] = []
        self.logged_in: set[tuple[str, str]] = set()
        self.add((ORG, FIRST_USER), FIRST_USER, "Lovelace")
        if "refuses-unknown-users" in design.habits:
            self.add((ORG, SECOND_USER), SECOND_USER, "Park")
            self.add((ORG, SPARE_USER), SPARE_USER, "Chen")

    def add(self, owner: tuple[str, str], email: str, last_name: str, is_new: bool = False) -> Account:
        self.accounts.append(Account(len(self.accounts) + 1, owner, email, last_name, is_new))
        return self.accounts[-1]

    def own(self, reading: Reading) -> Account | None:
        """The account that a sound app would find."""
        return next((it for it in self.accounts if it.owner == reading.identity), None)

    def with_email(self, reading: Reading) -> Account | None:
        return next((it for it in self.accounts if (it.owner[0], it.email) == (reading.customer, reading.email)), None)

    def find(self, reading: Reading) -> Account | None:
        match self.design.flaw:
            case "first-user" if reading.customer == ORG:
                return self.accounts[0]
            case "same-email":
                return self.own(reading) or self.with_email(reading)
            case "renamed-user":
                return next((it for it in self.accounts if (it.owner, it.email) == (reading.identity, reading.email)), None)
            case "other-tenants-user":
                return next((it for it in self.accounts if it.owner[1] == reading.name_id), None)
        return next((it for it in self.accounts if self.key(it.owner) == self.key(reading.identity)), None)

    def key(self, identity: tuple[str, str]) -> tuple[str, str]:
        """As much of a customer and a NameID as the app keeps."""
        customer, name_id = identity
        kept = {"domain": name_id.partition("@")[0], "tag": re.sub(r"\+[^@]*", "", name_id), "after 32": name_id[:32], "after 64": name_id[:64]}
        name_id = kept.get(self.design.name_id_loss, name_id)
        return customer, name_id.lower() if self.design.ignores_letter_case else name_id

    def objections(self, reading: Reading) -> set[str]:
        if not reading.name_id or self.find(reading):
            return set()
        if self.own(reading):
            is_refused = self.design.pick("renamed", "refused", "new account") == "refused" or "refuses-unknown-users" in self.design.habits
            return {"renamed-user"} if is_refused else set()
        if "refuses-unknown-users" in self.design.habits and not reading.is_tenants_own_user:
            return {"unknown-user"}
        is_email_taken = self.design.has_journeys and self.with_email(reading)
        return {"email-taken"} if is_email_taken and self.design.pick("emails", "unique", "any") == "unique" else set()

    def log_in(self, reading: Reading) -> Account:
        self.logged_in.add(reading.identity)
        last_name = reading.attributes.get("last name", "")
        is_new = bool(reading.name_id) and "welcomes-new-users" in self.design.habits and not reading.is_tenants_own_user
        account = self.find(reading) or self.add(reading.identity, reading.email, last_name, is_new)
        if self.design.has_journeys and account.id > 1 and self.design.pick("profile", "updated", "kept") == "updated":
            account.email, account.last_name = reading.email, last_name
        return account

    def journeys_in(self, reading: Reading) -> set[str]:
        """Those that this response is the point of."""
        own = self.own(reading)
        holds = {
            "second-user": reading.customer == ORG and reading.name_id != FIRST_USER,
            "same-email": not own and bool(self.with_email(reading)),
            "renamed-user": bool(own and own.email != reading.email),
            "similar-name-id": not own and any(reading.name_id.startswith(it.owner[1].partition("@")[0]) for it in self.accounts),
            "markup-in-name": "<samlsim" in reading.attributes.get("last name", ""),
            "late-response": reading.lateness > 590,
            "other-tenants-user": reading.customer != ORG and (ORG, reading.name_id) in self.logged_in,
        }
        return {name for name, is_so in holds.items() if is_so}
