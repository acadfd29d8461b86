"""The rubric builder: a card for each entry, posted in the order in which they stand."""

import copy
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.http import QueryDict

from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from accounts.base.text import MAX_NAME_LENGTH, number_text
from accounts.forms import Form
from accounts.models import Member
from annotation.feedback.criteria import create_criterion
from annotation.feedback.models import Criterion, CriterionType, HowMany, Scope
from annotation.feedback.types import type_of
from annotation.queues.models import Queue, QueueKind, RubricEntry
from annotation.queues.pages.condition_rows import ConditionRows, Source
from annotation.queues.pages.criterion_form import (
    CriterionForm,
    definition_of,
    new_token,
    posted_tokens,
)
from annotation.queues.pages.definitions import EDITORS
from annotation.queues.pages.fields import TextField, switch
from annotation.queues.rubric.conditions import CONDITIONS, stored_conditions
from annotation.queues.rubric.entries import rubric_of, set_scope, starter_rubric
from annotation.queues.rubric.patterns import LONGEST_PATTERN, validate_pattern

SWITCHES = ("required", "has_assessment", "has_reasoning")


def usable_criteria(member: Member, queue: Queue | None) -> QuerySet[Criterion]:
    """The shared criteria, the queue's own, and deleted ones that its rubric still uses."""
    usable = Q(queue_id=None, deleted_at=None)
    if queue:
        usable |= Q(pk__in=queue.rubric.values("criterion")) | Q(queue_id=queue.id)
    return Criterion.objects.filter(usable, workspace=member.workspace_id).order_by("key")


class EntryFields(Form):
    """The settings of an entry that are alike here and in Django admin."""

    has_assessment = switch("Also ask for Pass or Fail")
    has_reasoning = switch("Also ask why")
    # The rare ones, which are shown only on request.
    question = forms.CharField(
        required=False,
        max_length=MAX_NAME_LENGTH,
        help_text="Reviewers see it in place of the name.",
        widget=forms.TextInput({"dir": "auto", "autocomplete": "off"}),
    )
    scope = forms.ChoiceField(
        label="An answer is about", choices=Scope.choices, required=False, initial=Scope.ITEM
    )
    how_many = forms.ChoiceField(choices=HowMany.choices, required=False, initial=HowMany.ANY)
    regex_validator = forms.CharField(
        label="Pattern",
        required=False,
        strip=False,
        max_length=LONGEST_PATTERN,
        help_text="A regular expression that the text must contain, such as ^BUG-[0-9]+$.",
        widget=forms.TextInput({"autocomplete": "off", "spellcheck": "false"}),
    )

    @staticmethod
    def rare_initial(entry: RubricEntry) -> dict[str, Any]:
        initial = {name: getattr(entry, name) for name in ("question", "scope", "regex_validator")}
        return initial | {"how_many": entry.criterion.how_many}

    def set_rare_settings(self, entry: RubricEntry) -> None:
        """Call it once `entry.criterion` is set. A setting that was not posted stays as it is."""
        given = self.cleaned_data
        for name in ("question", "regex_validator"):
            if self.add_prefix(name) in self.data:
                setattr(entry, name, given.get(name, ""))
        if not type_of(entry.criterion).each.is_text:
            entry.regex_validator = ""
        set_scope(entry, given.get("scope") or entry.scope, given.get("how_many", ""))


def is_pass_or_fail(criterion_type: str, labels: Iterable[str]) -> bool:
    """Whether a question's own options are Pass and Fail, so that asking again makes no sense."""
    named = {label.strip().lower() for label in labels}
    return criterion_type == CriterionType.CATEGORICAL and named >= {"pass", "fail"}


class EntryForm(EntryFields, CriterionForm):
    guidance = TextField(label="Description", rows=1)
    yes_description = TextField(label="What Yes means", rows=1)
    no_description = TextField(label="What No means", rows=1)
    required = switch("Required")
    share = switch("Share with other queues")

    def __init__(
        self,
        data: QueryDict | None = None,
        *,
        entry: RubricEntry,
        queue: Queue | None = None,
        prefix: str | None = None,
        kind: str = QueueKind.SINGLE,
    ) -> None:
        descriptions = entry.value_descriptions
        super().__init__(
            data, criterion=entry.criterion, prefix=prefix or new_token(), descriptions=descriptions
        )
        self.start, self.queue = entry, queue
        self.is_shared = self.stored is not None and self.stored.queue_id is None
        self.is_preference = bool(entry.criterion.type) and type_of(entry.criterion).is_for_pairs
        self.initial.update({name: getattr(entry, name) for name in SWITCHES})
        self.initial["guidance"] = entry.description
        self.initial.update(self.rare_initial(entry))
        settings = ["visible_if"] if self.is_preference else CONDITIONS
        self.conditions = {name: ConditionRows(data, self, name) for name in settings}
        if kind == QueueKind.PAIRWISE and not self.is_preference:
            scope: Any = self.fields["scope"]
            scope.choices = [each for each in Scope.choices if each[0] != Scope.ITEM]
        if EDITORS.get(entry.criterion.type) == "yes_no":
            self.initial["yes_description"] = descriptions.get("1", "")
            self.initial["no_description"] = descriptions.get("0", "")
        if self.is_shared or self.is_preference:
            self.fields["type"] = forms.CharField(disabled=True)
        self.fields["key"].disabled = self.is_shared
        self.fields["share"].disabled = self.stored is not None or self.is_preference
        # One description is enough, unless a script gave the criterion one of its own.
        self.fields["description"].disabled = not entry.criterion.description
        self.fields["description"].help_text = ""

    @property
    def hides_assessment(self) -> bool:
        """Hide the switch on a Pass/Fail question, unless it is on and may need switching off."""
        labels = [row["label"].value() or "" for row in self.categories.rows]
        return is_pass_or_fail(self["type"].value(), labels) and not self["has_assessment"].value()

    @property
    def uses_more(self) -> bool:
        """Whether its rarer settings start unfolded."""
        is_on_places = self["scope"].value() not in (None, "", Scope.ITEM)
        has_rules = any(each.rows for each in self.conditions.values())
        texts = self["question"].value() or self["regex_validator"].value()
        return bool(is_on_places or has_rules or texts)

    def clean(self) -> None:
        super().clean()
        if not self.errors:
            with self.showing_refusals():
                validate_pattern(self.entry())

    def is_private(self) -> bool:
        return not self.is_shared and not self.cleaned_data.get("share")

    def criterion(self) -> Criterion:
        defined = super().criterion()
        return self.start.criterion if self.is_shared else defined

    def entry(self) -> RubricEntry:
        given, entry = self.cleaned_data, copy.copy(self.start)
        entry.criterion, entry.description = self.criterion(), given.get("guidance", "")
        for name in SWITCHES:
            setattr(entry, name, given.get(name, False))
        texts = {number_text(each.number or 0): each.description for each in self.options}
        if EDITORS.get(entry.criterion.type) == "yes_no":
            texts = {"1": given.get("yes_description", ""), "0": given.get("no_description", "")}
        entry.value_descriptions = {number: text for number, text in texts.items() if text}
        self.set_rare_settings(entry)
        return entry

    def draft(self) -> RubricEntry | None:
        """For the preview: the entry as far as it is written."""
        if not self.is_bound:
            return self.start
        self.is_valid()
        self.cleaned_data.setdefault("key", self["key"].value() or "Unnamed")
        try:
            return self.entry()
        except Invalid:  # A card may not have its type yet.
            return None


