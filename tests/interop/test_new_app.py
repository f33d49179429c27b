"""The files of `samlsim new`, against Salesforce's own library and the Metadata API's schema."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from harness import ENV, HERE, samlsim
from lxml import etree

ARN = "arn:aws:iam::123456789012"
CONNECTED_APP = """<ConnectedApp xmlns="http://soap.sforce.com/2006/04/metadata">
<attributes><formula>$User.Email</formula><key>mail</key></attributes><contactEmail>it@example.com</contactEmail>
<description>Files &amp; more</description><label>Box</label><profileName>Standard User</profileName>
<samlConfig><acsUrl>https://box.test/acs</acsUrl><entityUrl>box.com</entityUrl><samlSloUrl>https://box.test/slo</samlSloUrl>
<samlSubjectType>FederationId</samlSubjectType></samlConfig><startUrl>https://box.test/</startUrl></ConnectedApp>"""
STARTS = {
    "Aws": ["--vendor", "aws", "--set", f"role-arn={ARN}:role/R", "--set", f"provider-arn={ARN}:saml-provider/P"],
    "Wiki": ["--acs-url", "https://wiki.test/acs", "--entity-id", "urn:wiki", "--permission-set", "Wiki_Users"],
    "Box": ["--from", "Box.connectedApp"],
}
MEMBERS = {
    "ExternalClientApplication": {"Aws", "Box", "Wiki"},
    "ExtlClntAppConfigurablePolicies": {"Aws_plcy", "Box_plcy", "Wiki_plcy"},
    "ExtlClntAppSamlConfigurablePolicies": {"Aws", "Box", "Wiki"},
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sfdx-project.json").write_text(json.dumps({"packageDirectories": [{"path": "force-app", "default": True}]}))
    Path("Box.connectedApp").write_text(CONNECTED_APP)
    for name, options in STARTS.items():
        samlsim("new", name, "--project", tmp_path, *[tmp_path / it if it.endswith("App") else it for it in options])
    return tmp_path


def deployed_members(project: Path, output: Path) -> dict[str, set[str]]:
    quiet = {"HOME": str(project), "SF_DISABLE_TELEMETRY": "true", "SF_DISABLE_LOG_FILE": "true"}
    subprocess.run(["node", HERE / "deploy.js", output], cwd=project, env=ENV | quiet, check=True)
    types = etree.parse(output / "package.xml").iterfind("{*}types")
    return {kind.findtext("{*}name"): {member.text for member in kind.iterfind("{*}members")} for kind in types}


def test_source_deploy_retrieve_converts_the_three_components_of_each_app(project):
    assert deployed_members(project, project / "out") == MEMBERS
    samlsim("check", project / "out")
    samlsim("diff", project, project / "out")
    # The library does go by the files' names.
    policy = next(project.glob("force-app/**/Wiki.ecaSamlPlcy-meta.xml"))
    policy.rename(policy.with_name("Wiki.txt"))
    assert deployed_members(project, project / "other") != MEMBERS


@pytest.mark.corpus
def test_each_file_is_valid_against_the_metadata_apis_schema(project):
    schema = etree.XMLSchema(etree.parse(Path(os.environ["SAMLSIM_CORPUS"]) / "schema/metadata-v66-saml-subset.xsd"))
    roots = [etree.parse(path).getroot() for path in project.glob("force-app/**/*-meta.xml")]
    assert len(roots) == 9
    for root in roots:
        schema.assertValid(root)
        root[:] = reversed(root)
        assert not schema.validate(root)
