"""Who owes an item, how many seats it has, and when it is completed. A class for each mode."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from uuid import UUID

from django.db.models import Q, QuerySet

from accounts.base.prepared import prepared
from accounts.base.text import counted
from accounts.models import Member
from annotation.queues.lots import is_drawn
from annotation.queues.models import (
    Collaborator,
    Item,
    ItemStatus,
    Mode,
    Participant,
    Progress,
    Queue,
    Review,
    ReviewState,
    RubricEntry,
)
from annotation.queues.models.items import HANDED_IN
from annotation.queues.votes.deciding import (
    deciding_entries,
    majority_of,
    smallest_leads,
    votes_to_decide,
)

ASSIGNED_ONLY = "Only this queue’s assigned reviewers may review in it."
EXCLUDED = "Your reviews have been excluded from this queue, so it has no more work for you."
PAUSED = "Your work in this queue is paused. The team has been told, and can resume it."
CLOSED = "This queue is closed, and needs no more reviews."


class Policy:
    """The base rule: each of the `required` people must submit. Get one from `policy_of`."""

    allows_reservations = True
    # Where each required person has a seat of their own, seats cannot run out.
    shares_seats = False
    least_reviews = 1
    # Whether an item's answers, and not only who gave them, decide when it is completed.
    reads_answers = False

    def __init__(self, queue: Queue) -> None:
        self.queue = queue

    @cached_property
    def required(self) -> set[UUID]:
        """The members who must each submit."""
        return self._named - self.excluded

    @property
    def _named(self) -> set[UUID]:
        return set()

    @cached_property
    def _people(self) -> "_People":
        """`policies_of` puts one here that several queues share."""
        return _People([self.queue])

    def participant(self, member_id: UUID) -> Participant | None:
        return self._people.participants[self.queue.id].get(member_id)

    @cached_property
    def excluded(self) -> set[UUID]:
        """The members whose reviews do not count."""
        participants = self._people.participants[self.queue.id].values()
        return {each.member_id for each in participants if each.excluded_at}

    @property
    def possible(self) -> set[UUID]:
        """The members who may review."""
        if self.queue.assigned_only:
            return self.required
        return (self._team | self._people.given[self.queue.id]) - self.excluded

    @property
    def _team(self) -> set[UUID]:
        """The admins and members."""
        return self._people.teams[self.queue.workspace_id]

    def shuts_out(self, member: Member) -> bool:
        return bool(self.why_shut_out(member))

    def why_shut_out(self, member: Member) -> str:
        """In words for that person. Empty if they may review."""
        if participant := self.participant(member.id):
            if participant.excluded_at:
                return EXCLUDED
            if participant.paused_at:
                return PAUSED
        if self.queue.closed_at:
            return CLOSED
        return ASSIGNED_ONLY if self.queue.assigned_only and member.id not in self.required else ""

    def must_practise(self, member: Member) -> bool:
        """Admins, and people who had already reviewed here, are no newcomers."""
        if not self.queue.practice_items or member.is_admin:
            return False
        participant = self.participant(member.id)
        return not (participant and participant.admitted_at) and not self.submitted_by(member.id)

    def cap_of(self, member_id: UUID) -> int | None:
        """The most reviews that the member may give.

        None if uncapped, or if they are `required`.
        """
        participant = self.participant(member_id)
        cap = (participant and participant.max_items) or self.queue.max_items_per_reviewer
        # `required` takes a query, so it is read only if there is a cap.
        return cap if cap and member_id not in self.required else None

    def room_for(self, member_id: UUID, taken: int | None = None) -> int | None:
        """How many more items they may take, beyond those assigned to them. None is no limit.

        `taken` is their submitted and assigned items, for a caller that has read those already.
        """
        if (cap := self.cap_of(member_id)) is None:
            return None
        if taken is None:
            taken = sum(map(sum, _workload(self.queue.id, member_id)))
        return max(0, cap - taken)

    def submitted_by(self, member_id: UUID) -> int:
        return sum(submitted for submitted, _ in _workload(self.queue.id, member_id))

    def takes_seat(self, member: Member) -> bool:
        return self.queue.reservations

    @property
    def has_limited_seats(self) -> bool:
        return self.queue.reservations and self.shares_seats

    def has_free_seat(self, item: Item, reserved_by_others: int) -> bool:
        in_use = item.review_count + reserved_by_others
        return not self.has_limited_seats or in_use < self.reviews_wanted(item)

    def reviews_wanted(self, item: Item) -> int:
        """How many reviews the item needs, from anyone.

        A reopened one needs one more than it had.
        """
        return max(self.most_reviews(item), item.reviews_needed)

    def most_reviews(self, item: Item) -> int:
        """What the settings give this item, if nothing stops it early."""
        return self.least_reviews

    @property
    def fewest_reviews(self) -> int:
        """The fewest reviews with which an item of this queue can be completed."""
        return self.least_reviews

    def stops_early(self, item: Item) -> bool:
        """Whether a satisfied item has fewer reviews than the settings would give it."""
        return item.review_count < self.most_reviews(item)

    def is_tiebreak(self, item: Item) -> bool:
        """Whether its next review is asked for only because of what the others answered."""
        return False

    def reviews_owed(self, item: Item) -> int:
        """The reviews that the item needs from anyone or from `required`, whichever is more."""
        return max(self.most_reviews(item), item.reviews_needed, len(self.required))

    def short_of_reviews(self, items: Sequence[Item]) -> list[Item]:
        return [item for item in items if item.review_count < self.reviews_wanted(item)]

    def satisfied(self, items: Sequence[Item]) -> list[Item]:
        short = {item.id for item in self.short_of_reviews(items)}
        enough = [item for item in items if item.id not in short and not item.assignees]
        if not enough or not self.required:
            return enough
        reviews = Review.objects.filter(item__in=[item.id for item in enough])
        # Whoever has answered an item as gold cannot review it again, and so is excused.
        given = Counter(
            item_id
            for item_id, reviewer_id, state in reviews.values_list("item", "reviewer", "state")
            if state in HANDED_IN and reviewer_id in self.required
        )
        return [item for item in enough if given[item.id] == len(self.required)]

    def may_be_satisfied(self) -> Q:
        """Narrows the items that are worth checking after a change of settings or people."""
        least = max(self.fewest_reviews, 1 if self.queue.has_gold else len(self.required))
        return Q(status=ItemStatus.OPEN, review_count__gte=least)

    def depended_on(self, item: Item, withdrawn: Review) -> bool:
        """Whether the item's completion needed this review. Nobody who joined later counts."""
        if item.completed_at is None or item.completed_outright or self.satisfied([item]):
            return False
        too_few = item.review_count < self.reviews_wanted(item)
        return too_few or withdrawn.reviewer_id in self.required

    @property
    def stuck_reason(self) -> str:
        """Why no item can be completed, if that is so."""
        if self.least_reviews == 1 or self.least_reviews <= (people := len(self.possible)):
            return ""
        return (
            f"Each item needs {self.least_reviews} reviewers, but only "
            f"{counted(people, 'person', 'people')} can review here. "
            "Invite more people, or lower the number."
        )


