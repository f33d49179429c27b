"""The same job in Python on libxmlsec1: read the files, fill Salesforce's layout, sign it twice.

It evaluates no formulas and checks no input, so it has less to do than samlsim.
"""

import argparse
import base64
import json
import secrets
import sys
from datetime import datetime, timezone
from pathlib import Path

import xmlsec
from lxml import etree

parser = argparse.ArgumentParser()
parser.add_argument("count", type=int)
count: int = parser.parse_args().count

policy = etree.parse("scenarios/portal.ecaSamlPlcy")
user = json.loads(Path("scenarios/user.json").read_text())
template = Path("tests/golden/response.xml").read_bytes()
key = xmlsec.Key.from_file("keys/idp.key", xmlsec.KeyFormat.PEM)
key.load_cert_from_file("keys/idp.crt", xmlsec.KeyFormat.PEM)

for _ in range(count):
    response = etree.fromstring(template)
    response.set("Destination", policy.findtext("{*}acsUrl"))
    response.find(".//{*}NameID").text = user["Username"]
    for element in (response.find("{*}Assertion"), response):
        element.set("ID", "_" + secrets.token_hex(16))
        element.set("IssueInstant", datetime.now(timezone.utc).isoformat())
        signature = element.find("{*}Signature")
        signature.find(".//{*}Reference").set("URI", "#" + element.get("ID"))
        # Set aside, so that libxmlsec1 works out only the digest and the value.
        key_info = signature[-1]
        signature.remove(key_info)
        context = xmlsec.SignatureContext()
        context.register_id(element, "ID")
        context.key = key
        context.sign(signature)
        signature.append(key_info)
    sys.stdout.buffer.write(base64.b64encode(etree.tostring(response)) + b"\n")
