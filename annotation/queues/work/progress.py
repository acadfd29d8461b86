"""Progress, read from the stored counters."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

from django.db.models import F, QuerySet

from accounts.base.prepared import prepared
from accounts.models import Member
from annotation.queues.hiding import is_checked
from annotation.queues.models import Progress, Queue, Round
from annotation.queues.policy import Policy, policies_of, policy_of
from annotation.queues.work.budget import Budget, budget_of, budgets_of

_ROUND_COUNTS = ("waiting_count", "open_count", "completed_count", "assigned_count")


@dataclass
class Standing:
    """A queue's or a round's counts, and one person's in it."""

    waiting: int = 0
    open: int = 0
    completed: int = 0
    submitted: int = 0
    needs_others: int = 0
    cant_judge: int = 0
    is_shut_out: bool = False
    # In words for that person.
    why_shut_out: str = ""
    # Open items that are assigned to anyone, and those that are assigned to this person.
    assigned: int = 0
    assigned_to_me: int = 0
    left_offset: int = 0
    # How many more items their cap allows, beside those assigned to them.
    room: int | None = None
    # A hidden check moves none of these counts, so a page for this person must not show them.
    is_checked: bool = False
    # The pairs that a tournament's budget allows, and that are not items yet.
    to_come: int = 0

    @property
    def total(self) -> int:
        return self.pending + self.completed

    @property
    def pending(self) -> int:
        return self.waiting + self.open + self.to_come

    @property
    def left(self) -> int:
        """Items that need this person's review."""
        if self.is_shut_out:
            return 0
        shared = self.open - self.assigned - self.needs_others - self.cant_judge + self.left_offset
        shared += self.to_come
        return self.assigned_to_me + (shared if self.room is None else min(shared, self.room))

    @property
    def percent(self) -> int:
        """Rounded down, so that 100 means done."""
        return self.completed * 100 // self.total if self.total else 0


def progress_of(queue: Queue, member: Member | None, round: Round | None = None) -> Standing:
    budget = budget_of(queue) if queue.has_tournament else None
    rounds = round_counts(queue.id)
    own = progress_rows(queue.id, member.id) if member else []
    return _standing(policy_of(queue), budget, member, round, rounds, own)


@prepared
def round_counts(queue_id: UUID) -> QuerySet[Round, tuple[UUID, int, int, int, int]]:
    rounds = Round.objects.filter(queue=queue_id).order_by()
    return rounds.values_list("id", *_ROUND_COUNTS)


@prepared
def progress_rows(queue_id: UUID, member_id: UUID) -> QuerySet[Progress]:
    return Progress.objects.filter(round__queue=queue_id, reviewer=member_id)


def progress_of_queues(
    queues: Iterable[Queue], member: Member | None, round: Round | None = None
) -> dict[UUID, Standing]:
    """The number of queries is the same for any number of queues."""
    policies = policies_of(list(queues))
    budgets = budgets_of(policies.values())
    own, rounds = defaultdict(list), defaultdict(list)
    rows = Progress.objects.filter(round__queue__in=list(policies), reviewer=member)
    for progress in rows.annotate(queue_id=F("round__queue")) if member else ():
        own[progress.queue_id].append(progress)
    in_queues = Round.objects.filter(queue__in=list(policies)).order_by()
    for queue_id, *counts in in_queues.values_list("queue_id", "id", *_ROUND_COUNTS):
        rounds[queue_id].append(counts)
    return {
        key: _standing(policy, budgets.get(key), member, round, rounds[key], own[key])
        for key, policy in policies.items()
    }


def _standing(
    policy: Policy,
    budget: Budget | None,
    member: Member | None,
    round: Round | None,
    rounds: Iterable[Sequence[Any]],
    own: Sequence[Progress],
) -> Standing:
    """`rounds` are as `round_counts` gives them, and `own` is the member's progress in them all."""
    standing, counted = Standing(), set()
    for round_id, waiting, open_, completed, assigned in rounds:
        if round is None or round.id == round_id:
            counted.add(round_id)
            standing.waiting += waiting
            standing.open += open_
            standing.completed += completed
            standing.assigned += assigned
    for progress in own:
        if progress.round_id in counted:
            _add(standing, progress)
    if budget and round in (None, budget.round):
        standing.to_come = budget.pairs_to_come
    if member:
        standing.why_shut_out = policy.why_shut_out(member)
        standing.is_shut_out = bool(standing.why_shut_out)
        taken = sum(each.submitted_count + each.assigned_count for each in own)
        standing.room = policy.room_for(member.id, taken)
        standing.is_checked = is_checked(policy.queue, member)
    return standing


def progress_of_rounds(rounds: Iterable[Round], member: Member) -> dict[UUID, Standing]:
    standings = {
        each.id: Standing(
            each.waiting_count, each.open_count, each.completed_count, assigned=each.assigned_count
        )
        for each in rounds
    }
    for progress in Progress.objects.filter(round__in=list(standings), reviewer=member):
        _add(standings[progress.round_id], progress)
    return standings


def progress_by_reviewer(queue: Queue, round: Round | None = None) -> dict[Member, Standing]:
    """For everyone who has worked here, in alphabetical order."""
    whole = progress_of(queue, None, round)
    rows = (
        Progress.objects.filter(round=round)
        if round
        else Progress.objects.filter(round__queue=queue)
    )
    standings: dict[Member, Standing] = {}
    for progress in rows.select_related("reviewer__user"):
        blank = replace(whole)
        _add(standings.setdefault(progress.reviewer, blank), progress)
    return dict(sorted(standings.items(), key=lambda pair: pair[0].display_name.casefold()))


def _add(standing: Standing, progress: Progress) -> None:
    standing.submitted += progress.submitted_count
    standing.needs_others += progress.needs_others_count
    standing.cant_judge += progress.cant_judge_count
    standing.assigned_to_me += progress.assigned_count
    standing.left_offset += progress.left_offset
