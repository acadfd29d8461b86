"""What did we find? A criterion's distribution and headline figure, and its change by round."""

import numpy as np

from accounts.base.text import counted
from annotation.results.failure_modes import CRITERION_KEY, NONE_OF_THESE
from annotation.results.report.answers import Answers
from annotation.results.report.parts import Groups, figure
from annotation.results.report.scales import Scale
from annotation.results.report.votes import Votes, averages
from annotation.results.statistics.averages import difference, mean, rate
from annotation.results.statistics.estimate import Estimate
from annotation.results.wording import Block, likely, only, show


def findings(answers: Answers, scale: Scale, votes: Votes, groups: Groups) -> Block:
    votes = votes.final
    items = len(np.unique(votes.items))
    block: Block = {
        "items": items,
        "settled_items": int(votes.settled.sum()),
        "group": groups.add(f"{scale.name}: answered", votes.items),
        "distribution": _distribution(scale, votes, groups),
        "rounds": [],
    }
    names = [] if np.isnan(votes.passed).all() else ["pass_rate"]
    if scale.is_number:
        names.append("mean")
    top = None
    if not names and block["distribution"]:
        shares = [
            -1 if bar["label"] == NONE_OF_THESE else bar["share"] or 0
            for bar in block["distribution"]
        ]
        top = list(scale.options)[int(np.argmax(shares))]
        names = ["share"]
        block["top_answer"] = scale.options[top]
    for name in names:
        block |= figure(name, _headline(name, scale, votes, top))
    block["headline"] = names[0] if names else None
    if names:
        block["rounds"] = _rounds(answers, scale, votes, names, top, groups)
    return {"summary": _summary(scale, block), **block}


def _headline(name: str, scale: Scale, votes: Votes, top: float | None) -> Estimate:
    if name == "mean":
        values = averages(votes.items, votes.values)[1]
        return mean(values, scale.criterion.min, scale.criterion.max)
    shares = votes.passed if top is None else scale.includes(votes.values, top)
    return rate(averages(votes.items, shares)[1])


def _distribution(scale: Scale, votes: Votes, groups: Groups) -> list[Block]:
    votes = votes.where(~np.isnan(votes.values))
    if not len(votes):
        return []
    if scale.is_number:
        labels, bands = scale.bands(votes.values)
        chosen = [(bands == band).astype(float) for band in range(len(labels))]
    else:
        labels = list(scale.options.values())
        chosen = [scale.includes(votes.values, option) for option in scale.options]
    bars = []
    for label, flags in zip(labels, chosen, strict=True):
        items, passed = np.unique(votes.items[flags > 0]), votes.passed[flags > 0]
        alike = len(passed) and not scale.is_multiple and (passed == passed[0]).all()
        bars.append(
            {
                "label": label,
                "items": len(items),
                "passes": bool(passed[0]) if alike else None,
                **figure("share", rate(averages(votes.items, flags)[1])),
                "group": groups.add(f"{scale.name}: {label}", items),
            }
        )
    return bars


def _rounds(
    answers: Answers,
    scale: Scale,
    votes: Votes,
    names: list[str],
    top: float | None,
    groups: Groups,
) -> list[Block]:
    round_of = answers.round_of[votes.items]
    blocks: list[Block] = []
    before: dict[str, Estimate] = {}
    for position in np.unique(round_of[round_of >= 0]):
        own, round = votes.where(round_of == position), answers.rounds[position]
        block: Block = {"round": round.name}
        for name in names:
            now = _headline(name, scale, own, top)
            block |= figure(name, now)
            if name in before:
                block |= figure(f"{name}_change", difference(now, before[name]))
            before[name] = now
        block["group"] = groups.add(f"{scale.name}: answered in {round.name}", own.items)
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
    if name == "pass_rate":
        sentence = f"{value} of {items} passed (likely {interval})."
    elif name == "share":
        noun = "failure mode" if scale.criterion.key == CRITERION_KEY else "answer"
        answer = f"The most common {noun} is “{block['top_answer']}”"
        sentence = f"{answer}, on {likely(block, name, items)}."
    else:
        better = ", and lower is better" if scale.criterion.lower_is_better else ""
        sentence = f"The average over {items} is {likely(block, name)}{better}."
    return sentence + _trend(block["rounds"], f"{name}_change")


def _trend(rounds: list[Block], name: str) -> str:
    if not rounds or rounds[-1][name] is None:
        return ""
    earlier, later = rounds[-2:]
    low, high = later[f"{name}_interval"]
    period = f" From “{earlier['round']}” to “{later['round']}”"
    if low <= 0 <= high:
        return f"{period} there is no clear change."
    size = show(later, name).value.lstrip("+−")
    return f"{period} it {'rose' if low > 0 else 'fell'} by {size}."
