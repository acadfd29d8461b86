"""Messages and named fields, as one transcript."""

from typing import Any

from annotation.files.model_calls import DEEPEST, holds_reply
from annotation.transcript.bookkeeping import is_bookkeeping
from annotation.transcript.documents import DOCUMENT_FIELDS, read_documents
from annotation.transcript.exchange import Entry, Field
from annotation.transcript.html.blocks import BLOCKS_FIELD, blocks_html
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.conversation import messages_html, row_html, tools_html
from annotation.transcript.html.documents import documents_html
from annotation.transcript.html.escaping import with_exact_text
from annotation.transcript.html.markdown import text_html
from annotation.transcript.html.tree import folded_tree_html, tree_html
from annotation.transcript.messages import read_chat
from annotation.transcript.numbering import ROLES
from annotation.transcript.parts import Chat, Message
from annotation.transcript.text import MAIN_FIELDS
from annotation.transcript.values import decoded, is_blank, unpacked


def entries_html(entries: list[Entry], canvas: Canvas) -> str:
    # Neighbouring messages are drawn together, so that a call finds its result.
    groups: list[list[Message] | Field] = []
    for entry in entries:
        if isinstance(entry, Field):
            groups.append(entry)
        elif groups and isinstance(groups[-1], list):
            groups[-1].append(entry)
        else:
            groups.append([entry])
    return canvas.each(groups, _group, "field", ending=2)


def _group(group: list[Message] | Field, canvas: Canvas, depth: int = 0) -> str:
    if isinstance(group, list):
        return messages_html(group, canvas)
    value = group.value
    if group.side == "tools":
        return tools_html(value, canvas)
    if group.side == "settings":
        if canvas.bare:
            return ""
        return f'<div class="message system">{folded_tree_html(group.name, value, canvas)}</div>'
    tag = canvas.numbers.tag(group)
    if group.name == BLOCKS_FIELD and isinstance(value, list):
        return f"<div{tag.attributes}>{blocks_html(value, canvas)}{tag.link}</div>"
    canvas.spend(len(group.name) + 100)
    body = _value(group, canvas, depth)
    if role := role_if_bare(group, canvas):
        return row_html(role, role.capitalize(), body, tag=tag)
    return row_html(f"named {group.side}", field_label(group.name), body, tag=tag)


def role_if_bare(named: Field, canvas: Canvas) -> str:
    """A question and an answer are then drawn as a chat's turns, however they were recorded."""
    if canvas.bare and named.side in ("input", "output"):
        return ROLES[named.side] if named.name.lower() in MAIN_FIELDS[named.side] else ""
    return ""


def field_label(name: str) -> str:
    return (name[:1].upper() + name[1:]).replace("_", " ")


def _value(named: Field, canvas: Canvas, depth: int) -> str:
    value = unpacked(named.value)
    if documents := read_documents(value, expected=named.name.lower() in DOCUMENT_FIELDS):
        drawn = documents_html(documents, canvas)
    elif chat := read_chat(value, named.name):
        drawn = f'<div class="nested">{_chat(chat, canvas)}</div>'
    elif depth < DEEPEST and isinstance(value, dict | list) and holds_reply(value):
        drawn = f'<div class="nested">{_rows(value, named, canvas, depth + 1)}</div>'
    elif (value := decoded(named.value)) and isinstance(value, str):
        return text_html(value, canvas)
    else:
        drawn = tree_html(value, canvas)
    return with_exact_text(drawn, named.value) if isinstance(named.value, str) else drawn


def _chat(chat: Chat, canvas: Canvas) -> str:
    drawn = messages_html(chat.messages, canvas)
    if canvas.blind:
        return drawn
    kept = {k: v for k, v in chat.fields.items() if k in chat.envelope or is_bookkeeping(k, v)}
    if content := {key: value for key, value in chat.fields.items() if key not in kept}:
        drawn += f'<div class="message system">{tree_html(content, canvas)}</div>'
    return drawn + (_group(Field("Details", kept, "settings"), canvas) if kept else "")


def _rows(value: dict[str, Any] | list[Any], named: Field, canvas: Canvas, depth: int) -> str:
    """A tree would fold a model's reply away, so each field around it gets a row of its own."""
    inner = value.items() if isinstance(value, dict) else enumerate(value, start=1)
    fields = [Field(str(key), each, named.side) for key, each in inner if not is_blank(each)]
    return canvas.each(fields, lambda field, c: _group(field, c, depth), "field")
