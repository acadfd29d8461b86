"""A criterion's definition in plain form fields, with its options as lines of text."""

import re
from typing import Any

from django import forms

from accounts.base.text import MAX_NAME_LENGTH, number_text
from annotation.feedback.models import Criterion
from annotation.feedback.types.reading import finite_number
from annotation.feedback.validation import validate_criterion
from annotation.queues.models import Queue
from annotation.queues.pages.criterion_form import TypedFields
from annotation.queues.pages.definitions import EDITORS, TYPES, Option, define
from annotation.queues.pages.fields import TextField

FIELDS: list[str | tuple[str, ...]] = [
    ("key", "type"),
    "options",
    "multiple",
    ("min", "max", "pass_threshold"),
    "whole_numbers",
    "passing_answer",
    "lower_is_better",
]
PASSES = " (passes)"
_PASSES = re.compile(r"\(\s*passes\s*\)$", re.IGNORECASE)
_NUMBERED = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)\s*=\s*(.*)")


class DefinitionFields(TypedFields):
    key = forms.CharField(label="Name", max_length=MAX_NAME_LENGTH)
    type = forms.ChoiceField(choices=[("", "Choose a type"), *TYPES])
    options = TextField(
        rows=4,
        help_text=f"One on each line, such as “Good{PASSES}” or “2 = Bad”. "
        "Keep the number to rename an option, and leave it out for a new one. "
        "For a number, these label single scores.",
    )

    class Media:
        css = {"all": ["css/queue_admin.css"]}

    stored: Criterion | None = None

    def start_from(self, criterion: Criterion) -> None:
        self.stored = criterion
        lines = [
            f"{number_text(number)} = {label}{PASSES if number in criterion.passing_values else ''}"
            for number, label in criterion.labels.items()
        ]
        self.initial = {**self.initial, **self.initial_of(criterion), "options": "\n".join(lines)}

    def defined(self, given: dict[str, Any], queue: Queue | None, *, private: bool) -> Criterion:
        options = []
        if EDITORS[given["type"]] in ("options", "points"):
            lines = map(str.strip, given["options"].split("\n"))
            options = [self._option(line) for line in lines if line]
        criterion = define(self.stored, given, options, queue)
        validate_criterion(criterion, private=private)
        return criterion

    def _option(self, line: str) -> Option:
        label = _PASSES.sub("", line).rstrip()
        # A label that was saved with such an ending stays as it is.
        stored = self.stored.labels.items() if self.stored else ()
        if any(line == f"{number_text(number)} = {text}" for number, text in stored):
            label = line
        option = Option(label=label, passes=label != line)
        if match := _NUMBERED.fullmatch(option.label):
            option.number, option.label = finite_number(match[1], "options"), match[2]
            option.saved = self.stored is not None and option.number in self.stored.labels
        return option
