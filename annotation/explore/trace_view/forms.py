"""Giving feedback outside any queue."""

from typing import Any

from django import forms

from accounts.base.text import MAX_NAME_LENGTH
from accounts.forms import Form, TextField
from accounts.models import Member
from annotation.feedback.answers import Answer
from annotation.feedback.models import Assessment, Criterion
from annotation.feedback.scores import give_feedback
from annotation.feedback.types import type_of
from annotation.traces.targets import Target


class FeedbackForm(Form):
    """An answer to a shared criterion; or, with none, any value under a name of one's own."""

    def __init__(self, data: Any, criterion: Criterion | None, **options: Any) -> None:
        super().__init__(data, **options)
        self.criterion = criterion
        if criterion:
            self.fields["value"] = _answer_field(criterion)
            self.fields["value"].label = "Answer"
            self.fields["value"].help_text = criterion.description
        else:
            self.fields["key"] = forms.CharField(
                label="Name",
                max_length=MAX_NAME_LENGTH,
                help_text="What you are judging, such as “tone”.",
            )
            self.fields["value"] = forms.CharField(help_text="A word, such as Pass, or a number.")
        self.fields["assessment"] = forms.ChoiceField(
            label="Assessment (optional)",
            choices=[("", "None"), *Assessment.choices],
            required=False,
        )
        self.fields["reasoning"] = TextField(rows=3, label="Reasoning (optional)")

    def save(self, member: Member, target: Target) -> None:
        given = self.cleaned_data
        value = given["value"]
        if self.criterion:
            texts = value if isinstance(value, list) else [value]
            labels = {label: label for label in self.criterion.numbers}
            value = type_of(self.criterion).from_form(texts, labels)
        answer = Answer(value, given["assessment"], given["reasoning"])
        criterion = self.criterion or given["key"]
        give_feedback(member=member, target=target, criterion=criterion, answer=answer)


def _answer_field(criterion: Criterion) -> forms.Field:
    """The type's own control, as a plain field. An option posts its id. Saving checks the value."""
    kind = type_of(criterion)
    (control, buttons), ids = kind.control(()), kind.meanings()
    choices = [(ids.get(value, value), label) for value, label, _ in buttons]
    if criterion.multiple:
        return forms.Field(widget=forms.CheckboxSelectMultiple(choices=choices))
    if control == "list":
        return forms.Field(widget=forms.Select(choices=[("", "Choose…"), *choices]))
    if choices:
        return forms.Field(widget=forms.RadioSelect(choices=choices))
    return TextField(rows=3, required=True) if control == "text" else forms.CharField()
