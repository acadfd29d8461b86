"""Conversations in the form that OpenAI's fine-tuning files use."""

from typing import Any

from annotation.transcript.history import calls_in, pair_tool_calls, split_turn, with_calls_joined
from annotation.transcript.messages import read_chat, read_messages
from annotation.transcript.parts import (
    ASSISTANT,
    TOOL,
    USER,
    Media,
    Message,
    Part,
    Reasoning,
    Text,
    ToolCall,
    ToolResult,
)
from annotation.transcript.text import part_text, readable_text
from annotation.transcript.values import (
    as_list,
    decoded,
    first_value,
    is_blank,
    shown_text,
)


def to_openai_messages(inputs: Any, outputs: Any = None) -> list[dict[str, Any]]:
    """One exchange. Payloads that are not chats become a user's and an assistant's message."""
    sent, received = turn_in(inputs, outputs)
    return as_openai(sent + received)


def turn_in(inputs: Any, outputs: Any) -> tuple[list[Message], list[Message]]:
    """What was asked and what answers it, with nothing but messages."""
    return split_turn(_messages(inputs, USER), _messages(outputs, ASSISTANT))


def as_openai(messages: list[Message], *, with_errors: bool = False) -> list[dict[str, Any]]:
    """`with_errors` marks failed tools' results, which a fine-tuning file has no field for."""
    messages = with_calls_joined(messages)
    pairs = pair_tool_calls(messages)
    for number, call in enumerate(calls_in(messages), start=1):
        call.id = call.id or f"call_{number}"
    for call, result in pairs:
        result.call_id = call.id
    return [each for message in messages for each in _converted(message, with_errors)]


def to_openai_tools(inputs: Any) -> list[dict[str, Any]]:
    """The tools that a request offered the model."""
    chat = read_chat(inputs)
    offered = as_list(decoded(chat.fields.get("tools"))) if chat else []
    tools = []
    for tool in offered:
        if isinstance(tool, dict):
            declared = first_value(tool, "functionDeclarations", "function_declarations")
            tools += [_tool(one) for one in as_list(declared or tool) if isinstance(one, dict)]
    return tools


def _tool(tool: dict[str, Any]) -> dict[str, Any]:
    if "function" in tool or "name" not in tool:
        return tool
    function = {
        "name": tool["name"],
        "description": tool.get("description"),
        "parameters": first_value(tool, "parameters", "input_schema", "inputSchema"),
    }
    return {
        "type": "function",
        "function": {k: v for k, v in function.items() if v is not None},
    }


def _messages(payload: Any, role: str) -> list[Message]:
    if is_blank(payload):
        return []
    return read_messages(payload) or [Message(role, [Text(readable_text(payload))])]


def _converted(message: Message, with_errors: bool) -> list[dict[str, Any]]:
    """Other vendors put results inside a message; here each is a message of its own."""
    converted: list[dict[str, Any]] = []
    pending: list[Part] = []
    for part in message.parts:
        if isinstance(part, ToolResult):
            if pending:
                converted.append(_spoken(message, pending))
                pending = []
            converted.append(
                {"role": TOOL, "tool_call_id": part.call_id, "content": part_text(part)}
                | ({"is_error": True} if with_errors and part.is_error else {})
            )
        elif not isinstance(part, Reasoning) and message.role != TOOL:
            pending.append(part)
    if pending or not converted:
        converted.append(_spoken(message, pending))
    return converted


def _spoken(message: Message, parts: list[Part]) -> dict[str, Any]:
    calls = [part for part in parts if isinstance(part, ToolCall)]
    content = [part for part in parts if not isinstance(part, ToolCall)]
    spoken: dict[str, Any] = {"role": message.role}
    if message.name:
        spoken["name"] = message.name
    if any(isinstance(part, Media) for part in content):
        spoken["content"] = [_content_part(part) for part in content]
    elif content or not calls:
        spoken["content"] = "\n".join(map(part_text, content))
    if calls:
        spoken["tool_calls"] = [_call(call) for call in calls]
    return spoken


def _call(call: ToolCall) -> dict[str, Any]:
    arguments = "{}" if call.arguments is None else shown_text(call.arguments)
    return {
        "id": call.id,
        "type": "function",
        "function": {"name": call.name, "arguments": arguments},
    }


def _content_part(part: Part) -> dict[str, Any]:
    if not isinstance(part, Media):
        return {"type": "text", "text": part_text(part)}
    family, _, subtype = part.mime_type.partition("/")
    if family == "image":
        return {"type": "image_url", "image_url": {"url": part.source}}
    if family == "audio" and part.source.startswith("data:"):
        audio = {"data": part.source.partition(",")[2], "format": subtype}
        return {"type": "input_audio", "input_audio": audio}
    return {"type": "file", "file": {"filename": part.name, "file_data": part.source}}
