"""Which fields of a file are the id, the input and the output."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from accounts.base.errors import Invalid
from annotation.files import chats, names
from annotation.files.carried import carried_by
from annotation.files.cells import decoded_cell
from annotation.files.model_calls import holds_reply, holds_request
from annotation.files.source import Row, shown, shown_all
from annotation.files.speakers import ASSISTANTS, CALLER

# How far into nested objects a chat log is looked for, as in "request.body.messages".
CHAT_DEPTH = 3
# Limits on the nested fields that are offered as choices. A person can still name any other field.
NAMED_DEPTH, ROWS_LOOKED_INTO, MOST_NESTED = 4, 10, 500
MODEL_FIELDS = (("model_a", "model_b"), ("model_1", "model_2"), ("cmp_key",), ("models",))
ANSWER_PAIRS = [
    (f"{stem}_{first}", f"{stem}_{second}")
    for stem in ("response", "answer", "output", "completion", "conversation")
    for first, second in ("ab", "12")
] + [("baseline", "candidate"), ("chosen", "rejected")]
ANSWER_TEXTS = ("text", "content", "message", "choices")
NUMBER_OR_FLAG = re.compile(r"[\d\s.,-]*|true|false|yes|no", re.IGNORECASE)
MOST_LISTED = 40
MISSING: Any = object()


@dataclass(frozen=True)
class Fields:
    """A choice of fields.

    None means "guess it", and an empty value means there is no such field.
    """

    id: str | None = None
    inputs: Sequence[str] | None = None
    outputs: Sequence[str] | None = None
    pair: Sequence[str] = ()
    """Two fields with an answer each, in place of `outputs`."""
    models: Sequence[str] | None = None
    """The fields that name each side's model, or one field that names both."""

    @property
    def on_screen(self) -> list[str]:
        """The fields that reviewers read."""
        return [*(self.inputs or ()), *(self.outputs or ()), *self.pair]


def value_at(row: dict[str, Any], path: str) -> Any:
    """A field's value, or MISSING. Dots lead into objects and lists, also those in a cell."""
    if path in row or "." not in path:
        return row.get(path, MISSING)
    for parent, rest in _splits(path):
        inner = _inside(row.get(parent))
        if inner and (value := value_at(inner, rest)) is not MISSING:
            return value
    return MISSING


def without(row: dict[str, Any], paths: Sequence[str]) -> dict[str, Any]:
    rest = {name: value for name, value in row.items() if name not in paths}
    for path in paths:
        for parent, inner in () if path in row else _splits(path):
            if isinstance(rest.get(parent), dict):
                rest[parent] = without(rest[parent], [inner])
                if not rest[parent]:
                    del rest[parent]
    return rest


def _splits(path: str) -> Iterator[tuple[str, str]]:
    """Every way to split the path at one dot, because a field's own name may contain dots."""
    return ((path[:at], path[at + 1 :]) for at, character in enumerate(path) if character == ".")


def _inside(value: Any) -> dict[str, Any]:
    value = decoded_cell(value)
    if isinstance(value, list):
        return {str(position): entry for position, entry in enumerate(value)}
    return value if isinstance(value, dict) else {}


def has_field(rows: Sequence[Row], name: str) -> bool:
    is_there = any(value_at(row.fields, name) is not MISSING for row in rows)
    return is_there or bool(names.matching([name], field_names(rows)))


def nested_names(rows: Sequence[Row]) -> list[str]:
    """As `field_names`, plus the nested fields. In a list, only the first entry is looked at."""
    found = dict.fromkeys(field_names(rows))
    level = [("", row.fields) for row in rows[:ROWS_LOOKED_INTO]]
    for _ in range(NAMED_DEPTH):
        level = [
            (f"{prefix}{name}.", inner if "0" not in inner else {"0": inner["0"]})
            for prefix, outer in level[:MOST_NESTED]
            for name, value in outer.items()
            if (inner := _inside(value)) and not chats.as_chat(value)
        ]
        found |= dict.fromkeys(prefix + name for prefix, inner in level for name in inner)
    return list(found)


def is_api_chat(value: Any) -> bool:
    """Whether it is a chat as model APIs and ShareGPT write one. That is always a conversation.

    A chat in another spelling is taken for the conversation only where a record needs it.
    """
    return chats.standard_chat(value) is not None


def top_names(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.fields))


def field_names(rows: Sequence[Row]) -> list[str]:
    """The fields that a person may choose from."""
    chat_paths = (path for row in rows for path in _chat_paths(row.fields))
    return list(dict.fromkeys([*top_names(rows), *chat_paths]))


def unused_names(rows: Sequence[Row], fields: Fields) -> list[str]:
    """The fields that are not on screen, not hidden and not the reference."""
    carried = carried_by(rows[0])
    taken = {*fields.on_screen, *carried.hidden, carried.reference}
    return [name for name in field_names(rows) if name not in taken]


