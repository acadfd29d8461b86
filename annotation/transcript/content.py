"""Reads a message's content: strings, and every provider's blocks."""

import re
from collections.abc import Callable
from typing import Any

from annotation.transcript.parts import (
    MEDIA_TOKEN,
    Data,
    Media,
    Part,
    Reasoning,
    Text,
    ToolCall,
    ToolResult,
)
from annotation.transcript.values import as_list, first_text, first_value, is_blank

Block = dict[str, Any]

_TEXT_KEYS = ("text", "content", "answer", "value")
MIME_KEYS = ("mime_type", "mimeType", "media_type", "mediaType")
_ADDRESS_KEYS = ("url", "uri", "image_url", "file_url", "fileUri", "file_uri", "image")
BYTES_KEYS = ("data", "base64", "file_data", "content", "bytes")
_HAS_SCHEME = re.compile(rf"[a-z][a-z0-9+.-]{{1,20}}:|{MEDIA_TOKEN}", re.IGNORECASE)
_READS_AS_ERROR = re.compile(
    r"\s{0,9}(?:(?:[\w.]{1,40} ?)?(?:error|exception)\s?[:!]|error\b(?![- ]free)|traceback \("
    r"""|\{\s{0,9}["']error["']\s?:\s?+(?!null|false|None|False|0|""|''|\[\]|\{\}))""",
    re.IGNORECASE,
)


def read_content(content: Any) -> list[Part]:
    if isinstance(content, str):
        return [Text(content)] if content else []
    parts: list[Part] = []
    for block in as_list(content):
        if isinstance(block, str):
            parts.append(Text(block))
        else:
            parts += read_block(block) or [Data(block)]
    return parts


def read_block(block: Any) -> list[Part] | None:
    """The parts in one block, or None if it is of no known kind."""
    if not isinstance(block, dict):
        return None
    kind = block.get("type")
    if not isinstance(kind, str):
        return _untagged(block)
    if reader := _READERS.get(kind):
        return reader(block)
    # Providers have dozens of built-in tools, and name their blocks alike.
    if kind.endswith(("_call_output", "_tool_result")):
        return _result(block)
    if kind.endswith("_call"):
        details = {key: block[key] for key in block if key not in ("type", "id", "call_id")}
        name = first_text(block, "name") or kind.removesuffix("_call")
        return [ToolCall(name, details, first_text(block, "call_id", "id"))]
    return None


def read_tool_call(call: Any, *, is_invalid: bool = False) -> Part:
    if not isinstance(call, dict):
        return Data(call, "Tool call")
    inner = first_value(call, "function", "custom")
    named = inner if isinstance(inner, dict) else call
    name = first_text(named, "name", "toolName", "tool_name", "function_name", "function")
    arguments = first_value(named, "arguments", "args", "input", "parameters")
    # A streamed call begins with empty arguments, which then come as text.
    if is_blank(arguments):
        arguments = first_text(named, "partial_json") or arguments
    if not name and arguments is None:
        return Data(call, "Tool call")
    call_id = first_text(
        call, "call_id", "toolCallId", "tool_call_id", "toolUseId", "tool_id", "id"
    )
    return ToolCall(name, arguments, call_id, is_invalid)


def read_tool_result(content: Any, *, call_id: str, name: str, failed: bool = False) -> ToolResult:
    """A tool's own data is kept whole: only typed blocks are read as blocks."""
    is_blocks = isinstance(content, list) and content and all(map(_is_plain_block, content))
    is_said = content is None or isinstance(content, str) or is_blocks
    parts: list[Part] = read_content(content) if is_said else [Data(content)]
    return ToolResult(parts, call_id, name, failed or reads_as_error(content))


def reads_as_error(content: Any) -> bool:
    """Most tools report a failure only in what they return."""
    if isinstance(content, dict):
        return bool(content.get("error")) or content.get("status") in ("error", "failed")
    return isinstance(content, str) and bool(_READS_AS_ERROR.match(content))


def _is_plain_block(block: Any) -> bool:
    kind = block.get("type") if isinstance(block, dict) else None
    return isinstance(kind, str) and _READERS.get(kind) in (_text, _media)


def _text(block: Block) -> list[Part] | None:
    text = first_value(block, "text", "content", "refusal")
    if not isinstance(text, str):
        return None
    parts: list[Part] = [Text(text, is_refusal=block.get("type") == "refusal")]
    if sources := block.get("citations") or block.get("annotations"):
        parts.append(Data(sources, "Citations"))
    return parts


def _reasoning(block: Block) -> list[Part]:
    pieces = [
        piece if isinstance(piece, str) else first_text(piece, "text")
        for key in ("thinking", "reasoning", "summary", "text", "content")
        for piece in as_list(block.get(key))
        if isinstance(piece, str | dict)
    ]
    return [Reasoning("\n\n".join(filter(None, pieces)))]


def _call(block: Block) -> list[Part]:
    return [read_tool_call(block, is_invalid=block.get("type") == "invalid_tool_call")]


