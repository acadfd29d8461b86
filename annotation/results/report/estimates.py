"""What a sample says without a judge, and how many more labels would make an estimate closer."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from accounts.base.text import counted
from annotation.queues.models import Sample
from annotation.queues.rules.top_ups import largest_size, why_no_top_up
from annotation.queues.votes.arrays import Mask, Votes
from annotation.queues.votes.scales import Scale
from annotation.results.report.corrected import (
    Sampling,
    about_sample,
    sample_warnings,
    strata_in,
    strata_rows,
    too_early,
)
from annotation.results.report.judge import HumanValues
from annotation.results.report.parts import Groups, figure
from annotation.results.statistics.averages import mean
from annotation.results.statistics.corrected_rate import MIN_LABELLED, Stratum, corrected_pass_rate
from annotation.results.statistics.estimate import Estimate
from annotation.results.statistics.planning import (
    Strata,
    allocate,
    in_proportion,
    is_measured,
    labels_needed,
)
from annotation.results.wording import MARGINS, Block, decimal, either_way, likely

_OFFERED = 3
_ALL = "all"


def from_people(
    sampling: Sampling, scale: Scale, votes: Votes, shown: Mask, groups: Groups
) -> Block | None:
    """None without a random sample, and for a criterion that has neither passes nor numbers."""
    sample, answers = sampling.sample, sampling.answers
    if sample is None or sampling.missing:
        return None
    human = HumanValues.of(answers.size, scale, votes)
    if not (human.has_verdicts or scale.is_number):
        return None
    items = sampling.among(answers.latest(human.answered, preferring=shown))
    values = human.passed if human.has_verdicts else human.values
    labelled = items[~np.isnan(values[items])]
    block = about_sample(sample, sample.population_size, len(labelled), len(items), left_out=0)
    block["group"] = groups.add(f"{scale.name}: the labelled sample", labelled)
    name = block["headline"] = "pass_rate" if human.has_verdicts else "mean"
    block["strata"] = []
    if not human.has_verdicts:
        limits = scale.criterion.min, scale.criterion.max
        estimate = mean(values[labelled], *limits, sampling.weights(labelled))
        estimate = estimate if len(labelled) >= MIN_LABELLED else Estimate.too_few(len(labelled))
    elif sample.design:
        strata = sampling.by_design(labelled)
        block["strata"] = strata_rows(sample, strata, values, scale.name, None, groups)
        estimate = corrected_pass_rate(list(strata_in(block["strata"]).values()))
    else:
        block["passed"] = int(values[labelled].sum())
        whole = Stratum(sample.population_size, len(labelled), block["passed"])
        estimate = corrected_pass_rate([whole])
    block |= figure(name, estimate)
    everything = f"all {counted(sample.population_size, sample.kind)}"
    if estimate.value is None:
        summary = too_early(f"what people would make of {everything}", block)
    elif human.has_verdicts:
        summary = f"People would pass about {likely(block, name, everything)}."
    else:
        summary = f"Over {everything}, people’s average would be about {likely(block, name)}."
    return {"summary": summary, **block, "warnings": sample_warnings(sample, block)}


def shares_for(sample: Sample, strata: Strata) -> Mapping[str, float]:
    """How a top-up splits. Once a weighted sample has measured its judge, its own labels decide."""
    if not sample.design:
        return in_proportion(strata)
    if is_measured(strata):
        return allocate(strata).shares
    return in_proportion(strata) | {
        name: share for name, share in sample.design["shares"].items() if name in strata
    }


def precision(sample: Sample, block: Block, margins: Sequence[float] = MARGINS) -> Block:
    """How close the estimate in `block` is, and what it would take to reach each closer margin."""
    name = block.get("headline", "corrected_pass_rate")
    interval = block[f"{name}_interval"]
    now = interval and (interval[1] - interval[0]) / 2
    left = block["population_size"] - block["labelled"] - block["human_ties"] - block["left_out"]
    wanted: dict[float, int] = {}
    if left > 0 and name != "mean":
        whole = Stratum(block["population_size"], block["labelled"], block.get("passed", 0))
        strata = strata_in(block["strata"]) or {_ALL: whole}
        shares = shares_for(sample, strata)
        for margin in [each for each in margins if now is None or each < now][:_OFFERED]:
            wanted[margin] = labels_needed(strata, shares, margin, counting_these=True)
            if wanted[margin] >= left:
                break
    elif left > 0 and now:
        # Four times the labels halve a mean's interval.
        wanted[now / 2] = 3 * block["labelled"]
    in_words = (lambda margin: f"±{decimal(margin)}") if name == "mean" else either_way
    steps = [
        _step(sample, block, min(left, labels), left)
        | {"margin": margin, "label": in_words(margin)}
        for margin, labels in wanted.items()
    ]
    summary = [] if now is None else [f"Its range spans {in_words(now)}."]
    if steps:
        summary.append(_in_words(sample, steps[0]))
    return {"summary": " ".join(summary), "margin": now, "steps": steps}


def _step(sample: Sample, block: Block, labels: int, left: int) -> Block:
    # A judge that is made here learns from half of the items, and only the rest count for it.
    usable = (block["labelled"] + 1) / (block["labelled"] + block["left_out"] + 1)
    labels = min(left, math.ceil(labels / usable))
    size = block["labelled"] + block["human_ties"] + block["left_out"] + labels
    can_grow = sample.size < size and not why_no_top_up(sample)
    return {
        "more_labels": labels,
        "is_everything": labels == left,
        "more_to_draw": max(0, size - sample.size),
        "size": min(size, largest_size(sample)) if can_grow else None,
    }


def _in_words(sample: Sample, step: Block) -> str:
    more, to_draw = step["more_labels"], step["more_to_draw"]
    takes = f"about {counted(more, 'more label')}"
    if step["is_everything"]:
        takes = f"labels on all the other {more:,}"
    sentence = f"To reach {step['label']} takes {takes}"
    if not to_draw:
        return f"{sentence}, which the sample already holds."
    if to_draw < more:
        sentence += f", of which {more - to_draw:,} are drawn already"
    return f"{sentence}. {why_no_top_up(sample)}".strip()
