"""`diff` and `access` on very large exports: under a cap on memory, and as a page."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from harness import SAMLSIM, samlsim
from playwright.sync_api import sync_playwright
from sample_org import write_project, write_users
from timing import CORES, Usage, usage

CAP_BYTES = 1 << 30
POLICY = Path("scenarios/portal.ecaSamlPlcy")


def under_cap(users: Path, folder: Path) -> Iterator[tuple[str, str, Usage]]:
    """The new policy has another subject, so that every user is affected."""
    changed = folder / "changed.ecaSamlPlcy"
    changed.write_text(POLICY.read_text().replace(">Username<", ">UserId<"))
    for command, policies, code in [("diff", [POLICY, changed], 1), ("access", [POLICY], 0)]:
        for form in ("text", "json", "csv"):
            words = ["prlimit", f"--as={CAP_BYTES}", SAMLSIM, command, *policies, "--user", users, "--format", form]
            yield command, form, usage(*words, cores=len(CORES), codes=(code,), may_fail=True)


def large_page(folder: Path) -> tuple[float, float]:
    """The megabytes of a page of access for 50,000 users, and the seconds until a search in it has its answer."""
    path = folder / "access.html"
    samlsim("access", write_project(folder / "org"), "--user", write_users(folder / "org.json", 50_000), "--html", path)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto(path.as_uri())
        page.locator("input[type=search]").fill("user49999@")
        page.locator("[role=status]", has_text="1 user.").wait_for()
        return path.stat().st_size / 1e6, time.perf_counter() - start
