"""A wrong key is not taken for damaged data, whichever OpenSSL samlsim was built with."""

import base64
import random
import re

from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from harness import KEYS, SP_CERT, USER, inspect, samlsim, write_policy

AES_128_BYTES = 16


def response(tmp_path):
    """A response whose content key is under PKCS#1 v1.5, and its two CipherValues: key and data."""
    policy = write_policy(tmp_path / "a.ecaSamlPlcy", encryptionCertificate=SP_CERT, encryptionType="AES_128")
    xml = samlsim("render", policy, "--user", USER, "--change", "rsa-1_5")
    key, data = sorted(re.findall(rb"CipherValue>([^<>]{100,})<", xml), key=len)
    return xml, key, data


def errors(xml, key):
    report = inspect(xml, "--sp-key", KEYS / key, code=1)
    return {finding["code"] for finding in report["findings"]} & {"wrong-key", "cannot-decrypt"}


def test_a_made_up_content_key_of_the_right_length_is_a_wrong_key(tmp_path):
    # OpenSSL 3.2 and later answer bad padding with bytes that depend only on the key and the input.
    other = load_pem_private_key((KEYS / "other.key").read_bytes(), None)
    draws = random.Random(1)
    blocks = (b"\0" + draws.randbytes(255) for _ in range(10_000))
    unlucky = next(block for block in blocks if len(other.decrypt(block, PKCS1v15())) == AES_128_BYTES)
    xml, key, _ = response(tmp_path)
    assert errors(xml.replace(key, base64.b64encode(unlucky)), "other.key") == {"wrong-key"}


def test_cut_off_data_under_the_right_key_is_damaged(tmp_path):
    xml, _, data = response(tmp_path)
    cut_off = base64.b64encode(base64.b64decode(data)[:-1])
    assert errors(xml.replace(data, cut_off), "sp.key") == {"cannot-decrypt"}
