"""A service provider on pysaml2."""

import argparse
from typing import Any

from saml2 import BINDING_HTTP_POST as POST
from saml2 import BINDING_HTTP_REDIRECT as REDIRECT
from saml2.client import Saml2Client
from saml2.config import SPConfig
from saml2.metadata import entity_descriptor
from saml2.saml import NameID
from saml2.sigver import verify_redirect_signature
from saml2.xmldsig import DIGEST_SHA256, SIG_RSA_SHA256

import web
from web import KEYS, Login, Reply, Request


class App(web.ServiceProvider):
    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        self.binding = POST if arguments.binding == "post" else REDIRECT
        self.sign = arguments.sign_requests
        self.open_requests: dict[str, str] = {}
        keys = {"key_file": str(KEYS / "sp.key"), "cert_file": str(KEYS / "sp.crt")}
        service = {
            "endpoints": {
                "assertion_consumer_service": [(f"{self.url}/acs", POST)],
                "single_logout_service": [(f"{self.url}/slo", self.binding)],
            },
            "allow_unsolicited": True,
            "want_response_signed": True,
            "want_assertions_signed": True,
            "authn_requests_signed": self.sign,
            "signing_algorithm": SIG_RSA_SHA256,
            "digest_algorithm": DIGEST_SHA256,
        }
        self.config = SPConfig().load(
            {
                "entityid": arguments.entity_id,
                "service": {"sp": service},
                "metadata": {"local": [str(arguments.idp_metadata)]},
                "allow_unknown_attributes": True,
                "encryption_keypairs": [keys],
                **keys,
            }
        )
        self.client = Saml2Client(self.config)
        [self.idp] = self.client.metadata.identity_providers()

    def send(self, http: dict[str, Any]) -> Reply:
        headers = dict(http["headers"])
        return Reply(302 if "Location" in headers else 200, http["data"] or "", headers)

    def send_logout(self, message: object, relay_state: str, response: bool) -> Reply:
        sign_query = self.sign and self.binding == REDIRECT
        return self.send(
            self.client.apply_binding(
                self.binding, str(message), self.logout_url(), relay_state, response, sign_query
            )
        )

    def logout_url(self) -> str:
        return self.client.metadata.single_logout_service(self.idp, self.binding, "idpsso")[0]["location"]

    def on_metadata(self, request: Request) -> Reply:
        return Reply(200, str(entity_descriptor(self.config)))

    def on_login(self, request: Request) -> Reply:
        relay_state = request.parameters.get("next", "/")
        request_id, http = self.client.prepare_for_authenticate(relay_state=relay_state, binding=self.binding)
        self.open_requests[request_id] = relay_state
        return self.send(http)

    def on_acs(self, request: Request) -> Reply:
        try:
            encoded = request.parameters["SAMLResponse"]
            # pysaml2 checks the Recipient only when it is told who it is.
            who = {"entity_id": self.arguments.entity_id}
            response = self.client.parse_authn_request_response(encoded, POST, self.open_requests, conv_info=who)
            info = response.session_info()
        except Exception as reason:
            return self.refuse(repr(reason))
        self.open_requests.pop(response.in_response_to, None)
        name_id, relay_state = info["name_id"], request.parameters.get("RelayState")
        return self.start_session(Login(name_id.text, name_id.format, info["session_index"], info["ava"], relay_state))

    def on_logout(self, request: Request) -> Reply:
        login = self.sessions[request.cookie]
        _, message = self.client.create_logout_request(
            self.logout_url(),
            self.idp,
            name_id=NameID(format=login.name_id_format, text=login.name_id),
            session_indexes=[login.session_index],
            sign=self.sign and self.binding == POST,
        )
        return self.send_logout(message, "/", response=False)

    def on_slo(self, request: Request) -> Reply:
        parameters = request.parameters
        try:
            if self.binding == REDIRECT:
                [(_, certificate)] = self.client.metadata.certs(self.idp, "idpsso", "signing")
                if not verify_redirect_signature(parameters, self.client.sec.sec_backend, certificate):
                    raise ValueError("bad signature on the query")
            if "SAMLResponse" in parameters:
                message = self.client.parse_logout_request_response(parameters["SAMLResponse"], self.binding).response
            else:
                message = self.client.parse_logout_request(parameters["SAMLRequest"], self.binding).message
            if self.binding == POST and not message.signature:
                raise ValueError("the message is unsigned")
        except Exception as reason:
            return self.refuse(repr(reason))
        if "SAMLResponse" in parameters:
            self.sessions.pop(request.cookie, None)
            return web.redirect("/")
        self.end_sessions(message.name_id.text, [index.text for index in message.session_index])
        answer = self.client.create_logout_response(message, [self.binding], sign=self.sign and self.binding == POST)
        return self.send_logout(answer, parameters.get("RelayState", ""), response=True)


if __name__ == "__main__":
    App(web.options(__doc__).parse_args()).server().serve_forever()
