"""Claude Code's session logs: a line for each piece of a message, among lines of bookkeeping."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from annotation.files.carried import carried_by, gathered
from annotation.files.choices import Choices
from annotation.files.json_outline import weight
from annotation.files.scratch import Groups
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools import log_chats
from annotation.files.tools.log_chats import ChatLog, LeftOut, Message
from annotation.files.tools.log_fields import Named, logs_among, notice_of_all, text_in
from annotation.files.tools.resaved import filled, is_true, objects

SPEAKERS = ("user", "assistant")
# The kinds of line that are not messages, each with a field that identifies it. A file may hold
# nothing else.
BOOKKEEPING = {
    "summary": "leafUuid",
    "file-history-snapshot": "snapshot",
    "queue-operation": "sessionId",
    "permission-mode": "sessionId",
    "custom-title": "sessionId",
    "ai-title": "sessionId",
    "last-prompt": "sessionId",
}
ABOUT = {"cwd": "cwd", "gitBranch": "git_branch", "version": "version", "timestamp": "created_at"}
# Claude Code writes these as user messages, although the user did not type them.
INJECTED = ("<local-command-", "<system-reminder>", "<task-notification>", "<bash-stdout>")


class Line(NamedTuple):
    """What is kept of a line. A line with no message is kept only to link its children."""

    uuid: str
    parent: str
    message: Message | None
    reply_id: str
    about: dict[str, Any]

    @property
    def is_prompt(self) -> bool:
        if not self.message or self.message["role"] != "user":
            return False
        return not any(each.get("type") == "tool_result" for each in self.message["content"])


@dataclass(frozen=True)
class ClaudeCode(ChatLog):
    title: ClassVar[str] = "a Claude Code log"
    spans_files: ClassVar[bool] = True

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        lines = [Named(row.fields) for row in first]
        is_quiet = all(line.has("type") for line in lines) and any(map(_is_bookkeeping, lines))
        return cls() if is_quiet or any(map(_is_turn, lines)) else None

    @classmethod
    def files_to_read(cls, files: Sequence[Source]) -> Sequence[Source] | None:
        def is_log(file: Source) -> bool:
            return file.suffix == ".jsonl" and not file.name.endswith("journal.jsonl")

        return logs_among(files, is_log, b'"parentUuid"', b'"leafUuid"')

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        left_out = LeftOut()
        # Titles, by the id of a session or of its last line. A title may be in another session's
        # file.
        titles: dict[str, str] = {}
        with Groups() as groups:
            for row in rows:
                fields = Named(row.fields)
                if title := fields.text("summary", "customTitle", "aiTitle"):
                    titles[fields.text("leafUuid", "sessionId")] = title
                line = _line(fields, row.line)
                if not (line.message or title):
                    left_out.bookkeeping(fields.text("type"))
                if line.uuid or line.message:
                    key = [line.about.get(name, "") for name in ("session_id", "agent")]
                    kept = Row(row.line, {"line": line}, weight(line.message))
                    groups.add(" ".join(key) if key[0] else carried_by(row).file_name, kept)
            for group in groups:
                for lines in _threads([row.fields["line"] for row in group]):
                    if made := _conversation(lines, titles, left_out, source):
                        yield gathered(group, made)
        left_out.tell(source)


def _is_bookkeeping(line: Named) -> bool:
    own_field = BOOKKEEPING.get(line.text("type"))
    return line.has(own_field) if own_field else line.has("parentUuid", "isSidechain", "sessionId")


def _is_turn(line: Named) -> bool:
    """In a session's log, or in what `--output-format stream-json` prints."""
    is_linked = line.has("uuid", "parentUuid") or line.has("parent_tool_use_id")
    is_spoken = line.text("type") in SPEAKERS and "content" in line.object("message")
    return is_spoken and is_linked and line.has("sessionId")


