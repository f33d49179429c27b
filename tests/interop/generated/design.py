"""What one generated app is like, and a set of them that covers every pair of choices."""

import hashlib
import random
from dataclasses import dataclass
from itertools import combinations, product

MUST_REFUSE = (
    "unsigned", "untrusted-key", "tampered", "expired", "not-yet-valid", "wrong-audience", "wrong-recipient", "wrong-destination", "wrong-issuer",
    "wrong-in-response-to", "replay", "authn-failed", "error-status", "bad-assertion-signature", "bad-response-signature", "no-audience", "no-expiry",
    "no-authn-statement", "not-bearer", "unsigned-assertion-added",
)  # fmt: skip
MUST_COPE = ("idp-initiated", "sp-initiated", "no-session-index", "cr-in-base64", "special-characters", "logout")
LAYOUTS = ("sibling-encrypted-key", "rsa-1_5", "aes-gcm", "namespaces-on-assertion")
HAD_BETTER_COPE = ("other-signing-algorithm", "sha1-digest", "blank-attribute", "extra-attributes", "slow-login", *LAYOUTS)
OF_ACCOUNTS = (
    "second-user", "same-browser", "same-email", "renamed-user", "two-tabs", "deep-link", "foreign-relay-state", "sp-logout", "logout-spares-others",
)  # fmt: skip
OF_SESSIONS = ("session-fixation", "concurrent-logins", "similar-name-id", "unsigned-logout", "markup-in-name", "late-response")
JOURNEYS = (*OF_ACCOUNTS, *OF_SESSIONS, "other-tenants-key", "other-tenants-user", "next-key")

# `first-user` logs everyone in as its first user. Each other flaw has the name of the case that must find it.
FLAWS = ("none", "first-user", *MUST_REFUSE, *MUST_COPE, *HAD_BETTER_COPE, *JOURNEYS)
SESSIONS = ("status", "redirect", "text", "json", "nameless")
REFUSALS = ("4xx", "redirect", "200", "flash", "500")
STORES = ("cookie", "relay-state", "server")
FORMS = ("no-form", "work-email", "profile")
STEADY_HABITS = ("welcomes-new-users", "refuses-unknown-users", "no-idp-initiated")
HABITS = (*STEADY_HABITS, "throttles", "loses-logins")


@dataclass(frozen=True)
class Design:
    flaw: str
    session: str
    refusal: str
    store: str
    form: str
    habits: tuple[str, ...]
    # It settles every smaller matter, such as the wording of a page.
    seed: int
    # Any but `none` needs a browser, so a seed gives no such app.
    scripts: str = "none"

    def __str__(self) -> str:
        return f"{self.flaw}/{self.session}/{self.refusal}/{self.store}/{self.form}/{'+'.join(self.habits)}/{self.seed}"

    @classmethod
    def parse(cls, text: str) -> "Design":
        flaw, session, refusal, store, form, habits, seed = text.split("/")
        return cls(flaw, session, refusal, store, form, tuple(habits.split("+")), int(seed))

    def pick(self, matter: str, *choices: str) -> str:
        """The same choice each time that it is asked about one matter."""
        return choices[hashlib.sha256(f"{self.seed} {matter}".encode()).digest()[0] % len(choices)]

    @property
    def is_steady(self) -> bool:
        return set(self.habits) <= set(STEADY_HABITS)

    @property
    def suites(self) -> tuple[str, ...]:
        """To save time, an app meets only the suites that hold the case for its flaw."""
        of_one_response, of_journeys = ("conformance", "salesforce"), ("accounts", "tenants")
        if self.flaw in ("none", "first-user"):
            return (*of_one_response, *of_journeys, "sessions")
        if self.flaw in OF_SESSIONS:
            return ("sessions",)
        return of_journeys if self.flaw in JOURNEYS else of_one_response

    @property
    def has_journeys(self) -> bool:
        return "accounts" in self.suites or "sessions" in self.suites

    @property
    def ignores_letter_case(self) -> bool:
        return "sessions" in self.suites and self.pick("letter case", "ignored", "matters") == "ignored"

    @property
    def clock_allowance(self) -> int:
        """For how many seconds after its expiry it takes a response."""
        choices = ("660", "1800", "7200") if self.flaw == "late-response" else ("0", "60", "180") if "sessions" in self.suites else ("0",)
        return int(self.pick("allowance", *choices))

    @property
    def name_id_loss(self) -> str:
        return self.pick("NameID", "domain", "tag", "after 32", "after 64") if self.flaw == "similar-name-id" else ""

    @property
    def account_id(self) -> str:
        """How its session page shows the account's ID."""
        return self.pick("account ID", "labelled", "labelled", "unlabelled", "hidden") if self.has_journeys else "hidden"

    @property
    def has_session_url(self) -> bool:
        return self.pick("session_url", *["yes"] * 7, "no") == "yes"

    @property
    def checks_names_only_when_new(self) -> bool:
        return self.pick("names", "when new", "always") == "when new"

    @property
    def can_be_exploited(self) -> bool:
        """Some flaws are hidden by the rest of the app, so that no test could or should find them."""
        takes_unsolicited = "no-idp-initiated" not in self.habits
        match self.flaw:
            case "similar-name-id":
                return not (self.name_id_loss.startswith("after") and "refuses-unknown-users" in self.habits)
            case "markup-in-name":
                keeps_names = "refuses-unknown-users" in self.habits and self.pick("profile", "updated", "kept") == "kept"
                return self.session not in ("json", "nameless") and not keeps_names
            case "foreign-relay-state":
                return takes_unsolicited or self.store != "relay-state"
            case "idp-initiated":
                return takes_unsolicited
            case "special-characters":
                return not (self.checks_names_only_when_new and "refuses-unknown-users" in self.habits)
            case _:
                return self.flaw != "none"


def designs(seed: int) -> list[Design]:
    """Five apps for each flaw, which between them have every other choice."""
    chance = random.Random(seed)
    while True:
        drawn = [design for flaw in FLAWS for design in with_flaw(flaw, chance)]
        if not missing_pairs(drawn):
            return drawn


def with_flaw(flaw: str, chance: random.Random) -> list[Design]:
    def shuffled(choices: tuple[str, ...]) -> list[str]:
        return chance.sample(choices, len(choices))

    apps = []
    stores, forms = shuffled(STORES) + shuffled(STORES), shuffled(FORMS) + shuffled(FORMS)
    for session, refusal, store, form, habit in zip(shuffled(SESSIONS), shuffled(REFUSALS), stores, forms, shuffled(HABITS), strict=False):
        further = [other for other in STEADY_HABITS if other != habit and chance.random() < 0.1]
        apps.append(Design(flaw, session, refusal, store, form, (habit, *further), chance.randrange(10**6)))
    return apps


def missing_pairs(apps: list[Design]) -> set[tuple[int, str, int, str]]:
    factors = list(enumerate([FLAWS, SESSIONS, REFUSALS, STORES, FORMS, HABITS]))
    missing = {(i, a, j, b) for (i, first), (j, second) in combinations(factors, 2) for a, b in product(first, second)}
    for app in apps:
        choices = enumerate([app.flaw, app.session, app.refusal, app.store, app.form, app.habits[0]])
        missing -= {(i, a, j, b) for (i, a), (j, b) in combinations(choices, 2)}
    return missing
