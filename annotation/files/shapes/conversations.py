"""A row for each message, or for each exchange, gathered into conversations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from accounts.base import exact_json
from accounts.base.errors import Invalid
from accounts.base.text import counted
from annotation.files import chats, names
from annotation.files.carried import gathered
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices, Grouping
from annotation.files.fields import (
    MISSING,
    Fields,
    field_names,
    listed,
    nested_names,
    recognise_fields,
    resolve,
    value_at,
    without,
)
from annotation.files.marks import field_and_key
from annotation.files.records import as_id, is_blank
from annotation.files.scratch import Groups
from annotation.files.shapes.base import Shape
from annotation.files.shapes.ordering import moment_of
from annotation.files.source import Row, Source, bad_line, shown
from annotation.files.speakers import ASSISTANT, SPEAKER_FLAGS, USER, role_of, word_of

# A message keeps these even if all its conversation's rows agree on them.
OF_A_MESSAGE = ("tool_calls", "tool_call_id", "function_call")
FLAGS = dict.fromkeys(("true", "1", "yes"), True) | dict.fromkeys(("false", "0", "no"), False)


@dataclass(frozen=True)
class Conversations(Shape):
    noun: ClassVar[str] = "conversation"

    # With "", the file is one conversation.
    by: str
    # With "", a row is an exchange: `text` is its question and `answer` its answer.
    speaker: str
    text: str
    answer: str
    order: tuple[str, ...]
    # The fields that a person marked. They must not end up in single messages, where the marks
    # would miss them.
    marked: tuple[str, ...]
    hidden: tuple[str, ...]

    @property
    def spans_files(self) -> bool:  # type: ignore[override]
        return bool(self.by)

    @classmethod
    def recognise(
        cls, first: Sequence[Row], source: Source, choices: Choices, by: str = ""
    ) -> Self | None:
        """`by` is for a shape that finds each conversation's rows in another way."""
        asked = choices.grouping
        if asked.by == "" and not asked.is_asked_for:
            return None
        present = field_names(first)

        def field(chosen: str | None, usual: Sequence[str]) -> str:
            if chosen is not None:
                return chosen and resolve([chosen], first)[0]
            return names.best_match(usual, present)

        by = by or field(asked.by, names.CONVERSATION_IDS)
        text = field(asked.text, names.MESSAGE_TEXTS)
        speaker = _speaker(first, present) if asked.speaker is None else field(asked.speaker, ())
        answer = ""
        if not asked.is_asked_for:
            by = by or (_repeating_id(first) if speaker and text else "")
            if not _are_messages(first, by, speaker, text):
                return None
        elif not (speaker and text):
            speaker, (text, answer) = "", _exchange(first)
        order = (
            [name for usual in names.ORDERS for name in names.matching(usual, present)[:1]]
            if asked.order is None
            else filter(None, [field(asked.order, ())])
        )
        marks = choices.marks
        marked = [field_and_key(name, first)[0] for name in marks.fields]
        return cls(by, speaker, text, answer, tuple(order), tuple(marked), tuple(marks.hidden))

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        empty = 0
        with Groups() as groups:
            for row in rows:
                key = as_id(value_at(row.fields, self.by)) if self.by else "all"
                if self._says_nothing(row):
                    source.notice("Rows with no speaker and no text were left out.")
                    continue
                if not key:
                    raise bad_line(
                        row.line, f"{shown(self.by)} is empty, so this row has no conversation."
                    )
                groups.add(key, row)
                said = (value_at(row.fields, name) for name in (self.text, *OF_A_MESSAGE))
                empty += all(map(is_blank, said))
            if empty:
                source.notice(
                    f"{shown(self.text)} is empty in {counted(empty, 'row')}. If what was said is "
                    "in another field, name it (--text)."
                )
            for group in groups:
                yield self.conversation(self._in_order(group, source))

    @property
    def fields(self) -> Fields:
        return Fields(id=self.by, inputs=["messages"], outputs=[])

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.by, self.speaker, self.text, ", ".join(self.order))

    @property
    def method(self) -> str:
        return f"by {shown(self.by)}" if self.by else ""

    def _says_nothing(self, row: Row) -> bool:
        said = (value_at(row.fields, name) for name in (self.speaker, self.text, self.answer))
        return all(map(is_blank, said))

    def _in_order(self, group: list[Row], source: Source) -> list[Row]:
        """Sort by the first order field that can be read in every row. The next breaks ties."""
        columns = [[moment_of(value_at(row.fields, name)) for row in group] for name in self.order]
        known = [[each or 0 for each in column] for column in columns if None not in column]
        if columns and not known and len(group) > 1:
            source.notice(
                f"{listed(self.order)} is not always a number or a time such as 2026-03-02 08:00. "
                "Where it is not, messages stay in the file’s order."
            )
        positions = sorted(range(len(group)), key=lambda at: [column[at] for column in known])
        return [group[at] for at in positions]

    def conversation(self, group: list[Row]) -> Row:
        spoken = [name for name in (self.by, self.speaker, self.text, self.answer) if name]
        rests = [without(row.fields, spoken) for row in group]
        shared = self._shared(group, rests)
        roles = _roles([speaker_at(row.fields, self.speaker) for row in group])
        messages = []
        for row, rest, role in zip(group, rests, roles, strict=True):
            own = {k: v for k, v in rest.items() if k not in shared and not is_blank(v)}
            content = _content(value_at(row.fields, self.text))
            if self.speaker:
                messages.append(_message(role, content, own))
                continue
            messages.append(_message({"role": "user"}, content, own))
            if not is_blank(answer := _content(value_at(row.fields, self.answer))):
                messages.append({"role": "assistant", "content": answer})
        named = {self.by: as_id(value_at(group[0].fields, self.by))} if self.by else {}
        return gathered(group, {**named, **shared, "messages": messages})

    def _shared(self, group: list[Row], rests: list[dict[str, Any]]) -> dict[str, Any]:
        """The fields of the whole conversation: those in which no two filled cells differ."""
        shared: dict[str, Any] = {}
        for name in dict.fromkeys(name for rest in rests for name in rest):
            said = [rest[name] for rest in rests if not is_blank(rest.get(name))]
            distinct = list({exact_json.digest(value): value for value in said}.values())
            if len(distinct) > 1 and names.matching(self.hidden, [name]):
                shared[name] = said
            elif len(distinct) > 1 and names.matching(self.marked, [name]):
                raise bad_line(
                    group[0].line,
                    f"this conversation’s rows differ in {shown(name)}, so that cannot be said of "
                    "the whole conversation. To take each row alone, do not group them "
                    "(--group-by '').",
                )
            elif len(distinct) < 2 and name not in (*OF_A_MESSAGE, *self.order, "messages"):
                shared[name] = distinct[0] if distinct else rests[0].get(name)
        return shared


