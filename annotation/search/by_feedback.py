"""Conditions on machine scores, end users' feedback and reviewers' labels."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast
from uuid import UUID

from django.conf import settings
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.module_loading import import_string

from accounts.base import exact_json
from annotation.feedback.marks import HOLDS_MARKS
from annotation.feedback.models import Criterion, Feedback, Source
from annotation.feedback.types import type_of
from annotation.feedback.types.base import AnswerType
from annotation.search.by_column import column_condition
from annotation.search.entries import Entry
from annotation.search.logic import NOTHING, all_of, any_of, by_equality, combined, unindexed
from annotation.search.patterns import Pattern, Wildcard, matches
from annotation.search.syntax import Comparison, Expression, Scalar, comparisons_in, values_in
from annotation.search.vocabulary import LARGEST, as_number, literal_text
from annotation.traces.models import Trace

SOURCES_OF = {
    "machine": [Source.MACHINE],
    "user": [Source.APP],
    "reviewer": [Source.REVIEW, Source.ADJUDICATION, Source.MEMBER],
}
# Up to this many matches it is faster to start from the feedback than from the newest traces.
_RARE = 20_000
_VALUE_FIELDS = {"feedback_value", "feedback_score"}


def describes(entry: Entry, among: QuerySet[Feedback] | None = None, workspace_id: Any = None) -> Q:
    """The entry as a condition on `Feedback` rows. `among` are those that the asker may see."""
    parts = [entry.key, *entry.details] if entry.key else entry.details
    asked = [each for part in parts for each in comparisons_in(part)]
    if not any(each.field == "feedback_source" and "final" in values_in(each) for each in asked):
        return all_of(combined(part, _simple) for part in parts)
    # A final answer goes by what its criterion and its option are called today.
    criteria = Criterion.objects.filter(workspace=workspace_id)
    simple = partial(_simple, criteria=criteria)
    about_value = [
        part for part in parts if all(each.field in _VALUE_FIELDS for each in comparisons_in(part))
    ]
    is_equal = all_of(combined(part, simple) for part in about_value)
    final = import_string(settings.FINAL_ANSWERS)(among, is_equal)
    return all_of(combined(part, partial(simple, final=final)) for part in parts)


def trace_has(feedback: QuerySet[Feedback], wanted: Q) -> Q:
    """A condition on traces: the feedback is on the trace, on a run in it, or on its thread."""
    return _any(
        feedback.filter(unindexed(wanted)),
        Q(trace_ref=OuterRef("public_id")),
        Q(trace_ref="", run_ref="", thread_ref=OuterRef("thread_ref")),
    )


def run_has(feedback: QuerySet[Feedback], wanted: Q) -> Q:
    """A condition on runs: the feedback is on the run. A trace's feedback counts for its root."""
    feedback = feedback.filter(unindexed(wanted))
    trace_ref = OuterRef("trace__public_id")
    own = _any(feedback, Q(trace_ref=trace_ref, run_ref=OuterRef("public_id")))
    return own | Q(is_root=True) & _any(feedback, Q(trace_ref=trace_ref, run_ref=""))


def traces_if_rare(feedback: QuerySet[Feedback], workspace_id: UUID) -> QuerySet[Trace, Any] | None:
    """The keys of all traces that this feedback may be about, unless there is a lot of it."""
    if feedback[_RARE:].exists():
        return None
    traces = Trace.objects.filter(workspace=workspace_id)
    threads = feedback.filter(unindexed(Q(trace_ref=""))).values("thread_ref")
    found = traces.filter(public_id__in=feedback.values("trace_ref")).values("pk")
    return found.union(traces.filter(thread_ref__in=threads).values("pk"))


def _any(feedback: QuerySet[Feedback], *places: Q) -> Q:
    return any_of(Q(Exists(feedback.filter(place))) for place in places)


def _simple(
    expression: Expression, criteria: QuerySet[Criterion] | None = None, final: Q = NOTHING
) -> Q:
    comparison = cast(Comparison, expression)
    match comparison.field:
        case "feedback_key" if criteria is not None:
            named = column_condition("key", comparison)
            return named | Q(criterion__in=criteria.filter(named))
        case "feedback_key":
            return column_condition("key", comparison)
        case "feedback_score":
            return column_condition("score", comparison)
        case "feedback_comment":
            return column_condition("reasoning", comparison, absent="")
        case "feedback_source":
            given = {name: Q(source__in=sources) for name, sources in SOURCES_OF.items()}
            return by_equality(comparison, lambda name: given.get(str(name), final))
    if comparison.operator in ("like", "has"):
        return _text_value(Pattern.of(comparison))
    if criteria is None:
        return by_equality(comparison, _value_is)
    kinds = [type_of(each) for each in criteria.exclude(known_options=[])]
    return by_equality(comparison, partial(_value_is_today, kinds))


def _value_is_today(kinds: Sequence[AnswerType], value: Scalar) -> Q:
    """Match an option by its label in any case, or else by a former label, which a rule may use."""
    label, chose = literal_text(value), []
    for kind in kinds:
        named = [each.id for each in kind.options if each.label.casefold() == label.casefold()]
        if condition := kind.matching(named[0] if named else label):
            chose.append(Q(condition, criterion=kind.criterion))
    return unindexed(any_of(chose) | Q(_value_is(value), option_ids=None))


def _value_is(value: Scalar) -> Q:
    if value is None:
        return Q(value__isnull=True)
    found = _text_value(Pattern((literal_text(value),)))
    if not isinstance(value, str):
        found |= matches("value", Pattern((exact_json.dumps(value),)))
    number = as_number(value)
    return found if number is None or abs(number) > LARGEST else found | Q(score=number)


def _text_value(pattern: Pattern) -> Q:
    """Feedback whose text, or one of whose choices, or one of whose marks' values, matches."""
    text, rest = pattern.in_json(), ('"', Wildcard.ANY)
    listed = [
        text.between('["', after=rest),
        text.between("[", Wildcard.ANY, ',"', after=rest),
    ]
    # Only what follows "value" is a mark's own. The rest is its quote and its field names.
    marked = [
        text.between(Wildcard.ANY, '"value":"', after=rest),
        text.between(Wildcard.ANY, '"value":["', after=rest),
        text.between(Wildcard.ANY, '"value":["', Wildcard.ANY, '","', after=('",', Wildcard.ANY)),
        text.between(Wildcard.ANY, '"value":["', Wildcard.ANY, '","', after=('"]', Wildcard.ANY)),
    ]
    return (
        matches("value", text.between('"', after=('"',)))
        | (any_of(matches("value", form) for form in listed) & ~HOLDS_MARKS)
        | (HOLDS_MARKS & any_of(matches("value", form) for form in marked))
    )
