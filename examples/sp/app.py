"""An example service provider on python3-saml. It listens on loopback and uses the sample keys."""

import argparse
import base64
from typing import Any

from onelogin.saml2.auth import OneLogin_Saml2_Auth as Auth
from onelogin.saml2.authn_request import OneLogin_Saml2_Authn_Request as AuthnRequest
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Constants
from onelogin.saml2.idp_metadata_parser import OneLogin_Saml2_IdPMetadataParser as IdpMetadata
from onelogin.saml2.logout_request import OneLogin_Saml2_Logout_Request as LogoutRequest
from onelogin.saml2.response import OneLogin_Saml2_Response as Response
from onelogin.saml2.settings import OneLogin_Saml2_Settings as Settings
from onelogin.saml2.utils import OneLogin_Saml2_Utils as Utils

import web
from web import KEYS, Login, Reply, Request


class App(web.ServiceProvider):
    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        self.open_requests: set[str] = set()
        self.used_assertions: set[str] = set()
        binding = Constants.BINDING_HTTP_POST if arguments.binding == "post" else Constants.BINDING_HTTP_REDIRECT
        idp = IdpMetadata.parse(arguments.idp_metadata.read_text(), required_sso_binding=binding)["idp"]
        sp = {
            "entityId": arguments.entity_id,
            "assertionConsumerService": {"url": f"{self.url}/acs"},
            "singleLogoutService": {"url": f"{self.url}/slo"},
            "x509cert": (KEYS / "sp.crt").read_text(),
            "privateKey": (KEYS / "sp.key").read_text(),
        }
        security = {
            "wantMessagesSigned": not arguments.signed_assertion_suffices,
            "wantAssertionsSigned": True,
            "authnRequestsSigned": arguments.sign_requests,
            "logoutRequestSigned": arguments.sign_requests,
            "logoutResponseSigned": arguments.sign_requests,
            "requestedAuthnContext": False,
            "allowSingleLabelDomains": True,
        }
        self.settings = Settings({"strict": True, "idp": idp, "sp": sp, "security": security})

    def context(self, request: Request) -> dict[str, Any]:
        return {
            "http_host": self.url.removeprefix("http://"),
            "script_name": request.path,
            "get_data": request.parameters,
            "query_string": request.query,
            "validate_signature_from_qs": True,
        }

    def on_metadata(self, request: Request) -> Reply:
        metadata = self.settings.get_sp_metadata()
        return Reply(200, metadata if isinstance(metadata, str) else metadata.decode())

    def on_login(self, request: Request) -> Reply:
        relay_state = request.parameters.get("next", "/")
        if self.arguments.binding == "redirect":
            auth = Auth(self.context(request), self.settings)
            location = auth.login(return_to=relay_state)
            self.open_requests.add(auth.get_last_request_id())
            return web.redirect(location)
        message = AuthnRequest(self.settings)
        self.open_requests.add(message.get_id())
        xml = message.get_xml().encode()
        if self.arguments.sign_requests:
            xml = Utils.add_sign(xml, self.settings.get_sp_key(), self.settings.get_sp_cert())
        fields = {"SAMLRequest": base64.b64encode(xml).decode(), "RelayState": relay_state}
        return web.self_posting(self.settings.get_idp_sso_url(), fields)

    def on_acs(self, request: Request) -> Reply:
        try:
            response = Response(self.settings, request.parameters["SAMLResponse"])
            answered = response.get_in_response_to()
            request_id = answered if answered in self.open_requests else "no open request"
            response.is_valid(self.context(request), request_id, raise_exceptions=True)
            self.open_requests.discard(request_id)
            if not self.arguments.library_only:
                self.check_what_the_library_leaves(response)
        except Exception as reason:
            return self.refuse(reason)
        name_id, relay_state = response.get_nameid(), request.parameters.get("RelayState")
        index, attributes = response.get_session_index(), response.get_attributes()
        return self.start_session(Login(name_id, response.get_nameid_format(), index, attributes, relay_state))

    def check_what_the_library_leaves(self, response: Response) -> None:
        """Run with --library-only to see the cases that fail without these."""
        if not response.get_audiences():
            raise ValueError("the assertion has no Audience")
        if not response.get_assertion_not_on_or_after():
            raise ValueError("the assertion never expires")
        if response.get_assertion_id() in self.used_assertions:
            raise ValueError("the assertion was used before")
        self.used_assertions.add(response.get_assertion_id())

    def on_logout(self, request: Request) -> Reply:
        login = self.sessions[request.cookie]
        auth = Auth(self.context(request), self.settings)
        who = {"name_id": login.name_id, "name_id_format": login.name_id_format}
        return web.redirect(auth.logout(return_to="/", session_index=login.session_index, **who))

    def on_slo(self, request: Request) -> Reply:
        # Turning wantMessagesSigned off for responses turns it off for logout messages too.
        if "Signature" not in request.parameters:
            return self.refuse("the logout message is not signed")
        auth = Auth(self.context(request), self.settings)
        location = auth.process_slo()
        if auth.get_errors():
            return self.refuse(auth.get_last_error_reason())
        if "SAMLRequest" in request.parameters:
            xml = auth.get_last_request_xml()
            self.end_sessions(LogoutRequest.get_nameid(xml), LogoutRequest.get_session_indexes(xml))
        else:
            self.sessions.pop(request.cookie, None)
        return web.redirect(location or "/")


if __name__ == "__main__":
    parser = web.options(__doc__)
    parser.add_argument("--library-only", action="store_true", help="add no checks to python3-saml's")
    parser.add_argument("--signed-assertion-suffices", action="store_true", help="take an unsigned Response around it")
    App(parser.parse_args()).server().serve_forever()
