"""How each person stands in a queue: excluded, paused, admitted or capped."""

from collections.abc import Iterator
from datetime import datetime

from ninja import Query
from pydantic import Field

from accounts.asking import explained_by
from accounts.models import Member
from annotation.api.native.path_rows import Me
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import Body, Listing, Paging, Person, Reply, person_fields
from annotation.jobs.models import Job
from annotation.queues.models import Participant, Queue
from annotation.queues.work import excluding, participants
from annotation.queues.work.bulk import counts_of
from annotation.queues.work.crew import CrewStanding, crew_of, excluded_from, members_of_crew

router = NativeRouter(tags=["Crews"])

EXCLUDED = QUEUE + "/excluded/{member_id}"
PARTICIPANT = QUEUE + "/participants/{member_id}"
_STORED = ("excluded_at", "paused_at", "paused_for", "admitted_at", "max_items")


class GoldRecord(Reply):
    correct: int
    graded: int
    passed_over: int = Field(description="Those that they said they could not judge.")


class ParticipantReply(Person):
    """A member of the workspace, and how they stand in one queue."""

    standing: CrewStanding
    reviews: int = Field(description="Submitted ones that count.")
    excluded_reviews: int
    assigned_items: int = Field(description="Open items that wait for them.")
    max_items: int | None = Field(description="Their own cap.")
    cap: int | None = Field(description="The one that holds: their own, or else the queue’s.")
    excluded_at: datetime | None
    paused_at: datetime | None
    paused_for: Participant.Pause | None
    admitted_at: datetime | None = Field(description="When they passed practice, or were let in.")
    practice: GoldRecord | None = Field(description="Null if it is hidden from you.")
    checks: GoldRecord | None = Field(description="Null if hidden from you, as your own is.")


class ExclusionReply(ParticipantReply):
    recounted: int = Field(description="Reviews that this request took out or put back.")
    reopened: int = Field(description="Items that it reopened.")


class Excluding(Body):
    reopen: bool = Field(
        False, description="Serve others the completed items that are then short of reviews."
    )


class ParticipantChange(Body):
    max_items: int | None = Field(None, description="Their cap. Null is the queue’s own.")


_WITHOUT_A_BODY = Excluding(reopen=False)


@router.get(QUEUE + "/participants")
def list_participants(me: Me, queue: Queue, query: Query[Paging]) -> Listing[ParticipantReply]:
    """Everyone who may review here or has, with their standing and their record on gold items."""
    return query.listing(members_of_crew(queue), lambda page: _replies(me, queue, page))


@router.get(PARTICIPANT)
def read_participant(me: Me, queue: Queue, member: Member) -> ParticipantReply:
    """Any member of the workspace, also before their first review."""
    return _reply(me, queue, member)


@router.patch(PARTICIPANT)
def cap_participant(
    me: Me, queue: Queue, member: Member, body: ParticipantChange
) -> ParticipantReply:
    """Sets or removes their own cap."""
    if body.sent():
        participants.set_cap(queue=queue, member=member, actor=me, **body.sent())
    return _reply(me, queue, member)


@router.post(PARTICIPANT + "/pause")
def pause_participant(me: Me, queue: Queue, member: Member) -> ParticipantReply:
    """The person is served nothing, and their reviews still count.

    If they were paused automatically, this confirms the pause.
    """
    participants.keep_paused(queue=queue, member=member, actor=me)
    return _reply(me, queue, member)


@router.post(PARTICIPANT + "/resume")
def resume_participant(me: Me, queue: Queue, member: Member) -> ParticipantReply:
    """Gold items that led to the pause are not held against them."""
    participants.resume(queue=queue, member=member, actor=me)
    return _reply(me, queue, member)


@router.post(PARTICIPANT + "/admit")
def admit_participant(me: Me, queue: Queue, member: Member) -> ParticipantReply:
    """Lets them start on real work without passing practice."""
    participants.admit(queue=queue, member=member, actor=me)
    return _reply(me, queue, member)


@router.get(QUEUE + "/excluded")
def list_excluded(me: Me, queue: Queue, query: Query[Paging]) -> Listing[ParticipantReply]:
    """The people whose reviews do not count here."""
    members = members_of_crew(queue).filter(pk__in=excluded_from(queue).values("member"))
    return query.listing(members, lambda page: _replies(me, queue, page))


def _of_excluding(me: Member, queue: Queue, member: Member, body: Excluding) -> list[str]:
    participants.refuse_for_oneself(member, me)
    return excluding.consequences_of_excluding(queue, member, reopen=body.reopen)


@router.put(EXCLUDED)
@explained_by(_of_excluding)
def exclude_reviewer(
    me: Me, queue: Queue, member: Member, body: Excluding = _WITHOUT_A_BODY
) -> ExclusionReply:
    """The person’s reviews leave every figure, and stay in the history. No body is needed.

    Sending the request again is safe. You can add `reopen` then, to reopen their items later.
    """
    job = excluding.exclude(queue=queue, member=member, actor=me, reopen=body.reopen)
    return _recounted(_reply(me, queue, member), job)


@router.delete(EXCLUDED)
def include_reviewer(me: Me, queue: Queue, member: Member) -> ExclusionReply:
    """Their reviews count again. For someone who is not excluded it changes nothing."""
    job = excluding.include(queue=queue, member=member, actor=me)
    return _recounted(_reply(me, queue, member), job)


def _recounted(reply: ParticipantReply, job: Job) -> ExclusionReply:
    counts = counts_of(job)
    return ExclusionReply.of(reply, recounted=counts["count"], reopened=counts["reopened"])


def _reply(me: Member, queue: Queue, member: Member) -> ParticipantReply:
    return next(_replies(me, queue, [member]))


def _replies(me: Member, queue: Queue, members: list[Member]) -> Iterator[ParticipantReply]:
    for each in crew_of(queue, members, me):
        yield ParticipantReply.of(
            each,
            **person_fields(each.member),
            **{name: getattr(each.participant, name, None) or None for name in _STORED},
        )
