"""A rubric as form controls: what the review page asks and the queue form previews."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from urllib.parse import urlencode

from django.utils.safestring import SafeString, mark_safe

from accounts.base.text import number_text
from annotation.feedback.answers import Answer, Answers
from annotation.feedback.types import type_of
from annotation.queues.models import RubricEntry
from annotation.queues.rubric.conditions import for_page, in_words
from annotation.queues.rubric.example_links import with_example_links
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.markdown import whole_text_html

# What a browser posts: each control's name, with the values that are chosen or typed.
FormValues = Mapping[str, Sequence[str]]


@dataclass(frozen=True, slots=True)
class Option:
    value: str
    label: str
    key: str
    description: str
    chosen: bool


@dataclass(frozen=True, slots=True)
class RubricField:
    entry: RubricEntry
    # "choice", "scale" (whole numbers within 0-9), "list" (too long for keys), "number" or "text".
    control: str
    options: list[Option]
    # What single scores mean, as (score, meaning).
    points: list[tuple[str, str]]
    text: str
    assessment: str
    reasoning: str
    # The labels of the last options, which are there only because the person submitted them.
    leftovers: Sequence[str] = ()
    # What its conditions refer to: the whole rubric, and what a vote for A and for B posts.
    rubric: Sequence[RubricEntry] = ()
    sides: Sequence[str] = "ab"

    @property
    def title(self) -> str:
        return self.entry.question or self.entry.criterion.key

    @property
    def name(self) -> str:
        return str(self.entry.criterion.id)

    @property
    def required(self) -> bool:
        return self.entry.required or type_of(self.entry.criterion).is_for_pairs

    @property
    def _conditions(self) -> dict[str, Any]:
        entry = self.entry
        both = {"visible": entry.visible_if, "required": not self.required and entry.required_if}
        return {name: condition for name, condition in both.items() if condition}

    @property
    def conditions(self) -> list[tuple[str, str]]:
        """Each as JSON, for the page's script."""
        return [
            (name, json.dumps(for_page(condition, self.rubric, self.sides)))
            for name, condition in self._conditions.items()
        ]

    @property
    def conditions_in_words(self) -> str:
        verbs = {"visible": "Shown", "required": "Required"}
        return " ".join(
            f"{verbs[name]} when {in_words(condition, self.rubric)}."
            for name, condition in self._conditions.items()
        )

    @property
    def is_one_choice(self) -> bool:
        """Whether pressing one of its options answers it in full."""
        criterion = self.entry.criterion
        return bool(self.options) and not (criterion.multiple or type_of(criterion).is_on_places)

    @property
    def descriptions(self) -> list[SafeString]:
        texts = [self.entry.criterion.description, self.entry.description]
        return [with_example_links(text) for text in dict.fromkeys(texts) if text]

    @property
    def shown_labels(self) -> str:
        """Posted with the answers, to say which option each button stood for."""
        return urlencode(type_of(self.entry.criterion).meanings())

    @property
    def is_stacked(self) -> bool:
        """Options that would not read well side by side get a line each."""
        lengths = [len(option.label) for option in self.options]
        ragged = sum(lengths) > 30 and max(lengths) > 12
        explained = any(option.description for option in self.options)
        return explained or ragged or max(lengths, default=0) > 24 or self.control == "list"

    @property
    def on_places(self) -> dict[str, Any]:
        """For queues/places_control.html. A mark names an option by its id, which never changes."""
        kind = type_of(self.entry.criterion)
        ids = kind.meanings()
        options = [(option, ids.get(option.value, option.value)) for option in self.options]
        names = {option.id: option.name for option in kind.options}
        names |= {posted: option.label for option, posted in options}
        return {
            "each": kind.control(())[0],
            "options": options,
            "names": json.dumps([*names.items()]),
        }

    @property
    def number_hint(self) -> str:
        criterion = self.entry.criterion
        noun = "A whole number" if criterion.whole_numbers else "A number"
        low = "" if criterion.min is None else f" from {number_text(criterion.min)}"
        to = "to" if low else "up to"
        high = "" if criterion.max is None else f" {to} {number_text(criterion.max)}"
        return noun + low + high


@lru_cache(maxsize=64)
def instructions_html(instructions: str) -> SafeString:
    return mark_safe(whole_text_html(instructions, Canvas()) if instructions.strip() else "")


def rubric_fields(
    entries: Iterable[RubricEntry],
    values: FormValues | None = None,
    sides: Sequence[str] = "ab",
    submitted: Answers | None = None,
) -> list[RubricField]:
    """The `fields` of queues/rubric_fields.html. Entries and their criteria may be unsaved.

    `sides` are the values that a vote for A and for B posts.
    """
    rubric = list(entries)
    return [_field(entry, rubric, values or {}, sides, submitted or {}) for entry in rubric]


def _field(
    entry: RubricEntry,
    rubric: Sequence[RubricEntry],
    values: FormValues,
    sides: Sequence[str],
    submitted: Answers,
) -> RubricField:
    criterion = entry.criterion
    given = values.get(f"answer-{criterion.id}", [])
    kind = type_of(criterion)
    control, choices = kind.control(sides)
    leftovers = kind.leftovers(submitted.get(str(criterion.id), Answer()).value)
    choices += [(value, label, "") for value, label in leftovers]
    # A scale's guidance stands beneath it. An unsaved entry still has its guidance by number.
    guidance = {} if kind.is_quantity else entry.guidance
    guidance = {kind.guidance_key(name): text for name, text in guidance.items()}
    return RubricField(
        entry=entry,
        control="places" if kind.is_on_places else control,
        options=[
            Option(value, label, key, guidance.get(kind.guidance_key(value), ""), value in given)
            for value, label, key in choices
        ],
        points=_points(entry) if kind.is_quantity else [],
        text="".join(given),
        assessment="".join(values.get(f"assessment-{criterion.id}", [])),
        reasoning="".join(values.get(f"reasoning-{criterion.id}", [])),
        leftovers=[label for _, label in leftovers],
        rubric=rubric,
        sides=sides,
    )


def _points(entry: RubricEntry) -> list[tuple[str, str]]:
    meanings = {number_text(value): [label] for value, label in entry.criterion.labels.items()}
    for score, description in entry.value_descriptions.items():
        meanings.setdefault(score, []).append(description)
    points = [
        (score, ": ".join(filter(None, texts))) for score, texts in meanings.items() if any(texts)
    ]
    return sorted(points, key=lambda point: float(point[0]))
