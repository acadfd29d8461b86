"""Which labelled items a judge may learn from, and which are kept to test it.

An item has split keys: hashes of its target, its traces, their thread and every input in them.
Items that share a key, directly or through other items, form a group.

Each item also has a coin, which is a hash of its opening input. An odd coin means "test". If any
coin in a group says so, the whole group is in the test half. New data can therefore move an item
into the test half, but never out of it.
"""

from collections import defaultdict
from collections.abc import Iterable
from enum import StrEnum
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Q

from accounts.base import exact_json
from accounts.base.among import Among
from accounts.base.bulk import batched
from accounts.models import Member
from annotation.feedback.models import Criterion
from annotation.judges.conversation import worth_reading
from annotation.judges.labels import Label, labels_of
from annotation.queues.models import Queue, Review, ReviewState
from annotation.traces.conversation import may_borrow, payloads_of
from annotation.traces.models import Payload, Run, Trace
from annotation.traces.targets import Target
from annotation.transcript.exchange import Field, entries_text, read_exchange
from annotation.transcript.parts import INSTRUCTING_ROLES

# Later turns such as "yes" and "thank you" would join most threads into one group.
_LONGEST_STOCK_PHRASE = 12
_KEPT = "erased_split_key"


class Half(StrEnum):
    LEARNING = "learning"
    TEST = "test"


class Labelled(NamedTuple):
    label: Label
    keys: frozenset[str]


class _Keys(NamedTuple):
    coin: str
    every: frozenset[str]


class _Input(NamedTuple):
    key: str
    is_stock_phrase: bool


def learning_half(queue: Queue, criterion: Criterion, member: Member | None) -> list[Labelled]:
    """The labelled items that a judge may learn from. No other label may reach a prompt.

    It has only answers that `member` may see, but the halves are the same whoever asks.
    """
    labels = labels_of(queue, criterion, member)
    keys, half = _split(queue, [label.target for label in labels])
    learning = [each for each in labels if half[each.target] == Half.LEARNING]
    return [Labelled(each, keys[each.target].every) for each in learning]


def halves_of(queue: Queue, targets: Iterable[Target] = ()) -> dict[Target, Half]:
    """The half of every target that has a review in the queue, and of the given ones."""
    return _split(queue, targets)[1]


def keys_of(workspace_id: UUID, targets: Iterable[Target]) -> dict[Target, frozenset[str]]:
    """A version has learned from a target if any of these is in its `learned_from`."""
    return {target: keys.every for target, keys in _keys_of(workspace_id, targets).items()}


def _split(queue: Queue, more: Iterable[Target]) -> tuple[dict[Target, _Keys], dict[Target, Half]]:
    # Deleted items and withdrawn reviews count too. Otherwise, removing one could move the rest of
    # its group from the test half to the learning half.
    was_submitted = Q(state=ReviewState.SUBMITTED) | Q(submitted_version__gt=0)
    reviewed = Review.objects.filter(was_submitted, queue=queue)
    columns = [f"item__{name}" for name in (*Target().columns, "second_trace_ref")]
    targets = [Target(*(ref or "" for ref in refs)) for refs in reviewed.values_list(*columns)]
    keys = _keys_of(queue.workspace_id, [*targets, *more])
    holders = defaultdict(list)
    for target, own in keys.items():
        for key in own.every:
            holders[key].append(target)
    to_visit = [target for target, own in keys.items() if int(own.coin, 16) % 2]
    tested = set(to_visit)
    while to_visit:
        for key in keys[to_visit.pop()].every:
            joined = set(holders.pop(key, ())) - tested
            tested |= joined
            to_visit += joined
    return keys, {target: Half.TEST if target in tested else Half.LEARNING for target in keys}


def _keys_of(workspace_id: UUID, targets: Iterable[Target]) -> dict[Target, _Keys]:
    found = {}
    for batch in batched(dict.fromkeys(targets), 500):
        refs = {ref for each in batch for ref in (each.trace_ref, each.second_trace_ref) if ref}
        of_thread, of_trace = _conversations(workspace_id, refs, {t.thread_ref for t in batch})
        of_run = _inputs_of_steps(workspace_id, [each for each in batch if each.run_ref])
        for target in batch:
            traces = [ref for ref in (target.trace_ref, target.second_trace_ref) if ref]
            parts = [of_trace[ref] for ref in traces if ref in of_trace]
            if target.thread_ref in of_thread:
                parts.append(of_thread[target.thread_ref])
            # These keys need no stored trace, so what was learned is still known after pruning.
            own = {_key(target.key), *(_key(Target.trace(ref).key) for ref in traces)}
            own |= of_run[target.trace_ref, target.run_ref]
            coin = min((part.coin for part in parts), default=_key(target.key))
            found[target] = _Keys(coin, frozenset(own.union(*(part.every for part in parts))))
    return found


