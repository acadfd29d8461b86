"""Rules, their backfills, and samples."""

from typing import Any, Literal
from uuid import UUID

from django.db import transaction
from django.db.models import Q
from ninja import Query, Router, Schema
from pydantic import ConfigDict, Field

from accounts.base.errors import NotFound
from accounts.base.ids import as_uuid
from annotation.api.core.auth import ApiRequest
from annotation.api.core.paging import OffsetPage
from annotation.api.core.values import Time
from annotation.api.langsmith.identity import by_wire_id, wire_id
from annotation.intake import queueing
from annotation.intake.jobs import resume_if_silent, start_job
from annotation.intake.models import Job
from annotation.queues import rule_editing
from annotation.queues.models import Queue, Rule, Sample
from annotation.queues.rounds import ensure_round
from annotation.queues.rule_backfill import backfill_matching
from annotation.queues.rule_firing import is_paused
from annotation.queues.samples import check_sample_size, check_single
from annotation.search.matching import Matching
from annotation.traces.models import Project

router = Router(tags=["Rules and samples"])

QUEUE = "/api/v1/annotation-queues/{queue_id}"
RULE = QUEUE + "/rules/{rule_id}"
Reply = dict[str, Any]


class Picking(Schema):
    # A misspelt `filter` would otherwise mean everything.
    model_config = ConfigDict(extra="forbid")

    project: str | None = Field(None, description="A name or an id. Null is every project.")
    filter: str = ""
    kind: Literal["trace", "run", "thread"] = "trace"
    round: str | None = Field(None, description="A name or an id. A new name starts a round.")


class RuleChange(Picking):
    name: str = ""
    sampling_percent: float = 100
    max_pending: int | None = None
    enabled: bool = True


class NewRule(RuleChange):
    name: str


class TimeRange(Schema):
    since: Time | None = None
    until: Time | None = None


class Matches(Picking, TimeRange):
    pass


class NewSample(Matches):
    size: int


@router.post(QUEUE + "/rules")
def create_rule(request: ApiRequest, queue_id: UUID, body: NewRule) -> Reply:
    """It applies from now on."""
    queue = _queue(request, queue_id)
    with transaction.atomic():
        settings = _settings(queue, body)
        return _rule_reply(rule_editing.create_rule(queue=queue, actor=request.auth, **settings))


@router.get(QUEUE + "/rules")
def list_rules(request: ApiRequest, queue_id: UUID, page: Query[OffsetPage]) -> list[Reply]:
    rules = _queue(request, queue_id).rules.select_related("project", "round").order_by("id")
    return [_rule_reply(rule) for rule in page.of(rules)]


@router.get(RULE)
def read_rule(request: ApiRequest, queue_id: UUID, rule_id: UUID) -> Reply:
    return _rule_reply(_rule(request, queue_id, rule_id))


@router.patch(RULE)
def update_rule(request: ApiRequest, queue_id: UUID, rule_id: UUID, body: RuleChange) -> Reply:
    """Changes only the fields that are sent."""
    rule = _rule(request, queue_id, rule_id)
    with transaction.atomic():
        settings = _settings(rule.queue, body)
        return _rule_reply(rule_editing.update_rule(rule=rule, actor=request.auth, **settings))


@router.delete(RULE)
def delete_rule(request: ApiRequest, queue_id: UUID, rule_id: UUID) -> Reply:
    """Its items and samples stay."""
    rule_editing.delete_rule(rule=_rule(request, queue_id, rule_id), actor=request.auth)
    return {}


@router.get(RULE + "/backfill")
def count_backfill(
    request: ApiRequest, queue_id: UUID, rule_id: UUID, times: Query[TimeRange]
) -> Reply:
    """How many finished traces or runs a backfill would match, before sampling."""
    rule = _rule(request, queue_id, rule_id)
    return {"count": backfill_matching(rule=rule, actor=request.auth, **dict(times)).rows().count()}


@router.post(RULE + "/backfill")
def start_backfill(request: ApiRequest, queue_id: UUID, rule_id: UUID, body: TimeRange) -> Reply:
    """Returns a job."""
    rule = _rule(request, queue_id, rule_id)
    plan = queueing.backfill_plan(
        rule, backfill_matching(rule=rule, actor=request.auth, **dict(body))
    )
    return _job_reply(start_job(member=request.auth, **plan))


