"""OpenHands' logs: a list of events, a folder with a file for each, or an evaluation's output."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from annotation.files.carried import Carried, Given, carried_by, gathered, reshaped
from annotation.files.choices import Choices
from annotation.files.scratch import Groups
from annotation.files.shapes.ordering import moment_of
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools import log_chats
from annotation.files.tools.log_chats import ChatLog, LeftOut
from annotation.files.tools.log_fields import Named, around_the_rows, logs_among
from annotation.files.tools.openhands_events import Events, is_event
from annotation.files.tools.resaved import as_list, as_object

EVENT_FILE = re.compile(r"(?P<folder>.*?)/?(?:events/)?(?<![^/])(?:\d+|event[-_][^/]+)\.json")
HISTORIES = ("history", "trajectory", "events")
RANDOM_NAME = re.compile(r"[0-9a-f-]{32,36}")


@dataclass(frozen=True)
class OpenHands(ChatLog):
    title: ClassVar[str] = "an OpenHands log"
    spans_files: ClassVar[bool] = True

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        around, lines = around_the_rows(source), [Named(row.fields) for row in first]
        are_events = sum(map(is_event, lines)) * 2 > len(lines)
        is_a_run = are_events and source.found.records in HISTORIES and around.fields
        # In a file of one event, the reader may have taken its tools for the records.
        if is_a_run or (around.has("source", "timestamp") and EVENT_FILE.fullmatch(source.name)):
            return cls(is_one_document=True)
        has_history = any(is_event(event) for line in lines for event in _history(line)[:3])
        return cls() if are_events or has_history else None

    @classmethod
    def files_to_read(cls, files: Sequence[Source]) -> Sequence[Source] | None:
        def is_log(file: Source) -> bool:
            return bool(EVENT_FILE.fullmatch(file.name)) and (
                not in_folders or "events" in file.name.split("/")
            )

        in_folders = any("events" in file.name.split("/") for file in files)
        marks = b'"agent_state', b'"action": "message"', b'"action": "system"', b'"llm_message"'
        return logs_among(files, is_log, *marks)

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        left_out = LeftOut()
        with Groups() as groups:
            for row in rows:
                line = Named(row.fields)
                if any(map(line.has, HISTORIES)) or line.has("instance_id", "instruction"):
                    yield _run(row, line, left_out)
                else:
                    groups.add(_log_of(row), row)
            for group in groups:
                name = _log_of(group[0]).rpartition("/")[2]
                log_id = name if RANDOM_NAME.fullmatch(name) else ""
                for lines in _in_order([Named(row.fields) for row in group]):
                    events = Events(lines, left_out)
                    yield gathered(group, log_chats.record(log_id, events.messages, events.about))
        left_out.tell(source)


def _log_of(row: Row) -> str:
    name = carried_by(row).file_name
    found = EVENT_FILE.fullmatch(name)
    # A numbered file that holds many events is a log of its own.
    place = found["folder"] if found and row.line == 1 else name
    return Named(row.fields).text("conversation_id") or place


def _history(run: Named) -> list[Named]:
    """Early versions wrote pairs of an action and its observation."""
    entries = as_list(run.get(*HISTORIES))
    flat = (one for entry in entries for one in (entry if isinstance(entry, list) else [entry]))
    return [Named(event) for event in flat if isinstance(event, dict)]


def _in_order(events: list[Named]) -> list[list[Named]]:
    """Events are numbered from 0. Where that starts again, so does a conversation."""
    numbers = [moment_of(event.get("id")) for event in events]
    if None in numbers:
        return [events]
    if len(set(numbers)) == len(numbers):
        return [sorted(events, key=lambda event: moment_of(event.get("id")) or 0)]
    logs: list[list[Named]] = []
    for number, event in zip(numbers, events, strict=True):
        if not logs or number == numbers[0]:
            logs.append([])
        logs[-1].append(event)
    return logs


def _run(row: Row, run: Named, left_out: LeftOut) -> Row:
    history = _history(run)
    if not history and run.text(*HISTORIES) not in ("", "[]"):
        raise bad_line(row.line, "its events cannot be read. Are they cut short?")
    events = Events(history, left_out)
    messages = events.messages
    if (task := run.text("instruction")) and not any(m["role"] == "user" for m in messages):
        messages.insert(0, log_chats.said("user", task))
    about: dict[str, Any] = events.about | run.without(*HISTORIES, "instruction", "messages")
    reports = run.object("report"), as_object(run.object("test_result").get("report")), run.fields
    verdicts = [each["resolved"] for each in reports if isinstance(each.get("resolved"), bool)]
    scores = tuple(Given("OpenHands", "resolved", verdict) for verdict in verdicts[:1])
    hidden = tuple(
        name for name in ("report", "test_result", "resolved") if scores and name in about
    )
    made = log_chats.record(run.get("instance_id", "conversation_id", "id"), messages, about)
    return reshaped(row, made, Carried(scores=scores, hidden=hidden))
