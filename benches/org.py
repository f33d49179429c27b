"""`access`, `check` and `diff` on a whole org, beside the time that Python takes to parse its export."""

import copy
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from harness import SAMLSIM
from orgs.files import write_project
from orgs.model import generate
from orgs.records import USERS_QUERY, objects, query
from timing import CORES, Usage, usage

RUNS = 5
TARGETS = {"access": 2, "access as CSV": 2, "check": 4, "diff": 4}
# The measure, its result, its target, and whether that is met.
Row = tuple[str, str, str, bool]


def commands(folder: Path, apps: int, users: int, groups: int) -> dict[str, list[object]]:
    """Each user has about ten assignments. The new side changes a value that every login has."""
    org = generate(1, apps=apps, users=users, sets=200, groups=groups, sets_of_user=8)
    new = copy.copy(org)
    new.role_label = "Owner"
    folder = folder / f"org-{apps}-{users}-{groups}"
    before, after = write_project(org, folder / "old", "dx"), write_project(new, folder / "new", "dx")
    (folder / "users.json").write_text(query(objects(org), USERS_QUERY))
    given = ["--user", folder / "users.json"]
    return {
        "access": ["access", before, *given],
        "access as CSV": ["access", before, "--format", "csv", *given],
        "check": ["check", before, *given],
        "diff": ["diff", before, after, *given],
    }


def cost(arguments: list[object]) -> Usage:
    return usage(SAMLSIM, *arguments, cores=len(CORES), codes=(0, 1))


def seconds_to_parse(path: Path) -> float:
    """In a new Python, whose garbage collector has nothing else to look through. Its start is not counted."""
    script = "import json, sys, time; start = time.perf_counter(); kept = json.load(open(sys.argv[1])); print(time.perf_counter() - start)"
    return float(subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True).stdout)


def measure(folder: Path) -> Iterator[Row]:
    whole = commands(folder, apps=20, users=20_000, groups=80)
    export = Path(str(whole["access"][-1]))
    for name, target in TARGETS.items():
        ratio = statistics.median(cost(whole[name]).seconds / seconds_to_parse(export) for _ in range(RUNS))
        yield f"`{name}`, 20 apps and 20,000 users in {export.stat().st_size / 1e6:.0f} MB", f"{ratio:.1f} times `json.load`", str(target), ratio <= target
    base = commands(folder, apps=20, users=2000, groups=80)
    for what, larger in [("users", whole), ("apps", commands(folder, 200, 2000, 80)), ("groups", commands(folder, 20, 2000, 800))]:
        for name in ("access", "check", "diff"):
            runs = [(cost(base[name]), cost(larger[name])) for _ in range(RUNS)]
            times = statistics.median(large.seconds / small.seconds for small, large in runs)
            peak = max(large.megabytes for _, large in runs)
            yield f"`{name}` with ten times the {what}", f"{times:.1f} times as long, {peak:.0f} MB", "10, under 1 GiB", times <= 10 and peak < 1073
