"""For whom is it better or worse? Each criterion's figure in groups of items."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from accounts.base.errors import Invalid
from accounts.base.text import counted, shortened, storable
from annotation.queues.rounds import round_if_named
from annotation.queues.votes.arrays import Integers, Mask
from annotation.queues.votes.loading import Answers
from annotation.results.options import ReportOptions
from annotation.results.report.item_values import BUILT_IN, MOST_GROUPS, PREFIX, ItemValues, Values
from annotation.results.report.measures import Measured, measured
from annotation.results.report.parts import Groups, figure
from annotation.results.statistics.estimate import MIN_ITEMS
from annotation.results.statistics.standing_out import FALSE_ALARMS, StandingOut, standing_out
from annotation.results.wording import Block, listed, show

# The parts that nobody asked for read at most this many items. They are the list of keys to break
# down by, and the check on whether models differ.
MOST_SURVEYED = 2000
_LONGEST_LABEL = 120
OTHER = "(other)"


class Part(NamedTuple):
    value: str | None
    label: str
    #: "value"; "missing" for the items without one; "other" for the rarest values together.
    kind: str
    #: Positions in a `Measured`'s arrays.
    slots: Integers

    @property
    def name(self) -> str:
        return f"“{self.label}”" if self.kind == "value" else f"The group “{self.label}”"


def break_down(
    answers: Answers, criteria: list[Block], options: ReportOptions, groups: Groups
) -> Block:
    """Adds to each of `criteria`, and returns what goes at the top of the report.

    Only items with an answer that the asker may see are read, so nothing here tells of the model
    or the hidden fields of an item that they have yet to judge.
    """
    shown = answers.in_round(round_if_named(answers.queue, options.round))
    answered = np.zeros(answers.size, dtype=bool)
    for _, votes in answers.criteria:
        answered[votes.items] = True
    key, surveyed = options.by.strip(), ItemValues(answers, _some_of(answered & shown))
    top: Block = {"by": key or None, "breakdown": [], "breakdown_summary": None}
    top |= {"breakdown_keys": surveyed.keys(), "models_differ": None}
    if not key:
        if "model" in top["breakdown_keys"] and not answers.queue.is_pairwise:
            is_whole = len(surveyed.items) == (answered & shown).sum()
            top["models_differ"] = _models_differ(answers, criteria, shown, surveyed, is_whole)
        return top
    is_whole = len(surveyed.items) == answered.sum()
    values = surveyed if is_whole else ItemValues(answers, np.flatnonzero(answered).tolist())
    by_side = answers.queue.is_pairwise and key in ("model", "project")
    slots, own = _slots(answers, values, key, by_side)
    if own and key not in BUILT_IN and not any(own):
        raise _no_such_key(key, top["breakdown_keys"])
    kept = shown[slots % max(answers.size, 1)].tolist()
    parts = _parts(
        key, values, ((s, v) for s, v, k in zip(slots.tolist(), own, kept, strict=True) if k)
    )
    blocks: list[tuple[bool, bool, int, Block]] = []
    for criterion, block, each in measured(answers, criteria, shown, values, by_side):
        block |= _breakdown(criterion["name"], key, each, parts, groups)
        is_chosen = options.criterion in (criterion["key"], criterion["id"])
        blocks.append((not is_chosen, not each.measures, len(blocks), block))
    if blocks:
        top |= {name: min(blocks)[-1][name] for name in ("breakdown", "breakdown_summary")}
    return top


def _some_of(kept: Mask) -> list[int]:
    """At most `MOST_SURVEYED` items, drawn at random with a fixed seed.

    Taking every tenth item could pick the same model each time.
    """
    items = np.flatnonzero(kept)
    if len(items) > MOST_SURVEYED:
        items = np.sort(np.random.default_rng(0).choice(items, MOST_SURVEYED, replace=False))
    return list(items.tolist())


def _no_such_key(key: str, offered: list[str]) -> Invalid:
    name = shortened(storable(key.removeprefix(PREFIX)), _LONGEST_LABEL)
    others = listed(list(dict.fromkeys([*BUILT_IN, *offered]))[:20])
    return Invalid(f"No reviewed item has the metadata key “{name}”. There are {others}.", "by")


def _slots(
    answers: Answers, values: ItemValues, key: str, by_side: bool
) -> tuple[Integers, list[Values]]:
    items = np.array(values.items, dtype=np.intp)
    if not by_side:
        return items, values.of(key)
    first, second = values.of_side(key, 0), values.of_side(key, 1)
    if first == second:
        # The experiments differ in something else, such as the prompt.
        first, second = values.of_side("project", 0), values.of_side("project", 1)
    # A model that is on both sides neither wins nor loses.
    pairs = list(zip(first, second, strict=True))
    differ = np.array([a != b for a, b in pairs], dtype=bool)
    own = [a - b for a, b in pairs if a != b] + [b - a for a, b in pairs if a != b]
    return np.concatenate([items[differ], items[differ] + answers.size]), own


def _parts(key: str, values: ItemValues, slots: Iterator[tuple[int, Values]]) -> list[Part]:
    members: dict[str | None, list[int]] = defaultdict(list)
    for slot, own in slots:
        for value in own or (None,):
            members[value].append(slot)
    missing = members.pop(None, [])
    ranked = sorted(map(str, members), key=lambda value: (-len(members[value]), value))
    long = values.spelt_out(ranked[:MOST_GROUPS])
    parts: list[Part] = []
    labels: set[str] = set()
    for value in ranked[:MOST_GROUPS]:
        text = storable(long.get(value, value))
        label = shortened(text, _LONGEST_LABEL)
        # Prompts often differ only near their ends, and a label also names its group of items.
        label = f"{label} ({len(parts) + 1})" if label in labels else label
        labels.add(label)
        parts.append(Part(text, label, "value", np.array(members[value])))
    if rare := ranked[MOST_GROUPS:]:
        together = np.unique([slot for value in rare for slot in members[value]])
        parts.append(Part(OTHER, counted(len(rare), "other value"), "other", together))
    if missing:
        parts.append(Part(None, f"No {key.removeprefix(PREFIX)}", "missing", np.array(missing)))
    return parts


def _breakdown(name: str, key: str, each: Measured, parts: list[Part], groups: Groups) -> Block:
    parts = [part._replace(slots=part.slots[each.answered[part.slots]]) for part in parts]
    parts = [part for part in parts if len(part.slots)]
    compared, found = _compare(each, parts, FALSE_ALARMS)
    rows = []
    for position, part in enumerate(parts):
        title = f"{name}, by {key}: {part.name if part.kind == 'value' else part.label}"
        rows.append(
            {
                "value": part.value,
                "label": part.label,
                "kind": part.kind,
                "items": len(part.slots),
                **each.figures(part.slots),
                "stands_out": found is not None and found.group == position,
                "group": groups.add(title, part.slots % each.size),
            }
        )
    headline = each.measures[0].name if each.measures else None

    def place(row: Block) -> tuple[bool, bool, bool, float]:
        value = row[headline] if headline else None
        figure = 0 if value is None else -value if each.by_side else value
        return not row["stands_out"], row["kind"] != "value", value is None, figure

    rows.sort(key=place)
    if found:
        summary = _sentence(each, parts[found.group], found)
        if compared > 2:
            summary += f" That is more than chance would give among {compared} groups."
    else:
        summary = _nothing_found(key, each, rows, compared)
    return {
        "breakdown": rows,
        "breakdown_summary": summary,
        "breakdown_headline": headline,
        "breakdown_about": each.measures[0].about if each.measures else "",
    }


def _compare(each: Measured, parts: list[Part], level: float) -> tuple[int, StandingOut | None]:
    """Find a group that stands out. Pairs' sides are not tested, as they are not independent."""
    tested = [] if each.by_side else [measure.values for measure in each.tested]
    return standing_out(tested, [part.slots for part in parts], each.weights, level)


