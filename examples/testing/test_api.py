import os

import pytest
import requests

IDP, SP = os.environ["IDP_URL"], os.environ["SP_URL"]


@pytest.mark.parametrize(("change", "status"), [(None, 200), ("expired", 401)])
def test_only_a_good_response_logs_in(change, status):
    browser = requests.Session()
    request = browser.get(f"{SP}/login", allow_redirects=False).headers["Location"]
    call = {"user": "ada@example.com", "request": request, "change": change}
    login = requests.post(f"{IDP}/samlsim/api/login", json=call).json()
    browser.post(login["acs_url"], data={"SAMLResponse": login["saml_response"]})
    assert browser.get(f"{SP}/me").status_code == status
