"""Making many settled or audited items gold, each with the answers that were vouched for."""

from collections import Counter
from contextlib import suppress
from typing import Any

from django.db.models import F, Q, QuerySet

from accounts.base.errors import Invalid
from accounts.base.text import counted
from accounts.models import Member
from annotation.feedback.models import Feedback, Source
from annotation.jobs.models import Job
from annotation.queues import hiding
from annotation.queues.models import Activity, Audit, Item, ItemQuerySet, Queue
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.work.bulk import BulkAction, counts_of, ids_of, log_total
from annotation.queues.work.gold import (
    Known,
    check_details,
    clean_known,
    consequences_of_making_gold,
    store_gold,
    vouched_answers,
)


def could_be_gold(queue: Queue, member: Member | None) -> ItemQuerySet:
    """The settled or audited items that are not gold yet, and whose answers they may see."""
    audits = Audit.objects.filter(queue=queue, version=F("review__submitted_version"))
    audited = audits.exclude(outcome=Audit.Outcome.SENT_BACK).values("review__item_id")
    settled = Feedback.objects.filter(queue_id=queue.id, source=Source.ADJUDICATION)
    items = Item.objects.filter(queue=queue, gold=None).live().answers_visible_to(member)
    return items.filter(Q(pk__in=audited) | Q(pk__in=settled.values("item_id")))


def start_making_gold(
    queue: Queue, items: QuerySet[Item], actor: Member | None, use: str, **arguments: Any
) -> Job:
    """Those that are gold already, or have no answers to take, are left as they are."""
    check_details(None, use)
    hiding.refuse_if_answers_kept(queue, actor)
    return MAKE_GOLD.start(queue, ids_of(items), actor, use=use, **arguments)


def consequences_of_making_many(
    queue: Queue, items: QuerySet[Item], actor: Member | None
) -> list[str]:
    return consequences_of_making_gold(
        could_be_gold(queue, actor).filter(pk__in=items.values("pk"))
    )


def _make_gold(queue: Queue, job: Job, ids: list[Any]) -> Counter[str]:
    rubric, wanted = rubric_of(queue), []
    for item in could_be_gold(queue, job.started_by).filter(pk__in=ids).order_by("id"):
        with suppress(Invalid):  # It has none, or a mark whose message has gone.
            answers = clean_known(queue, item, rubric, vouched_answers(item, rubric))
            wanted.append(Known(item, answers, use=job.arguments["use"]))
    count = store_gold(queue, rubric, wanted, job.started_by)["added"]
    log_total(queue, job, Activity.Action.GOLD, "made {} gold", count)
    return Counter(count=count)


def _summary(job: Job) -> str:
    count = counts_of(job)["count"]
    made = f"Made {counted(count, 'item')} gold." if count else "Made nothing gold."
    if left := job.arguments["size"] - count:
        why = "gold already, or without a settled or audited answer to take"
        return f"{made} Left out {counted(left, 'item')}: {why}."
    return made


MAKE_GOLD = BulkAction("make_gold", "Making items gold", _make_gold, _summary)
