"""A queue's gold items as a lead reads them: their answers, how each fares, and any shortage."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Q, QuerySet

from accounts.base.consequences import MOST_NAMED, said
from accounts.base.text import counted, number_text
from accounts.models import Member
from annotation.feedback.answers import Answers
from annotation.feedback.display import value_words
from annotation.feedback.marks import tallied
from annotation.feedback.models import VOTES, Criterion
from annotation.feedback.types import type_of
from annotation.feedback.types.pair import PREFERENCE_LABELS
from annotation.queues import hiding
from annotation.queues.models import Gold, Item, ItemStatus, Purpose, Queue, Review
from annotation.queues.policy import policy_of
from annotation.queues.rubric.entries import Rubric
from annotation.queues.work.gold_turns import servable_gold, unseen_gold
from annotation.queues.work.grading import known_answers
from annotation.queues.work.imported_gold import fields_for_checked, imported_checks, why_no_check
from annotation.queues.work.marking import ItemPlaces
from annotation.queues.work.previews import previews_of

# Fewer answers than this say nothing about an item.
LEAST_TO_DOUBT = 3
# Fewer checks than this say little about a person.
FEW_CHECKS = 10


@dataclass(frozen=True)
class GoldItem:
    gold: Gold
    title: str
    # Each criterion that has a known answer, with that as a script would give it.
    answers: list[tuple[Criterion, Any]]
    correct: int
    graded: int
    # It came from a file, and cannot pass for the queue's work.
    stands_out: bool = False

    @property
    def words(self) -> list[tuple[str, str]]:
        return in_words(self.answers)

    @property
    def is_doubtful(self) -> bool:
        """Most people miss it, so its known answer is probably wrong."""
        return self.graded >= LEAST_TO_DOUBT and self.correct * 2 < self.graded

    @property
    def problem(self) -> str:
        """Why it is of no use as it stands."""
        if self.gold.item.awaited_ref:
            return "Not served until its trace arrives."
        if self.gold.item.status != ItemStatus.COMPLETED:
            return "It needs more reviews, so it is not used as gold until it is completed."
        if not self.answers:
            return "The rubric no longer offers its answers."
        if self.stands_out:
            served = "Practice only" if self.gold.use == Gold.Use.BOTH else "Not served"
            return f"{served}: as a check, it could be told from the queue’s work."
        return ""


def live_gold(queue: Queue, member: Member | None) -> QuerySet[Gold]:
    gold = hiding.gold_visible_to(queue, member).exclude(item__status=ItemStatus.DELETED)
    return gold.select_related("item", "set_by__user")


def gold_items(queue: Queue, rubric: Rubric, golds: Sequence[Gold]) -> list[GoldItem]:
    graded = _graded(queue).filter(item__in=[gold.item_id for gold in golds])
    counts = {row["item"]: (row["correct"], row["graded"]) for row in _by_item(graded)}
    previews = previews_of(queue, [gold.item for gold in golds])
    unlike = imported_checks(queue).filter(pk__in=[gold.pk for gold in golds])
    standing_out = set(unlike.values_list("pk", flat=True)) if why_no_check(queue) else set()
    return [
        GoldItem(
            gold,
            previews[gold.item_id].title,
            as_shown(queue, gold.item, rubric, known_answers(gold, rubric)),
            *counts.get(gold.item_id, (0, 0)),
            stands_out=gold.pk in standing_out,
        )
        for gold in golds
    ]


def doubtful(queue: Queue, golds: QuerySet[Gold]) -> QuerySet[Gold]:
    """The gold items that most people miss: `GoldItem.is_doubtful` as a query."""
    missed = _by_item(_graded(queue)).alias(twice=Count("pk", Q(is_correct=True)) * 2)
    missed = missed.filter(graded__gte=LEAST_TO_DOUBT, twice__lt=Count("pk"))
    return golds.filter(item__in=missed.values("item"))


def _graded(queue: Queue) -> QuerySet[Review]:
    """An excluded person's answers are in no figure, so not in these."""
    reviews = Review.objects.filter(queue=queue, purpose__isnull=False, is_correct__isnull=False)
    return reviews.exclude(reviewer__in=policy_of(queue).excluded)


def _by_item(graded: QuerySet[Review]) -> QuerySet[Any, Any]:
    return graded.values("item").annotate(
        correct=Count("pk", Q(is_correct=True)), graded=Count("pk")
    )