def _line(fields: Named, number: int) -> Line:
    message = fields.object("message")
    if fields.text("type") in SPEAKERS and fields.text("message") and not message:
        raise bad_line(number, "“message” cannot be read. Is it cut short?")
    agent = fields.text("parent_tool_use_id")
    if is_true(fields.get("isSidechain")):
        agent = fields.text("agentId") or "sidechain"
    about = {name: fields.text(written) for written, name in ABOUT.items()}
    about |= {"session_id": fields.text("sessionId"), "agent": agent}
    if (model := text_in(message.get("model"))) != "<synthetic>":
        about["model"] = model
    parent = fields.text("parentUuid", "logicalParentUuid")
    reply_id = text_in(message.get("id"))
    return Line(fields.text("uuid"), parent, _message(fields, message), reply_id, filled(about))


def _message(fields: Named, message: dict[str, Any]) -> Message | None:
    role, content = fields.text("type"), message.get("content")
    if (attachment := fields.object("attachment")).get("type") == "queued_command":
        role, content = "user", attachment.get("prompt")  # Typed while the agent was at work.
    if role not in SPEAKERS or not content:
        return None
    blocks = [{"type": "text", "text": content}] if isinstance(content, str) else objects(content)
    blocks = [{k: v for k, v in block.items() if k != "signature"} for block in blocks]
    is_injected = all(text_in(block.get("text")).startswith(INJECTED) for block in blocks)
    is_marked = is_true(fields.get("isMeta")) or is_true(fields.get("isCompactSummary"))
    if role == "user" and (is_injected or is_marked):
        role = "system"
    return {"role": role, "content": blocks}


def _threads(lines: list[Line]) -> list[list[Line]]:
    """Drop the lines that a resumed session repeats, and give each subagent its own thread.

    Early logs have no agent ids, so a subagent is identified by its first line.
    """
    lines = list({line.uuid or at: line for at, line in enumerate(lines)}.values())
    if lines[0].about.get("agent") != "sidechain":
        return [lines]
    roots: dict[str, str] = {}
    threads = defaultdict(list)
    for line in lines:
        root = roots[line.uuid] = roots.get(line.parent, line.uuid)
        threads[root].append(line._replace(about=line.about | {"agent": root}))
    return list(threads.values())


def _without_rewound(lines: list[Line]) -> list[Line]:
    """Drop the branches that the user abandoned by rewinding.

    Parallel tool calls also fork the tree. So a branch counts as rewound only if it starts with a
    prompt that another prompt replaced.
    """
    by_id = {line.uuid: line for line in lines if line.uuid}
    last = next((line.uuid for line in reversed(lines) if line.message), "")
    path = log_chats.lineage({uuid: line.parent for uuid, line in by_id.items()}, last)
    before_a_prompt, prompt_follows = set(), False
    for line in (by_id[uuid] for uuid in reversed(path)):
        if prompt_follows:
            before_a_prompt.add(line.uuid)
        if line.message and line.message["role"] != "system":
            prompt_follows = line.is_prompt
    on_path, rewound = set(path), set()
    for line in lines:
        if not line.uuid or line.uuid in on_path:
            continue
        if line.parent in rewound or (line.parent in before_a_prompt and line.is_prompt):
            rewound.add(line.uuid)
        elif line.parent in before_a_prompt and not line.message:
            before_a_prompt.add(line.uuid)
    return [line for line in lines if line.uuid not in rewound]


def _conversation(
    lines: list[Line], titles: dict[str, str], left_out: LeftOut, source: Source
) -> dict[str, Any] | None:
    spoken = [line for line in _without_rewound(lines) if line.message]
    left_out.abandoned(sum(bool(line.message) for line in lines) - len(spoken))
    if not spoken:
        return None
    messages: list[Message] = []
    about: dict[str, Any] = {}
    for before, line in zip([None, *spoken], spoken, strict=False):
        assert line.message
        about = line.about | about
        if before and line.reply_id and line.reply_id == before.reply_id:
            messages[-1]["content"] += line.message["content"]
        else:
            messages.append(line.message)
    log_id = session = about.pop("session_id", "")
    keys = [session, *(line.uuid for line in reversed(lines))]
    if agent := about.pop("agent", ""):
        notice_of_all(source, log_chats.SUBAGENT_NOTICE)
        log_id, about["subagent_of"] = f"{session}/{agent}", session
    else:
        about["title"] = next((titles[key] for key in keys if key and key in titles), "")
    return log_chats.record(log_id, messages, about)
