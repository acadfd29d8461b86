"""Loading what machines said about a queue's items."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet

from accounts.base.bulk import batched
from accounts.base.ids import as_uuid
from annotation.feedback.models import Feedback, Preference, Source
from annotation.queues.models import Item, Queue
from annotation.results.raw import raw_rows
from annotation.results.report.answers import Answers
from annotation.traces.targets import Target

UNNAMED = "Unnamed judge"
ITEMS_SEARCHED_FOR_KEYS = 200

#: A score, a value as JSON text, and an assessment.
Said = tuple[float | None, str | None, str]
SAID_COLUMNS = ("score", "value", "assessment")
_FIRST, _SECOND, _EQUAL = (f'"{preference}"' for preference in Preference.values)


def machine_feedback(queue: Queue) -> QuerySet[Feedback]:
    return Feedback.objects.filter(workspace=queue.workspace_id, source=Source.MACHINE)


def judge_keys(answers: Answers) -> list[str]:
    """Keys to suggest: those on the latest reviewed items."""
    items = answers.reviewed.order_by("-id")[:ITEMS_SEARCHED_FOR_KEYS]
    refs = zip(*items.values_list("trace_ref", "run_ref", "thread_ref"), strict=True)
    keys: set[str] = set()
    for column, values in zip(("trace_ref", "run_ref", "thread_ref"), refs, strict=False):
        about = machine_feedback(answers.queue).filter(**{f"{column}__in": set(values) - {""}})
        if column == "thread_ref":
            about = about.filter(trace_ref="", run_ref="")
        keys.update(about.values_list("key", flat=True))
    return sorted(keys)


def said_by_judge(answers: Answers, key: str) -> dict[str, dict[int, Said]]:
    """Each judge's latest word on each item, by the item's position."""
    feedback = machine_feedback(answers.queue).filter(key=key).order_by("updated_at", "id")
    if not feedback.exists():
        return {}
    load = _on_pairs if answers.queue.is_pairwise else _on_targets
    latest: dict[str, dict[int, Said]] = defaultdict(dict)
    for judge, position, said in load(answers, feedback):
        latest[judge or UNNAMED][position] = said
    return dict(sorted(latest.items()))


def _positions_by_key(answers: Answers) -> dict[str, list[int]]:
    """A target may be in several rounds."""
    positions = defaultdict(list)
    for position, target in enumerate(answers.targets):
        positions[target.key].append(position)
    return positions


def _on_targets(answers: Answers, feedback: QuerySet[Feedback]) -> Iterator[tuple[str, int, Said]]:
    about = Q(pk__in=[])
    for column in ("trace_ref", "run_ref", "thread_ref"):
        if any(getattr(target, column) for target in answers.targets):
            about |= Q(**{f"{column}__in": answers.reviewed.exclude(**{column: ""}).values(column)})
    columns = ("author_name", "trace_ref", "run_ref", "thread_ref", *SAID_COLUMNS)
    positions = _positions_by_key(answers)
    for row in raw_rows(feedback.filter(about, comparison_ref=""), *columns):
        for position in positions.get(Target(*row[1:4]).key, ()):
            yield row[0], position, row[4:]


def _on_pairs(answers: Answers, feedback: QuerySet[Feedback]) -> Iterator[tuple[str, int, Said]]:
    about = Q(trace_ref__in=answers.reviewed.values("trace_ref"))
    about |= Q(trace_ref__in=answers.reviewed.values("second_trace_ref"))
    feedback = feedback.filter(about, run_ref="")
    yield from _higher_scores(answers, feedback.filter(side=""))
    yield from _choices(answers, feedback.filter(side=Preference.FIRST))


def _higher_scores(
    answers: Answers, feedback: QuerySet[Feedback]
) -> Iterator[tuple[str, int, Said]]:
    """A judge that scored the two traces, together or apart, prefers the higher."""
    scores: dict[str, dict[tuple[str, str], Any]] = defaultdict(dict)
    columns = ("trace_ref", "author_name", "comparison_ref", "score")
    for trace, judge, comparison, score in raw_rows(feedback, *columns):
        scores[trace][judge, comparison] = score
    for position, target in enumerate(answers.targets):
        for occasion, one in scores.get(target.trace_ref, {}).items():
            if occasion in scores.get(target.second_trace_ref, {}):
                other, value = scores[target.second_trace_ref][occasion], None
                if one is not None and other is not None:
                    value = _EQUAL if one == other else _FIRST if one > other else _SECOND
                yield occasion[0], position, (None, value, "")


def _choices(answers: Answers, feedback: QuerySet[Feedback]) -> Iterator[tuple[str, int, Said]]:
    """A choice names an item, whose pair another round may hold in the other order."""
    rows = raw_rows(feedback, "author_name", "comparison_ref", "value")
    pairs: dict[Any, Target] = {}
    for batch in batched({as_uuid(row[1]) for row in rows} - {None}, 900):
        found = Item.objects.filter(id__in=batch).values_list("id", "trace_ref", "second_trace_ref")
        pairs |= {item: Target.pair(first, second or "") for item, first, second in found}
    positions = _positions_by_key(answers)
    for judge, comparison, value in rows:
        pair = pairs.get(as_uuid(comparison), Target())
        for position in positions.get(pair.key, ()):
            turned = {} if answers.targets[position] == pair else {_FIRST: _SECOND, _SECOND: _FIRST}
            yield judge, position, (None, turned.get(value, value), "")
