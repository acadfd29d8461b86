"""Can the LLM judge be trusted? One judge's values against people's on the same items."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from accounts.base.text import counted, percent
from annotation.queues.votes.arrays import (
    Floats,
    Integers,
    Mask,
    Votes,
    averages,
    majorities,
    spread,
)
from annotation.queues.votes.scales import Scale
from annotation.results.report.agreement import RELIABLE, TENTATIVE
from annotation.results.report.judge_reading import Reader, describe
from annotation.results.report.judge_scores import UNNAMED, Said, as_subject
from annotation.results.report.parts import Groups, figure
from annotation.results.statistics.agreement import cohen_kappa
from annotation.results.statistics.averages import are_even, mean, pearson, proportion
from annotation.results.statistics.weighted_table import WeightedTable
from annotation.results.wording import Block, decimal, likely, only

MAX_CLASSES = 12
MAX_UNREADABLE_SHOWN = 10
#: On a scale with no pass mark, a judge disagrees when it is off by this share of the scale.
FAR_APART = 0.25
_WEIGHTED = " Its rates are weighted back to what was sampled from; counts are of these items."


@dataclass(frozen=True)
class HumanValues:
    """By item: the adjudicated value, else the majority or the mean. NaN for none or a tie."""

    answered: Mask
    values: Floats
    passed: Floats
    has_verdicts: bool

    @classmethod
    def of(cls, size: int, scale: Scale, votes: Votes) -> "HumanValues":
        votes = votes.final
        combine = averages if scale.is_number else majorities
        valued = votes.without_tiebreaks if scale.is_number else votes
        values = spread(size, *combine(valued.items, valued.values))
        passed = spread(size, *majorities(votes.items, votes.passed))
        if scale.is_number and scale.criterion.pass_threshold is not None:
            passed = scale.each_passed(values)
        answered = np.bincount(valued.items, minlength=size) > 0
        return cls(answered, values, passed, votes.has_verdicts)


def check_judge(
    judge: str,
    said: dict[int, Said],
    human: HumanValues,
    reader: Reader,
    groups: Groups,
    weights: Floats | None = None,
) -> Block:
    """`weights` are those of `Answers`."""
    scale = reader.scale
    title = scale.name if judge == UNNAMED else f"{scale.name}, {judge}"
    items = np.array(sorted(said), dtype=np.intp)
    items = items[human.answered[items]]
    weights = np.ones(len(items)) if weights is None else weights[items]
    kinds: dict[Said, int] = {}
    kind_of = [kinds.setdefault(said[item], len(kinds)) for item in items.tolist()]
    readings = np.array([reader.read(each) for each in kinds], dtype=float).reshape(-1, 2)
    values, passed = readings[np.array(kind_of, dtype=np.intp)].T
    if not human.has_verdicts:
        passed = np.full(len(items), np.nan)
    # A judge that only passes and fails is compared on that, whatever the criterion's options.
    on_verdicts = bool(np.isnan(values[~np.isnan(passed)]).any())
    on_verdicts |= scale.is_number and not np.isnan(passed).all()
    theirs, ours = (passed, human.passed[items]) if on_verdicts else (values, human.values[items])
    unreadable = np.isnan(theirs)
    tied = ~unreadable & np.isnan(ours)
    compared = ~unreadable & ~tied
    block: Block = {
        "judge": judge,
        "is_weighted": not are_even(weights),
        "items": int(compared.sum()),
        "unscored": int(human.answered.sum()) - len(items),
        "unreadable": int(unreadable.sum()),
        "unreadable_values": _unreadable(items[unreadable], said, title, groups),
        "human_ties": int(tied.sum()),
        "human_ties_group": groups.add(f"{title}: reviewers were tied", items[tied]),
    }
    theirs, ours, kept = theirs[compared], ours[compared], items[compared]
    if scale.is_number and not on_verdicts and len(kept):
        differs = np.abs(theirs - ours) >= far_apart(scale, ours)
        labels, codes = _number_classes(scale, np.concatenate([ours, theirs]))
    else:
        differs = theirs != ours
        block |= _matches(ours, theirs, weights[compared])
        labels, codes = _classes(scale, np.concatenate([ours, theirs]), on_verdicts)
    block |= _confusion(labels, codes.reshape(2, -1), kept, title, groups)
    if not np.isnan(passed).all():
        block |= _error_rates(*_known_to_both(human.passed[items], passed, weights))
    if scale.is_number and not np.isnan(values).all():
        block |= _closeness(scale, *_known_to_both(human.values[items], values, weights))
    block["disagreements"] = int(differs.sum())
    block["group"] = groups.add(f"{title}: the judge and people differed", kept[differs])
    return {"summary": _summary(block) + _WEIGHTED * block["is_weighted"], **block}


def far_apart(scale: Scale, values: Floats) -> float:
    """The gap from which two numbers count as different answers."""
    low, high = scale.span(values)
    return max((high - low) * FAR_APART, 1e-9)


def _unreadable(items: Integers, said: dict[int, Said], title: str, groups: Groups) -> list[Block]:
    by_words = defaultdict(list)
    for item in items.tolist():
        by_words[describe(said[item])].append(item)
    commonest = sorted(by_words.items(), key=lambda entry: (-len(entry[1]), entry[0]))
    if rest := [item for _, own in commonest[MAX_UNREADABLE_SHOWN:] for item in own]:
        commonest[MAX_UNREADABLE_SHOWN:] = [("(other values)", rest)]
    return [
        {"value": words, "items": len(own), "group": groups.add(f"{title}: {words}", np.array(own))}
        for words, own in commonest
    ]


def _classes(scale: Scale, values: Floats, on_verdicts: bool) -> tuple[list[str], Integers]:
    if on_verdicts:
        return ["Pass", "Fail"], (1 - values).astype(np.intp)
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    shown = distinct[np.argsort(-counts, kind="stable")].tolist()[:MAX_CLASSES]
    if not scale.is_multiple:
        everything = len(scale.options) <= MAX_CLASSES and not scale.is_number
        shown = [option for option in scale.options if everything or option in shown]
    places = [shown.index(value) if value in shown else len(shown) for value in distinct.tolist()]
    labels = [scale.label(value) for value in shown] + ["Other"] * (len(shown) in places)
    return labels, np.array(places, dtype=np.intp)[codes]


def _number_classes(scale: Scale, values: Floats) -> tuple[list[str], Integers]:
    # The mean of several whole numbers is shown with the nearest one.
    whole = scale.criterion.whole_numbers
    return scale.bands(np.floor(values + 0.5) if whole else values)


def _confusion(
    labels: list[str], codes: Integers, items: Integers, title: str, groups: Groups
) -> Block:
    """Rows are people's answers and columns the judge's."""
    cells = [
        [items[(codes[0] == row) & (codes[1] == column)] for column in range(len(labels))]
        for row in range(len(labels))
    ]
    return {
        "labels": labels,
        "confusion": [[len(cell) for cell in row] for row in cells],
        "confusion_groups": [
            [
                groups.add(f"{title}: people said {ours}, the judge said {theirs}", cell)
                for theirs, cell in zip(labels, row, strict=True)
            ]
            for ours, row in zip(labels, cells, strict=True)
        ],
    }


def _matches(ours: Floats, theirs: Floats, weights: Floats) -> Block:
    if are_even(weights):
        accuracy = proportion(int((ours == theirs).sum()), len(ours))
        return figure("accuracy", accuracy) | figure("kappa", cohen_kappa(ours, theirs))
    table = WeightedTable(ours, theirs, weights)
    return figure("accuracy", table.accuracy()) | figure("kappa", table.kappa())


def _known_to_both(ours: Floats, theirs: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    both = ~np.isnan(ours) & ~np.isnan(theirs)
    return ours[both], theirs[both], weights[both]


def _error_rates(ours: Floats, theirs: Floats, weights: Floats) -> Block:
    table = None if are_even(weights) else WeightedTable(ours, theirs, weights)
    block: Block = {}
    for name, verdict in (("true_positive_rate", 1), ("true_negative_rate", 0)):
        given = theirs[ours == verdict]
        right = int((given == verdict).sum())
        block |= figure(name, table.recall(verdict) if table else proportion(right, len(given)))
    return block


def _closeness(scale: Scale, ours: Floats, theirs: Floats, weights: Floats) -> Block:
    block = figure("pearson", pearson(ours, theirs, weights))
    low, high = scale.criterion.min, scale.criterion.max
    if (low is not None and (theirs < low).any()) or (high is not None and (theirs > high).any()):
        return block | {"leaning": "other_scale"}
    bias = mean(theirs - ours, weights=weights)
    leaning = None
    if bias.interval and not bias.interval[0] <= 0 <= bias.interval[1]:
        generous = (bias.interval[0] > 0) != scale.criterion.lower_is_better
        leaning = "lenient" if generous else "strict"
    return block | figure("bias", bias) | {"leaning": leaning}


def _summary(block: Block) -> str:
    judge, items = block["judge"], counted(block["items"], "item")
    subject = as_subject(judge)
    if block["unreadable"] and not block["items"] + block["human_ties"]:
        return f"None of {judge}’s values can be read as an answer. Give a threshold or a mapping."
    if block.get("accuracy") is not None:
        sentence = f"{subject} matches people on {likely(block, 'accuracy', items)}"
        return f"{sentence}{_trust(block)}.{_weak_side(block)}{_leaning(block)}"
    if block.get("pearson") is not None:
        value = block["pearson"]
        how = "closely" if value >= RELIABLE else "roughly" if value >= 0.5 else "poorly"
        return f"{subject}’s scores follow people’s {how} on {items}.{_leaning(block)}"
    if block.get("bias") is not None:
        return f"The scores on {items} vary too little to correlate.{_leaning(block)}"
    return f"It is too early to say: {only(block['items'])} judged by both {judge} and people."


def _trust(block: Block) -> str:
    if block["kappa"] is None:
        return ", but one side always gave the same answer, so this says little"
    if block["kappa"] >= RELIABLE and block["kappa_interval"][0] >= TENTATIVE:
        return ", which is close enough to stand in for them"
    lowest, highest = block["kappa_interval"]
    if highest < TENTATIVE:
        return ", which is too far off to stand in for them"
    if lowest <= 0:
        return ", which could still be chance, so label more items"
    return ", so it is a useful guide, but keep checking it"


def _weak_side(block: Block) -> str:
    passes, fails = block.get("true_positive_rate"), block.get("true_negative_rate")
    if passes is None or fails is None:
        return ""
    if block["true_negative_rate_interval"][1] < block["true_positive_rate_interval"][0]:
        return f" It lets through {percent(1 - fails)} of what people fail."
    if block["true_positive_rate_interval"][1] < block["true_negative_rate_interval"][0]:
        return f" It fails {percent(1 - passes)} of what people pass."
    return ""


def _leaning(block: Block) -> str:
    if block.get("leaning") == "other_scale":
        return " It scores on another scale, so we cannot say whether it is strict or lenient."
    if block.get("bias") is None:
        return ""
    if not block["leaning"]:
        return " Its scores are neither clearly too strict nor too lenient."
    return f" Its scores are too {block['leaning']}, by {decimal(abs(block['bias']))} on average."
