"""Finds the conditions of one `and` that describe the same feedback or metadata entry."""

from dataclasses import dataclass, field

from annotation.search.syntax import (
    Comparison,
    Expression,
    Junction,
    Search,
    Wrapper,
    values_in,
    walk,
)

FAMILIES = ("feedback", "metadata")


@dataclass
class Entry:
    family: str
    key: Expression | None = None
    details: list[Expression] = field(default_factory=list)


def split_entries(parts: tuple[Expression, ...]) -> tuple[list[Entry], list[Expression]]:
    """The entries, and the other parts. A second key begins a second entry."""
    entries: list[Entry] = []
    rest = list(parts)
    for family in FAMILIES:
        roles = [_role(part, family) for part in rest]
        others, found = [], [Entry(family)]
        for part, role in zip(rest, roles, strict=True):
            if role == "key":
                if found[-1].key:
                    found.append(Entry(family))
                found[-1].key = part
            # With no key, not(eq(feedback_source, "user")) asks for the lack of such feedback.
            elif role == "detail" and ("key" in roles or not _has_negation(part)):
                found[-1].details.append(part)
            else:
                others.append(part)
        entries += [entry for entry in found if entry.key or entry.details]
        rest = others
    return entries, rest


def metadata_combinations(expression: Expression) -> int:
    """How many pairs of a key and a value it asks about, where an entry names several keys."""
    total = 0
    for each in walk(expression):
        if isinstance(each, Junction) and each.operator == "and":
            for entry in split_entries(each.parts)[0]:
                keys = len(values_in(entry.key)) if entry.key else 0
                if entry.family == "metadata" and keys > 1:
                    total += keys * sum(len(values_in(detail)) or 1 for detail in entry.details)
    return total


def _role(part: Expression, family: str) -> str:
    if isinstance(part, Junction) and part.operator == "and":
        return ""
    fields = set()
    for each in walk(part):
        if isinstance(each, Comparison) and each.field.startswith(f"{family}_"):
            fields.add(each.field)
        elif isinstance(each, Comparison | Search) or each.operator in ("trace", "any_run"):
            return ""
    if f"{family}_key" not in fields:
        return "detail"
    joins = {each.operator for each in walk(part) if isinstance(each, Junction | Wrapper)}
    return "key" if len(fields) == 1 and joins <= {"or"} else ""


def _has_negation(part: Expression) -> bool:
    return any(isinstance(each, Wrapper) for each in walk(part))
