"""Grouping what reviewers wrote under named failure modes."""

from uuid import UUID

from django.db import transaction
from ninja import Query
from pydantic import Field

from accounts.asking import explained_by
from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from accounts.models import Member
from annotation.api.native.lookups import one_of
from annotation.api.native.path_rows import Me
from annotation.api.native.rounds import RoundReply, round_reply
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import Body, Dated, InRound, Listing, Paging, Reply, RoundName
from annotation.queues.models import Queue
from annotation.queues.rounds import round_if_named
from annotation.results import failure_modes as modes
from annotation.results.failure_modes import ModeCounts
from annotation.results.models import FailureMode
from annotation.results.remarks import Remark, Remarks

router = NativeRouter(tags=["Failure modes"])

MODES = QUEUE + "/failure-modes"
MODE = MODES + "/{mode_id}"
FILING = MODE + "/remarks/{remark_id}"


class FailureModeChange(Body):
    name: str = ""
    description: str = ""


class NewFailureMode(FailureModeChange):
    name: str


class FailureModeMerge(Body):
    into: UUID = Field(description="The failure mode that stays.")


class Relabelling(Body):
    round: RoundName | None = None
    only_remarked: bool = Field(False, description="Otherwise every reviewed item goes too.")


class FailureModeReply(Dated):
    name: str
    description: str
    item_count: int = Field(description="Items with a remark filed under it.")
    share: float = Field(description="Of the items with remarks, by their weights in a sample.")
    is_weighted: bool = Field(description="Whether those weights differ.")


class RoundSearch(InRound, Paging):
    pass


class RemarkSearch(RoundSearch):
    failure_mode: UUID | None = Field(None, description="Only those filed under this one.")
    ungrouped: bool = Field(False, description="Only those filed under none.")


class RemarkReply(Reply):
    id: UUID
    item_id: UUID
    author: str = Field(description="Their name.")
    about: str = Field(description="“note”, a text criterion’s key, or “reasoning for” a key.")
    text: str
    quote: str = Field(description="The passage that a note is about.")
    failure_mode_ids: list[UUID]


class RemarkListing(Listing[RemarkReply]):
    answers_held_back: bool = Field(description="Some in this queue are hidden from you.")


@router.get(QUEUE + "/remarks")
def list_remarks(me: Me, queue: Queue, query: Query[RemarkSearch]) -> RemarkListing:
    """Notes, text answers and reasoning, in the order of writing."""
    after = as_uuid(query.cursor)
    if query.cursor and after is None:
        raise Invalid("This cursor did not come from this listing.", "cursor")
    if query.failure_mode and query.ungrouped:
        raise Invalid("Ask for one failure_mode or for the ungrouped, not both.", "ungrouped")
    remarks = Remarks(queue, me, round_if_named(queue, query.round))
    mode = _mode(queue, query.failure_mode) if query.failure_mode else None
    found = remarks.page(size=query.limit + 1, after=after, mode=mode, ungrouped=query.ungrouped)
    page = found[: query.limit]
    return RemarkListing(
        results=[_remark_reply(remark) for remark in page],
        next_cursor=str(page[-1].id) if len(found) > len(page) else None,
        answers_held_back=remarks.some_held_back(),
    )


@router.post(MODES)
def create_failure_mode(me: Me, queue: Queue, body: NewFailureMode) -> FailureModeReply:
    """If a failure mode has this name, in any letter case, that mode is returned."""
    with transaction.atomic():
        mode = modes.ensure_mode(queue=queue, name=body.name, actor=me)
        return update_failure_mode(me, queue, mode.id, FailureModeChange(**body.sent("name")))


@router.get(MODES)
def list_failure_modes(
    me: Me, queue: Queue, query: Query[RoundSearch]
) -> Listing[FailureModeReply]:
    """Oldest first. `round` narrows their counts."""
    round = round_if_named(queue, query.round)
    counts = ModeCounts(queue, Remarks(queue, me, round), round)
    return query.each(queue.failure_modes.all(), lambda mode: _counted(mode, counts))


@router.patch(MODE)
def update_failure_mode(
    me: Me, queue: Queue, mode_id: UUID, body: FailureModeChange
) -> FailureModeReply:
    """Changes only the fields that are sent."""
    mode = _mode(queue, mode_id)
    texts = {"name": mode.name, "description": mode.description} | body.sent()
    modes.rename_mode(queue=queue, mode_id=mode_id, actor=me, **texts)
    return _mode_reply(me, queue, mode_id)


@router.post(MODE + "/merge")
@explained_by(
    lambda queue, mode_id, body: modes.consequences_of_merging_modes(queue, mode_id, body.into)
)
def merge_failure_mode(
    me: Me, queue: Queue, mode_id: UUID, body: FailureModeMerge
) -> FailureModeReply:
    """Moves its remarks `into` another mode, which is returned, and deletes it."""
    modes.merge_modes(queue=queue, mode_id=mode_id, into_id=body.into, actor=me)
    return _mode_reply(me, queue, body.into)


@router.delete(MODE)
@explained_by(modes.consequences_of_deleting_mode)
def delete_failure_mode(me: Me, queue: Queue, mode_id: UUID) -> None:
    """Its remarks stay."""
    modes.delete_mode(queue=queue, mode_id=mode_id, actor=me)


@router.put(FILING)
def file_remark(me: Me, queue: Queue, mode_id: UUID, remark_id: UUID) -> RemarkReply:
    """Files the remark under this failure mode. A remark may be under several modes."""
    return _file(me, queue, mode_id, remark_id, filed=True)


@router.delete(FILING)
def unfile_remark(me: Me, queue: Queue, mode_id: UUID, remark_id: UUID) -> RemarkReply:
    """Takes the remark out of this failure mode."""
    return _file(me, queue, mode_id, remark_id, filed=False)


@router.post(MODES + "/relabel")
def relabel_by_failure_mode(me: Me, queue: Queue, body: Relabelling) -> RoundReply:
    """Adds the modes to the rubric as a multiple choice, and opens a round to answer it in."""
    round = round_if_named(queue, body.round)
    item_ids = modes.items_to_relabel(queue, me, round, only_remarked=body.only_remarked)
    return round_reply(me, modes.relabel(queue=queue, item_ids=item_ids, actor=me))


def _mode(queue: Queue, mode_id: UUID) -> FailureMode:
    return one_of(queue.failure_modes.all(), mode_id, "failure mode")


def _mode_reply(me: Member, queue: Queue, mode_id: UUID) -> FailureModeReply:
    mode = _mode(queue, mode_id)
    return _counted(mode, ModeCounts(queue, Remarks(queue, me)))


def _counted(mode: FailureMode, counts: ModeCounts) -> FailureModeReply:
    figures = {"item_count": counts.count(mode), "share": counts.share(mode)}
    return FailureModeReply.of(mode, **figures, is_weighted=counts.is_weighted)


def _file(me: Member, queue: Queue, mode_id: UUID, remark_id: UUID, *, filed: bool) -> RemarkReply:
    remarks = Remarks(queue, me)
    remark = remarks.get(remark_id)
    modes.file_remark(queue=queue, remark=remark, mode_id=mode_id, filed=filed, actor=me)
    return _remark_reply(remarks.get(remark_id))


def _remark_reply(remark: Remark) -> RemarkReply:
    return RemarkReply.of(remark, failure_mode_ids=[mode.id for mode in remark.modes])
