"""Showing or requiring a rubric entry according to earlier answers.

A condition is `{"join": "all" or "any", "rules": [{"key", "op", "values"}]}`. It is given with
keys, and with labels or numbers. It is stored with `criterion`, an id, in place of each key, and
with options' permanent ids, so that renaming and renumbering keep it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import StrEnum
from typing import Any

from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from accounts.base.text import number_text
from annotation.feedback.answers import Answer, Answers
from annotation.feedback.models import BOTH_BAD, Criterion, Preference
from annotation.feedback.types import type_of
from annotation.feedback.types.base import AnswerType
from annotation.feedback.types.pair import PREFERENCES
from annotation.queues.hiding import is_blind
from annotation.queues.models import Queue, RubricEntry

Condition = dict[str, Any]
Rule = dict[str, Any]

CONDITIONS = ("visible_if", "required_if")
MOST_RULES = 50


class Join(StrEnum):
    ALL = "all"
    ANY = "any"


class Op(StrEnum):
    IS = "is"
    IS_ONE_OF = "is_one_of"
    IS_EMPTY = "is_empty"
    IS_NOT_EMPTY = "is_not_empty"


def has_conditions(entries: Iterable[RubricEntry]) -> bool:
    return any(entry.visible_if or entry.required_if for entry in entries)


def comparison(values: Sequence[Any]) -> Op:
    return Op.IS if len(values) == 1 else Op.IS_ONE_OF


# Deciding. The answers are clean, and have none for a hidden entry, which thus counts as empty.


def is_shown(entry: RubricEntry, rubric: Iterable[RubricEntry], answers: Answers) -> bool:
    return not entry.visible_if or _holds(entry.visible_if, _by_id(rubric), answers)


def is_required(entry: RubricEntry, rubric: Sequence[RubricEntry], answers: Answers) -> bool:
    if not entry.required and not entry.required_if:
        return False
    is_wanted = entry.required or _holds(entry.required_if, _by_id(rubric), answers)
    return is_wanted and is_shown(entry, rubric, answers)


def _by_id(rubric: Iterable[RubricEntry]) -> dict[str, Criterion]:
    return {str(entry.criterion.id): entry.criterion for entry in rubric}


def _holds(condition: Condition, criteria: Mapping[str, Criterion], answers: Answers) -> bool:
    def is_met(rule: Rule) -> bool:
        value = answers.get(rule["criterion"], Answer()).value
        given = _names(type_of(criteria[rule["criterion"]]).each, value)
        if rule["values"]:
            return not set(given).isdisjoint(rule["values"])
        return bool(given) == (rule["op"] == Op.IS_NOT_EMPTY)

    return (all if condition["join"] == Join.ALL else any)(map(is_met, condition["rules"]))


def _names(kind: AnswerType, value: Any) -> list[str]:
    """What a clean value holds, as a stored rule names it."""
    if isinstance(value, list):
        return [name for each in value for name in _names(kind, each)]
    if isinstance(value, dict):
        return _names(kind, value["value"])
    if isinstance(value, int | float):
        return [kind.guidance_key(number_text(float(value)))]
    return [value] if value and value.strip() else []


# Checking and storing


def stored_conditions(
    queue: Queue, entry: RubricEntry, earlier: Sequence[Criterion]
) -> dict[str, Condition | None]:
    """The entry's conditions, given or stored, as they are to be stored.

    `earlier` are the criteria before it, with the ids that they have or will have.
    """
    key = entry.criterion.key
    if entry.required_if and type_of(entry.criterion).is_for_pairs:
        raise Invalid(f"“{key}” is a vote, so it is required whenever it is shown.", "required_if")
    stored = {}
    for name in CONDITIONS:
        try:
            stored[name] = _stored(queue, getattr(entry, name), earlier)
        except Invalid as fault:
            how = "shown" if name == "visible_if" else "required"
            raise Invalid(f"“{key}” is {how} on a condition. {fault.message}", name) from None
    return stored


def _stored(queue: Queue, given: Any, earlier: Sequence[Criterion]) -> Condition | None:
    if given is None:
        return None
    rules = given.get("rules") if isinstance(given, dict) else None
    if not isinstance(rules, list) or not all(isinstance(rule, dict) for rule in rules):
        raise Invalid('Write it as {"join": "all", "rules": [{"key": …, "op": …, "values": […]}]}.')
    if not 1 <= len(rules) <= MOST_RULES:
        raise Invalid(f"It needs from 1 to {MOST_RULES} rules.")
    if (join := given.get("join", Join.ALL)) not in list(Join):
        raise Invalid("Its join is all or any.")
    return {"join": str(join), "rules": [_stored_rule(queue, rule, earlier) for rule in rules]}


def _stored_rule(queue: Queue, rule: Rule, earlier: Sequence[Criterion]) -> Rule:
    source = next((each for each in earlier if str(each.id) == rule.get("criterion")), None)
    if source is None and (old_id := as_uuid(str(rule.get("criterion")))):
        # Another criterion may have taken its place under the same key, as when a scope changes.
        gone = Criterion.objects.filter(workspace=queue.workspace_id, pk=old_id).first()
        rule = _given_rule(rule, gone, _label) if gone else rule
    key = str(rule.get("key", "")).strip()
    source = source or next((each for each in earlier if each.key == key), None)
    if source is None:
        raise Invalid(
            f"It needs “{key}” earlier in the rubric. Put that first, or change the condition."
        )
    op, values = rule.get("op"), rule.get("values") or []
    if op not in list(Op):
        raise Invalid(f"A rule’s op is one of {', '.join(Op)}.")
    if op in (Op.IS_EMPTY, Op.IS_NOT_EMPTY):
        if values:
            raise Invalid(f"The op {op} takes no values.")
    elif not isinstance(values, list) or not values:
        raise Invalid(f"Say which answer to “{source.key}” it needs.")
    elif op == Op.IS and len(values) > 1:
        raise Invalid("The op is takes one value. For several, use is_one_of.")
    kind = type_of(source).each
    names = list(dict.fromkeys(_name(kind, value) for value in values))
    one_side = (Preference.FIRST in names) != (Preference.SECOND in names)
    if kind.is_for_pairs and one_side and is_blind(queue):
        raise Invalid(
            f"In a blind queue it cannot name one side of “{source.key}”, since reviewers would "
            "see which side is which. Name both sides, or equal."
        )
    return {"criterion": str(source.id), "op": str(op), "values": names}


def _name(kind: AnswerType, given: Any) -> str:
    if kind.is_text:
        raise kind.refusal("is text, so a rule can only ask whether it is empty")
    if not isinstance(given, str | int | float):
        raise Invalid("A rule’s values are labels or numbers.")
    if kind.options:
        is_label = given in kind.labels.values()
        value: Any = [kind.numbered[given].id if given in kind.numbered and not is_label else given]
    elif kind.is_for_pairs:
        value = next((side for side, number in PREFERENCES.items() if number == given), given)
    else:
        value = kind.from_file(given)
    return _names(kind, kind.clean(value))[0]


# Reading a stored condition back


def with_labels(condition: Condition | None, rubric: Iterable[RubricEntry]) -> Condition | None:
    """A stored condition with keys and labels in place of ids, as any queue accepts it."""
    return _given(condition, rubric, _label)


def with_numbers(condition: Condition | None, rubric: Iterable[RubricEntry]) -> Condition | None:
    return _given(condition, rubric, _number)


def _given(
    condition: Condition | None, rubric: Iterable[RubricEntry], write: Callable[..., Any]
) -> Condition | None:
    if not condition:
        return None
    criteria = _by_id(rubric)
    rules = [_given_rule(rule, criteria[rule["criterion"]], write) for rule in condition["rules"]]
    return {"join": condition["join"], "rules": rules}


def _given_rule(rule: Rule, source: Criterion, write: Callable[..., Any]) -> Rule:
    values = [write(type_of(source).each, name) for name in rule["values"]]
    return {"key": source.key, "op": rule["op"], "values": values}


def _label(kind: AnswerType, name: str) -> Any:
    labels = {option.id: option.label for option in kind.options}
    return labels.get(name, name) if labels else kind.shown(kind.from_file(name))


def _number(kind: AnswerType, name: str) -> float:
    numbers = {**PREFERENCES, BOTH_BAD: 0.5} | {option.id: option.value for option in kind.options}
    return numbers[name] if name in numbers else float(name)


def in_words(condition: Condition, rubric: Iterable[RubricEntry]) -> str:
    """Such as: “verdict” is Fail or Unsure."""
    phrases = []
    for rule in (with_labels(condition, rubric) or {})["rules"]:
        values = " or ".join(map(value_in_words, rule["values"]))
        said = f"is {values}" if values else rule["op"].replace("_", " ")
        phrases.append(f"“{rule['key']}” {said}")
    return (", and " if condition["join"] == Join.ALL else ", or ").join(phrases)


def value_in_words(value: Any) -> str:
    return ("Yes" if value else "No") if isinstance(value, bool) else str(value)


def for_page(
    condition: Condition, rubric: Iterable[RubricEntry], sides: Sequence[str]
) -> Condition:
    """For js/review/adapting.js: each rule's values are what its criterion's control posts."""
    criteria, rules = _by_id(rubric), []
    for rule in condition["rules"]:
        source = criteria[rule["criterion"]]
        kind = type_of(source).each
        # In the buttons' order, which says nothing about which side is the first.
        buttons = zip(kind.control(sides)[1], kind.control(Preference.values)[1], strict=True)
        values = [
            posted
            for (posted, *_), (meant, *_) in buttons
            if kind.guidance_key(meant) in rule["values"]
        ]
        marks = type_of(source).is_on_places
        # A number may be typed, and a mark names an option by its id.
        if kind.is_quantity or (marks and kind.options):
            values = rule["values"]
        rules.append(rule | {"values": values, "numbers": kind.is_quantity, "marks": marks})
    return {"join": condition["join"], "rules": rules}
