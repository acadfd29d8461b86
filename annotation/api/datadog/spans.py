"""Span export and span search."""

import time
from typing import Any

from ninja import Field, Query, Router, Schema

from accounts.base.errors import Invalid
from accounts.base.ids import uuid7
from accounts.models import Member
from annotation.api.core.auth import ApiRequest
from annotation.api.core.paging import cursor_page
from annotation.api.core.values import refuse_unknown
from annotation.api.datadog.span_filters import DatadogSpanFilter, matching_spans
from annotation.api.datadog.span_replies import span_resources
from annotation.api.datadog.wire import ROOT, DatadogBody
from annotation.traces.formats.values import present

router = Router(tags=["Datadog: spans"])

_TAG = "filter[tag]["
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
    tags = {name: str(value) for name, value in request.GET.items() if name.startswith(_TAG)}
    known = [field.alias or name for name, field in DatadogSpanQuery.model_fields.items()]
    refuse_unknown(request.GET, [*known, *tags, "include_attachments"])
    span_filter = {
        **query.model_dump(exclude={"start", "limit", "cursor", "sort"}),
        "from": query.start,
        "tags": {name.removeprefix(_TAG).removesuffix("]"): tags[name] for name in tags},
    }
    page = query.model_dump(include={"limit", "cursor"})
    search = DatadogSpanSearch.model_validate(
        {"filter": span_filter, "page": page, "sort": query.sort}
    )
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
