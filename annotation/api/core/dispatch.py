"""One view in front of the API, so that routers need not know of each other.

Django stops at the first pattern that matches, whatever the method, and redirects to add a
slash. Exporters take a redirect for success and drop their traces.
"""

from collections.abc import Callable

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponseBase, HttpResponseNotAllowed
from django.urls import URLPattern
from django.views.decorators.csrf import csrf_exempt
from ninja import NinjaAPI

from annotation.api.core.errors import error_response


def dispatcher(api: NinjaAPI) -> Callable[..., HttpResponseBase]:
    patterns = [p for p in api.urls[0] if isinstance(p, URLPattern) and str(p.pattern)]
    # Fixed segments go first: /runs/query is not a run whose id is "query".
    patterns.sort(key=lambda p: ["<" in segment for segment in str(p.pattern).split("/")])

    @login_not_required
    @csrf_exempt
    def dispatch(request: HttpRequest) -> HttpResponseBase:
        path = request.path_info.strip("/")
        allowed: set[str] = set()
        for pattern in patterns:
            if match := pattern.resolve(path):
                response: HttpResponseBase = match.func(request, **match.kwargs)
                if not isinstance(response, HttpResponseNotAllowed):
                    return response
                allowed.update(response["Allow"].split(", "))
        message = (
            f"Tracejury does not serve {request.method} /{path}. /api/docs lists what it does."
        )
        response = error_response(request, 405 if allowed else 404, message)
        if allowed:
            response["Allow"] = ", ".join(sorted(allowed))
        return response

    return dispatch
