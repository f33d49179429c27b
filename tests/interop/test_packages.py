"""The wheel and the archive in SAMLSIM_DIST, used where there is no Rust."""

import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
import requests
from harness import ROOT, USER, process, service_provider, write_policy, write_scenario, xmlsec1_verifies


def built(pattern):
    (found,) = Path(os.environ["SAMLSIM_DIST"]).glob(pattern)
    return found


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """Options for a process whose PATH holds only a new virtual environment, with the wheel in it."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    options = {"env": {"PATH": str(folder / "venv/bin"), "HOME": str(folder)}, "cwd": folder}
    subprocess.run(["pip", "install", "--quiet", "--no-index", built("*.whl")], check=True, **options)
    return options


def test_the_wheel_renders_serves_and_tests(bare, tmp_path):
    policy = write_policy(tmp_path / "a.ecaSamlPlcy")
    keys = ["--key", ROOT / "keys/idp.key", "--cert", ROOT / "keys/idp.crt"]
    xml = subprocess.check_output(["samlsim", "render", policy, "--user", USER, *keys], **bare)
    assert xmlsec1_verifies(xml, "Response")
    assert not xmlsec1_verifies(xml.replace(b"Lovelace", b"Byron"), "Response")

    with process("samlsim", "serve", policy, "--user", USER, "--listen", "0", stdout=subprocess.PIPE, **bare) as server:
        metadata = requests.get(server.stdout.readline().split()[-1].decode() + "/.well-known/samlidp.xml").content
    with service_provider("example", metadata=metadata) as sp:
        assert subprocess.run(["samlsim", "test", write_scenario(tmp_path, sp)], **bare).returncode == 0
        assert subprocess.run(["samlsim", "test", write_scenario(tmp_path, sp), *keys], **bare).returncode == 1


def test_the_archive_has_a_self_contained_binary_with_its_completions_and_man_pages(tmp_path):
    with tarfile.open(built("*.tar.gz")) as archive:
        archive.extractall(tmp_path)
    (folder,) = tmp_path.iterdir()
    libraries = set(re.findall(r"(lib\w+)\.so", subprocess.check_output(["ldd", folder / "samlsim"], text=True)))
    assert "libc" in libraries
    assert libraries <= {"libc", "libm", "libgcc_s", "libdl", "libpthread", "librt", "libutil"}
    assert "--sp-metadata" in (folder / "completions/samlsim.bash").read_text()
    assert "whom it breaks" in (folder / "man/man1/samlsim-diff.1").read_text()
    assert (folder / "man/man1/samlsim.1").exists()


def test_the_binary_reads_the_systems_ca_store(bare, tmp_path):
    """Its own OpenSSL looks elsewhere by default. The store is read as TLS starts, so any listener will do."""
    with service_provider("example") as sp:
        url = sp.acs_url.replace("http:", "https:")
        trace = ["/usr/bin/strace", "-f", "-e", "trace=openat", "-o", tmp_path / "trace"]
        subprocess.run([*trace, "samlsim", "inspect", "--idp-metadata", url, "x"], **bare)
    assert re.search(r'"/(etc|usr/lib)/ssl/(certs/ca-certificates\.crt|cert\.pem)", [^)]*\) = \d', (tmp_path / "trace").read_text())
