"""Builds a self-contained samlsim into dist/, as a Python wheel and as an archive.

It needs Rust, Python with venv, a C compiler, Perl and make. The last three are for OpenSSL.
"""

import os
import shutil
import subprocess
import tempfile
import venv
import zipfile
from pathlib import Path

MATURIN = "maturin==1.16.0"
ROOT = Path(__file__).resolve().parents[1]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
ON_WINDOWS = os.name == "nt"
COMPLETIONS = {
    "bash": "samlsim.bash",
    "elvish": "samlsim.elv",
    "fish": "samlsim.fish",
    "powershell": "_samlsim.ps1",
    "zsh": "_samlsim",
}


def output_of(*command: str | Path) -> bytes:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def build_wheel(work: Path) -> Path:
    tools = TARGET / "packaging-venv"
    venv.create(tools, with_pip=True)
    scripts = tools / ("Scripts" if ON_WINDOWS else "bin")
    output_of(scripts / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", MATURIN)
    output_of(scripts / "maturin", "build", "--release", "--out", work)
    return next(work.glob("*.whl"))


def build_archive(wheel: Path, work: Path) -> Path:
    """It takes the wheel's own binary, so that testing one tests the other."""
    name, version, *_, platform = wheel.stem.split("-")
    folder = work / f"{name}-{version}-{platform}"
    (folder / "completions").mkdir(parents=True)
    binary = folder / ("samlsim.exe" if ON_WINDOWS else "samlsim")
    with zipfile.ZipFile(wheel) as contents:
        binary.write_bytes(contents.read(f"{name}-{version}.data/scripts/{binary.name}"))
    binary.chmod(0o755)
    for shell, file in COMPLETIONS.items():
        (folder / "completions" / file).write_bytes(output_of(binary, "completions", shell))
    output_of(binary, "man-pages", folder / "man/man1")
    shutil.copytree(ROOT / "docs", folder / "docs")
    for file in ("README.md", "CONTRIBUTING.md", "LICENSE"):
        shutil.copy(ROOT / file, folder)
    return Path(shutil.make_archive(str(folder), "zip" if ON_WINDOWS else "gztar", work, folder.name))


def main() -> None:
    dist = ROOT / "dist"
    dist.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        wheel = build_wheel(work)
        for built in (build_archive(wheel, work), wheel):
            print(shutil.move(built, dist / built.name))


if __name__ == "__main__":
    main()
