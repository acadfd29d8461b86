"""Adding items, listing them, and what the queue page does to a selection."""

from collections.abc import Callable
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from ninja import Query
from pydantic import Field

from accounts.asking import Explain, explained_by
from accounts.base.errors import Invalid
from annotation.api.core.identity import wire_id
from annotation.api.native.item_replies import ItemReply, item_replies
from annotation.api.native.lookups import find_named, member_named, one_of
from annotation.api.native.path_rows import Me
from annotation.api.native.router import ITEM, QUEUE, NativeRouter
from annotation.api.native.schemas import (
    MOST_AT_ONCE,
    Body,
    CountReply,
    Listing,
    MemberName,
    NewRoundName,
    Paging,
    ProjectName,
    Reply,
)
from annotation.api.native.selections import ItemFilters, ItemSelection
from annotation.api.native.targets import TargetIds, read_targets
from annotation.jobs.running import finish
from annotation.queues.hiding import holds_answers_back
from annotation.queues.models import Item, Origin, Queue, Review, ReviewState
from annotation.queues.pairing import PairBy, add_pairs, find_pairs
from annotation.queues.rounds import ensure_round, open_round
from annotation.queues.work import adding, item_changes, reviews
from annotation.queues.work.bulk import ids_of
from annotation.queues.work.item_filters import select_items
from annotation.queues.work.item_search import Sort, in_order
from annotation.traces.models import Project

router = NativeRouter(tags=["Items"])

ITEMS = QUEUE + "/items"


class ItemTarget(TargetIds):
    second_trace_id: str | None = Field(None, description="With `trace_id`: a pair.")


class ItemsToAdd(Body):
    items: list[ItemTarget] = Field(max_length=MOST_AT_ONCE)
    round: NewRoundName = None


class AddedReply(Reply):
    queue_id: UUID
    round_id: UUID
    added: int
    duplicates: int = Field(description="Those that the round had already.")
    waiting: int = Field(description="Of the added, those whose traces have not arrived.")
    restored: int = Field(
        description="Of the added, deleted items that are back with their reviews."
    )


class AddedItems(AddedReply):
    item_ids: list[UUID] = Field(description="In the order sent, duplicates included.")


class ItemSearch(ItemFilters, Paging):
    sort: Sort = Field(Sort.ADDED, description="A minus turns the order round.")


class ItemListing(Listing[ItemReply]):
    answers_held_back: bool = Field(
        description="Some in this queue are hidden from you, and match no answer filter."
    )


class ChangedReply(CountReply):
    activity_id: UUID | None = Field(description="Undoing a deletion takes this.")
    nobody_left: int = Field(description="Reopened items that everyone has reviewed already.")


class HandBack(ItemSelection):
    to: MemberName | None = None


class Sending(ItemSelection):
    to_queue: str | None = Field(None, description="A name or an id. Null is this queue.")
    to_round: str | None = Field(
        None, description="A name or an id. Null is a new round here, or another queue’s default."
    )


class TwoProjects(Body):
    first: ProjectName
    second: ProjectName
    by: PairBy | None = Field(
        None, description="How traces are matched. Null is the first way that pairs any."
    )
    round: NewRoundName = None
    shuffle: bool = Field(False, description="Add them in random order, as `decided` needs.")
    dry_run: bool = Field(False, description="Only say what would be made.")


class PairingReply(Reply):
    by: PairBy
    pairs: int = Field(description="Those found.")
    added: int = Field(description="Those that the round lacked. 0 in a dry run.")
    left_in_first: int = Field(description="Traces without a partner.")
    left_in_second: int = Field(description="Traces without a partner.")
    differing_inputs: int = Field(description="Pairs whose two inputs are not equal.")


@router.post(ITEMS)
def add_items(me: Me, queue: Queue, body: ItemsToAdd) -> AddedItems:
    """Adds all the items or none. An item whose trace has not arrived waits for that trace."""
    targets = read_targets(queue.workspace_id, body.items)
    with transaction.atomic():
        round = ensure_round(queue=queue, name_or_id=body.round, actor=me)
        added = adding.add_items(
            queue=queue,
            targets=targets,
            origin=Origin.API,
            actor=me,
            round=round,
            keep_ids=True,
        )
    ids = [item_id for item_id, _ in added.items]
    return AddedItems.of(added, queue_id=wire_id(queue), round_id=round.id, item_ids=ids)


