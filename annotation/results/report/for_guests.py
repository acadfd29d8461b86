"""The Results that a queue may show its guests: what was found, and nothing about anyone."""

from typing import Any

from django.db.models import Q, QuerySet

from accounts.models import Member
from annotation.feedback.models import Source
from annotation.queues import hiding
from annotation.queues.models import Item, Queue, Review
from annotation.queues.votes.columns import Reading
from annotation.queues.votes.loading import Answers
from annotation.results.options import ReportOptions
from annotation.results.report.build import report_on
from annotation.results.report.parts import Groups
from annotation.results.wording import Block
from annotation.traces.models import Project
from annotation.traces.targets import Target


class _GuestsAnswers(Answers):
    """Only the reviews that `hiding` lets a guest's figures count."""

    def __init__(self, queue: Queue, guest: Member) -> None:
        self._counted = hiding.counted_for_guest(queue, guest)
        own = Q(author=guest, source=Source.REVIEW)
        self._authors = own if hiding.keeps_answers_from(queue, guest) else Q()
        super().__init__(queue, None)

    def _from_snapshot(self, reading: Reading) -> None:
        """Skip the snapshot, which does not record when each review was submitted."""

    @property
    def _submitted(self) -> QuerySet[Review]:
        return super()._submitted.filter(self._counted)

    @property
    def reviewed(self) -> QuerySet[Item]:
        return Item.objects.live().filter(id__in=self._submitted.values("item_id"))

    @property
    def _feedback(self) -> Any:
        return super()._feedback.filter(self._authors)


def report_for_guest(*, queue: Queue, guest: Member, round: str = "") -> Block:
    """It names no reviewer, and has nothing of judges, samples or flags."""
    whole = report_on(_GuestsAnswers(queue, guest), ReportOptions(round=round), Groups())
    report = {
        name: whole[name]
        for name in ("round", "reviews", "reviewed_items", "weighting", "criteria")
    }
    for criterion in report["criteria"]:
        criterion["judges"], criterion["estimate"] = [], None
        found = criterion["findings"] or {}
        for trend in found.get("trends", ()):
            if named := trend["population"]:
                found["summary"] = found["summary"].replace(f"Among {named}:", "In one series:")
            trend["population"] = None
        if criterion["agreement"]:
            criterion["agreement"] |= {"pairs": [], "reviewers": []}
    if not (mask := hiding.mask_for(queue, Target())):
        return report
    # Models are named after their projects, which is the only text here that comes with traces.
    names = Project.objects.filter(workspace=queue.workspace_id).values_list("name", flat=True)
    for name in sorted(names, key=len, reverse=True):
        if (masked := mask.text(name)) != name:
            report = _renamed(report, name, masked)
    return report


def _renamed(part: Any, old: str, new: str) -> Any:
    if isinstance(part, dict):
        return {name: _renamed(inner, old, new) for name, inner in part.items()}
    if type(part) in (list, tuple):
        return type(part)(_renamed(inner, old, new) for inner in part)
    return part.replace(old, new) if isinstance(part, str) and old in part else part
