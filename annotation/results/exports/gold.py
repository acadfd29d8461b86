"""A queue's gold items as a table that `import-gold` reads back."""

from collections.abc import Iterator
from typing import Any

from accounts.base.bulk import id_batches
from accounts.models import Member
from annotation.feedback.types import type_of
from annotation.files.gold import ANSWER_PREFIX
from annotation.queues.models import Queue
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.work.gold_stock import gold_items, live_gold
from annotation.results.exports import ExportFile


def gold_file(queue: Queue, member: Member | None) -> ExportFile:
    return ExportFile.csv(f"{queue.name} gold", _lines(queue, member))


def _lines(queue: Queue, member: Member | None) -> Iterator[list[Any]]:
    rubric, golds = rubric_of(queue), live_gold(queue, member)
    keys = [each.criterion.key for each in rubric if type_of(each.criterion).can_be_known]
    answers = [ANSWER_PREFIX + key for key in keys]
    yield ["id", "title", *answers, "explanation", "use", "answered_rightly", "answered"]
    for ids in id_batches(golds):
        for row in gold_items(queue, rubric, list(golds.filter(pk__in=ids).order_by("id"))):
            gold, known = row.gold, {criterion.key: value for criterion, value in row.answers}
            about = gold.explanation, gold.use, row.correct, row.graded
            yield [str(gold.item_id), row.title, *map(known.get, keys), *about]
