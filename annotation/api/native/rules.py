"""Rules, their backfills, and samples."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from django.db import transaction
from ninja import Query, Schema
from pydantic import Field

from accounts.asking import explained_by
from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.api.core.identity import wire_id
from annotation.api.core.values import Time
from annotation.api.native.jobs import JobReply, job_reply
from annotation.api.native.lookups import project_if_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import (
    Body,
    CountReply,
    Dated,
    Listing,
    NewRoundName,
    Paging,
    Reply,
)
from annotation.intake import queueing
from annotation.jobs.running import start_job
from annotation.queues.models import Queue, Round, Rule, Sample
from annotation.queues.rounds import ensure_round
from annotation.queues.rules import editing as rule_editing
from annotation.queues.rules.backfill import backfill_matching
from annotation.queues.rules.firing import is_paused
from annotation.queues.rules.periodic import next_draw
from annotation.queues.rules.samples import check_sample_size, check_single
from annotation.results.sampling.jobs import start_drawing, start_top_up
from annotation.search.matching import Matching

router = NativeRouter(tags=["Rules and samples"])

RULE = QUEUE + "/rules/{rule_id}"
SAMPLE = QUEUE + "/samples/{sample_id}"

PickedKind = Literal["trace", "run", "thread"]
Every = Literal["day", "week"]


class Picking(Body):
    project: str | None = Field(None, description="A name or an id. Null is every project.")
    filter: str = Field(
        "", description="In the filter language, such as neq(error, null). Empty is all."
    )
    kind: PickedKind = Field("trace", description="What becomes an item.")
    round: NewRoundName = None


class RuleChange(Picking):
    name: str = ""
    sampling_percent: float = Field(100, description="The share of the matches that it adds.")
    max_pending: int | None = Field(
        None, description="It pauses while this many of its items are pending."
    )
    every: Every | None = Field(
        None,
        description="Draw `sample_size` from each day or week, into a round of its own. "
        "It then takes no `sampling_percent`, `max_pending` or `round`.",
    )
    sample_size: int | None = Field(None, description="With `every`: how many to draw each time.")
    enabled: bool = True


class NewRule(RuleChange):
    name: str
    past_periods: int = Field(0, description="With `every`: draw from this many past ones now.")


class TimeRange(Body):
    since: Time | None = Field(None, description="The earliest start time. Null is no bound.")
    until: Time | None = Field(None, description="Only what started before this. Null is no bound.")


class Matches(Picking, TimeRange):
    pass


class NewSample(Matches):
    size: int = Field(description="How many to draw.")
    plain: bool = Field(False, description="Give all the same chance, whatever a judge said.")
    join: bool | None = Field(
        None,
        description="Top up the round’s sample of the same matches, or else draw a new one. "
        "Null tops it up unless over a tenth as many have arrived since.",
    )


class Precision(Schema):
    margin: float | None = Field(None, description="Half the interval’s width: 0.05 is ±5 points.")


class PlanChoices(Precision):
    since: Time | None = Field(None, description="The earliest start time. Null is no bound.")
    until: Time | None = Field(None, description="Only what started before this. Null is no bound.")
    project: str | None = Field(None, description="A name or an id. Null is every project.")
    filter: str = Field("", description="In the filter language. Empty is all.")
    kind: PickedKind = Field("trace", description="What would become an item.")
    plain: bool = Field(False, description="Give all the same chance, whatever a judge said.")


class PlanReply(Reply):
    summary: str
    margin: float = Field(description="As asked, or else 0.05.")
    population_size: int = Field(description="How many match.")
    labels: int = Field(description="How many a pass rate is expected to need.")
    labels_at_most: int = Field(description="If half pass, and no judge helps.")
    is_weighted: bool = Field(description="More of a judge’s fails would be drawn.")
    choice: str = Field(description="Why it would be weighted or plain. Empty without a judge.")


class TopUp(Body):
    size: int = Field(description="How many it is to have in all.")


class RuleReply(Dated):
    queue_id: UUID
    name: str
    project: str | None = Field(description="Its name.")
    filter: str
    kind: PickedKind
    round: str | None = Field(description="Its name.")
    sampling_percent: float
    max_pending: int | None
    every: Every | None
    sample_size: int | None
    next_draw_at: datetime | None = Field(description="Null unless it is on and has `every`.")
    enabled: bool
    is_paused: bool = Field(description="It has reached `max_pending`.")
    active_since: datetime | None
    added_count: int = Field(description="Items that it has added.")
    last_added_at: datetime | None
    last_error: str = Field(description="Why it last failed, or empty.")
    updated_at: datetime


class SampleReply(Dated):
    rule_id: UUID | None = Field(description="Null unless a rule drew it.")
    round_id: UUID | None
    project: str | None = Field(description="Its name.")
    filter: str
    kind: PickedKind
    seed: str
    sampling_percent: float | None
    every: Every | None = Field(description="Set if it is one period of a rule.")
    was_capped: bool = Field(description="A cap held its rule back, so it is no random draw.")
    since: datetime | None
    until: datetime | None
    population_size: int = Field(description="How many matched.")
    size: int = Field(description="How many were drawn.")
    closed_at: datetime | None = Field(description="Null while its rule still adds to it.")
    design: dict[str, Any] | None = Field(description="If it is weighted: why, and its `strata`.")


class SampleOutlook(SampleReply):
    estimates: list[dict[str, Any]] = Field(
        description="As in the report, each with its `criterion`, `judge` and `precision`."
    )


@router.post(QUEUE + "/rules")
def create_rule(me: Me, queue: Queue, body: NewRule) -> RuleReply:
    """The rule applies from now on."""
    with transaction.atomic():
        settings = read_rule_settings(me, queue, body)
        rule = rule_editing.create_rule(queue=queue, actor=me, **settings)
    # Past periods may have been drawn since the commit.
    rule.refresh_from_db()
    return _rule_reply(rule)


@router.get(QUEUE + "/rules")
def list_rules(queue: Queue, page: Query[Paging]) -> Listing[RuleReply]:
    """Oldest first."""
    rules = queue.rules.select_related("project", "round")
    return page.each(rules, _rule_reply)


@router.get(RULE)
def read_rule(rule: Rule) -> RuleReply:
    """Its settings, its state and what it has added."""
    return _rule_reply(rule)


@router.patch(RULE)
def update_rule(me: Me, rule: Rule, body: RuleChange) -> RuleReply:
    """Changes only the fields that are sent."""
    with transaction.atomic():
        settings = read_rule_settings(me, rule.queue, body, rule.every)
        return _rule_reply(rule_editing.update_rule(rule=rule, actor=me, **settings))


@router.delete(RULE)
@explained_by(rule_editing.consequences_of_deleting_rule)
def delete_rule(me: Me, rule: Rule) -> None:
    """Its items and samples stay."""
    rule_editing.delete_rule(rule=rule, actor=me)


@router.get(RULE + "/backfill")
def count_backfill(me: Me, rule: Rule, times: Query[TimeRange]) -> CountReply:
    """How many finished traces or runs a backfill would match, before sampling."""
    matching = backfill_matching(rule=rule, actor=me, **dict(times))
    return CountReply(count=matching.rows().count())


@router.post(RULE + "/backfill")
def start_backfill(me: Me, rule: Rule, body: TimeRange) -> JobReply:
    """Applies the rule to what has already arrived. With `every`, to whole periods."""
    matching = backfill_matching(rule=rule, actor=me, **dict(body))
    return job_reply(start_job(member=me, **queueing.backfill_plan(rule, matching)))


@router.post(QUEUE + "/samples")
def draw_sample(me: Me, queue: Queue, body: NewSample) -> JobReply:
    """Queues `size` of the matches, at random. A new sample takes the job’s id."""
    check_sample_size(body.size)
    round, matching = _destination(me, queue, body)
    how = body.model_dump(include={"size", "plain", "join"})
    return job_reply(start_drawing(round=round, matching=matching, member=me, **how))


@router.get(QUEUE + "/sample-plan")
def plan_sample(me: Me, queue: Queue, choices: Query[PlanChoices]) -> PlanReply:
    """How many labels a precision needs, and how the sample would be drawn. It draws nothing."""
    from annotation.results.sampling import plans

    margin = plans.DEFAULT_MARGIN if choices.margin is None else choices.margin
    matching = _matching(me, queue, choices)
    return PlanReply(
        **plans.plan_sample(queue=queue, matching=matching, margin=margin, plain=choices.plain)
    )


@router.get(SAMPLE)
def read_sample(me: Me, sample: Sample, choices: Query[Precision]) -> SampleOutlook:
    """What the sample says so far, and how many more labels a closer estimate needs."""
    from annotation.results.sampling.plans import outlook

    estimates = outlook(sample, me, choices.margin)
    return SampleOutlook(**dict(_sample_reply(sample)), estimates=estimates)


@router.post(SAMPLE + "/top-up")
def top_up_sample(me: Me, sample: Sample, body: TopUp) -> JobReply:
    """Draws more from what matched at its first draw. Sent twice, it tops up once."""
    return job_reply(start_top_up(sample=sample, size=body.size, member=me))


@router.post(QUEUE + "/items/add-matching")
def add_matching_items(me: Me, queue: Queue, body: Matches) -> JobReply:
    """Queues all that match, oldest first."""
    round, matching = _destination(me, queue, body)
    return job_reply(start_job(member=me, **queueing.adding_plan([matching], round, None)))


def _destination(me: Member, queue: Queue, body: Matches) -> tuple[Round, Matching]:
    matching = _matching(me, queue, body)
    return ensure_round(queue=queue, name_or_id=body.round, actor=me), matching


def _matching(me: Member, queue: Queue, body: Matches | PlanChoices) -> Matching:
    check_single(queue)
    project = project_if_named(queue.workspace_id, body.project)
    matching = Matching(
        workspace_id=queue.workspace_id,
        member=me,
        project_id=project.id if project else None,
        **{name: getattr(body, name) for name in ("kind", "filter", "since", "until")},
    )
    matching.rows()  # Refuses a wrong filter before a round is made.
    return matching


@router.get(QUEUE + "/samples")
def list_samples(queue: Queue, page: Query[Paging]) -> Listing[SampleReply]:
    """Newest first."""
    return page.each(queue.samples.all(), _sample_reply, order=["-id"])


def read_rule_settings(
    actor: Member | None, queue: Queue, body: RuleChange, every: str | None = None
) -> dict[str, Any]:
    settings = body.sent()
    if settings.get("every", every):
        for name, unset in (("sampling_percent", 100), ("max_pending", None), ("round", None)):
            if settings.pop(name, unset) != unset:
                raise Invalid(f"A rule that draws every day or week takes no `{name}`.", name)
    elif body.sample_size is not None:
        raise Invalid("A sample size needs `every`: day or week.", "sample_size")
    if "project" in settings:
        settings["project"] = project_if_named(queue.workspace_id, body.project)
    if "round" in settings:
        settings["round"] = ensure_round(queue=queue, name_or_id=body.round, actor=actor)
    return settings


def _rule_reply(rule: Rule) -> RuleReply:
    return RuleReply.of(
        rule,
        queue_id=wire_id(rule.queue),
        project=rule.project and rule.project.name,
        round=rule.round and rule.round.name,
        is_paused=is_paused(rule),
        next_draw_at=next_draw(rule),
    )


def _sample_reply(sample: Sample) -> SampleReply:
    return SampleReply.of(
        sample,
        project=sample.project_name or None,
        since=sample.window_start,
        until=sample.window_end,
    )