class AnyReviewers(Policy):
    shares_seats = True

    def __init__(self, queue: Queue) -> None:
        self.queue, self.least_reviews = queue, queue.reviewers_per_item
        self.reads_answers = queue.stop_when_decided and self._majority < self.least_reviews
        self._leads: dict[UUID, int] = {}

    @property
    def _majority(self) -> int:
        return majority_of(self.least_reviews)

    @cached_property
    def _deciding(self) -> list[RubricEntry]:
        return deciding_entries(self.queue) if self.reads_answers else []

    def most_reviews(self, item: Item) -> int:
        percent, serial = self.queue.overlap_percent, item.serial
        if percent == 100 or serial is None or is_drawn(str(self.queue.id), serial - 1, percent):
            return self.least_reviews
        return 1

    @property
    def fewest_reviews(self) -> int:
        if self.queue.overlap_percent < 100:
            return 1
        return self._majority if self.reads_answers else self.least_reviews

    def reviews_wanted(self, item: Item) -> int:
        """Where items stop early, only the reviews that it is sure to need, given its answers."""
        to_come = self.most_reviews(item) - item.review_count
        if to_come <= 0 or self.most_reviews(item) == 1 or not self._deciding:
            return super().reviews_wanted(item)
        self._read_leads([item])
        lead = self._leads.get(item.id, item.review_count)
        return max(item.review_count + votes_to_decide(lead, to_come), item.reviews_needed)

    def short_of_reviews(self, items: Sequence[Item]) -> list[Item]:
        self._read_leads(items)
        return super().short_of_reviews(items)

    def _read_leads(self, items: Sequence[Item]) -> None:
        """A lone review leads by one, which takes no query."""
        ids = [
            item.id
            for item in items
            if 1 < item.review_count < self.most_reviews(item) and item.id not in self._leads
        ]
        if ids and self._deciding:
            self._leads |= smallest_leads(self._deciding, ids)

    def is_tiebreak(self, item: Item) -> bool:
        if item.review_count < self._majority or not self._deciding:
            return False
        first = item.reviews.filter(state=ReviewState.SUBMITTED).exclude(is_tiebreak=True)
        return first.count() >= self._majority


