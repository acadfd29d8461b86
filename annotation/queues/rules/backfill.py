"""Applies a rule to traces that are already there."""

from collections.abc import Iterator
from datetime import datetime
from uuid import UUID

from django.utils import timezone

from accounts.base.errors import Invalid, NotFound
from accounts.models import Member
from annotation.queues.locks import managing
from annotation.queues.models import Rule, Sample
from annotation.queues.rules.firing import (
    add_for_rule,
    count_members,
    decisions,
    is_drawn,
    matching_for,
    target_for,
)
from annotation.queues.rules.samples import Report, Yield, open_sample, record_members, unrecorded
from annotation.search.matching import Matching
from annotation.traces.targets import Kind, Target


def backfill_matching(
    *, rule: Rule, actor: Member | None, since: datetime | None, until: datetime | None
) -> Matching:
    """The finished traces or runs that a backfill would go through. Count them first."""
    if since and until and since >= until:
        raise Invalid("The end of the time range must be later than its start.", "until")
    kind = Kind.RUN if rule.kind == Kind.RUN else Kind.TRACE
    return matching_for(rule, member=actor, kind=kind, since=since, until=until, finished=True)


def backfill_rule(
    *,
    rule: Rule,
    actor: Member | None,
    since: datetime | None,
    until: datetime | None,
    sample_id: UUID | None = None,
    report: Report = lambda done: None,
) -> Yield:
    """A backfill is its own sample. It ignores the cap, since a capped draw is not random.

    Calling it again with the same `sample_id` finishes the same backfill.
    """
    now = timezone.now()
    matching = backfill_matching(rule=rule, actor=actor, since=since, until=until or now)
    sample = open_sample(
        rule.queue,
        matching,
        sample_id,
        rule=rule,
        round=rule.round,
        kind=rule.kind,
        seed=rule.seed,
        sampling_percent=rule.sampling_percent,
        created_by=actor,
        closed_at=now,
    )
    result = Yield()
    for targets in _targets(rule, matching):
        with managing(rule.queue, actor):
            _take(rule, sample, targets, result)
        result.matched += len(targets)
        report(result.matched)
    Rule.objects.filter(pk=rule.pk).update(last_error="")
    return result


def _targets(rule: Rule, matching: Matching) -> Iterator[list[Target]]:
    if rule.kind != Kind.THREAD:
        return matching.targets()
    batches = matching.values("public_id", "thread_ref")
    return ([target_for(rule, *refs) for refs in batch] for batch in batches)


def _take(rule: Rule, sample: Sample, targets: list[Target], result: Yield) -> None:
    if not Rule.objects.filter(pk=rule.pk).exists():
        raise NotFound("The rule has been deleted.")
    targets = unrecorded(sample, targets)
    drawn = [target for target in targets if is_drawn(rule, target)]
    # What was passed over at a lower rate gets its chance at this one.
    decisions(rule, drawn).filter(drawn=False).update(rule=None)
    known = set(decisions(rule, targets).values_list("target_key", flat=True))
    new = {target for target in targets if target.key not in known}
    record_members(sample, targets, drawn=set(drawn), decided=new)
    count_members(sample, matched=len(targets), drawn=len(drawn))
    added = add_for_rule(rule, [target for target in drawn if target in new])
    result.added += added
    result.duplicates += len(drawn) - added