class RubricForm:
    def __init__(
        self, data: QueryDict | None, *, member: Member, queue: Queue | None, kind: str
    ) -> None:
        self.member, self.queue, self.kind = member, queue, kind
        self.start = rubric_of(queue) if queue else starter_rubric(kind)
        self.criteria = {criterion.id: criterion for criterion in usable_criteria(member, queue)}
        if data is None:
            self.cards = [EntryForm(entry=entry, queue=queue, kind=kind) for entry in self.start]
        else:
            self.cards = [self._posted(data, token) for token in posted_tokens(data, "entry")]
        by_id = {str(card.stored.id): card for card in self.cards if card.stored}
        for card in self.cards:
            for name, rows in card.conditions.items():
                if not rows.is_posted and (stored := getattr(card.start, name)):
                    rows.start_from(stored, by_id)

    def _posted(self, data: QueryDict, token: str) -> EntryForm:
        criterion_id = as_uuid(data.get(f"{token}-criterion", ""))
        criterion = self.criteria.get(criterion_id) if criterion_id else None
        if criterion is None:
            # In a pairwise queue, only a card about places has a scope.
            is_vote = self.kind == QueueKind.PAIRWISE and f"{token}-scope" not in data
            criterion = Criterion(type=CriterionType.PREFERENCE if is_vote else "")
        kept = [entry for entry in self.start if entry.criterion_id == criterion.id]
        entry = kept[0] if kept else RubricEntry(criterion=criterion)
        card = EntryForm(data, entry=entry, queue=self.queue, prefix=token, kind=self.kind)
        if criterion_id and card.stored is None:
            card.add_error(None, "This criterion has been deleted. Define it here, or remove it.")
        return card

    @property
    def shared(self) -> list[Criterion]:
        criteria = self.criteria.values()
        return [each for each in criteria if each.queue_id is None and each.deleted_at is None]

    def is_valid(self) -> bool:
        return not [card for card in self.cards if card.errors]

    def entries(self) -> list[RubricEntry]:
        return [self._with_conditions(card, card.entry()) for card in self.cards]

    @cached_property
    def sources(self) -> dict[str, Source]:
        """What conditions can refer to, by each card's token."""
        drafts = [(card, card.draft()) for card in self.cards]
        return {c.prefix or "": Source.of(c, e.criterion if e else None) for c, e in drafts}

    def _with_conditions(self, card: EntryForm, entry: RubricEntry) -> RubricEntry:
        for name, rows in card.conditions.items():
            if rows.is_posted:
                setattr(entry, name, rows.condition(self.sources, entry.criterion.key))
        return entry

    def entries_to_save(self) -> list[RubricEntry]:
        """It creates the new criteria that are to be shared."""
        entries = self.entries()
        for card, entry in zip(self.cards, entries, strict=True):
            if card.cleaned_data["share"]:
                definition: dict[str, Any] = definition_of(entry.criterion)
                definition["description"], entry.description = entry.description, ""
                entry.criterion = create_criterion(workspace=self.member.workspace, **definition)
        return entries

    def drafts(self) -> list[RubricEntry]:
        """For the preview: the entries as far as they are written."""
        entries: list[RubricEntry] = []
        # What blinding forbids is said on saving.
        queue = Queue(workspace_id=self.member.workspace_id, blind=False)
        for card in self.cards:
            if (entry := card.draft()) is None:
                continue
            conditions: dict[str, Any] = dict.fromkeys(CONDITIONS)
            with suppress(Invalid):
                earlier = [each.criterion for each in entries]
                conditions = stored_conditions(queue, self._with_conditions(card, entry), earlier)
            vars(entry).update(conditions)
            entries.append(entry)
        return entries
