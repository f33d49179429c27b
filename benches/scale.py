"""`diff` and `access` on a very large export, under a cap on memory."""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from harness import ENV, SAMLSIM

CAP_BYTES = 1 << 30
POLICY = Path("scenarios/portal.ecaSamlPlcy")


@dataclass
class Run:
    command: str
    form: str
    seconds: float
    megabytes: float
    has_finished: bool


def under_cap(users: Path, folder: Path) -> Iterator[Run]:
    """The new policy has another subject, so that every user is affected."""
    changed = folder / "changed.ecaSamlPlcy"
    changed.write_text(POLICY.read_text().replace(">Username<", ">UserId<"))
    for command, policies, code in [("diff", [POLICY, changed], 1), ("access", [POLICY], 0)]:
        for form in ("text", "json", "csv"):
            with tempfile.NamedTemporaryFile("r") as report:
                limited = ["/usr/bin/time", "-q", "-f", "%e %M", "-o", report.name, "prlimit", f"--as={CAP_BYTES}"]
                words = [*limited, SAMLSIM, command, *policies, "--user", users, "--format", form]
                done = subprocess.run([str(word) for word in words], stdout=subprocess.DEVNULL, env=ENV, check=False)
                seconds, kibibytes = report.read().split()
            yield Run(command, form, float(seconds), int(kibibytes) * 1024 / 1e6, done.returncode == code)