def _result(block: Block) -> list[Part]:
    content = first_value(block, "response", "output", "result", "content")
    failed = bool(block.get("is_error") or block.get("isError")) or block.get("status") == "error"
    if isinstance(content, dict) and content.keys() == {"type", "value"}:
        failed = failed or str(content["type"]).startswith("error")
        content = content["value"]
    elif "toolUseId" in block:
        content = _bedrock_result(content)
    call_id = first_text(
        block,
        "call_id",
        "tool_use_id",
        "toolCallId",
        "tool_call_id",
        "toolUseId",
        "tool_id",
        "id",
    )
    name = first_text(block, "name", "toolName")
    return [read_tool_result(content, call_id=call_id, name=name, failed=failed)]


def _bedrock_result(content: Any) -> Any:
    match content:
        case [{"json": value}]:
            return value
        case [*blocks] if all(isinstance(b, dict) and b.keys() == {"text"} for b in blocks):
            return [{"type": "text", **block} for block in blocks] or None
    return content


def _bedrock_reasoning(block: Block) -> list[Part]:
    said = block.get("reasoningText")
    return [Reasoning(first_text(said if isinstance(said, dict) else block, "text"))]


def _media(block: Block) -> list[Part] | None:
    fields = dict(block)
    for key in ("source", "image_url", "image", "input_audio", "file", "data"):
        if isinstance(block.get(key), dict):
            fields.update(block[key])
    kind = str(block.get("type"))
    mime_type = first_text(fields, *MIME_KEYS)
    if not mime_type and "audio" in kind:
        mime_type = "audio/" + (first_text(fields, "format") or "wav")
    elif not mime_type and ("image" in kind or fields.get("modality") == "image"):
        mime_type = "image/*"
    source = first_text(fields, *_ADDRESS_KEYS, *BYTES_KEYS)
    # An Anthropic document may hold plain text where others hold base64.
    if not source or fields.get("type") == "text":
        return [Data(block, "File")]
    if not _HAS_SCHEME.match(source) and not first_text(fields, *_ADDRESS_KEYS[:-1]):
        source = f"data:{mime_type or 'application/octet-stream'};base64,{source}"
    return [Media(source, mime_type, first_text(fields, "filename", "title", "name"))]


def _untagged(block: Block) -> list[Part] | None:
    """Gemini's and Bedrock's parts carry no type, and neither does {"answer": ...}."""
    present = {key: value for key, value in block.items() if value is not None}
    for key, value in present.items():
        if isinstance(value, dict) and (reader := _UNTAGGED_READERS.get(key)):
            return reader(value)
    text = present.get("text")
    if isinstance(text, str) and present.keys() <= _GEMINI_TEXT_KEYS:
        return [Reasoning(text) if present.get("thought") else Text(text)]
    if len(present) == 1 and (text := first_text(present, *_TEXT_KEYS)):
        return [Text(text)]
    if isinstance(present.get("parts"), list) and present.keys() <= _KEYS_AROUND_PARTS:
        return read_content([part for part in present["parts"] if part != ""] or [""])
    if present.keys() == {"id", "name", "arguments"}:
        return _call(block)
    if {"call_id", "content"} <= present.keys() <= _KEYS_OF_A_RESULT:
        return _result(block)
    return None


def _executable_code(block: Block) -> list[Part]:
    return [ToolCall("code_execution", {k: v for k, v in block.items() if not is_blank(v)})]


def _execution_result(block: Block) -> list[Part]:
    failed = block.get("outcome") not in (None, "OUTCOME_OK")
    return [read_tool_result(block.get("output"), call_id="", name="code_execution", failed=failed)]


Reader = Callable[[Block], list[Part] | None]


def _by_name(readers: dict[Reader, str]) -> dict[str, Reader]:
    return {name: reader for reader, names in readers.items() for name in names.split()}


_GEMINI_TEXT_KEYS = {"text", "thought", "thoughtSignature", "thought_signature"}
_KEYS_AROUND_PARTS = {"parts", "role", "content_type"}
_KEYS_OF_A_RESULT = {"call_id", "content", "name", "is_error"}
_READERS = _by_name(
    {
        _text: "text input_text output_text refusal",
        _reasoning: "reasoning thinking redacted_thinking redacted-reasoning",
        _call: "tool_call tool-call tool_use server_tool_use mcp_tool_use function_call"
        " custom_tool_call invalid_tool_call server_tool_call",
        _result: "tool_call_response server_tool_call_response tool-result tool_result",
        _media: "image image_url input_image audio input_audio video file input_file document"
        " blob uri media",
    }
)
_UNTAGGED_READERS = _by_name(
    {
        _call: "functionCall function_call toolUse",
        _result: "functionResponse function_response toolResult",
        _media: "inlineData inline_data fileData file_data",
        _bedrock_reasoning: "reasoningContent",
        _executable_code: "executableCode executable_code",
        _execution_result: "codeExecutionResult code_execution_result",
    }
)
