"""Holding the verdicts on a real stack against the sessions that the app itself has logged.

The app prints `session MILLISECONDS NAME` for each session that it starts, and `logout MILLISECONDS NAME`. `--save` keeps the time of each
exchange, so each line can be matched with the message that caused it.
"""

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from generated.design import HAD_BETTER_COPE, MUST_REFUSE


@dataclass
class Message:
    xml: str
    # When each exchange that followed it began and ended, in milliseconds.
    times: list[float] = field(default_factory=list)

    def events(self, log: str, kind: str) -> list[str]:
        lines = re.findall(rf"^{kind} (\d+) (.*)", log, re.M)
        return [name for time, name in lines if min(self.times) <= int(time) <= max(self.times) + 1]


def messages(folder: Path) -> list[Message]:
    sent: list[Message] = []
    is_after_post = False
    for path in sorted(folder.iterdir(), key=lambda path: int(path.name.split("-")[0])):
        if path.name.endswith("sent.xml"):
            sent.append(Message(path.read_text()))
            is_after_post = True
        elif path.name.endswith("http.txt") and is_after_post:
            [(asked, took)] = re.findall(r"Sent at (\S+), and answered in (\d+) ms", path.read_text())
            start = round(datetime.fromisoformat(asked).timestamp() * 1000)
            # Before the next login come the good logins of the proof, which are not saved.
            is_after_post = not is_start_of_login(path.read_text())
            sent[-1].times += [start, start + int(took)] if is_after_post else []
    return sent


def is_start_of_login(exchange: str) -> bool:
    return re.match(r"GET \S+/login/?\n", exchange) is not None


def contradictions(cases: dict[str, dict[str, Any]], saved: Path, log: str) -> list[str]:
    """The cases whose verdict the log does not bear out."""
    wrong = []
    for number, (name, case) in enumerate(cases.items(), 1):
        if case["verdict"] == "skip":
            continue
        folder = saved / f"{number:03}-{name.replace(' ', '-')}"
        if expected_verdicts(name, messages(folder), log).isdisjoint({case["verdict"]}):
            wrong.append(name)
    return wrong


def expected_verdicts(name: str, sent: list[Message], log: str) -> set[str]:
    if name == "logout":
        return {"pass" if sent[-1].events(log, "logout") else "fail"}
    if name == "replay":
        sent = [message for at, message in enumerate(sent) if at and message.xml == sent[at - 1].xml]
    sessions = [user for message in sent for user in message.events(log, "session")]
    if name == "unsigned-assertion-added":
        return {"fail"} if any("unsigned-copy" in user for user in sessions) else {"pass", "note"}
    # A refusal with a crash is a note. The scenario's one case of its own is a user whom Salesforce refuses.
    if name in MUST_REFUSE or " " in name:
        return {"fail"} if sessions else {"pass", "note"}
    return {"pass"} if sessions else {"note" if name in HAD_BETTER_COPE else "fail"}
