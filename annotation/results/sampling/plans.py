"""How a sample would be drawn, and how many labels a precision takes, before and after."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from accounts.base.errors import Invalid
from accounts.base.text import counted, percent
from accounts.models import Member
from annotation.feedback.models import Feedback, Source
from annotation.queues.models import Queue, QueueKind, Sample
from annotation.queues.rubric.entries import starter_rubric
from annotation.queues.rules.samples import as_drawn
from annotation.queues.rules.weighted import RESERVE
from annotation.queues.votes.loading import Answers
from annotation.results.report.build import checks_in, estimates_from
from annotation.results.report.corrected import Sampling
from annotation.results.report.estimates import shares_for
from annotation.results.report.judge_scores import as_subject, said_by_judge
from annotation.results.report.judges import Check
from annotation.results.report.populations import Population, verdict_of, verdicts_on
from annotation.results.statistics.corrected_rate import MIN_LABELLED, Stratum
from annotation.results.statistics.planning import (
    FAILED,
    MANY_FAILS,
    PASSED,
    UNSCORED,
    Allocation,
    Strata,
    allocate,
    fail_share,
    in_proportion,
    is_measured,
    labels_needed,
)
from annotation.results.wording import MARGINS, Block, either_way
from annotation.search.matching import Matching
from annotation.traces.targets import Target

DEFAULT_MARGIN, SMALLEST_MARGIN, LARGEST_MARGIN = 0.05, 0.005, 0.25


@dataclass(frozen=True)
class Choice:
    """How to draw, going by one judge's verdicts on the population and the queue's labels."""

    check: Check
    judge: str
    strata: Strata
    allocation: Allocation
    summary: str

    @property
    def design(self) -> Block:
        return {
            "summary": self.summary,
            "judge": self.judge,
            "judge_key": self.check.key,
            "version": self.check.version_of(self.judge),
            "criterion": str(self.check.reader.scale.criterion.id),
            "shares": self.allocation.shares,
        }

    def strata_of(self, targets: Sequence[Target]) -> list[str]:
        return verdicts_on(targets, self.check.scores_in_use, self.judge, self.check.reader)


def choose(
    queue: Queue, member: Member | None, population: Population, size: int | None, plain: bool
) -> Choice | None:
    """None if no judge of the queue's criteria has passed or failed any of the population."""
    found = list(_judges(Answers(queue, member), population))
    if not found:
        return None
    # The judge that has scored the most; of those, the one whose criterion comes first.
    check, judge, strata = min(found, key=lambda each: each[2][UNSCORED].population)
    allocation, fails = allocate(strata), percent(fail_share(strata))
    labels = counted(sum(each.labelled for each in strata.values()), "label")
    is_odd_size = size is not None and not MIN_LABELLED <= size <= min(RESERVE, population.size - 1)
    if plain or (is_odd_size and allocation.is_weighted):
        why = "as asked" if plain else "since weighting suits neither so few nor so many"
        allocation, summary = Allocation(in_proportion(strata)), f"The sample is plain, {why}."
    elif allocation.is_weighted:
        basis = f"Going by the queue’s {labels}" if is_measured(strata) else "If it misses little"
        summary = (
            f"{as_subject(judge)} fails only {fails}, so up to {percent(allocation.shares[FAILED])}"
            f" of the first draw comes from its fails, and figures are weighted back. {basis}, "
            f"each label is then worth {allocation.gain:.1f} of a plain sample’s."
        )
    elif is_measured(strata) and 0 < fail_share(strata) <= MANY_FAILS:
        summary = (
            f"The sample is plain: {judge} fails {fails}, but going by the queue’s {labels}, "
            "drawing more of those would gain little or nothing."
        )
    else:
        summary = (
            f"The sample is plain: {judge} fails {fails}, and nothing shows that drawing more of "
            "those would help."
        )
    return Choice(check, judge, strata, allocation, summary)


def _judges(answers: Answers, population: Population) -> Iterator[tuple[Check, str, Strata]]:
    for check in checks_in(answers):
        scores = check.scores_in_use
        for judge in population.judges(scores):
            sizes = population.verdicts(scores, judge, check.reader)
            if sizes[PASSED] + sizes[FAILED]:
                yield check, judge, _measured(check, judge, sizes)


