"""What a reviewer does on an item. Each call names the item that was on screen."""

from dataclasses import dataclass
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.bulk import save_columns
from accounts.base.errors import Conflict, Forbidden, Invalid
from accounts.models import Member
from annotation.events.models import Happened
from annotation.feedback.answers import Answer, Answers, check_length
from annotation.feedback.models import Feedback, Note
from annotation.feedback.notes import add_note
from annotation.jobs.models import Job
from annotation.jobs.running import finish
from annotation.queues.activity import log_activity, record_on_items
from annotation.queues.locks import item_in, locked
from annotation.queues.models import (
    Activity,
    Gold,
    Item,
    ItemStatus,
    Purpose,
    Queue,
    Review,
    ReviewState,
    ReviewVersion,
)
from annotation.queues.policy import policy_of
from annotation.queues.rubric.entries import Rubric, rubric_of
from annotation.queues.rubric.posted import form_values
from annotation.queues.work.active_time import active_seconds_of
from annotation.queues.work.assignments import release
from annotation.queues.work.autosave import save_in_passing
from annotation.queues.work.bulk import BulkAction, counts_of, ids_of, saying
from annotation.queues.work.counters import Tally
from annotation.queues.work.drafts import applicable, as_draft, from_json
from annotation.queues.work.grading import grade, pause_if_below_the_bar
from annotation.queues.work.hidden_answers import to_keep, with_hidden
from annotation.queues.work.item_changes import clear_completion
from annotation.queues.work.marking import with_places
from annotation.queues.work.seats import review_for_writing
from annotation.queues.work.statuses import change_state, complete_if_satisfied
from annotation.queues.work.submissions import (
    Submission,
    answers_in,
    check_patterns,
    check_required,
    clean_answers,
    feedback_by_review,
    keep_versions,
    record_submissions,
    submitted_answers,
)
from annotation.traces.places import Place
from annotation.traces.targets import Target

_STATE = ("state", "state_at", "reserved_until", "reason", "updated_at")


@dataclass
class Saved:
    """`review.version` is what the next write builds on."""

    item: Item
    review: Review
    # Newer work was there. It stands, and this write is kept beside it as a `ReviewVersion`.
    conflict: bool = False


def current_answers(review: Review | None, rubric: Rubric) -> Answers:
    """What the person's form shows: their draft, else what they submitted, as far as it applies."""
    return applicable(rubric, _latest_answers(review, rubric) if review else {})


def _latest_answers(review: Review, rubric: Rubric) -> Answers:
    if review.draft is not None:
        return from_json(review.draft)
    return with_hidden(review, rubric, submitted_answers(review, rubric))


def save_draft(
    *,
    queue: Queue,
    item_id: UUID,
    member: Member,
    answers: Answers,
    base_version: int | None,
    rubric: Rubric | None = None,
    active_seconds: float | None = None,
) -> Saved:
    """Keep answers that count nowhere yet, and renew the reservation.

    `rubric` is the one that the answers were read by, if the caller has it.
    """
    answers = {key: answer for key, answer in answers.items() if not answer.is_blank}
    for answer in answers.values():
        check_length(answer.value, "answer")
        check_length(answer.reasoning, "reasoning")
    draft = as_draft(rubric or rubric_of(queue), answers)
    if review := save_in_passing(queue, item_id, member, draft, base_version, active_seconds):
        return Saved(review.item, review)
    with locked(queue, member) as fresh:
        item = item_in(fresh, item_id)
        review = review_for_writing(fresh, item, member, renew=True)
        if base_version is not None and base_version != review.version:
            rubric, answers = rubric_of(fresh), from_json(draft)
            conflict = not _contained(applicable(rubric, answers), current_answers(review, rubric))
            if conflict:
                keep_versions(fresh, rubric, [(review, answers)], ReviewVersion.Outcome.CONFLICT)
            return Saved(item, review, conflict)
        review.active_seconds = active_seconds_of(review, active_seconds)
        review.draft, review.updated_at = draft, timezone.now()
        review.version += 1
        save_columns([review], "draft", "version", "updated_at", "active_seconds")
        return Saved(item, review)


def _contained(older: Answers, newer: Answers) -> bool:
    """Whether nothing of `older` would be lost: each part is the same in `newer`, or continued."""

    def kept(old: object, new: object) -> bool:
        if isinstance(old, str) and isinstance(new, str):
            return new.startswith(old)
        return old is None or old == new

    return all(
        kept(getattr(answer, part), getattr(newer.get(key, Answer()), part))
        for key, answer in older.items()
        for part in ("value", "assessment", "reasoning")
    )


