"""The side list, a page of one section at a time. No page costs more in a larger queue."""

from collections.abc import Callable
from dataclasses import dataclass

from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from annotation.queues.models import Item, ItemStatus, Review, ReviewState
from annotation.queues.progress import Standing
from annotation.queues.serving import requeued_items, upcoming
from annotation.review.sides import sides_of
from annotation.review.visit import Visit
from annotation.search.paging import page_of
from annotation.traces.models import Run, Thread, Trace
from annotation.traces.targets import Kind

PAGE_SIZE = 30
_PREVIEW_LENGTH = 110
_REQUEUED = "r"

# Some items, and the cursor of those that follow them, if any do.
Page = tuple[list[Item], str | None]


@dataclass(frozen=True)
class Section:
    name: str
    # Each row's address and preview.
    rows: list[tuple[str, str]]
    more_url: str


def counts(standing: Standing) -> dict[str, int]:
    return {"mine": standing.left, "others": standing.needs_others, "completed": standing.completed}


def first_sections(visit: Visit, standing: Standing) -> dict[str, Section]:
    return {
        name: section(visit, name, total=count) if count else Section(name, [], "")
        for name, count in counts(standing).items()
    }


def section(visit: Visit, name: str, after: str = "", *, total: int | None = None) -> Section:
    if name not in _PAGES:
        raise Invalid(f"The list has no section “{name}”.")
    items, cursor = _PAGES[name](visit, after)
    has_more = cursor is not None and len(items) != total
    previews = _previews(visit, items)
    return Section(
        name,
        [(visit.url("review_item", item.id), previews[item]) for item in items],
        visit.url("review_list", section=name, after=cursor) if has_more else "",
    )


def _needing_me(visit: Visit, after: str) -> Page:
    """In the order of serving: by position, and then those that the person requeued."""
    number = after.removeprefix(_REQUEUED) or "0"
    if not (number.isascii() and number.isdigit() and len(number) < 18):
        raise Invalid("That is no place in the list.")
    items, passed = [], int(number)
    if not after.startswith(_REQUEUED):
        items = upcoming(visit.queue, visit.member, visit.round, after=passed, limit=PAGE_SIZE)
        if len(items) == PAGE_SIZE:
            return items, str(items[-1].position)
        passed = 0
    requeued = list(
        requeued_items(visit.queue, visit.member, visit.round)[passed : passed + PAGE_SIZE]
    )
    return items + requeued, f"{_REQUEUED}{passed + PAGE_SIZE}" if len(
        requeued
    ) == PAGE_SIZE else None


def _needing_others(visit: Visit, after: str) -> Page:
    """Latest first. The first page looks only at the latest reviews, however few of them fit."""
    mine = Review.objects.filter(
        queue=visit.queue, reviewer=visit.member, state=ReviewState.SUBMITTED
    )
    if visit.round:
        mine = mine.filter(item__round=visit.round)
    if after:
        mine = mine.filter(item__status=ItemStatus.OPEN)
    page = page_of(
        mine.select_related("item"), size=PAGE_SIZE, order=("-state_at", "-id"), after=after
    )
    return [review.item for review in page.rows if review.item.status == ItemStatus.OPEN], page.next


def _completed(visit: Visit, after: str) -> Page:
    items = visit.items.completed().order_by("-id")
    if last := as_uuid(after):
        items = items.filter(id__lt=last)
    page = list(items[:PAGE_SIZE])
    return page, str(page[-1].id) if len(page) == PAGE_SIZE else None


_PAGES: dict[str, Callable[[Visit, str], Page]] = {
    "mine": _needing_me,
    "others": _needing_others,
    "completed": _completed,
}


def _previews(visit: Visit, items: list[Item]) -> dict[Item, str]:
    found = {}
    for model, kinds in (
        (Trace, (Kind.TRACE, Kind.PAIR)),
        (Run, (Kind.RUN,)),
        (Thread, (Kind.THREAD,)),
    ):
        refs = {item: _previewed_ref(visit, item) for item in items if item.kind in kinds}
        rows = model.objects.filter(
            workspace=visit.queue.workspace_id, public_id__in=set(refs.values())
        )
        columns = rows.values_list("public_id", "input_preview", "output_preview")
        texts = {ref: asked or answered for ref, asked, answered in columns}
        for item, ref in refs.items():
            found[item] = texts.get(ref, "")[:_PREVIEW_LENGTH] or f"A {item.kind} with no text"
    return found


def _previewed_ref(visit: Visit, item: Item) -> str:
    # A pair's first trace would give away which side is which, wherever the two differ.
    if sides := sides_of(visit, item.id):
        return sides[0].trace_ref(item)
    return item.run_ref or item.trace_ref or item.thread_ref
