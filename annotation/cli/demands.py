"""Checking a report against what `tracejury check` demands. No figure is computed here."""

from dataclasses import dataclass, field
from typing import Any

from accounts.base.errors import Invalid
from accounts.base.text import counted

Block = dict[str, Any]

HOLDS, FAILS, UNKNOWN = "holds", "does_not_hold", "could_not_check"
# 9 of 10 may be 0.8999999999999999 as a mean.
_ROUNDING = 1e-9
# By figure: the part of a criterion's report that has it, its name, and why it may be absent.
_FIGURES = {
    "pass_rate": ("findings", "the pass rate", "no answer so far counts as a pass or a fail"),
    "alpha": ("agreement", "agreement (alpha)", "no item has two reviewers’ answers to compare"),
    "raw_agreement": (
        "agreement",
        "raw agreement",
        "no item has two reviewers’ answers to compare",
    ),
}


@dataclass
class Finding:
    demand: str
    criterion: str
    outcome: str
    reason: str
    figures: Block = field(default_factory=dict)


def overall(findings: list[Finding]) -> str:
    outcomes = {each.outcome for each in findings}
    return next(each for each in (FAILS, UNKNOWN, HOLDS) if each in outcomes)


def criterion_in(report: Block, key: str | None) -> Block:
    """The report's block for this key.

    A criterion that has left the rubric is refused, since its figures no longer change.
    """
    asked = {each["key"]: each for each in report["criteria"] if each["name"] == each["key"]}
    scored = [name for name, each in asked.items() if each["type"] != "freeform"]
    if key is None and len(scored) == 1:
        return dict(asked[scored[0]])
    if key not in asked:
        fault = "Say which --criterion" if key is None else f"The rubric has no “{key}”"
        raise Invalid(f"{fault}. Its criteria are: {', '.join(asked) or 'none'}.")
    return dict(asked[key])


def at_least(criterion: Block, figure: str, least: float, *, lower_bound: bool) -> Finding:
    part, noun, why_absent = _FIGURES[figure]
    block = criterion[part] or {}
    value, interval = block.get(figure), block.get(f"{figure}_interval")
    n = block.get(f"{figure}_n", 0)
    figures = {"least": least, "value": value, "interval": interval, "n": n}
    figures["compared"] = compared = (interval and interval[0]) if lower_bound else value
    subject = f"{noun} of “{criterion['key']}”"
    items = counted(n, "item")
    if compared is None:
        missing = "it has no interval" if value is not None else block.get(f"{figure}_missing")
        why = f"{missing} ({items})" if missing else why_absent
        return Finding(
            figure, criterion["key"], UNKNOWN, f"{subject} is not known: {why}.", figures
        )
    holds = compared >= least - _ROUNDING
    # Enough digits that a figure just short of the bar does not print as the bar.
    digits = next(d for d in range(3, 12) if holds or round(compared, d) < least)

    def shown(number: float) -> str:
        return f"{round(number, digits):.12g}"

    likely = f" (likely {shown(interval[0])} to {shown(interval[1])})" if interval else ""
    which = "The lower end" if lower_bound else "That"
    reason = (
        f"{subject} is {shown(value or 0)} on {items}{likely}. "
        f"{which} is {'at least' if holds else 'below'} {least:.12g}."
    )
    return Finding(figure, criterion["key"], HOLDS if holds else FAILS, reason, figures)


def decided(criterion: Block, wanted: str | None) -> Finding:
    """A winner has a decided match-up in its favour against every other model."""
    key, winners = criterion["key"], criterion["winners"] or {}
    matchups, stopping = winners.get("matchups", []), winners.get("stopping")

    def own(model: str) -> list[Block]:
        return [each for each in matchups if model in (each["model"], each["opponent"])]

    best = stopping["best"] if stopping else []
    winner = next((m for m in best if all(each["decided"] == m for each in own(m))), None)

    def finding(outcome: str, reason: str) -> Finding:
        return Finding("winner", key, outcome, reason, {"wanted": wanted, "winner": winner})

    if not winners:
        return finding(UNKNOWN, f"“{key}” is no vote between two sides, so it has no winner.")
    if not stopping:
        return finding(UNKNOWN, f"“{key}” has no winner yet. {winners['summary']}")
    if wanted is not None and not own(wanted):
        models = ", ".join(each["model"] for each in winners["models"])
        return finding(UNKNOWN, f"“{key}” has no votes on “{wanted}”. The models are: {models}.")
    if winner and wanted in (None, winner):
        return finding(HOLDS, f"{winner} is the decided winner on “{key}”.")
    for each in own(wanted) if wanted else ():
        if each["decided"] not in (None, wanted):
            return finding(FAILS, f"{each['decided']} is decided to beat {wanted} on “{key}”.")
    outcome = FAILS if stopping["can_stop"] else UNKNOWN
    return finding(outcome, f"“{key}” has no decided winner. {stopping['summary']}")


def cautions(report: Block, criterion: Block) -> list[str]:
    held, stopping = report["held_back_items"], (criterion["winners"] or {}).get("stopping") or {}
    said = [
        held and f"Items left out until this key’s member has reviewed them: {held:,}.",
        report["weighting"],
        stopping.get("warning"),
    ]
    return [each for each in said if each]
