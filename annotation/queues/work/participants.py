"""Pausing, admitting and capping one person in one queue."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.utils import timezone

from accounts.base.bulk import save_columns
from accounts.base.errors import Forbidden, Invalid, NotFound
from accounts.base.text import counted
from accounts.models import Member
from annotation.events.delivery import record_plain
from annotation.events.models import Happened
from annotation.queues.activity import log_activity
from annotation.queues.locks import managing
from annotation.queues.models import Activity, Participant, Queue, Review
from annotation.queues.policy import policy_of

MOST_ITEMS = 10**9


def participant_of(queue: Queue, member: Member) -> Participant:
    """Made if there is none. Hold the queue's lock."""
    if not queue.has_participants:
        queue.has_participants = True
        save_columns([queue], "has_participants")
    return Participant.objects.get_or_create(queue=queue, member=member)[0]


def refuse_for_oneself(member: Member, actor: Member | None) -> None:
    if actor == member and not member.is_admin:
        raise Forbidden("Ask another member or an admin: you cannot change this for yourself.")


@contextmanager
def leading(queue: Queue, member: Member, actor: Member | None) -> Iterator[Participant]:
    """As `managing`, for a change to how `member` stands in the queue."""
    if member.workspace_id != queue.workspace_id:
        raise NotFound("This workspace has no such member.")
    with managing(queue, actor) as fresh:
        refuse_for_oneself(member, actor)
        participant = participant_of(fresh, member)
        participant.queue, participant.member = fresh, member
        yield participant
    queue.has_participants = True


def pause(*, queue: Queue, member: Member, actor: Member | None) -> None:
    """They are served nothing until they are resumed. Their reviews still count."""
    with leading(queue, member, actor) as participant:
        pause_for(participant.queue, member, Participant.Pause.BY_HAND, actor)


def keep_paused(*, queue: Queue, member: Member, actor: Member | None) -> None:
    """Like `pause`. An automatic pause becomes the lead's, and no longer awaits a decision."""
    with leading(queue, member, actor) as participant:
        if not participant.paused_at:
            pause_for(participant.queue, member, Participant.Pause.BY_HAND, actor)
        elif participant.paused_for != Participant.Pause.BY_HAND:
            # Resuming them later must still give them a fresh start.
            participant.fresh_start_at = timezone.now()
            participant.paused_for = Participant.Pause.BY_HAND
            participant.save()
            log_activity(
                participant.queue, actor, Activity.Action.REVIEWERS, f"kept {member} paused"
            )


def pause_for(
    queue: Queue, member: Member, why: Participant.Pause, actor: Member | None = None
) -> None:
    """Under the queue's lock."""
    participant = participant_of(queue, member)
    if participant.paused_at:
        return
    participant.paused_at, participant.paused_for = timezone.now(), why
    participant.save()
    give_up_seat(queue, member)
    because = "" if why == Participant.Pause.BY_HAND else f": {why.label.lower()}"
    log_activity(queue, actor, Activity.Action.REVIEWERS, f"paused {member}{because}")
    about = {"queue": str(queue.id), "member": str(member.id), "why": why.value}
    record_plain(Happened.REVIEWER_PAUSED, queue.workspace_id, **about)


def resume(*, queue: Queue, member: Member, actor: Member | None) -> None:
    """Gold items that led to the pause are not held against them, so they practise anew."""
    with leading(queue, member, actor) as participant:
        if participant.paused_at:
            _end_pause(participant)
            log_activity(participant.queue, actor, Activity.Action.REVIEWERS, f"resumed {member}")


def admit(*, queue: Queue, member: Member, actor: Member | None) -> None:
    """Let them start on real work without passing practice."""
    with leading(queue, member, actor) as participant:
        if not participant.admitted_at:
            participant.admitted_at = timezone.now()
            if participant.paused_for == Participant.Pause.PRACTICE:
                _end_pause(participant)
            participant.save()
            give_up_seat(queue, member)
            summary = f"let {member} start without passing practice"
            log_activity(participant.queue, actor, Activity.Action.REVIEWERS, summary)


def set_cap(*, queue: Queue, member: Member, actor: Member | None, max_items: int | None) -> None:
    """None returns them to the queue's own cap, if it has one."""
    check_cap(max_items, "max_items")
    with leading(queue, member, actor) as participant:
        if participant.max_items != max_items:
            if max_items and member.id in policy_of(participant.queue).required:
                message = f"Every item here needs a review by {member}, so they cannot be capped."
                raise Invalid(message, "max_items")
            participant.max_items = max_items
            participant.save()
            summary = (
                f"removed the cap of {member}"
                if max_items is None
                else f"capped {member} at {counted(max_items, 'item')}"
            )
            log_activity(participant.queue, actor, Activity.Action.REVIEWERS, summary)


def check_cap(cap: object, field: str) -> None:
    if cap is not None and (type(cap) is not int or not 1 <= cap <= MOST_ITEMS):
        raise Invalid(f"A cap is a whole number from 1 to {MOST_ITEMS:,}, or none.", field)


def give_up_seat(queue: Queue, member: Member) -> None:
    held = Review.objects.filter(queue=queue, reserved_until__gt=timezone.now(), reviewer=member)
    held.update(reserved_until=None)


def _end_pause(participant: Participant) -> None:
    if participant.paused_for != Participant.Pause.BY_HAND:
        participant.fresh_start_at = timezone.now()
    participant.paused_at, participant.paused_for = None, ""
    participant.save()
