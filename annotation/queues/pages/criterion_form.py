"""One criterion as a form: on the criteria page, and inside each card of the rubric builder."""

import re
import secrets
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

from django import forms
from django.http import QueryDict

from accounts.base.errors import Invalid
from accounts.base.text import MAX_NAME_LENGTH, number_text
from accounts.forms import Form
from annotation.feedback.criteria import DEFINITION
from annotation.feedback.models import Criterion
from annotation.feedback.types import type_of
from annotation.feedback.validation import validate_criterion
from annotation.queues.models import Queue
from annotation.queues.pages.definitions import (
    EDITORS,
    OWN_FIELDS,
    TYPED_FIELDS,
    TYPES,
    Option,
    define,
)
from annotation.queues.pages.fields import NumberField, TextField, switch

# The script puts a fresh token in its place when it copies a blank row.
NEW_ROW = "NEWROW"


def new_token() -> str:
    return f"n{secrets.token_hex(4)}"


def posted_tokens(data: QueryDict, name: str) -> list[str]:
    """Rows post their tokens in the order in which they stand on the page."""
    return [each for each in dict.fromkeys(data.getlist(name)) if re.fullmatch(r"\w{1,40}", each)]


class OptionForm(Form):
    number = NumberField()
    label = forms.CharField(required=False)
    passes = switch("Passes")
    description = TextField(rows=1)
    saved = switch("Saved")


class OptionList:
    """A criterion's categories, or its points."""

    def __init__(self, data: QueryDict | None, name: str, initial: list[Option]) -> None:
        self.name = name
        if data is None:
            self.rows = [OptionForm(prefix=new_token(), initial=asdict(each)) for each in initial]
        else:
            self.rows = [OptionForm(data, prefix=token) for token in posted_tokens(data, name)]
        self.blank = OptionForm(prefix=NEW_ROW)

    def filled(self) -> list[Option]:
        for row in self.rows:
            for name, errors in row.errors.items():
                raise Invalid(f"The {name} of “{row['label'].value() or ''}”: {errors[0]}")
        options = [Option(**row.cleaned_data) for row in self.rows]
        return [option for option in options if option.label or option.description or option.saved]


class TypedFields(Form):
    """The plain fields of every type, so that changing the type loses nothing typed."""

    multiple = switch("Allow several choices")
    min = NumberField(label="Lowest")
    max = NumberField(label="Highest")
    pass_threshold = NumberField(label="Pass mark")
    whole_numbers = switch("Whole numbers only")
    offers_both_bad = switch("Offer “Both bad”", "Beside A, B and Equal. It counts as a tie.")
    lower_is_better = switch("Lower is better")
    passing_answer = forms.ChoiceField(
        label="Which answer passes",
        choices=[("", "Not set"), ("1", "Yes"), ("0", "No")],
        required=False,
    )

    @staticmethod
    def initial_of(criterion: Criterion) -> dict[str, Any]:
        initial = {name: getattr(criterion, name) for name in ("key", "type", *TYPED_FIELDS)}
        if EDITORS.get(criterion.type) == "yes_no" and criterion.passing_values:
            initial["passing_answer"] = number_text(criterion.passing_values[0])
        return initial

    def forget_other_types_errors(self) -> None:
        own = OWN_FIELDS.get(self.cleaned_data.get("type", ""), ())
        for name in set(TYPED_FIELDS).difference(own):
            self.errors.pop(name, None)


class CriterionForm(TypedFields):
    use_required_attribute = False

    key = forms.CharField(
        label="Name",
        max_length=MAX_NAME_LENGTH,
        error_messages={"required": "Give the criterion a name."},
        widget=forms.TextInput({"dir": "auto", "autocomplete": "off"}),
    )
    type = forms.ChoiceField(choices=TYPES, widget=forms.Select({"data-type-choice": True}))
    description = TextField(help_text="Reviewers see it in every queue that uses the criterion.")

    # The queue whose rubric it is in.
    queue: Queue | None = None

    def __init__(
        self,
        data: QueryDict | None = None,
        *,
        criterion: Criterion,
        prefix: str | None = None,
        descriptions: Mapping[str, str] | None = None,
    ) -> None:
        """`criterion` is the stored one, or an unsaved one to start from."""
        initial = {**self.initial_of(criterion), "description": criterion.description}
        super().__init__(data, prefix=prefix, initial=initial)
        self.stored = None if criterion._state.adding else criterion
        options = self._options_of(criterion, descriptions or {})
        editor = EDITORS.get(criterion.type)
        categories, points = (options if editor == each else [] for each in ("options", "points"))
        self.categories = OptionList(
            data, self.add_prefix("category"), categories or [Option(), Option()]
        )
        self.points = OptionList(data, self.add_prefix("point"), points)

    def _options_of(self, criterion: Criterion, descriptions: Mapping[str, str]) -> list[Option]:
        labels = criterion.labels
        is_choice = EDITORS.get(criterion.type) == "options"
        if not is_choice:
            labels = dict(sorted({**dict.fromkeys(map(float, descriptions), ""), **labels}.items()))
        return [
            Option(
                number=float(number),
                label=label,
                passes=number in criterion.passing_values,
                description=descriptions.get(number_text(number), ""),
                saved=is_choice and self.stored is not None,
            )
            for number, label in labels.items()
        ]

    @cached_property
    def options(self) -> list[Option]:
        """The options of the chosen type. Read this only after the fields are cleaned."""
        match EDITORS.get(self.cleaned_data.get("type", "")):
            case "options":
                return self.categories.filled()
            case "points":
                return self.points.filled()
        return []

    def criterion(self) -> Criterion:
        return define(self.stored, self.cleaned_data, self.options, self.queue)

    def is_private(self) -> bool:
        return False

    def clean(self) -> None:
        self.forget_other_types_errors()
        if not self.errors:
            with self.showing_refusals():
                validate_criterion(self.criterion(), private=self.is_private())


def blank_criterion(type: str) -> Criterion:
    # Whichever type it starts as, a number is first offered as the usual five-point scale.
    return type_of(Criterion(type=type, min=1.0, max=5.0, whole_numbers=True)).criterion


def definition_of(criterion: Criterion) -> dict[str, Any]:
    """The arguments of `create_criterion` and `change_criterion`."""
    return {name: getattr(criterion, name) for name in ("key", *DEFINITION)}
