"""An event consumer: it announces each match-up's verdict once, and closes a queue that asks."""

from collections import Counter
from collections.abc import Sequence
from uuid import UUID

from django_tasks import task

from annotation.events.delivery import record_plain
from annotation.events.models import Event, Happened
from annotation.jobs import running
from annotation.queues.closing import close_as_decided
from annotation.queues.locks import locked
from annotation.queues.models import Queue
from annotation.queues.work.progress import round_counts
from annotation.results.models import Decision

_KINDS = (Happened.ITEM_COMPLETED, Happened.ITEM_SETTLED)
# Not even a clean sweep of fewer pairs decides anything.
_FEWEST = 12
# Checking for a verdict reads every vote. So it is done only this many times while the number of
# completed pairs doubles.
_LOOKS = 32


def wants(event: Event) -> bool:
    """Whether the event is about a pair. Its target then has a second trace: no query is needed."""
    return event.kind in _KINDS and bool(event.details["targets"][0][3])


def consume(events: Sequence[Event]) -> None:
    """The worker does the looking, so that a reviewer's request does not wait for it."""
    send = announce.enqueue if running.has_worker else announce.call
    news: Counter[str] = Counter()
    for event in events:
        news[event.details["queue"]] += len(event.details["items"])
    for queue_id, count in news.items():
        if _is_time_to_look(queue_id, count):
            send(queue_id)


def _is_time_to_look(queue_id: str, new: int) -> bool:
    """A verdict stays once it is reached, so a later look misses nothing."""
    rounds = round_counts(UUID(queue_id))
    left, completed = sum(row[2] for row in rounds), sum(row[3] for row in rounds)
    step = 1 << max(0, (completed // _LOOKS).bit_length() - 1)
    return completed >= _FEWEST and (completed % step < new or not left)


@task()
def announce(queue_id: str) -> None:
    # These load numpy, which a server that compares nothing never needs.
    from annotation.queues.votes.loading import Answers
    from annotation.results.report.outcomes import Sides
    from annotation.results.report.stopping import Verdicts

    for queue in Queue.objects.filter(pk=queue_id):
        answers = Answers(queue, None)
        by_criterion = {id_: Verdicts(each) for id_, each in Sides(answers).outcomes().items()}
        found = {
            (criterion_id, *matchup): verdicts.winner_of(*matchup)
            for criterion_id, verdicts in by_criterion.items()
            for matchup, verdict in verdicts.by_matchup.items()
            if verdict.is_settled
        }
        if found:
            _record(queue, found)
        # A criterion with a condition may never be asked often enough.
        asked = [e.criterion_id for e in answers.rubric if not e.visible_if]
        needed = [by_criterion[each] for each in asked if each in by_criterion]
        if queue.close_when_decided and needed and all(each.best for each in needed):
            close_as_decided(queue)


def _record(queue: Queue, found: dict[tuple[UUID, str, str], str | None]) -> None:
    with locked(queue):
        known = set(queue.decisions.values_list("criterion", "model", "opponent"))
        for key in sorted(found.keys() - known):
            criterion_id, model, opponent = key
            decision = Decision.objects.create(
                queue=queue,
                criterion_id=criterion_id,
                model=model,
                opponent=opponent,
                winner=found[key],
            )
            ids = {"queue": queue.id, "criterion": criterion_id, "decision": decision.id}
            details = {name: str(each) for name, each in ids.items()}
            record_plain(Happened.COMPARISON_DECIDED, queue.workspace_id, **details)
