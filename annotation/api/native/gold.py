"""Gold items: their known answers, and the answers that people gave to them."""

from collections.abc import Iterator
from datetime import datetime
from uuid import UUID

from ninja import Query
from pydantic import Field

from accounts.asking import explained_by
from accounts.base.errors import NotFound
from accounts.models import Member
from annotation.api.native.answers import FullAnswer, Value, criterion_keyed
from annotation.api.native.lookups import member_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import ITEM, QUEUE, NativeRouter
from annotation.api.native.schemas import (
    Body,
    CountReply,
    Listing,
    MemberName,
    Paging,
    Person,
    Reply,
)
from annotation.api.native.selections import ItemSelection
from annotation.jobs.running import finish
from annotation.queues import hiding
from annotation.queues.locks import live_item_in
from annotation.queues.models import Gold, Item, Purpose, Queue, Review
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.work import gold, gold_stock
from annotation.queues.work.bulk import counts_of
from annotation.queues.work.gold_in_bulk import consequences_of_making_many, start_making_gold
from annotation.queues.work.submissions import answers_in, feedback_by_review

router = NativeRouter(tags=["Gold items"])

GOLD = QUEUE + "/gold"
ONE = ITEM + "/gold"


class KnownAnswers(Body):
    """What is left out stays as it is."""

    answers: dict[str, Value] | None = Field(
        None,
        description="By key, in place of all earlier ones. On a pair, first, second or equal. "
        "Without them, a new gold item takes those that were settled or audited.",
    )
    explanation: str | None = Field(None, description="Shown after the item in practice.")
    use: Gold.Use | None = Field(None, description="A new gold item’s default is `both`.")


class ManyItems(ItemSelection):
    use: Gold.Use = Gold.Use.BOTH


class GoldReply(Reply):
    item_id: UUID
    title: str
    answers: dict[str, Value] = Field(description="By key, as far as the rubric still offers them.")
    explanation: str
    use: Gold.Use
    set_by: Person | None = Field(description="Who last set the answers, and is never served it.")
    created_at: datetime
    updated_at: datetime
    graded: int = Field(description="Answers given to it, without excluded people’s.")
    correct: int
    is_doubtful: bool = Field(description="Most of at least three people missed it.")
    problem: str = Field(description="Why it is not served or graded. Empty if it is.")


class GoldListing(Listing[GoldReply]):
    warnings: list[str] = Field(description="Where there is too little gold for the settings.")


class GoldSearch(Paging):
    use: Gold.Use | None = Field(None, description="Only those with this use.")
    doubtful: bool = Field(False, description="Only those that most people miss.")


class GivenReply(Reply):
    review_id: UUID
    item_id: UUID
    reviewer: Person
    purpose: Purpose
    answers: dict[str, Value]
    is_correct: bool | None = Field(description="Null if there is no known answer to compare.")
    submitted_at: datetime | None


class GivenSearch(Paging):
    reviewer: MemberName | None = None
    item: UUID | None = Field(None, description="Only answers to this gold item.")
    purpose: Purpose | None = Field(None, description="Only practice, or only hidden checks.")


def _item(me: Member, queue: Queue, item_id: UUID) -> Item:
    hiding.refuse_if_answers_kept(queue, me)
    item = live_item_in(queue, item_id)
    hiding.refuse_if_gold_kept(queue, me, [item.id])
    return item


@router.get(GOLD)
def list_gold(me: Me, queue: Queue, query: Query[GoldSearch]) -> GoldListing:
    """Oldest first. Gold items that you may yet be served are left out."""
    hiding.refuse_if_answers_kept(queue, me)
    golds = gold_stock.live_gold(queue, me)
    golds = golds.filter(use=query.use) if query.use else golds
    golds = gold_stock.doubtful(queue, golds) if query.doubtful else golds
    page = query.listing(golds, lambda rows: _replies(queue, rows))
    return GoldListing.of(page, warnings=gold_stock.shortages(queue))