def recognise_fields(rows: Sequence[Row], chosen: Fields, *, references: bool = False) -> Fields:
    """Guess the fields that were not chosen, from the first rows.

    The id is not guessed, because only the whole file shows whether a field is unique. With
    `references`, the output wanted is the right answer and not what a model said.
    """
    present = field_names(rows)
    fields = Fields(
        id=chosen.id and resolve([chosen.id], rows)[0],
        inputs=chosen.inputs and resolve(chosen.inputs, rows),
        outputs=[] if chosen.pair else chosen.outputs and resolve(chosen.outputs, rows),
        pair=resolve(chosen.pair, rows),
        models=chosen.models and resolve(chosen.models, rows),
    )
    _check_pair(fields)
    taken = {fields.id, *fields.on_screen, *(fields.models or ())}
    carried = [carried_by(row) for row in rows]
    taken |= {name for each in carried for name in (*each.hidden, each.reference)}
    reference = next((each.reference for each in carried if each.reference), "")
    if references and reference and fields.outputs is None:
        fields = replace(fields, outputs=[reference])
    free = [name for name in present if name not in taken and name.partition(".")[0] not in taken]
    if fields.inputs is None:
        fields = replace(fields, inputs=_inputs(rows, free))
    if fields.outputs is None:
        fields = replace(fields, outputs=_outputs(rows, free, fields.inputs or (), references))
    if fields.models is None:
        fields = replace(fields, models=_models(fields.pair, free) if fields.pair else [])
    return fields


def likely_pair(present: Sequence[str]) -> list[str]:
    """Two fields that look like rival answers."""
    return next(
        (found for pair in ANSWER_PAIRS if len(found := names.matching(pair, present)) == 2), []
    )


def rival_answer(rows: Sequence[Row], fields: Fields) -> str:
    """The field that may hold the model's answer, if "answer" was taken as the output; else "".

    In a benchmark's results, "answer" is often the right answer and not the model's.
    """
    if not names.matching(("answer", "answers"), fields.outputs or ()):
        return ""
    free = unused_names(rows, fields)
    usual = [name for name in names.LAST_OUTPUTS if name not in ("result", "solution")]
    found = [*names.matching(usual, free), *names.ending_in(names.OUTPUT_ENDINGS, free)]
    return next((n for n in found if any(is_wording(row.fields.get(n)) for row in rows)), "")


def listed(present: Sequence[str]) -> str:
    return shown_all(present, MOST_LISTED, limit=60)


def resolve(wanted: Sequence[str], rows: Sequence[Row]) -> list[str]:
    """The fields of these names, however they were typed."""
    resolved = []
    for name in wanted:
        if any(value_at(row.fields, name) is not MISSING for row in rows):
            resolved.append(name)
        elif found := names.matching([name], present := nested_names(rows)):
            resolved.append(found[0])
        else:
            raise Invalid(
                f"The file's first records have no field {shown(name)}. They have "
                f"{listed(present)}."
            )
    return resolved


def _check_pair(fields: Fields) -> None:
    if fields.pair and len(set(fields.pair)) != 2:
        raise Invalid("A comparison needs two different fields, one for each answer.")
    if fields.models and (not fields.pair or len(fields.models) > 2):
        raise Invalid(
            "Models are named for a comparison only: by one field for each side, or one for both."
        )


def _chat_paths(row: dict[str, Any], depth: int = CHAT_DEPTH) -> Iterator[str]:
    for name, value in row.items():
        if chats.as_chat(value, name):
            yield name
        elif isinstance(value, dict) and depth > 1:
            yield from (f"{name}.{path}" for path in _chat_paths(value, depth - 1))


def _inputs(rows: Sequence[Row], free: list[str]) -> list[str]:
    named = names.matching(names.INPUTS, free)
    whole = names.matching(("inputs", "input"), named)
    if whole and all(isinstance(row.fields.get(whole[0]), dict) for row in rows):
        return whole[:1]
    chat = _best_chat(rows, free)
    is_complete = named and names.matching(names.OUTPUTS, free) and "history" not in chat.lower()
    # If a dialogue is one of several inputs, the other inputs are questions about it.
    is_complete = is_complete or (chat in named and len(named) > 1)
    if chat and (not is_complete or any(is_api_chat(value_at(r.fields, chat)) for r in rows)):
        # Beside a "history", the question is the last turn. Beside a whole chat, the question only
        # repeats a message.
        return [chat, *named] if "history" in chat.lower() else [chat]
    if not named and _are_answers(free) and not names.matching(names.OUTPUTS, free):
        return []
    weak = names.matching(names.WEAK_INPUTS, free)
    if (user := names.best_match(["user"], weak)) and not _has_prose(rows, user):
        # "user" holds an account's name, so the question is in another field.
        weak = [name for name in weak if _has_prose(rows, name)] or weak
    named = named or weak[:1]
    if not named and len(free) == 1 and not names.matching((*names.OUTPUTS, *names.IDS), free):
        return free
    named = named or _by_content(rows, free, names.LAST_INPUTS, names.INPUT_ENDINGS, "request")
    if not named:
        return []
    return [
        *names.matching(names.BEFORE_INPUTS, free),
        *named,
        *names.matching(names.AFTER_INPUTS, free),
    ]


