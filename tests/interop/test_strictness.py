"""`inspect` against four strict SPs, on single edits of a good response.

Whatever one of them refuses gets a warning or an error. Whatever all accept gets no error.
"""

import base64
import re
import zlib
from contextlib import ExitStack
from datetime import UTC, datetime
from urllib.parse import parse_qs, urlsplit

import pytest
import requests
from edits import EDITS, GOOD, signed
from harness import inspect, samlsim, service_provider, write_policy

JUDGES = ["python3-saml", "pysaml2", "node-saml", "shibboleth"]

# Refused by the SPs that are named, and yet given no warning.
EXCEPTIONS: dict[str, tuple[set[str], str]] = {
    "only-the-response-signed": (
        {"python3-saml", "pysaml2", "node-saml"},
        "These three are set to want both signatures. The Response's covers every value, and many IdPs send only that.",
    ),
}


@pytest.fixture(scope="module")
def judges():
    with ExitStack() as stack:
        yield {name: stack.enter_context(service_provider(name)) for name in JUDGES}


def logs_in(sp, template: str) -> bool:
    with requests.Session() as browser:
        query = parse_qs(urlsplit(browser.get(sp.login_url, allow_redirects=False).headers["Location"]).query)
        request = zlib.decompress(base64.b64decode(query["SAMLRequest"][0]), -15).decode()
        xml = signed(template, sp.acs_url, re.search(' ID="([^"]*)', request)[1])
        browser.post(sp.acs_url, {"SAMLResponse": base64.b64encode(xml), "RelayState": query["RelayState"][0]}, allow_redirects=False)
        return browser.get(sp.session_url, allow_redirects=False).status_code == 200


def severities(folder, template: str) -> set[str]:
    (folder / "idp.xml").write_bytes(samlsim("metadata"))
    options = ["--idp-metadata", folder / "idp.xml", "--policy", write_policy(folder / "a.ecaSamlPlcy")]
    report = inspect(signed(template, "https://sp.example.com/acs", "_q"), *options, "--now", datetime.now(UTC).isoformat(), code=None)
    assert all(signature["valid"] for signature in report["signatures"]), "each edit is signed again"
    return {finding["severity"] for finding in report["findings"]}


def test_the_good_response_is_taken_by_all_and_has_no_finding(tmp_path, judges):
    assert [name for name, sp in judges.items() if logs_in(sp, GOOD)] == JUDGES
    assert severities(tmp_path, GOOD) == set()


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_judged_as_strict_sps_judge_it(tmp_path, judges, name):
    template = EDITS[name](GOOD)
    assert template != GOOD
    refusing = {judge for judge, sp in judges.items() if not logs_in(sp, template)}
    found = severities(tmp_path, template) - {"note"}
    if name in EXCEPTIONS:
        assert (refusing, found) == (EXCEPTIONS[name][0], set())
    elif refusing:
        assert found, f"refused by {refusing}"
    else:
        assert "error" not in found
