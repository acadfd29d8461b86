"""A router whose routes refuse unknown query parameters, and document what they return."""

from collections.abc import Callable
from functools import wraps
from inspect import Signature, signature
from typing import Any, get_type_hints

from django.http import HttpRequest, JsonResponse, StreamingHttpResponse
from ninja import Router
from ninja.errors import HttpError
from ninja.signature import ViewSignature

from accounts.asking import explainer_of
from annotation.api.native.path_rows import arguments_for, parameters_sent
from annotation.feedback.types.yes_no import TRUTH

QUEUES = "/api/v1/queues"
QUEUE = QUEUES + "/{queue_id}"
ITEM = QUEUE + "/items/{item_id}"

_CAUSE = {"type": "string", "description": "A sentence that names the cause."}
_DETAIL = {"type": "object", "properties": {"detail": _CAUSE}, "required": ["detail"]}
_REFUSAL = {"description": "Refused", "content": {"application/json": {"schema": _DETAIL}}}
_DRY_RUN = {
    "name": "dry_run",
    "in": "query",
    "required": False,
    "schema": {"type": "boolean", "default": False},
    "description": 'Change nothing, and answer 200 with `{"consequences": [sentences]}` instead.',
}


class NativeRouter(Router):
    """A view's return type is its reply's schema. One that returns None answers 204.

    A view that takes a row, such as `queue: Queue`, gets the one that its request names.
    A view that is `explained_by` a function also takes `dry_run`, and that function gets those of
    the view's arguments that it names.
    """

    def add_api_operation(
        self, path: str, methods: list[str], view_func: Callable[..., Any], **options: Any
    ) -> None:
        returned = get_type_hints(view_func)["return"]
        if returned is type(None):
            options["response"] = {204: None}
        elif returned is not StreamingHttpResponse:
            options["response"] = returned
        extra = options.get("openapi_extra") or {}
        responses = {**extra.get("responses", {}), "4XX": _REFUSAL}
        options["openapi_extra"] = {**extra, "responses": responses}
        if explainer_of(view_func):
            options["openapi_extra"]["parameters"] = [_DRY_RUN]
        super().add_api_operation(path, methods, _as_route(path, view_func), **options)


def _as_route(path: str, view: Callable[..., Any]) -> Callable[..., Any]:
    explain = explainer_of(view)

    @wraps(view)
    def route(request: HttpRequest, **sent: Any) -> Any:
        # A misspelt filter would match everything.
        for name in request.GET:
            if name not in known:
                offered = ", ".join(known) or "none"
                raise HttpError(422, f"{name}: Unknown parameter. This route takes {offered}.")
        arguments = arguments_for(view, {"request": request, **sent})
        if explain and _is_dry_run(request):
            asked = {name: arguments[name] for name in signature(explain).parameters}
            return JsonResponse({"consequences": explain(**asked)})
        return view(**arguments)

    vars(route)["__signature__"] = Signature(list(parameters_sent(view).values()))
    known = [
        name
        for model in ViewSignature(path, route).models
        if model.__ninja_param_source__ == "query"
        for name in model.__ninja_flatten_map__
    ]
    if explain:
        known.append("dry_run")
    return route


def _is_dry_run(request: HttpRequest) -> bool:
    given = request.GET.get("dry_run", "false").lower()
    if given not in TRUTH:
        raise HttpError(422, "dry_run: It is true or false.")
    return bool(TRUTH[given])