@router.get(GOLD + "/answers")
def list_answers_to_gold(me: Me, queue: Queue, query: Query[GivenSearch]) -> Listing[GivenReply]:
    """What people submitted in practice and hidden checks, oldest first."""
    hiding.refuse_if_answers_kept(queue, me)
    wanted = {
        "reviewer": query.reviewer and member_named(me, query.reviewer, "reviewer"),
        "item": query.item,
        "purpose": query.purpose,
    }
    reviews = hiding.gold_reviews_visible_to(queue, me)
    reviews = reviews.filter(**{name: value for name, value in wanted.items() if value})
    return query.listing(
        reviews.select_related("item", "reviewer__user"), lambda rows: _given(queue, rows)
    )


def _of_making_many(me: Member, queue: Queue, body: ManyItems) -> list[str]:
    hiding.refuse_if_answers_kept(queue, me)
    return consequences_of_making_many(queue, body.items(queue, me), me)


@router.post(GOLD)
@explained_by(_of_making_many)
def make_items_gold(me: Me, queue: Queue, body: ManyItems) -> CountReply:
    """Each selected item that was settled or audited becomes gold, with those answers."""
    job = start_making_gold(queue, body.items(queue, me), me, body.use.value)
    return CountReply(count=counts_of(finish(job))["count"])


@router.get(ONE)
def get_gold(me: Me, queue: Queue, item_id: UUID) -> GoldReply:
    """One gold item, with its known answers."""
    item = _item(me, queue, item_id)
    if not (found := list(Gold.objects.filter(item=item))):
        raise NotFound("This item is not gold.")
    return next(_replies(item.queue, found))


def _of_setting(me: Member, queue: Queue, item_id: UUID) -> list[str]:
    item = _item(me, queue, item_id)
    return gold.consequences_of_making_gold(Item.objects.filter(pk=item.pk))


@router.put(ONE)
@explained_by(_of_setting)
def set_gold(me: Me, queue: Queue, item_id: UUID, body: KnownAnswers) -> GoldReply:
    """Makes the item gold, which completes it, or changes it. Earlier answers are graded again."""
    hiding.refuse_if_answers_kept(queue, me)
    rubric = rubric_of(queue)
    answers = {
        str(criterion_keyed(rubric, key).id): FullAnswer(value=value, assessment=None).as_answer()
        for key, value in (body.answers or {}).items()
    }
    made = gold.make_gold(
        queue=queue,
        item_id=item_id,
        actor=me,
        answers=None if body.answers is None else answers,
        explanation=body.explanation,
        use=body.use and body.use.value,
    )
    return next(_replies(queue, [made]))


def _of_removing(me: Member, queue: Queue, item_id: UUID) -> list[str]:
    return gold.consequences_of_removing_gold(_item(me, queue, item_id))


@router.delete(ONE)
@explained_by(_of_removing)
def remove_gold(me: Me, queue: Queue, item_id: UUID) -> None:
    """Makes the item ordinary again. It stays completed, and answers to it are no longer graded."""
    hiding.refuse_if_answers_kept(queue, me)
    gold.remove_gold(queue=queue, item_id=item_id, actor=me)


def _replies(queue: Queue, golds: list[Gold]) -> Iterator[GoldReply]:
    for row in gold_stock.gold_items(queue, rubric_of(queue), golds):
        figures = ("title", "graded", "correct", "is_doubtful", "problem")
        yield GoldReply.of(
            row.gold,
            answers={criterion.key: value for criterion, value in row.answers},
            **{name: getattr(row, name) for name in figures},
        )


def _given(queue: Queue, reviews: list[Review]) -> Iterator[GivenReply]:
    rubric, rows = rubric_of(queue), feedback_by_review(reviews)
    for review in reviews:
        given = gold_stock.as_shown(queue, review.item, rubric, answers_in(rubric, rows[review.id]))
        yield GivenReply.of(
            review,
            review_id=review.id,
            answers={criterion.key: value for criterion, value in given},
        )
