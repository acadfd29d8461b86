"""A queue's inlines. They save nothing themselves: `QueueAdmin` reads their rows."""

import math
from collections.abc import Iterator
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest

from accounts.access import current_member
from accounts.admin_site import WorkspaceStackedInline, WorkspaceTabularInline
from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.feedback.models import Criterion, CriterionType, Scope
from annotation.feedback.types import type_of
from annotation.queues.admin.adapting_fields import RARE_FIELDS, AdaptingFields
from annotation.queues.admin.definition_fields import FIELDS, DefinitionFields
from annotation.queues.models import Collaborator, Queue, Round, RubricEntry
from annotation.queues.pages.fields import TextField
from annotation.queues.pages.queue_form import PersonField, possible_collaborators
from annotation.queues.pages.rubric_form import is_pass_or_fail, usable_criteria
from annotation.queues.rounds import (
    consequences_of_deleting_round,
    delete_round,
    find_round,
    open_round,
    rename_round,
)
from annotation.queues.rubric.ready_made import Template, entry_from

_TRUTH = {"yes": "1", "no": "0"}
_USUAL_FIELDS: list[Any] = [
    *("shared", "template", *FIELDS, "offers_both_bad", "description", "meanings"),
    *(("required", "has_assessment", "has_reasoning"), "place"),
]


class QueueRows(forms.BaseInlineFormSet[Any, Queue, Any]):
    member: Member

    def get_form_kwargs(self, index: int | None) -> dict[str, Any]:
        return {"member": self.member, "queue": self.instance}

    def kept(self) -> Iterator[Any]:
        for form in self.forms:
            is_filled = form in self.initial_forms or form.has_changed()
            if is_filled and form not in self.deleted_forms:
                yield form


