"""Holding the verdicts on a real stack against what the app itself has logged.

An app prints `session MILLISECONDS NAME` for each session that it starts, `logout MILLISECONDS NAME` for each that ends, and
`seen MILLISECONDS ACCOUNT` whenever it serves its session page to a user. The account is the ID in its database, if it has one. `--save` keeps
the time of each exchange, so each line can be matched with the message that caused it. Those times are whole milliseconds,
so an app waits three of them before it prints `seen`. Otherwise the line could be taken for the exchange before.
"""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import combinations, takewhile
from pathlib import Path
from typing import Any

from generated.design import HAD_BETTER_COPE, JOURNEYS, MUST_REFUSE
from generated.reading import read


@dataclass
class Exchange:
    url: str
    text: str
    # In milliseconds.
    start: int
    end: int

    @classmethod
    def parse(cls, text: str) -> "Exchange":
        [(asked, took)] = re.findall(r"Sent at (\S+), and answered in (\d+) ms", text)
        start = round(datetime.fromisoformat(asked).timestamp() * 1000)
        return cls(text.split()[1], text, start, start + int(took) + 1)

    def events(self, log: str, kind: str) -> list[str]:
        return [name for time, name in re.findall(rf"^{kind} (\d+) (.*)", log, re.M) if self.start <= int(time) <= self.end]


@dataclass
class Message:
    xml: str
    # Those that followed it.
    exchanges: list[Exchange] = field(default_factory=list)

    def events(self, log: str, kind: str) -> list[str]:
        # Before the next login come the good logins of the proof, which are not saved.
        own = takewhile(lambda exchange: not exchange.url.rstrip("/").endswith("/login"), self.exchanges)
        return [name for exchange in own for name in exchange.events(log, kind)]

    def accounts(self, log: str, session_url: str) -> list[str]:
        """For each visit to the session page, the account that the app served, or nothing."""
        return ["".join(it.events(log, "seen")[-1:]) for it in self.exchanges if it.url.split("?")[0] == session_url]

    def content(self) -> str:
        """The Assertion, plain or encrypted, which stays the same inside a new Response."""
        return "".join(self.xml.partition("</samlp:Status>")[2:])

    def identity(self) -> tuple[str, str]:
        issuer = re.findall("<saml:Issuer[^>]*>([^<]*)", self.xml)[0]
        return issuer, read(base64.b64encode(self.xml.encode()).decode(), "", "signed").name_id


def messages(folder: Path) -> list[Message]:
    sent: list[Message] = []
    for path in sorted(folder.iterdir(), key=lambda path: int(path.name.split("-")[0])):
        if path.name.endswith("sent.xml"):
            sent.append(Message(path.read_text()))
        elif path.name.endswith("http.txt") and sent:
            sent[-1].exchanges.append(Exchange.parse(path.read_text()))
    return sent


def contradictions(cases: dict[str, dict[str, Any]], saved: Path, log: str, session_url: str) -> Iterator[str]:
    """The cases whose verdict the log does not bear out."""
    for number, (name, case) in enumerate(cases.items(), 1):
        if case["verdict"] == "skip":
            continue
        sent = messages(saved / f"{number:03}-{name.replace(' ', '-')}")
        expected = expected_verdicts(name, sent, log, session_url)
        if case["verdict"] not in expected:
            yield name


def expected_verdicts(name: str, sent: list[Message], log: str, session_url: str) -> set[str]:
    if name in JOURNEYS:
        return {"pass", "note"} if has_held(name, sent, log, session_url) else {"fail"}
    if name == "logout":
        return {"pass" if sent[-1].events(log, "logout") else "fail"}
    if name == "replay":
        sent = [message for at, message in enumerate(sent) if at and message.content() == sent[at - 1].content()]
    sessions = [user for message in sent for user in message.events(log, "session")]
    if name == "unsigned-assertion-added":
        return {"fail"} if any("unsigned-copy" in user for user in sessions) else {"pass", "note"}
    # A refusal with a crash may be a note.
    if name in MUST_REFUSE:
        return {"fail"} if sessions else {"pass", "note"}
    return {"pass"} if sessions else {"note" if name in HAD_BETTER_COPE else "fail"}


def has_held(name: str, sent: list[Message], log: str, session_url: str) -> bool:
    responses = [message for message in sent if "<samlp:Response" in message.xml]
    logins = [(message.identity(), "".join(message.accounts(log, session_url)[:1])) for message in responses]
    last_accounts = sent[-1].accounts(log, session_url)
    match name:
        case "two-tabs" | "next-key":
            return all(account for _, account in logins)
        case "other-tenants-key":
            return not any(account for _, account in logins)
        case "renamed-user":
            return logins[-1] == logins[-4] and bool(logins[-1][1])
        case "deep-link":
            return any(it.url.endswith("?page=2") and it.events(log, "seen") for it in sent[-1].exchanges)
        case "foreign-relay-state":
            return not any(re.search(r"^location: (https:)?[/\\]{2}elsewhere", it.text, re.M) for message in sent for it in message.exchanges)
        case "sp-logout":
            return "<samlp:LogoutResponse" in sent[-1].xml and not any(last_accounts)
        case "logout-spares-others":
            return all(logins[0][1] in message.accounts(log, session_url) for message in sent if "<samlp:Logout" in message.xml)
    is_shared = any(one[0] != other[0] and one[1] and one[1] == other[1] for one, other in combinations(logins, 2))
    return not is_shared and any(account for _, account in logins) and (name != "second-user" or last_accounts[-1] == logins[0][1])
