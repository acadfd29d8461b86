"""An item as the review page shows it to one person: never another reviewer's answers."""

from dataclasses import replace
from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from pydantic import Field

from accounts.base import exact_json
from annotation.api.native.answers import FullAnswer, full_answer
from annotation.api.native.marks import MessageReply, NotePlace, SeenPlaces
from annotation.api.native.schemas import Dated, Person, Reply
from annotation.feedback.models import Note
from annotation.feedback.types import type_of
from annotation.queues.models import ItemStatus, ReviewState
from annotation.queues.rubric.entries import Rubric, rubric_of
from annotation.queues.work.reviews import current_answers
from annotation.queues.work.seats import Seat
from annotation.results.exports.contents import Content, Contents
from annotation.review.evidence import Evidence
from annotation.review.practice import lesson_for
from annotation.review.sides import Side
from annotation.review.visit import Visit
from annotation.traces.display.content import blind_to
from annotation.traces.display.subjects import find_run
from annotation.traces.marked_fields import for_reviewers
from annotation.traces.masked import masked_metadata
from annotation.traces.targets import Kind, Target
from annotation.transcript.blinding import Blind
from annotation.transcript.exchange import entries_text, read_exchange
from annotation.transcript.history import History


class LessonReply(Reply):
    is_right: bool | None = Field(description="Null if the item has no known answer any more.")
    known: dict[str, str] = Field(description="By key, as the review page words each answer.")
    explanation: str


class OwnReview(Reply):
    item_id: UUID
    item_status: ItemStatus
    state: ReviewState | None = Field(description="Null until you have held a seat.")
    version: int = Field(description="The `base_version` of your next write.")
    has_draft: bool
    sent_back_for: str | None = Field(description="A lead’s comment, until you submit again.")
    is_practice: bool
    lesson: LessonReply | None = Field(description="Once you have submitted a practice item.")
    answers: dict[str, FullAnswer] = Field(description="Your draft, else what you submitted.")
    left_out: list[str] = Field(
        description="The keys of answers that were not submitted, because a condition hid them."
    )


class ContentReply(Reply):
    """A trace, a run, a thread’s turn or a pair’s side. A blind side has only a token and texts."""

    side: Literal["A", "B"] | None = Field(None, description="On a pair: where it is shown to you.")
    token: str | None = Field(None, description="Names this side, for you, in answers and notes.")
    input_text: str = Field(
        description="The input as plain text, without a thread’s earlier turns."
    )
    output_text: str = Field(description="The output as plain text.")
    trace_id: str | None = None
    run_id: str | None = None
    project: str | None = None
    inputs: Any = Field(None, description="As stored; if that is empty, from the conversation.")
    outputs: Any = Field(None, description="As stored; if that is empty, from the conversation.")
    metadata: Any = None
    messages: list[MessageReply] | None = Field(
        None, description="A side’s, if the rubric asks about messages or passages."
    )


class MachineScore(Reply):
    key: str
    value_text: str = Field(
        description="As the review page words it. `GET /feedback` has the value."
    )
    author: str
    reasoning: str


class NoteReply(Dated):
    author: Person
    text: str
    quote: str
    side: Literal["A", "B"] | None
    author_side: str = Field(description="On a pair: A or B, as its author saw that side.")
    updated_at: datetime
    place: NotePlace | None = Field(description="Only among an item’s `notes`, if it has one.")


class ItemToReview(Reply):
    id: UUID
    round_id: UUID
    kind: Kind
    contents: list[ContentReply] = Field(
        description="One; or a thread’s turns, or a pair’s two sides."
    )
    messages: list[MessageReply] | None = Field(
        description="If the rubric asks about messages or passages. A pair has them on each side."
    )
    review: OwnReview
    notes: list[NoteReply]
    scores: list[MachineScore]
    is_hiding: bool = Field(
        description="Scores and others’ notes wait until you submit, or it is completed."
    )


class SeatReply(ItemToReview):
    can_write: bool = Field(description="Whether you may answer and write notes.")
    refusal: str = Field(description="Why you can only read it.")
    reserved_until: datetime | None = Field(description="Null if you hold no reservation.")


def note_reply(note: Note, letter: str = "", place: NotePlace | None = None) -> NoteReply:
    return NoteReply.of(note, side=letter or None, place=place)


def _place_of(
    evidence: Evidence, note: Note, side: Side | None, places: SeenPlaces
) -> NotePlace | None:
    if evidence.mask:  # The note has come with its place in the masked text.
        return note.place and NotePlace(**note.place)
    return note.place and NotePlace(**places.place(note.place, side, whole=False))


