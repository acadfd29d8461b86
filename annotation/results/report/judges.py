"""Choosing the machine feedback to compare a criterion with, and checking each judge apart."""

from copy import copy
from dataclasses import replace
from functools import cached_property

from django.db.models import QuerySet

from accounts.base.errors import Invalid
from annotation.feedback.models import Criterion, Feedback
from annotation.feedback.types import type_of
from annotation.feedback.versions import in_use
from annotation.queues.votes.arrays import Mask, Votes
from annotation.queues.votes.scales import Scale
from annotation.results.options import ReportOptions
from annotation.results.report.corrected import Sampling, corrected
from annotation.results.report.judge import HumanValues, check_judge
from annotation.results.report.judge_reading import Reader
from annotation.results.report.judge_scores import Said, said_by_judge, scores_named
from annotation.results.report.judge_versions import LeftOut, about_version
from annotation.results.report.parts import Groups
from annotation.results.wording import Block

_FLATTERS = (
    "{:,} of the {:,} judged items were labelled again, and their newest labels count. "
    "Relabelling only the disagreements flatters the judge: where it agreed with a wrong label, "
    "nobody looked again."
)


def judges(
    sampling: Sampling,
    scale: Scale,
    votes: Votes,
    shown: Mask,
    options: ReportOptions,
    groups: Groups,
) -> list[Block]:
    """`votes` spans all rounds, since a sample's members may be in any; `shown` narrows them."""
    return [
        check.whole(judge, said, groups)
        for check in checks(sampling, scale, votes, shown, options)
        for judge, said in said_by_judge(sampling.answers, check.scores_in_use).items()
        if check.here.answered[list(said)].any()
    ]


def checks(
    sampling: Sampling, scale: Scale, votes: Votes, shown: Mask, options: ReportOptions
) -> "list[Check]":
    """One for each key whose scores the criterion is compared with."""
    asked = {
        key: ReportOptions(judge_key=key) for key in sampling.versions.keys_for(scale.criterion.id)
    }
    asked[options.judge_key or scale.criterion.key] = options
    return [Check(sampling, scale, votes, shown, own) for own in asked.values()]


class Check:
    """People's answers to one criterion, and how to read the scores of one key against them."""

    def __init__(
        self, sampling: Sampling, scale: Scale, votes: Votes, shown: Mask, options: ReportOptions
    ) -> None:
        self.sampling, self.answers, self.shown = sampling, sampling.answers, shown
        self.options, self.key = options, options.judge_key or scale.criterion.key
        scale, self._votes, self._assumed = _with_pass_rule(scale, votes, options.threshold)
        queue = self.answers.queue
        shared = Criterion.objects.shared().filter(workspace=queue.workspace_id, key=self.key)
        judged = scale.criterion if self.key == scale.criterion.key else shared.first()
        self.reader = Reader(
            scale,
            threshold=options.threshold,
            mapping=options.mapping,
            lower_is_better=bool(judged and judged.lower_is_better),
        )
        self.scores = scores_named(queue, self.key, asked_for=bool(options.judge_key))

    @property
    def scores_in_use(self) -> QuerySet[Feedback]:
        return self.scores.filter(in_use()) if self.sampling.versions.are_named else self.scores

    @cached_property
    def everywhere(self) -> HumanValues:
        return HumanValues.of(self.answers.size, self.reader.scale, self._votes)

    @cached_property
    def here(self) -> HumanValues:
        latest = self.answers.latest(self.everywhere.answered & self.shown)
        return replace(self.everywhere, answered=latest)

    @cached_property
    def sampled(self) -> HumanValues:
        """A sample's members that the chosen round lacks go by their newest labels."""
        latest = self.answers.latest(self.everywhere.answered, preferring=self.shown)
        return replace(self.everywhere, answered=latest)

    def version_of(self, judge: str) -> str | None:
        return self.sampling.versions.in_use(self.key, judge)

    def _left_out(self, judge: str, version: str | None) -> LeftOut:
        return self.sampling.versions.left_out(self.key, judge, version)

    def tested_on(self, judge: str, version: str | None) -> HumanValues:
        untested = self._left_out(judge, version).untested
        return replace(self.here, answered=self.here.answered & ~untested)

    def figures(
        self, judge: str, version: str | None, said: dict[int, Said], groups: Groups
    ) -> Block:
        """How one version compares with people, on the items that are a fair test of it."""
        human = self.tested_on(judge, version)
        block = check_judge(judge, said, human, self.reader, groups, self.answers.weights)
        block |= {"judge_key": self.key, "threshold": self.options.threshold}
        block["assumed"] = self._assumed
        return block | about_version(version, self._left_out(judge, version), self.here.answered)

    def whole(self, judge: str, said: dict[int, Said], groups: Groups) -> Block:
        """The figures of the version in use, with its estimate and warnings."""
        answers, version = self.answers, self.version_of(judge)
        answered, sampled = self.everywhere.answered, self.sampled.answered
        replaced = answered & ~answers.latest(answered)
        relabelled = answers.latest(replaced & ~sampled)
        block = self.figures(judge, version, said, groups) | {"corrected": None}
        if "true_positive_rate" in block:
            block["corrected"] = self.estimate(judge, said, groups)
        is_tested = ~self._left_out(judge, version).untested
        again, total = (int((mask & is_tested)[list(said)].sum()) for mask in (relabelled, sampled))
        block["warnings"] = [_FLATTERS.format(again, total)] if 0 < again < total else []
        return block

    def estimate(self, judge: str, said: dict[int, Said], groups: Groups) -> Block:
        """The corrected pass rate of the sample's population, and the judge's own."""
        scores, left_out = self.scores_in_use, self._left_out(judge, self.version_of(judge))
        return corrected(
            self.sampling, scores, judge, said, self.sampled, self.reader, groups, left_out
        )


def _with_pass_rule(
    scale: Scale, votes: Votes, threshold: float | None
) -> tuple[Scale, Votes, str]:
    """Where neither criterion nor reviewers say what passes, assume the obvious, and say so."""
    criterion = copy(scale.criterion)
    if scale.has_pass_rule or votes.has_verdicts:
        return scale, votes, ""
    if scale.is_number and threshold is not None:
        criterion.pass_threshold = threshold
        passing = f"{threshold:g} or {'less' if criterion.lower_is_better else 'more'}"
    elif not scale.is_number and len(scale.options) == 2:
        named = [value for value, label in scale.options.items() if label.casefold() == "pass"]
        criterion.passing_values = named or [sorted(scale.options)[not criterion.lower_is_better]]
        passing = f"“{scale.options[criterion.passing_values[0]]}”"
    elif threshold is not None:
        raise Invalid(
            f"A threshold gives pass or fail, but {scale.name} does not say which answers pass. "
            "Mark them in the rubric, or use a mapping.",
            "threshold",
        )
    else:
        return scale, votes, ""
    scale = copy(scale)
    scale.criterion, scale.kind = criterion, type_of(criterion)
    assumed = f"The rubric does not say what passes, so {passing} counts as a pass."
    return scale, replace(votes, passed=scale.each_passed(votes.values)), assumed
