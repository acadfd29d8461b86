"""One UUID has two spellings: LangSmith's SDKs send it with dashes, and OpenTelemetry without."""

from collections.abc import Iterable
from uuid import UUID

from accounts.base.ids import as_uuid
from annotation.traces.targets import Kind, Target

_UUID_LENGTHS = (32, 36)


def public_ids_of(ids: Iterable[UUID]) -> list[str]:
    return [ref for each in ids for ref in (str(each), each.hex)]


def spellings(ref: str) -> set[str]:
    """The public ids that `ref` may stand for."""
    found = as_uuid(ref)
    return {ref, *public_ids_of([found] if found else [])}


def common_spelling(ref: str) -> str:
    """The same for all of an id's spellings."""
    found = as_uuid(ref) if len(ref) in _UUID_LENGTHS else None
    return str(found) if found else ref


def respelled(target: Target) -> list[Target]:
    """The other forms in which a trace or a run may be stored."""
    if target.kind == Kind.TRACE:
        forms = [Target.trace(ref) for ref in sorted(spellings(target.trace_ref))]
    elif target.kind == Kind.RUN:
        runs, traces = sorted(spellings(target.run_ref)), sorted(spellings(target.trace_ref))
        forms = [Target.run(run, trace) for run in runs for trace in traces]
        # To LangSmith's SDKs, a trace that came by OTLP is a run with that trace's id.
        forms += [Target.trace(ref) for ref in runs if ref != target.run_ref and not traces[0]]
    else:
        return []
    return [form for form in forms if form != target]
