"""Assigning a selection of items, dealing it out, and moving it to the front."""

from collections import Counter
from collections.abc import Callable

from pydantic import Field

from accounts.asking import explained_by
from accounts.models import Member
from annotation.api.native.items import ITEMS, on_selection
from annotation.api.native.lookups import member_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import MOST_AT_ONCE, CountReply, MemberName, Person, Reply
from annotation.api.native.selections import ItemSelection
from annotation.queues.models import Queue
from annotation.queues.work import dealing

router = NativeRouter(tags=["Crews"])


class Assigning(ItemSelection):
    members: list[MemberName] = Field(min_length=1, max_length=MOST_AT_ONCE)


class PersonsShare(Reply):
    member: Person
    count: int


class AssignedReply(CountReply):
    passed_over: int = Field(
        description="Left unchanged, since those people are done with them or at their cap."
    )
    shares: list[PersonsShare]


@router.post(ITEMS + "/assign")
@explained_by(on_selection(dealing.consequences_of_assigning))
def assign_items(me: Me, queue: Queue, body: Assigning) -> AssignedReply:
    """Each unfinished item then waits for all of `members`, and no longer for anyone else."""
    return _hand_out(dealing.assign_items, me, queue, body)


@router.post(ITEMS + "/deal")
@explained_by(on_selection(dealing.consequences_of_assigning))
def deal_items(me: Me, queue: Queue, body: Assigning) -> AssignedReply:
    """Each unfinished item goes to as many of `members` as it is sure to need, in even shares."""
    return _hand_out(dealing.deal_items, me, queue, body)


@router.post(ITEMS + "/unassign")
@explained_by(on_selection(dealing.consequences_of_unassigning))
def unassign_items(me: Me, queue: Queue, body: ItemSelection) -> CountReply:
    """The items are served to anyone again, after the items that are in the queue now."""
    count = dealing.unassign_items(queue=queue, items=body.items(queue, me), actor=me)
    return CountReply(count=count)


@router.post(ITEMS + "/move-to-front")
def move_items_to_front(me: Me, queue: Queue, body: ItemSelection) -> CountReply:
    """The items are served first, but after any that were moved to the front earlier."""
    count = dealing.move_to_front(queue=queue, items=body.items(queue, me), actor=me)
    return CountReply(count=count)


def _hand_out(
    action: Callable[..., Counter[str]], me: Member, queue: Queue, body: Assigning
) -> AssignedReply:
    members = list(dict.fromkeys(member_named(me, name, "members") for name in body.members))
    counts = action(queue=queue, items=body.items(queue, me), members=members, actor=me)
    shares = [
        PersonsShare(member=Person.model_validate(each), count=counts[str(each.id)])
        for each in members
    ]
    return AssignedReply(count=counts["count"], passed_over=counts["passed_over"], shares=shares)
