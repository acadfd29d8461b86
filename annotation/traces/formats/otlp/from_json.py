"""OTLP's JSON encoding, and what generic protobuf printers make of it.

Protobuf's own parser would read a hex id as base64, and fail a whole batch for one bad span.
"""

import base64
import re
from collections.abc import Iterator
from typing import Any

from accounts.base.errors import Invalid
from annotation.traces.formats.otlp.signals import (
    Attributes,
    Log,
    Origin,
    Shared,
    Span,
    event_of,
    scope_of,
)
from annotation.traces.formats.values import as_dict, text_or_json
from annotation.traces.records import Rejection

_HEX_ID = re.compile(r"(?:[0-9a-fA-F]{16}){1,2}")
_ENUMS = {
    "STATUS_CODE_OK": 1,
    "STATUS_CODE_ERROR": 2,
    **{
        f"SPAN_KIND_{kind}": number
        for number, kind in enumerate(["INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER"], 1)
    },
}
_MALFORMED = (AttributeError, TypeError, ValueError, OverflowError, RecursionError)


def spans_in(request: Any) -> Iterator[Span | Rejection]:
    for origin, span in _entries(request, "resourceSpans", "scopeSpans", "spans"):
        try:
            yield _span(origin, span)
        except _MALFORMED as error:
            yield _rejection("span", origin, span, error)


def logs_in(request: Any) -> Iterator[Log | Rejection]:
    for origin, log in _entries(request, "resourceLogs", "scopeLogs", "logRecords"):
        try:
            yield Log(
                origin,
                trace_id=_id(log.get("traceId")),
                span_id=_id(log.get("spanId")),
                name=text_or_json(log.get("eventName") or ""),
                time=_time(log.get("timeUnixNano")) or _time(log.get("observedTimeUnixNano")),
                body=_value(log.get("body")),
                attributes=_attributes(log),
            )
        except _MALFORMED as error:
            yield _rejection("log record", origin, log, error)


def _entries(request: Any, outer: str, middle: str, inner: str) -> list[tuple[Origin, Any]]:
    entries: list[tuple[Origin, Any]] = []
    try:
        for of_resource in request.get(outer) or []:
            resource = Shared(_attributes(of_resource.get("resource") or {}))
            for of_scope in of_resource.get(middle) or []:
                scope = of_scope.get("scope") or {}
                name, version = (text_or_json(scope.get(key) or "") for key in ("name", "version"))
                origin = Origin(resource, scope_of(name, version, _attributes(scope)))
                entries += ((origin, entry) for entry in list.copy(of_scope.get(inner) or []))
    except _MALFORMED:
        raise Invalid(f"OTLP JSON has the form {outer}[].{middle}[].{inner}[].") from None
    return entries


def _span(origin: Origin, span: Any) -> Span:
    status = span.get("status") or {}
    return Span(
        origin,
        trace_id=_id(span.get("traceId")),
        span_id=_id(span.get("spanId")),
        parent_id=_id(span.get("parentSpanId")),
        flags=int(span.get("flags") or 0),
        name=text_or_json(span.get("name") or ""),
        kind=_enum(span.get("kind")),
        start=_time(span.get("startTimeUnixNano")),
        end=_time(span.get("endTimeUnixNano")),
        attributes=_attributes(span),
        events=[
            event_of(
                text_or_json(e.get("name") or ""), _time(e.get("timeUnixNano")), _attributes(e)
            )
            for e in span.get("events") or []
        ],
        links=[
            {
                "trace_id": _id(link.get("traceId")),
                "span_id": _id(link.get("spanId")),
                "attributes": _attributes(link),
            }
            for link in span.get("links") or []
        ],
        status=_enum(status.get("code")),
        status_message=text_or_json(status.get("message") or ""),
    )


def _rejection(what: str, origin: Origin, entry: Any, error: Exception) -> Rejection:
    ref, name = (as_dict(entry).get(key) for key in ("spanId", "name"))
    return Rejection(
        f"The {what} is not valid OTLP JSON: {error}.",
        run_ref=ref if isinstance(ref, str) else "",
        name=name if isinstance(name, str) else "",
        project_name=origin.service,
    )


def _id(value: Any) -> str:
    if not value:
        return ""
    if _HEX_ID.fullmatch(value):
        return str(value.lower())
    try:
        return base64.b64decode(value.replace("-", "+").replace("_", "/"), validate=True).hex()
    except ValueError:
        raise ValueError(f"the id “{value[:80]}” is neither hex nor base64") from None


def _time(value: Any) -> int:
    nanoseconds = int(value or 0)
    if not 0 <= nanoseconds < 2**64:
        raise ValueError("a time is out of range")
    return nanoseconds


def _enum(value: Any) -> int:
    return value if isinstance(value, int) else _ENUMS.get(value, 0)


def _attributes(owner: Any, key: str = "attributes") -> Attributes:
    return {text_or_json(p.get("key", "")): _value(p.get("value")) for p in owner.get(key) or []}


def _value(value: Any) -> Any:
    for kind, held in (value or {}).items():
        match kind:
            case _ if held is None:
                continue
            case "stringValue" | "boolValue" | "bytesValue":
                return held
            case "intValue":
                return int(held) if isinstance(held, str) else held
            case "doubleValue":
                return float(held)
            case "arrayValue":
                return [_value(each) for each in held.get("values") or []]
            case "kvlistValue":
                return _attributes(held, "values")
    return None
