"""API keys, wherever a vendor's client puts them."""

import base64
from collections.abc import Iterator

from django.http import HttpRequest
from ninja.errors import AuthenticationError
from ninja.security.base import AuthBase

from accounts.base.errors import Forbidden
from accounts.keys import member_for_key
from accounts.models import Member

# Datadog's client sends two keys. The application key is the one that stands for a person.
KEY_HEADERS = ("x-api-key", "DD-APPLICATION-KEY", "DD-API-KEY")


class ApiRequest(HttpRequest):
    """What a route receives: `auth` is the member that the key stands for."""

    auth: Member


class KeyAuth(AuthBase):
    openapi_type = "apiKey"
    openapi_in = "header"
    openapi_name = "x-api-key"

    def __call__(self, request: HttpRequest) -> Member:
        keys = [key for key in _offered_keys(request) if key]
        member = next(filter(None, map(member_for_key, keys)), None)
        if member is None:
            problem = "This API key is not valid." if keys else "This request has no API key."
            advice = "Send one as x-api-key, as a Bearer token, or as the Basic password."
            raise AuthenticationError(message=f"{problem} {advice}")
        if member.is_guest:
            raise Forbidden("Guests cannot use the API.")
        return member


def _offered_keys(request: HttpRequest) -> Iterator[str]:
    for header in KEY_HEADERS:
        yield request.headers.get(header, "").strip()
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        yield credentials.strip()
    elif scheme.lower() == "basic":
        try:
            yield base64.b64decode(credentials).decode().partition(":")[2]
        except ValueError:
            yield credentials
