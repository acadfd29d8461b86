"""Answers on places. Each mark is a place (see `traces/places.py`) with a `value` of its own.

A clean value is the list of marks, in the conversation's order. The empty list is the answer
"none found". In a pair, a mark also has its `side`: first or second.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import Q

from accounts.base import exact_json
from accounts.base.errors import Invalid
from annotation.feedback.marks import NONE_FOUND, PUBLIC, Mark, option_ids_of, public, tallied
from annotation.feedback.models import Criterion, HowMany, Preference, Scope
from annotation.feedback.types.base import AnswerType, Asked, Control, Stored
from annotation.feedback.types.combining import Weighed, majorities
from annotation.feedback.types.options import Option
from annotation.transcript.values import as_list

MOST_MARKS = 1000
# What the `answer` filter takes besides the options.
ANY, NONE = "marks:any", "marks:none"
_WITHOUT_KEY = ("side", "run_id", "message")
_TYPES: dict[str, type] = {
    **dict.fromkeys(("message", "start", "end"), int),
    **dict.fromkeys(("text", "run_id", "side", "reasoning", "key"), str),
    **dict.fromkeys(("at", "near"), dict),
}


class OnPlaces(AnswerType):
    """`each` is the type of one mark's value. It also owns the definition and its options."""

    # Figures about whole items pass over it, as they do over text.
    is_text = is_on_places = True

    def __init__(self, criterion: Criterion, each: AnswerType) -> None:
        super().__init__(criterion)
        self.each, self.fields, self.editor = each, each.fields, each.editor
        self.takes_whole_messages = criterion.scope == Scope.MESSAGE

    @property
    def options(self) -> Sequence[Option]:
        return self.each.options

    def name_of(self, option: Option) -> str:
        return self.each.name_of(option)

    def validate(self, *, private: bool) -> None:
        if self.each.is_for_pairs:
            raise Invalid("A choice between two answers is about the whole pair.", "scope")
        if not private:
            raise Invalid("Only a queue’s own criterion can be about places.", "scope")
        self.each.validate(private=private)

    def identify(self, before: Criterion | None, *, keep_passing: bool = False) -> None:
        self.each.identify(before, keep_passing=keep_passing)

    def asked_of_judge(self) -> Asked:
        raise self.refusal("is about messages or passages, and a judge answers for a whole item")

    def is_answered(self, value: Any) -> bool:
        return value is not None

    def clean(self, value: Any) -> list[Mark]:
        return self.revise(value, [])

    def revise(self, value: Any, earlier: Any) -> list[Mark]:
        before = {place_of(mark): mark["value"] for mark in earlier}
        marks = []
        for mark in self._shaped(value):
            given, was = mark.get("value"), before.get(place_of(mark))
            if given is not None:
                given = self.each.clean(given) if was is None else self.each.revise(given, was)
            if not self.each.is_answered(given):
                raise self.refusal("needs a value on each place that is marked")
            marks.append(mark | {"value": given})
        if self.criterion.how_many == HowMany.ONE and len({*map(_side_of, marks)}) < len(marks):
            raise self.refusal("takes one message")
        return in_order(marks)

    def from_form(self, texts: list[str], shown: Mapping[str, str]) -> Any:
        """The page posts JSON, in which a mark's value is what its control would have posted."""
        return [
            mark | {"value": self.each.from_form(posted, shown) if posted else None}
            for mark in self._shaped(self._decoded(texts[0]))
            for posted in [[str(each) for each in as_list(mark.get("value")) if each != ""]]
        ]

    def from_file(self, value: Any) -> Any:
        return self._with_values(self._shaped(self._decoded(value)), self.each.from_file)

    def to_draft(self, value: Any) -> Any:
        return self._with_values(self._shaped(value), self.each.to_draft)

    def from_draft(self, value: Any) -> Any:
        return self.resume(value, None)

    def resume(self, value: Any, earlier: Any) -> Any:
        """A mark whose option is gone stays, with no value, for the reviewer to choose again."""
        try:
            marks = self._shaped(value)
        except Invalid:
            return None
        before = {place_of(mark): mark["value"] for mark in earlier or ()}
        return [
            mark | {"value": self.each.resume(mark["value"], before.get(place_of(mark)))}
            if mark.get("value") is not None
            else mark
            for mark in marks
        ]

    def columns(self, value: list[Mark]) -> dict[str, Any]:
        """Each mark keeps its value's own columns, and so its options' permanent ids."""
        marks = []
        for mark in value:
            columns = self.each.columns(mark["value"])
            stored = _stored(columns)
            marks.append(mark | {"value": self.each.as_saved(stored), "stored": columns})
        return {"value": marks, "option_ids": option_ids_of((m, m["stored"]) for m in marks)}

    def columns_today(self, stored: Stored) -> dict[str, Any]:
        """As much of a mark's value as tells it from others, with merged options as one."""
        if chosen := self.each.chosen(stored):
            return {"option_ids": sorted(option.id for option in chosen)}
        return self.each.columns(self.each.load(stored))

    def stored_marks(self, row: Any) -> list[tuple[Mark, Stored]]:
        """Each mark of a row, with what `each` takes for a row."""
        return [
            ({k: v for k, v in mark.items() if k != "stored"}, _stored(mark["stored"]))
            for mark in row.value or ()
        ]

    def load(self, row: Any) -> Any:
        marks = [mark | {"value": self.each.load(one)} for mark, one in self.stored_marks(row)]
        return None if row.value is None else marks

    def shown(self, value: Any) -> Any:
        return value and [public(mark) for mark in self._with_values(value, self.each.shown)]

    def as_saved(self, row: Any) -> Any:
        marks = [mark | {"value": self.each.as_saved(one)} for mark, one in self.stored_marks(row)]
        return None if row.value is None else [public(mark) for mark in marks]

    def words(self, row: Any) -> list[str]:
        """How often each value was given. Stored numbers may be out of date, so none is named."""
        said = (", ".join(self.each.words(one)) for _, one in self.stored_marks(row))
        return [] if row.value is None else tallied(said)

    def control(self, sides: Sequence[str]) -> Control:
        return self.each.control(sides)

    def meanings(self) -> dict[str, str]:
        return self.each.meanings()

    def guidance_key(self, posted: str) -> str:
        return self.each.guidance_key(posted)

    def is_as_known(self, value: list[Mark], known: list[Mark]) -> bool:
        """Each known mark was given, and no other.

        Where every reply must be answered, those without a known answer are passed over.
        """

        def agree(mark: Mark, right: Mark) -> bool:
            return self._meet(mark, right) and self.each.is_as_known(mark["value"], right["value"])

        if self.takes_whole_messages and self.criterion.how_many == HowMany.EACH_REPLY and known:
            value = [mark for mark in value if any(self._meet(mark, right) for right in known)]
        found_all = all(any(agree(mark, right) for mark in value) for right in known)
        return found_all and all(any(agree(mark, right) for right in known) for mark in value)

    def _meet(self, one: Mark, other: Mark) -> bool:
        """People select a fault with different edges, so half of the shorter passage will do."""
        # A late run may have changed a message's number between the two, but not its key.
        parts = ("side", "key") if one.get("key") and other.get("key") else _WITHOUT_KEY
        if any(one.get(name) != other.get(name) for name in parts):
            return False
        if self.takes_whole_messages:
            return True
        if None in (one["start"], other["start"]):
            return bool(one["text"] == other["text"])
        shared = min(one["end"], other["end"]) - max(one["start"], other["start"])
        return bool(shared * 2 >= min(mark["end"] - mark["start"] for mark in (one, other)))

    def combine(self, votes: Weighed, method: str) -> Any:
        """The marks that more than half of the weight gave, with the same place and value.

        None if reviewers are split, since the empty list would say that they found nothing.
        """
        marks = {_claim(mark): mark for given, _ in votes for mark in given}
        claims = [
            ([*dict.fromkeys(map(_claim, given))] or [NONE], weight) for given, weight in votes
        ]
        agreed = majorities(claims)
        return in_order([marks[each] for each in agreed if each != NONE]) if agreed else None

    def matching(self, answer: str) -> Q | None:
        """The answers that have a mark with this option, or that have any mark or none."""
        if self.options and (condition := self.each.matching(answer)):
            return condition
        return {ANY: Q(value__startswith="[{"), NONE: Q(value=[])}.get(answer)

    def filter_choices(self) -> list[tuple[str, str]]:
        options = self.each.filter_choices() if self.options else []
        return [*options, (ANY, "Any mark"), (NONE, NONE_FOUND)]

    def _decoded(self, value: Any) -> Any:
        try:
            return exact_json.loads(value) if isinstance(value, str) else value
        except (ValueError, RecursionError):
            raise self._not_marks() from None

    def _not_marks(self) -> Invalid:
        return self.refusal('takes a list of marks, such as [{"message": 2, "value": …}]')

    def _shaped(self, value: Any) -> list[Mark]:
        """The marks' own fields, checked for their types. Their places are checked on the item."""
        if not isinstance(value, list) or not all(isinstance(mark, dict) for mark in value):
            raise self._not_marks()
        if len(value) > MOST_MARKS:
            raise self.refusal(f"takes at most {MOST_MARKS:,} marks")
        marks = []
        for given in value:
            mark = {name: given[name] for name in _TYPES if given.get(name) not in (None, "")}
            for name, part in mark.items():
                if type(part) is not _TYPES[name]:
                    kind = "a whole number" if _TYPES[name] is int else "text"
                    raise self.refusal(f"has a mark whose {name} is not {kind}")
            if mark.get("side", Preference.FIRST) not in (Preference.FIRST, Preference.SECOND):
                raise self.refusal("has a mark whose side is neither first nor second")
            marks.append(dict.fromkeys(PUBLIC[:4]) | mark | {"value": given.get("value")})
        return marks

    def _with_values(self, marks: list[Mark], convert: Any) -> list[Mark]:
        return [m if m.get("value") is None else m | {"value": convert(m["value"])} for m in marks]


def place_of(mark: Mark) -> tuple[Any, ...]:
    """A mark that cannot be found any more has only its text to tell it from others."""
    place = tuple(mark.get(name) for name in ("side", "run_id", "message", "start", "end"))
    return place if mark.get("message") or mark.get("run_id") else (*place, mark.get("text"))


def in_order(marks: list[Mark]) -> list[Mark]:
    """The marks in the conversation's order, without duplicates."""

    def position(mark: Mark) -> tuple[Any, ...]:
        numbers = (mark.get(name) or 0 for name in ("message", "start", "end"))
        return _side_of(mark), mark.get("run_id", ""), *numbers, repr(mark["value"])

    return sorted({exact_json.digest(mark): mark for mark in marks}.values(), key=position)


def _claim(mark: Mark) -> str:
    return repr((place_of(mark), mark["value"]))


def _side_of(mark: Mark) -> str:
    return str(mark.get("side", ""))


def _stored(columns: dict[str, Any]) -> Stored:
    get = columns.get
    return Stored(get("score"), get("value"), get("choices"), "", get("option_ids"))
