"""A pairwise queue's items as comparisons of two models. A side's model is its trace's project."""

from functools import cached_property
from math import comb
from uuid import UUID

import numpy as np

from accounts.base.bulk import batched
from annotation.queues.models import Contestant
from annotation.queues.votes.arrays import Floats, Integers, Votes, averages, majorities, spread
from annotation.queues.votes.contestants import matchups_to_come, named_pairs
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.prompts import prompt_keys
from annotation.results.exports.contents import Contents
from annotation.results.report.parts import Groups, figure
from annotation.results.statistics.shared_prompts import win_rate
from annotation.results.wording import Block
from annotation.search.raw import id_text, raw_rows
from annotation.traces.targets import Target

# Lengths need each answer's text, so a larger queue is measured on this many, evenly spaced.
MAX_MEASURED = 2000


class Sides:
    """Each item's two models (-1 where that is unknown), its prompt, and its place in time."""

    def __init__(self, answers: Answers) -> None:
        self.answers = answers
        pairs = named_pairs(answers.queue, answers.member) & answers.reviewed
        columns = "first_model", "second_model", "prompt_key", "is_shuffled", "completed_at"
        rows = raw_rows(pairs.order_by("completed_at", "position", "id"), id_text("id"), *columns)
        self.names: list[str] = sorted({name for row in rows for name in row[1:3] if name})
        self.model_of = {name: model for model, name in enumerate(self.names)}
        #: `completion` numbers the items in the order in which they were completed; -1 is not yet.
        self.first, self.second, self.completion = np.full((3, answers.size), -1, dtype=np.intp)
        self.is_shuffled = np.zeros(answers.size, dtype=bool)
        keys: dict[int, str | None] = {}
        items = answers.positions([row[0] for row in rows]).tolist()
        for number, (item, row) in enumerate(zip(items, rows, strict=True)):
            if item >= 0:
                _, first, second, keys[item], self.is_shuffled[item], completed_at = row
                self.first[item] = self.model_of.get(first, -1)
                self.second[item] = self.model_of.get(second, -1)
                self.completion[item] = number if completed_at else -1
        self._met = {(min(r[1:3]), max(r[1:3])) for r in rows if r[1] and r[2] and r[1] != r[2]}
        self.prompts = self._numbered(keys)

    def _numbered(self, keys: dict[int, str | None]) -> Integers:
        """A number for each item's prompt: the position of the first item with that prompt."""
        lacking = {item: self.answers.refs[item][0] for item, key in keys.items() if not key}
        derived = prompt_keys(self.answers.queue.workspace_id, list(lacking.values()))
        prompts = np.arange(self.answers.size)
        firsts: dict[str, int] = {}
        for item, stored in keys.items():
            if key := stored or derived.get(lacking[item]):
                prompts[item] = firsts.setdefault(key, item)
        return prompts

    @cached_property
    def _contestants(self) -> list[Contestant]:
        queue = self.answers.queue
        rows = Contestant.objects.filter(tournament__queue=queue).select_related("project")
        return list(rows) if queue.has_tournament else []

    @cached_property
    def _all_matchups(self) -> set[tuple[str, str]]:
        return self._met | matchups_to_come(self.answers.queue)

    @cached_property
    def matchups(self) -> int:
        """How many match-ups the queue has, voted on or not, so that all face the same bar."""
        return max(1, len(self._all_matchups), comb(len(self._contestants), 2))

    @cached_property
    def competing(self) -> list[str]:
        """Every model that might be the best. A deleted contestant can no longer be compared."""
        if self._contestants:
            return sorted(each.project.name for each in self._contestants if each.project)
        return sorted({name for matchup in self._all_matchups for name in matchup})

    def outcomes(self) -> "dict[UUID, Outcomes]":
        """For each of the rubric's criteria that says which side is better."""
        return {
            scale.criterion.id: Outcomes(self, self.answers.newest(votes).final)
            for scale, votes in self.answers.criteria
            if scale.is_preference and not scale.removed
        }

    @cached_property
    def first_is_longer(self) -> Floats:
        """1 if the first answer is longer, 0 if the second is, else NaN."""
        answers = self.answers
        refs = [(target.trace_ref, target.second_trace_ref) for target in answers.targets]
        measured = range(0, answers.size, -(-answers.size // MAX_MEASURED) or 1)
        lengths: dict[str, int] = {}
        for batch in batched({ref for item in measured for ref in refs[item]}, 900):
            targets = [Target.trace(ref) for ref in batch if ref]
            contents = Contents(answers.queue.workspace_id, targets)
            found = (content for target in targets for content in contents.of(target))
            lengths |= {each.trace_ref: len(each.texts[1]) for each in found if each.project}
        is_longer = np.full(answers.size, np.nan)
        for item in measured:
            one, other = (lengths.get(ref) for ref in refs[item])
            if one is not None and other is not None and one != other:
                is_longer[item] = one > other
        return is_longer


class Outcomes:
    """Each comparison twice, once from each side, so that any model's record is one mask."""

    def __init__(self, sides: Sides, votes: Votes) -> None:
        self.sides = sides
        averaged = votes.without_tiebreaks
        items, shares = averages(averaged.items, averaged.values)
        leading = spread(len(sides.first), *majorities(votes.items, votes.values))
        results = np.nan_to_num(leading[items], nan=0.5)
        first, second = sides.first[items], sides.second[items]
        kept = np.tile((first >= 0) & (second >= 0) & (first != second), 2)
        self.items: Integers = np.tile(items, 2)[kept]
        self.model: Integers = np.concatenate([first, second])[kept]
        self.opponent: Integers = np.concatenate([second, first])[kept]
        self.shares: Floats = np.concatenate([shares, 1 - shares])[kept]
        self.results: Floats = np.concatenate([results, 1 - results])[kept]
        self.prompts: Integers = sides.prompts[self.items]
        self.count = len(self.items) // 2
        self.left_out = len(items) - self.count

    def matchups(self) -> list[tuple[int, int]]:
        """The models that have met, in alphabetical order."""
        size = len(self.sides.names)
        met = (divmod(pair, size) for pair in np.unique(self.model * size + self.opponent).tolist())
        return [(model, opponent) for model, opponent in met if model < opponent]

    def record(self, model: int, opponent: int | None, title: str, groups: Groups) -> Block:
        own = self.model == model
        if opponent is not None:
            own &= self.opponent == opponent
        block = figure("win_rate", win_rate(self.shares[own], self.prompts[own]))
        for name, result in (("wins", 1), ("ties", 0.5), ("losses", 0)):
            items = self.items[own & (self.results == result)]
            block |= {name: len(items), f"{name}_group": groups.add(f"{title}: {name}", items)}
        return block | {"group": groups.add(title, self.items[own])}

    def in_order(self, model: str, opponent: str) -> Integers:
        """The rows that a verdict counts, in the order in which their pairs were completed.

        The test needs rows that are final and independent. So only completed pairs count, and only
        the first pair for each prompt.
        """
        one, other = (self.sides.model_of.get(name, -1) for name in (model, opponent))
        moments = self.sides.completion[self.items]
        rows = np.flatnonzero((self.model == one) & (self.opponent == other) & (moments >= 0))
        rows = rows[np.argsort(moments[rows])]
        return rows[np.sort(np.unique(self.prompts[rows], return_index=True)[1])]
