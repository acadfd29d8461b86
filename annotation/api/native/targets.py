"""What an item or a note is about, as scripts name it."""

from collections.abc import Sequence
from uuid import UUID

from pydantic import Field

from accounts.base.bulk import batched
from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from accounts.base.refs import clean_ref
from annotation.api.core.identity import by_wire_id, find_runs, wire_id
from annotation.api.native.schemas import Body
from annotation.traces.models import Trace
from annotation.traces.targets import Target


class TargetIds(Body):
    """A trace, a run or a thread. It need not have arrived yet."""

    trace_id: str | None = None
    run_id: str | None = Field(None, description="With `trace_id`, unless it is a UUID.")
    thread_id: str | None = None

    def target(self) -> Target:
        ref = {name: clean_ref(value, name) for name, value in self if value is not None}
        if ref.keys() == {"trace_id"}:
            return Target.trace(ref["trace_id"])
        if ref.keys() - {"trace_id"} == {"run_id"}:
            return Target.run(ref["run_id"], ref.get("trace_id", ""))
        if ref.keys() == {"thread_id"}:
            return Target.thread(ref["thread_id"])
        if ref.keys() == {"trace_id", "second_trace_id"}:
            return Target.pair(ref["trace_id"], ref["second_trace_id"])
        given = " and ".join(ref) or "nothing"
        raise Invalid(f"Name one trace_id, run_id or thread_id, not {given}.", "trace_id")


def read_targets(workspace_id: UUID, given: Sequence[TargetIds]) -> list[Target]:
    """Traces and runs may also go by the UUIDs under which LangSmith's routes list them."""
    targets = []
    for batch in batched([each.target() for each in given]):
        runs = find_runs(workspace_id, _uuids([each.run_ref for each in batch]))
        refs = [ref for each in batch for ref in (each.trace_ref, each.second_trace_ref)]
        traces = Trace.objects.filter(by_wire_id(workspace_id, _uuids(refs))).only("public_id")
        stored = {str(wire_id(trace)): trace.public_id for trace in traces}
        for each in batch:
            first, second = (
                stored.get(ref, ref) for ref in (each.trace_ref, each.second_trace_ref)
            )
            run_id = as_uuid(each.run_ref)
            if run_id in runs:
                targets.append(runs[run_id].target)
            else:
                targets.append(Target(first, each.run_ref, each.thread_ref, second))
    return targets


def _uuids(refs: Sequence[str]) -> set[UUID]:
    return {found for ref in refs if (found := as_uuid(ref))}
