"""How far an erasure goes: from the traces that match to all that hold the same words."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, TypeVar
from uuid import UUID

from django.db.models import Model, Q, QuerySet

from accounts.base.among import Among
from accounts.base.bulk import batched
from annotation.feedback.models import Feedback, Note
from annotation.queues.models import Item, Prompt
from annotation.queues.votes.prompts import asked_in
from annotation.search.logic import unindexed
from annotation.search.matching import Matching
from annotation.traces.erased import ERASED
from annotation.traces.models import Run, Trace
from annotation.traces.spellings import spellings
from annotation.traces.targets import Kind
from datasets_app.models import Example

Row = TypeVar("Row", bound=Model)
READ_AT_ONCE = 2000


class Scope:
    """Some traces, and the rows that are about them."""

    def __init__(self, workspace_id: UUID, trace_ids: Iterable[UUID]) -> None:
        self.workspace_id, self.trace_ids = workspace_id, list(trace_ids)
        self.traces = Trace.objects.filter(Among("id", self.trace_ids))
        self.runs = Run.objects.filter(Among("trace_id", self.trace_ids))
        rows = list(self.traces.values_list("public_id", "thread_ref", "example_ref"))
        self.trace_refs = _spelled(row[0] for row in rows)
        self.thread_refs = {row[1] for row in rows if row[1]}
        self._example_refs = _spelled(row[2] for row in rows)

    @cached_property
    def run_refs(self) -> set[str]:
        return _spelled(self.runs.values_list("public_id", flat=True)) | self.trace_refs

    def about(self, rows: QuerySet[Row]) -> list[QuerySet[Row]]:
        """The `Targeted` rows that are about these traces.

        There is one query for each index, since planners do badly with an OR.
        """
        return [
            rows.filter(Among("trace_ref", self.trace_refs)),
            # A span's id may recur in another trace, so match by it only if the row names no trace.
            rows.filter(Among("run_ref", self.run_refs), trace_ref=""),
            rows.filter(Among("thread_ref", self.thread_refs), trace_ref="", run_ref=""),
        ]

    @cached_property
    def item_ids(self) -> list[UUID]:
        items = Item.objects.filter(unindexed(Q(queue__workspace=self.workspace_id)))
        seconds = items.filter(Among("second_trace_ref", self.trace_refs))
        return ids_in(*self.about(items), seconds)

    @cached_property
    def feedback_ids(self) -> list[UUID]:
        rows = Feedback.with_uncounted
        on_items = rows.filter(Among("item_id", self.item_ids))
        return ids_in(*self.about(rows.filter(workspace=self.workspace_id)), on_items)

    @cached_property
    def note_ids(self) -> list[UUID]:
        notes = Note.objects.filter(workspace=self.workspace_id)
        return ids_in(*self.about(notes), notes.filter(Among("item_id", self.item_ids)))

    @cached_property
    def example_ids(self) -> list[UUID]:
        """The examples that were made from the traces, and the examples that the traces answer."""
        examples = Example.objects.filter(workspace=self.workspace_id)
        made = Q(Among("source_trace_ref", self.trace_refs))
        made |= Q(Among("source_run_ref", self.run_refs), source_trace_ref="")
        made |= Q(Among("source_thread_ref", self.thread_refs))
        made |= Q(Among("source_item_id", self.item_ids))
        answered = examples.filter(Among("public_id", self._example_refs))
        return ids_in(examples.filter(made), answered)


def ids_in(*row_sets: QuerySet[Any]) -> list[UUID]:
    return sorted({pk for rows in row_sets for pk in rows.values_list("pk", flat=True)})


def scopes_of(workspace_id: UUID, trace_ids: Iterable[UUID]) -> Iterator[Scope]:
    return (Scope(workspace_id, ids) for ids in batched(sorted(trace_ids), READ_AT_ONCE))


def reach_of(matching: Matching) -> dict[UUID, str]:
    """The traces to erase, each with the first reason found, as a receipt counts it."""
    workspace_id = matching.workspace_id
    reach = dict.fromkeys(_matched(matching), "matched")
    traces = Trace.objects.filter(workspace=workspace_id)
    new = set(reach)
    prompts = Prompt.objects.filter(tournament__queue__workspace=workspace_id)
    rivals = [set(each.values()) for each in prompts.values_list("answers", flat=True)]
    while new:
        last, new = new, set()
        for scope in scopes_of(workspace_id, last):
            examples = Example.objects.filter(Among("id", scope.example_ids))
            example_refs = _spelled(examples.values_list("public_id", flat=True))
            sides = _same_input(scope).union(*(r for r in rivals if r & scope.trace_refs))
            for reason, condition in [
                ("turns", Among("thread_ref", scope.thread_refs)),
                ("answers", Among("example_ref", example_refs)),
                ("sides", Among("public_id", sides)),
            ]:
                found = {pk for pk in ids_in(traces.filter(condition)) if pk not in reach}
                reach |= dict.fromkeys(found, reason)
                new |= found
    return reach


def _matched(matching: Matching) -> set[UUID]:
    """A run stands for its whole trace, and a thread for its turns."""
    column = {Kind.TRACE: "id", Kind.RUN: "trace_id", Kind.THREAD: "public_id"}[Kind(matching.kind)]
    found = {value for batch in matching.values(column) for (value,) in batch}
    if matching.kind != Kind.THREAD:
        return found
    traces = Trace.objects.filter(workspace=matching.workspace_id)
    return set(ids_in(*(traces.filter(Among("thread_ref", refs)) for refs in batched(found))))


def _same_input(scope: Scope) -> set[str]:
    """The sides of the pairs whose two traces have the same input.

    If a pair's traces have different inputs, erasing one side leaves the other alone.
    """
    items = Item.objects.filter(Among("id", scope.item_ids), kind=Kind.PAIR)
    pairs = {
        (one, other or "") for one, other in items.values_list("trace_ref", "second_trace_ref")
    }
    if not pairs:
        return set()
    refs = Among("public_id", {ref for pair in pairs for ref in pair})
    traces = Trace.objects.filter(refs, workspace=scope.workspace_id)
    previews = dict(traces.exclude(input_preview=ERASED).values_list("public_id", "input_preview"))
    ways = {
        each.trace_ref: {
            (way, value)
            for way, value in enumerate([*each[1:], previews.get(each.trace_ref)])
            if value
        }
        for each in asked_in(traces)
    }
    alike = (pair for pair in pairs if ways.get(pair[0], set()) & ways.get(pair[1], set()))
    return {ref for pair in alike for ref in pair}


def _spelled(refs: Iterable[str | None]) -> set[str]:
    return {form for ref in refs if ref for form in spellings(ref)}
