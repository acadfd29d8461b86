"""Messages that answer one another, by a parent's id or by nesting. Each branch is a chat."""

import pickle
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from django.conf import settings

from accounts.base.errors import Invalid
from annotation.files import chats, names
from annotation.files.carried import gathered
from annotation.files.choices import Choices, Grouping
from annotation.files.fields import Fields, field_names
from annotation.files.records import as_id
from annotation.files.scratch import scratch_database
from annotation.files.shapes.base import Shape
from annotation.files.shapes.conversations import Conversations, speaker_at
from annotation.files.source import Row, Source, bad_line, record_too_large, shown
from annotation.files.speakers import role_of

MESSAGE_IDS = ("message_id", "tweet_id", "msg_id", "comment_id", "post_id", "id")
PARENTS = (
    "parent_message_id", "in_response_to_tweet_id", "in_reply_to_id", "in_reply_to", "reply_to_id",
    "reply_to_message_id", "reply_to", "parent_id",
)  # fmt: skip
# Each branch repeats what came before it, so a small file could make a huge import.
MOST_COPIES = 100


@dataclass(frozen=True)
class Replies(Shape):
    """A row for each message, which names the message that it answers."""

    noun: ClassVar[str] = "conversation"

    talk: Conversations
    parent: str

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        present = field_names(first)
        own, parents = names.matching(MESSAGE_IDS, present), names.matching(PARENTS, present)
        if choices.grouping.by is not None or not (own and parents):
            return None
        talk = Conversations.recognise(first, source, choices, by=own[0])
        if talk is None or not talk.speaker:
            return None
        roles = {_key(row, own[0]): role_of(speaker_at(row.fields, talk.speaker)) for row in first}
        links = [(_key(r, own[0]), to) for r in first if (to := _key(r, parents[0])) in roles]
        if not links or len(roles) < len(first):
            return None
        if names.matching(names.CONVERSATION_IDS, present):
            # In a ticket, all messages may point at the first, and they are still one conversation.
            # So split into branches only if a message has several replies, and every reply comes
            # from the other side.
            forks = len({to for _, to in links}) < len(links)
            if not forks or any(roles[one] == roles[to] for one, to in links):
                return None
        return cls(talk, parents[0])

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        tables = """
            CREATE TABLE said (id TEXT UNIQUE, parent TEXT, row BLOB, is_used INT);
            CREATE INDEX by_parent ON said (parent);
        """
        with closing(scratch_database(tables)) as tree:
            copies_left = sum(MOST_COPIES * self._add(tree, row) for row in rows)
            last = "SELECT id FROM said WHERE id NOT IN (SELECT parent FROM said) ORDER BY rowid"
            for (leaf,) in tree.execute(last):
                path = _path_to(leaf, tree)
                if (copies_left := copies_left - len(path)) < 0:
                    raise _too_bushy()
                if _key(path[0], self.parent):
                    source.notice("Some conversations open with a reply to a missing message.")
                made = self.talk.conversation(path)
                made.fields[self.talk.by] = leaf
                yield made
            for (data,) in tree.execute("SELECT row FROM said WHERE NOT is_used LIMIT 1"):
                raise _circle(pickle.loads(data))

    @property
    def fields(self) -> Fields:
        return self.talk.fields

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.parent, self.talk.speaker, self.talk.text)

    @property
    def method(self) -> str:
        return f"one for each branch of replies, by {shown(self.parent)}"

    def _add(self, tree: sqlite3.Connection, row: Row) -> int:
        own = _key(row, self.talk.by)
        values = own, _key(row, self.parent), pickle.dumps(row)
        if own and tree.execute("INSERT OR IGNORE INTO said VALUES (?, ?, ?, 0)", values).rowcount:
            return 1
        raise bad_line(
            row.line,
            f"{shown(self.talk.by)} is empty or has come before, so replies cannot be followed. "
            "Name the field that tells conversations apart (--group-by).",
        )


@dataclass(frozen=True)
class NestedReplies(Shape):
    """A message that holds its replies, each of which holds its own."""

    noun: ClassVar[str] = "conversation"

    # With "", the row is the first message.
    root: str

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        if choices.grouping.by is not None:
            return None
        for name in ("", *first[0].fields):
            roots: list[Any] = [row.fields.get(name) if name else row.fields for row in first]
            if all(map(_is_message, roots)) and any(map(_replies, roots)):
                return cls(name)
        return None

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        for row in rows:
            root: Any = row.fields.get(self.root) if self.root else row.fields
            about = {k: v for k, v in row.fields.items() if self.root and k != self.root}
            waiting = [[root]]
            while waiting:
                path = waiting.pop()
                if not _is_message(last := path[-1]):
                    raise bad_line(row.line, "one of its messages has no role or no text.")
                if replies := _replies(last):
                    waiting += [[*path, reply] for reply in reversed(replies)]
                    continue
                ids = names.matching(MESSAGE_IDS, last)
                named = {"id": last[ids[0]]} if ids else {}
                yield gathered([row], {**about, **named, "messages": list(map(_message, path))})

    @property
    def fields(self) -> Fields:
        return Fields(inputs=["messages"], outputs=[])

    @property
    def method(self) -> str:
        return "one for each branch of replies"


def _key(row: Row, name: str) -> str:
    """A data frame writes 3.0 in a column of ids that has gaps."""
    return as_id(row.fields.get(name)).removesuffix(".0")


def _path_to(leaf: str, tree: sqlite3.Connection) -> list[Row]:
    path: dict[str, Row] = {}
    at, size = leaf, 0
    while found := tree.execute("SELECT parent, row FROM said WHERE id = ?", (at,)).fetchone():
        if at in path:
            raise _circle(path[at])
        path[at] = row = pickle.loads(found[1])
        if (size := size + row.size) > settings.MAX_PAYLOAD_BYTES:
            raise record_too_large(row.line)
        tree.execute("UPDATE said SET is_used = 1 WHERE id = ? AND NOT is_used", (at,))
        at = found[0]
    return list(path.values())[::-1]


def _circle(row: Row) -> Invalid:
    return bad_line(row.line, "this message is among the replies to itself.")


def _too_bushy() -> Invalid:
    return Invalid(
        "The replies branch too often to make a conversation of each branch. Name the field that "
        "tells conversations apart (--group-by)."
    )


def _is_message(value: Any) -> bool:
    return bool(role_of(chats.speaker(value)) and names.matching(names.MESSAGE_TEXTS, value))


def _replies(message: dict[str, Any]) -> list[Any]:
    return replies if isinstance(replies := message.get("replies"), list) else []


def _message(said: dict[str, Any]) -> dict[str, Any]:
    text = names.matching(names.MESSAGE_TEXTS, said)[0]
    rest = {k: v for k, v in said.items() if k not in (text, "role", "replies") and v is not None}
    message = {"role": role_of(chats.speaker(said)), "content": said[text]}
    return message | {"metadata": rest} if rest else message
