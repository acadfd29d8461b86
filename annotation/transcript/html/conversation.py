"""Messages as a conversation, with each tool's result beneath its call."""

from collections.abc import Callable, Sequence
from typing import Any

from accounts.base.text import counted
from annotation.transcript.documents import read_documents
from annotation.transcript.history import pair_tool_calls
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.commands import Action, action_of
from annotation.transcript.html.documents import documents_html
from annotation.transcript.html.escaping import (
    escape,
    escape_attribute,
    plain_html,
    with_exact_text,
)
from annotation.transcript.html.markdown import text_html, whole_text_html
from annotation.transcript.html.media import media_html
from annotation.transcript.html.numbers import Tag
from annotation.transcript.html.tree import tree_html
from annotation.transcript.parts import (
    ASSISTANT,
    INSTRUCTING_ROLES,
    MEDIA_TOKEN,
    TOOL,
    USER,
    Data,
    Media,
    Message,
    Part,
    Reasoning,
    Text,
    ToolCall,
    ToolResult,
)
from annotation.transcript.text import message_text, part_text, preview, role_label
from annotation.transcript.values import decoded, is_blank, json_text, shown_text

Results = dict[int, ToolResult]

_LONGEST_OPEN_RESULT = 300
_LONGEST_OPEN_ERROR = 2000
_LONGEST_INLINE_ARGUMENTS = 140
_LONGEST_OPEN_ARGUMENTS = 1200
_LONGEST_BOOKKEEPING = 1000
_LONGEST_TREE = 300_000
_MESSAGES_AT_THE_END = 4
_COST_OF_A_ROW = 150
_NO_TAG = Tag()


def messages_html(messages: Sequence[Message], canvas: Canvas) -> str:
    """A long conversation shows its start and its end, and the middle on demand."""
    results = {id(call): result for call, result in pair_tool_calls(messages)}
    placed = {id(result) for result in results.values()}
    shown = [
        (message, parts)
        for message in messages
        if (parts := [p for p in message.parts if id(p) not in placed]) or not message.parts
    ]
    return canvas.each(
        shown,
        lambda row, canvas: _message(*row, results, canvas),
        "message",
        ending=_MESSAGES_AT_THE_END,
    )


def row_html(kind: str, label: str, body: str, *, name: str = "", tag: Tag = _NO_TAG) -> str:
    """One row of a transcript: who or what on one side, and `body` on the other."""
    named = f' <span class="name">{escape(name)}</span>' if name else ""
    return (
        f'<div{tag.attributes} class="message {kind}">'
        f'<div class="speaker">{escape(label)}{named}</div>'
        f'<div class="said">{body}</div>{tag.link}</div>'
    )


def _message(message: Message, own: list[Part], results: Results, canvas: Canvas) -> str:
    """`own` is the message's parts, without the results that are shown beneath their calls."""
    canvas.spend(_COST_OF_A_ROW)
    tag = canvas.numbers.tag(message)

    def body(canvas: Canvas, *, whole: bool = False) -> str:
        parts = canvas.each(own, lambda part, c: _part(part, results, c, whole), "part")
        parts = parts or '<span class="literal">Empty message</span>'
        return parts + bookkeeping_html(message.bookkeeping, canvas)

    if message.role in INSTRUCTING_ROLES:
        text = message_text(message)
        title, hint = f"{role_label(message)} prompt", preview(text, "input")
        folded = canvas.fold_text(title, text, lambda inner: body(inner, whole=True), hint=hint)
        return f'<div{tag.attributes} class="message system">{folded}{tag.link}</div>'
    kind = message.role if message.role in (USER, ASSISTANT, TOOL) else "other"
    name = "" if canvas.blind or canvas.bare else message.name
    return row_html(kind, role_label(message), body(canvas), name=name, tag=tag)


def bookkeeping_html(fields: dict[str, Any] | None, canvas: Canvas) -> str:
    """A message's ids, times and the like, which show only with the exact text.

    They are left out of a blind pair, where they could name the model.
    """
    if not fields or canvas.blind or canvas.bare:
        return ""
    lines = "\n".join(f"{key}: {shown_text(value)}" for key, value in fields.items())
    if len(lines) > _LONGEST_BOOKKEEPING:
        folded = canvas.fold("Other fields", lambda c: tree_html(fields, c), size=None)
        return f'<div class="bookkeeping">{folded}</div>'
    return f'<div class="bookkeeping"><div data-exact="{escape_attribute(lines)}"></div></div>'


def _part(part: Part, results: Results, canvas: Canvas, whole: bool = False) -> str:
    match part:
        case Text(text, is_refusal):
            badge = '<p><span class="badge warn">Refused</span></p>' if is_refusal else ""
            return badge + (whole_text_html if whole else text_html)(text, canvas)
        case Reasoning(""):
            return '<p class="literal">Reasoning that the provider did not disclose</p>'
        case Reasoning(text):
            return canvas.fold_text("Reasoning", text, lambda c: whole_text_html(text, c))
        case Media():
            return f"<div>{media_html(part, canvas)}</div>"
        case ToolCall():
            return _call(part, results.get(id(part)), canvas)
        case ToolResult(name=name, is_error=is_error):
            head = f'<div class="call"><b>{escape(name)}</b></div>' if name else ""
            return (
                f'<div class="tool-use{" failed" * is_error}">{head}{_result(part, canvas)}</div>'
            )
        case Data(value, label):
            caption = f'<div class="key">{escape(label)}</div>' if label else ""
            return f"<div>{caption}{tree_html(value, canvas)}</div>"


