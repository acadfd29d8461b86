"""What relates messages to each other: calls to results, and a history to its repeats."""

import json
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from annotation.transcript.parts import (
    ASSISTANT,
    INSTRUCTING_ROLES,
    TOOL,
    USER,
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
    messages = with_calls_joined(messages)
    claimed = {p.call_id for m in messages for p in m.parts if isinstance(p, ToolResult)} - {""}
    pairs = []
    waiting: dict[tuple[str, str], deque[ToolCall]] = {}
    answered: set[int] = set()
    for message in messages:
        batch: dict[tuple[str, str], deque[ToolCall]] = defaultdict(deque)
        for part in message.parts:
            if isinstance(part, ToolCall):
                for key in _keys_of(part, claimed):
                    batch[key].append(part)
                    waiting[key] = batch[key]
            elif isinstance(part, ToolResult) and (call := _open_call(part, waiting, answered)):
                answered.add(id(call))
                pairs.append((call, part))
    return pairs


def _keys_of(call: ToolCall, claimed: set[str]) -> list[tuple[str, str]]:
    """A call that some result names by its id waits for that result alone."""
    by_order = [] if call.id in claimed else [("name", call.name), ("any", "")]
    return [("id", call.id), *by_order]


def _open_call(
    result: ToolResult,
    waiting: dict[tuple[str, str], deque[ToolCall]],
    answered: set[int],
) -> ToolCall | None:
    # Some clients record a call under one id and its result under another. Order then decides.
    by_id = bool(result.call_id) and ("id", result.call_id) in waiting
    key = ("id", result.call_id) if by_id else ("name", result.name) if result.name else ("any", "")
    calls = waiting.get(key, deque())
    while calls and id(calls[0]) in answered:
        calls.popleft()
    return calls[0] if calls else None


def with_calls_joined(messages: Iterable[Message]) -> list[Message]:
    """Calls made together are one message, though some clients record a message for each."""
    joined: list[Message] = []
    for message in messages:
        if joined and _goes_on_calling(joined[-1], message):
            joined[-1] = replace(message, parts=joined[-1].parts + message.parts)
        else:
            joined.append(message)
    return joined


def _goes_on_calling(before: Message, message: Message) -> bool:
    if not (before.role == message.role == ASSISTANT and before.name == message.name):
        return False
    calls = calls_in([message])
    if not calls or len(calls) < len(message.parts) or not before.parts:
        return False
    last = before.parts[-1]
    # A call with the same id as the call before is a retry, not a parallel call.
    return isinstance(last, ToolCall) and (not last.id or last.id != calls[0].id)


def holds_only_results(message: Message) -> bool:
    return bool(message.parts) and all(isinstance(part, ToolResult) for part in message.parts)


def is_question(message: Message) -> bool:
    """Some providers send tools' results as the user's."""
    return message.role == USER and not holds_only_results(message)


def calls_in(messages: Iterable[Message]) -> list[ToolCall]:
    return [part for message in messages for part in message.parts if isinstance(part, ToolCall)]


def calls_a_tool(entry: object) -> bool:
    return isinstance(entry, Message) and any(isinstance(part, ToolCall) for part in entry.parts)


def fingerprint(message: Message) -> Fingerprint:
    """Equal for the same message in two shapes, such as a response and its echo in a request."""
    return (message.role, *filter(None, map(_part_fingerprint, message.parts)))


def pieces_of(messages: Iterable[Message]) -> list[Fingerprint]:
    """Equal for the same conversation, however a client divides its parts among messages."""
    return [
        (TOOL if isinstance(part, ToolResult) else message.role, piece)
        for message in messages
        for part in message.parts
        if (piece := _part_fingerprint(part))
    ]


def _part_fingerprint(part: Part) -> Hashable:
    match part:
        case Text(text):
            return text.strip()
        case ToolCall(name, arguments):
            return name, canonical(arguments)
        case ToolResult(parts):
            return "result", *(
                canonical(p.text) if isinstance(p, Text) else _part_fingerprint(p) for p in parts
            )
        case Media(source):
            return source
        case Data(value):
            return canonical(value)
    return None  # Reasoning is usually left out when a history is sent back.


def canonical(value: object) -> str:
    """Equal for a value and for its JSON text."""
    return json.dumps(decoded(value), sort_keys=True, default=str)


class History:
    """A conversation put together from model calls, each of which repeats what came before."""

    def __init__(self) -> None:
        self._spoken: list[Fingerprint] = []
        self._instructions: Fingerprint | None = None
        self._openings: dict[tuple[int, Fingerprint], int] = {}
        self._tools = ""
        self._is_new_turn = True
        self.has_tool_calls = False

    def offers(self, tools: str) -> bool:
        """Takes in the tools of a call, and says whether they differ from those before."""
        previous, self._tools = self._tools, tools
        return tools != previous

    def begin_turn(self) -> None:
        """Treat the next question as new, even if it repeats an unanswered question."""
        self._is_new_turn = True

    def add(
        self, sent: Sequence[Message], received: Sequence[Message], *, resumes: bool = False
    ) -> list[Message]:
        """Takes in one exchange, and returns those of the sent messages that are new.

        An exchange that `resumes` an interrupted one asks nothing of its own.
        """
        opening = next(
            (n for n, m in enumerate(sent) if m.role not in INSTRUCTING_ROLES),
            len(sent),
        )
        instructions = tuple(map(fingerprint, sent[:opening]))
        by_message = [pieces_of([message]) for message in sent[opening:]]
        spoken = [piece for pieces in by_message for piece in pieces]
        known = self._known_length(spoken)
        may_repeat = resumes or not self._is_new_turn or len(by_message) > 1
        if not resumes and not (may_repeat and spoken == self._spoken[-len(spoken) :]):
            # The last message is what this call answers, so it is always shown, even if it was
            # asked before.
            known = min(known, len(spoken) - 1)
        shown = _messages_within(by_message, known)
        new = list(sent[opening + shown :])
        if instructions and instructions != self._instructions:
            new[:0] = sent[:opening]
            self._instructions = instructions
        self.has_tool_calls |= any(map(calls_a_tool, received))
        answers = pieces_of(received)
        self._spoken += [piece for pieces in by_message[shown:] for piece in pieces] + answers
        self._remember(spoken + answers)
        self._is_new_turn &= not spoken
        return new

    def _known_length(self, spoken: list[Fingerprint]) -> int:
        """How many pieces at the start of `spoken` are known.

        They may repeat the start of an earlier call, or the end of the conversation so far.
        """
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


def _messages_within(by_message: list[list[Fingerprint]], known: int) -> int:
    """How many messages the first `known` pieces fill."""
    count = 0
    for position, pieces in enumerate(by_message, start=1):
        known -= len(pieces)
        if known < 0:
            break
        if pieces:
            count = position
    return count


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


def split_turn(
    sent: Sequence[Message], received: Sequence[Message]
) -> tuple[list[Message], list[Message]]:
    """What was asked, and what answers it.

    Agents return their whole state, so an output may repeat the input. An agent with a memory is
    sent only the new message, and its output also holds the turns before that.
    """
    asked = [m for m in sent if m.role not in INSTRUCTING_ROLES] if len(received) > 1 else []
    spoken = [n for n, m in enumerate(received) if m.role not in INSTRUCTING_ROLES]
    start = _last_place(asked, [received[n] for n in spoken]) if asked else None
    if start is None:
        return list(sent), list(received)
    end = spoken[start + len(asked) - 1] + 1
    seen = {fingerprint(m) for m in sent if m.role in INSTRUCTING_ROLES}
    unseen = [
        m for m in received[:end] if m.role in INSTRUCTING_ROLES and fingerprint(m) not in seen
    ]
    opening = next(n for n, m in enumerate(sent) if m is asked[0])
    earlier = [received[n] for n in spoken[:start]]
    return [*unseen, *sent[:opening], *earlier, *sent[opening:]], list(received[end:])


def _last_place(asked: list[Message], spoken: list[Message]) -> int | None:
    """Where `asked` last occurs in `spoken`.

    The last place counts, because a person may say "yes" in many turns.
    """
    if len(asked) > len(spoken):
        return None
    wanted, among = ([fingerprint(message) for message in each] for each in (asked, spoken))
    places = range(len(among) - len(wanted), -1, -1)
    return next((n for n in places if among[n : n + len(wanted)] == wanted), None)
