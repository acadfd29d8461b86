"""Assigning items to people, dealing them out, and moving them to the front."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from uuid import UUID

from django.db.models import QuerySet

from accounts.base.bulk import save_columns
from accounts.base.consequences import capped, count_of, said
from accounts.base.errors import Invalid
from accounts.base.text import counted
from accounts.models import Member
from annotation.jobs.models import Job
from annotation.jobs.running import finish
from annotation.queues.models import (
    Activity,
    Assignment,
    Item,
    ItemStatus,
    Queue,
    Review,
    ReviewState,
)
from annotation.queues.models.items import UNFINISHED
from annotation.queues.policy import Policy, policy_of
from annotation.queues.work.assignments import set_assignees
from annotation.queues.work.bulk import (
    BulkAction,
    counts_of,
    ids_of,
    items_among,
    log_total,
    saying,
)
from annotation.queues.work.counters import Tally
from annotation.queues.work.order import ASSIGNED, FRONT, move, take_lane_positions
from annotation.queues.work.statuses import change_state, complete_if_satisfied

# Picks, from the people who could take an item, those who get it.
Choose = Callable[[Item, list[UUID], Counter[UUID]], list[UUID]]


def assign_items(
    *, queue: Queue, items: QuerySet[Item], members: Sequence[Member], actor: Member | None
) -> Counter[str]:
    """Each unfinished item then waits for each of them, in place of whoever it waited for."""
    return counts_of(finish(start_assigning(ASSIGN, queue, items, members, actor)))


def deal_items(
    *, queue: Queue, items: QuerySet[Item], members: Sequence[Member], actor: Member | None
) -> Counter[str]:
    """Each unfinished item goes to as many of them as it is sure to need, in even shares."""
    return counts_of(finish(start_assigning(DEAL, queue, items, members, actor)))


def unassign_items(*, queue: Queue, items: QuerySet[Item], actor: Member | None) -> int:
    """They are served to anyone again, after the items that are in the queue now."""
    return counts_of(finish(UNASSIGN.start(queue, ids_of(items), actor)))["count"]


def move_to_front(*, queue: Queue, items: QuerySet[Item], actor: Member | None) -> int:
    """They are served before all others, but after those that were moved there earlier."""
    return counts_of(finish(TO_FRONT.start(queue, ids_of(items), actor)))["count"]


def consequences_of_assigning(items: QuerySet[Item]) -> list[str]:
    """Also used for dealing items out."""
    count = _count_assigned(items)
    return said(count and f"This replaces the present assignees of {capped(count, 'item')}.")


def consequences_of_unassigning(items: QuerySet[Item]) -> list[str]:
    count = _count_assigned(items)
    return said(
        count
        and f"This opens {capped(count, 'assigned item')} to anyone, at the end of the queue. "
        "Any that already has enough reviews is completed."
    )


def _count_assigned(items: QuerySet[Item]) -> int:
    return count_of(items.filter(status__in=UNFINISHED, assignees__isnull=False))


def start_assigning(
    action: BulkAction,
    queue: Queue,
    items: QuerySet[Item],
    members: Sequence[Member],
    actor: Member | None,
    **arguments: object,
) -> Job:
    """`action` is `ASSIGN` or `DEAL`."""
    if not members:
        raise Invalid("Choose at least one person.", "members")
    possible = policy_of(Queue.objects.filter(pk=queue.pk).first() or queue).possible
    for member in members:
        if member.id not in possible:
            raise Invalid(f"{member} cannot review in “{queue}”.", "members")
    people = [str(member.id) for member in dict.fromkeys(members)]
    return action.start(queue, ids_of(items), actor, members=people, **arguments)


def _assign(queue: Queue, job: Job, ids: list[str]) -> dict[str, int]:
    return _hand_out(queue, job, ids, policy_of(queue), lambda item, able, given: able, again=True)


def _deal(queue: Queue, job: Job, ids: list[str]) -> dict[str, int]:
    policy = policy_of(queue)

    def choose(item: Item, able: list[UUID], given: Counter[UUID]) -> list[UUID]:
        # The lot keeps the same people from always sharing their items with each other.
        order = sorted(able, key=lambda each: (given[each], hash((item.id.int, each.int))))
        return order[: max(1, policy.reviews_wanted(item) - item.review_count)]

    return _hand_out(queue, job, ids, policy, choose, again=False)


def _hand_out(
    queue: Queue, job: Job, ids: list[str], policy: Policy, choose: Choose, *, again: bool
) -> dict[str, int]:
    """With `again`, someone who could not judge an item is given it once more."""
    items, tally = items_among(queue, ids, UNFINISHED), Tally()
    people = [each for each in map(UUID, job.arguments["members"]) if each in policy.possible]
    room = {each: policy.room_for(each) for each in people}
    given = Counter({each: counts_of(job)[str(each)] for each in people})
    reviews: defaultdict[UUID, dict[UUID, Review]] = defaultdict(dict)
    for review in Review.objects.filter(item__in=[item.id for item in items]):
        reviews[review.item_id][review.reviewer_id] = review

    def can_take(item: Item, member_id: UUID) -> bool:
        review, left = reviews[item.id].get(member_id), room[member_id]
        if review and (
            review.is_submitted or (review.state == ReviewState.CANT_JUDGE and not again)
        ):
            return False
        return left is None or left > 0 or member_id in item.assignee_ids

    wanted, counts = {}, Counter[str]()
    for item in items:
        # A review that was sent back stays with its author.
        authors = [
            m for m in item.assignee_ids if (r := reviews[item.id].get(m)) and r.sent_back_for
        ]
        chosen = choose(item, [each for each in people if can_take(item, each)], given)
        if not chosen:
            counts["passed_over"] += 1
            continue
        wanted[item] = list(dict.fromkeys([*authors, *chosen]))
        for member_id in people:
            change = (member_id in wanted[item]) - (member_id in item.assignee_ids)
            if (left := room[member_id]) is not None:
                room[member_id] = left - change
        given.update(chosen)
        counts.update(["count", *map(str, chosen)])
    set_assignees(queue, wanted, tally)
    for item, members in wanted.items():
        for review in (reviews[item.id][each] for each in members if each in reviews[item.id]):
            if review.state == ReviewState.CANT_JUDGE:
                change_state(item, review, ReviewState.STARTED, tally)
                save_columns([review], "state", "state_at", "updated_at")
    tally.save()
    names = ", ".join(map(str, _people(job)))
    log_total(queue, job, Activity.Action.ASSIGNED, "assigned {} to " + names, counts["count"])
    return dict(counts)


def _unassign(queue: Queue, job: Job, ids: list[str]) -> dict[str, int]:
    items, tally = [item for item in items_among(queue, ids, UNFINISHED) if item.assignees], Tally()
    set_assignees(queue, {item: [] for item in items}, tally)
    complete_if_satisfied(queue, items, tally)
    tally.save()
    log_total(queue, job, Activity.Action.ASSIGNED, "opened {} to anyone again", len(items))
    return {"count": len(items)}


def _to_front(queue: Queue, job: Job, ids: list[str]) -> dict[str, int]:
    items = items_among(queue, ids, [ItemStatus.OPEN])
    behind = Assignment.objects.filter(item__in=[i.id for i in items], position__gt=ASSIGNED)
    assignments = list(behind)
    assigned = {each.item_id for each in assignments}
    items = [item for item in items if item.id in assigned or (item.position or 0) > 0]
    new = dict(
        zip((i.id for i in items), take_lane_positions(queue, FRONT, len(items)), strict=True)
    )
    for item in items:
        move(item, None if item.assignees else new[item.id])
    for assignment in assignments:
        assignment.position = new[assignment.item_id]
    save_columns(items, "position", "first_position")
    save_columns(assignments, "position")
    log_total(queue, job, Activity.Action.MOVED, "moved {} to the front", len(items))
    return {"count": len(items)}


def _people(job: Job) -> list[Member]:
    members = Member.objects.filter(pk__in=job.arguments["members"]).select_related("user")
    return sorted(members, key=lambda member: member.display_name.casefold())


def _handed_out(job: Job) -> str:
    counts = counts_of(job)
    shares = ", ".join(f"{counts[str(each.id)]:,} to {each}" for each in _people(job))
    done = f"Assigned {counted(counts['count'], 'item')}: {shares}."
    left = (
        f" Left {counted(counts['passed_over'], 'item')} unchanged, since those people "
        "are done with them or have reached their cap."
    )
    if not counts["count"] and not counts["passed_over"]:
        return "Those items are completed, so there was nothing to assign."
    return ((done if counts["count"] else "") + (left if counts["passed_over"] else "")).strip()


ASSIGN = BulkAction("assign_items", "Assigning items", _assign, _handed_out)
DEAL = BulkAction("deal_items", "Dealing items out", _deal, _handed_out)
UNASSIGN = BulkAction(
    "unassign_items",
    "Unassigning items",
    _unassign,
    saying("Opened {} to anyone again.", "None of those is assigned."),
)
TO_FRONT = BulkAction(
    "front_items",
    "Moving items to the front",
    _to_front,
    saying("Moved {} to the front.", "None of those is open and behind the front."),
)