def _call(call: ToolCall, result: ToolResult | None, canvas: Canvas) -> str:
    canvas.spend(_COST_OF_A_ROW)
    written = "" if call.arguments is None else shown_text(call.arguments)
    arguments = decoded(call.arguments)
    head, body = f"<b>{escape(call.name or 'Unnamed tool')}</b>", ""
    if action := action_of(call, len(written)):
        body = _action(action, written, canvas)
    elif is_blank(arguments) or (len(written) <= _LONGEST_INLINE_ARGUMENTS and _is_flat(arguments)):
        canvas.spend(len(written))
        head += f'<span data-exact="({escape_attribute(written)})">({_inline(arguments)})</span>'
    else:
        body = _arguments("Arguments", call.arguments, lambda c: _data(call.arguments, c), canvas)
    if call.is_invalid:
        head += ' <span class="badge bad">Invalid call</span>'
    failed = call.is_invalid or (result is not None and result.is_error)
    # Some formats keep a result in the message of its call, and it then has no number of its own.
    is_apart = (holder := canvas.numbers.of(result)) and holder is not canvas.numbers.of(call)
    tag = canvas.numbers.tag(result) if is_apart else _NO_TAG
    outcome = _result(result, canvas, tag) if result else ""
    head = f'<div class="call" dir="ltr">{head}</div>'
    kind = " failed" * failed + " shell" * bool(action and action.is_command)
    return f'<div class="tool-use{kind}">{head}{body}{outcome}</div>'


def _action(action: Action, written: str, canvas: Canvas) -> str:
    def body(canvas: Canvas) -> str:
        canvas.spend(len(written))
        rest = tree_html(action.rest, canvas) if action.rest else ""
        drawn = action.html + rest if action.is_command else rest + action.html
        return with_exact_text(drawn, written)

    return _arguments("Command" if action.is_command else "Edit", written, body, canvas)


def _arguments(title: str, arguments: Any, body: Callable[[Canvas], str], canvas: Canvas) -> str:
    """Long arguments are folded under `title`."""
    written = shown_text(arguments)
    if len(written) <= _LONGEST_OPEN_ARGUMENTS:
        drawn = body(canvas)
    else:
        drawn = canvas.fold_text(title, written, body, hint=preview(arguments, "input"))
    return f'<div class="arguments">{drawn}</div>'


def _is_flat(arguments: Any) -> bool:
    values = arguments.values() if isinstance(arguments, dict) else [arguments]
    return not any(isinstance(v, dict | list) or (isinstance(v, str) and "\n" in v) for v in values)


def _inline(arguments: Any) -> str:
    if not isinstance(arguments, dict):
        return "" if is_blank(arguments) else escape(shown_text(arguments))
    return ", ".join(
        f'<span class="key">{escape(key)}:</span> '
        + (f'"<bdi>{escape(value)}</bdi>"' if isinstance(value, str) else escape(shown_text(value)))
        for key, value in arguments.items()
    )


def _result(result: ToolResult, canvas: Canvas, tag: Tag = _NO_TAG) -> str:
    text = part_text(result)

    def body(canvas: Canvas) -> str:
        parts = canvas.each(result.parts, _result_part, "part")
        parts = parts or '<span class="literal">Empty result</span>'
        return parts + bookkeeping_html(result.bookkeeping, canvas)

    badge = '<span class="badge bad">Error</span>' if result.is_error else ""
    if len(text) <= (_LONGEST_OPEN_ERROR if result.is_error else _LONGEST_OPEN_RESULT):
        drawn = f"<div>{body(canvas)}</div>"
    else:
        drawn = canvas.fold_text("Result", text, body, hint=preview(text, "output"))
    return f'<div{tag.attributes} class="result">{badge}{drawn}{tag.link}</div>'


def _result_part(part: Part, canvas: Canvas) -> str:
    match part:
        case Text(value) | Data(value):
            return _data(value, canvas)
    return _part(part, {}, canvas)


def _data(value: Any, canvas: Canvas) -> str:
    """What a tool took or gave: JSON as a tree, and other text exactly as it is."""
    written = shown_text(value)
    if len(written) > _LONGEST_TREE and ";base64," not in written:
        canvas.spend(len(written))
        return plain_html(value if isinstance(value, str) else json_text(value, indent=2))
    value = decoded(value)
    if isinstance(value, str):
        has_media = ";base64," in value or MEDIA_TOKEN in value
        drawn = whole_text_html(value, canvas, markdown=has_media)
        return f'<div class="lines">{drawn}</div>' if "\n" in value else drawn
    documents = read_documents(value)
    drawn = documents_html(documents, canvas) if documents else tree_html(value, canvas)
    return with_exact_text(drawn, written) if isinstance(value, dict | list) else drawn


def _tool_names(tools: Any) -> str:
    names = []
    for tool in tools if isinstance(tools, list) else []:
        named = tool.get("function", tool) if isinstance(tool, dict) else None
        if isinstance(named, dict) and isinstance(named.get("name"), str):
            names.append(named["name"])
    return preview(", ".join(names), "input")


def tools_html(tools: Any, canvas: Canvas) -> str:
    tools = decoded(tools)
    if is_blank(tools):
        return ""
    folded = canvas.fold(
        "Tools offered",
        lambda inner: tree_html(tools, inner),
        size=len(shown_text(tools)),
        note=counted(len(tools), "tool") if isinstance(tools, list) else "",
        hint=_tool_names(tools),
    )
    return f'<div class="message system offered">{folded}</div>'
