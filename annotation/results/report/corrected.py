"""The corrected pass rate of the traces, runs or threads from which one sample was drawn."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts.base.errors import NotFound
from accounts.base.ids import as_uuid
from accounts.base.text import counted, percent
from annotation.feedback.models import Feedback
from annotation.queues.models import Round, Sample
from annotation.queues.votes.arrays import Floats, Integers, Mask
from annotation.queues.votes.loading import Answers
from annotation.results.report.judge import HumanValues
from annotation.results.report.judge_reading import Reader
from annotation.results.report.judge_scores import Said
from annotation.results.report.judge_versions import LeftOut, Versions
from annotation.results.report.parts import Groups, figure
from annotation.results.report.populations import Population, verdict_of
from annotation.results.statistics.averages import proportion, rate
from annotation.results.statistics.corrected_rate import (
    MIN_LABELLED,
    Stratum,
    corrected_pass_rate,
    human_only_pass_rate,
)
from annotation.results.statistics.planning import FAILED, PASSED, UNSCORED
from annotation.results.wording import Block, likely
from annotation.search.raw import raw_rows
from annotation.search.wording import describe

MAX_OFFERED = 50
_VERDICTS = {PASSED: "passed", FAILED: "failed", UNSCORED: "left without a verdict"}

#: By verdict: how many of the population have it, and the labelled items that do.
Split = dict[str, tuple[int, Integers]]


class Sampling:
    """The one sample that this report estimates from, or why there is none."""

    def __init__(self, answers: Answers, round: Round | None, sample_id: str) -> None:
        self.answers = answers
        samples = answers.queue.samples.filter(size__gt=0).order_by("-id")
        if sample_id:
            wanted = as_uuid(sample_id)
            self.sample = samples.filter(id=wanted).first() if wanted else None
            if self.sample is None:
                raise NotFound("This queue has no such sample.", "sample")
        if round:
            samples = samples.filter(
                Q(round=round) | Q(round=None) if round.is_default else Q(round=round)
            )
        newest = list(samples.order_by("was_capped", "-id")[:MAX_OFFERED])
        self.offered = [each for each in newest if not each.was_capped]
        if not sample_id:
            self.sample = next(iter(newest), None)
        self.missing = ""
        if self.sample is None:
            chosen = f"The items of “{round}”" if round else "These items"
            self.missing = (
                f"{chosen} were imported or picked by hand, so they are no random sample."
            )
        elif self.sample.was_capped:
            self.missing = (
                "A cap held the rule back in this period, so its items are no random sample."
            )

    @cached_property
    def versions(self) -> Versions:
        return Versions(self.answers)

    @cached_property
    def _strata(self) -> dict[int, str | None]:
        assert self.sample is not None
        members = dict(raw_rows(self.sample.members.filter(drawn=True), "target_key", "stratum"))
        keys = (target.key for target in self.answers.targets)
        return {at: members[key] for at, key in enumerate(keys) if key in members}

    @cached_property
    def items(self) -> list[int]:
        """The reviewed items of the sample's members, in any round."""
        return list(self._strata)

    def among(self, kept: Mask) -> Integers:
        """The `items` that are `kept`."""
        return np.array([item for item in self.items if kept[item]], dtype=np.intp)

    @cached_property
    def population(self) -> Population:
        assert self.sample is not None
        return Population.of(self.sample)

    @property
    def population_size(self) -> int:
        return self.population.size

    def by_design(self, items: Integers) -> Split:
        """Split by the verdicts at the time of the draw, since those decided each item's chance."""
        assert self.sample is not None
        names = np.array([self._strata[item] for item in items.tolist()], dtype=str)
        strata = self.sample.design["strata"]
        return {
            name: (strata[name]["population"], items[names == name])
            for name in _VERDICTS
            if name in strata
        }

    def weights(self, items: Integers) -> Floats:
        """How many of the population each of these members stands for, up to a common factor."""
        weights = np.ones(self.answers.size)
        if self.sample and self.sample.design:
            for size, own in self.by_design(items).values():
                weights[own] = size / max(1, len(own))
        return weights[items]


def describe_population(sample: Sample, *, with_dates: bool = True) -> str:
    words = f"{sample.kind}s of {sample.project_name or 'all projects'}"
    for word, moment in (("from", sample.window_start), ("to", sample.window_end)):
        if moment and with_dates:
            words += f" {word} {timezone.localtime(moment):%-d %b %Y %H:%M}"
    return words + (f" where {describe(sample.filter)}" if sample.filter else "")


