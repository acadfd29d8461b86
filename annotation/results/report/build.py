"""The one report behind the Results page, `tracejury report` and the API."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from uuid import UUID

import numpy as np

from accounts.base.errors import Invalid, NotFound
from accounts.models import Member
from annotation.queues.activity import log_activity
from annotation.queues.locks import managing
from annotation.queues.models import Activity, Queue, RubricEntry
from annotation.queues.rounds import round_if_named
from annotation.queues.rubric.conditions import in_words
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.votes.arrays import Mask, Votes
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.marks import marks_in
from annotation.queues.votes.scales import Scale
from annotation.queues.work.crew import excluded_from
from annotation.results.options import ReportOptions
from annotation.results.report.agreement import agreement, reviewers
from annotation.results.report.breakdown import break_down
from annotation.results.report.corrected import Sampling, describe_population
from annotation.results.report.estimates import from_people, precision
from annotation.results.report.findings import findings
from annotation.results.report.flags import reviewer_flags
from annotation.results.report.in_brief import in_brief
from annotation.results.report.judge_reading import Reader
from annotation.results.report.judge_scores import judge_keys
from annotation.results.report.judges import Check, checks, judges
from annotation.results.report.marked_items import MarkedItems
from annotation.results.report.marks_agreement import marks_agreement
from annotation.results.report.marks_found import marks_found
from annotation.results.report.outcomes import Sides
from annotation.results.report.parts import Groups
from annotation.results.report.winners import winners
from annotation.results.statistics.averages import are_even
from annotation.results.wording import MARGINS, ONLY_THESE, WEIGHTED, Block


def build_report(
    *, queue: Queue, member: Member | None, options: ReportOptions | None = None
) -> Block:
    """Every figure that `member` may see, ready for JSON. None is the command line."""
    report = _with_breakdown(Answers(queue, member), options or ReportOptions(), Groups())
    return report | {"in_brief": in_brief(report)}


def _with_breakdown(answers: Answers, options: ReportOptions, groups: Groups) -> Block:
    """The report with its breakdown. `report_on` has none: guests may not see projects or tags."""
    report = report_on(answers, options, groups)
    return report | break_down(answers, report["criteria"], options, groups)


def save_judge_comparison(
    *,
    queue: Queue,
    actor: Member,
    options: ReportOptions,
    within: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> None:
    """Save the judge options that reports use by default. Blank options clear them.

    `within` surrounds the write alone, since checking the options takes too long to hold a lock.
    """
    answers = Answers(queue, actor)
    criteria = _build(answers, options, Groups())["criteria"]
    if missing := missing_scores(criteria, options.judge_key):
        raise Invalid(missing, "judge_key")
    with within():
        _store_comparison(queue, actor, options, _checked_scale(answers, options))


def missing_scores(criteria: list[Block], judge_key: str) -> str:
    """A sentence if a report's `criteria` check no scores named `judge_key`, and else nothing."""
    checked = [check["judge_key"] for each in criteria for check in each["judges"]]
    if judge_key in ("", *checked):
        return ""
    return f"No reviewed item has a score named “{judge_key}”."


def set_judge_comparison(*, queue: Queue, actor: Member | None, options: ReportOptions) -> None:
    """As `save_judge_comparison`, but checked against the rubric alone: scores may come later."""
    scales = [Scale(entry.criterion, [], removed=False) for entry in rubric_of(queue)]
    if scale := _checked_among(scales, options):
        Reader(scale, mapping=options.mapping)  # It refuses a mapping to no answer.
    elif options.judge_comparison:
        raise Invalid("The rubric has nothing that a judge could be checked against.", "criterion")
    _store_comparison(queue, actor, options, scale)


def _store_comparison(
    queue: Queue, actor: Member | None, options: ReportOptions, scale: Scale | None
) -> None:
    saved = options.judge_comparison
    if saved and scale:
        # By ids, since the criterion and its options may be renamed.
        ids = {each.label.casefold(): each.id for each in reversed(scale.kind.options)}
        mapping = {
            said: ids.get(meant.casefold(), meant) for said, meant in options.mapping.items()
        }
        saved |= {"criterion": str(scale.criterion.id), "mapping": mapping}
    saved = saved or {}
    with managing(queue, actor) as fresh:
        if fresh.judge_comparison != saved:
            queue.judge_comparison = saved
            queue.save(update_fields=["judge_comparison"])
            log_activity(fresh, actor, Activity.Action.SETTINGS, "changed how the judge is checked")


