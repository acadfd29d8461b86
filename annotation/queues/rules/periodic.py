"""Rules that draw a sample from each day or week, into a round of its own.

A period's round, sample and items are one commit under the queue's lock. So a kill leaves nothing
half drawn, and of several servers only the first finds the period still to do.
"""

import hashlib
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, count

from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.errors import Invalid, NotFound, Refusal
from accounts.base.text import counted, shortened
from annotation.jobs.models import Job, Outcome, Progress
from annotation.jobs.running import AT_ONCE, follow_up, size_of, under_way
from annotation.queues.activity import log_activity
from annotation.queues.locks import locked
from annotation.queues.models import Activity, Queue, Round, Rule
from annotation.queues.periods import HALF_A_DAY, Span
from annotation.queues.rules.firing import add_for_rule, matching_for, new_sample, note_failure
from annotation.queues.rules.samples import (
    Yield,
    each_match,
    lowest_chances,
    record_members,
)
from annotation.search.matching import Matching

JOB = "draw_periods"
# Clients send traces in batches and retry, so a period's last ones come after its end.
GRACE = timedelta(hours=1)
# The most periods drawn at once. After a long outage nobody wants a year of rounds to review.
MOST_PERIODS = 30
# A period is one transaction, which must stay short.
LARGEST_PERIOD_SAMPLE = 1000
# What a draw goes by. If one of them changes meanwhile, the draw is made again.
_DRAWN_BY = ("project_id", "filter", "kind", "every", "sample_size", "enabled", "next_draw_at")


def open_period(every: str) -> Span:
    """The earliest period from which it is too soon to draw."""
    return Span.at(timezone.now() - GRACE, every)


def next_draw(rule: Rule) -> datetime | None:
    return rule.next_draw_at + GRACE if rule.enabled and rule.next_draw_at else None


def schedule(rule: Rule, past_periods: int = 0) -> None:
    """Set the next draw to the open period, or `past_periods` before it. The caller saves."""
    if not 0 <= past_periods <= MOST_PERIODS:
        raise Invalid(f"It can start with up to {MOST_PERIODS} past periods.", "past_periods")
    if past_periods and not (rule.every and rule.enabled):
        message = (
            "Only a rule that is on, and draws every day or week, can start with past periods."
        )
        raise Invalid(message, "past_periods")
    rule.next_draw_at = None
    if rule.every and rule.enabled:
        rule.next_draw_at = open_period(rule.every).plus(-past_periods).end


def draw_soon(rule: Rule) -> None:
    """Call it in the transaction that makes a rule due."""
    gone_through = replace(_matching(rule, _first_due(rule)), filter="", until=None)
    follow_up(JOB, rule.queue.workspace_id, rule.id, size_of(gone_through.rows()))


def start_due_draws() -> None:
    """The worker's part. While nothing is due it is one query."""
    for rule in _due().filter(last_error="").select_related("queue"):
        # The queue may have been deleted since.
        with suppress(NotFound), locked(rule.queue):
            if not under_way(JOB, rule.queue.workspace_id, rule.id):
                follow_up(JOB, rule.queue.workspace_id, rule.id, AT_ONCE + 1)


def work(job: Job, progress: Progress) -> Outcome:
    rules = _due().filter(pk=job.arguments["id"]).select_related("queue", "project")
    while rule := rules.first():
        assert rule.every
        first = _first_due(rule)
        if first >= open_period(rule.every):
            # The server's time zone has changed, and there the period has yet to end.
            rules.filter(next_draw_at=rule.next_draw_at).update(next_draw_at=first.end)
            break
        span = max(first, open_period(rule.every).plus(-MOST_PERIODS))
        try:
            _draw(rule, span, progress, skipped=first.periods_until(span))
        except Refusal as refusal:
            # Trying again cannot help. Saving the rule clears the error, and it then catches up.
            note_failure(rule, refusal.message)
            break
    return Outcome()