class Everyone(Policy):
    allows_reservations = False

    @property
    def _named(self) -> set[UUID]:
        return self._team


class Assigned(Policy):
    @property
    def _named(self) -> set[UUID]:
        return self._people.assigned[self.queue.id]

    def takes_seat(self, member: Member) -> bool:
        return self.queue.reservations and member.id in self.required


POLICIES: dict[str, type[Policy]] = {
    Mode.COUNT: AnyReviewers,
    Mode.EVERYONE: Everyone,
    Mode.ASSIGNED: Assigned,
}


def policy_of(queue: Queue) -> Policy:
    """It remembers the people that it has read, so keep it no longer than the queue's lock."""
    return POLICIES[queue.mode](queue)


def policies_of(queues: Sequence[Queue]) -> dict[UUID, Policy]:
    """Policies for a list of queues. They share their queries about people."""
    people, policies = _People(queues), {queue.id: policy_of(queue) for queue in queues}
    for policy in policies.values():
        policy._people = people
    return policies


class _People:
    """Read when first asked for. By queue id, but `teams` is by workspace id."""

    def __init__(self, queues: Sequence[Queue]) -> None:
        self.queues = queues

    @cached_property
    def participants(self) -> dict[UUID, dict[UUID, Participant]]:
        found: dict[UUID, dict[UUID, Participant]] = defaultdict(dict)
        ids = [queue.id for queue in self.queues if queue.has_participants]
        if len(ids) > 1:
            rows = list(Participant.objects.filter(queue__in=ids))
        else:
            # Each step of reviewing comes this way, so its query is prepared.
            rows = _participants_in(ids[0]) if ids else []
        for row in rows:
            found[row.queue_id][row.member_id] = row
        return found

    @cached_property
    def teams(self) -> dict[UUID, set[UUID]]:
        members = Member.objects.filter(workspace__in={queue.workspace_id for queue in self.queues})
        return _grouped(members.able_to_sign_in().without_guests().values_list("workspace", "id"))

    @cached_property
    def given(self) -> dict[UUID, set[UUID]]:
        members = Member.objects.able_to_sign_in().filter(collaborations__queue__in=self.queues)
        return _grouped(members.values_list("collaborations__queue", "id"))

    @cached_property
    def assigned(self) -> dict[UUID, set[UUID]]:
        rows = Collaborator.objects.filter(queue__in=self.queues, assigned=True)
        return _grouped(rows.values_list("queue", "member"))


def _grouped(pairs: Iterable[tuple[UUID, UUID]]) -> dict[UUID, set[UUID]]:
    found = defaultdict(set)
    for key, member_id in pairs:
        found[key].add(member_id)
    return found


@prepared
def _participants_in(queue_id: UUID) -> QuerySet[Participant]:
    return Participant.objects.filter(queue=queue_id)


@prepared
def _workload(queue_id: UUID, member_id: UUID) -> QuerySet[Progress, tuple[int, int]]:
    rows = Progress.objects.filter(round__queue=queue_id, reviewer=member_id)
    return rows.values_list("submitted_count", "assigned_count")
