"""A rubric entry's rarer settings in plain form fields, with its conditions as lines of text."""

import re
from typing import Any

from django import forms

from accounts.base.errors import Invalid
from annotation.queues.models import RubricEntry
from annotation.queues.pages.fields import TextField
from annotation.queues.pages.rubric_form import EntryFields
from annotation.queues.rubric.conditions import (
    Condition,
    Join,
    Op,
    comparison,
    has_conditions,
    value_in_words,
    with_labels,
)
from annotation.queues.rubric.entries import rubric_of

# The form's field for each of the entry's conditions.
_LINES = {"visible_if": "shown_when", "required_if": "required_when"}
RARE_FIELDS: list[Any] = [
    "question",
    ("scope", "how_many"),
    "regex_validator",
    *(each for name in _LINES.values() for each in (name, f"{name}_join")),
]
_JOINS = [(Join.ALL.value, "Every line holds"), (Join.ANY.value, "Any line holds")]
_EMPTINESS = re.compile(r"(.+) (is empty|is not empty)")
_HOW = (
    "One rule on each line, about an earlier criterion: “verdict = Fail”, "
    "“verdict = Fail | Unsure”, “critique is empty” or “critique is not empty”."
)


class AdaptingFields(EntryFields):
    shown_when = TextField(label="Show it only when", help_text=_HOW)
    shown_when_join = forms.ChoiceField(label="If", choices=_JOINS, required=False, initial="all")
    required_when = TextField(label="Require it when")
    required_when_join = forms.ChoiceField(
        label="If", choices=_JOINS, required=False, initial="all"
    )

    def start_conditions_from(self, entry: RubricEntry) -> None:
        rubric = rubric_of(entry.queue) if has_conditions([entry]) else []
        for setting, name in _LINES.items():
            if condition := with_labels(getattr(entry, setting), rubric):
                lines = "\n".join(map(_line, condition["rules"]))
                self.initial = {**self.initial, name: lines, f"{name}_join": condition["join"]}

    def set_conditions(self, entry: RubricEntry) -> None:
        """Unedited lines keep the stored condition, so it survives a rename in the same save."""
        for setting, name in _LINES.items():
            join, condition = self.cleaned_data[f"{name}_join"], getattr(entry, setting)
            if name in self.changed_data and self.add_prefix(name) in self.data:
                condition = _read(self.cleaned_data[name], name)
            setattr(entry, setting, condition and {**condition, "join": join or condition["join"]})


def _line(rule: dict[str, Any]) -> str:
    values = " | ".join(map(value_in_words, rule["values"]))
    return f"{rule['key']} " + (f"= {values}" if values else rule["op"].replace("_", " "))


def _read(text: str, field: str) -> Condition | None:
    rules: list[dict[str, Any]] = []
    for line in filter(None, map(str.strip, text.split("\n"))):
        key, sign, answers = line.partition(" = " if " = " in line else "=")
        if sign:
            values = [each.strip() for each in answers.split("|")]
            rules.append({"key": key, "op": comparison(values), "values": values})
        elif match := _EMPTINESS.fullmatch(line):
            rules.append({"key": match[1], "op": Op(match[2].replace(" ", "_"))})
        else:
            raise Invalid(f"“{line[:40]}” is not a rule. {_HOW}", field)
    return {"join": Join.ALL, "rules": rules} if rules else None
