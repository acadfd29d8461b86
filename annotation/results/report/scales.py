"""A criterion's answers as numbers, and those numbers as words."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from annotation.feedback.answers import current_labels, passes
from annotation.feedback.models import Criterion, CriterionType, Preference
from annotation.results.statistics.estimate import Floats, Integers
from annotation.results.wording import PREFERENCE_LABELS

# Averaging these gives the first trace's win rate, a tie counting as half.
PREFERENCES: dict[str, float] = {Preference.FIRST: 1, Preference.SECOND: 0, Preference.EQUAL: 0.5}
_FIXED_OPTIONS: dict[str, dict[float, str]] = {
    CriterionType.BOOLEAN: {1: "Yes", 0: "No"},
    CriterionType.PREFERENCE: {PREFERENCES[p]: label for p, label in PREFERENCE_LABELS.items()},
}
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


class Stored(NamedTuple):
    """The columns of `Feedback` that hold an answer."""

    score: float | None
    value: Any
    choices: list[float] | None
    assessment: str


class Scale:
    """A choice is its option's number; several choices are their combination's position."""

    def __init__(self, criterion: Criterion, answers: Sequence[Stored], *, removed: bool) -> None:
        self.criterion, self.removed = criterion, removed
        self.name = f"{criterion.key} (removed)" if removed else criterion.key
        self.is_number = criterion.type == CriterionType.CONTINUOUS
        self.is_text = criterion.type == CriterionType.FREEFORM
        self.is_preference = criterion.type == CriterionType.PREFERENCE
        self.is_multiple = criterion.multiple or any(len(a.choices or ()) > 1 for a in answers)
        self.options = dict(_FIXED_OPTIONS.get(criterion.type) or criterion.labels)
        # The rubric no longer says whether a retired option passes.
        self._offered = set(self.options)
        self.combinations: dict[tuple[float, ...], int] = {}
        self._numbers = criterion.numbers

    def number(self, answer: Stored) -> float:
        if self.is_preference:
            return PREFERENCES.get(answer.value, math.nan)
        if answer.choices is not None:
            labels = current_labels(self.criterion, answer.value)
            return self.choose([self._option(label) for label in labels])
        return as_number(answer.score)

    def _option(self, label: str) -> float:
        if label not in self._numbers:
            # A retired option's own number may have been given to another since.
            self._numbers[label] = max(self.options, default=0) + 1
            self.options[self._numbers[label]] = f"{label} (retired)"
        return self._numbers[label]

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

    def label(self, value: float) -> str:
        if self.is_number:
            return f"{value:g} {self.options.get(value, '')}".strip()
        return " + ".join(self.options[choice] for choice in self.choices(value)) or "None"

    def passed(self, value: float, assessment: str = "") -> float:
        """1, 0, or NaN where neither the reviewer nor the criterion says."""
        if assessment:
            return float(assessment == "pass")
        if math.isnan(value) or self.is_preference:
            return math.nan
        choices = None if self.is_number else list(self.choices(value))
        if choices and not set(choices) <= self._offered:
            return math.nan
        verdict = passes(self.criterion, value if choices is None else choices)
        return math.nan if verdict is None else float(verdict)

    def span(self, values: Floats) -> tuple[float, float]:
        """The scale's ends, stretched over answers given before it was narrowed."""
        everything = np.append(
            values, [as_number(self.criterion.min), as_number(self.criterion.max)]
        )
        return float(np.nanmin(everything)), float(np.nanmax(everything))

    def bands(self, values: Floats) -> tuple[list[str], Integers]:
        """Labels for a chart of some numbers, and the band that each number falls in."""
        low, high = self.span(values)
        steps = np.unique(values)
        if high - low < MAX_STEPS and not (np.append(steps, [low, high]) % 1).any():
            steps = np.arange(low, high + 1)
        if len(steps) <= MAX_STEPS:
            return [self.label(step) for step in steps], np.searchsorted(steps, values)
        edges = np.array([float(f"{edge:.12g}") for edge in np.linspace(low, high, RANGES + 1)])
        labels = [f"{edges[i]:g} to under {edges[i + 1]:g}" for i in range(RANGES)]
        labels[-1] = labels[-1].replace("under ", "")
        return labels, np.searchsorted(edges[1:-1], values, side="right")