@router.post(QUEUE + "/samples")
def draw_sample(request: ApiRequest, queue_id: UUID, body: NewSample) -> Reply:
    """Queues `size` of the matches, at random. Returns a job, whose id the sample takes."""
    check_sample_size(body.size)
    return _start_adding(request, queue_id, body, body.size)


@router.post(QUEUE + "/add-matching")
def add_matching(request: ApiRequest, queue_id: UUID, body: Matches) -> Reply:
    """Queues all that match, oldest first. Returns a job."""
    return _start_adding(request, queue_id, body, None)


def _start_adding(request: ApiRequest, queue_id: UUID, body: Matches, size: int | None) -> Reply:
    queue = _queue(request, queue_id)
    check_single(queue)
    project = _project(queue, body.project)
    matching = Matching(
        workspace_id=queue.workspace_id,
        member=request.auth,
        project_id=project.id if project else None,
        **body.model_dump(include={"kind", "filter", "since", "until"}),
    )
    matching.rows()  # Refuses a wrong filter before a round is made.
    round = ensure_round(queue=queue, name_or_id=body.round)
    plan = queueing.adding_plan([matching], round, size)
    return _job_reply(start_job(member=request.auth, **plan))


@router.get(QUEUE + "/samples")
def list_samples(request: ApiRequest, queue_id: UUID, page: Query[OffsetPage]) -> list[Reply]:
    """Newest first."""
    return [
        _sample_reply(each) for each in page.of(_queue(request, queue_id).samples.order_by("-id"))
    ]


@router.get("/api/v1/jobs/{job_id}")
def read_job(request: ApiRequest, job_id: UUID) -> Reply:
    """Its `state` is pending, running, done or failed."""
    job = Job.objects.filter(workspace=request.auth.workspace_id, pk=job_id).first()
    if job is None:
        raise NotFound("There is no such job in your workspace.")
    resume_if_silent(job)
    return _job_reply(job)


def _queue(request: ApiRequest, queue_id: UUID) -> Queue:
    if queue := Queue.objects.filter(by_wire_id(request.auth.workspace_id, [queue_id])).first():
        return queue
    raise NotFound("There is no such queue in your workspace.")


def _rule(request: ApiRequest, queue_id: UUID, rule_id: UUID) -> Rule:
    if rule := _queue(request, queue_id).rules.filter(pk=rule_id).first():
        return rule
    raise NotFound("This queue has no such rule.")


def _project(queue: Queue, name_or_id: str | None) -> Project | None:
    if name_or_id is None:
        return None
    named = Q(name=name_or_id) | Q(public_id=name_or_id) | Q(id=as_uuid(name_or_id))
    if project := Project.objects.filter(named, workspace=queue.workspace_id).first():
        return project
    raise NotFound(f"There is no project “{name_or_id}” in your workspace.", "project")


def _settings(queue: Queue, body: RuleChange) -> dict[str, Any]:
    settings = body.model_dump(exclude_unset=True)
    if "project" in settings:
        settings["project"] = _project(queue, body.project)
    if "round" in settings:
        settings["round"] = ensure_round(queue=queue, name_or_id=body.round)
    return settings


def _rule_reply(rule: Rule) -> Reply:
    return {
        **_columns(rule, "id name filter kind sampling_percent max_pending enabled"),
        "queue_id": wire_id(rule.queue),
        "project": rule.project.name if rule.project else None,
        "round": rule.round.name if rule.round else None,
        "paused": is_paused(rule),
        **_columns(rule, "active_since added_count last_added_at last_error created_at updated_at"),
    }


def _sample_reply(sample: Sample) -> Reply:
    return {
        **_columns(sample, "id rule_id round_id filter kind seed sampling_percent was_capped"),
        "project": sample.project_name or None,
        **_columns(sample, "window_start window_end population_size size created_at closed_at"),
    }


def _job_reply(job: Job) -> Reply:
    summary = " ".join(job.result.get("summary", []))
    return {**_columns(job, "id state done total error"), "summary": summary}


def _columns(row: object, names: str) -> Reply:
    return {name: getattr(row, name) for name in names.split()}
