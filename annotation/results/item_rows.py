"""Items as a person recognises them in a list: what was asked, and what people answered."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from accounts.models import Member
from annotation.feedback.models import CriterionType, Feedback, Source
from annotation.queues.models import Item, Queue
from annotation.results.adjudication import answer_words
from annotation.traces.models import Run, Thread, Trace


@dataclass
class ItemRow:
    item: Item
    input: str
    output: str
    #: Each criterion's key, its reviewers' answers, and its final value if it has one.
    answers: list[tuple[str, list[str], str]]


def previews(queue: Queue, items: Sequence[Item]) -> dict[UUID | None, tuple[str, str]]:
    """Each item's input and output in a line. An item whose trace is gone has none."""
    found: dict[UUID | None, tuple[str, str]] = {}
    for model, column in ((Thread, "thread_ref"), (Trace, "trace_ref"), (Run, "run_ref")):
        refs = {getattr(item, column) for item in items} - {""}
        rows = model.objects.filter(workspace=queue.workspace_id, public_id__in=refs)
        by_ref = {
            r[0]: r[1:] for r in rows.values_list("public_id", "input_preview", "output_preview")
        }
        found |= {i.id: by_ref[getattr(i, column)] for i in items if getattr(i, column) in by_ref}
    return found


def item_rows(queue: Queue, member: Member, item_ids: Sequence[UUID]) -> list[ItemRow]:
    items = list(Item.objects.filter(pk__in=item_ids).select_related("round").order_by("id"))
    shown = previews(queue, items)
    feedback = (
        Feedback.objects.filter(
            item_id__in=item_ids, source__in=[Source.REVIEW, Source.ADJUDICATION]
        )
        .visible_to(member)
        .one_per_vote()
        .exclude(criterion__type=CriterionType.FREEFORM)
    )
    given: dict[UUID | None, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    final: dict[tuple[UUID | None, str], str] = {}
    for row in feedback.select_related("criterion").order_by("id"):
        if row.criterion and row.source == Source.REVIEW:
            given[row.item_id][row.criterion.key].append(answer_words(row, row.criterion))
        elif row.criterion:
            final[row.item_id, row.criterion.key] = answer_words(row, row.criterion)
    return [
        ItemRow(
            item,
            *shown.get(item.id, ("", "")),
            [(key, words, final.get((item.id, key), "")) for key, words in given[item.id].items()],
        )
        for item in items
    ]