@router.post(QUEUE + "/pairs")
def pair_projects(me: Me, queue: Queue, body: TwoProjects) -> PairingReply:
    """Pairs two projects’ traces, and adds the pairs that the round lacks."""
    if not queue.is_pairwise:
        raise Invalid(f"The queue “{queue.name}” holds single items. Make one of kind pairwise.")
    first = find_named(me, Project, body.first, "first")
    pairing = find_pairs(first, find_named(me, Project, body.second, "second"), body.by)
    if pairing.pairs and not body.dry_run:
        round = ensure_round(queue=queue, name_or_id=body.round, actor=me)
        add_pairs(queue=queue, pairing=pairing, actor=me, round=round, shuffle=body.shuffle)
    added = pairing.added.added if pairing.added else 0
    return PairingReply.of(pairing, pairs=len(pairing.pairs), added=added)


@router.get(ITEMS)
def list_items(me: Me, queue: Queue, query: Query[ItemSearch]) -> ItemListing:
    """In the order of adding, unless `sort` names another."""
    chosen = select_items(queue, me, query.as_params(query.item))
    chosen, order = in_order(chosen, queue, query.sort.value)
    listing = query.listing(chosen, lambda page: item_replies(me, queue, page), order)
    return ItemListing.of(listing, answers_held_back=holds_answers_back(queue, me))


@router.get(ITEM)
def read_item(me: Me, queue: Queue, item_id: UUID) -> ItemReply:
    """Its status and its reviews. Its content is at `GET …/review`."""
    return next(item_replies(me, queue, [one_of(queue.items.live(), item_id, "item")]))


def on_selection(explain: Callable[[QuerySet[Item]], list[str]]) -> Explain:
    return lambda me, queue, body: explain(body.items(queue, me))


@router.post(ITEMS + "/delete")
@explained_by(on_selection(item_changes.consequences_of_deleting_items))
def delete_items(me: Me, queue: Queue, body: ItemSelection) -> ChangedReply:
    """Deletes the items for everyone, even if they are reserved. The deletion can be undone."""
    return _changed(item_changes.delete_items(queue=queue, items=body.items(queue, me), actor=me))


@router.post(ITEMS + "/reopen")
@explained_by(on_selection(item_changes.consequences_of_reopening_items))
def reopen_items(me: Me, queue: Queue, body: ItemSelection) -> ChangedReply:
    """Each completed item then needs one more review than it has."""
    return _changed(item_changes.reopen_items(queue=queue, items=body.items(queue, me), actor=me))


@router.post(ITEMS + "/complete")
@explained_by(on_selection(item_changes.consequences_of_completing_items))
def complete_items(me: Me, queue: Queue, body: ItemSelection) -> ChangedReply:
    """Completes the items outright, whatever reviews they have."""
    return _changed(item_changes.complete_items(queue=queue, items=body.items(queue, me), actor=me))


@router.post(ITEMS + "/hand-back")
def hand_items_back(me: Me, queue: Queue, body: HandBack) -> CountReply:
    """Returns items to those who could not judge them, or only `to` one of them."""
    set_aside = Review.objects.filter(
        queue=queue, state=ReviewState.CANT_JUDGE, item__in=body.items(queue, me)
    )
    if body.to is not None:
        set_aside = set_aside.filter(reviewer=member_named(me, body.to, "to"))
    return CountReply(count=reviews.hand_back(queue=queue, reviews=set_aside, actor=me))


@router.post(ITEMS + "/send")
def send_items(me: Me, queue: Queue, body: Sending) -> AddedReply:
    """Adds the items to another round or queue, to be reviewed afresh. They also stay here."""
    ids = ids_of(body.items(queue, me))
    to = queue if body.to_queue is None else find_named(me, Queue, body.to_queue, "to_queue")
    if to.kind != queue.kind:
        raise Invalid(f"to_queue: “{to.name}” is not a {queue.kind} queue.", "to_queue")
    with transaction.atomic():
        if to == queue and not body.to_round:
            round = open_round(queue=to, actor=me)
        else:
            round = ensure_round(queue=to, name_or_id=body.to_round, actor=me)
        job = adding.start_sending(to, round, ids, me)
    return AddedReply.of(adding.added_by(finish(job)), queue_id=wire_id(to), round_id=round.id)


def _changed(changed: item_changes.Changed) -> ChangedReply:
    return ChangedReply.of(changed, activity_id=changed.activity and changed.activity.id)
