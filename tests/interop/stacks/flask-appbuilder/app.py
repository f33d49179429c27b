"""Flask-AppBuilder with its own pages. Its profile page shows a user's values, and no account ID."""

import os
import re
import time
from pathlib import Path

from flask import Flask, Response, g, request
from flask_appbuilder import AppBuilder
from flask_appbuilder.const import AUTH_SAML
from flask_appbuilder.utils.legacy import get_sqla_class

PORT = int(os.environ["PORT"])
URL = f"http://127.0.0.1:{PORT}"
METADATA = Path(os.environ["IDP_METADATA"])


def from_metadata(pattern: str) -> str:
    return str(re.findall(pattern, METADATA.read_text())[0])


def log_account(response: Response) -> Response:
    if request.path == "/users/userinfo/" and g.user.is_authenticated:
        time.sleep(0.003)
        print("seen", time.time_ns() // 1_000_000, g.user.id, flush=True)
    return response


idp = {
    "entityId": from_metadata('entityID="([^"]*)'),
    "singleSignOnService": {"url": from_metadata('Location="([^"]*HttpRedirect)')},
    "x509cert": from_metadata("X509Certificate>([^<]*)"),
}
app = Flask(__name__)
app.config.update(
    SECRET_KEY="only for tests",
    SQLALCHEMY_DATABASE_URI=f"sqlite:///{METADATA.parent}/app.db",
    AUTH_TYPE=AUTH_SAML,
    AUTH_USER_REGISTRATION=True,
    AUTH_USER_REGISTRATION_ROLE="Admin",
    SAML_PROVIDERS=[{"name": "salesforce", "idp": idp, "attribute_mapping": {"username": "username", "email": "email"}}],
    SAML_CONFIG={"strict": True, "sp": {"entityId": f"{URL}/saml/metadata/", "assertionConsumerService": {"url": f"{URL}/saml/acs/"}}},
)
with app.app_context():
    AppBuilder(app, get_sqla_class()(app).session)
app.after_request(log_account)
app.run("127.0.0.1", PORT)
