"""Finding the answers and the items on which reviewers differ."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any
from uuid import UUID

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, Value, When
from django.db.models.lookups import Exact

from accounts.base.fields import ExactJSON
from annotation.feedback.answers import current_labels
from annotation.feedback.models import Assessment, Criterion, CriterionType, Feedback, Source
from annotation.queues.models import Item, Queue, RubricEntry


def settleable(queue: Queue) -> QuerySet[RubricEntry]:
    """Texts always differ, so they are not settled."""
    entries = queue.rubric.select_related("criterion")
    return entries.exclude(criterion__type=CriterionType.FREEFORM)


def disputed_answers(
    queue: Queue, entries: Iterable[RubricEntry], *, unsettled: bool
) -> QuerySet[Feedback]:
    """Reviewers' answers from which another reviewer's differs."""
    criteria = [entry.criterion for entry in entries]
    reviews = Feedback.objects.filter(source=Source.REVIEW)
    reviews = reviews.alias(chosen=_choices_today(queue, criteria))
    alongside = Q(item_id=OuterRef("item_id"), criterion=OuterRef("criterion"))
    # A pair's two rows hold the whole vote in their scores.
    differs = Q(choices=None, score__gt=OuterRef("score")) | Q(chosen__gt=OuterRef("chosen"))
    differs |= Q(Exact(OuterRef("assessment"), Assessment.FAIL), assessment=Assessment.PASS)
    answers = reviews.filter(
        Exists(reviews.filter(alongside, differs, side=OuterRef("side"))), criterion__in=criteria
    )
    settled = Feedback.objects.filter(alongside, source=Source.ADJUDICATION)
    return answers.filter(~Exists(settled)) if unsettled else answers


def disputed_items(
    queue: Queue, *, unsettled: bool, entries: Iterable[RubricEntry] | None = None
) -> QuerySet[Item]:
    """Completed items on which reviewers differ in any of `entries`, by default the rubric's."""
    entries = settleable(queue) if entries is None else entries
    answers = disputed_answers(queue, entries, unsettled=unsettled).filter(item_id=OuterRef("pk"))
    return Item.objects.completed().filter(Exists(answers), queue=queue, review_count__gt=1)


def _choices_today(queue: Queue, criteria: list[Criterion]) -> Case:
    """`choices` as it would be saved now, since options may have been renumbered or reordered."""
    by_id = {each.id: each for each in criteria if each.type == CriterionType.CATEGORICAL}
    outdated = []
    for criterion_id, value, choices in _earlier_choices(queue.id, queue.rubric_version):
        if criterion := by_id.get(criterion_id):
            names = current_labels(criterion, value)
            today = [number for number, label in criterion.labels.items() if label in names]
            retired = sorted(set(names).difference(criterion.labels.values()))
            if [*today, *retired] != choices:
                saved = Q(criterion=criterion_id, value=value, choices=choices)
                outdated.append(When(saved, then=Value([*today, *retired], ExactJSON())))
    return Case(*outdated, default=F("choices"), output_field=ExactJSON())


@lru_cache(maxsize=64)
def _earlier_choices(queue_id: UUID, rubric_version: int) -> list[tuple[Any, Any, Any]]:
    """Each way in which a choice was saved under an earlier rubric. No more can come."""
    if rubric_version == 1:
        return []
    answers = Feedback.objects.filter(
        queue_id=queue_id, rubric_version__lt=rubric_version, choices__isnull=False
    )
    return list(answers.values_list("criterion", "value", "choices").distinct())