def corrected(
    sampling: Sampling,
    scores: QuerySet[Feedback],
    judge: str,
    said: dict[int, Said],
    human: HumanValues,
    reader: Reader,
    groups: Groups,
    left_out: LeftOut | None = None,
) -> Block:
    sample, left_out = sampling.sample, left_out or LeftOut.nothing(sampling.answers.size)
    if sample is None or sampling.missing:
        summary = f"We cannot estimate how many of all traces pass. {sampling.missing}"
        return {"summary": summary, "sample": None}
    everywhere = sampling.population.verdicts(scores, judge, reader)
    items = sampling.among(human.answered)
    untested = items[:0]
    # A design's strata were fixed before the draw, so nothing that a judge learns can move them.
    if not sample.design:
        # Use only the half to test on. A hash chose it, so it is still a random sample. Leaving out
        # only the examples and mistakes that the judge learned from would leave the easier items.
        untested, items = items[left_out.untested[items]], items[~left_out.untested[items]]
        everywhere -= _learned_verdicts(sampling, said, reader, left_out)
    labelled = items[~np.isnan(human.passed[items])]
    if sample.design:
        split = sampling.by_design(labelled)
        alone = rate(human.passed[labelled], sampling.weights(labelled))
        alone = alone if len(labelled) >= MIN_LABELLED else human_only_pass_rate(0, len(labelled))
    else:
        verdicts = np.array(
            [verdict_of(reader, said.get(at)) for at in labelled.tolist()], dtype=str
        )
        split = {name: (everywhere[name], labelled[verdicts == name]) for name in _VERDICTS}
        alone = human_only_pass_rate(int(human.passed[labelled].sum()), len(labelled))
    rows = strata_rows(sample, split, human.passed, reader.scale.name, judge, groups)
    judged = everywhere[PASSED] + everywhere[FAILED]
    block: Block = {
        **about_sample(sample, sampling.population_size, len(labelled), len(items), len(untested)),
        **figure("corrected_pass_rate", corrected_pass_rate(list(strata_in(rows).values()))),
        **figure("judge_pass_rate", proportion(everywhere[PASSED], judged)),
        **figure("human_pass_rate", alone),
        "strata": rows,
        "group": groups.add(f"{reader.scale.name}: the labelled sample", labelled),
    }
    return {"summary": _summary(judge, block), **block, "warnings": sample_warnings(sample, block)}


def about_sample(
    sample: Sample, population: int, labelled: int, answered: int, left_out: int
) -> Block:
    return {
        "sample": str(sample.id),
        "sample_size": sample.size,
        "kind": sample.kind,
        "design": sample.design,
        "population": describe_population(sample),
        "population_size": population,
        "labelled": labelled,
        "human_ties": answered - labelled,
        "left_out": left_out,
    }


def strata_rows(
    sample: Sample, split: Split, passed: Floats, title: str, judge: str | None, groups: Groups
) -> list[Block]:
    judge, when = (sample.design["judge"], " at the draw") if sample.design else (judge, "")
    return [
        {
            "stratum": name,
            "verdict": _VERDICTS[name],
            **vars(Stratum(size, len(own), int(passed[own].sum()))),
            "group": groups.add(
                f"{title}: sampled {sample.kind}s that {judge} {_VERDICTS[name]}{when}", own
            ),
        }
        for name, (size, own) in split.items()
        if size
    ]


def strata_in(rows: Sequence[Block]) -> dict[str, Stratum]:
    return {
        row["stratum"]: Stratum(row["population"], row["labelled"], row["passed"]) for row in rows
    }


def _learned_verdicts(
    sampling: Sampling, said: dict[int, Said], reader: Reader, left_out: LeftOut
) -> Counter[str]:
    """The judge's verdicts on the members of the population whose labels it learned from."""
    learned = {sampling.answers.refs[at]: at for at in np.flatnonzero(left_out.learned).tolist()}
    among = sampling.population.among(learned)
    return Counter(verdict_of(reader, said.get(learned[refs])) for refs in among)


def too_early(what: str, block: Block) -> str:
    return (
        f"It is too early to say {what}: people have labelled {block['labelled']:,} of the "
        f"sample, and it takes at least {MIN_LABELLED}."
    )


def _summary(judge: str, block: Block) -> str:
    traces = counted(block["population_size"], block["kind"])
    if not block["population_size"]:
        return f"The {block['kind']}s from which this sample was drawn are gone. Draw a new sample."
    if block["corrected_pass_rate"] is None:
        return too_early(f"how many of the {traces} pass", block)
    sentence = f"People would pass about {likely(block, 'corrected_pass_rate', f'all {traces}')}."
    if block["judge_pass_rate"] is None:
        return sentence
    return f"{sentence} Left uncorrected, {judge} says {percent(block['judge_pass_rate'])}."


def sample_warnings(sample: Sample, block: Block) -> list[str]:
    warnings = []
    if (waiting := sample.size - block["labelled"] - block["human_ties"] - block["left_out"]) > 0:
        warnings.append(
            f"Not labelled yet: {waiting:,} of the {sample.size:,} sampled. If people pass over "
            "the hard ones, the estimate leans towards the easy ones."
        )
    if untested := block["left_out"]:
        warnings.append(
            f"Left out, as the judge learns from them: {counted(untested, 'sampled item')}."
        )
    if ties := block["human_ties"]:
        warnings.append(f"Left out until settled: {counted(ties, 'item')} with tied reviewers.")
    if sample.closed_at and block["population_size"] != sample.population_size:
        warnings.append(
            f"The sample was drawn from {counted(sample.population_size, sample.kind)}, but "
            f"{block['population_size']:,} match now. Draw a new one to be safe."
        )
    warnings += [
        f"No labelled {sample.kind} is among the {row['population']:,} that the judge "
        f"{row['verdict']}, so the interval is wide."
        for row in block["strata"]
        if block["labelled"] and not row["labelled"]
    ]
    return warnings
