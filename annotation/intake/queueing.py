"""Jobs that fill a queue from stored traces: all that match, a sample, or a rule's backfill."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, TypedDict
from uuid import UUID

from accounts.base.errors import NotFound
from accounts.base.text import counted
from annotation.jobs.models import Job, Outcome, Progress
from annotation.jobs.running import AT_ONCE
from annotation.queues.models import Origin, Round, Rule, Sample
from annotation.queues.rounds import ensure_round
from annotation.queues.rules.backfill import backfill_matching, backfill_rule
from annotation.queues.rules.periodic import backfill_periods
from annotation.queues.rules.samples import Yield, draw_sample
from annotation.queues.work.adding import Added, add_items
from annotation.search.matching import Matching
from annotation.traces.models import Project
from annotation.traces.targets import Kind

ADD, SAMPLE, BACKFILL = "add", "sample", "backfill"


class Plan(TypedDict):
    """What `start_job` needs."""

    kind: str
    title: str
    arguments: dict[str, Any]
    at_once: bool


def adding_plan(sets: Sequence[Matching], round: Round, sample_size: int | None) -> Plan:
    """A plan to add everything in `sets`. With `sample_size`, there must be just one set."""
    described = [
        {
            "kind": each.kind,
            "project": each.project_id and str(each.project_id),
            "filter": each.filter,
            **_time_range(each),
        }
        for each in sets
    ]
    return Plan(
        kind=SAMPLE if sample_size else ADD,
        title=f"Adding to “{round.queue.name}”",
        arguments={"round": str(round.id), "size": sample_size, "sets": described},
        at_once=_are_few(sets),
    )


def backfill_plan(rule: Rule, matching: Matching) -> Plan:
    return Plan(
        kind=BACKFILL,
        title=f"Backfilling “{rule.name}”",
        arguments={"rule": str(rule.id), **_time_range(matching)},
        at_once=_are_few([matching]),
    )


def _are_few(sets: Sequence[Matching]) -> bool:
    return sum(each.count() for each in sets) <= AT_ONCE


def add_work(job: Job, progress: Progress) -> Outcome:
    round, sets = _round(job), _sets(job)
    total, result, done = sum(each.rows().count() for each in sets), Added(), 0
    experiments = set(
        Project.objects.filter(workspace=job.workspace_id, dataset__isnull=False).values_list(
            "id", flat=True
        )
    )
    for matching in sets:
        is_experiment = matching.project_id in experiments
        origin = Origin.EXPERIMENT if is_experiment and not matching.filter else Origin.HAND
        for batch in matching.targets():
            progress("Adding to the queue", done, total)
            added = add_items(
                queue=round.queue,
                round=round,
                targets=batch,
                origin=origin,
                actor=job.started_by,
                only_present=True,
            )
            result.added += added.added
            result.duplicates += added.duplicates
            result.restored += added.restored
            done += len(batch)
    return _outcome(round, str(result))


def sample_source(job: Job) -> tuple[Round, Matching]:
    round, (matching,) = _round(job), _sets(job)
    return round, matching


def sample_work(job: Job, progress: Progress) -> Outcome:
    """A plain draw. `results.sampling` first decides whether to weight it instead."""
    round, matching = sample_source(job)
    total = matching.rows().count()
    sample, result = draw_sample(
        queue=round.queue,
        round=round,
        matching=matching,
        size=job.arguments["size"],
        actor=job.started_by,
        sample_id=job.id,
        report=lambda done: progress("Drawing the sample", done, total),
    )
    return sample_outcome(round, sample, result)


def sample_outcome(round: Round, sample: Sample, result: Yield) -> Outcome:
    drawn = f"Drew {sample.size:,} of {counted(sample.population_size, sample.kind)} at random."
    return _outcome(
        round, drawn, str(Added(result.added, result.duplicates, restored=result.restored))
    )


def backfill_work(job: Job, progress: Progress) -> Outcome:
    rule = Rule.objects.filter(queue__workspace=job.workspace_id, pk=job.arguments["rule"]).first()
    if rule is None:
        raise NotFound("The rule has been deleted.")
    times = _times_in(job.arguments)
    if rule.every:
        done = backfill_periods(rule=rule, progress=progress, **times)
        return Outcome(summary=[done], queue_ref=rule.queue.public_id)
    matching = backfill_matching(rule=rule, actor=job.started_by, **times)
    total = matching.rows().count()
    result = backfill_rule(
        rule=rule,
        actor=job.started_by,
        sample_id=job.id,
        report=lambda done: progress("Applying the rule", done, total),
        **times,
    )
    matched = f"“{rule.name}” matched {counted(result.matched, Kind(matching.kind).value)}."
    round = rule.round or ensure_round(queue=rule.queue)
    return _outcome(round, matched, str(Added(result.added, result.duplicates)))


def _round(job: Job) -> Round:
    rounds = Round.objects.filter(queue__workspace=job.workspace_id, queue__deleted_at=None)
    if round := rounds.filter(pk=job.arguments["round"]).select_related("queue").first():
        return round
    raise NotFound("The queue or its round has been deleted.")


def _sets(job: Job) -> list[Matching]:
    return [
        Matching(
            workspace_id=job.workspace_id,
            member=job.started_by,
            kind=each["kind"],
            project_id=each["project"] and UUID(each["project"]),
            filter=each["filter"],
            as_of=job.created_at,
            **_times_in(each),
        )
        for each in job.arguments["sets"]
    ]


def _time_range(matching: Matching) -> dict[str, str | None]:
    times = {"since": matching.since, "until": matching.until}
    return {name: time.isoformat() if time else None for name, time in times.items()}


def _times_in(arguments: dict[str, Any]) -> dict[str, Any]:
    times = {name: arguments[name] for name in ("since", "until")}
    return {name: text and datetime.fromisoformat(text) for name, text in times.items()}


def _outcome(round: Round, *summary: str) -> Outcome:
    return Outcome(summary=list(summary), queue_ref=round.queue.public_id, round_id=str(round.id))
