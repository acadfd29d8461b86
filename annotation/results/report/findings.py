"""What did we find? A criterion's distribution and headline figure, and its change by round."""

from collections.abc import Callable

import numpy as np

from accounts.base.text import counted
from annotation.queues.votes.arrays import Floats, Votes, averages, distinct
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.scales import Scale
from annotation.results.failure_modes import CRITERION_KEY, NONE_OF_THESE
from annotation.results.report.parts import Groups, figure
from annotation.results.report.trends import in_a_sentence, trends
from annotation.results.statistics.averages import are_even, difference, mean, rate
from annotation.results.statistics.estimate import Estimate
from annotation.results.wording import Block, likely, listed, only, show

#: Works out one figure from any of a criterion's votes.
FigureOf = Callable[[Votes], Estimate]


def findings(answers: Answers, scale: Scale, votes: Votes, groups: Groups) -> Block:
    every_round = votes.without_tiebreaks.final
    votes, weights = answers.newest(every_round), answers.weights
    items = len(distinct(votes.items))
    block: Block = {
        "items": items,
        "settled_items": int(votes.settled.sum()),
        "group": groups.add(f"{scale.name}: answered", votes.items),
        "distribution": _distribution(scale, votes, weights, groups),
        "rounds": [],
        "trends": [],
    }
    figures: dict[str, FigureOf] = {}
    if votes.has_verdicts:
        figures["pass_rate"] = lambda own: share_of(own, own.passed, weights)
    if scale.is_number:
        figures["mean"] = lambda own: mean_of(scale, own, own.values, weights)
    if not figures and block["distribution"]:
        # Too few items have no shares yet, but they do have a most common answer.
        by = "share" if any(bar["share"] is not None for bar in block["distribution"]) else "items"
        shares = {
            option: bar[by] or 0
            for option, bar in zip(scale.options, block["distribution"], strict=True)
            if bar["label"] != NONE_OF_THESE or len(scale.options) == 1
        }
        top = max(shares, key=shares.__getitem__)
        figures["share"] = lambda own: share_of(own, scale.chose(own, top), weights)
        tied = [each for each, share in shares.items() if share and share > shares[top] - 1e-9]
        block["top_answers"] = [scale.options[each] for each in tied]
        block["top_answer"] = scale.options[top] if tied else None
    for name, figure_of in figures.items():
        block |= figure(name, figure_of(votes))
    block["headline"] = next(iter(figures), None)
    if figures:
        block["rounds"] = by_round(answers, scale.name, every_round, figures, groups)
        block["trends"] = trends(answers, block["rounds"], block["headline"])
    block["is_weighted"] = not are_even(weights[votes.items])
    return {"summary": _summary(scale, block), **block}


def mean_of(scale: Scale, votes: Votes, values: Floats, weights: Floats) -> Estimate:
    items, means = averages(votes.items, values)
    return mean(means, scale.criterion.min, scale.criterion.max, weights[items])


def share_of(votes: Votes, flags: Floats, weights: Floats) -> Estimate:
    items, shares = averages(votes.items, flags)
    return rate(shares, weights[items])


def bar_of(
    title: str,
    label: str,
    votes: Votes,
    flags: Floats,
    weights: Floats,
    groups: Groups,
    passes: bool | None = None,
) -> Block:
    """One bar of a chart: the items whose votes have these `flags`."""
    items = distinct(votes.items[flags > 0])
    return {
        "label": label,
        "items": len(items),
        "passes": passes,
        **figure("share", share_of(votes, flags, weights)),
        "group": groups.add(f"{title}: {label}", items),
    }


def _distribution(scale: Scale, votes: Votes, weights: Floats, groups: Groups) -> list[Block]:
    votes = votes.where(~np.isnan(votes.values))
    bars = []
    for label, flags, _, _ in scale.distribution(votes):
        passed = votes.passed[flags > 0]
        alike = len(passed) and not scale.is_multiple and (passed == passed[0]).all()
        passes = bool(passed[0]) if alike else None
        bars.append(bar_of(scale.name, label, votes, flags, weights, groups, passes))
    return bars


def by_round(
    answers: Answers, title: str, votes: Votes, figures: dict[str, FigureOf], groups: Groups
) -> list[Block]:
    round_of = answers.round_of[votes.items]
    blocks: list[Block] = []
    before: dict[str, Estimate] = {}
    for position in distinct(round_of[round_of >= 0]):
        own, round = votes.where(round_of == position), answers.rounds[position]
        block: Block = {"round": round.name}
        for name, figure_of in figures.items():
            now = figure_of(own)
            block |= figure(name, now)
            if name in before:
                block |= figure(f"{name}_change", difference(now, before[name]))
            before[name] = now
        block["group"] = groups.add(f"{title}: answered in {round.name}", own.items)
        blocks.append(block)
    return blocks if len(blocks) > 1 else []


def _summary(scale: Scale, block: Block) -> str:
    name = block["headline"]
    if not block["items"]:
        return "Nobody has answered this yet."
    if name is None:
        return f"Reviewers wrote something on {counted(block['items'], 'item')}."
    n = block[f"{name}_n"]
    if block[name] is None:
        return f"It is too early to say: {only(n)} so far."
    value, interval, items = show(block, name).value, show(block, name).interval, counted(n, "item")
    if block["is_weighted"]:
        items = counted(n, "weighted item")
    if name == "pass_rate":
        sentence = f"{value} of {items} passed (likely {interval})."
    elif name == "share":
        noun = "failure mode" if scale.criterion.key == CRITERION_KEY else "answer"
        names = listed([f"“{each}”" for each in block["top_answers"]])
        if not names:
            return f"No {noun} was found on any of the {counted(block['items'], 'item')}."
        if len(block["top_answers"]) > 1:
            return f"The most common {noun}s are {names}, each on {value} of the items."
        sentence = f"The most common {noun} is {names}, on {likely(block, name, items)}."
    else:
        better = ", and lower is better" if scale.criterion.lower_is_better else ""
        sentence = f"The average over {items} is {likely(block, name)}{better}."
    return sentence + _trend(block, f"{name}_change")


def _trend(block: Block, name: str) -> str:
    """Two rounds made by hand are one planned comparison. More are a series that is watched."""
    rounds, found = block["rounds"], block["trends"]
    if len(rounds) != 2 or not found or found[0]["series"]:
        return in_a_sentence(found)
    earlier, later = rounds
    low, high = later[f"{name}_interval"]
    period = f" From “{earlier['round']}” to “{later['round']}”"
    if low <= 0 <= high:
        return f"{period} there is no clear change."
    size = show(later, name).value.lstrip("+−")
    return f"{period} it {'rose' if low > 0 else 'fell'} by {size}."
