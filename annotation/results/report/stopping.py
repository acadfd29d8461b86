"""Can the voting stop? Verdicts that hold however often they are read, and their sentences."""

from itertools import combinations
from math import ceil

import numpy as np

from accounts.base.text import counted, number_text
from annotation.queues.work.budget import votes_per_pair
from annotation.queues.work.shuffling import can_be_shuffled
from annotation.results.report.outcomes import Outcomes
from annotation.results.statistics import sequential
from annotation.results.statistics.estimate import MIN_ITEMS
from annotation.results.wording import Block, listed


class Verdicts:
    """The verdicts for one criterion. A match-up is two names in alphabetical order."""

    def __init__(self, outcomes: Outcomes) -> None:
        sides = outcomes.sides
        self.sides, self.outcomes, self.queue = sides, outcomes, sides.answers.queue
        self.margin = self.queue.alike_within_points / 100
        met = [(sides.names[one], sides.names[other]) for one, other in outcomes.matchups()]
        self.counted = {matchup: outcomes.in_order(*matchup) for matchup in met}
        self.by_matchup = {
            matchup: sequential.verdict(outcomes.shares[rows], self.margin, sides.matchups)
            for matchup, rows in self.counted.items()
        }

    def winner_of(self, model: str, opponent: str) -> str | None:
        return {1: model, -1: opponent, 0: None}[self.by_matchup[model, opponent].winner]

    def beats(self, model: str, opponent: str) -> bool:
        matchup = min(model, opponent), max(model, opponent)
        return matchup in self.by_matchup and self.winner_of(*matchup) == model

    @property
    def best(self) -> list[str]:
        """The models that beat, or are alike with, every other model that the queue compares."""
        names = self.sides.competing
        winners, alike = np.zeros((len(names),) * 2), np.zeros((len(names),) * 2, dtype=bool)
        for (one, model), (other, opponent) in combinations(enumerate(names), 2):
            if found := self.by_matchup.get((model, opponent)):
                winners[one, other], winners[other, one] = found.winner, -found.winner
                alike[one, other] = alike[other, one] = found.is_alike
        return (
            [names[each] for each in sequential.best_of(winners, alike)] if len(names) > 1 else []
        )


class Stopping:
    """The verdicts as parts of the report."""

    def __init__(self, verdicts: Verdicts) -> None:
        self.verdicts, self.sides, self.queue = verdicts, verdicts.sides, verdicts.queue
        self.within = f"within {number_text(self.queue.alike_within_points)} points"
        self.per_pair = votes_per_pair(self.queue)
        self.matchups = {matchup: self._matchup(*matchup) for matchup in verdicts.by_matchup}

    def _matchup(self, model: str, opponent: str) -> Block:
        verdicts = self.verdicts
        found, winner = verdicts.by_matchup[model, opponent], verdicts.winner_of(model, opponent)
        given = verdicts.outcomes.shares[verdicts.counted[model, opponent]], verdicts.margin
        needed = 0
        if not found.is_settled:
            needed = _roughly(sequential.pairs_needed(*given, self.sides.matchups) * self.per_pair)
        return {
            "decided": winner,
            "alike": found.is_alike,
            "decided_interval": list(sequential.bounds(*given, self.sides.matchups, found)),
            "decided_n": len(given[0]),
            "votes_needed": needed,
            "verdict": f"{winner} is better"
            if winner
            else f"They are {self.within}"
            if found.is_alike
            else f"About {counted(needed, 'more vote')}",
        }

    def block(self, ranked: list[str]) -> Block:
        """`ranked` has the model that is ahead so far first."""
        best, names = self.verdicts.best, self.sides.competing
        # A deleted contestant gets no more votes, so none are needed for its match-ups.
        leader = next((name for name in ranked if name in names), ranked[0])
        own = [
            each
            for matchup, each in self.matchups.items()
            if leader in matchup and set(matchup) <= set(names)
        ]
        needed: int | None = 0
        if not best:
            has_met_all = len(own) >= len(names) - 1
            needed = (has_met_all and _roughly(sum(each["votes_needed"] for each in own))) or None
        rows = np.concatenate(list(self.verdicts.counted.values()))
        unshuffled = int((~self.sides.is_shuffled[self.verdicts.outcomes.items[rows]]).sum())
        can_shuffle = can_be_shuffled(self.queue)
        return {
            "summary": self._can_stop(best) if best else self._goes_on(leader, needed),
            "can_stop": bool(best),
            "best": best,
            "votes_needed": needed,
            "matchups_allowed_for": self.sides.matchups,
            "random_order": not (unshuffled or can_shuffle),
            "can_shuffle": can_shuffle,
            "warning": _about_order(unshuffled, len(rows), can_shuffle),
            "note": self._left_out(len(rows)),
        }

    def _can_stop(self, best: list[str]) -> str:
        names, first = self.sides.competing, best[0]
        level = [name for name in names if name != first and not self.verdicts.beats(first, name)]
        gone = [name for name in self.sides.names if name not in names]
        unbeaten = [name for name in gone if not self.verdicts.beats(first, name)]
        aside = f" That leaves out the deleted {listed(unbeaten)}." if unbeaten else ""
        if not level:
            return f"You can stop: {first} is {'better' if len(names) == 2 else 'the best'}.{aside}"
        if len(names) == 2:
            return f"They are {self.within} of an even win rate. You can stop.{aside}"
        are = "is" if len(level) == 1 else "are"
        close = f"{listed(level)} {are} {self.within}"
        return f"You can stop: {first} is among the best, and {close}.{aside}"

    def _goes_on(self, leader: str, needed: int | None) -> str:
        if len(self.sides.competing) < 2:
            return "There can be no verdict: fewer than two of the experiments are left."
        if needed is None:
            return f"Too early to stop: {leader} leads, but has yet to beat every other model."
        return f"Too early to stop: at this rate it needs about {counted(needed, 'more vote')}."

    def _left_out(self, used: int) -> str:
        outcomes = self.verdicts.outcomes
        unfinished = int((self.sides.completion[outcomes.items] < 0).sum()) // 2
        repeats = outcomes.count - unfinished - used
        parts = []
        if unfinished:
            parts.append(f"{counted(unfinished, 'pair')} with reviews to come")
        if repeats:
            parts.append(f"{counted(repeats, 'repeat')} of a prompt within a match-up")
        said = [f"The verdict leaves out {listed(parts)}."] if parts else []
        if (prompts := len(np.unique(outcomes.prompts))) < MIN_ITEMS <= outcomes.count:
            said.append(
                f"With only {counted(prompts, 'prompt')}, no range holds for other prompts."
            )
        return " ".join(said)


def _about_order(unshuffled: int, whole: int, can_shuffle: bool) -> str:
    if unshuffled:
        which = "The pairs" if unshuffled == whole else f"{unshuffled:,} of the {whole:,} pairs"
        return (
            f"{which} came in the order in which they were added, not in random order. "
            "If that was sorted, say by topic, the verdict holds only for the part seen so far."
        )
    if can_shuffle:
        return "The pairs that are left are not in random order, which a verdict needs."
    return ""


def _roughly(number: int) -> int:
    """Round up to two significant digits."""
    unit = int(10 ** max(0, len(str(number)) - 2))
    return ceil(number / unit) * unit