def _conversations(
    workspace_id: UUID, trace_refs: set[str], thread_refs: set[str]
) -> tuple[dict[str, _Keys], dict[str, _Keys]]:
    """Returns the keys by thread and the keys by trace. A turn has the keys of its whole thread."""
    here = Trace.objects.filter(workspace=workspace_id)
    traces = here.values_list("id", "public_id", "thread_ref", "root")
    rows = set(traces.filter(Among("public_id", trace_refs)))
    if threads := {ref for ref in (*thread_refs, *(row[2] for row in rows)) if ref}:
        rows |= set(traces.filter(Among("thread_ref", threads)))
    inputs = _inputs([row[3] for row in rows])
    turns = defaultdict(list)
    # In order of arrival, so that a turn which comes late does not change its thread's coin.
    for _, ref, thread_ref, root in sorted(rows):
        whole = Target.thread(thread_ref) if thread_ref else Target.trace(ref)
        turns[whole].append((ref, inputs.get(root)))
    of_thread: dict[str, _Keys] = {}
    of_trace: dict[str, _Keys] = {}
    for whole, own in turns.items():
        opening, *later = [each for _, each in own]
        coin = opening.key if opening else _key(whole.key)
        telling = [each.key for each in later if each and not each.is_stock_phrase]
        keys = _Keys(coin, frozenset([coin, _key(whole.key), *telling]))
        of_trace |= {ref: keys for ref, _ in own}
        if whole.thread_ref:
            of_thread[whole.thread_ref] = keys
    return of_thread, of_trace


def _inputs_of_steps(workspace_id: UUID, targets: list[Target]) -> dict[tuple[str, str], set[str]]:
    found: dict[tuple[str, str], set[str]] = defaultdict(set)
    if targets:
        named = Among("public_id", {each.run_ref for each in targets})
        runs = Run.objects.filter(named, workspace=workspace_id)
        rows = list(runs.values_list("id", "trace__public_id", "public_id"))
        inputs = _inputs([row[0] for row in rows])
        for run_id, trace_ref, run_ref in rows:
            if run_id in inputs:
                found[trace_ref, run_ref].add(inputs[run_id].key)
    return found


def _inputs(run_ids: list[UUID]) -> dict[UUID, _Input]:
    """Each run's input. A run with an empty input is left out, so such runs form no group."""
    columns = [f"payload__{name}_json" for name in ("inputs", "outputs", "metadata")]
    found = {}
    for ids in batched(run_ids, 100):
        stored: dict[UUID, Any] = {}
        borrowing = []
        runs = Run.objects.filter(Among("id", ids))
        for run_id, inputs, *rest in runs.values_list("id", *columns, "trace__run_count"):
            stored[run_id] = inputs
            if may_borrow(inputs, *rest):
                borrowing.append(run_id)
        if borrowing:
            borrowed = payloads_of(Run.objects.filter(pk__in=borrowing))
            stored |= {run.id: inputs for run, inputs, _ in borrowed}
        for run_id, inputs in stored.items():
            if text := _question_in(inputs):
                is_stock = len(text) <= _LONGEST_STOCK_PHRASE and not any(map(str.isdigit, text))
                found[run_id] = _Input(_key(f"input:{text}"), is_stock)
        if empty := [run_id for run_id, inputs in stored.items() if inputs is None]:
            kept = Payload.objects.filter(
                Among("run_id", empty), run__trace__erased_at__isnull=False
            )
            for run_id, extra in kept.values_list("run_id", "extra"):
                found |= {run_id: _Input(*extra[_KEPT])} if _KEPT in extra else {}
    return found


def input_keys_to_keep(run_ids: list[UUID]) -> dict[UUID, dict[str, Any]]:
    """What to keep in these runs' payloads on erasing them, so that no item changes halves."""
    return {run_id: {_KEPT: list(each)} for run_id, each in _inputs(run_ids).items()}


def key_of_target(target: Target) -> str:
    """The split key that belongs to this target alone."""
    return _key(target.key)


def _question_in(inputs_json: str | None) -> str:
    """The input as text to compare, ignoring the system prompt, tools, letter case and spacing."""
    sent = read_exchange(exact_json.loads(inputs_json or "null"), None).sent
    entries = worth_reading(sent, "input")
    fields = [each for each in entries if isinstance(each, Field) and each.side != "tools"]
    said = [e for e in entries if not isinstance(e, Field) and e.role not in INSTRUCTING_ROLES]
    text = entries_text([*sorted(fields, key=lambda field: field.name), *said])
    return " ".join(text.casefold().split())


def _key(name: str) -> str:
    return exact_json.digest(name)[:16]
