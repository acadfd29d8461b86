"""The mean scores of experiments."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import OuterRef, QuerySet, Subquery, UUIDField

from accounts.base.text import percent
from accounts.models import Member
from annotation.feedback.models import Criterion, Feedback, FeedbackQuerySet, HeldBack, Source
from annotation.feedback.types import type_of
from annotation.feedback.versions import in_use
from annotation.queues.votes.counting import breaks_a_tie, counts
from annotation.queues.votes.weights import uneven_weights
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
    """Each trace counts once, however many scored it. In a weighted sample it counts by weight."""

    total: float = 0
    count: int = 0
    labels: Counter[str] = field(default_factory=Counter)
    weight: float = 0
    is_weighted: bool = False

    @property
    def value(self) -> float:
        return self.total / (self.weight or self.count)

    @property
    def shares(self) -> list[tuple[str, float]]:
        """The commonest labels' shares, in percent. A mean of options' numbers can mislead."""
        votes = self.labels.total()
        return [(label, 100 * n / votes) for label, n in self.labels.most_common(_LABELS_SHOWN)]

    @property
    def shares_in_words(self) -> list[tuple[str, str]]:
        return [(label, percent(share / 100)) for label, share in self.shares]


Means = dict[Column, Mean]


def counted_feedback(member: Member) -> FeedbackQuerySet:
    """What a mean is taken over, of all that the member may see.

    A preference says nothing about one run alone.
    """
    visible = Feedback.objects.visible_to(member)
    return visible.filter(counts(visible), ~breaks_a_tie(), in_use(), comparison_ref="")


def experiment_means(experiments: Sequence[Project], member: Member) -> dict[UUID, Means]:
    """By project. A summary score, given to an experiment as a whole, is its own mean."""
    feedback = counted_feedback(member)
    weights = uneven_weights(member.workspace_id)
    means = _means(_on(feedback, _traces(experiments), member), "project_id", weights=weights)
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
    feedback = Feedback.objects.visible_to(member).filter(in_use(), comparison_ref__in=refs)
    return _means(_on(feedback, _traces(experiments), member), "comparison_ref", "project_id")


def holds_back(experiments: Sequence[Project], member: Member) -> HeldBack:
    on_them = Feedback.objects.filter(trace_ref__in=_traces(experiments).values("public_id"))
    return on_them.filter(comparison_ref="").why_held_back_from(member)


def _traces(experiments: Sequence[Project]) -> QuerySet[Trace]:
    return Trace.objects.filter(project__in=experiments)


def _on(feedback: QuerySet[Feedback], traces: QuerySet[Trace], member: Member) -> QuerySet[Any]:
    its_trace = Trace.objects.filter(workspace=member.workspace_id, public_id=OuterRef("trace_ref"))
    return feedback.filter(trace_ref__in=traces.values("public_id")).annotate(
        project_id=Subquery(its_trace.values("project_id"), UUIDField())
    )


def _means(
    feedback: QuerySet[Any], *by: str, weights: dict[UUID, float] | None = None
) -> dict[Any, Means]:
    """A trace's scores are averaged first. An option counts by its label and number today."""
    columns = ("trace_ref", "key", "source", "criterion", "score", "value", "choices", "option_ids")
    rows = feedback.exclude(score=None).order_by("trace_ref")
    kind_of = cache(lambda criterion_id: type_of(Criterion.objects.get(pk=criterion_id)))
    means: dict[Any, Means] = defaultdict(lambda: defaultdict(Mean))
    found = rows.values_list(
        *columns, "item_id", *set(by).difference(columns), named=True
    ).iterator()
    for _, of_trace in groupby(found, key=lambda row: row.trace_ref):
        given = defaultdict(list)
        for row in of_trace:
            key, answer = row.key, (row.score, row.value)
            if row.criterion and row.source in _PEOPLE:
                key = kind_of(row.criterion).criterion.key
            for option in kind_of(row.criterion).chosen(row) if row.criterion else ():
                answer = option.value, option.name
            weight = weights.get(row.item_id, 1) if weights else 1
            given[attrgetter(*by)(row), Column(row.source in _PEOPLE, key)].append(
                (*answer, weight)
            )
        for (place, column), answers in given.items():
            mean = means[place][column]
            mean.count += 1
            for score, label, weight in answers:
                mean.is_weighted |= weight != 1
                mean.weight += weight / len(answers)
                mean.total += score * weight / len(answers)
                if isinstance(label, str):
                    mean.labels[label] += weight / len(answers)  # type: ignore[assignment]
    return means
