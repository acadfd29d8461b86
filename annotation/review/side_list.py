"""The side list, a page of one section at a time. No page costs more in a larger queue."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

from django.db.models import OuterRef, QuerySet, Subquery

from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from annotation.queues.models import Item, ItemStatus, Review, ReviewState
from annotation.queues.work.next_item import requeued_items, upcoming
from annotation.queues.work.previews import titles_in_review
from annotation.queues.work.progress import Standing
from annotation.review import own_work
from annotation.review.sides import sides_of
from annotation.review.visit import Visit
from annotation.search.paging import page_of

PAGE_SIZE = 30
_PREVIEW_LENGTH = 110
_REQUEUED = "r"
# Set on an item whose review the person has changed since they submitted it.
_CHANGED = "is_changed"
# Set on an item that was found by the person's review of it.
_OWN = "own_review"

# Some items, and the cursor of those that follow them, if any do.
Page = tuple[list[Item], str | None]


@dataclass(frozen=True)
class Section:
    name: str
    # Each row's address and preview, and whether it has changes that are not submitted yet.
    rows: list[tuple[str, str, bool]]
    more_url: str


def counts(visit: Visit, standing: Standing) -> dict[str, int]:
    if visit.sees_own_work_only:
        in_hand = own_work.in_hand_count(visit)
        return {"mine": in_hand, "others": 0, "completed": own_work.done_count(visit)}
    return {"mine": standing.left, "others": standing.needs_others, "completed": standing.completed}


def first_sections(visit: Visit, totals: dict[str, int]) -> dict[str, Section]:
    return {
        name: section(visit, name, total=count) if count else Section(name, [], "")
        for name, count in totals.items()
    }


def section(visit: Visit, name: str, after: str = "", *, total: int | None = None) -> Section:
    pages = _OWN_PAGES if visit.sees_own_work_only else _PAGES
    if name not in pages:
        raise Invalid(f"The list has no section “{name}”.")
    items, cursor = pages[name](visit, after)
    has_more = cursor is not None and len(items) != total
    titles = titles_in_review(visit.queue, [_as_shown(visit, item) for item in items])
    return Section(
        name,
        [
            (
                visit.url("review_item", visit.address_of(item.id, getattr(item, _OWN, None))),
                titles[item.id][:_PREVIEW_LENGTH],
                bool(getattr(item, _CHANGED, False)),
            )
            for item in items
        ],
        visit.url("review_list", section=name, after=cursor) if has_more else "",
    )


def _needing_me(visit: Visit, after: str) -> Page:
    """In the order of serving: by position, and then those that the person requeued."""
    number = after.removeprefix(_REQUEUED) or "0"
    # A position ahead of the ordinary order is negative.
    digits = number if after.startswith(_REQUEUED) else number.removeprefix("-")
    if not (digits.isascii() and digits.isdigit() and len(digits) < 18):
        raise Invalid("That is no place in the list.")
    items, passed = [], int(number)
    if not after.startswith(_REQUEUED):
        items = upcoming(visit.queue, visit.member, visit.round, after=passed, limit=PAGE_SIZE)
        if len(items) == PAGE_SIZE:
            return items, str(items[-1].position)
        passed = 0
    requeued = list(
        requeued_items(visit.queue, visit.member, visit.round).open_to(visit.member)[
            passed : passed + PAGE_SIZE
        ]
    )
    has_more = len(requeued) == PAGE_SIZE
    return items + requeued, f"{_REQUEUED}{passed + PAGE_SIZE}" if has_more else None


def _needing_others(visit: Visit, after: str) -> Page:
    """Latest first. The first page looks only at the latest reviews, however few of them fit."""
    mine = visit.submitted.filter(item__status=ItemStatus.OPEN) if after else visit.submitted
    items, cursor = _own(mine, ("-state_at", "-id"), after)
    return [item for item in items if item.status == ItemStatus.OPEN], cursor


def _completed(visit: Visit, after: str) -> Page:
    changed = Review.objects.filter(
        item=OuterRef("pk"), reviewer=visit.member, state=ReviewState.SUBMITTED, draft__isnull=False
    )
    # A scalar subquery, because PostgreSQL may plan EXISTS as a scan of all their reviews.
    items = visit.items.annotate(**{_CHANGED: Subquery(changed.values("version"))})
    if last := as_uuid(after):
        items = items.completed().filter(id__lt=last).order_by("-id")
    else:
        # A round has an index of its own, in the order of ids.
        items = items.completed().order_by("-id") if visit.round else items.newest_completed()
    page = list(items[:PAGE_SIZE])
    return page, str(page[-1].id) if len(page) == PAGE_SIZE else None


_PAGES: dict[str, Callable[[Visit, str], Page]] = {
    "mine": _needing_me,
    "others": _needing_others,
    "completed": _completed,
}


def _own(reviews: QuerySet[Review], order: tuple[str, str], after: str) -> Page:
    page = page_of(reviews.select_related("item"), size=PAGE_SIZE, order=order, after=after)
    for review in page.rows:
        setattr(review.item, _CHANGED, review.is_submitted and review.draft is not None)
        setattr(review.item, _OWN, review)
    return [review.item for review in page.rows], page.next


_OWN_PAGES: dict[str, Callable[[Visit, str], Page]] = {
    "mine": lambda visit, after: _own(own_work.in_hand(visit), ("state_at", "id"), after),
    "completed": lambda visit, after: _own(own_work.done(visit), ("-state_at", "-id"), after),
}


def _as_shown(visit: Visit, item: Item) -> Item:
    """A copy of the item with side A first, so that a pair's title does not reveal its order."""
    shown = copy(item)
    if sides := sides_of(visit, item.id):
        shown.trace_ref, shown.second_trace_ref = (side.trace_ref(item) for side in sides)
    return shown
