"""What every type of criterion does. A "clean" value is the form that `Answer.value` has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import Q

from accounts.base.errors import Invalid
from accounts.base.text import number_text
from annotation.feedback.models import Criterion, shown_value
from annotation.feedback.types.combining import Weighed
from annotation.feedback.types.options import Option

# The kind of control in queues/rubric_fields.html, and its buttons as (posted value, label, key).
Control = tuple[str, list[tuple[str, str, str]]]


class Stored(NamedTuple):
    """The columns of `Feedback` that hold an answer. A `Feedback` will do in its place."""

    score: float | None
    value: Any
    choices: list[float] | None
    assessment: str
    option_ids: list[str] | None = None


class Asked(NamedTuple):
    """How a judge is asked for an answer."""

    # The JSON schema of the value, and the same in words that follow "value is".
    schema: dict[str, Any]
    words: str
    # What each name that the judge may give stands for, in a form that outlasts a renaming.
    meanings: dict[str, Any]


class AnswerType(ABC):
    # The plain fields of a definition that this type has, and the part of the form that edits
    # the rest: "options", "points", "yes_no" or none.
    fields: tuple[str, ...] = ()
    editor = ""
    # Texts are read, never counted or settled. Quantities are averaged.
    is_text = is_quantity = is_for_pairs = is_on_places = False
    # What the item table's box for filtering by answer suggests.
    filter_hint = ""

    def __init__(self, criterion: Criterion) -> None:
        self.criterion = criterion

    @cached_property
    def each(self) -> "AnswerType":
        """The type of one value: this type, or for an answer on places that of each mark."""
        return self

    def refusal(self, fault: str) -> Invalid:
        return Invalid(f"“{self.criterion.key}” {fault}.", self.criterion.key)

    @property
    def options(self) -> Sequence[Option]:
        """Every option that the criterion has ever offered."""
        return ()

    @cached_property
    def numbered(self) -> dict[str, Option]:
        """By `number_text`. A retired option keeps its number until another takes that."""
        return {number_text(option.value): option for option in reversed(self.options)}

    def parts_of(self, option: Option) -> list[Option]:
        """The option, and those that were merged into it."""
        merged = [each for each in self.options if each.merged_into == option.id]
        return [option, *(part for each in merged for part in self.parts_of(each))]

    def name_of(self, option: Option) -> str:
        """The option's label, or its id if it is retired and another option has that label."""
        return option.label

    def validate(self, *, private: bool) -> None:
        """Refuse a definition that does not suit this type."""
        if self.criterion.categories:
            raise Invalid(
                f"A {self.criterion.type} criterion cannot have categories.", "categories"
            )
        self.check_passing_values(self.labels)

    def check_passing_values(self, possible: Mapping[float, str]) -> None:
        for value in set(self.criterion.passing_values) - possible.keys():
            message = f"The passing value {number_text(value)} is not an answer."
            raise Invalid(message, "passing_values")

    def identify(self, before: Criterion | None, *, keep_passing: bool = False) -> None:
        """Before a valid definition is saved, work out what in it is new and what is edited."""
        self.criterion.known_options = []

    def is_answered(self, value: Any) -> bool:
        """Whether a clean value will do where an answer is required."""
        return value not in (None, [])

    @abstractmethod
    def clean(self, value: Any) -> Any:
        """Check a value, which is not None."""

    def from_form(self, texts: list[str], shown: Mapping[str, str]) -> Any:
        """An unchecked value from a form. `shown` maps each posted text to what it meant."""
        return texts[0]

    def from_file(self, value: Any) -> Any:
        """An unchecked value from what people write in files and spreadsheets."""
        return value

    def to_draft(self, value: Any) -> Any:
        """The value in a form that keeps its meaning when the criterion is edited."""
        return value

    def from_draft(self, value: Any) -> Any:
        """As much of a draft's value as still applies."""
        try:
            return self.clean(value)
        except Invalid:
            return None

    def revise(self, value: Any, earlier: Any) -> Any:
        """As `clean`, but what the person submitted `earlier` may stay, whatever is offered now."""
        return earlier if value == earlier else self.clean(value)

    def resume(self, value: Any, earlier: Any) -> Any:
        """Like `from_draft`, but keeps what is no longer offered if `earlier` has it too."""
        return self.from_draft(value)

    def leftovers(self, earlier: Any) -> list[tuple[str, str]]:
        """Buttons, as (posted value, label), for what was submitted but is no longer offered."""
        return []

    def columns(self, value: Any) -> dict[str, Any]:
        """A clean value as `Feedback` stores it."""
        return {"value": value}

    def load(self, row: Any) -> Any:
        """The clean value of a `Stored`, under the criterion as it is now."""
        return row.score if row.value is None else row.value

    def chosen(self, row: Any) -> list[Option]:
        return []

    def shown(self, value: Any) -> Any:
        """A clean value as a script would give it: a whole number has no ".0"."""
        return shown_value(value, None) if isinstance(value, float) else value

    def as_saved(self, row: Any) -> Any:
        """A `Stored` as exports give a person's own answer: under the names of that time."""
        return shown_value(row.score, row.value)

    def words(self, row: Any) -> list[str]:
        """A `Stored` as people read it, in one piece or in several."""
        value = self.shown(self.load(row))
        return [] if value in (None, "") else [str(value)]

    @abstractmethod
    def control(self, sides: Sequence[str]) -> Control:
        """`sides` are what a vote for A and for B posts."""

    def meanings(self) -> dict[str, str]:
        """What the control posts beside the answer, to come back to `from_form` as `shown`."""
        return {}

    def guidance_key(self, posted: str) -> str:
        """Under which key a rubric entry keeps its guidance for a button or a score."""
        return self.numbered[posted].id if posted in self.numbered else posted

    @property
    def labels(self) -> dict[float, str]:
        """The named places on the scale that statistics use."""
        return self.criterion.labels

    def number(self, row: Any) -> float | None:
        """The place of a `Stored` on that scale, unless it chose options."""
        return row.score

    def passes(self, value: Any) -> bool | None:
        """None if the criterion has no pass rule. Use it through `votes.counting.verdict`."""
        return None

    @property
    def has_majority(self) -> bool:
        """Whether reviewers choose among a few answers about the whole item."""
        return not (self.is_text or self.is_quantity or self.is_on_places)

    @property
    def can_be_known(self) -> bool:
        """Whether a gold item can have a right answer to it."""
        return self.is_on_places or not self.is_text

    def is_as_known(self, value: Any, known: Any) -> bool:
        """Whether a clean value is right on a gold item."""
        return bool(value == known)

    def vote(self, row: Any) -> Any:
        """A `Stored` as `combine` takes it."""
        return self.shown(self.load(row))

    @abstractmethod
    def combine(self, votes: Weighed, method: str) -> Any:
        """Combine one or more reviewers' votes into one value."""

    def asked_of_judge(self) -> Asked:
        raise self.refusal("cannot be judged by a model")

    def to_judge(self, value: Any) -> Any:
        """A clean value as a judge would give it."""
        return self.shown(value)

    def from_judge(self, said: Any, meanings: Mapping[str, Any]) -> Any:
        """The clean value of what a judge said, which is not None."""
        return self.clean(self.from_file(said))

    def meant_by_judge(self, said: Any, meanings: Mapping[str, Any]) -> Any:
        """A server without schemas lets a model stray in letter case and white space."""
        name = number_text(said) if type(said) in (int, float) else str(said)
        alike = [each for each in meanings if each.casefold() == name.strip().casefold()]
        if name not in meanings and len(alike) != 1:
            raise self.refusal(f"has no answer “{name[:80]}”")
        return meanings[name if name in meanings else alike[0]]

    def from_scale(self, numbers: Sequence[float]) -> Any:
        """The clean value at a place on the scale that statistics use; or at several."""
        return self.clean(numbers[0])

    def filter_choices(self) -> list[tuple[str, str]]:
        """The answers that `matching` takes, with labels. Empty if people type the answer."""
        return []

    @abstractmethod
    def matching(self, answer: str) -> Q | None:
        """A condition for feedback with this answer, or None if there is no such answer."""
