"""The one report behind the Results page, `tracejury report` and the API."""

from uuid import UUID

import numpy as np

from accounts.base.errors import Invalid, NotFound
from accounts.models import Member
from annotation.queues.models import Queue
from annotation.queues.rounds import round_if_named
from annotation.results.options import ReportOptions
from annotation.results.report.agreement import agreement, reviewers
from annotation.results.report.answers import Answers
from annotation.results.report.corrected import Sampling, describe_population
from annotation.results.report.findings import findings
from annotation.results.report.judge_scores import judge_keys
from annotation.results.report.judges import judges
from annotation.results.report.parts import Groups
from annotation.results.report.scales import Scale
from annotation.results.report.winners import Sides, winners
from annotation.results.wording import Block


def build_report(
    *, queue: Queue, member: Member | None, options: ReportOptions | None = None
) -> Block:
    """Every figure that `member` may see, ready for JSON. None is the command line."""
    return _build(Answers(queue, member), options or ReportOptions(), Groups())


def items_in_group(
    *, queue: Queue, member: Member | None, options: ReportOptions, group: str
) -> tuple[str, list[UUID]]:
    """The title and the items, in order, of a `group` named in the report for these options."""
    answers, groups = Answers(queue, member), Groups()
    _build(answers, options, groups)
    if group not in groups:
        raise NotFound("No items are behind this figure any more. Go back to Results.", "group")
    title, items = groups[group]
    return title, [UUID(answers.item_ids[item]) for item in np.unique(items)]


def _build(answers: Answers, options: ReportOptions, groups: Groups) -> Block:
    queue = answers.queue
    round = round_if_named(queue, options.round)
    shown = answers.in_round(round)
    checked = _checked_scale(answers, options)
    sampling = Sampling(answers, round, options.sample)
    sides = Sides(answers) if queue.is_pairwise else None
    criteria = []
    for scale, everywhere in answers.criteria:
        votes = everywhere.where(shown[everywhere.items])
        if scale.removed and not len(votes):
            continue
        block: Block = {
            "id": str(scale.criterion.id),
            "key": scale.criterion.key,
            "name": scale.name,
            "type": scale.criterion.type,
        }
        block |= {"findings": None, "winners": None, "agreement": None, "judges": []}
        if sides:
            block["winners"] = winners(answers, sides, scale, votes, groups)
        else:
            block["findings"] = findings(answers, scale, votes, groups)
        if not scale.is_text:
            block["agreement"] = agreement(answers, scale, votes, groups, ordinal=options.ordinal)
            own = options if scale is checked else ReportOptions()
            block["judges"] = judges(sampling, scale, everywhere, shown, own, groups)
        criteria.append(block)
    return {
        "queue": {"id": queue.public_id, "name": queue.name, "kind": queue.kind},
        "round": round and {"id": str(round.id), "name": round.name},
        "items": sum(each.item_count for each in ([round] if round else answers.rounds)),
        "reviewed_items": int(shown.sum()),
        "reviews": int(shown[answers.reviews.items].sum()),
        "held_back_items": answers.held_back(shown),
        "criteria": criteria,
        "reviewers": reviewers(answers, shown, groups),
        "judge_keys": judge_keys(answers),
        "samples": [
            {"id": str(each.id), "size": each.size, "population": describe_population(each)}
            for each in sampling.offered
        ],
    }


def _checked_scale(answers: Answers, options: ReportOptions) -> Scale | None:
    """The criterion that the judge options are for."""
    scales = [scale for scale, _ in answers.criteria if not scale.is_text]
    for wanted in (options.criterion, options.judge_key):
        for scale in scales:
            if scale.criterion.key == wanted:
                return scale
        if options.criterion:
            keys = ", ".join(scale.criterion.key for scale in scales) or "none"
            message = (
                f"No judge can be checked against “{wanted}”. The criteria for that are: {keys}."
            )
            raise Invalid(message, "criterion")
    return next(iter(scales), None)