def own_review(evidence: Evidence) -> OwnReview:
    return _own_review(evidence, rubric_of(evidence.visit.queue), _places(evidence))


def _places(evidence: Evidence) -> SeenPlaces:
    return SeenPlaces(evidence.visit.queue, evidence.item, evidence.sides)


def _own_review(evidence: Evidence, rubric: Rubric, places: SeenPlaces) -> OwnReview:
    review = evidence.review
    answers = current_answers(review, rubric)
    for entry in rubric:
        answer = answers.get(name := str(entry.criterion_id))
        if answer and answer.value and type_of(entry.criterion).is_on_places:
            answers[name] = replace(answer, value=places.shown(entry.criterion, answer.value))
    hidden = {}
    if review and review.draft is None and review.hidden_answers:
        hidden = {key: answers.pop(key) for key in review.hidden_answers if key in answers}
    return OwnReview(
        item_id=evidence.item.id,
        item_status=ItemStatus(evidence.item.status),
        state=ReviewState(review.state) if review else None,
        version=review.version if review else 0,
        has_draft=bool(review and review.draft is not None),
        sent_back_for=evidence.sent_back_for,
        is_practice=bool(review and review.is_practice),
        lesson=_lesson(evidence, rubric),
        left_out=[entry.criterion.key for entry in rubric if str(entry.criterion_id) in hidden],
        answers={
            entry.criterion.key: full_answer(entry.criterion, answer, evidence.sides)
            for entry in rubric
            if (answer := answers.get(str(entry.criterion_id)))
        },
    )


def _lesson(evidence: Evidence, rubric: Rubric) -> LessonReply | None:
    if lesson := lesson_for(evidence, rubric):
        return LessonReply.of(lesson, known={each.key: each.known for each in lesson.comparisons})
    return None


def item_to_review(evidence: Evidence) -> ItemToReview:
    item = evidence.item
    contents = Contents(evidence.visit.queue.workspace_id, [item.target]).of(item.target)
    by_trace = {content.trace_ref: content for content in contents}
    sides = [_content(evidence, by_trace[side.trace_ref(item)], side) for side in evidence.sides]
    history = History() if item.target.thread_ref else None
    rubric, places = rubric_of(evidence.visit.queue), _places(evidence)
    by_letter = {side.letter: side for side in evidence.sides}
    asks_for_places = any(type_of(entry.criterion).is_on_places for entry in rubric)
    for reply, side in zip(sides, evidence.sides, strict=True):
        reply.messages = places.messages(side) if asks_for_places else None
    return ItemToReview.of(
        item,
        messages=places.messages() if asks_for_places and not sides else None,
        contents=sides or [_content(evidence, content, None, history) for content in contents],
        review=_own_review(evidence, rubric, places),
        notes=[
            note_reply(note, letter, _place_of(evidence, note, by_letter.get(letter), places))
            for note, letter in evidence.notes
        ],
        scores=[MachineScore.of(score, value_text=score.value) for score in evidence.scores],
        is_hiding=evidence.is_hiding,
    )


def seat_reply(visit: Visit, seat: Seat) -> SeatReply:
    return SeatReply.of(seat, **dict(item_to_review(Evidence(visit, seat.item, seat.review))))


def _blind_to(workspace_id: UUID, trace_ref: str) -> Blind:
    root = find_run(workspace_id, Target.trace(trace_ref))
    return blind_to(root) if root else Blind()


def _content(
    evidence: Evidence, content: Content, side: Side | None, history: History | None = None
) -> ContentReply:
    inputs, outputs = content.inputs, content.outputs
    metadata = exact_json.loads(content.metadata_json or "{}")
    if mask := evidence.mask:
        inputs, outputs = mask.value(inputs, "inputs"), mask.value(outputs, "outputs")
        metadata = masked_metadata(metadata, mask)
    workspace_id = evidence.visit.queue.workspace_id
    blind = _blind_to(workspace_id, content.trace_ref) if evidence.is_blind else None
    if history:
        history.begin_turn()
    exchange = read_exchange(inputs, outputs, blind=blind, history=history)
    fields: dict[str, Any] = {
        "input_text": entries_text(exchange.sent),
        "output_text": entries_text(exchange.received),
    }
    if side:
        fields |= {"side": side.letter, "token": side.token}
    if blind is None:
        fields |= {
            "trace_id": evidence.masked(content.trace_ref) or None,
            "run_id": evidence.masked(content.run_ref) or None,
            "project": content.project and evidence.masked(content.project),
            "inputs": inputs,
            "outputs": outputs,
            "metadata": for_reviewers(metadata),
        }
    return ContentReply(**fields)