def _best_chat(rows: Sequence[Row], free: list[str]) -> str:
    """The chat log with a usual name, else the first in which someone asks."""
    allowed = set(free)
    logs = [
        (path, chats.as_chat(value_at(row.fields, path), path))
        for row in rows
        for path in _chat_paths(row.fields)
        if path in allowed
    ]
    found = [path for path, chat in logs if chat and chats.has_question(chat)]
    usual = names.matching(names.CHATS, (path for path, _ in logs))
    return next(iter(usual + found), "")


def _outputs(
    rows: Sequence[Row], free: list[str], inputs: Sequence[str], references: bool
) -> list[str]:
    logs = [
        chat
        for row in rows
        if len(inputs) == 1 and (chat := chats.as_chat(value_at(row.fields, inputs[0]), inputs[0]))
        # A dialogue in a field such as "prompt" is all input: the answer is in another field.
        if is_api_chat(value_at(row.fields, inputs[0])) or not names.matching(names.INPUTS, inputs)
    ]
    wanted: Sequence[str] = (
        (*names.REFERENCES, "answer", *names.OUTPUTS) if references else names.OUTPUTS
    )
    # After an "agent", who may be a person, a field such as "response" is still the answer.
    if logs and all(chats.speaker(log[-1]) in (*ASSISTANTS, CALLER) for log in logs):
        wanted = names.REFERENCES if references else ()
    free = [name for name in free if name not in inputs]
    found = names.matching(wanted, free)[:1]
    if found or any(map(chats.ends_with_answer, logs)) or references or likely_pair(free):
        return found
    if not inputs and _are_answers(free):
        return names.matching(ANSWER_TEXTS, free)[:1]
    return _by_content(rows, free, names.LAST_OUTPUTS, names.OUTPUT_ENDINGS, "reply")


def _are_answers(free: list[str]) -> bool:
    """Whether rows have a question's id and a model. In such rows even "text" is an answer."""
    points = names.matching(("question_id", "prompt_id"), free)
    return bool(points and names.matching(("model", "model_id", "answer_id"), free))


def _by_content(
    rows: Sequence[Row], free: list[str], usual: Sequence[str], endings: Sequence[str], call: str
) -> list[str]:
    """The last resort: a model API's request or reply, else the one text with a telling name."""
    holds = holds_request if call == "request" else holds_reply
    sample = rows[:ROWS_LOOKED_INTO]
    if calls := [name for name in free if any(holds(row.fields.get(name)) for row in sample)]:
        return calls[:1]
    worded = (name for name in free if any(is_wording(row.fields.get(name)) for row in rows))
    ending = names.ending_in(endings, worded)
    texts = [name for name in free if _has_prose(rows, name)]
    return ending if len(ending) == 1 else [] if ending else names.matching(usual, texts)[:1]


def is_wording(value: Any) -> bool:
    """Whether the value is words, a list or an object, and not a number or a yes or no."""
    if isinstance(value, str):
        return not NUMBER_OR_FLAG.fullmatch(value)
    return isinstance(value, list | dict)


def _has_prose(rows: Sequence[Row], name: str) -> bool:
    return any(_is_prose(row.fields.get(name)) for row in rows)


def _is_prose(value: Any) -> bool:
    """Whether the value has several words. A one-word "result" is more likely a verdict."""
    if isinstance(value, list):
        return any(map(_is_prose, value[:1]))
    if isinstance(value, dict) and value.keys() == {"content"}:
        return _is_prose(value["content"])
    return isinstance(value, str) and (" " in value.strip() or not value.isascii())


def _models(pair: Sequence[str], free: list[str]) -> list[str]:
    for wanted in ([f"{side}_model" for side in pair], *MODEL_FIELDS):
        # "model_a" belongs to "answer_a" even when that was named second.
        if len(found := names.matching(wanted, free)) == len(wanted):
            return (
                found[::-1]
                if len(found) == 2 and wanted in MODEL_FIELDS and is_reversed(pair)
                else found
            )
    return []


def is_reversed(pair: Sequence[str]) -> bool:
    """Whether the answer that the file calls B, or 2, was named first."""
    return names.fold(pair[0])[-1:] + names.fold(pair[1])[-1:] in ("ba", "21")
