"""An org as plain data, the oracle that says who logs in as whom, and seeded changes to an org."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random


@dataclass
class PermissionSet:
    id: str
    name: str
    namespace: str | None = None
    needs_activation: bool = False

    @property
    def full_name(self) -> str:
        return f"{self.namespace}__{self.name}" if self.namespace else self.name

    @property
    def label(self) -> str:
        return f"{self.full_name} (label)"


@dataclass
class Group:
    id: str
    own_set_id: str
    name: str
    members: list[str]
    needs_activation: bool = False


@dataclass
class User:
    id: str
    username: str
    federation_id: str | None
    profile: str
    is_active: bool
    is_frozen: bool
    sets: list[str]
    expired_sets: list[str]
    groups: list[str]


@dataclass
class App:
    id: str
    name: str
    is_connected_app: bool
    subject: str
    # How its list names sets: by "name", "label" or "id".
    spelling: str
    profiles: list[str]
    sets: list[str]
    oauth_sets: list[str]
    # The profiles and sets that it was granted to in Setup, which no file shows.
    setup_grants: list[str]
    is_enabled: bool = True
    is_deleted: bool = False
    blocks_standard_sessions: bool = False


@dataclass
class Org:
    # Profiles, sets and groups are referred to by their IDs.
    profiles: dict[str, str]
    sets: dict[str, PermissionSet]
    groups: dict[str, Group]
    apps: list[App]
    users: list[User] = field(default_factory=list)
    is_idp_on: bool = True
    certificate: str = "Sso_2026"
    role_label: str = "Viewer"


@dataclass(frozen=True)
class Login:
    # It is "unknown" only where the user's session decides.
    access: str
    name_id: str | None = None
    role: str | None = None


def truth(org: Org, app: App, user: User) -> Login:
    granted = {*app.profiles, *app.sets, *app.oauth_sets, *app.setup_grants}
    ways = [False] * (user.profile in granted)
    ways += [org.sets[it].needs_activation for it in user.sets if it in granted]
    ways += [org.groups[it].needs_activation for it in user.groups if granted & set(org.groups[it].members)]
    name_id = {"Username": user.username, "FederationId": user.federation_id, "UserId": user.id[:15]}[app.subject]
    is_open = org.is_idp_on and app.is_enabled and not app.is_deleted
    if not (is_open and user.is_active and not user.is_frozen and ways and name_id):
        return Login("no")
    return Login("unknown" if all(ways) or app.blocks_standard_sessions else "yes", name_id, org.role_label)


def record_id(prefix: str, number: int) -> str:
    return f"{prefix}{number:012}AAA"


def generate(seed: int, apps: int = 4, users: int = 24, sets: int = 8, groups: int = 4, sets_of_user: int = 2) -> Org:
    dice = Random(seed)

    def some(pool: list[str], most: int) -> list[str]:
        return dice.sample(pool, dice.randint(0, most))

    names = ["System Administrator", "Standard User", "Sales", "Support"]
    org = Org({record_id("00e", number): name for number, name in enumerate(names)}, {}, {}, [])
    for number in range(sets):
        # A packaged set has the name of a local one.
        name, namespace = (f"Set{number - 1}", "pkg") if number % 4 == 3 else (f"Set{number}", None)
        org.sets[record_id("0PS", number)] = PermissionSet(record_id("0PS", number), name, namespace, dice.random() < 0.1)
    set_ids, profile_ids = list(org.sets), list(org.profiles)
    for number in range(groups):
        group = Group(record_id("0PG", number), record_id("0PS", 10**6 + number), f"Group{number}", some(set_ids, 4), dice.random() < 0.1)
        org.groups[group.id] = group
    for number in range(apps):
        is_connected, is_listed = dice.random() < 0.3, dice.random() < 0.7
        app = App(
            id=record_id("0H4" if is_connected else "0xI", number),
            name=f"App{number}",
            is_connected_app=is_connected,
            subject=dice.choice(["Username", "FederationId", "UserId"]),
            spelling=dice.choice(["name", "name", "label", "id"]),
            profiles=some(profile_ids, 2) if is_listed else [],
            sets=dice.sample(set_ids, dice.randint(1, 3)) if is_listed else [],
            oauth_sets=[] if is_connected else some(set_ids, 1),
            setup_grants=[] if is_listed else some(profile_ids, 1) + some(set_ids, 3),
            is_enabled=is_connected or dice.random() < 0.9,
        )
        org.apps.append(app)
    group_ids = list(org.groups)
    for number in range(users):
        held = dice.sample(set_ids, sets_of_user + 1)
        user = User(
            id=record_id("005", number),
            username=f"user{number}@acme.example",
            federation_id=f"F{number}" if dice.random() < 0.9 else None,
            profile=profile_ids[0] if number == 0 else dice.choice(profile_ids),
            is_active=dice.random() < 0.9,
            is_frozen=dice.random() < 0.1,
            sets=held[1:],
            expired_sets=held[:1] if dice.random() < 0.3 else [],
            groups=some(group_ids, 2),
        )
        org.users.append(user)
    return org


def changed(org: Org, seed: int) -> Org:
    """The org after one change to its metadata."""
    org, dice = copy.deepcopy(org), Random(seed)
    app, group, chosen = dice.choice(org.apps), dice.choice(list(org.groups.values())), dice.choice(list(org.sets.values()))

    def toggle(ids: list[str], one: str) -> None:
        ids[:] = [it for it in ids if it != one] if one in ids else [*ids, one]

    changes: list[Callable[[], None]] = [
        lambda: setattr(org, "is_idp_on", False),
        lambda: setattr(org, "certificate", "Sso_2027"),
        lambda: setattr(org, "role_label", "Owner"),
        lambda: setattr(app, "is_deleted", True),
        lambda: setattr(app, "is_enabled", app.is_connected_app or not app.is_enabled),
        lambda: setattr(app, "blocks_standard_sessions", True),
        lambda: setattr(app, "subject", "UserId" if app.subject == "Username" else "Username"),
        lambda: setattr(group, "needs_activation", not group.needs_activation),
        lambda: setattr(chosen, "needs_activation", not chosen.needs_activation),
        lambda: toggle(group.members, chosen.id),
        lambda: toggle(group.members, dice.choice(group.members or [chosen.id])),
        lambda: toggle(app.sets, dice.choice([*app.sets, chosen.id]) if app.sets else chosen.id),
        lambda: toggle(app.profiles, dice.choice(list(org.profiles))),
        lambda: toggle([] if app.is_connected_app else app.oauth_sets, dice.choice([*app.oauth_sets, chosen.id])),
    ]
    changes[seed % len(changes)]()
    return org
