"""A card's conditions in the rubric builder: a row for each rule.

A rule names a card, and a choice's options, by their tokens. So it survives being renamed in the
same save, and can name what is not saved yet.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from django.http import QueryDict

from accounts.base.errors import Invalid
from accounts.base.text import number_text
from annotation.feedback.models import Criterion, Preference
from annotation.feedback.types import type_of
from annotation.queues.pages.criterion_form import (
    NEW_ROW,
    CriterionForm,
    new_token,
    posted_tokens,
)
from annotation.queues.pages.definitions import EDITORS
from annotation.queues.rubric.conditions import Condition, Join, Op, comparison

LABELS = {"visible_if": "Show it only when", "required_if": "Require it when"}


@dataclass
class Source:
    """A card, as a rule can refer to it."""

    key: str
    # Labels by token. A choice's tokens are those of its rows; any other token is the answer.
    answers: dict[str, str]
    is_choice: bool

    @classmethod
    def of(cls, card: CriterionForm, criterion: Criterion | None) -> "Source":
        """`criterion` is the card as far as it is written, if it can be read."""
        key = (card["key"].value() or "").strip()
        if EDITORS.get(card["type"].value()) == "options":
            rows = card.categories.rows
            return cls(
                key, {r.prefix or "": (r["label"].value() or "").strip() for r in rows}, True
            )
        if criterion is None:
            return cls(key, {}, False)
        kind = type_of(criterion).each
        named = dict(kind.filter_choices())
        buttons = kind.control(Preference.values)[1]
        answers = {kind.guidance_key(value): named.get(value, label) for value, label, _ in buttons}
        return cls(key, answers or {number_text(n): text for n, text in kind.labels.items()}, False)


@dataclass
class RuleRow:
    token: str = NEW_ROW
    card: str = ""
    op: str = Op.IS
    values: list[str] = field(default_factory=list)


class ConditionRows:
    def __init__(self, data: QueryDict | None, card: CriterionForm, setting: str) -> None:
        self.name, self.join, self.blank = card.add_prefix(setting), str(Join.ALL), RuleRow()
        self.label = LABELS[setting]
        self.rows: list[RuleRow] = []
        # A script that posts the form may know nothing of conditions, and then changes none.
        self.is_posted = data is not None and f"{self.name}-join" in data
        if data is not None and self.is_posted:
            self.join = data.get(f"{self.name}-join", "")
            self.rows = [
                RuleRow(
                    t,
                    data.get(f"{t}-card", ""),
                    data.get(f"{t}-op", ""),
                    data.getlist(f"{t}-values"),
                )
                for t in posted_tokens(data, self.name)
            ]

    def start_from(self, stored: Condition, cards: Mapping[str, CriterionForm]) -> None:
        """`cards` are by the ids of their stored criteria."""
        self.join = stored["join"]
        for rule in stored["rules"]:
            card = cards.get(rule["criterion"])
            row = RuleRow(new_token(), op=Op.IS if rule["values"] else rule["op"])
            if card and card.stored:
                by_label = {label: t for t, label in Source.of(card, None).answers.items()}
                options = type_of(card.stored).each.options
                tokens = {option.id: by_label.get(option.label, "") for option in options}
                row.card = card.prefix or ""
                row.values = [tokens.get(name, name) for name in rule["values"]]
            self.rows.append(row)

    def condition(self, sources: Mapping[str, Source], key: str) -> Condition | None:
        """The condition in the form that the API takes. `key` names its card in errors."""
        rules: list[dict[str, Any]] = []
        for row in self.rows:
            if (source := sources.get(row.card)) is None:
                raise Invalid(
                    f"A condition of “{key}” names no criterion, or one that has been removed. "
                    "Choose another, or remove the condition."
                )
            rule: dict[str, Any] = {"key": source.key, "op": row.op}
            if row.op == Op.IS:
                labels = [source.answers[t] for t in row.values if source.answers.get(t)]
                values = labels if source.is_choice else row.values
                rule |= {"op": comparison(values), "values": values}
            rules.append(rule)
        return {"join": self.join, "rules": rules} if rules else None
