"""Every failure becomes an answer in the shape, and with the status, that its client expects."""

import logging
from http import HTTPStatus
from typing import Any

from django.core.exceptions import (
    BadRequest,
    ObjectDoesNotExist,
    RequestDataTooBig,
    SuspiciousOperation,
)
from django.db import DataError
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse, UnreadablePostError
from django.http.multipartparser import MultiPartParserError
from ninja.errors import HttpError, Throttled, ValidationError
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTracePartialSuccess

from accounts.base.errors import Refusal
from accounts.base.storage import storage_fault
from annotation.api.core.bodies import body_too_large

logger = logging.getLogger(__name__)

PROTOBUF = "application/x-protobuf"
RETRY_AFTER_SECONDS = 1
RPC_CODES = {400: 3, 401: 16, 403: 7, 404: 5, 405: 12, 413: 8, 500: 13, 503: 14}
SHOWN_PROBLEMS = 5


def error_response(request: HttpRequest, status: int, message: str) -> HttpResponse:
    path = request.path_info
    body: dict[str, Any]
    if path.startswith("/v1/") or "/otel/" in path:
        code = RPC_CODES.get(status, 2)
        if request.content_type == PROTOBUF:
            # google.rpc.Status has this wire form, and would cost a dependency.
            text = message.encode(errors="replace").decode()
            rpc_status = ExportTracePartialSuccess(rejected_spans=code, error_message=text)
            return HttpResponse(rpc_status.SerializeToString(), PROTOBUF, status)
        body = {"code": code, "message": message}
    elif path.startswith("/api/public/"):
        # Langfuse's client would repeat a 409, and has no exception of its own for a 422.
        status = 400 if status in (409, 422) else status
        body = {"message": message}
    elif path.startswith("/api/v2/llm-obs/"):
        status = 400 if status == 422 else status
        title = HTTPStatus(status).phrase
        body = {"errors": [{"status": str(status), "title": title, "detail": message}]}
    else:
        body = {"detail": message}
    return JsonResponse(body, status=status)


def exception_response(request: HttpRequest, error: Any) -> HttpResponse:
    status, message = _explain(error)
    if status >= 500:
        logger.error("%s %s failed", request.method, request.path, exc_info=error)
    response = error_response(request, status, message)
    if status == 503:
        response["Retry-After"] = RETRY_AFTER_SECONDS
    elif isinstance(error, Throttled) and error.wait:
        response["Retry-After"] = error.wait
    return response


def _explain(error: BaseException) -> tuple[int, str]:
    error = storage_fault(error) or error
    match error:
        case Refusal():
            return error.status, error.message
        case HttpError(__cause__=Refusal() | MemoryError() as cause):
            # Ninja wraps what its parser raises.
            return _explain(cause)
        case HttpError():
            return error.status_code, error.message
        case ValidationError():
            return 422, " ".join(map(_problem, error.errors[:SHOWN_PROBLEMS]))
        case Http404() | ObjectDoesNotExist():
            return 404, "There is nothing with this id in your workspace."
        case RequestDataTooBig():
            return _explain(body_too_large())
        case MemoryError():
            return 413, "This request needs more memory than the server has. Send less at a time."
        case UnreadablePostError():
            return 400, "The request body broke off."
        case SuspiciousOperation() | BadRequest() | MultiPartParserError():
            return 400, str(error)
        case DataError() | OverflowError() | UnicodeEncodeError():
            return 400, "A value is too large, or holds a character that cannot be stored."
    return 500, "Tracejury failed on this request. The server's log has the details."


def _problem(error: dict[str, Any]) -> str:
    source, *place = error["loc"]
    # A body's first step is the name of the view's argument, which means nothing to the caller.
    place = place[1:] if source == "body" else place
    return f"{'.'.join(map(str, place)) or source}: {error['msg']}."