def items_in_group(
    *, queue: Queue, member: Member | None, options: ReportOptions, group: str
) -> tuple[str, list[UUID]]:
    """The title and the items, in order, of a `group` named in the report for these options."""
    answers, groups = Answers(queue, member), Groups()
    _with_breakdown(answers, options, groups)
    if group not in groups:
        raise NotFound("No items are behind this figure any more. Go back to Results.", "group")
    title, items = groups[group]
    return title, [UUID(answers.item_ids[item]) for item in np.unique(items)]


def report_on(answers: Answers, options: ReportOptions, groups: Groups) -> Block:
    if answers.queue.judge_comparison and not options.judge_comparison:
        # The rubric may have changed since, and that must not cost anyone the rest of the report.
        with suppress(Invalid):
            return _build(answers, _with_saved(answers, options), groups)
    return _build(answers, options, groups)


def _with_saved(answers: Answers, options: ReportOptions) -> ReportOptions:
    saved = answers.queue.judge_comparison
    labels = {o.id: o.name for scale, _ in answers.criteria for o in scale.kind.options}
    mapping = {said: labels.get(meant, meant) for said, meant in saved["mapping"].items()}
    return replace(options, **saved | {"mapping": mapping})


def check_of(answers: Answers, scale: Scale, votes: Votes, key: str) -> Check:
    """The scores under `key`, read over all rounds as the report reads them."""
    given = Sampling(answers, None, ""), scale, votes, answers.in_round(None)
    if answers.queue.judge_comparison:
        with suppress(Invalid):
            saved = _with_saved(answers, ReportOptions())
            is_for_key = key == (saved.judge_key or scale.criterion.key)
            if is_for_key and _checked_scale(answers, saved) is scale:
                return Check(*given, saved)
    return Check(*given, ReportOptions(judge_key=key))


def checks_in(answers: Answers) -> list[Check]:
    """Each comparison with a judge that the report makes by itself, over all rounds."""
    sampling, shown = Sampling(answers, None, ""), answers.in_round(None)
    return [
        check
        for scale, votes, options in _as_saved(answers, sampling)
        for check in checks(sampling, scale, votes, shown, options)
    ]


def estimates_from(answers: Answers, sample_id: str, margins: Sequence[float]) -> list[Block]:
    """The report's estimates from one sample, without the work of the rest of it."""
    sampling, groups = Sampling(answers, None, sample_id), Groups()
    assert sampling.sample is not None
    shown, found = answers.in_round(None), []
    for scale, votes, options in _as_saved(answers, sampling):
        block = {"judges": judges(sampling, scale, votes, shown, options, groups)}
        for judge, estimate in _estimate(block, sampling, scale, votes, shown, groups, margins):
            found.append({"criterion": scale.name, "judge": judge, **estimate})
    return found


def _as_saved(answers: Answers, sampling: Sampling) -> list[tuple[Scale, Votes, ReportOptions]]:
    """The rubric's criteria that a judge could answer, each with its options for one."""
    saved, checked = ReportOptions(), None
    if answers.queue.judge_comparison:
        with suppress(Invalid):
            saved = _with_saved(answers, saved)
            if scale := _checked_scale(answers, saved):
                # It refuses a threshold or a mapping that no longer fits the rubric.
                Check(sampling, scale, dict(answers.criteria)[scale], answers.in_round(None), saved)
                checked = scale
    return [
        (scale, votes, saved if scale is checked else ReportOptions())
        for scale, votes in answers.criteria
        if not (scale.is_text or scale.removed)
    ]


def _estimate(
    block: Block,
    sampling: Sampling,
    scale: Scale,
    votes: Votes,
    shown: Mask,
    groups: Groups,
    margins: Sequence[float] = MARGINS,
) -> list[tuple[str | None, Block]]:
    """The criterion's estimates, each with its `precision`.

    They are the judges' corrected rates. If there are none, `block` gets an `estimate` from
    people's labels alone.
    """
    found = [(each["judge"], each["corrected"]) for each in block["judges"] if each["corrected"]]
    found = [(judge, estimate) for judge, estimate in found if estimate["sample"]]
    # What is asked only under a condition says nothing about all of the population.
    asked = [each.criterion_id for each in sampling.answers.rubric if not each.visible_if]
    if not found and scale.criterion.id in asked:
        block["estimate"] = from_people(sampling, scale, votes, shown, groups)
        found = [(None, block["estimate"])] if block["estimate"] else []
    for _, estimate in found:
        assert sampling.sample is not None
        estimate["precision"] = precision(sampling.sample, estimate, margins)
    return found


