"""What did we find on places? How often each label occurs, and what goes wrong first."""

from collections import defaultdict
from uuid import UUID

import numpy as np

from accounts.base.text import counted
from annotation.feedback.marks import NONE_FOUND, Mark
from annotation.feedback.models import HowMany, Scope
from annotation.queues.votes.arrays import Floats, Votes
from annotation.queues.votes.contestants import models_of
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.marks import Marked, Marks
from annotation.queues.votes.scales import Scale
from annotation.results.report.findings import bar_of, by_round, mean_of, share_of
from annotation.results.report.marked_items import MarkedItems, spot_of
from annotation.results.report.parts import Groups, figure
from annotation.results.statistics.estimate import Estimate
from annotation.results.wording import Block, likely, listed, only

ANY_MARK = "Any mark"
MOST_FIRSTS = 20


def marks_found(
    answers: Answers, scale: Scale, marks: Marks, votes: Votes, items: MarkedItems, groups: Groups
) -> Block:
    """`votes` have all been `answered`. Each item weighs the same, however many marks it has."""
    every_round = votes.without_tiebreaks.final
    votes = answers.newest(every_round)
    given, has_any, weights = marks.of(votes), marks.has_any(votes), answers.weights

    def share_marked(own: Votes) -> Estimate:
        return share_of(own, marks.has_any(own), weights)

    bars = [
        bar_of(scale.name, label, votes, np.sign(counts), weights, groups, passes)
        | {"marks": int(np.nansum(counts))}
        for label, counts, passes, _ in marks.counts(votes)
    ]
    bars.append(bar_of(scale.name, NONE_FOUND, votes, 1 - has_any, weights, groups) | {"marks": 0})
    block: Block = {
        "items": len(np.unique(votes.items)),
        "settled_items": int(votes.settled.sum()),
        "marks": sum(map(len, given)),
        "group": groups.add(f"{scale.name}: answered", votes.items),
        "distribution": bars if len(votes) else [],
        "headline": "share",
        "top_answer": ANY_MARK,
        **figure("share", share_marked(votes)),
        "rounds": by_round(answers, scale.name, every_round, {"share": share_marked}, groups),
        "first_faults": _first_faults(answers, scale, marks, votes, items, groups),
        "models": _models(answers, scale, marks, votes, groups),
    }
    if marks.scale.is_number:
        means = [np.mean([each.value for each in own]) if own else np.nan for own in given]
        block |= figure("mean", mean_of(scale, votes, np.array(means, dtype=float), weights))
    return {"summary": _summary(block), **block}


def _faults(scale: Scale, given: list[Marked]) -> list[Mark]:
    """The marks that count as faults.

    If the criterion says what passes, they are the marks that fail. Otherwise every mark but a No
    is a fault, unless the criterion is a number or rates every reply: then none is.
    """
    if scale.has_pass_rule:
        return [each.mark for each in given if scale.passed(each.value) == 0]
    if scale.criterion.how_many == HowMany.EACH_REPLY or scale.is_number:
        return []
    return [each.mark for each in given if each.mark["value"] is not False]


def _first_faults(
    answers: Answers, scale: Scale, marks: Marks, votes: Votes, items: MarkedItems, groups: Groups
) -> list[Block]:
    """Shares of the items that have a fault. Each side of a pair has its own first."""
    if scale.criterion.scope != Scope.MESSAGE:
        return []
    rows, names = [], []
    for row, (item, given) in enumerate(zip(votes.items.tolist(), marks.of(votes), strict=True)):
        sides: dict[str | None, list[Mark]] = defaultdict(list)
        for mark in items.today(item, scale.criterion, _faults(marks.scale, given)):
            sides[mark.get("side")] += [mark] if spot_of(mark)[1] else []
        for faults in filter(None, sides.values()):
            # A step has no number to compare with a message's, so it decides only without one.
            if spots := [spot_of(mark) for mark in faults if mark["message"]]:
                names.append(items.messages(item)[min(spots)].name)
            else:
                names.append(items.earliest_step(faults)["text"] or "A step")
            rows.append(row)
    found, named = votes.where(np.array(rows, dtype=np.intp)), np.array(names, dtype=object)
    title = f"{scale.name}, first fault"
    bars = [
        bar_of(title, name, found, (named == name).astype(float), answers.weights, groups)
        for name in sorted(set(names))
    ]
    return sorted(bars, key=lambda bar: -(bar["share"] or bar["items"]))[:MOST_FIRSTS]


def _models(
    answers: Answers, scale: Scale, marks: Marks, votes: Votes, groups: Groups
) -> list[Block]:
    """Of each model's answers, the share that got a mark."""
    if not answers.queue.is_pairwise:
        return []
    ids = [UUID(answers.item_ids[item]) for item in votes.items]
    models = models_of(answers.queue, list(set(ids)), answers.member)
    flags: dict[str, Floats] = defaultdict(lambda: np.full(len(votes), np.nan))
    for row, (item_id, given) in enumerate(zip(ids, marks.of(votes), strict=True)):
        for side, model in models.get(item_id, {}).items():
            flags[str(model)][row] = any(each.mark["side"] == side for each in given)
    title = f"{scale.name}, marked"
    return [
        bar_of(title, name, votes, flags[name], answers.weights, groups) for name in sorted(flags)
    ]


def _summary(block: Block) -> str:
    if not block["items"]:
        return "Nobody has answered this yet."
    items, marks = counted(block["items"], "item"), counted(block["marks"], "mark")
    if block["share"] is None:
        return f"It is too early to say: {only(block['items'])} so far, with {marks}."
    if not block["marks"]:
        return f"Nothing was found on any of the {items}."
    sentence = f"Reviewers marked something on {likely(block, 'share', items)}."
    if len(labels := block["distribution"][:-1]) > 1:
        most = max(bar["marks"] for bar in labels)
        top = [f"“{bar['label']}”" for bar in labels if bar["marks"] == most]
        have = f"have the most: {most:,} each" if top[1:] else f"has the most: {most:,}"
        sentence += f" Of {marks}, {listed(top)} {have}."
    return sentence
