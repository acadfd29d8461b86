"""Notes, on an item while reviewing it or on any trace, run or thread."""

from uuid import UUID

from ninja import Query
from pydantic import Field

from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import find_public
from annotation.api.native.answers import chosen_side
from annotation.api.native.path_rows import Me
from annotation.api.native.review_replies import NoteReply, note_reply
from annotation.api.native.router import ITEM, NativeRouter
from annotation.api.native.schemas import Body, Listing, Paging
from annotation.api.native.targets import TargetIds, read_targets
from annotation.feedback import notes
from annotation.feedback.models import Note
from annotation.queues import hiding
from annotation.queues.locks import item_in
from annotation.queues.work.reviews import write_note
from annotation.review.sides import sides_of
from annotation.review.visit import Visit

router = NativeRouter(tags=["Notes and feedback"])

NOTES = "/api/v1/notes"
NOTE = NOTES + "/{note_id}"


class NoteText(Body):
    text: str


class NewNote(NoteText):
    quote: str = Field("", description="The passage that it is about.")
    id: UUID | None = Field(None, description="Choose one, and a repeated request adds nothing.")


class ItemNote(NewNote):
    side: str | None = Field(None, description="On a pair: the `token` of the side it is about.")


class TargetNote(NewNote):
    about: TargetIds


class NoteSearch(Paging):
    trace_id: str | None = Field(None, description="Name one trace, run or thread.")
    run_id: str | None = Field(None, description="With `trace_id`, unless it is a UUID.")
    thread_id: str | None = Field(None, description="Alone.")


@router.post(ITEM + "/notes")
def create_item_note(visit: Visit, item_id: UUID, body: ItemNote) -> NoteReply:
    """All the item’s reviewers see it. 409 if others hold every seat."""
    item, sides = item_in(visit.queue, item_id), sides_of(visit, item_id)
    side = chosen_side(sides, body.side)
    note = write_note(
        queue=visit.queue,
        item_id=item_id,
        member=visit.member,
        text=body.text,
        quote=body.quote,
        public_id=str(body.id or ""),
        trace_ref=side.trace_ref(item) if side else "",
        seen_as_a=side == sides[0] if side else None,
    )
    return note_reply(note, side.letter if side else "")


@router.post(NOTES)
def create_note(me: Me, body: TargetNote) -> NoteReply:
    """Outside any queue."""
    (target,) = read_targets(me.workspace_id, [body.about])
    note = notes.add_note(
        member=me,
        target=target,
        text=body.text,
        quote=body.quote,
        public_id=str(body.id or ""),
    )
    return note_reply(note)


@router.get(NOTES)
def list_notes(me: Me, query: Query[NoteSearch]) -> Listing[NoteReply]:
    """The notes on one trace, run or thread, oldest first.

    Notes that a queue hides from you are left out.
    """
    about = TargetIds(trace_id=query.trace_id, run_id=query.run_id, thread_id=query.thread_id)
    (target,) = read_targets(me.workspace_id, [about])
    found = Note.objects.about(target).filter(workspace=me.workspace_id)
    found = found.filter(hiding.shows_note(me))
    return query.each(found.select_related("author__user"), note_reply)


@router.patch(NOTE)
def update_note(request: ApiRequest, note_id: UUID, body: NoteText) -> NoteReply:
    """For its author."""
    note = find_public(request, Note.objects.all(), note_id)
    return note_reply(notes.edit_note(note=note, member=request.auth, text=body.text))


@router.delete(NOTE)
def delete_note(request: ApiRequest, note_id: UUID) -> None:
    """For its author, or an admin."""
    notes.delete_note(note=find_public(request, Note.objects.all(), note_id), member=request.auth)
