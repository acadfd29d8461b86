"""Turns an expression into a condition on traces or on runs."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from uuid import UUID

from django.db.models import Exists, OuterRef, Q

from accounts.base import exact_json
from accounts.models import Member
from annotation.feedback.models import Feedback
from annotation.feedback.versions import in_use_now
from annotation.search import by_conversation, by_feedback
from annotation.search.by_column import column_condition
from annotation.search.by_metadata import (
    metadata_condition,
    metadata_entry_condition,
    tag_condition,
)
from annotation.search.entries import Entry, split_entries
from annotation.search.logic import (
    NOTHING,
    all_of,
    any_of,
    by_equality,
    deepest_first,
    unindexed,
)
from annotation.search.patterns import Pattern, in_field_name, in_json_value, matches
from annotation.search.syntax import Comparison, Expression, Junction, Scalar, Search, Wrapper
from annotation.search.vocabulary import literal_text
from annotation.traces.models import Payload, Project, Run, Status, Trace

COLUMNS = {
    "thread_id": "thread_ref",
    "reference_example_id": "example_ref",
    "prompt_tokens": "input_tokens",
    "completion_tokens": "output_tokens",
}


@dataclass(frozen=True)
class Compiler:
    workspace_id: UUID
    # Whose view of reviewers' labels applies. None sees all.
    member: Member | None
    of_runs: bool = False
    # The rows are already few, so each is tested and no search is planned.
    narrow: bool = False
    # Ask what matched at this time: feedback given since then is left out.
    feedback_until: datetime | None = None
    # Leave out the answers that are held back from anyone, whoever is asking.
    released_only: bool = False
    # Filled while compiling: short lists of traces, among which every match must be.
    shortlists: list[Q] = field(default_factory=list)
    # Filled by the first condition on feedback: which versions of judges' scores are read.
    versions: list[Q] = field(default_factory=list)

    def condition(self, expression: Expression, *, negated: bool = False) -> Q:
        # Negation moves inward, which keeps a deep filter within SQLite's parser stack.
        if isinstance(expression, Wrapper) and expression.operator == "not":
            return replace(self, narrow=True).condition(expression.part, negated=not negated)
        if isinstance(expression, Junction) and expression.operator == "or":
            each = replace(self, narrow=True)
            found = [each.condition(p, negated=negated) for p in deepest_first(expression.parts)]
            return all_of(found) if negated else any_of(found)
        parts = expression.parts if isinstance(expression, Junction) else (expression,)
        entries, rest = split_entries(parts)
        nested = [part for part in deepest_first(rest) if _is_logic(part)]
        simple = [self._simple(part) for part in rest if not _is_logic(part)]
        simple += [self._entry(entry) for entry in entries]
        found = [self.condition(part, negated=negated) for part in nested]
        return any_of([*found, *(~each for each in simple)]) if negated else all_of(found + simple)

    def of_root(self, expression: Expression) -> Q:
        """The trace's root run matches."""
        return self._related(
            Run, expression, pk=OuterRef("trace__root" if self.of_runs else "root")
        )

    def _simple(self, expression: Expression) -> Q:
        if isinstance(expression, Comparison):
            return self._comparison(expression)
        if isinstance(expression, Search):
            return self._search(expression)
        assert isinstance(expression, Wrapper)
        trace = OuterRef(self._trace_key)
        if expression.operator == "any_run":
            return self._related(Run, expression.part, trace=trace)
        if self.of_runs:
            return self._related(Trace, expression.part, pk=trace)
        return self.condition(expression.part)

    def _related(self, model: type[Run | Trace], expression: Expression, **link: OuterRef) -> Q:
        inner = replace(self, of_runs=model is Run, narrow=True).condition(expression)
        return Q(Exists(model.objects.filter(unindexed(inner), **link)))

    @property
    def _trace_key(self) -> str:
        return "trace_id" if self.of_runs else "pk"

    def _entry(self, entry: Entry) -> Q:
        if entry.family == "metadata":
            return metadata_entry_condition(entry)
        feedback = Feedback.objects.visible_to(self.member).filter(workspace=self.workspace_id)
        if self.released_only:
            feedback = feedback.visible_to_all(self.workspace_id)
        if self.feedback_until:
            feedback = feedback.filter(updated_at__lte=self.feedback_until)
        wanted = by_feedback.describes(entry, feedback, self.workspace_id)
        if not self.versions:
            self.versions.append(in_use_now(self.workspace_id))
        feedback = feedback.filter(self.versions[0])
        found = (by_feedback.run_has if self.of_runs else by_feedback.trace_has)(feedback, wanted)
        if self.narrow:
            return found
        traces = by_feedback.traces_if_rare(feedback.filter(wanted), self.workspace_id)
        if traces is None:
            return found
        self.shortlists.append(Q(**{f"{self._trace_key}__in": traces}))
        return self.shortlists[-1] & found

    def _comparison(self, comparison: Comparison) -> Q:
        match comparison.field:
            case "tags":
                return tag_condition(comparison)
            case "metadata":
                return metadata_condition(comparison)
            case "project":
                return by_equality(comparison, self._project_is)
            case "inputs" | "outputs":
                return self._content(f"{comparison.field}_json", comparison)
            case "error" if comparison.operator in ("like", "has"):
                return self._error(column_condition("error", comparison))
            case "error":
                return by_equality(comparison, self._error_is)
            case "name":
                return column_condition("name", comparison, absent="")
            case "id" | "trace_id" | "parent_run_id" | "is_root":
                return self._place(comparison)
        return column_condition(COLUMNS.get(comparison.field, comparison.field), comparison)

    def _place(self, comparison: Comparison) -> Q:
        """Where a row stands in its tree. A trace stands where its root does."""
        match comparison.field, self.of_runs:
            case "trace_id", True:
                return by_equality(comparison, self._in_trace)
            case "parent_run_id", True:
                return column_condition("parent_ref", comparison, absent="")
            case "parent_run_id", False:
                return by_equality(comparison, lambda ref: NOTHING if ref else ~NOTHING)
            case "is_root", _:
                return column_condition("is_root" if self.of_runs else "has_root", comparison)
        return column_condition("public_id", comparison, absent="")

    def _in_trace(self, ref: Scalar) -> Q:
        trace = Trace.objects.filter(workspace=self.workspace_id, public_id=ref or "")
        return Q(trace__in=trace.values("pk"))

    def _project_is(self, name: Scalar) -> Q:
        projects = Project.objects.filter(workspace=self.workspace_id)
        return Q(project__in=projects.filter(Q(name=name) | Q(public_id=name)).values("pk"))

    def _error_is(self, value: Scalar) -> Q:
        if value is None or isinstance(value, bool):
            return Q(status=Status.ERROR) if value else ~Q(status=Status.ERROR)
        return self._error(Q(error=literal_text(value)))

    def _error(self, condition: Q) -> Q:
        own = self._payload(condition)
        return own if self.of_runs else unindexed(own | by_conversation.failed_within(condition))

    def _content(self, column: str, comparison: Comparison) -> Q:
        if comparison.operator in ("like", "has"):
            pattern = Pattern.of(comparison).in_json()
            found = matches(column, pattern)
            own = self._payload(found)
            return own if self.of_runs else own | by_conversation.borrowed(found, column)

        def equal(value: Scalar) -> Q:
            if value is None:
                return self._payload(Q(**{column: None}))
            return self._payload(Q(**{f"{column}__in": [exact_json.dumps(value)]}))

        return by_equality(comparison, equal)

    def _search(self, search: Search) -> Q:
        text, plain = search.text, Pattern.containing(search.text)

        def in_json(column: str) -> Q:
            found = matches(column, plain.in_json())
            return found & in_json_value(column, text) if search.values_only else found

        def in_preview(column: str) -> Q:
            found = matches(column, plain)
            return found & ~in_field_name(column, text) if search.values_only else found

        found = [matches("name", plain), *map(in_preview, ("input_preview", "output_preview"))]
        if text:
            found.append(Q(public_id=text))
            if not self.of_runs:
                found.append(Q(record_id=text))
        columns = ("inputs_json", "outputs_json")
        error = matches("error", plain)
        said = [error, *map(in_json, columns)]
        found.append(self._payload(any_of([*said, in_json("metadata_json")])))
        if not self.of_runs:
            found.append(by_conversation.borrowed(any_of(said), *columns))
            found.append(by_conversation.failed_within(error))
        return unindexed(any_of(found))

    def _payload(self, condition: Q) -> Q:
        run = OuterRef("pk" if self.of_runs else "root")
        return Q(Exists(Payload.objects.filter(condition, run=run)))


def _is_logic(expression: Expression) -> bool:
    if isinstance(expression, Wrapper):
        return expression.operator == "not"
    return isinstance(expression, Junction)