def _speaker(first: Sequence[Row], present: Sequence[str]) -> str:
    """A field of role words, else one whose name can only mean who speaks."""
    for name in names.matching((*names.SPEAKERS, *SPEAKER_FLAGS, *names.WEAK_SPEAKERS), present):
        roles = [role_of(speaker_at(row.fields, name)) for row in first]
        if "user" in roles and sum(map(bool, roles)) * 2 >= len(roles):
            return name
    return names.best_match(names.SPEAKERS, present)


def _repeating_id(first: Sequence[Row]) -> str:
    for name in names.matching(names.IDS, field_names(first)):
        if len({as_id(row.fields.get(name)) for row in first}) < len(first):
            return name
    return ""


def _are_messages(first: Sequence[Row], by: str, speaker: str, text: str) -> bool:
    """Rows that have an answer or a chat of their own are records, whoever wrote them."""
    if not (speaker and text) or any(chats.as_chat(value_at(row.fields, text)) for row in first):
        return False
    own = recognise_fields(
        [row._replace(fields=without(row.fields, [text])) for row in first], Fields()
    )
    if names.matching(names.OUTPUTS, own.outputs or ()) or names.matching(
        names.CHATS, own.inputs or ()
    ):
        return False
    roles = {role_of(speaker_at(row.fields, speaker)) for row in first}
    # A conversation may have one prompt. Rows that each ask a question of their own are records.
    asked = names.matching(names.INPUTS, own.inputs or ())
    questions = {(str(r.fields.get(by)), *(str(r.fields.get(n)) for n in asked)) for r in first}
    if asked and len(questions) == len(first) and not {"user", "assistant"} <= roles:
        return False
    return bool(by) or {"user", "assistant"} <= roles


def _exchange(first: Sequence[Row]) -> tuple[str, str]:
    found = recognise_fields(first, Fields())
    if not (found.inputs and found.outputs):
        raise Invalid(
            "To group rows, say which field is the speaker and which the text (--speaker, --text): "
            f"{listed(nested_names(first))}."
        )
    return names.best_match(names.INPUTS, found.inputs) or found.inputs[0], found.outputs[0]


def speaker_at(fields: dict[str, Any], name: str) -> str:
    """Who speaks in this row. A flag such as "is_bot" gives "assistant" or "user"."""
    value = value_at(fields, name)
    if (side := SPEAKER_FLAGS.get(word_of(name))) and (flag := str(value).lower()) in FLAGS:
        return side if FLAGS[flag] else ASSISTANT if side == USER else USER
    if isinstance(value, dict):
        value = value.get("role") or value.get("name")
    return str(value) if isinstance(value, bool) else as_id(value)


def _roles(said: list[str]) -> list[dict[str, str]]:
    """Each speaker's role.

    If no speaker is known to be the user, the first unknown speaker is. The other unknown speakers
    are assistants.
    """
    roles = {name: role_of(name) for name in said}
    unknown = [name for name, role in roles.items() if not role]
    asker = unknown[0] if unknown and "user" not in roles.values() else None
    return [
        {"role": roles[name]}
        if roles[name]
        else {"role": "user" if name == asker else "assistant", **({"name": name} if name else {})}
        for name in said
    ]


def _content(value: Any) -> Any:
    return "" if value is MISSING or value is None else value


def _message(role: dict[str, str], content: Any, own: dict[str, Any]) -> dict[str, Any]:
    message: dict[str, Any] = {**role, "content": content}
    if chats.speaker(content):
        message = dict(content)  # The row holds a whole message.
    for name in OF_A_MESSAGE:
        if name in own:
            message[name] = decoded_cell(own.pop(name))
    return message | {"metadata": own} if own else message
