"""Which fields of a file are the id, the input and the output."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from accounts.base.errors import Invalid
from annotation.files import chats, names
from annotation.files.source import Row, shown

# How far into nested objects a chat log is looked for, as in "request.body.messages".
CHAT_DEPTH = 3
MODEL_FIELDS = (("model_a", "model_b"), ("model_1", "model_2"), ("cmp_key",), ("models",))
ANSWER_PAIRS = [
    (f"{stem}_{first}", f"{stem}_{second}")
    for stem in ("response", "answer", "output", "completion", "conversation")
    for first, second in ("ab", "12")
] + [("baseline", "candidate"), ("chosen", "rejected")]
MISSING: Any = object()


@dataclass(frozen=True)
class Fields:
    """A choice of fields. None leaves a part to be recognised; empty means there is none."""

    id: str | None = None
    inputs: Sequence[str] | None = None
    outputs: Sequence[str] | None = None
    pair: Sequence[str] = ()
    """Two fields with an answer each, in place of `outputs`."""
    models: Sequence[str] | None = None
    """The fields that name each side's model, or one field that names both."""


def value_at(row: dict[str, Any], path: str) -> Any:
    """A field's value, or MISSING. Dots lead into nested objects."""
    if path in row or "." not in path:
        return row.get(path, MISSING)
    parent, _, rest = path.partition(".")
    return value_at(row[parent], rest) if isinstance(row.get(parent), dict) else MISSING


def field_names(rows: Sequence[Row]) -> list[str]:
    """The fields that a person may choose from."""
    top = (name for row in rows for name in row.fields)
    return list(dict.fromkeys([*top, *(path for row in rows for path in _chat_paths(row.fields))]))


def recognise_fields(rows: Sequence[Row], chosen: Fields, *, references: bool = False) -> Fields:
    """Completes a choice from the first rows, but for the id: only the whole file can tell that.

    With `references`, the output wanted is the right answer and not what a model said.
    """
    present = field_names(rows)
    fields = Fields(
        id=chosen.id and _resolve([chosen.id], present, rows)[0],
        inputs=chosen.inputs and _resolve(chosen.inputs, present, rows),
        outputs=[] if chosen.pair else chosen.outputs and _resolve(chosen.outputs, present, rows),
        pair=_resolve(chosen.pair, present, rows),
        models=chosen.models and _resolve(chosen.models, present, rows),
    )
    _check_pair(fields)
    taken = {
        fields.id,
        *(fields.inputs or ()),
        *(fields.outputs or ()),
        *fields.pair,
        *(fields.models or ()),
    }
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


def listed(present: Sequence[str]) -> str:
    more = f" and {len(present) - 20} more" if len(present) > 20 else ""
    return ", ".join(shown(name, 40) for name in present[:20]) + more


def _resolve(wanted: Sequence[str], present: list[str], rows: Sequence[Row]) -> list[str]:
    resolved = []
    for name in wanted:
        if any(value_at(row.fields, name) is not MISSING for row in rows):
            resolved.append(name)
        elif found := names.matching([name], present):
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
        if chats.as_chat(value):
            yield name
        elif isinstance(value, dict) and depth > 1:
            yield from (f"{name}.{path}" for path in _chat_paths(value, depth - 1))


def _inputs(rows: Sequence[Row], free: list[str]) -> list[str]:
    named = names.matching(names.INPUTS, free)
    whole = names.matching(("inputs", "input"), named)
    if whole and all(isinstance(row.fields.get(whole[0]), dict) for row in rows):
        return whole[:1]
    if chat := _best_chat(rows, free):
        # A question beside its earlier turns is the last turn; beside a whole chat it is a repeat.
        return [chat, *named] if "history" in chat.lower() else [chat]
    named = named or names.matching(names.WEAK_INPUTS, free)[:1]
    if not named and len(free) == 1 and not names.matching((*names.OUTPUTS, *names.IDS), free):
        return free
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
        (path, chats.as_chat(value_at(row.fields, path)))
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
        if len(inputs) == 1 and (chat := chats.as_chat(value_at(row.fields, inputs[0])))
    ]
    wanted: Sequence[str] = (
        (*names.REFERENCES, "answer", *names.OUTPUTS) if references else names.OUTPUTS
    )
    if logs and all(map(chats.ends_with_answer, logs)):
        wanted = names.REFERENCES if references else ()
    return names.matching(wanted, (name for name in free if name not in inputs))[:1]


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
