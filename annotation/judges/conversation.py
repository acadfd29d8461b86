"""What a judge is shown of an item: the conversation that reviewers see, as quoted text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeGuard
from uuid import UUID

from accounts.base.text import shortened, storable
from annotation.queues import hiding
from annotation.queues.models import Queue
from annotation.traces.conversation import read_conversation
from annotation.traces.conversation.outline import telling_steps
from annotation.traces.conversation.reading import reader_between
from annotation.traces.display.content import blind_to, telling_between
from annotation.traces.display.stories import roots_in_turn
from annotation.traces.display.subjects import find_run, turns_of
from annotation.traces.models import Run, Status
from annotation.traces.targets import Kind, Target
from annotation.transcript.blinding import Blind
from annotation.transcript.bookkeeping import is_bookkeeping
from annotation.transcript.exchange import Entry, Exchange, Field, split_shared
from annotation.transcript.history import History, holds_only_results
from annotation.transcript.masking import Mask
from annotation.transcript.parts import Message, ToolResult
from annotation.transcript.text import MAIN_FIELDS, Side, message_text, readable_text, role_label
from annotation.transcript.values import is_blank, words

QUOTE = "> "
_SECTIONS = ("conversation", "reply_a", "reply_b")
# Our own tags, and the special tokens by which a model's chat template would start a new turn.
_MARKUP = re.compile(rf"<(?=\s*/?\s*(?:{'|'.join(_SECTIONS)}|example)\b|[|｜])", re.IGNORECASE)
_EXPECTED_ANSWERS = words(
    """expected expected_output expected_answer reference_output reference_outputs
    reference_answer ground_truth ideal"""
)
_LONGEST_LABEL = 60


class Shown(NamedTuple):
    text: str
    was_shortened: bool


@dataclass(frozen=True)
class Subject:
    """What is judged.

    A pair has three sections: the shared input, side A and side B. Anything else has one section.
    """

    sections: tuple[str, ...]

    def shown(self, max_characters: int, *, swapped: bool = False) -> Shown:
        shared, *sides = self.sections
        sections = [shared, *(reversed(sides) if swapped else sides)]
        room = _room_for_each([len(each) for each in sections], max_characters)
        text = "\n".join(
            f"<{name}>\n{_without_middle(section, room)}\n</{name}>"
            for name, section in zip(_SECTIONS, sections, strict=False)
        )
        return Shown(text, any(len(each) > room for each in sections))


def subject_in(queue: Queue, target: Target) -> Subject | None:
    """What this queue's judges are sent, which is masked as it is for reviewers.

    None if one of the target's traces is missing or erased.
    """
    workspace_id, mask = queue.workspace_id, hiding.mask_for(queue, target)
    if target.kind == Kind.PAIR:
        return _pair(workspace_id, target, mask)
    if target.kind == Kind.THREAD:
        runs: Iterable[Run | None] = roots_in_turn(list(turns_of(workspace_id, target)), mask)
    else:
        runs = [find_run(workspace_id, target, mask)]
    history, step_history = History(), History()
    turns = [_read(run, history, step_history, None) for run in runs if _is_here(run)]
    return Subject((_text([e for turn in turns for e in turn.entries]),)) if turns else None


def _is_here(run: Run | None) -> TypeGuard[Run]:
    return run is not None and run.trace.erased_at is None


def _pair(workspace_id: UUID, target: Target, mask: Mask | None) -> Subject | None:
    """A pair is always shown without its models' names, since a model favours its own answers."""
    first = find_run(workspace_id, Target.trace(target.trace_ref), mask)
    second = find_run(workspace_id, Target.trace(target.second_trace_ref), mask)
    if not _is_here(first) or not _is_here(second):
        return None
    telling = telling_between(first, second)
    left, right = (_read(r, History(), History(), blind_to(r, telling)) for r in (first, second))
    shared, left_own, right_own = split_shared(left, right)
    return Subject(
        tuple(map(_text, [shared, left_own + left.received, right_own + right.received]))
    )


def _read(run: Run, history: History, step_history: History, blind: Blind | None) -> Exchange:
    whole = read_conversation(run, history=history, blind=blind)
    sent = worth_reading(whole.exchange.sent, "input")
    received = worth_reading(whole.exchange.received, "output")
    if whole.has_steps_between:
        # Reviewers find these folded under "What happened in between".
        reader = reader_between(run, step_history, blind)
        steps = reader.read(telling_steps(reader.steps.rows), float("inf"), has_answer=False)[0]
        if between := [each for each in steps.sent if each not in sent + received]:
            told = "\n\n".join(f"{_label(each)}: {_said(each)}" for each in between)
            received.insert(0, Field("what happened in between", told, "output"))
    if whole.error or run.status == Status.ERROR:
        error = blind.masked(whole.error) if blind else whole.error
        received.append(Field("error", error or "No reason was given.", "output"))
    return Exchange(sent, received)


def worth_reading(entries: Sequence[Entry], side: Side) -> list[Entry]:
    """Leave out expected answers, and the ids and times that stand beside a question or answer."""
    has_main = any(isinstance(each, Message) or each.name in MAIN_FIELDS[side] for each in entries)

    def is_left_out(field: Field) -> bool:
        is_aside = field.name.lower() in _EXPECTED_ANSWERS and len(entries) > 1
        return is_aside or (has_main and is_bookkeeping(field.name, field.value))

    return [each for each in entries if isinstance(each, Message) or not is_left_out(each)]


def quoted(text: str) -> str:
    """Every line is marked as data, so no text can pass for a speaker's label or close a tag."""
    return "\n".join(QUOTE + line for line in _harmless(text).splitlines() or [""])


def _harmless(text: str) -> str:
    return _MARKUP.sub("&lt;", storable(text))


def _text(entries: Sequence[Entry]) -> str:
    said = [each for each in entries if isinstance(each, Message) or not is_blank(each.value)]
    lines = [f"[{_harmless(_label(each))}]\n{quoted(_said(each))}" for each in said]
    return "\n".join(lines) or "[Nothing]"


def _label(entry: Entry) -> str:
    if isinstance(entry, Field):
        label = entry.name.replace("_", " ").capitalize()
    elif holds_only_results(entry):
        label = "Tool"
    else:
        label = role_label(entry) + (f" ({entry.name})" if entry.name else "")
    return shortened(" ".join(label.split()), _LONGEST_LABEL)


def _said(entry: Entry) -> str:
    if isinstance(entry, Field):
        return readable_text(entry.value, entry.name)
    has_failed = any(isinstance(part, ToolResult) and part.is_error for part in entry.parts)
    return "[The tool failed] " * has_failed + message_text(entry)


def _room_for_each(lengths: list[int], total: int) -> int:
    """The most characters that a section may keep.

    The limit is the same for all sections, so neither side of a pair is cut to make room for the
    other.
    """
    for done, length in enumerate(sorted(lengths)):
        if length > (share := total // (len(lengths) - done)):
            return share
        total -= length
    return max(lengths)


def _without_middle(text: str, room: int) -> str:
    if len(text) <= room:
        return text
    start, end = text[: room - room // 2], text[len(text) - room // 2 :]
    return f"{start}\n[{len(text) - room:,} characters are left out here]\n{QUOTE}{end}"