class RowForm(forms.ModelForm[Any]):
    def __init__(self, *args: Any, member: Member, queue: Queue, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.member, self.queue = member, queue
        self.saved_queue = None if queue._state.adding else queue


class QueueInline:
    def get_formset(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        formset = super().get_formset(request, obj, **kwargs)  # type: ignore[misc]
        formset.member = current_member(request)
        # Django would load all that hangs on a row to be deleted: a round's million items.
        formset.form.hand_clean_DELETE = lambda form: None
        return formset


class EntryForm(AdaptingFields, DefinitionFields, RowForm):
    template = forms.ChoiceField(
        choices=[("", "None"), *Template.choices],
        required=False,
        help_text="A ready-made criterion on messages or passages. Save, and then edit it.",
    )
    shared = forms.ModelChoiceField(
        Criterion.objects.none(),
        label="Criterion",
        required=False,
        empty_label="This queue’s own, defined below",
    )
    description = TextField()
    meanings = TextField(
        rows=3,
        label="What answers mean",
        help_text="One on each line, such as “Good = Nothing to correct” or “5 = Flawless”.",
    )
    place = forms.IntegerField(
        label="Order", required=False, help_text="Lower comes first; empty comes last."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        shared: Any = self.fields["shared"]
        shared.queryset = usable_criteria(self.member, self.saved_queue).filter(queue_id=None)
        self.fields["key"].required = self.fields["type"].required = False
        self.fields[
            "scope"
        ].help_text = (
            "Changing this makes a new criterion. Answers given so far stay with the old one."
        )
        if self.queue.is_pairwise:
            self.fields["type"].help_text = "Only for messages or passages. Otherwise it is a vote."
        elif self.saved_queue:
            self.fields["offers_both_bad"].widget = forms.HiddenInput()
        if self.instance._state.adding:
            return
        criterion = self.instance.criterion
        labels = [each["label"] for each in criterion.categories]
        if is_pass_or_fail(criterion.type, labels) and not self.instance.has_assessment:
            self.fields["has_assessment"].widget = forms.HiddenInput()
        if criterion.queue_id:
            self.start_from(criterion)
        else:
            self.initial["shared"] = criterion
        if type_of(criterion).is_for_pairs:
            self.initial["type"] = ""
        self.initial = {**self.initial, **self.rare_initial(self.instance)}
        self.start_conditions_from(self.instance)
        self.initial["place"] = self.instance.position + 1
        self.initial["meanings"] = "\n".join(
            f"{number} = {' '.join(text.split())}"
            for number, text in self.instance.value_descriptions.items()
        )

    def clean(self) -> None:
        self.forget_other_types_errors()
        if not self.errors:
            with self.showing_refusals():
                if self.cleaned_data["template"]:
                    self._take_template()
                else:
                    self.instance.criterion = self.cleaned_data["shared"] or self._own_criterion()
                if "meanings" in self.changed_data:
                    self.instance.value_descriptions = dict(self._meanings())
                self.set_rare_settings(self.instance)
                self.set_conditions(self.instance)

    def _take_template(self) -> None:
        given, made = self.cleaned_data, entry_from(self.cleaned_data["template"])
        if given["shared"] or given["type"] or not self.instance._state.adding:
            raise Invalid("A template defines a new criterion. Choose it alone.", "template")
        made.criterion.key = given["key"] or made.criterion.key
        self.instance.criterion = made.criterion
        given |= self.rare_initial(made) | {"question": given["question"] or made.question}
        given["required"] = made.required

    def _own_criterion(self) -> Criterion:
        given = {**self.cleaned_data}
        del given["description"]  # That one is the entry's.
        scope = given["scope"] or (self.stored.scope if self.stored else Scope.ITEM)
        if self.queue.is_pairwise and scope == Scope.ITEM:
            given["type"] = CriterionType.PREFERENCE
        if not given["key"] or not given["type"]:
            raise Invalid("Choose a shared criterion, or give a new one a name and a type.")
        return self.defined(given, self.saved_queue, private=True)

    def _meanings(self) -> Iterator[tuple[str, str]]:
        is_boolean = type_of(self.instance.criterion).editor == "yes_no"
        for line in filter(str.strip, self.cleaned_data["meanings"].split("\n")):
            answer, sign, text = map(str.strip, line.partition("="))
            if not sign:
                raise Invalid(f"Write “{line[:40]}” as: answer = what it means.", "meanings")
            yield _TRUTH.get(answer.lower(), answer) if is_boolean else answer, text


class RubricRows(QueueRows):
    def entries(self) -> list[RubricEntry]:
        def place(form: EntryForm) -> float:
            return math.inf if form.cleaned_data["place"] is None else form.cleaned_data["place"]

        return [form.instance for form in sorted(self.kept(), key=place)]


class RubricInline(QueueInline, WorkspaceStackedInline):
    model = RubricEntry
    form = EntryForm
    formset = RubricRows
    verbose_name, verbose_name_plural = "criterion", "Rubric"
    fieldsets = [
        (None, {"fields": _USUAL_FIELDS}),
        ("More settings", {"fields": RARE_FIELDS, "classes": ["collapse"]}),
    ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[RubricEntry]:
        return super().get_queryset(request).select_related("criterion")


class ReviewerForm(RowForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        people = possible_collaborators(self.member, self.saved_queue)
        self.fields["member"] = PersonField(people, empty_label="Choose…")

    def clean(self) -> None:
        super().clean()
        member = self.cleaned_data.get("member")
        if (
            member
            and self.has_changed()
            and not member.is_guest
            and not self.cleaned_data["assigned"]
        ):
            self.add_error(
                "assigned", f"{member} can review anyway. Assign them, or delete the row."
            )


class ReviewerRows(QueueRows):
    def people(self) -> dict[str, list[Member]]:
        rows = [form.instance for form in self.kept()]
        return {
            "assigned": [row.member for row in rows if row.assigned],
            "guests": [row.member for row in rows if row.member.is_guest],
        }


class ReviewerInline(QueueInline, WorkspaceTabularInline):
    model = Collaborator
    form = ReviewerForm
    formset = ReviewerRows
    fields = ["member", "assigned"]
    verbose_name, verbose_name_plural = "reviewer", "Assigned reviewers and guests"

    def get_queryset(self, request: HttpRequest) -> QuerySet[Collaborator]:
        return super().get_queryset(request).select_related("member__user").order_by("id")


class RoundRows(QueueRows):
    def consequences(self) -> list[str]:
        rounds = [form.instance for form in self.initial_forms if form in self.deleted_forms]
        return [each for round in rounds for each in consequences_of_deleting_round(round)]

    def save_new(self, form: Any, commit: bool = True) -> Round:
        # A queue that is being added has been given its default round by now.
        name = form.cleaned_data["name"]
        found = find_round(self.instance, name)
        return found or open_round(queue=self.instance, name=name, actor=self.member)

    def save_existing(self, form: Any, obj: Round, commit: bool = True) -> Round:
        rename_round(round=obj, name=form.cleaned_data["name"], actor=self.member)
        return obj

    def delete_existing(self, obj: Round, commit: bool = True) -> None:
        delete_round(round=obj, actor=self.member)


class RoundInline(QueueInline, WorkspaceTabularInline):
    model = Round
    form = RowForm
    formset = RoundRows
    fields = ["name", "is_default", "total", "completed"]
    readonly_fields = ["is_default", "total", "completed"]

    def total(self, round: Round) -> str:
        return f"{round.item_count:,}"

    def completed(self, round: Round) -> str:
        return f"{round.completed_count:,}"