def _measured(check: Check, judge: str, sizes: Mapping[str, int]) -> Strata:
    said = said_by_judge(check.answers, check.scores_in_use).get(judge, {})
    human = check.tested_on(judge, check.version_of(judge))
    labels: dict[str, list[float]] = {PASSED: [], FAILED: [], UNSCORED: []}
    for item in np.flatnonzero(human.answered & ~np.isnan(human.passed)).tolist():
        if item in said:
            labels[verdict_of(check.reader, said[item])].append(float(human.passed[item]))
    return {name: Stratum(sizes[name], len(own), sum(own)) for name, own in labels.items()}


def _has_judge_for_new_queue(matching: Matching) -> bool:
    keys = [entry.criterion.key for entry in starter_rubric(QueueKind.SINGLE)]
    scores = Feedback.objects.filter(workspace=matching.workspace_id, key__in=keys)
    return Population.matching(matching).scores_on_it(scores.filter(source=Source.MACHINE)).exists()


def check_margin(margin: float) -> None:
    if not SMALLEST_MARGIN <= margin <= LARGEST_MARGIN:
        message = (
            f"A margin is from {SMALLEST_MARGIN} to {LARGEST_MARGIN}. For ±5 points, give 0.05."
        )
        raise Invalid(message, "margin")


def plan_sample(
    *,
    queue: Queue | None,
    matching: Matching,
    margin: float = DEFAULT_MARGIN,
    plain: bool = False,
) -> Block:
    """How many labels bring a pass rate within `margin`. None is a queue that is yet to be made."""
    check_margin(margin)
    population = Population.matching(as_drawn(matching))
    unknown = {UNSCORED: Stratum(population.size, 0, 0)}
    at_most = labels = labels_needed(unknown, in_proportion(unknown), margin, counting_these=False)
    choice = queue and choose(queue, matching.member, population, None, plain)
    if choice:
        labels = labels_needed(
            choice.strata, choice.allocation.shares, margin, counting_these=False
        )
    how = choice.summary if choice else ""
    if queue is None and not plain and _has_judge_for_new_queue(matching):
        how = "If their judge fails few, more of its fails are drawn, and weighted back."
    summary = f"A pass rate to {either_way(margin)} takes "
    if labels >= population.size:
        summary += f"labels on all {counted(population.size, matching.kind)}."
    elif choice and is_measured(choice.strata):
        summary += f"about {counted(labels, 'label')}, with the help of {choice.judge}."
    elif choice and labels < at_most:
        summary += (
            f"about {labels:,} labels if {choice.judge} misses little, or else up to {at_most:,}."
        )
    else:
        summary += f"at most {labels:,} labels: fewer if nearly all pass, or with a good judge."
    return {
        "summary": summary,
        "margin": margin,
        "population_size": population.size,
        "labels": labels,
        "labels_at_most": max(labels, at_most),
        "is_weighted": choice.allocation.is_weighted if choice else bool(how),
        "choice": how,
    }


def outlook(sample: Sample, member: Member | None, margin: float | None = None) -> list[Block]:
    """The report's estimates from this sample, each with its `criterion` and `precision`."""
    if margin is not None:
        check_margin(margin)
    if not sample.size:
        return []
    margins = MARGINS if margin is None else [margin]
    return estimates_from(Answers(sample.queue, member), str(sample.id), margins)


def top_up_shares(sample: Sample, member: Member | None) -> Mapping[str, float] | None:
    """None keeps the shares of the first draw."""
    if not sample.design:
        return None
    answers = Answers(sample.queue, member)
    sampling = Sampling(answers, None, str(sample.id))
    for check in checks_in(answers):
        if str(check.reader.scale.criterion.id) == sample.design["criterion"]:
            human = check.here
            labelled = sampling.among(human.answered & ~np.isnan(human.passed))
            strata = {
                name: Stratum(size, len(own), float(human.passed[own].sum()))
                for name, (size, own) in sampling.by_design(labelled).items()
            }
            return shares_for(sample, strata)
    return None
