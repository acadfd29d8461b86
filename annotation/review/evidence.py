"""What a reviewer is shown about an item: its traces, its machine scores and its notes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from django.db.models import QuerySet

from annotation.feedback.display import score_of
from annotation.feedback.models import Feedback, Note, Source
from annotation.queues.models import Item, Review
from annotation.review.sides import Side, sides_of
from annotation.review.visit import Visit
from annotation.traces.display import Display, Score
from annotation.traces.targets import Target

_MOST_SCORES = 500


@dataclass
class Evidence:
    visit: Visit
    item: Item
    review: Review | None

    @cached_property
    def sides(self) -> list[Side]:
        return sides_of(self.visit, self.item.id)

    @property
    def is_blind(self) -> bool:
        return self.visit.queue.is_pairwise and self.visit.queue.blind

    @property
    def is_hiding(self) -> bool:
        """Whether machine scores and others' notes wait until this person has submitted."""
        return self.visit.queue.hide_until_submitted and not (
            self.review and self.review.is_submitted
        )

    def display(self, side: Side | None = None, *, whole_trace: bool = False) -> Display:
        """The item; or, for its own page, the whole trace of the item or of one of its sides."""
        item = self.item
        shown = [side] if side else self.sides
        targets = [Target.trace(each.trace_ref(item)) for each in shown] or [item.target]
        if whole_trace and item.run_ref and item.trace_ref:
            targets = [Target.trace(item.trace_ref)]
        page = "review_trace" if whole_trace else "review_parts"
        return Display(
            workspace_id=self.visit.queue.workspace_id,
            targets=targets,
            parts_url=self.visit.url(page, item.id, **({"side": side.token} if side else {})),
            blind=self.is_blind,
            scores=None if self.is_hiding else self._scores_in,
            tab="steps" if whole_trace else "conversation",
            run_ref=item.run_ref if whole_trace else "",
        )

    @property
    def scores(self) -> list[Score]:
        """Those on the item itself. A pair's are in its Steps, each beside its own trace."""
        if self.is_hiding or self.sides:
            return []
        return self._as_scores(Feedback.objects.about(self.item.target))

    def _scores_in(self, trace_refs: Sequence[str]) -> list[Score]:
        return self._as_scores(Feedback.objects.filter(trace_ref__in=trace_refs))

    def _as_scores(self, rows: QuerySet[Feedback]) -> list[Score]:
        # Never a member's: the review page does not reveal another reviewer's answers.
        rows = rows.filter(
            workspace=self.visit.queue.workspace_id, source__in=[Source.MACHINE, Source.APP]
        )
        return [
            score_of(row) for row in sorted(rows[:_MOST_SCORES], key=lambda row: (row.key, row.id))
        ]

    @property
    def all_notes(self) -> QuerySet[Note]:
        return Note.objects.about(self.item.target).filter(workspace=self.visit.queue.workspace_id)

    @property
    def notes(self) -> list[tuple[Note, str]]:
        """Oldest first, each with the letter of its side, if any."""
        notes = (
            self.all_notes.filter(author=self.visit.member) if self.is_hiding else self.all_notes
        )
        letters = {side.trace_ref(self.item): side.letter for side in self.sides}
        # Most items have no notes, and joining the authors would cost each of them.
        ordered = sorted(notes.prefetch_related("author__user"), key=lambda note: note.id)
        return [(note, letters.get(note.trace_ref, "")) for note in ordered]
