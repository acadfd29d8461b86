"""Datadog's span filters and query syntax, as conditions on runs."""

import re
import shlex
from datetime import UTC, datetime, timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone
from ninja import Field, Schema
from pydantic import ConfigDict

from accounts.base.errors import Invalid
from accounts.base.times import in_utc
from accounts.models import Member
from annotation.api.datadog.span_replies import SPAN_KINDS
from annotation.search.logic import all_of
from annotation.search.patterns import holds
from annotation.search.queries import filter_runs
from annotation.search.syntax import write_all, write_search
from annotation.traces.facets import metadata_line, tag_line
from annotation.traces.models import Run, Status
from annotation.traces.spellings import spellings

_DEFAULT_START = "now-15m"
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_ALIASES = {"meta.span.kind": "span_kind", "name": "span_name", "service": "ml_app"}
_BY_ID = {"trace_id", "span_id", "session_id"}
_FIELDS = (*sorted(_BY_ID), "span_kind", "span_name", "ml_app", "status", "parent_id")


class DatadogSpanFilter(Schema):
    model_config = ConfigDict(extra="forbid")

    start: str | None = Field(None, alias="from")
    to: str | None = None
    query: str | None = None
    trace_id: str | None = None
    span_id: str | None = None
    span_kind: str | None = None
    span_name: str | None = None
    ml_app: str | None = None
    tags: dict[str, str] = {}


def matching_spans(
    member: Member, given: DatadogSpanFilter, offset_seconds: int = 0
) -> QuerySet[Run]:
    """A query switches the other field filters off. A lookup by id has no default time window."""
    if given.query and given.query.strip():
        terms, words = _read_query(given.query)
    else:
        named = [(name, getattr(given, name, None)) for name in _FIELDS]
        terms, words = [(name, value) for name, value in named if value] + [*given.tags.items()], []
    names = {name for name, _ in terms}
    # Naming the workspace on the trace lets the database start from the trace's index.
    owner = "trace__workspace" if names & {"trace_id", "session_id"} else "workspace"
    runs = Run.objects.filter(
        all_of(_condition(*term) for term in terms), **{owner: member.workspace_id}
    )
    start = given.start or (None if names & _BY_ID else _DEFAULT_START)
    for lookup, text, field in [("gte", start, "from"), ("lte", given.to, "to")]:
        if text:
            runs = runs.filter(**{f"start_time__{lookup}": _moment(text, field, offset_seconds)})
    searched = write_all(map(write_search, words))
    return filter_runs(runs, searched or None, workspace_id=member.workspace_id, member=member)


def _read_query(query: str) -> tuple[list[tuple[str, str]], list[str]]:
    reader = shlex.shlex(query, posix=True)
    reader.whitespace_split, reader.commenters, reader.quotes = True, "", '"'
    try:
        tokens = [token for token in reader if token not in ("AND", "*")]
    except ValueError:
        raise Invalid("query: a quotation is not closed.", "query") from None
    terms, words = [], []
    for token in tokens:
        name, colon, value = token.partition(":")
        is_field = token.startswith("@")
        name = _ALIASES.get(name.removeprefix("@"), name.removeprefix("@"))
        if (
            token in ("OR", "NOT")
            or token.startswith(("-", "("))
            or re.search(r"^[<>(\[]|\*", value)
        ):
            message = "Tracejury takes exact field:value terms and words, all of which must match"
            raise Invalid(f"query: {message}, and cannot read “{token}”.", "query")
        if is_field and name not in _FIELDS and not name.startswith("meta.metadata."):
            raise Invalid(f"query: “{name}” is not one of {', '.join(_FIELDS)}.", "query")
        if colon:
            terms.append((name.removeprefix("meta.metadata."), value))
        else:
            words.append(token)
    return terms, words


def _condition(name: str, value: str) -> Q:
    match name, value:
        case "trace_id", _:
            return Q(trace__public_id__in=spellings(value))
        case "span_id", _:
            return Q(public_id__in=spellings(value))
        case "parent_id", _:
            return Q(is_root=True) if value == "undefined" else Q(parent_ref=value)
        case "session_id", _:
            return Q(trace__thread_ref=value)
        case "span_name", _:
            return Q(name=value)
        case "ml_app", _:
            return Q(project__name=value)
        case "status", "ok" | "error":
            return Q(status=Status.ERROR) if value == "error" else ~Q(status=Status.ERROR)
        case "span_kind", "workflow" | "task":
            return ~Q(run_type__in=SPAN_KINDS) & Q(is_root=value == "workflow")
        case "span_kind", _:
            return Q(run_type__in=[ours for ours, theirs in SPAN_KINDS.items() if theirs == value])
    tagged = holds("facets", tag_line(f"{name}:{value}"))
    return tagged | holds("facets", metadata_line(name, value))


def _moment(text: str, field: str, offset_seconds: int) -> datetime:
    try:
        if relative := re.fullmatch(r"now(?:([+-]\d+)([smhdw]))?", text.strip()):
            amount, unit = relative.groups()
            moment = timezone.now() + timedelta(**{_UNITS[unit or "s"]: int(amount or 0)})
        elif text.isdigit():
            moment = datetime.fromtimestamp(int(text) / 1000, UTC)
        else:
            moment = datetime.fromisoformat(text)
        return in_utc(moment) + timedelta(seconds=offset_seconds)
    except (ValueError, OverflowError, OSError):
        message = f"{field}: “{text}” is neither an ISO 8601 time nor one such as now-1h."
        raise Invalid(message, field) from None
