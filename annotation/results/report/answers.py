"""Loading what people submitted in a queue, as far as the asker may see it."""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from django.db.models import Case, F, QuerySet, TextField, When

from accounts.base import exact_json
from accounts.models import Member
from annotation.feedback.models import Criterion, CriterionType, Feedback, Source
from annotation.queues.models import Item, Queue, Review, ReviewState, Round
from annotation.queues.rubrics import rubric_of
from annotation.results.raw import as_text, raw_rows
from annotation.results.report.scales import Scale, Stored
from annotation.results.report.votes import Mask, Votes
from annotation.results.statistics.estimate import Floats, Integers
from annotation.traces.targets import Target


class Reviews(NamedTuple):
    items: Integers
    authors: Integers
    #: NaN where unknown, as for imported labels.
    seconds: Floats
    swapped: Floats


class Answers:
    """Live items and their current answers, in every round. Items go by their position."""

    def __init__(self, queue: Queue, member: Member | None) -> None:
        self.queue, self.member = queue, member
        self.rounds = list(queue.rounds.all())
        rows = raw_rows(self.reviewed.order_by("id"), as_text("id"), as_text("round_id"))
        self.item_ids: list[str] = [row[0] for row in rows]
        self._positions = {item_id: position for position, item_id in enumerate(self.item_ids)}
        self.size = len(rows)
        self.round_of = _look_up([row[1] for row in rows], [each.id for each in self.rounds])
        self._load_reviews()
        self._load_votes()

    @property
    def _submitted(self) -> QuerySet[Review]:
        return Review.objects.filter(queue=self.queue, state=ReviewState.SUBMITTED)

    @property
    def reviewed(self) -> QuerySet[Item]:
        # Starting from the reviews spares a large queue's untouched items.
        return Item.objects.live().filter(id__in=self._submitted.values("item_id"))

    @property
    def _feedback(self) -> Any:
        sources = [Source.REVIEW, Source.ADJUDICATION]
        return Feedback.objects.filter(queue_id=self.queue.id, source__in=sources).one_per_vote()

    def positions(self, item_ids: list[str]) -> Integers:
        """-1 for a deleted item, and for one first reviewed while this was loading."""
        find = self._positions.get
        return np.array([find(item_id, -1) for item_id in item_ids], dtype=np.intp)

    def in_round(self, round: Round | None) -> Mask:
        if round is None:
            return np.ones(self.size, dtype=bool)
        return np.isin(self.round_of, [i for i, each in enumerate(self.rounds) if each == round])

    def latest(self, kept: Mask) -> Mask:
        """Of the kept items, the newest for each target: a second look replaces the first."""
        if len(self.rounds) < 2:
            return kept
        newest = {self.targets[item].key: item for item in np.flatnonzero(kept).tolist()}
        return np.isin(np.arange(self.size), list(newest.values()))

    @cached_property
    def targets(self) -> list[Target]:
        targets = [Target()] * self.size
        columns = ("trace_ref", "run_ref", "thread_ref", "second_trace_ref")
        for item_id, trace, run, thread, second in raw_rows(self.reviewed, as_text("id"), *columns):
            if item_id in self._positions:
                targets[self._positions[item_id]] = Target(trace, run, thread, second or "")
        return targets

    def held_back(self, shown: Mask) -> int:
        """How many items have answers that the asker may not see yet."""
        if self.member is None or self.member.is_admin:
            return 0
        rows = raw_rows(self._feedback.held_back_from(self.member), as_text("item_id"))
        items = np.unique(self.positions([row[0] for row in rows]))
        return int(shown[items[items >= 0]].sum())

    def _load_reviews(self) -> None:
        ids = as_text("item_id"), as_text("reviewer_id")
        rows = raw_rows(self._submitted, *ids, "seconds_spent", "swapped")
        items, authors, seconds, swapped = _columns(rows, 4)
        members = Member.objects.filter(workspace=self.queue.workspace_id).select_related("user")
        present = {UUID(author) for author in set(authors)}
        people = [member for member in members if member.id in present]
        people.sort(key=lambda person: (person.display_name.casefold(), person.id))
        names = [person.display_name for person in people]
        self.names = [
            f"{name} ({person.user.email})" if names.count(name) > 1 else name
            for name, person in zip(names, people, strict=True)
        ]
        self._people = [person.id for person in people]
        columns = (
            self.positions(items),
            _look_up(authors, self._people),
            np.array(seconds, dtype=float),
            np.array(swapped, dtype=float),
        )
        self.reviews = Reviews(*(column[columns[0] >= 0] for column in columns))

    def _load_votes(self) -> None:
        rubric = [entry.criterion for entry in rubric_of(self.queue)]
        texts = [each.id for each in rubric if each.type == CriterionType.FREEFORM]
        value = Case(
            When(criterion__in=texts, then=None), default=F("value"), output_field=TextField()
        )
        rows = raw_rows(
            self._feedback.visible_to(self.member).filter(criterion__isnull=False),
            *(as_text(column) for column in ("item_id", "author_id", "criterion_id")),
            *("source", "score", value, "choices", "assessment"),
        )
        # Few answers differ, so each distinct one is parsed once and then looked up.
        distinct: dict[tuple[Any, ...], int] = {}
        codes = np.array([distinct.setdefault(row[2:], len(distinct)) for row in rows], np.intp)
        items = self.positions([row[0] for row in rows])
        authors = _look_up([row[1] for row in rows], self._people)
        settled = np.array([row[1] == Source.ADJUDICATION for row in distinct], dtype=bool)[codes]
        usable = (items >= 0) & ((authors >= 0) | settled)
        by_criterion: dict[UUID, dict[int, Stored]] = defaultdict(dict)
        for (criterion, _, score, text, choices, assessment), code in distinct.items():
            stored = Stored(score, parsed(text), parsed(choices), assessment)
            by_criterion[UUID(criterion)][code] = stored
        removed = Criterion.objects.filter(id__in=by_criterion.keys() - {c.id for c in rubric})
        self.criteria: list[tuple[Scale, Votes]] = []
        values, passed = np.full((2, len(distinct)), np.nan)
        for criterion in [*rubric, *removed.order_by("id")]:
            own = by_criterion[criterion.id]
            scale = Scale(criterion, list(own.values()), removed=criterion not in rubric)
            for code, stored in own.items():
                values[code] = scale.number(stored)
                passed[code] = scale.passed(values[code], stored.assessment)
            kept = np.flatnonzero(usable & np.isin(codes, list(own)))
            kept = kept[np.lexsort((authors[kept], items[kept]))]
            columns = items[kept], authors[kept], values[codes[kept]], passed[codes[kept]]
            self.criteria.append((scale, Votes(*columns, settled[kept])))


def parsed(text: str | None) -> Any:
    return None if text is None else exact_json.loads(text)


def _columns(rows: list[tuple[Any, ...]], width: int) -> list[list[Any]]:
    return [[row[column] for row in rows] for column in range(width)]


def _look_up(texts: list[str], ids: list[UUID]) -> Integers:
    """The position in `ids` of each id, or -1."""
    positions = {each: position for position, each in enumerate(ids)}
    found = {text: positions.get(UUID(text), -1) if text else -1 for text in set(texts)}
    return np.array([found[text] for text in texts], dtype=np.intp)
