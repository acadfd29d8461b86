"""The trace or thread that a page is about, and what has been said about it."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from accounts.access import fetch
from accounts.base.errors import NotFound
from accounts.base.ids import uuid7
from accounts.models import Member
from annotation.feedback.display import score_of
from annotation.feedback.models import Feedback, Note, Source
from annotation.feedback.versions import in_use
from annotation.queues import hiding
from annotation.traces.display import Score
from annotation.traces.models import Run, Thread, Trace
from annotation.traces.targets import Kind, Target

MOST_SHOWN = 200


@dataclass(frozen=True)
class Subject:
    record: Trace | Thread
    member: Member

    @property
    def kind(self) -> str:
        return self.target.kind.value

    @property
    def target(self) -> Target:
        make = Target.trace if isinstance(self.record, Trace) else Target.thread
        return make(self.record.public_id)

    def url(self, suffix: str = "", **query: str) -> str:
        return reverse(f"{self.kind}{suffix}", args=[self.record.public_id], query=query)

    def find_run(self, run_ref: str) -> Run | None:
        if not run_ref:
            return None
        runs = Run.objects.filter(trace=self.record.id, public_id=run_ref)
        if run := runs.select_related("trace").first():
            return run
        raise NotFound("This trace has no such run.")

    @property
    def about(self) -> Q:
        """A condition for the feedback and notes on the subject or on one of its runs."""
        here = Q(workspace=self.member.workspace_id)
        if isinstance(self.record, Trace):
            return here & Q(trace_ref=self.record.public_id)
        return here & Q(**self.target.columns)

    def scores(self, trace_refs: list[str]) -> list[Score]:
        feedback = Feedback.objects.visible_to(self.member).filter(trace_ref__in=trace_refs)
        feedback = feedback.filter(hiding.shows_score(self.member), in_use())
        return [score_of(row) for row in feedback.select_related("author__user").order_by("id")]


def fetch_subject(request: HttpRequest, kind: str, ref: str) -> Subject:
    model: Any = Thread if kind == Kind.THREAD else Trace
    return Subject(*fetch(request, model.objects.select_related("project"), ref))


def add_to_queue_url(target: Target) -> str:
    refs = {"trace": target.trace_ref, "run": target.run_ref, "thread": target.thread_ref}
    return reverse("add_to_queue", query={name: ref for name, ref in refs.items() if ref})


def _latest(rows: QuerySet[Any], shown: Q) -> tuple[list[Any], bool]:
    """The latest rows that match `shown`, and whether any row is hidden."""
    latest = rows.filter(shown).select_related("author__user").order_by("-id")[:MOST_SHOWN]
    return list(latest), bool(shown) and rows.exclude(shown).exists()


def remarks_context(subject: Subject) -> dict[str, Any]:
    """What trace_view/remarks.html shows."""
    member = subject.member
    on_it = Feedback.objects.filter(subject.about)
    feedback, hides_scores = _latest(on_it.visible_to(member), hiding.shows_score(member))
    notes, hides_notes = _latest(Note.objects.filter(subject.about), hiding.shows_note(member))
    run_refs = {row.run_ref for row in feedback} | {note.run_ref for note in notes}
    runs = Run.objects.filter(trace=subject.record.id, public_id__in=run_refs - {""})
    names = dict(runs.values_list("public_id", "name"))

    def placed(row: Feedback | Note, *, may_delete: bool) -> dict[str, Any]:
        on = names.get(row.run_ref) or "a step"
        step = (
            {"step": on, "step_url": subject.url(run=row.run_ref)} if row.run_ref in names else {}
        )
        return {
            "row": row,
            "may_delete": may_delete and (row.author_id == member.id or member.is_admin),
            **step,
        }

    return {
        "feedback": [
            {"score": score_of(row), **placed(row, may_delete=row.source == Source.MEMBER)}
            for row in reversed(feedback)
        ],
        "notes": [placed(note, may_delete=True) for note in reversed(notes)],
        "is_cut_short": MOST_SHOWN in (len(feedback), len(notes)),
        "is_held_back": on_it.why_held_back_from(member),
        "hides_hints": hides_scores or hides_notes,
        "note_id": uuid7(),
        "urls": {
            name: subject.url(f"_{name}")
            for name in ("feedback", "feedback_delete", "notes", "note_delete")
        },
    }
