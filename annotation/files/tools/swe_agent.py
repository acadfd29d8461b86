"""The trajectories of SWE-agent and of mini-SWE-agent."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Self

from annotation.files.carried import reshaped
from annotation.files.choices import Choices
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools import log_chats
from annotation.files.tools.log_chats import ChatLog, Message
from annotation.files.tools.log_fields import Named, around_the_rows, logs_among, text_in
from annotation.files.tools.resaved import objects

SUFFIXES = (".traj", ".traj.json")
# A benchmark's task, such as django__django-11099, is named only by its file.
TASK_FILE = re.compile(r"(?:.*/)?([^/]+__[^/]+)\.traj(?:\.json)?")
# Each step repeats the whole history so far under one of these.
PROMPTS = ("query", "messages")


@dataclass(frozen=True)
class SweAgent(ChatLog):
    title: ClassVar[str] = "a SWE-agent trajectory"

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        around, run = around_the_rows(source), Named(first[0].fields)
        if _is_mini(around) or (around.has("info") and source.name.endswith(SUFFIXES)):
            return cls(is_one_document=True)
        steps = run.objects("trajectory")
        has_steps = bool(steps) and {"action", "observation"} <= steps[0].keys()
        is_named = run.has("history", "info") or source.name.endswith(SUFFIXES)
        return cls() if _is_mini(run) or (is_named and (has_steps or _has_ended(run))) else None

    @classmethod
    def files_to_read(cls, files: Sequence[Source]) -> Sequence[Source] | None:
        marks = b'"trajectory"', b'"exit_status"'
        return logs_among(files, lambda file: file.name.endswith(SUFFIXES), *marks)

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        task = TASK_FILE.fullmatch(source.name)
        for row in rows:
            run = Named(row.fields)
            history, steps = run.objects("history", "messages"), run.objects("trajectory")
            if not history and run.get("history", "messages") not in (None, "[]"):
                raise bad_line(row.line, "its messages cannot be read. Are they cut short?")
            about = run.without("history", "messages", "trajectory")
            about["trajectory"] = [Named(step).without(*PROMPTS) for step in steps]
            about["demonstrations"] = [each for each in history if each.get("is_demo")]
            own = [each for each in history if not each.get("is_demo")]
            spoken = [made for pair in pairwise([{}, *own]) for made in _made(*pair)]
            log_id = run.get("instance_id") or (task and task[1])
            yield reshaped(row, log_chats.record(log_id, spoken or _of_steps(steps), about))


def _is_mini(run: Named) -> bool:
    return run.text("trajectory_format").startswith("mini-swe-agent")


def _has_ended(run: Named) -> bool:
    return "exit_status" in run.object("info")


def _made(before: dict[str, Any], entry: dict[str, Any]) -> list[Message]:
    if entry.get("object") == "response":
        return objects(entry.get("output"))
    if entry.get("role") == "exit":  # It holds the patch, or why the run was stopped.
        return [log_chats.said("assistant", entry["content"])] if entry.get("content") else []
    if entry.get("role") == "user" and _is_output(before, entry):
        return [log_chats.result("", entry.get("content"))]
    # mini-SWE-agent keeps the provider's whole reply, and a command's whole output, once more.
    return [{name: value for name, value in entry.items() if name != "extra"}]


def _is_output(before: dict[str, Any], entry: dict[str, Any]) -> bool:
    """Without function calling, what a command printed is sent as the user's turn."""
    content = entry.get("content")
    text = text_in(content) or "".join(text_in(part.get("text")) for part in objects(content))
    has_acted = before.get("role") == "assistant" and before.get("action")
    return bool(has_acted) or text.startswith("<returncode>")


def _of_steps(steps: list[dict[str, Any]]) -> list[Message]:
    """Published trajectories often have their history taken out."""
    messages = []
    for step in steps:
        command = log_chats.call("", "command", text_in(step.get("action")))
        messages.append(log_chats.said("assistant", step.get("thought"), tool_calls=[command]))
        messages.append(log_chats.result("", step.get("observation")))
    return messages
