"""Which model wins? A side's model is its trace's project."""

from collections.abc import Iterator

import numpy as np

from accounts.base.text import counted, percent
from annotation.queues.votes.arrays import Floats, Votes, averages
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.scales import Scale
from annotation.results.report.leaderboard import leaderboard
from annotation.results.report.outcomes import Outcomes, Sides
from annotation.results.report.parts import Groups, figure
from annotation.results.report.stopping import Stopping, Verdicts
from annotation.results.statistics.averages import rate
from annotation.results.statistics.estimate import Estimate
from annotation.results.wording import Block, likely, only


def winners(answers: Answers, sides: Sides, scale: Scale, votes: Votes, groups: Groups) -> Block:
    votes = answers.newest(votes)
    outcomes = Outcomes(sides, votes.final)
    votes = votes.without_tiebreaks
    present: list[int] = np.unique(outcomes.model).tolist()
    names = [sides.names[model] for model in present]
    models = [
        {"model": name, **outcomes.record(model, None, f"{scale.name}: {name}", groups)}
        for model, name in zip(present, names, strict=True)
    ]
    block: Block = {
        "items": outcomes.count,
        "items_without_two_models": outcomes.left_out,
        "models": sorted(models, key=lambda record: -(record["win_rate"] or 0)),
        "matchups": list(_matchups(sides, scale, outcomes, groups)),
        **figure("left_win_rate", _left_wins(answers, votes.reviews)),
        **figure(
            "longer_win_rate", _wins_of(sides.first_is_longer[votes.final.items], votes.final)
        ),
        "ranking": [],
        "ranking_missing": "",
        "leaderboard": [],
        "leaderboard_note": "",
        "prompts": len(np.unique(outcomes.prompts)),
        "stopping": None,
    }
    if scale.criterion.offers_both_bad or votes.both_bad is not None:
        block |= _both_bad(scale, votes.final, groups)
    verdicts = Verdicts(outcomes)
    if len(present) > 2:
        block |= leaderboard(verdicts, present, models)
    if present:
        stopping = Stopping(verdicts)
        for matchup in block["matchups"]:
            matchup |= stopping.matchups[matchup["model"], matchup["opponent"]]
        ranked = [each["model"] for each in block["leaderboard"] or block["models"]]
        block["stopping"] = stopping.block(ranked)
    return {"summary": _summary(block), **block, "warnings": list(_warnings(block))}


def _matchups(sides: Sides, scale: Scale, outcomes: Outcomes, groups: Groups) -> Iterator[Block]:
    for model, opponent in outcomes.matchups():
        label = f"{sides.names[model]} against {sides.names[opponent]}"
        yield {
            "label": label,
            "model": sides.names[model],
            "opponent": sides.names[opponent],
            **outcomes.record(model, opponent, f"{scale.name}: {label}", groups),
        }


def _both_bad(scale: Scale, votes: Votes, groups: Groups) -> Block:
    said = np.zeros(len(votes)) if votes.both_bad is None else votes.both_bad.astype(float)
    shares = averages(votes.items, np.where(np.isnan(votes.values), np.nan, said))[1]
    group = groups.add(f"{scale.name}: both bad", votes.items[said > 0])
    return figure("both_bad_rate", rate(shares)) | {"both_bad_group": group}


def _left_wins(answers: Answers, votes: Votes) -> Estimate:
    return _wins_of(1 - answers.swapped(votes), votes)


def _wins_of(first_has_it: Floats, votes: Votes) -> Estimate:
    """How often the side with some trait won, among the votes that chose a side."""
    decided = (votes.values != 0.5) & ~np.isnan(first_has_it)
    won = (votes.values == first_has_it).astype(float)
    return rate(averages(votes.items[decided], won[decided])[1])


def _summary(block: Block) -> str:
    if block["items_without_two_models"] and not block["items"]:
        return "No reviewed pair holds traces of two different experiments."
    if not block["models"] or block["models"][0]["win_rate"] is None:
        return f"It is too early to say: {only(block['items'])} compared so far."
    best, runner_up = block["models"][:2]
    if len(block["models"]) == 2:
        score = likely(best, "win_rate", counted(block["items"], "comparison"))
        if best["win_rate_interval"][0] > 0.5:
            return f"{best['model']} beats {runner_up['model']}: it wins {score}."
        return f"Neither model is clearly better: {best['model']} wins {score}."
    if not block["leaderboard"]:
        return f"{best['model']} has the highest win rate, {likely(best, 'win_rate')}."
    top, second = block["leaderboard"][:2]
    record = next(each for each in block["models"] if each["model"] == top["model"])
    clear = top["place"] < second["place"]
    lead = f"{'clearly' if clear else 'but not clearly'} ahead of {second['model']}"
    rank = f"{top['model']} is the strongest of {len(block['leaderboard'])} models, {lead}"
    if record["win_rate"] is None:
        return f"{rank}."
    return f"{rank}: it wins {percent(record['win_rate'])} of its comparisons."


def _warnings(block: Block) -> Iterator[str]:
    for name, trait, opposite, advice in (
        (
            "left_win_rate",
            "on the left",
            "on the right",
            "Shuffled sides keep that from favouring a model.",
        ),
        (
            "longer_win_rate",
            "that is longer",
            "that is shorter",
            "Check that length is what you mean to reward.",
        ),
    ):
        low, high = block[f"{name}_interval"] or (0, 1)
        if low > 0.5 or high < 0.5:
            favoured = trait if low > 0.5 else opposite
            yield f"Reviewers tend to choose the answer {favoured}. {advice}"
    if block["items"] and (left_out := block["items_without_two_models"]):
        pairs = counted(left_out, "pair")
        yield f"Left out: {pairs} with a missing trace, or one model on both sides."
