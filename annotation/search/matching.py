"""A set of traces, runs or threads: what the table shows, and what can be sent to a queue."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, cast
from uuid import UUID

from django.db.models import Q, QuerySet

from accounts.base.bulk import BATCH_SIZE, batched
from accounts.base.consequences import MOST_COUNTED, capped, count_of
from accounts.models import Member
from annotation.search.conditions import Compiler
from annotation.search.logic import unindexed
from annotation.search.paging import values_by_key
from annotation.search.parser import parse
from annotation.search.queries import has_turn, narrowed
from annotation.search.syntax import Comparison, Junction
from annotation.traces.models import Run, Status, Thread, Trace
from annotation.traces.targets import Kind, Target

MODELS: dict[str, type[Trace | Run | Thread]] = {
    Kind.TRACE: Trace,
    Kind.RUN: Run,
    Kind.THREAD: Thread,
}
# Indexed fields of which any one value, success aside, is expected to be rare.
RARE_VALUES: dict[str, set[str]] = {
    Kind.TRACE: {"id", "trace_id", "thread_id", "reference_example_id", "status"},
    Kind.RUN: {"id", "trace_id"},
}
COUNT_CAP = MOST_COUNTED
_READ_AT_ONCE = 5000


@dataclass(frozen=True, kw_only=True)
class Matching:
    workspace_id: UUID
    # Whose view of reviewers' labels applies. None sees all.
    member: Member | None
    kind: str = Kind.TRACE
    project_id: UUID | None = None
    filter: str = ""
    since: datetime | None = None
    until: datetime | None = None
    # Leaves out the traces and feedback that came later, so that the set holds still.
    as_of: datetime | None = None
    finished: bool = False
    # Filter as a queue's rule does: ignore the answers that are held back from anyone.
    released_only: bool = False
    # Subqueries that give the public ids of traces to leave out, with their runs.
    without: tuple[QuerySet[Any, Any], ...] = ()

    @property
    def time_column(self) -> str:
        return "last_start_time" if self.kind == Kind.THREAD else "start_time"

    def rows(self) -> QuerySet[Any]:
        """Raises `Invalid` if the filter is wrong."""
        compiler = Compiler(
            self.workspace_id,
            self.member,
            of_runs=self.kind == Kind.RUN,
            feedback_until=self.as_of,
            released_only=self.released_only,
        )
        rows: QuerySet[Any] = MODELS[self.kind].objects.all()
        if self.kind == Kind.THREAD and self.filter.strip():
            rows = rows.filter(has_turn(compiler, self.filter))
        else:
            rows = narrowed(rows, compiler, self.filter)
        for refs in self.without if self.kind != Kind.THREAD else ():
            traces = Trace.objects.filter(workspace=self.workspace_id, public_id__in=refs)
            rows = rows.exclude(**{"trace__in" if self.kind == Kind.RUN else "pk__in": traces})
        return rows.filter(unindexed(self._limits()) if compiler.shortlists else self._limits())

    def count(self) -> int:
        """Stops at one more than `COUNT_CAP`."""
        return count_of(self.rows())

    def in_words(self, count: int) -> str:
        return capped(count, Kind(self.kind).value)

    def values(self, *columns: str) -> Iterator[list[tuple[Any, ...]]]:
        """In batches that suit a transaction, oldest first."""
        order = ("id",) if self.kind == Kind.THREAD else ("start_time", "id")
        for found in values_by_key(self.rows(), columns, order=order, size=_READ_AT_ONCE):
            yield from batched(found, BATCH_SIZE)

    def targets(self) -> Iterator[list[Target]]:
        if self.kind == Kind.RUN:
            batches = self.values("public_id", "trace__public_id")
            return ([Target.run(*row) for row in batch] for batch in batches)
        target = Target.thread if self.kind == Kind.THREAD else Target.trace
        return ([target(ref) for (ref,) in batch] for batch in self.values("public_id"))

    def _limits(self) -> Q:
        limits = {
            f"{self.time_column}__gte": self.since,
            "start_time__lt": self.until,
            "created_at__lte": self.as_of,
        }
        given = Q(**{name: value for name, value in limits.items() if value is not None})
        return self._place() & (given & ~Q(status=Status.PENDING) if self.finished else given)

    def _place(self) -> Q:
        """Steers the planner to the project's index, unless the filter has a more telling one."""
        workspace, project = Q(workspace=self.workspace_id), Q(project=self.project_id)
        if self.project_id is None:
            return workspace
        expression = parse(self.filter)
        is_and = isinstance(expression, Junction) and expression.operator == "and"
        parts = cast(Junction, expression).parts if is_and else (expression,)
        equal = {
            part.field
            for part in parts
            if isinstance(part, Comparison) and part.operator == "eq"
            if part.value not in (Status.SUCCESS, None)
        }
        if equal & RARE_VALUES.get(self.kind, set()):
            return workspace & unindexed(project)
        return workspace & project if "name" in equal else project
