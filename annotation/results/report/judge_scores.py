"""Loading what machines said about a queue's items."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet

from accounts.base.bulk import batched
from accounts.base.ids import as_uuid
from annotation.feedback.marks import HOLDS_MARKS
from annotation.feedback.models import Feedback, Preference, Source
from annotation.queues.models import Item, Queue
from annotation.queues.votes.loading import TARGET_COLUMNS, Answers
from annotation.search.raw import raw_rows

# What sentences call a judge whose scores came without an author.
UNNAMED = "the judge"
ITEMS_SEARCHED_FOR_KEYS = 200

#: A score, a value as JSON text, and an assessment.
Said = tuple[float | None, str | None, str]
#: A judge, what it judged in the form of `Answers.refs`, and what it said.
_Verdict = tuple[str, tuple[str, ...], Said]
SAID_COLUMNS = ("score", "value", "assessment")
_FIRST, _SECOND, _EQUAL = (f'"{preference}"' for preference in Preference.values)


def as_subject(judge: str) -> str:
    """A judge's name at the start of a sentence."""
    return judge.capitalize() if judge == UNNAMED else judge


def scores_named(queue: Queue, key: str, *, asked_for: bool) -> QuerySet[Feedback]:
    """A judge's scores under this key, of every version.

    SDKs do not mark a score as a machine's unless told to, and it then looks like an end user's. So
    if a key was `asked_for` by name and has no machine scores, end users' scores are used.
    """
    feedback = Feedback.objects.filter(~HOLDS_MARKS, workspace=queue.workspace_id, key=key)
    marked = feedback.filter(source=Source.MACHINE)
    return feedback.filter(source=Source.APP) if asked_for and not marked.exists() else marked


def judge_keys(answers: Answers) -> list[str]:
    """Keys to suggest: those on the latest reviewed items, machines' first."""
    latest = answers.refs_of(range(answers.size)[-ITEMS_SEARCHED_FOR_KEYS:])
    feedback = Feedback.objects.filter(
        ~HOLDS_MARKS, workspace=answers.queue.workspace_id, source__in=[Source.MACHINE, Source.APP]
    ).values_list("source", "key")
    on_traces = feedback.filter(trace_ref__in={refs[0] for refs in latest} - {""})
    threads = {refs[2] for refs in latest} - {""}
    found = {*on_traces, *feedback.filter(trace_ref="", run_ref="", thread_ref__in=threads)}
    ordered = sorted((source != Source.MACHINE, key) for source, key in found)
    return list(dict.fromkeys(key for _, key in ordered))


def said_by_judge(answers: Answers, scores: QuerySet[Feedback]) -> dict[str, dict[int, Said]]:
    """Each judge's latest score on each item, by the item's position."""
    feedback = scores.order_by("updated_at", "id")
    if not feedback.exists():
        return {}
    latest: dict[str, dict[tuple[str, ...], Said]] = defaultdict(dict)
    load = _on_pairs if answers.queue.is_pairwise else _on_targets
    for judge, refs, said in load(answers, feedback):
        latest[judge or UNNAMED][refs] = said
    found = {judge: _by_item(answers, own) for judge, own in sorted(latest.items())}
    return {judge: own for judge, own in found.items() if own}


def _by_item(answers: Answers, said: dict[tuple[str, ...], Said]) -> dict[int, Said]:
    if answers.queue.is_pairwise:  # The order of a pair matters here.
        return {item: said[refs] for item, refs in enumerate(answers.refs) if refs in said}
    values, places = list(said.values()), answers.among(list(said)).tolist()
    return {item: values[place] for item, place in enumerate(places) if place >= 0}


def _on_targets(answers: Answers, feedback: QuerySet[Feedback]) -> Iterator[_Verdict]:
    about = Q(pk__in=[])
    if answers.has_traces:
        about |= Q(trace_ref__in=answers.reviewed.exclude(trace_ref="").values("trace_ref"))
    if answers.has_threads:
        about |= Q(trace_ref="", thread_ref__in=answers.reviewed.values("thread_ref"))
    columns = ("author_name", *TARGET_COLUMNS, *SAID_COLUMNS)
    for row in raw_rows(feedback.filter(about, comparison_ref=""), *columns):
        yield row[0], row[1:4], row[4:]


def _on_pairs(answers: Answers, feedback: QuerySet[Feedback]) -> Iterator[_Verdict]:
    about = Q(trace_ref__in=answers.reviewed.values("trace_ref"))
    about |= Q(trace_ref__in=answers.reviewed.values("second_trace_ref"))
    feedback = feedback.filter(about, run_ref="")
    yield from _higher_scores(answers, feedback.filter(side=""))
    yield from _choices(feedback.filter(side=Preference.FIRST))


def _higher_scores(answers: Answers, feedback: QuerySet[Feedback]) -> Iterator[_Verdict]:
    """A judge that scored the two traces, together or apart, prefers the higher."""
    scores: dict[str, dict[tuple[str, str], Any]] = defaultdict(dict)
    columns = ("trace_ref", "author_name", "comparison_ref", "score")
    for trace, judge, comparison, score in raw_rows(feedback, *columns):
        scores[trace][judge, comparison] = score
    for refs in answers.refs:
        first, second = scores.get(refs[0], {}), scores.get(refs[-1], {})
        for occasion in (each for each in first if each in second):
            one, other, value = first[occasion], second[occasion], None
            if one is not None and other is not None:
                value = _EQUAL if one == other else _FIRST if one > other else _SECOND
            yield occasion[0], refs, (None, value, "")


def _choices(feedback: QuerySet[Feedback]) -> Iterator[_Verdict]:
    """A choice names an item, whose pair another round may hold in the other order."""
    rows = raw_rows(feedback, "author_name", "comparison_ref", "value")
    pairs: dict[Any, tuple[str, str]] = {}
    for batch in batched(filter(None, {as_uuid(row[1]) for row in rows}), 900):
        found = Item.objects.filter(id__in=batch).values_list("id", "trace_ref", "second_trace_ref")
        pairs |= {item: (first, second or "") for item, first, second in found}
    for judge, comparison, value in rows:
        if pair := pairs.get(as_uuid(comparison)):
            turned = {_FIRST: _SECOND, _SECOND: _FIRST}.get(value, value)
            yield judge, (pair[0], "", "", pair[1]), (None, value, "")
            yield judge, (pair[1], "", "", pair[0]), (None, turned, "")
