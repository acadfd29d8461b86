"""A criterion's definition from what people type, alike on the pages and in Django admin."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from accounts.base.errors import Invalid
from accounts.base.text import number_text
from annotation.feedback import types
from annotation.feedback.criteria import number_categories
from annotation.feedback.models import Criterion, CriterionType
from annotation.queues.models import Queue
from annotation.queues.rubric.entries import asked_before

TYPES = [each for each in CriterionType.choices if not types.TYPES[each[0]].is_for_pairs]
# By type: the plain fields that it has, and the part of the form that edits the rest.
OWN_FIELDS = {name: each.fields for name, each in types.TYPES.items()}
EDITORS = {name: each.editor for name, each in types.TYPES.items()}
TYPED_FIELDS = tuple(dict.fromkeys(name for names in OWN_FIELDS.values() for name in names))


@dataclass
class Option:
    """A category, or a point on a scale."""

    number: float | None = None
    label: str = ""
    passes: bool = False
    description: str = ""
    # It stands for the stored category of this number, whatever its label is now.
    saved: bool = False


def define(
    stored: Criterion | None,
    given: Mapping[str, Any],
    options: Sequence[Option],
    queue: Queue | None = None,
) -> Criterion:
    """An unchecked, unsaved criterion, or copy of `stored`. Each category gets its number."""
    blank = Criterion()
    criterion = copy.copy(stored or blank)
    criterion.key, criterion.type = given.get("key", ""), given.get("type", "")
    criterion.description = given.get("description", criterion.description)
    if stored is None:
        criterion.scope = given.get("scope") or criterion.scope
    for name in TYPED_FIELDS:
        applies = name in given and name in OWN_FIELDS.get(criterion.type, ())
        setattr(criterion, name, given[name] if applies else getattr(blank, name))
    criterion.categories, criterion.passing_values = [], []
    editor = EDITORS.get(criterion.type)
    if editor == "options":
        _refuse_passed_on_label(options, stored.labels if stored else {})
        _number(options, stored or (asked_before(queue, criterion) if queue else None))
        criterion.passing_values = [option.number for option in options if option.passes]
    elif editor == "points":
        if any(option.number is None for option in options):
            raise Invalid("Say which score each label or description belongs to.", "categories")
        options = [option for option in options if option.label]
    elif editor == "yes_no" and given.get("passing_answer"):
        criterion.passing_values = [int(given["passing_answer"])]
    criterion.categories = [{"value": each.number, "label": each.label} for each in options]
    return criterion


def _refuse_passed_on_label(options: Sequence[Option], had: dict[float, str]) -> None:
    """Refuse an edit that gives one option's label to another, as "Good, OK" to "Great, Good".

    That could be two renames, or one new option and one retired option.
    """
    before, now = set(had.values()), {option.label for option in options}
    for option in options if before - now and now - before else ():
        if option.saved and option.label in before - {had.get(option.number or 0)}:
            raise Invalid(
                f"“{option.label}” is the name of another option, so it is unclear which answers "
                "belong to it. Rename one option at a time, and save in between.",
                "categories",
            )


def _number(options: Sequence[Option], known: Criterion | None) -> None:
    had = reversed(types.type_of(known).options) if known else ()
    labels = {option.value: option.label for option in had}
    numbered = {option.number: option for option in options if option.number is not None}
    for number, option in numbered.items():
        if not option.saved and labels.get(number, option.label) != option.label:
            raise Invalid(
                f"The number {number_text(number)} stands for “{labels[number]}” in earlier "
                f"answers. Leave the number of “{option.label}” empty to get an unused one.",
                "categories",
            )
    labels |= {number: option.label for number, option in numbered.items()}
    taken = Criterion(categories=[{"value": n, "label": label} for n, label in labels.items()])
    new = [option for option in options if option.number is None]
    for option, category in zip(new, number_categories([o.label for o in new], taken), strict=True):
        option.number = category["value"]