def submit_review(
    *,
    queue: Queue,
    item_id: UUID,
    member: Member,
    answers: Answers,
    base_version: int | None = None,
    swapped: bool | None = None,
    saw_retired: bool = False,
    rubric: Rubric | None = None,
    active_seconds: float | None = None,
) -> Saved:
    """Submit or revise. Sending the same answers again changes nothing.

    `answers` replace the earlier ones whole. No `base_version` builds on the latest. On an item
    deleted meanwhile the review is kept, and counts if the deletion is undone. Leaving out a
    retired option takes it back only if the person `saw_retired` options.
    Pass `rubric` only if it is known to be current under the queue's lock.
    """
    with locked(queue, member) as fresh:
        item = item_in(fresh, item_id)
        review = review_for_writing(fresh, item, member, renew=False)
        rubric = rubric or rubric_of(fresh)
        previous = feedback_by_review([review])[review.id]
        before = answers_in(rubric, previous)
        cleaned = clean_answers(rubric, answers, before, saw_retired=saw_retired)
        cleaned = with_places(fresh, item, rubric, cleaned, before)
        hidden = to_keep(review, rubric, answers, cleaned)
        base = review.version if base_version is None else base_version

        has_seen_draft = base_version is not None and base >= review.version
        if review.is_submitted and cleaned == before:
            is_changed = review.draft is not None or hidden != review.hidden_answers
            if is_changed and base >= review.version:
                review.hidden_answers = hidden
                if not has_seen_draft:
                    keep_outranked_draft(fresh, rubric, review, cleaned)
                review.draft, review.version = None, review.version + 1
                save_columns([review], "draft", "hidden_answers", "version")
            return Saved(item, review)
        if review.is_submitted and review.is_practice:
            raise Conflict(
                "This was practice, and its answer has been shown. It cannot be revised."
            )
        check_required(rubric, cleaned)
        check_patterns(rubric, cleaned, before)
        if review.is_submitted and base < review.submitted_version:
            keep_versions(fresh, rubric, [(review, cleaned)], ReviewVersion.Outcome.CONFLICT)
            return Saved(item, review, conflict=True)
        review.hidden_answers = hidden
        if not has_seen_draft:
            keep_outranked_draft(fresh, rubric, review, cleaned)

        review.active_seconds = active_seconds_of(review, active_seconds)
        if swapped is not None:
            review.swapped = swapped
        if review.purpose:
            review.is_correct = grade(Gold.objects.filter(item=item).first(), rubric, cleaned)
        elif not review.is_submitted:
            review.is_tiebreak = policy_of(fresh).is_tiebreak(item) or None
        record_submissions(fresh, rubric, [Submission(item, review, cleaned, previous)])
        if review.purpose == Purpose.CHECK:
            pause_if_below_the_bar(fresh, member)
        return Saved(item, review)


def keep_outranked_draft(queue: Queue, rubric: Rubric, review: Review, answers: Answers) -> None:
    """Submitting outranks a draft that it has not seen, which is kept as a version."""
    draft = from_json(review.draft or {})
    hidden = applicable(rubric, from_json(review.hidden_answers or {}))
    if not _contained(applicable(rubric, draft), hidden | answers):
        keep_versions(queue, rubric, [(review, draft)], ReviewVersion.Outcome.CONFLICT)


def requeue(
    *, queue: Queue, item_id: UUID, member: Member, active_seconds: float | None = None
) -> Review:
    """Give up the seat and keep the draft. The item comes back last for this person."""
    return _step_aside(queue, item_id, member, ReviewState.REQUEUED, "", active_seconds)


def cant_judge(
    *, queue: Queue, item_id: UUID, member: Member, reason: str, active_seconds: float | None = None
) -> Review:
    if not reason.strip():
        raise Invalid("Say why this item cannot be judged.", "reason")
    check_length(reason, "reason")
    return _step_aside(
        queue, item_id, member, ReviewState.CANT_JUDGE, reason.strip(), active_seconds
    )


def _step_aside(
    queue: Queue,
    item_id: UUID,
    member: Member,
    state: ReviewState,
    reason: str,
    active_seconds: float | None,
) -> Review:
    with locked(queue, member) as fresh:
        item, tally = item_in(fresh, item_id), Tally()
        review = review_for_writing(fresh, item, member, renew=False)
        if review.is_submitted:
            raise Conflict("You have already reviewed this item. You can revise your answers.")
        review.active_seconds = active_seconds_of(review, active_seconds)
        lets_go = state == ReviewState.CANT_JUDGE and member.id in item.assignee_ids
        if lets_go:
            release(fresh, [(item, member.id)], tally)
        change_state(item, review, state, tally)
        review.reason = reason
        save_columns([review], *_STATE, "active_seconds")
        if lets_go:
            complete_if_satisfied(fresh, [item], tally)
        tally.save()
        return review


