"""Loading what people submitted in a queue, as far as the asker may see it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from django.db.models import Q, QuerySet

from accounts.base import exact_json
from accounts.base.among import Among
from accounts.base.bulk import batched
from accounts.models import Member
from annotation.feedback.models import BOTH_BAD, Criterion, Feedback, Source, private_queue_ids
from annotation.feedback.types.base import Stored
from annotation.queues import hiding
from annotation.queues.models import Item, ItemStatus, Queue, Review, ReviewState, Round
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.votes.arrays import Floats, Integers, Mask, Votes, distinct
from annotation.queues.votes.columns import (
    REF_COLUMNS,
    Columns,
    Given,
    IdTexts,
    Reading,
    Refs,
    as_refs,
    digests,
    find,
    packed,
    read_columns,
    where,
)
from annotation.queues.votes.columns import TARGET_COLUMNS as TARGET_COLUMNS
from annotation.queues.votes.large_queues import current_columns, is_large
from annotation.queues.votes.scales import Scale
from annotation.queues.votes.weights import weights_of
from annotation.search.raw import id_text, raw_rows
from annotation.traces.targets import Target

_AT_ONCE = 5000
_GONE: Refs = ("", "", "")


class Reviews(NamedTuple):
    items: Integers
    authors: Integers
    #: Active time, else from opening to submitting. NaN where unknown, as for imported labels.
    seconds: Floats
    swapped: Floats
    #: Left out of averages, by the sixth rule of this package.
    tiebreak: Mask = np.zeros(0, dtype=bool)


class Answers:
    """Live items and their current answers, in all rounds or some. Items go by their position."""

    def __init__(self, queue: Queue, member: Member | None, rounds: Sequence[Round] = ()) -> None:
        self.queue, self.member = queue, member
        self.rounds = list(rounds or queue.rounds.all())
        self._in_rounds = Q(round_id__in=[each.id for each in rounds]) if rounds else Q()
        self.rubric = rubric_of(queue)
        own = Criterion.objects.filter(queue_id=queue.id)
        reading = Reading.of([*(entry.criterion for entry in self.rubric), *own])
        self._refs: dict[int, Refs] = {}
        #: What `marks.marks_in` has loaded.
        self.marks: dict[Scale, Any] = {}
        if (columns := self._from_snapshot(reading)) is None:
            feedback = self._feedback.visible_to(member)
            columns, refs = read_columns(self.reviewed, self._submitted, feedback, reading)
            self._refs = dict(enumerate(refs))
        positions = self._take_items(columns)
        authors = self._take_people(columns)
        self._take_reviews(columns, positions, authors)
        self._take_votes(columns, positions, authors, reading)

    def _from_snapshot(self, reading: Reading) -> Columns | None:
        queue, member = self.queue, self.member
        if member and (member.is_guest or member.workspace_id != queue.workspace_id):
            return None
        if not is_large(queue, self.rounds) or not (columns := current_columns(queue, reading)):
            return None
        if self._in_rounds:
            columns = columns.in_rounds(each.id for each in self.rounds)
        if member is None or member.is_admin:
            return columns
        is_private = private_queue_ids(queue.workspace_id).filter(id=queue.id).exists()
        return columns.visible_to(member.id, is_private=is_private)

    @property
    def _submitted(self) -> QuerySet[Review]:
        reviews = Review.objects.filter(queue=self.queue, state=ReviewState.SUBMITTED)
        return reviews.filter(item__round__in=self.rounds) if self._in_rounds else reviews

    @property
    def reviewed(self) -> QuerySet[Item]:
        items = Item.objects.live()
        if sum(4 * each.completed_count - each.item_count for each in self.rounds) > 0:
            return items.filter(self._in_rounds, queue=self.queue, review_count__gt=0)
        # Most are untouched, so it is quicker to start from the reviews.
        return items.filter(id__in=self._submitted.values("item_id"))

    @property
    def _feedback(self) -> Any:
        answers = Feedback.objects.filter(self._in_rounds, queue_id=self.queue.id)
        return answers.on_items().one_per_vote()

    def positions(self, item_ids: list[str]) -> Integers:
        """-1 for a deleted item, and for one first reviewed while this was loading."""
        return find(self._ids, packed(item_ids))

    def refs_of(self, items: Iterable[int]) -> list[Refs]:
        """Each one's `TARGET_COLUMNS`, and for a pair its second trace. No snapshot has these."""
        wanted = list(items)
        for batch in batched([item for item in wanted if item not in self._refs], _AT_ONCE):
            positions = {self.item_ids[item]: item for item in batch}
            found = Item.objects.filter(Among("id", positions))
            rows = raw_rows(found, id_text("id"), *REF_COLUMNS)
            self._refs |= {positions[row[0]]: as_refs(row[1:]) for row in rows}
        return [self._refs.get(item, _GONE) for item in wanted]

    @cached_property
    def refs(self) -> list[Refs]:
        if len(self._refs) < self.size:
            rows = raw_rows(self.reviewed, id_text("id"), *REF_COLUMNS)
            positions = self.positions([row[0] for row in rows]).tolist()
            found = zip(positions, rows, strict=True)
            self._refs |= {item: as_refs(row[1:]) for item, row in found if item >= 0}
        return self.refs_of(range(self.size))

    def among(self, targets: Sequence[Refs]) -> Integers:
        """For each item, the position of its target in these distinct ones, or -1."""
        wanted = digests(targets)
        order = np.argsort(wanted)
        return np.append(order, -1)[find(wanted[order], self._targets)]

    def in_round(self, round: Round | None) -> Mask:
        if round is None:
            return np.ones(self.size, dtype=bool)
        return np.isin(self.round_of, [i for i, each in enumerate(self.rounds) if each == round])

    def latest(self, kept: Mask, *, preferring: Mask | None = None) -> Mask:
        """Of the kept items, the newest for each target: a second look replaces the first."""
        if len(self.rounds) < 2:
            return kept
        items = self._seen_again[kept[self._seen_again]]
        if preferring is not None:
            items = items[np.lexsort((preferring[items], self._targets[items]))]
        newest, targets = kept.copy(), self._targets[items]
        newest[items[:-1][targets[:-1] == targets[1:]]] = False
        return newest

    @cached_property
    def _seen_again(self) -> Integers:
        """The items that share their target with another: by target, and then oldest first."""
        order = np.argsort(self._targets)
        is_same = np.flatnonzero(np.diff(self._targets[order]) == 0)
        items = distinct(np.concatenate([order[is_same], order[is_same + 1]]))
        return items[np.argsort(self._targets[items], kind="stable")]

    def newest(self, votes: Votes) -> Votes:
        """Of each target, the votes on the newest item that has any."""
        if len(self.rounds) < 2:
            return votes
        return votes.where(
            self.latest(np.bincount(votes.items, minlength=self.size) > 0)[votes.items]
        )

    @cached_property
    def targets(self) -> list[Target]:
        return [Target(*refs) for refs in self.refs]

    @cached_property
    def weights(self) -> Floats:
        """By item, for `rate` and `mean`. All ones, unless a sample has a `design`."""
        return weights_of(self.queue, self.item_ids)

    def held_back(self, shown: Mask) -> int:
        """How many items have answers that the asker may not see yet."""
        is_kept = hiding.keeps_answers_from(self.queue, self.member)
        items = (
            self.queue.items.all() if is_kept else self.queue.items.filter(status=ItemStatus.OPEN)
        )
        items = items.answers_held_back_from(self.member)
        positions = self.positions([row[0] for row in raw_rows(items, id_text("id"))])
        return int(shown[positions[positions >= 0]].sum())

    def values_of(self, criterion: Criterion) -> dict[tuple[int, int], Any]:
        """Stored values, which `criteria` lacks for texts. By item and author; -1 is settled."""
        feedback = self._feedback.visible_to(self.member).filter(criterion=criterion)
        columns = id_text("item_id"), id_text("author_id"), "source", "value"
        rows = raw_rows(feedback.filter(value__isnull=False), *columns)
        items = self.positions([row[0] for row in rows]).tolist()
        people = _look_up([row[1] for row in rows], self.member_ids).tolist()
        values = {}
        for item, person, (_, _, source, text) in zip(items, people, rows, strict=True):
            if source == Source.ADJUDICATION:
                values[item, -1] = parsed(text)
            elif person >= 0:
                values[item, person] = parsed(text)
        return values

    def swapped(self, votes: Votes) -> Floats:
        """1 where a pair's second trace was on the left, 0 where its first was, else NaN."""
        return self._of_reviews(self.reviews.swapped, votes)

    def _of_reviews(self, column: Floats | Mask, votes: Votes) -> Floats:
        """For each vote, its review's value in `column`. NaN for a settled value."""
        keys = self.reviews.items * len(self.names) + self.reviews.authors
        wanted = votes.items * len(self.names) + votes.authors
        if not len(keys):
            return np.full(len(votes), np.nan)
        rows = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where((keys[rows] == wanted) & ~votes.settled, column[rows], np.nan)

    def _take_items(self, columns: Columns) -> Integers:
        """Returns the position of each of the columns' ids, or -1."""
        items = where(columns.items, np.argsort(columns.items["item"], kind="stable"))
        self._ids, self._targets = columns.ids[items["item"]], items["target"]
        self.has_traces, self.has_threads = items["has_trace"].any(), items["has_thread"].any()
        self.item_ids, self.size = IdTexts(self._ids), len(self._ids)
        self.round_of = _look_up(columns.rounds, [each.id for each in self.rounds])[items["round"]]
        positions = np.full(len(columns.ids), -1)
        positions[items["item"]] = np.arange(self.size)
        return positions

    def _take_people(self, columns: Columns) -> Integers:
        """Returns the position in `names` of each of the columns' people, or -1."""
        members = Member.objects.filter(workspace=self.queue.workspace_id).select_related("user")
        present = {columns.people[each] for each in distinct(columns.reviews["person"])}
        people = [member for member in members if member.id.hex in present]
        people.sort(key=lambda person: (person.display_name.casefold(), person.id))
        names = [person.display_name for person in people]
        self.names = [
            f"{name} ({person.user.email})" if names.count(name) > 1 else name
            for name, person in zip(names, people, strict=True)
        ]
        self.member_ids = [person.id for person in people]
        return _look_up(columns.people, self.member_ids)

    def _take_reviews(self, columns: Columns, positions: Integers, authors: Integers) -> None:
        """In order of item and author."""
        own = columns.reviews
        own = own | {"item": positions[own["item"]], "person": authors[own["person"]]}
        own = where(own, own["item"] >= 0)
        own = where(own, np.argsort(own["item"] * len(self.names) + own["person"], kind="stable"))
        items, tiebreak = own["item"], own["tiebreak"]
        if tiebreak.any():
            tiebreak = tiebreak & np.isin(items, items[~tiebreak])
        swapped = np.where(own["swapped"] < 0, np.nan, own["swapped"])
        self.reviews = Reviews(items, own["person"], own["seconds"], swapped, tiebreak)

    def _take_votes(
        self, columns: Columns, positions: Integers, authors: Integers, reading: Reading
    ) -> None:
        given, is_settled = columns.given, columns.is_settled
        by_criterion: dict[UUID, dict[int, Stored]] = defaultdict(dict)
        # In an order of their own, so that no figure depends on how they were loaded.
        for code in sorted(distinct(columns.votes["given"]).tolist(), key=lambda c: repr(given[c])):
            by_criterion[UUID(given[code].criterion)][code] = _stored(given[code])
        rubric = [entry.criterion for entry in self.rubric]
        removed = Criterion.objects.filter(id__in=by_criterion.keys() - {c.id for c in rubric})
        self.criteria: list[tuple[Scale, Votes]] = []
        values, passed = np.full((2, len(given)), np.nan)
        periods = np.array([each.period for each in given], dtype=np.intp)
        for criterion in [*rubric, *removed.order_by("id")]:
            own, is_own = by_criterion[criterion.id], np.zeros(len(given), dtype=bool)
            scale = Scale(
                criterion, list(own.values()), removed=criterion not in rubric, edits=reading.edits
            )
            for code, stored in own.items():
                values[code], is_own[code] = scale.number(stored), True
                passed[code] = scale.passed(values[code], stored.assessment)
            items, people, codes = self._rows(columns, positions, authors, is_own, is_settled)
            votes = Votes(items, people, values[codes], passed[codes], is_settled[codes])
            if reading.edits:
                votes = replace(votes, periods=periods[codes])
            if self.reviews.tiebreak.any():
                votes = replace(votes, tiebreak=self._of_reviews(self.reviews.tiebreak, votes) == 1)
            bad = [code for code, stored in own.items() if stored.value == BOTH_BAD]
            if bad and scale.is_preference:
                votes = replace(votes, both_bad=np.isin(codes, bad))
            self.criteria.append((scale, votes))

    def _rows(
        self, columns: Columns, positions: Integers, authors: Integers, own: Mask, settled: Mask
    ) -> tuple[Integers, Integers, Integers]:
        """Item, author and answer of the votes that count among the `own` answers, in order."""
        votes = columns.votes
        rows = np.flatnonzero(own.take(votes["given"]))
        items, people = positions.take(votes["item"][rows]), authors.take(votes["person"][rows])
        codes = votes["given"][rows]
        is_review = ~settled.take(codes)
        order = np.argsort((items * (len(self.names) + 1) + people) * 2 + is_review, kind="stable")
        counts = (items >= 0) & ((people >= 0) | ~is_review)
        order = order if counts.all() else order[counts[order]]
        return items[order], people[order], codes[order].astype(np.intp)


def _stored(given: Given) -> Stored:
    value, choices, ids = map(parsed, (given.value, given.choices, given.option_ids))
    return Stored(given.score, value, choices, given.assessment, ids)


def parsed(text: str | None) -> Any:
    return None if text is None else exact_json.loads(text)


def _look_up(texts: Sequence[str], ids: list[UUID]) -> Integers:
    """The position in `ids` of each id, or -1."""
    positions = {each: position for position, each in enumerate(ids)}
    found = {text: positions.get(UUID(text), -1) if text else -1 for text in set(texts)}
    return np.array([found[text] for text in texts], dtype=np.intp)
