"""OTLP's binary encoding."""

import base64
from collections.abc import Iterable, Iterator
from typing import Any

from google.protobuf.message import DecodeError, Message
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from opentelemetry.proto.common.v1.common_pb2 import AnyValue, InstrumentationScope, KeyValue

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


def spans_in(body: bytes) -> Iterator[Span]:
    request = ExportTraceServiceRequest()
    _parse(request, body)
    for of_resource in request.resource_spans:
        resource = Shared(_attributes(of_resource.resource.attributes))
        for of_scope in of_resource.scope_spans:
            origin = _origin(resource, of_scope.scope)
            for span in of_scope.spans:
                yield Span(
                    origin,
                    trace_id=span.trace_id.hex(),
                    span_id=span.span_id.hex(),
                    parent_id=span.parent_span_id.hex(),
                    flags=span.flags,
                    name=span.name,
                    kind=span.kind,
                    start=span.start_time_unix_nano,
                    end=span.end_time_unix_nano,
                    attributes=_attributes(span.attributes),
                    events=[
                        event_of(event.name, event.time_unix_nano, _attributes(event.attributes))
                        for event in span.events
                    ],
                    links=[
                        {
                            "trace_id": link.trace_id.hex(),
                            "span_id": link.span_id.hex(),
                            "attributes": _attributes(link.attributes),
                        }
                        for link in span.links
                    ],
                    status=span.status.code,
                    status_message=span.status.message,
                )


def logs_in(body: bytes) -> Iterator[Log]:
    request = ExportLogsServiceRequest()
    _parse(request, body)
    for of_resource in request.resource_logs:
        resource = Shared(_attributes(of_resource.resource.attributes))
        for of_scope in of_resource.scope_logs:
            origin = _origin(resource, of_scope.scope)
            for log in of_scope.log_records:
                yield Log(
                    origin,
                    trace_id=log.trace_id.hex(),
                    span_id=log.span_id.hex(),
                    name=log.event_name,
                    time=log.time_unix_nano or log.observed_time_unix_nano,
                    body=_value(log.body),
                    attributes=_attributes(log.attributes),
                )


def _parse(request: Message, body: bytes) -> None:
    try:
        request.ParseFromString(body)
    except DecodeError as error:
        raise Invalid(f"The request body is not valid OTLP protobuf: {error}") from None


def _origin(resource: Shared, scope: InstrumentationScope) -> Origin:
    return Origin(resource, scope_of(scope.name, scope.version, _attributes(scope.attributes)))


def _attributes(pairs: Iterable[KeyValue]) -> Attributes:
    # Most values are text, and asking for that first halves the time.
    return {pair.key: (value := pair.value).string_value or _value(value) for pair in pairs}


def _value(value: AnyValue) -> Any:
    match kind := value.WhichOneof("value"):
        case None:
            return None
        case "array_value":
            return [_value(each) for each in value.array_value.values]
        case "kvlist_value":
            return _attributes(value.kvlist_value.values)
        case "bytes_value":
            return base64.b64encode(value.bytes_value).decode()
    return getattr(value, kind)
