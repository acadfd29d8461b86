"""Choosing a tournament's next pairs from its votes so far. `queues/work/budget.py` calls this."""

from collections import deque
from itertools import chain, combinations

import numpy as np

from accounts.base.bulk import batched, save_columns
from accounts.base.text import counted
from annotation.queues.activity import log_activity
from annotation.queues.models import Activity, Contestant, Origin, Prompt, Queue
from annotation.queues.votes.arrays import Floats
from annotation.queues.votes.loading import Answers
from annotation.queues.work.adding import add_items
from annotation.queues.work.budget import Budget
from annotation.results.report.outcomes import Sides
from annotation.results.statistics import matchmaking
from annotation.traces.erased import erased_among
from annotation.traces.presence import arrived
from annotation.traces.targets import Target

# Two traces, and their prompt's key.
_Pair = tuple[str, str, str]


def add_chosen_pairs(queue: Queue, budget: Budget) -> int:
    """Under the queue's lock. Returns how many it added."""
    tournament = budget.tournament
    contestants = list(tournament.contestants.exclude(project=None).select_related("project"))
    prompts = list(tournament.prompts.order_by("position"))
    # Deleted items too: a lead who deletes a pair does not want it back.
    made = set(budget.round.items.values_list("trace_ref", "second_trace_ref"))
    rng = np.random.default_rng([*tournament.seed.encode(), len(made)])
    worth = _worth(queue, contestants, rng)
    count = min(budget.pairs_to_come, matchmaking.batch_size(len(made)))
    while True:
        dealt, unused = _pairs_by_matchup(contestants, prompts, made)
        room = np.array([len(each) for each in unused], dtype=np.intp)
        chosen = matchmaking.choose(worth, np.array(dealt, dtype=np.intp), room, count, rng)
        keys = {}
        for one, other, key in (unused[matchup].popleft() for matchup in chosen):
            # Where the queue is not blind, the stored first side is the one on the left.
            keys[Target.pair(*((one, other) if rng.random() < 0.5 else (other, one)))] = key
        is_whole = len(_readable(queue, list(keys))) == len(keys)
        if is_whole or not _forget_deleted(queue, prompts):
            break
    if (lacking := budget.pairs_to_come - int(room.sum())) > 0:
        _cut(queue, budget, lacking)
    return add_items(
        queue=queue,
        targets=list(keys),
        origin=Origin.EXPERIMENT,
        round=budget.round,
        only_present=True,
        prompt_keys=keys,
        is_shuffled=True,
    ).added


def _worth(queue: Queue, contestants: list[Contestant], rng: np.random.Generator) -> Floats:
    names = [each.project.name for each in contestants if each.project]
    matchups = list(combinations(names, 2))
    worth = np.zeros(len(matchups))
    sides, margin = Sides(Answers(queue, None)), queue.alike_within_points / 100
    for outcomes in sides.outcomes().values() if matchups else ():
        shares = [outcomes.shares[outcomes.in_order(*matchup)] for matchup in matchups]
        worth += matchmaking.interest(len(names), shares, margin, rng, sides.matchups)
    return worth


def _pairs_by_matchup(
    contestants: list[Contestant], prompts: list[Prompt], made: set[tuple[str, str | None]]
) -> tuple[list[int], list[deque[_Pair]]]:
    """For each match-up: how many pairs it has had, and those that it has not, in order."""
    matchups = list(combinations([str(each.id) for each in contestants], 2))
    dealt, unused = [], []
    for number, (first, second) in enumerate(matchups):
        start = matchmaking.first_prompt(number, len(matchups), len(prompts))
        pairs = [
            (prompt.answers[first], prompt.answers[second], prompt.key)
            for prompt in chain(prompts[start:], prompts[:start])
            if first in prompt.answers and second in prompt.answers
        ]
        unused.append(deque(p for p in pairs if p[:2] not in made and (p[1], p[0]) not in made))
        dealt.append(len(pairs) - len(unused[-1]))
    return dealt, unused


def _readable(queue: Queue, targets: list[Target]) -> set[Target]:
    """An erased trace keeps its row, and is as gone as a deleted one."""
    return set(arrived(queue.workspace_id, targets)) - erased_among(queue.workspace_id, targets)


def _forget_deleted(queue: Queue, prompts: list[Prompt]) -> bool:
    """Drop answers whose traces are gone from the prompts. Returns whether any were dropped."""
    changed = []
    for batch in batched(prompts):
        targets = [Target.trace(ref) for prompt in batch for ref in prompt.answers.values()]
        here = {target.trace_ref for target in _readable(queue, targets)}
        for prompt in batch:
            kept = {whose: ref for whose, ref in prompt.answers.items() if ref in here}
            if kept != prompt.answers:
                prompt.answers = kept
                changed.append(prompt)
    save_columns(changed, "answers")
    return bool(changed)


def _cut(queue: Queue, budget: Budget, pairs: int) -> None:
    """Progress counts the whole budget as work to come, so it must not promise what is gone."""
    tournament = budget.tournament
    tournament.budget -= pairs * budget.per_pair
    tournament.save(update_fields=["budget"])
    summary = f"cut the budget to {counted(tournament.budget, 'vote')}, for lack of pairs"
    log_activity(queue, None, Activity.Action.SETTINGS, summary)
