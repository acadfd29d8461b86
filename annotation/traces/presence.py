"""Which targets have arrived."""

from collections.abc import Sequence
from uuid import UUID

from annotation.traces.models import Run, Thread, Trace
from annotation.traces.spellings import respelled
from annotation.traces.targets import Kind, Target


def arrived(workspace_id: UUID, targets: Sequence[Target]) -> dict[Target, Target]:
    """Map each target that is stored to its full form, in which a run names its trace."""
    found = _as_spelled(workspace_id, targets)
    others = [(each, form) for each in targets if each not in found for form in respelled(each)]
    stored = _as_spelled(workspace_id, [form for _, form in others])
    for target, form in others:
        if form in stored:
            found.setdefault(target, stored[form])
    return found


def _as_spelled(workspace_id: UUID, targets: Sequence[Target]) -> dict[Target, Target]:
    trace_refs = {
        ref
        for target in targets
        if not target.run_ref
        for ref in (target.trace_ref, target.second_trace_ref)
        if ref
    }
    traces = _stored(Trace, workspace_id, trace_refs)
    threads = _stored(Thread, workspace_id, {t.thread_ref for t in targets if t.thread_ref})
    traces_of_run = _traces_of_runs(workspace_id, {t.run_ref for t in targets if t.run_ref})

    found = {}
    for target in targets:
        if target.kind == Kind.RUN:
            holders = traces_of_run.get(target.run_ref, [])
            if target.trace_ref in holders or (holders and not target.trace_ref):
                found[target] = Target.run(target.run_ref, target.trace_ref or holders[0])
        elif target.thread_ref in threads or (
            target.trace_ref in traces and (target.second_trace_ref or target.trace_ref) in traces
        ):
            found[target] = target
    return found


def _stored(model: type[Trace | Thread], workspace_id: UUID, refs: set[str]) -> set[str]:
    if not refs:
        return set()
    rows = model.objects.filter(workspace=workspace_id, public_id__in=refs)
    return set(rows.values_list("public_id", flat=True))


def _traces_of_runs(workspace_id: UUID, run_refs: set[str]) -> dict[str, list[str]]:
    """A span's id may recur in other traces; the trace that arrived first leads."""
    traces: dict[str, list[str]] = {}
    if run_refs:
        runs = Run.objects.filter(workspace=workspace_id, public_id__in=run_refs)
        for _, run_ref, trace_ref in sorted(
            runs.values_list("id", "public_id", "trace__public_id")
        ):
            traces.setdefault(run_ref, []).append(trace_ref)
    return traces
