"""Making an item gold, changing its known answers, and making it ordinary again."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from uuid import UUID

from django.db.models import F, QuerySet
from django.utils import timezone

from accounts.base.bulk import save_columns
from accounts.base.consequences import capped, count_of, said
from accounts.base.errors import Conflict, Invalid
from accounts.base.text import counted, storable
from accounts.models import Member
from annotation.feedback.answers import Answer, Answers, answer_of, check_length, clean_value
from annotation.feedback.models import Feedback, Source
from annotation.feedback.types import type_of
from annotation.queues import hiding
from annotation.queues.activity import log_activity
from annotation.queues.locks import item_in, live_item_in, managing
from annotation.queues.models import Activity, Audit, Gold, Item, ItemStatus, Queue, Review
from annotation.queues.models.items import UNFINISHED
from annotation.queues.rubric.conditions import is_shown
from annotation.queues.rubric.entries import Rubric, rubric_of
from annotation.queues.work.drafts import as_draft, from_json
from annotation.queues.work.grading import grade
from annotation.queues.work.marking import with_places
from annotation.queues.work.seats import refuse_if_erased
from annotation.queues.work.statuses import change_status
from annotation.queues.work.submissions import answers_in, feedback_by_review


@dataclass(frozen=True)
class Known:
    """What one item is to have. None leaves a part as it is, or else gives it the default."""

    item: Item
    # From `clean_known`.
    answers: Answers | None
    explanation: str | None = None
    use: str | None = None


def make_gold(
    *,
    queue: Queue,
    item_id: UUID,
    actor: Member | None,
    answers: Answers | None = None,
    explanation: str | None = None,
    use: str | None = None,
) -> Gold:
    """Make an item gold, or change a gold item. What is not given stays as it is.

    Without `answers` a new one takes those that were settled or audited. An unfinished item is
    completed outright, and answers already given to it as gold are graded again.
    """
    with managing(queue, actor) as fresh:
        item, rubric = live_item_in(fresh, item_id), rubric_of(fresh)
        hiding.refuse_if_gold_kept(fresh, actor, [item.id])
        refuse_if_erased(item)
        is_new = not Gold.objects.filter(item=item).exists()
        if answers is None and is_new and not (answers := vouched_answers(item, rubric)):
            raise Conflict("Settle or audit this item first, or give its known answers.")
        known = None if answers is None else clean_known(fresh, item, rubric, answers)
        done = store_gold(fresh, rubric, [Known(item, known, explanation, use)], actor)
        if done["added"] or done["changed"]:
            summary = "made an item gold" if is_new else "changed a gold item"
            log_activity(fresh, actor, Activity.Action.GOLD, summary, item=str(item.id))
        queue.has_gold = True
        return Gold.objects.get(item=item)


def store_gold(
    queue: Queue,
    rubric: Rubric,
    wanted: Sequence[Known],
    actor: Member | None,
    *,
    dry_run: bool = False,
) -> Counter[str]:
    """Under the queue's lock. Counts those `added`, `changed` and the `same`, and the `completed`.

    The caller has asked `hiding`, and writes the activity.
    """
    stored = Gold.objects.filter(item__in=[each.item.id for each in wanted])
    by_item, counts = {gold.item_id: gold for gold in stored}, Counter[str]()
    for each in wanted:
        check_details(each.explanation, each.use)
        gold = by_item.get(each.item.id) or Gold(queue=queue, item=each.item)
        before = gold.answers, gold.explanation, gold.use
        if each.answers is not None and _differ(gold, rubric, each.answers):
            gold.answers, gold.set_by = as_draft(rubric, each.answers), actor
        if each.explanation is not None:
            gold.explanation = storable(each.explanation).strip()
        gold.use = each.use or gold.use
        if before == (gold.answers, gold.explanation, gold.use):
            counts["same"] += 1
            continue
        counts["added" if gold._state.adding else "changed"] += 1
        if not dry_run:
            gold.updated_at = timezone.now()
            gold.save()
            if gold.answers != before[0]:
                _grade_again(each.item, gold, rubric)
    unfinished = [each.item for each in wanted if each.item.status != ItemStatus.COMPLETED]
    counts["completed"] = len(unfinished)
    if not dry_run:
        for item in unfinished:
            item.completed_outright = True
        change_status(queue, unfinished, ItemStatus.COMPLETED)
        if wanted and not queue.has_gold:
            queue.has_gold = True
            save_columns([queue], "has_gold")
    return counts


def _differ(gold: Gold, rubric: Rubric, answers: Answers) -> bool:
    """Options go by their ids, so renumbering them is no change."""
    return gold._state.adding or from_json(gold.answers) != from_json(as_draft(rubric, answers))


def check_details(explanation: str | None, use: str | None) -> None:
    if use is not None and use not in Gold.Use.values:
        raise Invalid(f"The use is one of {', '.join(Gold.Use.values)}, not “{use[:50]}”.", "use")
    check_length(explanation, "explanation")


def consequences_of_making_gold(items: QuerySet[Item]) -> list[str]:
    count = count_of(items.filter(status__in=UNFINISHED))
    return said(
        count and f"This completes {capped(count, 'unfinished item')}, with the reviews so far."
    )


def remove_gold(*, queue: Queue, item_id: UUID, actor: Member | None) -> None:
    """Answers given to it as gold are kept, but no longer graded. The item stays completed."""
    with managing(queue, actor) as fresh:
        item = item_in(fresh, item_id)
        hiding.refuse_if_gold_kept(fresh, actor, [item.id])
        if Gold.objects.filter(item=item).delete()[0]:
            item.reviews.filter(purpose__isnull=False).update(is_correct=None)
            summary = "made a gold item ordinary again"
            log_activity(fresh, actor, Activity.Action.GOLD, summary, item=str(item.id))


def consequences_of_removing_gold(item: Item) -> list[str]:
    if not Gold.objects.filter(item=item).exists():
        return []
    graded = item.reviews.filter(is_correct__isnull=False).count()
    return said(
        "This deletes the item’s known answers and their explanation.",
        graded
        and f"Gold accuracy loses the {counted(graded, 'answer')} that it was given in practice "
        "or as a check. Anyone who is paused stays paused.",
        item.status == ItemStatus.COMPLETED
        and "It stays completed until you ask for one more review.",
    )


def vouched_answers(item: Item, rubric: Rubric) -> Answers:
    """For each criterion: its final value, or else the one answer that a lead has let stand.

    That is the answer on which the audited reviews agree or, if the item was settled but never
    audited, on which all reviews agree.
    """
    rows = list(Feedback.objects.filter(item_id=item.id).on_items().one_per_vote())
    audits = Audit.objects.filter(review__item=item, version=F("review__submitted_version"))
    audited = set(audits.exclude(outcome=Audit.Outcome.SENT_BACK).values_list("review", flat=True))
    settled = answers_in(rubric, [row for row in rows if row.source == Source.ADJUDICATION])
    if not settled and not audited:
        return {}
    given = defaultdict(list)
    for row in rows:
        if row.source == Source.REVIEW and (row.review_id in audited or not audited):
            given[row.criterion_id].append(row)
    answers: Answers = {}
    for entry in rubric:
        key = str(entry.criterion_id)
        own = given[entry.criterion_id]
        values = [answer_of(row, entry.criterion).value for row in own]
        # Marks that agree may differ in their reasons, which `option_ids` leaves out.
        alike = [row.option_ids for row in own] if type_of(entry.criterion).is_on_places else values
        is_one = key in settled or (alike and all(each == alike[0] for each in alike))
        values = [settled[key].value] if key in settled else values
        is_one = is_one and values[0] is not None
        # One reviewer may have been asked it only because of an answer that was overruled.
        if is_one and type_of(entry.criterion).can_be_known and is_shown(entry, rubric, answers):
            with suppress(Invalid):  # The rubric no longer offers it.
                answers[key] = Answer(clean_value(entry.criterion, values[0]))
    return answers


def clean_known(queue: Queue, item: Item | None, rubric: Rubric, answers: Answers) -> Answers:
    """Without an item, the places of marks are not checked."""
    cleaned = {}
    for entry in rubric:
        criterion, key = entry.criterion, str(entry.criterion_id)
        if key in answers and (value := clean_value(criterion, answers[key].value)) is not None:
            kind = type_of(criterion)
            if not kind.can_be_known:
                message = f"“{criterion.key}” is a text, so no answer to it is the right one."
                raise Invalid(f"{message} Put it in the explanation.", criterion.key)
            if entry.required and not kind.is_answered(value):
                raise kind.refusal("is required, so its known answer needs at least one option")
            if kind.is_on_places:
                value = [{k: v for k, v in mark.items() if k != "reasoning"} for mark in value]
            cleaned[key] = Answer(value)
    if not cleaned:
        raise Invalid("A gold item needs the known answer to at least one criterion.", "answers")
    return with_places(queue, item, rubric, cleaned, {}, complete=False) if item else cleaned


def _grade_again(item: Item, gold: Gold, rubric: Rubric) -> None:
    reviews = [r for r in Review.objects.filter(item=item, purpose__isnull=False) if r.is_submitted]
    rows = feedback_by_review(reviews)
    for review in reviews:
        review.is_correct = grade(gold, rubric, answers_in(rubric, rows[review.id]))
    save_columns(reviews, "is_correct")
