"""Span export and span search."""

import time
from typing import Any

from ninja import Field, Query, Router, Schema

from accounts.base.errors import Invalid
from accounts.base.ids import uuid7
from accounts.models import Member
from annotation.api.core.auth import ApiRequest
from annotation.api.core.paging import cursor_page
from annotation.api.datadog.span_filters import DatadogSpanFilter, matching_spans
from annotation.api.datadog.span_replies import span_resources
from annotation.api.datadog.wire import ROOT, DatadogBody
from annotation.traces.formats.values import present

router = Router(tags=["Datadog: spans"])

_TIME_SORTS = ("timestamp", "start_ns", "start", "time")


class DatadogSpanPage(Schema):
    limit: int = Field(10, ge=1)
    cursor: str | None = None


class DatadogSpanOptions(Schema):
    time_offset: int = 0


class DatadogSpanSearch(Schema):
    filter: DatadogSpanFilter = DatadogSpanFilter.model_construct()
    page: DatadogSpanPage = DatadogSpanPage.model_construct()
    options: DatadogSpanOptions = DatadogSpanOptions()
    sort: str = "-timestamp"


class DatadogSpanQuery(Schema):
    start: str | None = Field(None, alias="filter[from]")
    to: str | None = Field(None, alias="filter[to]")
    query: str | None = Field(None, alias="filter[query]")
    trace_id: str | None = Field(None, alias="filter[trace_id]")
    span_id: str | None = Field(None, alias="filter[span_id]")
    span_kind: str | None = Field(None, alias="filter[span_kind]")
    span_name: str | None = Field(None, alias="filter[span_name]")
    ml_app: str | None = Field(None, alias="filter[ml_app]")
    limit: int = Field(10, ge=1, alias="page[limit]")
    cursor: str | None = Field(None, alias="page[cursor]")
    sort: str = "-timestamp"


@router.get(f"{ROOT}/spans/events")
def list_spans(request: ApiRequest, query: Query[DatadogSpanQuery]) -> dict[str, Any]:
    """The last 15 minutes by default; any time when a trace, span or session id is given."""
    given = query.model_dump()
    tags = {
        name.removeprefix("filter[tag][").removesuffix("]"): str(value)
        for name, value in request.GET.items()
        if name.startswith("filter[tag][")
    }
    span_filter = {**given, "from": query.start, "tags": tags}
    search = DatadogSpanSearch.model_validate({**given, "filter": span_filter, "page": given})
    reply = _search(request.auth, search)
    if after := reply["meta"]["page"].get("after"):
        following = request.GET.copy()
        following["page[cursor]"] = after
        reply["links"] = {"next": request.build_absolute_uri(f"?{following.urlencode()}")}
    return reply


@router.post(f"{ROOT}/spans/events/search")
def search_spans(request: ApiRequest, body: DatadogBody[DatadogSpanSearch]) -> dict[str, Any]:
    return _search(request.auth, body.data.attributes)


def _search(member: Member, search: DatadogSpanSearch) -> dict[str, Any]:
    started = time.monotonic()
    if search.sort.lstrip("-@") not in _TIME_SORTS:
        raise Invalid("sort must be timestamp or -timestamp.", "sort")
    sign = "-" * search.sort.startswith("-")
    runs = matching_spans(member, search.filter, search.options.time_offset)
    page, after = cursor_page(
        runs.select_related("trace", "project", "payload"),
        cursor=search.page.cursor,
        size=search.page.limit,
        order=(f"{sign}start_time", f"{sign}id"),
    )
    return {
        "data": span_resources(member, page),
        "meta": {
            "elapsed": round((time.monotonic() - started) * 1000),
            "request_id": uuid7(),
            "status": "done",
            "page": present(after=after),
        },
    }
