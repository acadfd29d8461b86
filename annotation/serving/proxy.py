"""Makes a request that came through the proxy look as it did to the person who sent it."""

from collections.abc import Iterable
from ipaddress import ip_address
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.http.request import split_domain_port


def behind_proxy(application: WSGIApplication) -> WSGIApplication:
    if not settings.PUBLIC_URL:
        return application
    public = urlsplit(settings.PUBLIC_URL)

    def wrapped(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        environ["wsgi.url_scheme"] = public.scheme
        # A proxy may drop the port from Host, or put our own address there.
        if split_domain_port(environ.get("HTTP_HOST", ""))[0] in settings.ALLOWED_HOSTS:
            environ["HTTP_HOST"] = public.netloc
        if public.scheme == "https":
            environ["REMOTE_ADDR"] = _client_address(environ)
        return application(environ, start_response)

    return wrapped


def _client_address(environ: WSGIEnvironment) -> str:
    """Only the last entry of X-Forwarded-For is the proxy's own word; the client wrote the rest."""
    peer: str = environ.get("REMOTE_ADDR", "")
    forwarded = environ.get("HTTP_X_FORWARDED_FOR", "").rpartition(",")[2].strip()
    try:
        return str(ip_address(forwarded)) if ip_address(peer).is_private else peer
    except ValueError:
        return peer
