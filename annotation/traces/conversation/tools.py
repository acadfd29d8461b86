"""What tools' own runs add to the calls in a conversation: which of them failed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from annotation.traces.conversation.outline import Row
from annotation.traces.conversation.steps import Payloads
from annotation.traces.formats.values import as_dict, first_of
from annotation.traces.models import Status
from annotation.traces.run_types import TOOL_CALL
from annotation.transcript.content import read_tool_result
from annotation.transcript.exchange import Entry, messages_among
from annotation.transcript.history import calls_in, canonical, pair_tool_calls
from annotation.transcript.parts import TOOL, Message, ToolCall
from annotation.transcript.values import decoded

_CALL_IDS = ("gen_ai.tool.call.id", "ai.toolCall.id", "tool.id", "tool_call_id")


class _ToolRun(NamedTuple):
    name: str
    failed: bool
    said: Any


def tools_to_check(steps: Sequence[Row]) -> list[Row]:
    """All tool runs if any step failed: a call may have been made twice and failed once."""
    if all(step["status"] != Status.ERROR for step in steps):
        return []
    return [step for step in steps if step["run_type"] == TOOL_CALL]


def mark_failed_tools(entries: list[Entry], steps: Sequence[Row], payloads: Payloads) -> bool:
    """Mark the results of failed tools as errors. Returns whether any entry changed.

    The messages alone do not show failures: a model is often told of one in ordinary words. If the
    failure ended the run, no model was told at all, so the last calls get their results from the
    tools' own runs.
    """
    messages = messages_among(entries)
    calls = calls_in(messages)
    if not calls or not (tools := tools_to_check(steps)):
        return False
    runs = _by_call(tools, payloads)
    results = {id(call): result for call, result in pair_tool_calls(messages)}
    last_parts = set(map(id, messages[-1].parts))
    is_changed, untold = False, []
    # From the end, because the conversation may begin with the calls of earlier traces.
    for call in reversed(calls):
        if (run := _take(runs, call)) is None:
            continue
        if result := results.get(id(call)):
            is_changed |= run.failed and not result.is_error
            result.is_error |= run.failed
        elif id(call) in last_parts:
            result = read_tool_result(run.said, call_id=call.id, name=call.name, failed=run.failed)
            untold.append(Message(TOOL, [result]))
    entries += reversed(untold)
    return is_changed or bool(untold)


def _by_call(tools: Sequence[Row], payloads: Payloads) -> dict[tuple[str, str], list[_ToolRun]]:
    payloads.expect(tools)
    runs = defaultdict(list)
    for tool in tools:
        payload = payloads.of(tool)
        run = _ToolRun(
            tool["name"], tool["status"] == Status.ERROR, payload.error or payload.outputs
        )
        if call_id := first_of(payload.metadata, _CALL_IDS):
            runs["id", str(call_id)].append(run)
        runs["arguments", _arguments(payload.inputs)].append(run)
    return runs


def _arguments(value: Any) -> str:
    value = decoded(value)
    if as_dict(value).keys() == {"args", "kwargs"} and not value["args"]:
        value = value["kwargs"]
    return canonical(value or {})


def _take(runs: dict[tuple[str, str], list[_ToolRun]], call: ToolCall) -> _ToolRun | None:
    by_id = runs.get(("id", call.id), [])
    alike = runs.get(("arguments", _arguments(call.arguments)), [])
    # Runs are named "execute_tool find_order" or "find_order.tool" as well.
    named = (run for run in reversed(alike) if call.name in run.name)
    run = by_id.pop() if by_id else next(named, None)
    if (place := next((n for n, each in enumerate(alike) if each is run), None)) is not None:
        del alike[place]
    return run
