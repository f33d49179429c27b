"""A Django project in one file. Its argument says which SAML app it has: allauth, djangosaml2 or social_django."""

import json
import os
import re
import sys
import time
from html import escape
from pathlib import Path
from typing import Any

import django
from django.conf import settings
from django.core.management import call_command
from django.http import HttpRequest, HttpResponse
from django.middleware.csrf import get_token
from django.urls import include, path

ADDRESS = f"127.0.0.1:{os.environ['PORT']}"
METADATA = Path(os.environ["IDP_METADATA"])
KEYS = Path(os.environ["KEYS"])
OWN_SETTINGS: dict[str, Any] = json.loads(os.environ.get("SETTINGS", "{}"))
APPS = ["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions", "django.contrib.messages"]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]
urlpatterns: list[Any] = []


def from_metadata(pattern: str, metadata: Path = METADATA) -> str:
    return str(re.findall(pattern, metadata.read_text())[0])


def allauth_app(name: str, metadata: Path) -> dict[str, Any]:
    idp = {
        "entity_id": from_metadata('entityID="([^"]*)', metadata),
        "sso_url": from_metadata('Location="([^"]*HttpRedirect)', metadata),
        "slo_url": from_metadata('Location="([^"]*logout)', metadata),
        "x509cert": from_metadata("X509Certificate>([^<]*)", metadata),
    }
    provider = {"idp": idp, "attribute_mapping": {"uid": "userId", "email": "email"}, "advanced": OWN_SETTINGS}
    return {"name": name.title(), "provider_id": idp["entity_id"], "client_id": name, "settings": provider}


def allauth() -> dict[str, Any]:
    apps = [allauth_app("salesforce", METADATA), allauth_app("globex", Path(os.environ["TENANT_METADATA"]))]
    return {
        "INSTALLED_APPS": [*APPS, "allauth", "allauth.account", "allauth.socialaccount", "allauth.socialaccount.providers.saml"],
        "MIDDLEWARE": [*MIDDLEWARE, "allauth.account.middleware.AccountMiddleware"],
        "AUTHENTICATION_BACKENDS": ["allauth.account.auth_backends.AuthenticationBackend"],
        "SOCIALACCOUNT_PROVIDERS": {"saml": {"APPS": apps}},
        "LOGIN_URL": "/accounts/saml/salesforce/login/",
        "EMAIL_BACKEND": "django.core.mail.backends.dummy.EmailBackend",
    }


def djangosaml2() -> dict[str, Any]:
    binding = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-"
    pair = {"key_file": str(KEYS / "sp.key"), "cert_file": str(KEYS / "sp.crt")}
    endpoints = {
        "assertion_consumer_service": [(f"http://{ADDRESS}/saml2/acs/", f"{binding}POST")],
        "single_logout_service": [(f"http://{ADDRESS}/saml2/ls/", f"{binding}Redirect")],
    }
    config: dict[str, Any] = {"entityid": f"http://{ADDRESS}/saml2/metadata/", "metadata": {"local": [str(METADATA)]}, **pair}
    config |= {"service": {"sp": {"endpoints": endpoints, **OWN_SETTINGS.pop("sp", {})}}, "encryption_keypairs": [pair]}
    return {
        "INSTALLED_APPS": [*APPS, "djangosaml2"],
        "MIDDLEWARE": [*MIDDLEWARE, "djangosaml2.middleware.SamlSessionMiddleware"],
        "AUTHENTICATION_BACKENDS": ["djangosaml2.backends.Saml2Backend"],
        "LOGIN_URL": "/saml2/login/",
        "LOGOUT_REDIRECT_URL": "/",
        "SAML_USE_NAME_ID_AS_USERNAME": True,
        "SAML_CONFIG": config,
        **OWN_SETTINGS,
    }


