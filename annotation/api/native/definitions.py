"""Criteria and rubrics, as scripts write and read them."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import Q
from pydantic import Field

from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from annotation.api.core.identity import by_wire_id, wire_id
from annotation.api.native.schemas import Body, Dated, Reply
from annotation.feedback.criteria import number_categories
from annotation.feedback.models import Criterion, CriterionType, HowMany, Scope
from annotation.feedback.types import type_of
from annotation.queues.models import Queue, RubricEntry
from annotation.queues.rubric.conditions import CONDITIONS, Join, Op, with_labels
from annotation.queues.rubric.entries import (
    asked_before,
    carry_over,
    preference_entry,
    rubric_of,
    set_scope,
)
from annotation.queues.rubric.ready_made import Template, entry_from


class NumberedLabel(Body):
    value: float
    label: str


class GivenCategory(NumberedLabel):
    id: str | None = Field(None, description="Which of the criterion’s `options` this is.")


class OptionReply(Reply):
    id: str = Field(description="It stays when the option is renamed or renumbered.")
    value: float
    label: str
    offered: bool = Field(description="False once it is retired.")


class CriterionChange(Body):
    key: str = Field("", description="Its name, by which answers and filters go.")
    type: CriterionType = Field(
        CriterionType.FREEFORM, description="`preference` is for pairwise queues only."
    )
    description: str = ""
    lower_is_better: bool = False
    min: float | None = Field(None, description="For a continuous one. Null is no bound.")
    max: float | None = Field(None, description="For a continuous one. Null is no bound.")
    whole_numbers: bool = Field(False, description="For a continuous one.")
    categories: list[GivenCategory] | list[str] = Field(
        [],
        description="The options, or a scale’s labelled points. Bare labels are numbered for you. "
        "To rename an option and keep its answers, send its id or its number with the new label.",
    )
    multiple: bool = Field(False, description="Several categories may be chosen.")
    offers_both_bad: bool = Field(
        False, description="For a preference: `both_bad` is a vote too, and counts as a tie."
    )
    passing_values: list[bool | float | str] = Field(
        [], description="The categories that pass, by label or number; or true, or false."
    )
    pass_threshold: float | None = Field(
        None, description="A number passes from here up, or down if lower is better."
    )

    def definition(self, before: Criterion | None = None) -> dict[str, Any]:
        """The fields that were sent, as a `Criterion` stores them."""
        fields = self.sent()
        if "type" in fields:
            fields["type"] = self.type.value
        if "categories" in fields:
            labels = [each for each in self.categories if isinstance(each, str)]
            numbered = [dict(each) for each in self.categories if not isinstance(each, str)]
            fields["categories"] = numbered or number_categories(labels, before)
        if "passing_values" in fields:
            categories = fields.get("categories", before.categories if before else [])
            numbers = {each["label"].strip(): each["value"] for each in categories}
            fields["passing_values"] = [_number(each, numbers) for each in self.passing_values]
        return fields


def _number(value: bool | float | str, numbers: dict[str, float]) -> float:
    if not isinstance(value, str):
        return float(value)
    if value not in numbers:
        raise Invalid(f"passing_values: “{value}” is not a category.", "passing_values")
    return numbers[value]


class NewCriterion(CriterionChange):
    key: str = Field(description="Its name, by which answers and filters go.")
    type: CriterionType = Field(description="`preference` is for pairwise queues only.")


class CriterionReply(Dated):
    key: str
    type: CriterionType
    is_private: bool = Field(description="It belongs to one queue, rather than to the workspace.")
    description: str
    lower_is_better: bool
    min: float | None
    max: float | None
    whole_numbers: bool
    categories: list[NumberedLabel]
    retired_categories: list[NumberedLabel] = Field(description="Old answers may still carry them.")
    options: list[OptionReply] = Field(description="All that a choice has ever offered.")
    multiple: bool
    offers_both_bad: bool
    passing_values: list[bool | str] = Field(description="The labels that pass; or true, or false.")
    pass_threshold: float | None
    updated_at: datetime
    deleted_at: datetime | None


def criterion_reply(criterion: Criterion) -> CriterionReply:
    passing = [criterion.labels.get(each, bool(each)) for each in criterion.passing_values]
    is_private, options = criterion.queue_id is not None, type_of(criterion).options
    return CriterionReply.of(
        criterion,
        is_private=is_private,
        passing_values=passing,
        options=options,
        retired_categories=[
            NumberedLabel(value=o.value, label=o.label) for o in options if not o.offered
        ],
    )


class ConditionRule(Body):
    key: str = Field(description="That of an earlier entry of the rubric.")
    op: Op = Field(description="With several choices or marks, `is` asks whether any of them is.")
    values: list[bool | int | float | str] = Field(
        [],
        description="Labels or numbers; true or false; or first, second, equal or both_bad. "
        "One for `is`, one or more for `is_one_of`.",
    )


class EntryCondition(Body):
    join: Join = Field(Join.ALL, description="Whether all rules must hold, or any one.")
    rules: list[ConditionRule]


_KEPT = " Left out of an update, it stays as it is."


class NewRubricEntry(Body):
    template: Template | None = Field(
        None, description="A ready-made entry, in place of `criterion`. Other fields change it."
    )
    criterion: str | NewCriterion | None = Field(
        None,
        description="The key or id of a criterion that is shared or already in this rubric; or a "
        "definition, which makes a private one. In a pairwise queue, any key.",
    )
    description: str = Field("", description="Guidance for this queue’s reviewers.")
    value_descriptions: dict[str, str] = Field({}, description="By label, or by score.")
    required: bool = Field(False, description="A review cannot be submitted without it.")
    has_assessment: bool = Field(False, description="Reviewers can also mark Pass or Fail.")
    has_reasoning: bool = Field(False, description="Offer a box for reasoning.")
    scope: Scope = Field(
        default_factory=lambda: Scope.ITEM,
        description=f"What an answer is about: at first, the item.{_KEPT} Changing it makes a new, "
        "private criterion.",
    )
    how_many: HowMany = Field(
        default_factory=lambda: HowMany.ANY,
        description=f"With the scope message: how many take an answer. At first, any.{_KEPT}",
    )
    question: str = Field(default_factory=str, description=f"Shown in place of the key.{_KEPT}")
    visible_if: EntryCondition | None = Field(
        None, description=f"It is asked only while this holds.{_KEPT} Null clears it."
    )
    required_if: EntryCondition | None = Field(
        None, description=f"It is required while this holds.{_KEPT} Null clears it."
    )
    regex_validator: str | None = Field(
        None, description=f"A text answer must contain a match.{_KEPT} Null clears it."
    )


class RubricEntryReply(Reply):
    criterion: CriterionReply
    description: str
    value_descriptions: dict[str, str] = Field(description="By label, or by score.")
    required: bool
    has_assessment: bool
    has_reasoning: bool
    scope: Scope
    how_many: HowMany
    question: str
    visible_if: EntryCondition | None
    required_if: EntryCondition | None
    regex_validator: str | None


def entry_reply(entry: RubricEntry, rubric: Iterable[RubricEntry]) -> RubricEntryReply:
    conditions = {
        name: getattr(entry, name) and with_labels(getattr(entry, name), rubric)
        for name in CONDITIONS
    }
    labels = {number: label for label, number in _numbers_by_label(entry.criterion).items()}
    described = {labels.get(name, name): text for name, text in entry.value_descriptions.items()}
    return RubricEntryReply.of(
        entry,
        criterion=criterion_reply(entry.criterion),
        value_descriptions=described,
        how_many=entry.criterion.how_many,
        regex_validator=entry.regex_validator or None,
        **conditions,
    )


def _numbers_by_label(criterion: Criterion) -> dict[str, str]:
    """An entry takes its descriptions by number, and a label may look like another's number."""
    return {each.label.strip(): n for n, each in type_of(criterion).numbered.items()}


