"""The Agent Trajectory Interchange Format, which Harbor and other harnesses write."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from annotation.files.carried import gathered, reshaped
from annotation.files.choices import Choices
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools import log_chats
from annotation.files.tools.log_chats import ChatLog, Message
from annotation.files.tools.log_fields import Named, around_the_rows, logs_among, text_in
from annotation.files.tools.resaved import as_object, filled, objects

ROLES = {"agent": "assistant", "system": "system"}
SUBAGENTS = "subagent_trajectories"


@dataclass(frozen=True)
class Atif(ChatLog):
    title: ClassVar[str] = "an ATIF trajectory"

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        if _is_trajectory(around_the_rows(source)):
            return cls(is_one_document=True)
        row = Named(first[0].fields)
        return cls() if _is_trajectory(row) and row.has("steps") else None

    @classmethod
    def files_to_read(cls, files: Sequence[Source]) -> Sequence[Source] | None:
        return logs_among(files, lambda file: "trajectory" in file.name.split("/")[-1], b'"ATIF-v')

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        for row in rows:
            trajectory = Named(row.fields)
            if not trajectory.objects("steps") and trajectory.get("steps") not in (None, "[]"):
                raise bad_line(row.line, "“steps” cannot be read. Is it cut short?")
            made = _conversation(trajectory, source)
            yield reshaped(row, made)
            waiting = [(made.get("id"), each) for each in trajectory.objects(SUBAGENTS)]
            for parent, each in waiting:
                source.notice(log_chats.SUBAGENT_NOTICE)
                made = _conversation(Named(each | {"subagent_of": parent}), source)
                yield gathered([row], made)
                waiting += [(made.get("id"), inner) for inner in Named(each).objects(SUBAGENTS)]


def _is_trajectory(fields: Named) -> bool:
    return fields.text("schema_version").upper().startswith("ATIF")


def _conversation(trajectory: Named, source: Source) -> dict[str, Any]:
    agent = dict(trajectory.object("agent"))
    about = {
        "model": agent.pop("model_name", None),
        "tools": agent.pop("tool_definitions", None),
        **trajectory.without("steps", SUBAGENTS, "schema_version", "messages"),
        "agent": filled(agent),
    }
    messages = [each for step in trajectory.objects("steps") for each in _messages(step, source)]
    return log_chats.record(trajectory.get("trajectory_id", "session_id"), messages, about)


def _messages(step: dict[str, Any], source: Source) -> Iterator[Message]:
    calls = [
        log_chats.call(
            text_in(each.get("tool_call_id")),
            text_in(each.get("function_name")),
            each.get("arguments"),
        )
        for each in objects(step.get("tool_calls"))
    ]
    content, thought = _content(step.get("message"), source), step.get("reasoning_content")
    if content or thought or calls:
        role = ROLES.get(text_in(step.get("source")), "user")
        yield log_chats.said(role, content, thought, tool_calls=calls)
    for each in objects(as_object(step.get("observation")).get("results")):
        given = _content(each.get("content"), source) or each.get("subagent_trajectory_ref")
        yield log_chats.result(text_in(each.get("source_call_id")), given)


def _content(content: Any, source: Source) -> Any:
    """An image is a path beside the file."""
    if not isinstance(content, list):
        return content
    parts = []
    for part in content:
        if path := as_object(as_object(part).get("source")).get("path"):
            source.notice(log_chats.MEDIA_NOTICE)
        parts.append({"type": "text", "text": f"[Attached: {path}]"} if path else part)
    return parts
