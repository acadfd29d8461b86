"""Has a criterion's headline figure moved? Each round is set against the earlier ones together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from accounts.base.text import counted
from annotation.queues.models import Round, Sample
from annotation.queues.votes.loading import Answers
from annotation.results.report.corrected import describe_population
from annotation.results.statistics.estimate import Estimate
from annotation.results.statistics.moves import Levels, Move, find_moves, levels_of
from annotation.results.wording import FIGURES, Block

STEADY, UNCLEAR, MOVED = "steady", "unclear", "moved"


class Series(NamedTuple):
    """One sample for each period, all drawn alike, oldest first. A new filter starts another."""

    samples: list[Sample]

    @property
    def id(self) -> str:
        return str(min(each.id for each in self.samples))

    @property
    def every(self) -> str:
        return self.samples[-1].every or ""

    @property
    def population(self) -> str:
        return describe_population(self.samples[-1], with_dates=False)


def series_in(samples: Iterable[Sample]) -> list[Series]:
    """Group samples into series. The series with the latest period comes first."""
    alike: dict[tuple[object, ...], list[Sample]] = {}
    for each in sorted(samples, key=lambda sample: (sample.window_start, sample.id)):
        project = each.project_id or each.project_name
        key = each.queue_id, project, each.filter, each.kind, each.every
        alike.setdefault(key, []).append(each)
    found = sorted(alike.values(), key=lambda own: own[-1].window_end or 0, reverse=True)
    return [Series(own) for own in found]


def trends(answers: Answers, rounds: list[Block], name: str) -> list[Block]:
    """A trend for each series of periods, or one over all rounds if the queue has no periods.

    `rounds` are the blocks that `findings.by_round` made.
    """
    figures = {each["round"]: each for each in rounds if each[name] is not None}
    if len(figures) < 2:
        return []
    lines: list[tuple[Series | None, list[Round]]] = []
    if answers.queue.has_periods:
        by_id = {each.id: each for each in answers.rounds}
        for series in series_in(answers.queue.samples.filter(every__isnull=False)):
            own = [by_id[s.round_id] for s in series.samples if s.round_id and s.round_id in by_id]
            lines.append((series, own))
    blocks = []
    for of, line in lines or [(None, answers.rounds)]:
        if len(line := [each for each in line if each.name in figures]) > 1:
            blocks.append(_trend(of, line, [figures[each.name] for each in line], name))
    return blocks


def in_a_sentence(blocks: list[Block]) -> str:
    if len(blocks) == 1:
        return f" {blocks[0]['summary']}"
    told = [each for each in blocks if each["state"] != STEADY] or blocks[:1]
    return "".join(f" Among {each['population']}: {each['summary']}" for each in told)


def _trend(series: Series | None, rounds: list[Round], figures: list[Block], name: str) -> Block:
    estimates = [Estimate(f[f"{name}_n"], f[name], tuple(f[f"{name}_interval"])) for f in figures]
    levels = levels_of(estimates, are_rates=name != "mean")
    found = find_moves(levels, np.array([r.completed_count == r.item_count for r in rounds]))
    moves = [_move(levels, found, place, rounds, figures) for place in range(len(found))]
    clear = [each for each, move in zip(moves, found, strict=True) if move.is_clear]
    hint = moves[-1] if len(moves) > len(clear) else None
    block: Block = {
        "series": series and series.id,
        "every": series and series.every,
        "population": series and series.population,
        "figure": name,
        "rounds": [each.name for each in rounds],
        "state": MOVED if clear else UNCLEAR if hint else STEADY,
        "moves": clear,
        "possible_move": hint,
    }
    return {"summary": _summary(block), **block}


def _move(
    levels: Levels, found: list[Move], place: int, rounds: list[Round], figures: list[Block]
) -> Block:
    move = found[place]
    first = found[place - 1].since if place else 0
    following = [each.since for each in found[place + 1 :] if each.is_clear]
    last = (following[0] if following else len(rounds)) - 1
    # As it stood when it became clear: later rounds may have gone back the other way.
    start = found[place - 1].noticed if place else 0
    rose = levels.pooled(move.since, move.noticed) > levels.pooled(start, move.since - 1)
    before, after = levels.pooled(first, move.since - 1), levels.pooled(move.since, last)
    if (after > before) != rose:
        first, last = start, move.noticed
        before, after = levels.pooled(first, move.since - 1), levels.pooled(move.since, last)
    return {
        "direction": "rose" if rose else "fell",
        "since": rounds[move.since].name,
        "noticed_in": rounds[move.noticed].name,
        "before": before,
        "after": after,
        "rounds_before": move.since - first,
        "rounds_after": last + 1 - move.since,
        "group": figures[move.since]["group"],
    }


def _summary(block: Block) -> str:
    noun, write = block["every"] or "round", FIGURES[block["figure"]][1]

    def sizes(move: Block) -> str:
        count = move["rounds_before"]
        earlier = noun if count == 1 else counted(count, noun)
        return (
            f"from {write(move['before'])} in the {earlier} before “{move['since']}” "
            f"to {write(move['after'])} since"
        )

    sentences = [f"It {move['direction']} {sizes(move)}." for move in block["moves"][-1:]]
    if hint := block["possible_move"]:
        way = "rising" if hint["direction"] == "rose" else "falling"
        sentences.append(f"It may be {way}, {sizes(hint)}, but chance could still explain that.")
    steady = f"Over {counted(len(block['rounds']), noun)} there is no clear change."
    return " ".join(sentences) or steady
