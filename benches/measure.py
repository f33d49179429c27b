"""Measures samlsim against the RSA limit and two peers, and prints a Markdown table.

Speeds are ratios within one run, since machines differ and drift. Run it with benches/run.
"""

import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

sys.path[:0] = ["tests/interop", "examples/sp"]
from harness import SAMLSIM, SP_CERT, USER, Sp, serve, write_scenario
from in_browser import against_playwright, seconds_on_keycloak
from org import measure as whole_org
from scale import large_page, under_cap
from suites import Counting, Padded, WithLargeJson, bare_logins, example_sp, json_of, logins_in, table_of
from timing import CORES, timed, usage

ROUNDS = 5
RENDER = [SAMLSIM, "render", "scenarios/portal.ecaSamlPlcy", "--user"]
PYTHON_PEER = [sys.executable, "benches/peer_xmlsec.py"]
rows: list[tuple[str, str, str, bool]] = []


@dataclass
class Estimate:
    """The median of some runs, and bounds that hold the true median about 19 times in 20."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: list[float]) -> "Estimate":
        ordered = sorted(values)
        outside = max(0, math.floor(len(ordered) / 2 - 0.98 * math.sqrt(len(ordered))))
        return cls(statistics.median(ordered), ordered[outside], ordered[-1 - outside])

    def __str__(self) -> str:
        return f"{self.median:.2f} ({self.low:.2f} to {self.high:.2f})"


def rsa_limit() -> float:
    """Responses a second, if they cost nothing but their two signatures."""
    command = ["taskset", "-c", str(CORES[0]), "openssl", "speed", "-elapsed", "-seconds", "1", "-mr", "rsa2048"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(next(line for line in output.splitlines() if line.startswith("+F2")).split(":")[3]) / 2


def median(measure: Callable[[], float], times: int = ROUNDS) -> float:
    return statistics.median(measure() for _ in range(times))


def against(base: Callable[[], float], rate: Callable[[], float], runs: int) -> Estimate:
    """The ratio of a rate to the mean of the base just before it and just after."""
    ratios, before = [], base()
    for _ in range(runs):
        measured, after = rate(), base()
        ratios.append(2 * measured / (before + after))
        before = after
    return Estimate.of(ratios)


def write_users(folder: Path, count: int, kind: str) -> Path:
    path, user = folder / f"{count}.{kind}", json.loads(USER.read_text())
    if kind == "json":
        records = [{**user, "Username": f"user{number}@example.com"} for number in range(count)]
        path.write_text(json.dumps({"result": {"records": records}}))
    else:
        header, row, *_ = Path("scenarios/users.csv").read_text().splitlines(keepends=True)
        path.write_text(header + "".join(row.replace("ada@", f"user{number}@") for number in range(count)))
    return path


def throughput(folder: Path) -> None:
    """Speed drifts by the second on a shared machine, so each run is held against its neighbours."""
    everyone = [*RENDER, write_users(folder, 3000, "json"), "--all"]
    contenders: dict[str, tuple[int, Callable[[], float]]] = {
        "one": (21, lambda: 3000 / timed(*everyone)),
        "encrypted": (21, lambda: 3000 / timed(*everyone, "--encryption-cert", "keys/sp.crt")),
        "python": (3, lambda: 2500 / timed(*PYTHON_PEER, 2500)),
        "samlify": (3, lambda: 300 / timed("node", "benches/peer_samlify.js", 300)),
    }
    ratio = {name: against(rsa_limit, rate, runs) for name, (runs, rate) in contenders.items()}
    ratio["two"] = against(contenders["one"][1], lambda: 3000 / timed(*everyone, cores=2), 11)
    rows.append(("RSA limit, one core", f"{median(rsa_limit):,.0f} responses/s", "", True))
    rows.append(("`render --all`, one core", f"{ratio['one']} of the limit", "0.90", ratio["one"].high >= 0.90))
    rows.append(("with encryption", f"{ratio['encrypted']} of the limit", "0.85", ratio["encrypted"].high >= 0.85))
    rows.append(("on two cores", f"{ratio['two']} times one", "1.8", ratio["two"].high >= 1.8))
    rows.append(("Python on libxmlsec1", f"{ratio['python']} of the limit", "", True))
    rows.append(("samlify", f"{ratio['samlify']} of the limit", "", True))


def cold_start() -> None:
    pairs = [(timed(*RENDER, USER), timed(*PYTHON_PEER, 1)) for _ in range(40)]
    ours, theirs = (statistics.median(times) * 1000 for times in zip(*pairs))
    ratio = Estimate.of([own / peers for own, peers in pairs])
    rows.append(("One `render`, cold", f"{ours:.1f} ms against Python's {theirs:.0f} ms: {ratio}", "0.10", ratio.low <= 0.1))
    peak = usage(*RENDER, USER).megabytes
    rows.append(("its peak memory", f"{peak:.0f} MB", "20 MB", peak < 20))


def growth(folder: Path) -> None:
    for kind in ("json", "csv"):
        small, large = (write_users(folder, count, kind) for count in (10_000, 100_000))
        before, after = (usage(*RENDER, users, "--all", cores=2) for users in (small, large))
        times, size = after.seconds / before.seconds, large.stat().st_size / 1e6
        rows.append((f"100,000 users against 10,000, {kind.upper()}", f"{times:.1f} times as long", "about 10", times < 12))
        rows.append((f"peak memory for its {size:.0f} MB", f"{after.megabytes:.0f} MB", f"{50 + 3 * size:.0f} MB", after.megabytes < 50 + 3 * size))


def large_inputs(folder: Path) -> None:
    policy, changed = Path(RENDER[2]), folder / "changed.ecaSamlPlcy"
    changed.write_text(policy.read_text().replace(">Username<", ">UserId<"))
    users = write_users(folder, 50_000, "json")
    diff = Estimate.of([timed(SAMLSIM, "diff", policy, changed, "--user", users, "--format", "json", codes=(1,)) for _ in range(ROUNDS)])
    rows.append(("`diff` with 50,000 users, all affected", f"{diff} s", "2 s", diff.low < 2))
    users = write_users(folder, 500_000, "csv")
    beyond = usage(SAMLSIM, "check", policy, "--user", users).megabytes - users.stat().st_size / 1e6
    rows.append(("`check` with 500,000 users, memory beyond the file", f"{beyond:.0f} MB", "100 MB", beyond < 100))

    def start_up(count: int) -> float:
        project = folder / f"project{count}"
        files = {
            "extlClntAppSamlConfigurablePolicies/{}.ecaSamlPlcy": policy.read_text().replace(">Portal<", ">{}<"),
            "externalClientApps/{}.eca": "<App><label>{}</label></App>",
            "extlClntAppPolicies/{}.ecaPlcy": "<Policies><externalClientApplication>{}</externalClientApplication></Policies>",
        }
        for name, content in files.items():
            (project / name).parent.mkdir(parents=True, exist_ok=True)
            for number in range(count):
                (project / name.format(f"App{number}")).write_text(content.format(f"App{number}"))
        start = time.perf_counter()
        with serve(project, "--user", USER):
            return time.perf_counter() - start

    times = median(lambda: start_up(2000), 3) / median(lambda: start_up(200), 3)
    rows.append(("`serve` starting with 2,000 policies against 200", f"{times:.1f} times as long", "about 10", times < 15))


def scale(folder: Path) -> None:
    for count in (90_000, 900_000):
        for command, form, run in under_cap(write_users(folder, count, "csv"), folder):
            result = f"{run.seconds:.1f} s, {run.megabytes:.0f} MB"
            rows.append((f"`{command}` as {form}, {count:,} users", result, "under 1 GiB", run.has_finished))


def page(folder: Path) -> None:
    megabytes, seconds = large_page(folder)
    rows.append(("A page of `access` for 50,000 users and three apps", f"{megabytes:.1f} MB", "10 MB", megabytes < 10))
    rows.append(("from opening it to a search's answer", f"{seconds:.1f} s", "3 s", seconds < 3))


def inspection(folder: Path) -> None:
    """The added elements break the digests, but must all be canonicalised to show it."""
    xml, path = Path("tests/golden/response.xml").read_text(), folder / "large"

    def seconds(content: str) -> float:
        path.write_text(content)
        return median(lambda: timed(SAMLSIM, "inspect", path, codes=(0, 1)), 3)

    filler = '<x:e xmlns:x="urn:x" x:a="1" b="&amp;">text &lt; text</x:e>'
    small, large = (seconds(xml.replace("<saml:Subject>", filler * count + "<saml:Subject>")) for count in (12_000, 120_000))
    rows.append(("Verifying 7 MB against 0.7 MB", f"{large / small:.1f} times as long", "about 10", large / small < 13))
    entry = {"request": {"url": "https://sp.example.com/"}, "response": {"content": {"text": "<p>\"page\"\n" * 800}}}
    posted = {"request": {"url": "https://sp.example.com/acs", "postData": {"params": [{"name": "SAMLResponse", "value": xml}]}}}
    har = json.dumps({"log": {"entries": [entry] * 9500 + [posted]}})
    rows.append((f"`inspect` on a {len(har) / 1e6:.0f} MB HAR file", f"{seconds(har):.1f} s", "", True))


def suites(folder: Path) -> None:
    Padded.padding = table_of(10**6)
    for kind, pages, target in [(Counting, "", 1.3), (Padded, " with pages of 1 MB", 2)]:
        with example_sp(folder, kind) as app:
            sp = Sp.at(app.url)
            scenario = write_scenario(folder, sp, encryptionCertificate=SP_CERT)
            logins = logins_in(app, scenario)
            with serve(folder / "app.ecaSamlPlcy", "--user", USER, "--acs-url", sp.acs_url) as (idp, _):
                ratio = against(partial(bare_logins, sp, idp, logins), partial(timed, SAMLSIM, "test", scenario, cores=2), ROUNDS)
        rows.append((f"Both suites against the python3-saml SP{pages}, {logins} logins", f"{ratio} times a bare script", f"{target}", ratio.low <= target))


def large_reply(folder: Path) -> None:
    WithLargeJson.orders = json_of(14 * 10**6)
    size = len(WithLargeJson.orders) / 1e6
    with example_sp(folder, WithLargeJson) as app:
        scenario = write_scenario(folder, Sp.at(app.url), 'logged_in = { json = { "user.name_id" = "ada@example.com" } }')
        megabytes = usage(SAMLSIM, "test", scenario, "--filter", "sp-initiated").megabytes
    rows.append((f"Peak memory of `test`, for a session page of {size:.0f} MB of JSON", f"{megabytes / size:.1f} times its size", "10", megabytes <= 10 * size))


def browser(folder: Path) -> None:
    for scripts, pages, target in [("none", "static pages", 0.65), ("polls", "pages that poll every two seconds", 1.0)]:
        runs = [against_playwright(folder, scripts) for _ in range(ROUNDS)]
        logins, ratio = runs[0][0], Estimate.of([ratio for _, ratio in runs])
        rows.append((f"Both suites with `--browser` on {pages}, {logins} logins", f"{ratio} times Playwright", f"{target}", ratio.median <= target))


def on_keycloak(folder: Path) -> None:
    seconds = seconds_on_keycloak(folder)
    rows.append(("Both suites with `--browser` on Keycloak", f"{seconds:.0f} s", "240 s", seconds < 240))


def main() -> int:
    assert len(CORES) >= 2, "the benchmark needs two cores"
    with tempfile.TemporaryDirectory() as name:
        parts: dict[str, Callable[[Path], None]] = {
            "throughput": throughput,
            "cold": lambda _: cold_start(),
            "growth": growth,
            "large": large_inputs,
            "scale": scale,
            "org": lambda folder: rows.extend(whole_org(folder)),
            "page": page,
            "inspect": inspection,
            "suites": suites,
            "reply": large_reply,
            "browser": browser,
            "keycloak": on_keycloak,
        }
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))
    print("| Measure | Result | Target |\n|---|---|---|")
    for measure, result, target, met in rows:
        print(f"| {measure} | {result} | {target}{'' if met else ' MISSED'} |")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
