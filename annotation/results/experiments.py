"""The mean scores of experiments."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import OuterRef, QuerySet, Subquery, UUIDField

from accounts.models import Member
from annotation.feedback.models import Feedback, FeedbackQuerySet, Source
from annotation.traces.models import Project, Trace
from datasets_app.models import Comparison

_PEOPLE = (Source.REVIEW, Source.ADJUDICATION, Source.MEMBER)
_LABELS_SHOWN = 3


class Column(NamedTuple):
    """People and machines that use the same key are not averaged together."""

    by_people: bool
    key: str


@dataclass
class Mean:
    """Each trace counts once, however many scored it."""

    total: float = 0
    count: int = 0
    labels: Counter[str] = field(default_factory=Counter)

    @property
    def value(self) -> float:
        return self.total / self.count

    @property
    def shares(self) -> list[tuple[str, float]]:
        """Of the commonest labels, in percent: a mean of categories' numbers can mislead."""
        votes = self.labels.total()
        return [(label, 100 * n / votes) for label, n in self.labels.most_common(_LABELS_SHOWN)]


Means = dict[Column, Mean]


def counted_feedback(member: Member) -> FeedbackQuerySet:
    """What the member may see, without preferences: those say nothing about one run alone."""
    return Feedback.objects.visible_to(member).filter(comparison_ref="")


def experiment_means(experiments: Sequence[Project], member: Member) -> dict[UUID, Means]:
    """By project. A summary score, given to an experiment as a whole, is its own mean."""
    feedback = counted_feedback(member)
    means = _means(_on(feedback, _traces(experiments), member), "project_id")
    ids = {project.public_id: project.id for project in experiments}
    whole = feedback.filter(project_ref__in=ids, trace_ref="", run_ref="", thread_ref="")
    for ref, summaries in _means(whole, "project_ref").items():
        means[ids[ref]] = summaries | means[ids[ref]]
    return means


def trace_means(trace_refs: Iterable[str], member: Member) -> dict[str, Means]:
    return _means(counted_feedback(member).filter(trace_ref__in=trace_refs), "trace_ref")


def comparison_means(
    comparisons: Sequence[Comparison], experiments: Sequence[Project], member: Member
) -> dict[tuple[str, UUID], Means]:
    """By the comparison's public id and the project."""
    refs = [comparison.public_id for comparison in comparisons]
    feedback = Feedback.objects.visible_to(member).filter(comparison_ref__in=refs)
    return _means(_on(feedback, _traces(experiments), member), "comparison_ref", "project_id")


def holds_back(experiments: Sequence[Project], member: Member) -> bool:
    hidden = Feedback.objects.held_back_from(member).filter(comparison_ref="")
    return hidden.filter(trace_ref__in=_traces(experiments).values("public_id")).exists()


def _traces(experiments: Sequence[Project]) -> QuerySet[Trace]:
    return Trace.objects.filter(project__in=experiments)


def _on(feedback: QuerySet[Feedback], traces: QuerySet[Trace], member: Member) -> QuerySet[Any]:
    its_trace = Trace.objects.filter(workspace=member.workspace_id, public_id=OuterRef("trace_ref"))
    return feedback.filter(trace_ref__in=traces.values("public_id")).annotate(
        project_id=Subquery(its_trace.values("project_id"), UUIDField())
    )


def _means(feedback: QuerySet[Any], *by: str) -> dict[Any, Means]:
    """A trace's scores are averaged first; a settled value stands for its item's reviews."""
    columns = ("trace_ref", "key", "source", "item_id", "score", "value")
    rows = feedback.exclude(score=None).order_by("trace_ref").values_list(*columns, *by)
    means: dict[Any, Means] = defaultdict(lambda: defaultdict(Mean))
    for _, of_trace in groupby(rows.iterator(), key=lambda row: row[0]):
        given = list(of_trace)
        settled = {(row[1], row[3]) for row in given if row[2] == Source.ADJUDICATION}
        scores = defaultdict(list)
        for _, key, source, item_id, score, value, *group in given:
            if source == Source.REVIEW and (key, item_id) in settled:
                continue
            place = group[0] if len(group) == 1 else tuple(group)
            column = Column(source in _PEOPLE, key)
            scores[place, column].append(score)
            if isinstance(value, str):
                means[place][column].labels[value] += 1
        for (place, column), numbers in scores.items():
            means[place][column].total += sum(number / len(numbers) for number in numbers)
            means[place][column].count += 1
    return means