def _build(answers: Answers, options: ReportOptions, groups: Groups) -> Block:
    queue = answers.queue
    round = round_if_named(queue, options.round)
    shown = answers.in_round(round)
    checked = _checked_scale(answers, options)
    sampling = Sampling(answers, round, options.sample)
    is_weighted = not are_even(answers.weights[shown])
    sides = Sides(answers) if queue.is_pairwise else None
    criteria, marked_items = [], MarkedItems(answers)
    for scale, everywhere in answers.criteria:
        votes = everywhere.where(shown[everywhere.items])
        if scale.removed and not len(votes):
            continue
        block: Block = {
            "id": str(scale.criterion.id),
            "key": scale.criterion.key,
            "name": scale.name,
            "type": scale.criterion.type,
            "scope": scale.criterion.scope,
        }
        block |= {"findings": None, "winners": None, "agreement": None, "judges": []}
        block["estimate"] = None
        if marks := marks_in(answers, scale):
            on_places = answers, scale, marks, marks.answered(votes), marked_items, groups
            block |= {"findings": marks_found(*on_places), "agreement": marks_agreement(*on_places)}
        elif sides:
            block["winners"] = winners(answers, sides, scale, votes, groups)
        else:
            block["findings"] = findings(answers, scale, votes, groups)
        if not scale.is_text:
            block["agreement"] = agreement(answers, scale, votes, groups, ordinal=options.ordinal)
            own = options if scale is checked else ReportOptions()
            block["judges"] = judges(sampling, scale, everywhere, shown, own, groups)
            _estimate(block, sampling, scale, everywhere, shown, groups)
        if is_weighted and block["agreement"]:
            block["agreement"]["summary"] += ONLY_THESE
        _say_when_asked(block, answers.rubric)
        criteria.append(block)
    return {
        "queue": {"id": queue.public_id, "name": queue.name, "kind": queue.kind},
        "round": round and {"id": str(round.id), "name": round.name},
        "items": sum(each.item_count for each in ([round] if round else answers.rounds)),
        "reviewed_items": int(shown.sum()),
        "reviews": int(shown[answers.reviews.items].sum()),
        "tiebreak_reviews": int(shown[answers.reviews.items[answers.reviews.tiebreak]].sum()),
        "excluded_reviewers": sorted(str(each.member) for each in excluded_from(queue)),
        "held_back_items": answers.held_back(shown),
        "weighting": WEIGHTED if is_weighted else None,
        "criteria": criteria,
        "reviewers": reviewers(answers, shown, groups),
        "reviewer_flags": reviewer_flags(answers, shown, groups),
        "judge_keys": judge_keys(answers),
        "judge_comparison": options.judge_comparison,
        "samples": [
            {"id": str(each.id), "size": each.size, "population": describe_population(each)}
            for each in sampling.offered
        ],
    }


def _say_when_asked(block: Block, rubric: list[RubricEntry]) -> None:
    """An entry that a condition hid has no answer, so its figures are about fewer items."""
    conditions = {str(entry.criterion_id): entry.visible_if for entry in rubric}
    condition = conditions.get(block["id"])
    when = block["asked_when"] = in_words(condition, rubric) if condition else None
    for part in ("findings", "winners"):
        if when and block.get(part):
            block[part]["summary"] += f" It is asked only when {when}, and counts only where asked."


def _checked_scale(answers: Answers, options: ReportOptions) -> Scale | None:
    """The criterion that the judge options are for."""
    return _checked_among([scale for scale, _ in answers.criteria], options)


def _checked_among(scales: list[Scale], options: ReportOptions) -> Scale | None:
    scales = [scale for scale in scales if not scale.is_text]
    for wanted in (options.criterion, options.judge_key):
        for scale in scales:
            if wanted in (scale.criterion.key, str(scale.criterion.id)):
                return scale
        if options.criterion:
            keys = ", ".join(scale.criterion.key for scale in scales) or "none"
            message = (
                f"No judge can be checked against “{wanted}”. The criteria for that are: {keys}."
            )
            raise Invalid(message, "criterion")
    return next(iter(scales), None)
