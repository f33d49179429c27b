"""The commands in the README, the docs and each --help, run as a user would in a copy of the samples.

In an `sh` block every command must succeed. In a `console` block each `$` command must print what
is shown, where a line of `...` stands for any lines. It must succeed, unless `$ echo $?` follows with its exit code.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from harness import ENV, ROOT, SAMLSIM, free_port, process, samlsim, service_provider

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# .ci/run runs the first two itself, and the benchmark is not a test.
RUN_ELSEWHERE = ["cargo test", "python3 packaging/build.py", "benches/run"]


class Shell:
    """A first-time user: no key yet, and samlsim on the PATH."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.example_port = folder, free_port()
        for name in ("scenarios", "keys", "examples"):
            shutil.copytree(ROOT / name, folder / name)
        self.env = {name: value for name, value in ENV.items() if not name.startswith("SAMLSIM")}
        self.env |= {"SAMLSIM": SAMLSIM, "SAMLSIM_HOME": str(folder / "home"), "PYTHON": sys.executable}
        self.env |= {"PATH": f"{Path(SAMLSIM).parent}:{ENV['PATH']}", "SP_PORT": str(self.example_port)}

    def run(self, command: str) -> tuple[int, str]:
        command = command.replace("cargo run --", "samlsim")
        # The usual ports may be taken on this machine.
        for scenario in self.folder.glob("*/scenario.toml"):
            scenario.write_text(scenario.read_text().replace(":8000", f":{self.example_port}"))
        options = {"cwd": self.folder, "env": self.env, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        if command.startswith("samlsim serve"):
            with process(*shlex.split(command), *([] if "--listen" in command else ["--listen", "127.0.0.1:0"]), **options) as server:
                line = next(line for line in server.stdout if not line.startswith(("warning[", "  help:")))
                return (0 if "is serving" in line else 1), re.sub(r":\d+$", ":8484", line)
        done = subprocess.run(["bash", "-o", "pipefail", "-c", command], **options)
        # A slow machine prints lines of progress.
        return done.returncode, re.sub(r"(?m)^.*: \d+ of \d+ cases after \d+ s\n", "", done.stdout)

    def succeeds(self, command: str) -> None:
        code, output = self.run(command)
        assert code == 0, f"{command}\n{output}"


def blocks(page: Path, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def completed(part: str) -> str:
    """A part of a scenario is about an app that is not here, so it is only read."""
    top = 'policy = "portal.ecaSamlPlcy"\nuser = "user.json"\n' + ("" if "suites" in part else 'suites = ["accounts"]\n')
    sp = '[sp]\nlogin_url = "http://127.0.0.1:1/login"\nsession_url = "http://127.0.0.1:1/"\n'
    part = part.replace('"kim.json"', '"users.csv"\nsecond_select = "zoe@example.com"')
    return top + (part.replace("[sp]\n", sp) if "[sp]" in part else part + sp)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|console|toml)")], ids=lambda page: page.name)
def test_the_commands_on_a_page_work(tmp_path, page):
    shell = Shell(tmp_path)
    metadata = shell.run("samlsim metadata scenarios/portal.ecaSamlPlcy 2>/dev/null")[1].encode()
    with service_provider("example", metadata=metadata) as sp:
        shell.env["SP_URL"] = sp.acs_url.removesuffix("/acs")
        for command in "".join(blocks(page, "sh")).splitlines():
            if command not in RUN_ELSEWHERE:
                shell.succeeds(command)
        for step in re.split(r"^\$ (?!echo \$\?)", "".join(blocks(page, "console")), flags=re.M)[1:]:
            command, shown = step.split("\n", 1)
            shown, _, shown_code = shown.partition("$ echo $?\n")
            pattern = ".*".join(re.escape(part) for part in re.split(r"^\.\.\.\n", shown, flags=re.M))
            code, output = shell.run(command)
            assert code == int(shown_code or 0), f"{command}\n{output}"
            assert re.fullmatch(pattern, output, re.S), f"{command}\n{output}"
        for scenario in blocks(page, "toml"):
            is_whole = scenario.startswith("policy =")
            (tmp_path / "scenarios/shown.toml").write_text(scenario if is_whole else completed(scenario))
            shell.succeeds("samlsim test scenarios/shown.toml" + ("" if is_whole else " --list"))


def test_the_examples_in_the_help_work(tmp_path):
    shell, top = Shell(tmp_path), samlsim("--help").decode()
    commands = re.findall(r"^  ([a-z]+)  ", top.split("Options:")[0], re.M)[:-1]
    assert len(commands) == 15
    for text in [top, *(samlsim(command, "--help").decode() for command in commands)]:
        examples = re.search(r"\nExamples?:\n((?:  .*\n)+)", text)[1]
        for example in examples.splitlines():
            shell.succeeds(example.strip())


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                assert anchor in [re.sub(r"[?,`']", "", heading.lower()).replace(" ", "-") for heading in headings], f"{page.name}: {anchor}"


def test_the_manual_shows_the_examples_as_they_are_run():
    page = ROOT / "docs/your-tests.md"
    examples = [ROOT / "examples/testing" / name for name in ("test_api.py", "test_two_users.py", "background.rs")]
    assert blocks(page, "python") + blocks(page, "rust") == [example.read_text() for example in examples]
