"""Spans and log records as plain values, whichever encoding brought them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from annotation.traces.formats.values import EPOCH

Attributes = dict[str, Any]
STATUS_ERROR = 2


@dataclass(slots=True)
class Origin:
    resource: Attributes
    scope: dict[str, Any]

    @property
    def service(self) -> str | None:
        name = self.resource.get("service.name")
        named = isinstance(name, str) and name.partition(":")[0] not in ("", "unknown_service")
        return name if named else None


@dataclass(slots=True)
class Span:
    origin: Origin
    # Ids are in lower-case hex.
    trace_id: str
    span_id: str
    parent_id: str
    flags: int
    name: str
    kind: int
    start: int
    end: int
    attributes: Attributes
    events: list[dict[str, Any]]
    links: list[dict[str, Any]]
    status: int
    status_message: str


@dataclass(slots=True)
class Log:
    origin: Origin
    trace_id: str
    span_id: str
    name: str
    time: int
    body: Any
    attributes: Attributes


def moment(nanoseconds: int) -> datetime | None:
    return EPOCH + timedelta(microseconds=nanoseconds // 1000) if nanoseconds else None


def scope_of(name: str, version: str, attributes: Attributes) -> dict[str, Any]:
    # Langfuse's SDK repeats a credential here, and guests can read what is stored.
    attributes.pop("public_key", None)
    scope = {"name": name, "version": version, "attributes": attributes}
    return {key: value for key, value in scope.items() if value}


def event_of(name: str, time: int, attributes: Attributes) -> dict[str, Any]:
    happened = moment(time)
    return {"name": name, "time": happened and happened.isoformat(), "attributes": attributes}
