"""What is left of a tournament's budget, from its round's counters, and turning it into pairs."""

from collections.abc import Iterable
from dataclasses import dataclass
from uuid import UUID

from django.conf import settings
from django.db.models import Sum
from django.utils.module_loading import import_string

from accounts.base.errors import NotFound
from annotation.queues.models import Progress, Queue, Round, Tournament
from annotation.queues.policy import Policy, policy_of


@dataclass(frozen=True)
class Budget:
    """A vote is a review that counts. An open pair has all that it may need set aside."""

    tournament: Tournament
    round: Round
    per_pair: int
    votes: int
    given: int
    set_aside: int

    @property
    def pairs_to_come(self) -> int:
        return max(0, self.votes - self.given - self.set_aside) // self.per_pair


def budget_of(queue: Queue) -> Budget:
    if not queue.has_tournament:
        raise NotFound(f"The queue “{queue.name}” has no tournament.")
    return budgets_of([policy_of(queue)])[queue.id]


def budgets_of(policies: Iterable[Policy]) -> dict[UUID, Budget]:
    """The budget of each queue that has a tournament, in a fixed number of queries."""
    by_queue = {policy.queue.id: policy for policy in policies if policy.queue.has_tournament}
    tournaments = Tournament.objects.select_related("round").filter(queue__in=list(by_queue))
    rounds = {each.queue_id: each.round for each in tournaments if each.round}
    defaults = Round.objects.filter(queue__in=by_queue.keys() - rounds.keys(), is_default=True)
    rounds |= {each.queue_id: each for each in defaults}
    progress = Progress.objects.filter(round__in=list(rounds.values())).values_list("round")
    counts = progress.annotate(Sum("submitted_count"), Sum("needs_others_count")).order_by()
    sums = {round_id: (given, on_open) for round_id, given, on_open in counts}
    budgets = {}
    for tournament in tournaments:
        policy, round = by_queue[tournament.queue_id], rounds[tournament.queue_id]
        tournament.queue = queue = policy.queue
        given, on_open = sums.get(round.id, (0, 0))
        per_pair = votes_per_pair(queue, policy)
        set_aside = max(0, round.open_count * per_pair - on_open)
        budgets[queue.id] = Budget(tournament, round, per_pair, tournament.budget, given, set_aside)
    return budgets


def votes_per_pair(queue: Queue, policy: Policy | None = None) -> int:
    policy = policy or policy_of(queue)
    return max(policy.least_reviews, len(policy.required))


def add_next_pairs(queue: Queue, round: Round | None = None) -> bool:
    """Under the queue's lock.

    Returns whether pairs were added. If `round` is given and is not the tournament's round, none
    are.
    """
    budget = budget_of(queue)
    if not budget.pairs_to_come or (round and round != budget.round):
        return False
    # Choosing them takes the statistics of Results, which lie above the queues.
    added = import_string(settings.TOURNAMENT_PAIRS)(queue, budget)
    queue.refresh_from_db(fields=["last_position"])
    return bool(added)
