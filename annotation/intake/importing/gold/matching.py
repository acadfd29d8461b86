"""Which of the queue's items each row of a gold file is about, if any. It is never guessed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from uuid import UUID

from accounts.base.bulk import batched
from accounts.base.errors import Invalid, Refusal
from accounts.base.text import counted
from annotation.files.labels import Label
from annotation.files.records import Record
from annotation.files.source import Row, bad_line, on_line, shown
from annotation.intake.importing.gold.reading import GoldFile, GoldRow
from annotation.intake.importing.labels.subjects import Subject, Subjects
from annotation.queues.models import Gold, Item, ItemStatus, Queue
from annotation.queues.rounds import find_round, get_round
from annotation.traces.models import Payload, Trace
from annotation.transcript.exchange import Field, read_exchange

MOST_NAMED = 10


@dataclass
class Faults:
    """Collects refusals, so that a file with several bad rows can be mended in one go."""

    messages: list[str] = field(default_factory=list)

    def add(self, refusal: Refusal) -> None:
        self.messages.append(refusal.message)

    def refuse(self) -> None:
        if len(self.messages) == 1:
            raise Invalid(f"{self.messages[0]} Nothing was imported.")
        if self.messages:
            lines = self.messages[:MOST_NAMED]
            if more := len(self.messages) - len(lines):
                lines.append(f"And {more:,} more.")
            count = counted(len(self.messages), "row")
            raise Invalid("\n".join([f"Nothing was imported: {count} cannot be used.", *lines]))


class Finder:
    def __init__(self, queue: Queue, file: GoldFile, round: str) -> None:
        self.queue, self.file = queue, file
        self._items = queue.items.all()
        if round:
            # A file with new items may name a new round. A file of ids must name an existing round.
            found = find_round(queue, round) if file.content else get_round(queue, round)
            self._items = found.items.all() if found else queue.items.none()
        self._blank: list[int] = []
        self._namesakes: list[int] = []

    def rows(self, faults: Faults) -> list[GoldRow]:
        """One row for each item, in the file's order."""
        found: dict[UUID | str, GoldRow] = {}
        for number, row, cells in self.file.rows():
            sides = self.file.sides_of(row)
            if all(value is None for value in cells.answers.values()):
                if sides or self.file.id_in(row):
                    self._blank.append(row.line)
                continue
            try:
                with on_line(row.line):
                    read = self.file.gold_row(number, row.line, cells)
                read = replace(read, item_id=self._item_of(row, sides))
                earlier = found.setdefault(read.item_id or sides[0].key, read)
                if replace(read, number=earlier.number, line=earlier.line) != earlier:
                    cause = f"line {earlier.line:,} says something else about the same item."
                    raise bad_line(row.line, f"{cause} Keep one of the two.")
            except Invalid as refusal:
                faults.add(refusal)
        if not found and not faults.messages:
            raise Invalid("No row has a known answer: their columns are empty.")
        return list(found.values())

    def notices(self) -> list[str]:
        said = [
            (self._blank, "Left out {} with no known answer; the first is line {:,}."),
            (
                self._namesakes,
                "Took {} for new items although the queue has their ids, because their text "
                "differs; the first is line {:,}. To go by the ids alone, say so (--by-id).",
            ),
        ]
        return [text.format(counted(len(lines), "row"), lines[0]) for lines, text in said if lines]

    def _item_of(self, row: Row, sides: Sequence[Record]) -> UUID | None:
        label = Label(row.line, self.file.id_in(row), "", "", None, "")
        if not sides:
            if not label.id:
                raise bad_line(row.line, "this row has known answers, but no id and no item.")
            return self._subjects.of(label).item_id
        if imported := self._imported.get(sides[0].fingerprint):
            return imported
        named = self._subjects.all_named(label.id) if label.id else []
        same = [each for each in named if _is_the_same(self.queue, each, label.id, sides)]
        same = [each for each in same if not each.is_deleted] or same[:1]
        if len(same) > 1:
            cause = f"{shown(label.id)} is in the queue {len(same)} times."
            raise bad_line(row.line, f"{cause} Name its round (--round).")
        if named and not same:
            self._namesakes.append(row.line)
        return same[0].item_id if same else None

    @cached_property
    def _subjects(self) -> Subjects:
        ids = (self.file.id_in(row) for _, row, _ in self.file.rows())
        return Subjects(self.queue, self._items, [Label(0, id_, "", "", None, "") for id_ in ids])

    @cached_property
    def _imported(self) -> dict[str, UUID]:
        """The queue's gold items by their content, whichever project an earlier import chose."""
        gold = Gold.objects.filter(queue=self.queue).values("item")
        items = Item.objects.filter(pk__in=gold).values_list("trace_ref", "id", "status")
        # Of two items on one trace, the later in this order wins.
        in_order = sorted(items, key=lambda item: (item[2] != ItemStatus.DELETED, item[1]))
        by_ref = {ref: item_id for ref, item_id, _ in in_order}
        found: dict[str, UUID] = {}
        for refs in batched(by_ref, 900):
            traces = Trace.objects.filter(workspace=self.queue.workspace_id, public_id__in=refs)
            hashes = traces.values_list("content_hash", "public_id")
            found |= {content: by_ref[ref] for content, ref in hashes}
        return found


def _is_the_same(queue: Queue, subject: Subject, name: str, sides: Sequence[Record]) -> bool:
    """Two files may both count their rows from 1, so such an id needs the same text as well."""
    target = subject.target
    if name in (str(subject.item_id), target.trace_ref, target.run_ref, target.thread_ref):
        return True
    for ref, record in zip((target.trace_ref, target.second_trace_ref), sides, strict=False):
        roots = Trace.objects.filter(workspace=queue.workspace_id, public_id=ref).values("root")
        if (payload := Payload.objects.filter(run__in=roots).first()) is None:
            return False
        if _said(payload.inputs, payload.outputs) != _said(record.inputs, record.outputs):
            return False
    return True


def _said(inputs: Any, outputs: Any) -> list[Any]:
    """The content for comparing. Field names are left out, because an export changes them."""
    entries = read_exchange(inputs, outputs).entries
    return [(each.side, each.value) if isinstance(each, Field) else each for each in entries]