def periods_within(rule: Rule, since: datetime | None, until: datetime | None) -> list[Span]:
    """What a backfill draws: the latest ended periods that the range touches, if not yet drawn."""
    assert rule.every
    last = open_period(rule.every).plus(-1)
    if until:
        last = min(last, Span.at(until - timedelta(microseconds=1), rule.every))
    if last.first_day.year < 1970:
        return []
    first = last.plus(1 - MOST_PERIODS)
    spans = (max(first, Span.at(since, rule.every)) if since else first).through(last)
    return [
        span
        for span in spans
        if not _is_drawn(rule, span) and _matching(rule, span).rows().exists()
    ]


def backfill_periods(
    *, rule: Rule, since: datetime | None, until: datetime | None, progress: Progress
) -> str:
    """It leaves the schedule alone, and returns what it did in words."""
    rules = Rule.objects.filter(pk=rule.pk).select_related("queue", "project")
    drawn = 0
    for span in periods_within(rule, since, until):
        while (fresh := rules.first()) and fresh.every == span.every:
            if _draw(fresh, span, progress):
                drawn += _is_drawn(fresh, span)
                break
    return f"“{rule.name}” drew from {counted(drawn, rule.every or '')}, each into its own round."


def _due() -> QuerySet[Rule]:
    return Rule.objects.filter(
        enabled=True, next_draw_at__lte=timezone.now() - GRACE, queue__deleted_at=None
    )


def _first_due(rule: Rule) -> Span:
    assert rule.every and rule.next_draw_at
    return Span.at(rule.next_draw_at - HALF_A_DAY, rule.every)


def _matching(rule: Rule, span: Span) -> Matching:
    return matching_for(
        rule, member=None, kind=rule.kind, since=span.start, until=span.end, as_of=timezone.now()
    )


def _is_drawn(rule: Rule, span: Span) -> bool:
    near = span.start - HALF_A_DAY, span.start + HALF_A_DAY
    return rule.samples.filter(every=span.every, window_start__range=near).exists()


def _draw(rule: Rule, span: Span, progress: Progress, *, skipped: int | None = None) -> bool:
    """With `skipped` it is the scheduled draw. False if the rule has changed meanwhile."""
    assert rule.sample_size
    matching, result = _matching(rule, span), Yield()
    assert matching.as_of
    # A thread can be in several periods, and one seed would pick the same ones each time.
    seed = hashlib.blake2b(f"{rule.seed}:{span.first_day}".encode(), digest_size=8).hexdigest()
    matches = each_match(matching, result, lambda done: progress("Drawing samples", done, None))
    drawn = lowest_chances(rule.sample_size, seed, matches)
    with locked(rule.queue) as queue:
        unchanged = Rule.objects.filter(pk=rule.pk, **{n: getattr(rule, n) for n in _DRAWN_BY})
        if not unchanged.exists():
            return False
        # An empty period leaves no record, so a backfill can draw it once its traces are imported.
        if drawn and not _is_drawn(rule, span):
            rule.queue, rule.round = queue, _open_round(queue, rule, span)
            sample = new_sample(
                rule,
                seed,
                every=span.every,
                window_start=span.start,
                window_end=span.end,
                population_size=result.matched,
                size=len(drawn),
                created_at=matching.as_of,
                closed_at=matching.as_of,
            )
            record_members(sample, drawn, drawn=set(drawn))
            add_for_rule(rule, drawn)
        if skipped is not None:
            unchanged.update(next_draw_at=span.plus(1).end)
        if skipped:
            summary = (
                f"passed over {counted(skipped, span.every)} that the rule “{rule}” had missed"
            )
            log_activity(queue, None, Activity.Action.RULES, summary)
    return True


def _open_round(queue: Queue, rule: Rule, span: Span) -> Round:
    """Always a new round: an existing one's items would be mixed into the period's figures."""
    longer = f"{span.name}, {shortened(rule.name, 60)}"
    names = chain([span.name, longer], (f"{longer} {number}" for number in count(2)))
    name = next(name for name in names if not queue.rounds.filter(name=name).exists())
    if not queue.has_periods:
        queue.has_periods = True
        queue.save(update_fields=["has_periods"])
    summary = f"opened the round “{name}” for the rule “{rule}”"
    log_activity(queue, None, Activity.Action.ROUNDS, summary)
    return Round.objects.create(queue=queue, name=name)
