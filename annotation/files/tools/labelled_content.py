"""Which of a labelling task's fields the labellers read, and which two they compared."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from annotation.files import chats, names
from annotation.files.fields import (
    Fields,
    field_names,
    is_reversed,
    recognise_fields,
    top_names,
    value_at,
)
from annotation.files.source import Row

AN_ANSWER = re.compile(
    r"answer|response|output|completion|generat|reply|summary|translation|rewrit|candidate|chosen"
    r"|rejected"
)
A_SIDE = re.compile(r"(.*?)(1|2|a|b|left|right)")
A_VOTE = re.compile(
    r"(?:response|answer|model|output|option|reply|text|summary)?(1|2|a|b|left|right|first|second)"
    r"(?:isbetter|better)?"
)
FIRST_MARKS = ("1", "a", "left", "first")
TIES = ("tie", "equal", "same", "both")
BOTH_BAD = ("bothbad", "tiebothbad", "botharebad", "neither")
# Fewer words are a category, a name or a date.
WORDS_OF_PROSE = 4
CHARACTERS_OF_PROSE = 8


def what_was_read(first: Sequence[Row], shown: Collection[str], chosen: Fields) -> Fields:
    """The input and output fields that the labellers probably read.

    `first` holds the tasks' own fields, and `shown` names the fields known to have been on screen.
    A file never lists everything that was on screen. So all fields with prose count as read, unless
    both the input and the output have usual names.
    """
    taken = names.matching(chosen.on_screen, field_names(first))
    free = [name for name in top_names(first) if name not in taken]
    usual = recognise_fields([_only(row, free) for row in first], Fields())
    inputs = list(usual.inputs or ()) if chosen.inputs is None else []
    outputs = list(usual.outputs or ()) if chosen.outputs is None and not chosen.pair else []
    is_whole = bool(usual.inputs and (usual.outputs or chosen.pair))
    on_screen = names.matching(list(shown), free)
    references = names.matching(names.REFERENCES, free)
    for name in free:
        is_prose = any(is_content(row.fields.get(name)) for row in first)
        is_answer = is_prose and AN_ANSWER.search(name.lower()) and name not in references
        is_read = name in on_screen or (is_prose and not is_whole and name not in references)
        if any(f"{each}.".startswith(f"{name}.") for each in (*inputs, *outputs)):
            continue
        if is_read and is_answer and chosen.outputs is None and not chosen.pair:
            outputs.append(name)
        elif is_read:
            inputs.append(name)
    if not (inputs or outputs or taken):
        inputs = free
    return replace(usual, inputs=inputs, outputs=outputs, pair=chosen.pair, models=None)


def is_content(value: Any) -> bool:
    if isinstance(value, list):
        return bool(chats.as_chat(value)) or any(map(is_content, value[:3]))
    if isinstance(value, dict):
        return any(map(is_content, value.values()))
    if not isinstance(value, str):
        return False
    # Chinese and Japanese have no spaces between words.
    is_unspaced = sum(character > "\u2e7f" for character in value[:200]) >= CHARACTERS_OF_PROSE
    return is_unspaced or len(value.split(maxsplit=WORDS_OF_PROSE)) >= WORDS_OF_PROSE


def two_sides(first: Sequence[Row]) -> tuple[str, ...]:
    """Fields such as text1 and text2. Of several such pairs, the answers are the longest."""
    stems: dict[str, dict[bool, str]] = defaultdict(dict)
    for name in top_names(first):
        if found := A_SIDE.fullmatch(names.fold(name)):
            stems[found[1]][found[2] in FIRST_MARKS] = name
    pairs = [(sides[True], sides[False]) for sides in stems.values() if len(sides) == 2]

    def length(pair: tuple[str, ...]) -> int:
        return sum(len(str(value_at(row.fields, name))) for row in first for name in pair)

    return max(pairs, key=length, default=())


def side_named(word: str, pair: Sequence[str]) -> str:
    """First, second, equal or both_bad; or "" if the word is no vote."""
    folded = names.fold(word)
    if folded in TIES:
        return "equal"
    if "".join(filter(str.isalpha, folded)) in BOTH_BAD:
        return "both_bad"
    for side, name in zip(("first", "second"), pair, strict=True):
        if folded == names.fold(name):
            return side
    if not (found := A_VOTE.fullmatch(folded)):
        return ""
    # "Response B" belongs to response_b, even when that was named first.
    is_turned = len(found[1]) == 1 and is_reversed(pair)
    return "first" if (found[1] in FIRST_MARKS) != is_turned else "second"


def _only(row: Row, wanted: Collection[str]) -> Row:
    return Row(row.line, {k: v for k, v in row.fields.items() if k in wanted}, row.size)
