"""Reads the conversation in a payload as messages."""

from typing import Any

from annotation.transcript.bookkeeping import PROVIDERS_FIELDS
from annotation.transcript.content import read_content
from annotation.transcript.finding import find_messages
from annotation.transcript.parts import (
    ASSISTANT,
    SYSTEM,
    TOOL,
    USER,
    Chat,
    Data,
    Message,
)
from annotation.transcript.single import is_item, read_message, unwrap_message
from annotation.transcript.values import as_list, first_value, is_blank, unpacked


def read_messages(payload: Any) -> list[Message] | None:
    """The messages in a payload, or None if it is not a conversation."""
    chat = read_chat(payload)
    return chat.messages if chat else None


def read_chat(payload: Any, name: str = "") -> Chat | None:
    """`name` is that of the field which holds the payload, if any."""
    found = find_messages(unpacked(payload), name=name)
    if found is None:
        return None
    chat = Chat([], found.fields, {*found.envelope, *PROVIDERS_FIELDS.intersection(found.fields)})
    offered = []
    follows_item = False
    for entry in found.entries:
        if _is_offered_tool(entry):
            offered.append(entry["content"])
            continue
        message = read_entry(entry)
        previous = chat.messages[-1] if chat.messages else None
        joins = follows_item or is_item(entry)
        if joins and previous and previous.role == message.role == ASSISTANT:
            previous.parts += message.parts
        else:
            chat.messages.append(message)
        follows_item = is_item(entry)
    _name_agents(chat.messages)
    if offered:
        chat.fields["tools"] = as_list(chat.fields.get("tools")) + offered
    if not is_blank(found.system):
        system = Message(SYSTEM, read_content(_system_content(found.system)))
        if chat.messages[:1] != [system]:
            chat.messages.insert(0, system)
    return chat


def _name_agents(messages: list[Message]) -> None:
    """One agent's name under every message is noise. Several agents must be told apart."""
    agents = [
        (message, agent)
        for message in messages
        if message.bookkeeping and isinstance(agent := message.bookkeeping.get("agent"), str)
    ]
    if len({agent for _, agent in agents}) > 1:
        for message, agent in agents:
            message.name = message.name or agent


def read_entry(entry: Any) -> Message:
    if unwrapped := unwrap_entry(entry):
        return read_message(*unwrapped)
    return Message("other", [Data(entry)])


def unwrap_entry(entry: Any) -> tuple[str, dict[str, Any]] | None:
    """Within a conversation, a bare string or Gemini content with no role is the user's."""
    if unwrapped := unwrap_message(entry):
        return unwrapped
    if isinstance(entry, str):
        return USER, {"content": entry}
    if isinstance(entry, dict) and isinstance(entry.get("parts"), list):
        return USER, entry
    return None


def _system_content(system: Any) -> Any:
    if isinstance(system, dict) and "type" not in system:
        return first_value(system, "parts", "content") or system
    return system


def _is_offered_tool(entry: Any) -> bool:
    """Langfuse's LangChain handler appends each tool's definition as a tool message."""
    if not isinstance(entry, dict) or entry.get("role") != TOOL or entry.get("tool_call_id"):
        return False
    content = entry.get("content")
    return isinstance(content, dict) and content.get("type") == "function" and "function" in content
