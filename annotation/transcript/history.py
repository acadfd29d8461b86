"""What relates messages to each other: calls to results, and a history to its repeats."""

import json
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence

from annotation.transcript.parts import (
    INSTRUCTING_ROLES,
    Data,
    Media,
    Message,
    Part,
    Text,
    ToolCall,
    ToolResult,
)
from annotation.transcript.values import decoded

Fingerprint = tuple[Hashable, ...]


def pair_tool_calls(messages: Iterable[Message]) -> list[tuple[ToolCall, ToolResult]]:
    """Each call with its result. Ids get reused or left out, so the nearest open call wins."""
    pairs = []
    waiting: dict[tuple[str, str], deque[ToolCall]] = {}
    answered: set[int] = set()
    for message in messages:
        batch: dict[tuple[str, str], deque[ToolCall]] = defaultdict(deque)
        for part in message.parts:
            if isinstance(part, ToolCall):
                for key in (("id", part.id), ("name", part.name), ("any", "")):
                    batch[key].append(part)
                    waiting[key] = batch[key]
            elif isinstance(part, ToolResult) and (call := _open_call(part, waiting, answered)):
                answered.add(id(call))
                pairs.append((call, part))
    return pairs


def _open_call(
    result: ToolResult,
    waiting: dict[tuple[str, str], deque[ToolCall]],
    answered: set[int],
) -> ToolCall | None:
    by_id = bool(result.call_id) and ("id", result.call_id) in waiting
    key = ("id", result.call_id) if by_id else ("name", result.name) if result.name else ("any", "")
    calls = waiting.get(key, deque())
    while calls and id(calls[0]) in answered:
        calls.popleft()
    # Two ids that differ belong to different calls, whatever their names.
    if not calls or (not by_id and result.call_id and calls[0].id):
        return None
    return calls[0]


def calls_a_tool(entry: object) -> bool:
    return isinstance(entry, Message) and any(isinstance(part, ToolCall) for part in entry.parts)


def fingerprint(message: Message) -> Fingerprint:
    """Equal for the same message in two shapes, such as a response and its echo in a request."""
    return (message.role, *filter(None, map(_part_fingerprint, message.parts)))


def _part_fingerprint(part: Part) -> Hashable:
    match part:
        case Text(text):
            return text.strip()
        case ToolCall(name, arguments):
            return name, _canonical(arguments)
        case ToolResult(parts):
            return "result", *(
                _canonical(p.text) if isinstance(p, Text) else _part_fingerprint(p) for p in parts
            )
        case Media(source):
            return source
        case Data(value):
            return _canonical(value)
    return None  # Reasoning is usually left out when a history is sent back.


def _canonical(value: object) -> str:
    return json.dumps(decoded(value), sort_keys=True, default=str)


class History:
    """A conversation put together from model calls, each of which repeats what came before."""

    def __init__(self) -> None:
        self._spoken: list[Fingerprint] = []
        self._instructions: Fingerprint | None = None
        self._openings: dict[tuple[int, Fingerprint], int] = {}
        self._tools = ""
        self.has_tool_calls = False

    def offers(self, tools: str) -> bool:
        """Takes in the tools of a call, and says whether they differ from those before."""
        previous, self._tools = self._tools, tools
        return tools != previous

    def add(self, sent: Sequence[Message], received: Sequence[Message]) -> list[Message]:
        """Takes in one exchange, and returns those of the sent messages that are new."""
        prints = [fingerprint(message) for message in sent]
        opening = next(
            (n for n, m in enumerate(sent) if m.role not in INSTRUCTING_ROLES),
            len(sent),
        )
        instructions = tuple(prints[:opening])
        spoken = prints[opening:]
        # The last message is what this call answers: asked twice, it is shown twice.
        known = min(self._known_length(spoken), max(len(spoken) - 1, 0))
        if len(spoken) > 1 and spoken == self._spoken[-len(spoken) :]:
            known = len(spoken)
        new = list(sent[opening + known :])
        if instructions and instructions != self._instructions:
            new[:0] = sent[:opening]
            self._instructions = instructions
        self.has_tool_calls |= any(map(calls_a_tool, received))
        answer_prints = [fingerprint(message) for message in received]
        self._spoken += spoken[known:] + answer_prints
        self._remember(spoken + answer_prints)
        return new

    def _known_length(self, spoken: list[Fingerprint]) -> int:
        """The longest opening seen before: as an earlier call's, or as a window on the end."""
        node = length = 0
        for message in spoken:
            node = self._openings.get((node, message), 0)
            if not node:
                break
            length += 1
        return max(length, _overlap(self._spoken[-len(spoken) :], spoken)) if spoken else 0

    def _remember(self, spoken: list[Fingerprint]) -> None:
        node = 0
        for message in spoken:
            node = self._openings.setdefault((node, message), len(self._openings) + 1)


def _overlap(before: list[Fingerprint], after: list[Fingerprint]) -> int:
    """The longest end of `before` that opens `after`, by the prefix function: linear time."""
    joined: list[object] = [*after, None, *before]
    borders = [0] * len(joined)
    for position in range(1, len(joined)):
        length = borders[position - 1]
        while length and joined[position] != joined[length]:
            length = borders[length - 1]
        borders[position] = length + (joined[position] == joined[length])
    return borders[-1]


def without_echo(sent: Sequence[Message], received: Sequence[Message]) -> list[Message]:
    """Agents return their whole state, so an output may begin by repeating the input."""
    if len(received) < 2:
        return list(received)
    asked = [fingerprint(m) for m in sent if m.role not in INSTRUCTING_ROLES]
    spoken = [n for n, m in enumerate(received) if m.role not in INSTRUCTING_ROLES]
    if not asked or asked != [fingerprint(received[n]) for n in spoken[: len(asked)]]:
        return list(received)
    end = spoken[len(asked) - 1] + 1
    seen = {fingerprint(m) for m in sent if m.role in INSTRUCTING_ROLES}
    unseen = [
        m for m in received[:end] if m.role in INSTRUCTING_ROLES and fingerprint(m) not in seen
    ]
    return unseen + list(received[end:])