def _sentence(each: Measured, part: Part, found: StandingOut) -> str:
    measure = each.tested[found.measure]
    rest = np.setdiff1d(np.flatnonzero(each.answered), part.slots)
    own, others = (
        show(figure(measure.name, each.estimate(measure, slots)), measure.name)
        for slots in (part.slots, rest)
    )
    items = counted(own.n, "item")
    got = "a mark" if each.scale.kind.is_on_places else f"“{measure.about}”"
    said = {
        "pass_rate": f"{own.value} of its {items} passed",
        "mean": f"its {items} average {own.value}",
        "share": f"{own.value} of its {items} got {got}",
        "win_rate": f"{measure.about} wins {own.value} of its {counted(own.n, 'pair')}",
    }[measure.name]
    return (
        f"{part.name} stands out: {said} (likely {own.interval}), "
        f"against {others.value} for the other {others.n:,}."
    )


def _nothing_found(key: str, each: Measured, rows: list[Block], compared: int) -> str:
    name = key.removeprefix(PREFIX)
    if not rows:
        return f"No pair has a different {name} on each side." if each.by_side else "No item yet."
    if len(rows) == 1:
        if rows[0]["kind"] == "missing":
            return f"None of these items has a {name}."
        return f"All of these items have the {name} “{rows[0]['label']}”."
    if not each.measures:
        return f"The answers fall into {len(rows)} groups."
    if each.by_side and (best := show(rows[0], each.measures[0].name)).value:
        what = "win rate" if each.measures[0].name == "win_rate" else "share of marked answers"
        return (
            f"“{rows[0]['label']}” has the highest {what}, {best.value} (likely {best.interval})."
        )
    if not compared:
        return (
            f"It is too early to compare: that takes {MIN_ITEMS} items in a group and outside it."
        )
    among = f", allowing for the {compared} that were compared" if compared > 2 else ""
    return f"No group clearly differs from the rest{among}."


def _models_differ(
    answers: Answers, criteria: list[Block], shown: Mask, values: ItemValues, is_whole: bool
) -> str | None:
    """A sentence if one model stands out. All criteria share one allowance of false alarms."""
    known = [pair for pair in zip(values.items, values.of("model"), strict=True) if pair[1]]
    parts = _parts("model", values, iter(known))
    has_model = np.isin(np.arange(answers.size), [item for item, _ in known])
    tried = [
        (criterion["name"], each.only(has_model))
        for criterion, _, each in measured(answers, criteria, shown, values, False, cheaply=True)
        if each.measures
    ]
    clearest: list[tuple[float, str]] = []
    for name, each in tried:
        if found := _compare(each, parts, FALSE_ALARMS / len(tried))[1]:
            where = "" if is_whole else f", going by {len(values.items):,} of the items"
            sentence = _sentence(each, parts[found.group], found)
            clearest.append((found.p_value, f"The models differ on {name}{where}. {sentence}"))
    return min(clearest)[1] if clearest else None
