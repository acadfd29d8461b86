"""What reviewers wrote in a queue: their notes, their text answers and their reasoning."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from accounts.base.among import Among
from accounts.base.errors import NotFound
from accounts.models import Member
from annotation.feedback.display import mark_text
from annotation.feedback.marks import holds_marks
from annotation.feedback.models import Feedback, Note, Source
from annotation.feedback.types import IS_ON_PLACES, IS_TEXT, IS_WRITTEN, type_of
from annotation.queues import hiding
from annotation.queues.models import Item, Queue, Round
from annotation.results.models import FailureMode, FailureModeEntry
from annotation.search.logic import unindexed


@dataclass
class Remark:
    id: UUID
    #: The column of `FailureModeEntry` that points at it.
    column: str
    item_id: UUID
    author: str
    about: str
    text: str
    quote: str = ""
    modes: list[FailureMode] = field(default_factory=list)


class Remarks:
    """The remarks on a queue's live items that `member` may read."""

    def __init__(self, queue: Queue, member: Member, round: Round | None = None) -> None:
        self.queue = queue
        items = Item.objects.live().filter(pk=OuterRef("on_item"))
        items = items.filter(round=round) if round else items
        notes = _notes_for(queue, round).filter(Exists(items), hiding.shows_note(member))
        written = IS_TEXT & Q(value__isnull=False) & ~Q(value="")
        has_reason = Q(value__contains='"reasoning":')
        written |= IS_ON_PLACES & (has_reason | (IS_WRITTEN & Q(value__startswith="[{")))
        answers = (
            Feedback.objects.annotate(on_item=F("item_id"))
            .filter(
                Exists(items), written | ~Q(reasoning=""), queue_id=queue.id, source=Source.REVIEW
            )
            .one_per_vote()
        )
        self._rows: dict[str, QuerySet[Any]] = {
            "note": notes,
            "feedback": answers.visible_to(member),
        }
        self.some_held_back = answers.held_back_from(member).exists

    def page(
        self, *, size: int, after: UUID | None, mode: FailureMode | None, ungrouped: bool
    ) -> list[Remark]:
        """In the order of writing."""
        found: list[Remark] = []
        for column, rows in self._rows.items():
            entries = FailureModeEntry.objects.filter(
                **{column: OuterRef("pk")}, mode__queue=self.queue
            )
            if mode:
                rows = rows.filter(Exists(entries.filter(mode=mode)))
            elif ungrouped:
                rows = rows.filter(~Exists(entries))
            found += _remarks((rows.filter(pk__gt=after) if after else rows).order_by("id"), size)
        return _with_modes(self.queue, sorted(found, key=lambda remark: remark.id)[:size])

    def get(self, remark_id: UUID | None) -> Remark:
        for rows in self._rows.values():
            for remark in _with_modes(self.queue, _remarks(rows.filter(pk=remark_id), 1)):
                return remark
        raise NotFound("That note is gone, or is not in this queue.")

    def among(self, remark_ids: Collection[UUID]) -> dict[UUID, Remark]:
        chosen = [rows.filter(Among("id", remark_ids)) for rows in self._rows.values()]
        found = [remark for rows in chosen for remark in _remarks(rows, len(remark_ids))]
        return {remark.id: remark for remark in _with_modes(self.queue, found)}

    def item_ids(self) -> set[UUID]:
        return {
            each for rows in self._rows.values() for each in rows.values_list("on_item", flat=True)
        }

    def items_by_mode(self) -> dict[UUID, set[UUID]]:
        """An item counts once for a mode, however many people remarked on it."""
        items = defaultdict(set)
        for column, rows in self._rows.items():
            on_item = Subquery(rows.filter(pk=OuterRef(column)).values("on_item"))
            entries = FailureModeEntry.objects.filter(mode__queue=self.queue)
            for mode, item in entries.values_list("mode", on_item):
                if item:
                    items[mode].add(item)
        return items


def _notes_for(queue: Queue, round: Round | None) -> QuerySet[Any]:
    """The notes, each with `on_item`: the item it was written on, else its target's first item."""
    here = Q(queue=queue, round=round) if round else Q(queue=queue)
    holds_run = Q(run_ref="") | Q(run_ref=OuterRef("run_ref"))
    items = Item.objects.live().filter(unindexed(here), holds_run).order_by("id").values("id")
    as_target = items.filter(trace_ref=OuterRef("trace_ref"), thread_ref=OuterRef("thread_ref"))
    as_second = items.filter(second_trace_ref=OuterRef("trace_ref"))
    notes = Note.objects.filter(
        Q(queue_id=queue.id) | Q(queue_id=None), workspace=queue.workspace_id
    )
    return notes.annotate(
        on_item=Coalesce("item_id", Subquery(as_target[:1]), Subquery(as_second[:1]))
    )


def _remarks(rows: QuerySet[Any], size: int) -> list[Remark]:
    return [_remark(row) for row in rows.select_related("author__user")[:size]]


def _remark(row: Note | Feedback) -> Remark:
    item_id = vars(row)["on_item"]
    if isinstance(row, Note):
        return Remark(row.id, "note", item_id, str(row.author), "note", row.text, row.quote)
    if holds_marks(row):
        is_written = row.criterion and type_of(row.criterion).each.is_text
        said = [mark_text(mark) for mark in row.value if is_written or mark.get("reasoning")]
        text = "\n".join(filter(None, [*said, row.reasoning]))
        return Remark(row.id, "feedback", item_id, str(row.author), f"marks for {row.key}", text)
    is_text = isinstance(row.value, str) and row.choices is None and not row.side
    text = "\n".join(filter(None, [row.value if is_text else "", row.reasoning]))
    about = row.key if is_text else f"reasoning for {row.key}"
    return Remark(row.id, "feedback", item_id, str(row.author), about, text)


def _with_modes(queue: Queue, remarks: list[Remark]) -> list[Remark]:
    by_id: dict[UUID | None, Remark] = {remark.id: remark for remark in remarks}
    entries = FailureModeEntry.objects.filter(Q(note__in=list(by_id)) | Q(feedback__in=list(by_id)))
    for entry in entries.filter(mode__queue=queue).select_related("mode").order_by("mode"):
        by_id[entry.note_id or entry.feedback_id].modes.append(entry.mode)
    return remarks