def read_rubric(queue: Queue, given: Sequence[NewRubricEntry]) -> list[RubricEntry]:
    """`queue` may be unsaved. What other clients have stored on its entries is kept."""
    present = [] if queue._state.adding else rubric_of(queue)
    by_key = {entry.criterion.key: entry for entry in present}
    return [_entry(queue, each, by_key) for each in given]


def _entry(queue: Queue, given: NewRubricEntry, by_key: dict[str, RubricEntry]) -> RubricEntry:
    sent = given.model_dump(
        mode="json",
        include=given.model_fields_set - {"criterion", "template", "value_descriptions"},
    )
    scope, how_many = sent.pop("scope", ""), sent.pop("how_many", "")
    if given.template and given.criterion is None:
        entry = entry_from(given.template)
        labels = list(entry.criterion.labels.values())
        entry.criterion.categories = number_categories(labels, asked_before(queue, entry.criterion))
    elif given.criterion is not None and not given.template:
        entry = RubricEntry(criterion=_criterion(queue, given.criterion, by_key, scope))
    else:
        raise Invalid("rubric: An entry has either a criterion or a template.", "rubric")
    if before := by_key.get(entry.criterion.key.strip()):
        entry.extra = before.extra
        carry_over(before, entry)
        scope, how_many = scope or before.scope, how_many or before.criterion.how_many
    set_scope(entry, scope or entry.scope, how_many)
    if given.how_many != HowMany.ANY and entry.scope != Scope.MESSAGE:
        raise Invalid("rubric: how_many goes with the scope message.", "how_many")
    for name, value in sent.items():
        setattr(entry, name, value)
    numbers = _numbers_by_label(entry.criterion)
    entry.value_descriptions = {
        numbers.get(name, name): text for name, text in given.value_descriptions.items()
    }
    return entry


def _criterion(
    queue: Queue, given: str | NewCriterion, by_key: dict[str, RubricEntry], scope: str
) -> Criterion:
    if not isinstance(given, str):
        key = given.key.strip()
        before = by_key[key].criterion if key in by_key else None
        own = before if before and before.queue_id else None
        scope = scope or (before.scope if before else Scope.ITEM)
        earlier = asked_before(queue, Criterion(key=key, type=given.type.value, scope=scope))
        return Criterion(**given.definition(earlier), extra=own.extra if own else {})
    as_id: UUID | None = as_uuid(given)
    for key, entry in by_key.items():
        if given == key or as_id == wire_id(entry.criterion):
            return entry.criterion
    if queue.is_pairwise and scope in ("", Scope.ITEM):
        return preference_entry(given).criterion
    named = Q(workspace=queue.workspace_id, key=given)
    named |= by_wire_id(queue.workspace_id, [as_id] if as_id else [])
    if shared := Criterion.objects.shared().filter(named).first():
        return shared
    raise Invalid(f"rubric: There is no shared criterion “{given}”.", "rubric")