def hand_back(*, queue: Queue, reviews: QuerySet[Review], actor: Member | None) -> int:
    """Return items to the people who could not judge them, as if they had requeued them."""
    return counts_of(finish(HAND_BACK.start(queue, ids_of(reviews), actor)))["count"]


def _hand_back(queue: Queue, job: Job, ids: list[str]) -> dict[str, int]:
    tally = Tally()
    batch = [
        review
        for review in Review.objects.filter(pk__in=ids).select_related("item")
        if review.queue_id == queue.id and review.state == ReviewState.CANT_JUDGE
    ]
    for review in batch:
        change_state(review.item, review, ReviewState.REQUEUED, tally)
    save_columns(batch, *_STATE)
    tally.save()
    return {"count": len(batch)}


HAND_BACK = BulkAction(
    "hand_back",
    "Clearing “Can’t judge”",
    _hand_back,
    saying("Cleared “Can’t judge” on {}.", "Nobody has set those items aside."),
)


def withdraw_review(*, queue: Queue, review: Review, actor: Member) -> None:
    """Take back a submitted review. Its answers become a draft, and its versions stay."""
    if review.reviewer_id != actor.id and not actor.is_admin:
        raise Forbidden("Only its author or an admin can withdraw a review.")
    with locked(queue, actor) as fresh:
        review.refresh_from_db(from_queryset=Review.objects.select_for_update(no_key=True))
        item = item_in(fresh, review.item_id)
        if not review.counts:
            return
        # The reviewer's `Progress.mark` is past this item, so only requeueing serves it again.
        unsubmit(fresh, item, review, ReviewState.REQUEUED)
        if policy_of(fresh).depended_on(item, review):
            item.completed_at = None
            if item.status == ItemStatus.COMPLETED:
                clear_completion(fresh, [item])
        save_columns([item], "completed_at")
        record_on_items(Happened.REVIEW_WITHDRAWN, fresh, [item], reviews=[str(review.id)])
        summary = f"withdrew a review by {review.reviewer}"
        log_activity(fresh, actor, Activity.Action.WITHDRAWN, summary, item=str(item.id))


def unsubmit(queue: Queue, item: Item, review: Review, state: ReviewState, *also: str) -> None:
    """Under the locks of both: a review that counts becomes a draft. Its versions stay."""
    rubric, tally = rubric_of(queue), Tally()
    review.draft = as_draft(rubric, _latest_answers(review, rubric))
    review.version, review.submitted_at = review.version + 1, None
    change_state(item, review, state, tally)
    save_columns([review], *_STATE, "draft", "version", "submitted_at", *also)
    tally.save()
    Feedback.objects.filter(item_id=item.id, review_id=review.id).delete()
    item.review_count -= 1
    save_columns([item], "review_count")


def write_note(
    *,
    queue: Queue,
    item_id: UUID,
    member: Member,
    text: str,
    quote: str = "",
    place: Place | None = None,
    public_id: str = "",
    trace_ref: str = "",
    seen_as_a: bool | None = None,
) -> Note:
    """On a pair, `trace_ref` says which of its traces the note is about."""
    with locked(queue, member) as fresh:
        item = item_in(fresh, item_id)
        review_for_writing(fresh, item, member, renew=True)
        target = item.target
        if target.second_trace_ref:
            if trace_ref not in (target.trace_ref, target.second_trace_ref):
                raise Invalid("Say which side the note is about.", "side")
            target = Target.trace(trace_ref)
        return add_note(
            member=member,
            target=target,
            text=text,
            quote=quote,
            place=place,
            public_id=public_id,
            queue_id=queue.id,
            item_id=item.id,
            seen_as_a=seen_as_a,
        )


def is_behind(saved: Saved, draft: Answers, rubric: Rubric) -> bool:
    """Whether the server has answers that the client's `draft` lacks.

    A client that is behind keeps its old version number. With the new one, its next save would
    overwrite work it has not seen.
    """
    sent, stored = applicable(rubric, draft), current_answers(saved.review, rubric)
    return saved.conflict or form_values(sent, rubric, {}) != form_values(stored, rubric, {})
