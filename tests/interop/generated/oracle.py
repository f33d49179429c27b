"""Holding each verdict against what the app is, and what it recorded."""

from typing import Any, Literal

from generated.accounts import SECOND_USER
from generated.app import Event, History
from generated.design import HAD_BETTER_COPE, JOURNEYS, MUST_REFUSE, Design

Grade = Literal["right", "false pass", "false fail", "unjudged", "skipped"]
Case = dict[str, Any]

FAULTS = (*MUST_REFUSE, "other-tenants-key")
# The app itself notes when these come up, and when it does wrong in them.
NOTED_BY_APP = {"logout", *JOURNEYS} - {"other-tenants-key", "two-tabs", "next-key"}
# Those that open with two users' logins, and so must fail on an app that confuses users.
WITH_TWO_USERS = (
    "second-user", "same-browser", "same-email", "renamed-user", "logout-spares-others", "other-tenants-user", "concurrent-logins", "similar-name-id",
    "markup-in-name",
)  # fmt: skip

SECOND_USER_CASE = "a second user gets in"
REFUSED_USER_CASE = "a user whom Salesforce refuses stays out"
OWN_CASES = f"""
[[case]]
name = "{SECOND_USER_CASE}"
fields = {{ Id = "005000000000002", Username = "{SECOND_USER}", Email = "{SECOND_USER}", FirstName = "Kim", LastName = "Park" }}

[[case]]
name = "{REFUSED_USER_CASE}"
fields = {{ IsActive = false }}
expect = "refused"
"""


def grade(case: Case, design: Design, history: History) -> Grade:
    """A failure must be in the app's history. A pass must be neither there nor in its design, so that not trying is no way to pass."""
    name = "authn-failed" if case["name"] == REFUSED_USER_CASE else case["name"]
    if name.startswith("control-"):
        return grade_control(case, history)
    if case["verdict"] == "skip":
        return "skipped"
    if name == "name-id-case":
        return grade_letter_case(case, design)
    claim = claim_of(case, name)
    if claim == "nothing":
        return "unjudged"
    misbehaved = has_misbehaved(name, history)
    if claim == "flawed":
        confuses_users = name in WITH_TWO_USERS and "second-user" in history.harms
        return "right" if misbehaved or confuses_users else "false fail"
    # No page of such an app could show whose session it is.
    is_invisible = design.flaw == "first-user" and design.session == "nameless" and name not in JOURNEYS
    is_flawed = (misbehaved and not is_invisible) or (design.flaw == name and design.can_be_exploited)
    return "false pass" if is_flawed or not was_tried(name, history) else "right"


def claim_of(case: Case, name: str) -> Literal["sound", "flawed", "nothing"]:
    if case["verdict"] != "note":
        return "sound" if case["verdict"] == "pass" else "flawed" if case["verdict"] == "fail" else "nothing"
    if name in HAD_BETTER_COPE:
        return "flawed"
    # A crash is noted, and still says that there is no session.
    return "sound" if case["detail"].startswith("no session") else "nothing"


def grade_letter_case(case: Case, design: Design) -> Grade:
    if case["verdict"] == "error":
        return "unjudged"
    says_ignored = "does not matter" in case["detail"]
    is_ignored = design.ignores_letter_case or design.flaw == "first-user"
    return "right" if case["verdict"] == "note" and says_ignored == is_ignored else "false fail"


def grade_control(case: Case, history: History) -> Grade:
    lost = sum(event.is_lost for event in history.events)
    if case["name"] == "control-steady":
        return "right" if lost >= (2 if case["verdict"] == "error" else 1) else "false fail"
    if case["verdict"] == "error":
        return "unjudged"
    refused_good_login = case["name"] == "control-login" and history.events[0].objections
    return "right" if refused_good_login else "false fail"


def has_misbehaved(name: str, history: History) -> bool:
    events = [event for event in history.events if is_of(name, event)]
    if name in NOTED_BY_APP:
        return name in history.harms
    if name in FAULTS:
        return any(name in event.reading.faults and not event.objections for event in events)
    return any(event.objections == {name} or event.account not in (None, event.reading.name_id) for event in events)


def was_tried(name: str, history: History) -> bool:
    return name in history.tried if name in NOTED_BY_APP else any(is_of(name, event) for event in history.events)


def is_of(name: str, event: Event) -> bool:
    reading = event.reading
    if name == SECOND_USER_CASE:
        return reading.name_id == SECOND_USER
    if name in FAULTS:
        return name in reading.faults | reading.forms
    # The app cannot tell a slow login from another, unless it lacks its cookie.
    form = "sp-initiated" if name == "slow-login" else name
    is_for_other_case = form in ("sp-initiated", "no-session-index") and event.account not in (None, reading.name_id)
    return form in reading.forms and not is_for_other_case
