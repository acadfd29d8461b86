"""A criterion's answers as numbers, and those numbers as words."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from accounts.base.text import number_text
from annotation.feedback.models import Criterion
from annotation.feedback.types import type_of
from annotation.feedback.types.base import Stored
from annotation.feedback.types.options import Option
from annotation.queues.votes.arrays import Floats, Integers, Mask, Votes
from annotation.queues.votes.counting import verdict

MAX_STEPS = 11
RANGES = 5
# Sums of squares overflow beyond this, and vanish below its inverse.
LARGEST = 1e50


def as_number(value: Any) -> float:
    """NaN for anything that is no usable number."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    if abs(number) < 1 / LARGEST:
        return 0.0
    return number if abs(number) <= LARGEST else math.nan


class Share(NamedTuple):
    """One bar of a distribution. `flags` has 1, 0 or, where it was not asked, NaN for each vote."""

    label: str
    flags: Floats
    passes: bool | None
    #: What the `answer` filter calls it, if anything.
    answer: str


class Scale:
    """A choice is its option's number; several choices are their combination's position."""

    def __init__(
        self,
        criterion: Criterion,
        answers: Sequence[Stored],
        *,
        removed: bool,
        edits: Sequence[datetime] = (),
    ) -> None:
        """`edits` are the moments at which options were added or retired, in order."""
        self.criterion, self.removed, self.edits = criterion, removed, edits
        self.kind = type_of(criterion)
        self.name = f"{criterion.key} (removed)" if removed else criterion.key
        self.is_number, self.is_text = self.kind.is_quantity, self.kind.is_text
        self.is_preference = self.kind.is_for_pairs
        self.is_multiple = criterion.multiple or any(len(a.choices or ()) > 1 for a in answers)
        self.options = dict(self.kind.labels)
        self.combinations: dict[tuple[float, ...], int] = {}
        chosen = {option.id for answer in answers for option in self.kind.chosen(answer)}
        self._placed: dict[float, Option] = {}
        for option in self.kind.options:
            if option.offered or option.id in chosen:
                # A retired option's own number may have been given to another since.
                number = option.value if option.offered else max(self.options) + 1
                self.options[number], self._placed[number] = option.name, option
        self._numbers = {option.id: number for number, option in self._placed.items()}

    def number(self, answer: Stored) -> float:
        if answer.choices is None:
            return as_number(self.kind.number(answer))
        return self.choose([self._numbers[option.id] for option in self.kind.chosen(answer)])

    def is_retired(self, values: Floats) -> Mask:
        return np.isin(values, [n for n, option in self._placed.items() if not option.offered])

    def choose(self, choices: Sequence[float]) -> float:
        if self.is_multiple:
            return self.combinations.setdefault(tuple(sorted(set(choices))), len(self.combinations))
        return choices[0] if choices else math.nan

    def choices(self, value: float) -> tuple[float, ...]:
        return list(self.combinations)[int(value)] if self.is_multiple else (value,)

    def includes(self, values: Floats, option: float) -> Floats:
        """1 where an answer chose `option`, else 0."""
        if not self.is_multiple:
            return (values == option).astype(float)
        chosen = [position for each, position in self.combinations.items() if option in each]
        return np.isin(values, chosen).astype(float)

    def chose(self, votes: Votes, option: float) -> Floats:
        """As `includes`, but NaN for an answer with no value, or with no such option to choose."""
        flags, own = self.includes(votes.values, option), self._placed.get(option)
        asked = ~np.isnan(votes.values)
        if own and self.edits and votes.periods is not None:
            parts = self.kind.parts_of(own)
            starts = [self.edits[0] - timedelta(seconds=1), *self.edits]
            offered = [any(part.was_offered(start) for part in parts) for start in starts]
            asked &= np.array(offered)[votes.periods]
        return np.where(asked | (flags > 0), flags, np.nan)

    def distribution(self, votes: Votes) -> list[Share]:
        """The bars of a chart. Every one of `votes` must have a value."""
        if not len(votes):
            return []
        if self.is_number:
            labels, bands = self.bands(votes.values)
            flags = [(bands == band).astype(float) for band in range(len(labels))]
            steps = self._steps(votes.values).tolist() or [None] * len(labels)
            return [self._share(*each) for each in zip(labels, flags, steps, strict=True)]
        return [self._share(label, self.chose(votes, n), n) for n, label in self.options.items()]

    def _share(self, label: str, flags: Floats, value: float | None) -> Share:
        if value is None:
            return Share(label, flags, None, "")
        option = self._placed.get(value)
        answer = number_text(value) if option is None else self.kind.name_of(option)
        return Share(label, flags, verdict(self.kind, value), answer)

    def label(self, value: float) -> str:
        if self.is_number:
            return f"{value:g} {self.options.get(value, '')}".strip()
        return " + ".join(self.options[choice] for choice in self.choices(value)) or "None"

    def passed(self, value: float, assessment: str = "") -> float:
        """`verdict` as 1, 0 or NaN."""
        clean: Any = None if math.isnan(value) else value
        if clean is not None and self.is_multiple:
            clean = list(self.choices(value))
        passes = verdict(self.kind, clean, assessment)
        return math.nan if passes is None else float(passes)

    def each_passed(self, values: Floats) -> Floats:
        """`passed` for many values, of which few are distinct."""
        distinct, codes = np.unique(values, return_inverse=True)
        return np.array([self.passed(value) for value in distinct.tolist()])[codes]

    @property
    def has_pass_rule(self) -> bool:
        return bool(self.criterion.passing_values) or self.criterion.pass_threshold is not None

    def span(self, values: Floats) -> tuple[float, float]:
        """The scale's ends, stretched over answers given before it was narrowed."""
        everything = np.append(
            values, [as_number(self.criterion.min), as_number(self.criterion.max)]
        )
        return float(np.nanmin(everything)), float(np.nanmax(everything))

    def _steps(self, values: Floats) -> Floats:
        """The scores that each get a bar. Empty if there would be too many."""
        (low, high), steps = self.span(values), np.unique(values)
        if high - low < MAX_STEPS and not (np.append(steps, [low, high]) % 1).any():
            steps = np.arange(low, high + 1)
        return steps if len(steps) <= MAX_STEPS else steps[:0]

    def bands(self, values: Floats) -> tuple[list[str], Integers]:
        """Labels for a chart of some numbers, and the band that each number falls in."""
        if len(steps := self._steps(values)):
            return [self.label(step) for step in steps], np.searchsorted(steps, values)
        low, high = self.span(values)
        edges = np.array([float(f"{edge:.12g}") for edge in np.linspace(low, high, RANGES + 1)])
        labels = [f"{edges[i]:g} to under {edges[i + 1]:g}" for i in range(RANGES)]
        labels[-1] = labels[-1].replace("under ", "")
        return labels, np.searchsorted(edges[1:-1], values, side="right")
