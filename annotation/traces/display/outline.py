"""A line for each message: who spoke, which tools were called, and what failed."""

from collections.abc import Sequence

from annotation.traces.display.content import error_of
from annotation.traces.display.stories import Stretch
from annotation.transcript.exchange import Entry
from annotation.transcript.history import calls_in, holds_only_results
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.entries import field_label, role_if_bare
from annotation.transcript.html.escaping import escape
from annotation.transcript.numbering import Numbered
from annotation.transcript.parts import ASSISTANT, USER, Message, ToolCall, ToolResult
from annotation.transcript.text import preview, role_label

_LONGEST_GIST = 80


def has_failed(entry: Entry) -> bool:
    return isinstance(entry, Message) and any(
        (isinstance(part, ToolResult) and part.is_error)
        or (isinstance(part, ToolCall) and part.is_invalid)
        for part in entry.parts
    )


def count_errors(stretches: Sequence[Stretch]) -> int:
    in_messages = sum(has_failed(m.entry) for each in stretches for m in each.messages)
    return in_messages + sum(each.story.has_failed for each in stretches)


def outline_html(stretches: Sequence[Stretch], canvas: Canvas) -> str:
    rows = []
    for side, story, messages in stretches:
        rows += [_message_row(message, side, canvas) for message in messages]
        if story.has_failed:
            # A run's error is not a message, so it is found from the message before it.
            last = story.messages[-1].number if story.messages else 0
            gist = error_of(story.run, canvas, story.error)
            rows.append(_row("failure", side, last, "", "Error", gist, failed=True))
    return f"<ol>{''.join(rows)}</ol>"


def _message_row(message: Numbered, side: str, canvas: Canvas) -> str:
    entry, gist = message.entry, message.text
    kind = message.role if message.role in (USER, ASSISTANT) else "other"
    if not isinstance(entry, Message):
        who = field_label(role_if_bare(entry, canvas) or entry.name)
    elif holds_only_results(entry):
        kind, who = "returned", "Error" if has_failed(entry) else "Result"
    elif calls := calls_in([entry]):
        kind, who = "called", ", ".join(call.name or "Unnamed tool" for call in calls)
        gist = preview(calls[0].arguments, "input")
    else:
        who = role_label(entry)
    label = f"{side}{message.number}"
    return _row(kind, side, message.number, label, who, gist, failed=has_failed(entry))


def _row(
    kind: str, side: str, number: int, label: str, who: str, gist: str, *, failed: bool
) -> str:
    gist = preview(gist, "output")[:_LONGEST_GIST]
    if failed:
        gist = gist.removeprefix("Error: ")
        who = who if who == "Error" else f"Error: {who}"
    return (
        f'<li class="{kind}{" failed" * failed}"><a href="#message-{side}{number}" tabindex="-1" '
        f'data-to="{number}" data-column="{int(side == "B")}"><span>{label}</span> '
        f"<b>{escape(who[:_LONGEST_GIST])}</b> <bdi>{escape(gist)}</bdi></a></li>"
    )
