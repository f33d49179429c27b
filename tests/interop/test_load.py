"""`serve` under 10,000 logins from 50 clients on loopback, beside clients that stall."""

import base64
import http.client
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlencode

from harness import USERS, serve, write_policy

CLIENTS = 50


def resident_kib(pid: int) -> int:
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def log_in(port: int, client: int, count: int) -> int:
    """Each login is a new browser: a request, the login page, a pick and a response."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=9)

    def post(path: str, **form: str | bytes) -> str:
        connection.request("POST", path, urlencode(form))
        reply = connection.getresponse()
        assert reply.status == 200
        return reply.read().decode()

    for number in range(count):
        request = (
            f'<AuthnRequest xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="_{client}-{number}">'
            '<Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">https://sp.example.com</Issuer></AuthnRequest>'
        )
        token = re.search(r'name="login" value="(\w+)"', post("/idp/endpoint/HttpPost", SAMLRequest=base64.b64encode(request.encode())))[1]
        encoded = re.search(r'name="SAMLResponse" value="([^"]+)"', post("/samlsim/login", login=token, user="ada@example.com"))[1]
        assert f'InResponseTo="_{client}-{number}"'.encode() in base64.b64decode(encoded)
    connection.close()
    return count


def test_ten_thousand_logins_with_flat_memory(tmp_path, capsys):
    with serve(write_policy(tmp_path / "a.ecaSamlPlcy"), "--user", USERS) as (url, server), ExitStack() as stalled:
        port = int(url.rsplit(":", 1)[1])
        for opening in [b"", b"GET / HTTP/1.1\r\nHo", b"POST /idp/endpoint/HttpPost HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nS"] * 100:
            stalled.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(opening)
        start, logins, memory = time.monotonic(), 0, []
        with ThreadPoolExecutor(CLIENTS) as pool:
            for _ in range(4):
                logins += sum(pool.map(lambda client: log_in(port, client, 50), range(CLIENTS)))
                memory.append(resident_kib(server.pid))
    with capsys.disabled():
        print(f"\n{logins} logins in {time.monotonic() - start:.1f} s; resident KiB after each quarter: {memory}")
    # The tables are full within the first quarter, so from there memory must not follow the count.
    assert memory[-1] - memory[0] < 2048
