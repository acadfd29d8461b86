"""Final values for items on which reviewers differ. The reviews themselves never change."""

from collections.abc import Iterable, Mapping
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.lookups import Exact

from accounts.base.bulk import insert_rows
from accounts.base.errors import Conflict, Invalid
from accounts.base.ids import uuid7
from accounts.models import Member
from annotation.feedback.answers import Answer, clean_answer, current_labels
from annotation.feedback.display import value_text
from annotation.feedback.models import (
    Assessment,
    Criterion,
    CriterionType,
    Feedback,
    Source,
)
from annotation.queues.activity import log_activity
from annotation.queues.counters import offer_to_rules
from annotation.queues.locks import item_in, managing
from annotation.queues.models import Activity, Item, ItemStatus, Queue, RubricEntry
from annotation.queues.submissions import answer_rows
from annotation.results.wording import PREFERENCE_LABELS


def settleable(queue: Queue) -> QuerySet[RubricEntry]:
    """Texts always differ, so they are not settled."""
    entries = queue.rubric.select_related("criterion")
    return entries.exclude(criterion__type=CriterionType.FREEFORM)


def disputed_answers(entries: Iterable[RubricEntry], *, unsettled: bool) -> QuerySet[Feedback]:
    """Reviewers' answers from which another reviewer's differs."""
    alongside = Feedback.objects.filter(
        item_id=OuterRef("item_id"), criterion=OuterRef("criterion")
    )
    # A pair's two rows hold the whole vote in their scores.
    differs = Q(score__gt=OuterRef("score")) | Q(choices__gt=OuterRef("choices"))
    differs |= Q(Exact(OuterRef("assessment"), Assessment.FAIL), assessment=Assessment.PASS)
    answers = Feedback.objects.filter(
        Exists(alongside.filter(differs, source=Source.REVIEW, side=OuterRef("side"))),
        source=Source.REVIEW,
        criterion__in=[entry.criterion_id for entry in entries],
    )
    if unsettled:
        return answers.filter(~Exists(alongside.filter(source=Source.ADJUDICATION)))
    return answers


def disputed_items(
    queue: Queue, *, unsettled: bool, entries: Iterable[RubricEntry] | None = None
) -> QuerySet[Item]:
    """Completed items on which reviewers differ in any of `entries`, by default the rubric's."""
    entries = settleable(queue) if entries is None else entries
    answers = disputed_answers(entries, unsettled=unsettled).filter(item_id=OuterRef("pk"))
    return Item.objects.completed().filter(Exists(answers), queue=queue, review_count__gt=1)


def answer_words(feedback: Feedback, sides: Mapping[str, str] = PREFERENCE_LABELS) -> str:
    """A stored answer under today's labels."""
    if feedback.choices is not None and feedback.criterion:
        labels = current_labels(feedback.criterion, feedback.value, feedback.choices)
        return ", ".join(labels) or "None"
    if feedback.side and isinstance(feedback.value, str) and feedback.value in sides:
        return sides[feedback.value]
    return value_text(feedback) or feedback.assessment.capitalize() or "No value"


def settle(
    *, queue: Queue, item_id: UUID, criterion: Criterion, answer: Answer, member: Member
) -> None:
    """Record the final value, in place of any earlier one, which the activity log keeps."""
    with managing(queue, member) as fresh:
        item = item_in(fresh, item_id)
        if item.status != ItemStatus.COMPLETED:
            raise Conflict("This item is no longer completed, so it cannot be settled.")
        entry = settleable(fresh).filter(criterion=criterion).first()
        if entry is None:
            raise Invalid(f"“{criterion.key}” is not a choice or a score in this rubric.")
        answer = clean_answer(entry.criterion, answer)
        if answer.value is None:
            raise Invalid("Choose the final value.", criterion.key)
        earlier = _remove(item, criterion)
        rows = [
            {**columns, "id": (row_id := uuid7()), "public_id": str(row_id)}
            | {"source": Source.ADJUDICATION, "author_id": member.id}
            for columns in answer_rows(fresh, item, entry.criterion, answer)
        ]
        insert_rows(Feedback, rows)
        offer_to_rules(fresh, [item])
        summary = f"settled “{criterion.key}” as {answer_words(Feedback(**rows[0]))}"
        summary += f", in place of {earlier}" if earlier else ""
        log_activity(fresh, member, Activity.Action.ADJUDICATED, summary, item=str(item.id))


def unsettle(*, queue: Queue, item_id: UUID, criterion: Criterion, member: Member) -> None:
    with managing(queue, member) as fresh:
        item = item_in(fresh, item_id)
        if earlier := _remove(item, criterion):
            summary = f"took back the final value of “{criterion.key}”, {earlier}"
            log_activity(fresh, member, Activity.Action.ADJUDICATED, summary, item=str(item.id))


def _remove(item: Item, criterion: Criterion) -> str:
    """Delete the final value, and say what it was."""
    rows = Feedback.objects.filter(item_id=item.id, criterion=criterion, source=Source.ADJUDICATION)
    words = [f"{answer_words(row)} (set by {row.author})" for row in rows]
    rows.delete()
    return words[0] if words else ""
