"""Reading traces and sessions, as 3.x and 4.x do."""

from collections import defaultdict
from collections.abc import Iterator

from django.db.models import Q, QuerySet
from django.urls import reverse
from ninja import Query, Router

from accounts.base.errors import Invalid, NotFound
from accounts.models import Member
from annotation.api.core.auth import ApiRequest
from annotation.api.core.values import Time
from annotation.api.langfuse.facts import deployed, tagged, trace_facts
from annotation.api.langfuse.observations import whole_observations
from annotation.api.langfuse.score_replies import DEFAULT_ENVIRONMENT, all_scores, v2_scores
from annotation.api.langfuse.wire import ROOT, LangfusePage, Reply, field_groups
from annotation.feedback.models import FeedbackQuerySet
from annotation.traces.formats.values import present
from annotation.traces.models import Run, Thread, Trace
from annotation.traces.spellings import spellings

router = Router(tags=["Langfuse: tracing"])

_GROUPS = ["core", "io", "scores", "observations", "metrics"]
_ORDERS = {"timestamp": "start_time", "id": "public_id", "name": "name"}
_NOT_ASKED_FOR = -1


class LangfuseSessionQuery(LangfusePage):
    fromTimestamp: Time | None = None
    toTimestamp: Time | None = None
    environment: list[str] = []

    def window(self) -> Reply:
        return present(start_time__gte=self.fromTimestamp, start_time__lt=self.toTimestamp)


class LangfuseTraceQuery(LangfuseSessionQuery):
    userId: str | None = None
    name: str | None = None
    sessionId: str | None = None
    tags: list[str] = []
    version: str | None = None
    release: str | None = None
    orderBy: str = "timestamp.desc"
    fields: str | None = None


@router.get(f"{ROOT}/traces")
def list_traces(request: ApiRequest, query: Query[LangfuseTraceQuery]) -> Reply:
    """Newest first, unless `orderBy` is timestamp, id or name, followed by .asc or .desc."""
    groups = field_groups(query.fields, _GROUPS) or set(_GROUPS)
    traces = _traces(request.auth).filter(
        tagged(query.tags, user_id=query.userId),
        deployed(query.environment, query.version, query.release),
        **present(name=query.name, thread_ref=query.sessionId),
        **query.window(),
    )

    def replies(page: list[Trace]) -> Iterator[Reply]:
        runs, scores = defaultdict(list), defaultdict(list)
        for trace_id, run_ref in _runs(page, groups).values_list("trace_id", "public_id"):
            runs[trace_id].append(run_ref)
        for ref, id_ in _scores(request.auth, page, groups).values_list("trace_ref", "public_id"):
            scores[ref].append(id_)
        for trace, reply in zip(page, _replies(page, groups), strict=True):
            yield {**reply, "observations": runs[trace.id], "scores": scores[trace.public_id]}

    return query.of(request, traces.order_by(*_order(query.orderBy)), replies)


@router.get(f"{ROOT}/traces/{{path:trace_id}}")
def read_trace(request: ApiRequest, trace_id: str, fields: str | None = None) -> Reply:
    groups = field_groups(fields, _GROUPS) or set(_GROUPS)
    found = list(_traces(request.auth).filter(public_id__in=spellings(trace_id)))
    if not found:
        raise NotFound(f"There is no trace with the traceId “{trace_id}”.")
    page = [trace for trace in found if trace.public_id == trace_id] or found[:1]
    # The client has no type for a correction inside a trace.
    scores = _scores(request.auth, page, groups).exclude(Q(data_type="CORRECTION"))
    return {
        **next(_replies(page, groups)),
        "observations": list(whole_observations(list(_runs(page, groups)))),
        "scores": list(v2_scores(list(scores))),
    }


@router.get(f"{ROOT}/sessions")
def list_sessions(request: ApiRequest, query: Query[LangfuseSessionQuery]) -> Reply:
    """The most recently active first. A session is in the environment of any of its traces."""
    threads = Thread.objects.filter(workspace=request.auth.workspace_id, **query.window())
    if in_environments := deployed(query.environment):
        traces = _traces(request.auth).filter(in_environments)
        threads = threads.filter(public_id__in=traces.values("thread_ref"))

    def replies(page: list[Thread]) -> Iterator[Reply]:
        firsts = _traces(request.auth).filter(
            thread_ref__in=[thread.public_id for thread in page],
            start_time__in=[thread.start_time for thread in page],
        )
        facts = trace_facts(list(firsts.order_by("-start_time", "-id")))
        environments = {each["sessionId"]: each["environment"] for each in facts}
        for thread in page:
            yield _session(thread, environments.get(thread.public_id, DEFAULT_ENVIRONMENT))

    return query.of(request, threads.order_by("-last_start_time", "-id"), replies)


@router.get(f"{ROOT}/sessions/{{path:thread_id}}")
def read_session(request: ApiRequest, thread_id: str) -> Reply:
    thread = Thread.objects.filter(workspace=request.auth.workspace_id, public_id=thread_id).first()
    rows = _traces(request.auth).filter(thread_ref=thread_id).order_by("start_time", "id")
    traces = list(trace_facts(list(rows), with_content=True))
    if thread is None or not traces:
        raise NotFound(f"There is no session with the sessionId “{thread_id}”.")
    return {**_session(thread, traces[0]["environment"]), "traces": traces}


def _traces(member: Member) -> QuerySet[Trace]:
    return Trace.objects.filter(workspace=member.workspace_id)


def _runs(traces: list[Trace], groups: set[str]) -> QuerySet[Run]:
    runs = Run.objects.filter(trace__in=traces if "observations" in groups else [])
    return runs.order_by("start_time", "id")


def _scores(member: Member, traces: list[Trace], groups: set[str]) -> FeedbackQuerySet:
    refs = [trace.public_id for trace in traces] if "scores" in groups else []
    return all_scores().visible_to(member).filter(trace_ref__in=refs).order_by("id")


def _order(order_by: str) -> list[str]:
    name, _, direction = order_by.lower().partition(".")
    if name not in _ORDERS or direction not in ("asc", "desc"):
        raise Invalid(f"orderBy is one of {', '.join(_ORDERS)}, with .asc or .desc.", "orderBy")
    sign = "-" if direction == "desc" else ""
    return [sign + _ORDERS[name], f"{sign}id"]


def _replies(traces: list[Trace], groups: set[str]) -> Iterator[Reply]:
    for trace, facts in zip(traces, trace_facts(traces, with_content="io" in groups), strict=True):
        yield {
            **facts,
            "htmlPath": reverse("trace", args=[trace.public_id]),
            "latency": trace.latency if "metrics" in groups else _NOT_ASKED_FOR,
            "totalCost": trace.total_cost if "metrics" in groups else _NOT_ASKED_FOR,
        }


def _session(thread: Thread, environment: str) -> Reply:
    return {
        "id": thread.public_id,
        "createdAt": thread.start_time,
        "projectId": thread.workspace_id,
        "environment": environment,
    }