def social_django() -> dict[str, Any]:
    contact = {"givenName": "Admin", "emailAddress": "admin@example.com"}
    idp = {
        "entity_id": from_metadata('entityID="([^"]*)'),
        "url": from_metadata('Location="([^"]*HttpRedirect)'),
        "x509cert": from_metadata("X509Certificate>([^<]*)"),
        "attr_user_permanent_id": "userId",
        "attr_username": "username",
        "attr_email": "email",
    }
    urlpatterns.extend([path("accounts/login/", social_login_page), path("metadata/", social_metadata)])
    return {
        "INSTALLED_APPS": [*APPS, "social_django"],
        "MIDDLEWARE": [*MIDDLEWARE, "social_django.middleware.SocialAuthExceptionMiddleware"],
        "AUTHENTICATION_BACKENDS": ["social_core.backends.saml.SAMLAuth"],
        "SOCIAL_AUTH_LOGIN_ERROR_URL": "/accounts/login/",
        "SOCIAL_AUTH_SAML_SP_ENTITY_ID": f"http://{ADDRESS}/",
        "SOCIAL_AUTH_SAML_SP_PUBLIC_CERT": (KEYS / "sp.crt").read_text(),
        "SOCIAL_AUTH_SAML_SP_PRIVATE_KEY": (KEYS / "sp.key").read_text(),
        "SOCIAL_AUTH_SAML_ORG_INFO": {"en-US": {"name": "example", "displayname": "Example", "url": f"http://{ADDRESS}/"}},
        "SOCIAL_AUTH_SAML_TECHNICAL_CONTACT": contact,
        "SOCIAL_AUTH_SAML_SUPPORT_CONTACT": contact,
        "SOCIAL_AUTH_SAML_ENABLED_IDPS": {"salesforce": idp},
        **OWN_SETTINGS,
    }


def social_login_page(request: HttpRequest) -> HttpResponse:
    """social-auth starts a login only from a POST."""
    hidden = {"csrfmiddlewaretoken": get_token(request), **request.GET.dict()}
    fields = "".join(f'<input type="hidden" name="{escape(name)}" value="{escape(value)}">' for name, value in hidden.items())
    return HttpResponse(f'<form method="post" action="/login/saml/">{fields}<button name="idp" value="salesforce">Log in with Salesforce</button></form>')


def social_metadata(request: HttpRequest) -> HttpResponse:
    from social_django.utils import load_backend, load_strategy

    metadata, _errors = load_backend(load_strategy(request), "saml", "/complete/saml/").generate_metadata_xml()
    return HttpResponse(metadata, content_type="text/xml")


def record_session(user: Any, **_: object) -> None:
    print("session", int(time.time() * 1000), user.username, flush=True)


def profile(request: HttpRequest) -> HttpResponse:
    time.sleep(0.003)
    print("seen", int(time.time() * 1000), request.user.pk, flush=True)
    return HttpResponse(f"Hello {request.user.email or request.user.username}, account {request.user.pk}", content_type="text/plain")


def main(name: str) -> None:
    processors = {"context_processors": ["django.template.context_processors.request"]}
    settings.configure(
        SECRET_KEY="only for tests",
        ALLOWED_HOSTS=["127.0.0.1"],
        ROOT_URLCONF=__name__,
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": METADATA.with_name(f"{ADDRESS}.sqlite3")}},
        TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True, "OPTIONS": processors}],
        LOGGING={"version": 1, "handlers": {"log": {"class": "logging.StreamHandler"}}, "root": {"handlers": ["log"]}},
        **{"allauth": allauth, "djangosaml2": djangosaml2, "social_django": social_django}[name](),
    )
    django.setup()
    from django.contrib.auth.decorators import login_required
    from django.contrib.auth.signals import user_logged_in

    user_logged_in.connect(record_session)
    urlpatterns.append(path("accounts/profile/", login_required(profile)))
    urlpatterns.append(path({"allauth": "accounts/", "djangosaml2": "saml2/", "social_django": ""}[name], include(f"{name}.urls")))
    call_command("migrate", verbosity=0)
    call_command("runserver", ADDRESS, use_reloader=False)


if __name__ == "__main__":
    main(sys.argv[1])