def as_shown(
    queue: Queue, item: Item, rubric: Rubric, answers: Answers
) -> list[tuple[Criterion, Any]]:
    """Each mark is moved to its message's current number and offsets."""
    places, shown = ItemPlaces(queue.workspace_id, item.target), []
    for entry in rubric:
        if answer := answers.get(str(entry.criterion_id)):
            kind, value = type_of(entry.criterion), answer.value
            if kind.is_on_places and value:
                value = places.relocated(entry.criterion, value)
            shown.append((entry.criterion, kind.shown(value)))
    return shown


def in_words(answers: list[tuple[Criterion, Any]]) -> list[tuple[str, str]]:
    """Turn the result of `as_shown` into (key, answer in words) pairs."""

    def words(criterion: Criterion, value: Any) -> str:
        kind = type_of(criterion)
        if kind.is_on_places:
            return ", ".join(tallied(value_words(mark["value"]) for mark in value))
        if kind.is_for_pairs:
            return (VOTES | PREFERENCE_LABELS)[value]
        return value_words(value) or "None"

    return [(criterion.key, words(criterion, value)) for criterion, value in answers]


def shortages(queue: Queue) -> list[str]:
    """What keeps practice or hidden checks from working as they are set."""
    if not hiding.serves_gold(queue):
        return []
    for_practice, for_checks = (servable_gold(queue, purpose) for purpose in Purpose)
    practised = min(for_practice.count(), queue.practice_items)
    # Practice takes its own items first, and then some that would have served as checks.
    taken = max(0, practised - for_practice.filter(use=Gold.Use.PRACTICE).count())
    return said(
        practised < queue.practice_items and _of_practice(queue, practised),
        *(_of_checks(queue, for_checks.count(), taken) if queue.check_percent else ()),
        queue.check_percent and _of_imported(queue),
    )


def _of_imported(queue: Queue) -> str:
    if not (difference := why_no_check(queue)):
        return ""
    return (
        f"Gold that was imported as new items serves for practice only. Some of this queue’s items "
        f"{difference}, so as a check it could be told from them. Make checks from its own items."
    )


def left_out_for_checks(queue: Queue) -> str:
    """What people under hidden checks are not shown, for the sake of imported gold."""
    if not queue.check_percent or (fields := fields_for_checked(queue)) is None:
        return ""
    metadata = f"of its metadata only {', '.join(sorted(fields))}" if fields else "no metadata"
    return (
        "So that imported gold does not stand out, people under hidden checks see no item’s "
        f"timings, tokens, cost, model or name, and {metadata}."
    )


def _of_practice(queue: Queue, count: int) -> str:
    wanted = f"Practice is set to {counted(queue.practice_items, 'item')}"
    if count:
        return f"{wanted}, but there is gold for only {count:,}. Newcomers practise on that."
    outcome = "cannot start" if queue.practice_pass_percent else "start without it"
    return f"{wanted}, but there is no gold for it, so newcomers {outcome}."


def _of_checks(queue: Queue, count: int, taken: int) -> list[str]:
    if not count:
        return ["Hidden checks are on, but there is no gold for them, so nobody is checked."]
    left, share = count - taken, number_text(queue.check_percent)
    if not left:
        few = "Practice uses up all the gold, so newcomers get no hidden checks."
    else:
        few = (
            f"There is gold for only {counted(left, 'hidden check')}"
            f"{' after practice' if taken else ''}. At {share}% a person uses that up in about "
            f"{counted(round(left * 100 / queue.check_percent), 'item')}."
        )
    names = sorted(map(str, _out_of_checks(queue)), key=str.casefold)
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return said(
        left < FEW_CHECKS and few,
        names
        and f"No hidden check is left for {', '.join(names[:MOST_NAMED])}{more}. "
        "Nobody is served an item twice, so add gold to keep checking them.",
    )


def _out_of_checks(queue: Queue) -> list[Member]:
    """The people at work in the queue for whom no hidden check is left."""
    policy = policy_of(queue)
    worked = Q(pk__in=queue.rounds.values("progress__reviewer"))
    worked |= Q(pk__in=queue.reviews.filter(purpose__isnull=False).values("reviewer"))
    people = Member.objects.filter(worked, pk__in=policy.possible).select_related("user")
    return [
        each
        for each in people
        if hiding.is_checked(queue, each) and not policy.shuts_out(each)
        if not unseen_gold(queue, each, Purpose.CHECK).exists()
    ]
