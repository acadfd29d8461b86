"""/healthz. A middleware, because probes come by IP address and would fail the check of hosts."""

from collections.abc import Callable

from django.db import Error
from django.http import HttpRequest, HttpResponse, HttpResponseBase

from accounts.models import Workspace

Handler = Callable[[HttpRequest], HttpResponseBase]


def health_check(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        if request.path_info not in ("/healthz", "/healthz/"):
            return get_response(request)
        try:
            Workspace.objects.exists()
        except Error:
            status, text = 503, "The database does not answer.\n"
        else:
            status, text = 200, "ok\n"
        return HttpResponse(text, "text/plain", status, headers={"Cache-Control": "no-store"})

    return middleware
