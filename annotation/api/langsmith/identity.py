"""LangSmith's SDKs demand UUIDs, and public ids may be any string.

A public id that is a UUID, or 32 hex digits, is used as it is. Any other row goes by its own
primary key, except that a root goes by its trace's id, as it does in LangSmith.
"""

from collections.abc import Collection, Iterable
from typing import TypeVar
from uuid import NAMESPACE_OID, UUID, uuid5

from django.db.models import Model, Q, QuerySet

from accounts.base.errors import NotFound
from accounts.base.ids import as_uuid
from accounts.base.models import PublicRow
from annotation.api.core.auth import ApiRequest
from annotation.traces.models import Run, Trace
from annotation.traces.targets import Target

Row = TypeVar("Row", bound=Model)


def uuid_in(ref: str | None) -> UUID | None:
    found = as_uuid(ref)
    return found if found and ref in (str(found), found.hex) else None


def made_up_uuid(ref: str) -> UUID:
    """For what has not arrived, and so has no row."""
    return as_uuid(ref) or uuid5(NAMESPACE_OID, ref)


def wire_id(row: PublicRow) -> UUID:
    return uuid_in(row.public_id) or row.id


def run_wire_id(public_id: str, row_id: UUID, trace: Trace) -> UUID:
    is_the_root = trace.has_root and trace.root_id == row_id
    return uuid_in(public_id) or (wire_id(trace) if is_the_root else row_id)


def spellings(ids: Iterable[UUID]) -> list[str]:
    return [spelling for each in ids for spelling in (str(each), each.hex)]


def by_wire_id(workspace_id: UUID, ids: Collection[UUID]) -> Q:
    # The workspace is repeated so that each side of the OR has an index of its own.
    in_workspace = Q(workspace=workspace_id)
    return (in_workspace & Q(public_id__in=spellings(ids))) | (in_workspace & Q(id__in=ids))


def find_public(request: ApiRequest, rows: QuerySet[Row], row_id: UUID) -> Row:
    """For rows whose id a client may have chosen."""
    if found := rows.filter(by_wire_id(request.auth.workspace_id, [row_id])).first():
        return found
    raise NotFound(f"There is no {rows.model._meta.verbose_name} {row_id} in your workspace.")


def find_runs(workspace_id: UUID, ids: Collection[UUID]) -> dict[UUID, Run]:
    """Those that exist, each with its `trace`. A trace's id finds its root."""
    runs = Run.objects.select_related("trace")
    found = {}
    for run in runs.filter(by_wire_id(workspace_id, ids)):
        found[run.id] = found[wire_id(run)] = run
    if missing := [each for each in ids if each not in found]:
        traces = Trace.objects.filter(by_wire_id(workspace_id, missing), has_root=True)
        roots = traces.values("root_id")
        found |= {wire_id(run.trace): run for run in runs.filter(id__in=roots)}
    return {each: found[each] for each in ids if each in found}


def find_run(workspace_id: UUID, run_id: UUID) -> Run:
    if run := find_runs(workspace_id, [run_id]).get(run_id):
        return run
    raise NotFound(f"There is no run {run_id} in your workspace.")


def targets_named(workspace_id: UUID, run_ids: Collection[UUID]) -> dict[UUID, Target]:
    """What each run id stands for, whether or not the run has arrived."""
    targets = {each: run.target for each, run in find_runs(workspace_id, run_ids).items()}
    missing = [each for each in run_ids if each not in targets]
    for rootless in Trace.objects.filter(by_wire_id(workspace_id, missing)):
        targets[wire_id(rootless)] = Target.trace(rootless.public_id)
    return {each: targets.get(each) or Target.run(str(each)) for each in run_ids}


def ids_of_targets(
    workspace_id: UUID, targets: Collection[Target]
) -> dict[Target, tuple[UUID | None, UUID | None]]:
    """The run id and trace id by which a client knows each target. A thread has neither."""
    spans = {t for t in targets if t.run_ref and not uuid_in(t.run_ref)}
    odd = {t.trace_ref for t in targets if t.trace_ref and (t in spans or not uuid_in(t.trace_ref))}
    traces = {
        t.public_id: t for t in Trace.objects.filter(workspace=workspace_id, public_id__in=odd)
    }
    rows = Run.objects.filter(trace__in=traces.values(), public_id__in={t.run_ref for t in spans})
    row_ids = {
        (trace, ref): pk for trace, ref, pk in rows.values_list("trace_id", "public_id", "id")
    }
    ids: dict[Target, tuple[UUID | None, UUID | None]] = {}
    for target in targets:
        trace = traces.get(target.trace_ref)
        trace_id = (
            wire_id(trace)
            if trace
            else made_up_uuid(target.trace_ref)
            if target.trace_ref
            else None
        )
        run_id = made_up_uuid(target.run_ref) if target.run_ref else trace_id
        if trace and (row_id := row_ids.get((trace.id, target.run_ref))):
            run_id = run_wire_id(target.run_ref, row_id, trace)
        ids[target] = run_id, trace_id
    return ids
