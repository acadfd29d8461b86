"""Conversations that OpenTelemetry's GenAI conventions send as events, one message each."""

from collections.abc import Iterable
from typing import Any

from annotation.traces.formats.values import as_dict, from_json, present

# Under this key of `extra`, a run keeps the log records that were about it.
LOG_EVENTS = "log_events"
DETAILS = "gen_ai.client.inference.operation.details"
_ROLES = {f"gen_ai.{role}.message": role for role in ("system", "user", "assistant", "tool")}


def conversation_in(events: Iterable[dict[str, Any]]) -> tuple[Any, Any]:
    """Inputs and outputs, each None if the events hold none."""
    asked: list[Any] = []
    answers: list[Any] = []
    inputs = outputs = None
    for event in events:
        name, body = event["name"], from_json(event.get("body"))
        attributes = event.get("attributes", {})
        fields = as_dict(body) or as_dict(from_json(attributes.get("gen_ai.event.content")))
        if name in _ROLES:
            asked.append(_message(_ROLES[name], fields or _loose(body, attributes)))
        elif name == "gen_ai.choice":
            fields = fields or attributes
            message = from_json(fields.get("message"))
            message = message if isinstance(message, dict) else present(content=message)
            ending = present(finish_reason=fields.get("finish_reason"))
            answers.append(_message("assistant", message) | ending)
        elif name == "gen_ai.content.prompt":
            inputs = from_json(attributes.get("gen_ai.prompt"))
        elif name == "gen_ai.content.completion":
            outputs = from_json(attributes.get("gen_ai.completion"))
        elif name == DETAILS:
            inputs, outputs = messages_in({**fields, **attributes})
    return (
        inputs if inputs is not None else present(messages=asked) or None,
        outputs if outputs is not None else present(messages=answers) or None,
    )


def messages_in(attributes: dict[str, Any]) -> tuple[Any, Any]:
    """Take the current GenAI message attributes out of `attributes`, as inputs and outputs."""
    inputs = present(
        system_instructions=from_json(attributes.pop("gen_ai.system_instructions", None)),
        messages=from_json(attributes.pop("gen_ai.input.messages", None)),
    )
    if inputs:
        inputs |= present(tools=from_json(attributes.pop("gen_ai.tool.definitions", None)))
    outputs = present(messages=from_json(attributes.pop("gen_ai.output.messages", None)))
    return inputs or None, outputs or None


def _loose(body: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Span events have no body, so their message is spread over the attributes."""
    return present(
        content=attributes.get("content", body),
        tool_calls=from_json(attributes.get("tool_calls")),
        id=attributes.get("id"),
    )


def _message(role: str, fields: dict[str, Any]) -> dict[str, Any]:
    message = {"role": role, "content": None, **fields}
    if role == "tool" and "id" in message:
        message["tool_call_id"] = message.pop("id")
    return message
