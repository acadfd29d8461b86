"""What a rule does with its matches: sample them, record them, and keep to its cap."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from django.db import DatabaseError
from django.db.models import F, QuerySet
from django.utils import timezone

from accounts.base.among import Among, Typical
from annotation.queues.locks import locked
from annotation.queues.models import Origin, Round, Rule, Sample, SampleMember
from annotation.queues.rules.samples import as_drawn, chance, record_members, unrecorded
from annotation.queues.work.adding import add_items
from annotation.search.conditions import Compiler
from annotation.search.matching import Matching
from annotation.traces.targets import Kind, Target


def compiler_for(rule: Rule) -> Compiler:
    """What a rule adds is in plain view, so it must not go by answers that are held back."""
    return Compiler(
        rule.queue.workspace_id,
        None,
        of_runs=rule.kind == Kind.RUN,
        narrow=True,
        released_only=True,
    )


def matching_for(rule: Rule, **how: Any) -> Matching:
    """What the rule draws from among the traces that are stored already."""
    what = Matching(
        workspace_id=rule.queue.workspace_id, project_id=rule.project_id, filter=rule.filter, **how
    )
    return as_drawn(what)


def target_for(rule: Rule, trace_ref: str, thread_ref: str | None) -> Target:
    """A trace outside any thread is a conversation of one turn, so it is added as it is."""
    if rule.kind == Kind.THREAD and thread_ref:
        return Target.thread(thread_ref)
    return Target.trace(trace_ref)


def is_drawn(rule: Rule, target: Target) -> bool:
    return chance(rule.seed, target) * 100 < rule.sampling_percent


def fire(seen: Rule, targets: Sequence[Target]) -> None:
    # The queue's lock also covers its rules, so two batches cannot both decide on a target.
    with locked(seen.queue) as queue:
        unchanged = Rule.objects.filter(pk=seen.pk, enabled=True, active_since=seen.active_since)
        for rule in unchanged.select_related("round"):
            rule.queue = queue
            _decide(rule, targets)


def _decide(rule: Rule, targets: Sequence[Target]) -> None:
    known = set(decisions(rule, targets).values_list("target_key", flat=True))
    rest = list({target.key: target for target in targets if target.key not in known}.values())
    while rest:
        room = room_under_cap(rule)
        sample = _sample_for(rule, capped=room == 0)
        if room == 0:
            # Left undecided, so that a backfill or later feedback can still add them.
            missed = unrecorded(sample, rest)
            record_members(sample, missed)
            count_members(sample, matched=len(missed), drawn=0)
            return
        places = [place for place, target in enumerate(rest) if is_drawn(rule, target)]
        end = len(rest) if room is None or len(places) <= room else places[room - 1] + 1
        drawn = [rest[place] for place in places[:room]]
        record_members(sample, rest[:end], drawn=set(drawn), decided=set(rest))
        count_members(sample, matched=end, drawn=len(drawn))
        add_for_rule(rule, drawn)
        rest = rest[end:]


def decisions(rule: Rule, targets: Sequence[Target]) -> QuerySet[SampleMember]:
    """The targets that the rule has already drawn or passed over."""
    return SampleMember.objects.filter(
        Among("target_key", (t.key for t in targets)), rule=Typical(rule.id)
    )


def add_for_rule(rule: Rule, targets: Sequence[Target]) -> int:
    if not targets:
        return 0
    added = add_items(
        queue=rule.queue,
        targets=targets,
        only_present=True,
        round=rule.round,
        origin=Origin.RULE,
        origin_id=rule.id,
    ).added
    if added:
        counted = {"added_count": F("added_count") + added, "last_added_at": timezone.now()}
        Rule.objects.filter(pk=rule.pk).update(**counted)
    return added


def note_failure(rule: Rule, cause: str) -> None:
    """Store the error for the rule's card, unless the database itself is failing."""
    when = f"{timezone.localtime():%d %b %Y, %H:%M}"
    with suppress(DatabaseError):
        Rule.objects.filter(pk=rule.pk).update(last_error=f"{when}: {cause}")


def count_members(sample: Sample, *, matched: int, drawn: int) -> None:
    Sample.objects.filter(pk=sample.pk).update(
        population_size=F("population_size") + matched, size=F("size") + drawn
    )


def pending_count(rule: Rule) -> int:
    """The items of the rule's round that are not completed, however they got there."""
    which = {"pk": rule.round_id} if rule.round_id else {"is_default": True}
    rounds = Round.objects.filter(queue=rule.queue_id, **which)
    return sum(rounds.values_list("open_count", "waiting_count").first() or ())


def room_under_cap(rule: Rule) -> int | None:
    return None if rule.max_pending is None else max(rule.max_pending - pending_count(rule), 0)


def is_paused(rule: Rule) -> bool:
    """Whether the cap holds the rule back now. `paused_at` lags until the next match comes."""
    return rule.enabled and room_under_cap(rule) == 0


def begin_sample(rule: Rule, *, capped: bool = False) -> Sample:
    """A sample covers a period in which every match had the same chance."""
    now = timezone.now()
    end_sample(rule)
    rule.paused_at = now if capped else None
    rule.save(update_fields=["paused_at"])
    return new_sample(
        rule, rule.seed, sampling_percent=rule.sampling_percent, window_start=now, was_capped=capped
    )


def new_sample(rule: Rule, seed: str, **fields: object) -> Sample:
    """It keeps the rule's settings as they are now."""
    return Sample.objects.create(
        queue=rule.queue,
        round_id=rule.round_id,
        rule=rule,
        project=rule.project,
        project_name=rule.project.name if rule.project else "",
        filter=rule.filter,
        kind=rule.kind,
        seed=seed,
        **fields,
    )


def end_sample(rule: Rule) -> None:
    now = timezone.now()
    current = rule.samples.filter(closed_at=None)
    current.filter(population_size=0).delete()
    current.update(closed_at=now, window_end=now)


def _sample_for(rule: Rule, *, capped: bool) -> Sample:
    current = rule.samples.filter(closed_at=None, was_capped=capped).first()
    return current or begin_sample(rule, capped=capped)
