"""Where J, K and U lead."""

from functools import partial
from uuid import UUID

from django.db.models import OuterRef, QuerySet, Subquery

from accounts.base.prepared import prepared
from accounts.models import Member
from annotation.queues.models import Item, ItemStatus
from annotation.queues.work.seats import review_of
from annotation.review import own_work
from annotation.review.visit import Visit

# How far a step looks for an item that needs the person, so that it costs the same in any queue.
_REACH = 200


def neighbour(visit: Visit, item: Item, *, forward: bool) -> UUID | None:
    """The adjacent item. From an item that needs the person, the nearest that needs them too."""
    if visit.sees_own_work_only:
        return own_work.served_beside(visit, item, forward=forward)
    place = (visit.queue.id, visit.round.id if visit.round else None, item.id)
    nearby = partial(_nearby, *place, member=visit.member, forward=forward)
    for adjacent, is_needed in nearby(reach=1):
        if is_needed or not _if_needed(item.id, member=visit.member):
            return adjacent
        return next((each for each, is_needed in nearby(reach=_REACH) if is_needed), adjacent)
    return None


@prepared
def _nearby(
    queue_id: UUID,
    round_id: UUID | None,
    item_id: UUID,
    *,
    member: Member,
    forward: bool,
    reach: int,
) -> QuerySet[Item, tuple[UUID, UUID | None]]:
    """Each item's id, and the same again if it needs `member`."""
    # PostgreSQL would answer an EXISTS here by first listing every item that needs them.
    needs_me = Subquery(
        Item.objects.needing_review_by(member).filter(pk=OuterRef("pk")).values("id")
    )
    items = Item.objects.filter(queue=queue_id).live().exclude(status=ItemStatus.WAITING)
    if round_id:
        items = items.filter(round=round_id)
    if forward:
        items = items.filter(id__gt=item_id).order_by("id")
    else:
        items = items.filter(id__lt=item_id).order_by("-id")
    return items.annotate(needs_me=needs_me).values_list("id", "needs_me")[:reach]


@prepared
def _if_needed(item_id: UUID, *, member: Member) -> QuerySet[Item, UUID]:
    return Item.objects.needing_review_by(member).filter(pk=item_id).values_list("id", flat=True)


def last_submitted(visit: Visit, shown: Item | None) -> UUID | None:
    """The item that the person submitted last. If they submitted `shown`, the one before that."""
    if visit.sees_own_work_only:
        mine = own_work.done(visit)
    else:
        mine = visit.submitted.exclude(item__status=ItemStatus.DELETED)
    review = review_of(shown, visit.member) if shown else None
    if review and review.is_submitted:
        mine = mine.filter(state_at__lt=review.state_at)
    return mine.order_by("-state_at").values_list("item_id", flat=True).first()
