from uuid import UUID

from django.db import models
from django.db.models import Exists, F, OuterRef, Q, Subquery
from django.utils import timezone

from accounts.base.fields import ExactJSON, Line, Text
from accounts.base.models import Row
from accounts.base.prepared import counting
from accounts.models import Member
from annotation.feedback.models import Feedback, Source, private_queue_ids
from annotation.queues.models.queues import Queue, Round
from annotation.traces.targets import Kind, Target, Targeted

# What an erased item awaits, so that it is never served again.
NEVER = "␀erased"


class ItemStatus(models.TextChoices):
    WAITING = "waiting", "Waiting for its trace"
    OPEN = "open", "Open"
    COMPLETED = "completed", "Completed"
    DELETED = "deleted", "Deleted"


UNFINISHED = (ItemStatus.OPEN, ItemStatus.WAITING)


class Origin(models.TextChoices):
    FILE = "file"
    HAND = "hand"
    API = "api", "API"
    RULE = "rule"
    EXPERIMENT = "experiment"
    SAMPLE = "sample"


class ReviewState(models.TextChoices):
    STARTED = "started"
    REQUEUED = "requeued"
    CANT_JUDGE = "cant_judge", "Can’t judge"
    SUBMITTED = "submitted"
    # Submitted, but in no figure: its author is excluded, or it has a `Purpose`.
    UNCOUNTED = "uncounted", "Not counted"


class Purpose(models.TextChoices):
    """Why a gold item was served. An ordinary review has none."""

    PRACTICE = "practice"
    CHECK = "check", "Hidden check"


# The states of a submitted review, whether or not it counts.
HANDED_IN = (ReviewState.SUBMITTED, ReviewState.UNCOUNTED)
# The states in which an item needs nothing more from the review's author.
DONE_WITH = (*HANDED_IN, ReviewState.CANT_JUDGE)


class ItemQuerySet(models.QuerySet["Item"]):
    def live(self) -> "ItemQuerySet":
        return self.exclude(status=ItemStatus.DELETED)

    def completed(self) -> "ItemQuerySet":
        return self.filter(status=ItemStatus.COMPLETED)

    def newest_completed(self) -> "ItemQuerySet":
        """For one queue, through the index `item_status`.

        Sorting by id alone, PostgreSQL would go back through every open item to find the first.
        """
        only = (ItemStatus.COMPLETED, ItemStatus.COMPLETED)
        return self.filter(status__range=only).order_by("-status", "-id")

    def needing_review_by(self, member: Member) -> "ItemQuerySet":
        """To list these in the order of serving, use `next_item.upcoming`, which is faster."""
        return self.not_done_by(member).open_to(member).filter(status=ItemStatus.OPEN)

    def open_to(self, member: Member) -> "ItemQuerySet":
        """Without those that are assigned to others alone."""
        return self.filter(Q(assignees=None) | Q(assignees__contains=str(member.id)))

    def not_done_by(self, member: Member) -> "ItemQuerySet":
        return self.filter(~_reviewed(member, *DONE_WITH))

    def with_nobody_left(self, people: set[UUID]) -> "ItemQuerySet":
        """Those that need one more review, though each of `people` has handed one in."""
        given = Review.objects.filter(item=OuterRef("pk"), state__in=HANDED_IN, reviewer__in=people)
        reopened = self.filter(reviews_needed__gt=F("review_count"))
        return reopened.alias(given=Subquery(counting(given))).filter(given=len(people))

    def yet_to_judge(self, member_id: UUID) -> "ItemQuerySet":
        """Unfinished, and not submitted by them. `hiding` says what is hidden until then."""
        return self.filter(_yet_to_judge(member_id))

    def revealed_to(self, member: Member | None) -> "ItemQuerySet":
        """The items that `member` is not `yet_to_judge`. None is the command line."""
        if member is None or member.is_admin:
            return self
        return self.filter(~_yet_to_judge(member.id))

    def answers_visible_to(self, member: Member | None) -> "ItemQuerySet":
        """Those on which `member` may see others' answers."""
        if member is None or member.is_admin:
            return self
        return self.revealed_to(member).exclude(queue__in=private_queue_ids(member.workspace_id))

    def answers_held_back_from(self, member: Member | None) -> "ItemQuerySet":
        if member is None or member.is_admin:
            return self.none()
        others = Review.objects.filter(item=OuterRef("pk"), state=ReviewState.SUBMITTED)
        settled = Feedback.objects.filter(item_id=OuterRef("pk"), source=Source.ADJUDICATION)
        is_private = Q(queue__in=private_queue_ids(member.workspace_id))
        is_private &= Exists(others.exclude(reviewer=member)) | Exists(settled)
        return self.filter((_yet_to_judge(member.id) & Q(review_count__gt=0)) | is_private)


def _yet_to_judge(member_id: UUID) -> Q:
    unfinished = Q(completed_at=None) & ~Q(status=ItemStatus.DELETED)
    return unfinished & Q(~_reviewed(member_id, ReviewState.SUBMITTED))


def _reviewed(member: Member | UUID, *states: ReviewState) -> Exists:
    return Exists(Review.objects.filter(item=OuterRef("pk"), reviewer=member, state__in=states))


class Item(Row, Targeted):
    """One entry in a queue. Id order is the order of adding."""

    queue = models.ForeignKey(Queue, models.CASCADE, related_name="items", db_index=False)
    round = models.ForeignKey(Round, models.CASCADE, related_name="items", db_index=False)
    kind = models.CharField(max_length=8, choices=Kind)
    second_trace_ref = Line(null=True, blank=True)
    # Once a pair's trace is deleted: the name of the project that it was in.
    first_project_name = Line(null=True, blank=True)
    second_project_name = Line(null=True, blank=True)
    # Equal for pairs that answer the same input. Null where whatever added the pair did not know.
    prompt_key = models.CharField(max_length=32, null=True, editable=False)
    # True for a pair whose place in the order of serving was drawn at random.
    is_shuffled = models.BooleanField(null=True, editable=False)
    target_key = Line()
    # While it waits: the public id of the trace, run or thread that it waits for.
    awaited_ref = Line(null=True, blank=True)
    status = models.CharField(max_length=16, choices=ItemStatus, default=ItemStatus.OPEN)
    # Its place in the order of serving, taken anew each time it becomes servable. It has none
    # while it is assigned. `work/order.py` says what a negative one means.
    position = models.BigIntegerField(null=True, blank=True)
    # The position that it had at first, kept once that changes.
    first_position = models.BigIntegerField(null=True, editable=False)
    # The ids of the members for whom it waits, with spaces between. Nobody else is served it.
    assignees = Text(null=True, editable=False)
    review_count = models.IntegerField(default=0)
    # Set on reopening, to one more review than it had.
    reviews_needed = models.IntegerField(default=0)
    completed_at = models.DateTimeField(null=True, blank=True)
    # Completed by someone's say-so rather than by its reviews.
    completed_outright = models.BooleanField(default=False)
    # Completed with fewer reviews than it could have had, because its majorities were decided.
    stopped_early = models.BooleanField(null=True, editable=False)
    origin = models.CharField(max_length=16, choices=Origin)
    # The rule or sample that added it. For a gold file's row, the queue that it was made for.
    origin_id = models.UUIDField(null=True, blank=True)
    added_by = models.ForeignKey(
        Member, models.PROTECT, null=True, blank=True, related_name="+", db_index=False
    )
    # While it is deleted: the `Activity` that can undo this.
    deletion_id = models.UUIDField(null=True, blank=True)
    # What a client sent that has no column here, to be handed back to it.
    extra = ExactJSON(null=True, blank=True)
    updated_at = models.DateTimeField(default=timezone.now)

    objects = ItemQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["round", "target_key"], name="item_once")]
        indexes = [
            models.Index(fields=["round", "status", "position"], name="item_next"),
            models.Index(fields=["queue", "id"], name="item_order"),
            models.Index(fields=["round", "id"], name="item_in_round"),
            models.Index(fields=["queue", "status", "id"], name="item_status"),
            models.Index(fields=["trace_ref", "thread_ref"], name="item_target"),
            *(
                models.Index(fields=[name], condition=Q(**{f"{name}__isnull": False}), name=index)
                for name, index in [
                    ("second_trace_ref", "item_second"),
                    ("awaited_ref", "item_awaited"),
                    ("deletion_id", "item_deletion"),
                ]
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.run_ref or self.trace_ref or self.thread_ref}"

    @property
    def target(self) -> Target:
        return Target(self.trace_ref, self.run_ref, self.thread_ref, self.second_trace_ref or "")

    @property
    def is_erased(self) -> bool:
        return self.awaited_ref == NEVER

    @property
    def status_in_words(self) -> str:
        """An erased item has the status of one that waits, though nothing can arrive for it."""
        waits_in_vain = self.is_erased and self.status == ItemStatus.WAITING
        return "Erased" if waits_in_vain else self.get_status_display()

    @property
    def serial(self) -> int | None:
        """Its number in the queue, from 1. It has none until it is first servable."""
        return self.first_position or (self.position if (self.position or 0) > 0 else None)

    @property
    def assignee_ids(self) -> list[UUID]:
        return [UUID(each) for each in (self.assignees or "").split()]


class Review(Row):
    """One person's work on one item. It exists from the moment they first held a seat.

    The submitted answers are its `Feedback` rows.
    """

    queue = models.ForeignKey(Queue, models.CASCADE, related_name="reviews", db_index=False)
    item = models.ForeignKey(Item, models.CASCADE, related_name="reviews", db_index=False)
    reviewer = models.ForeignKey(Member, models.PROTECT, related_name="reviews", db_index=False)
    state = models.CharField(max_length=16, choices=ReviewState, default=ReviewState.STARTED)
    # When `state` last changed, which orders a person's requeued items.
    state_at = models.DateTimeField(default=timezone.now)
    reserved_until = models.DateTimeField(null=True)
    # While it is reserved: the item that the person's page has fetched to show next.
    ahead_id = models.UUIDField(null=True)
    reason = Text("why it cannot be judged", blank=True)
    # Unsubmitted answers, by criterion id.
    draft = ExactJSON(null=True)
    # Like a draft: the answers that a condition hid when it was submitted.
    hidden_answers = ExactJSON(null=True)
    # What is typed but not sent in the review page's other boxes, by the name of the box.
    unsent = ExactJSON(null=True)
    # Counts drafts and submissions. Each write names the one that it builds on.
    version = models.IntegerField(default=0)
    submitted_version = models.IntegerField(default=0)
    rubric_version = models.IntegerField(null=True)
    # For a pair: the second trace was shown as A. Null where that is unknown.
    swapped = models.BooleanField(null=True)
    opened_at = models.DateTimeField(null=True)
    # From opening to the first submission.
    seconds_spent = models.FloatField(null=True)
    # As the review page measured it, revisions included and idle time left out.
    active_seconds = models.FloatField(null=True)
    purpose = models.CharField(max_length=16, choices=Purpose, null=True)
    # With a purpose: whether it gave the gold item's answers. Null while that is not known.
    is_correct = models.BooleanField(null=True)
    # Asked for only because the earlier reviews differed: see the rules in `votes`.
    is_tiebreak = models.BooleanField(null=True)
    # The lead's comment, from its being sent back until it is submitted again.
    sent_back_for = Text(null=True)
    submitted_at = models.DateTimeField(null=True)
    updated_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["item", "reviewer"], name="review_once")]
        indexes = [
            models.Index(fields=["queue", "reviewer", "state", "state_at"], name="review_state"),
            models.Index(
                fields=["queue", "reserved_until"],
                condition=Q(reserved_until__isnull=False),
                name="review_reserved",
            ),
            models.Index(fields=["queue", "state"], name="review_queue_state"),
            models.Index(
                fields=["queue", "reviewer", "purpose"],
                condition=Q(purpose__isnull=False),
                name="review_gold",
            ),
        ]

    @property
    def is_submitted(self) -> bool:
        """Submitted, whether or not it counts. For figures and others' reviews, use `counts`."""
        return self.state in HANDED_IN

    @property
    def counts(self) -> bool:
        return self.state == ReviewState.SUBMITTED

    @property
    def is_practice(self) -> bool:
        return self.purpose == Purpose.PRACTICE

    @property
    def is_onlooker(self) -> bool:
        """Whether the row exists although its person never had a seat, and so may not answer.

        Such a row keeps text typed on a read-only page, or gives an address to a prefetched item.
        """
        is_untouched = self.state == ReviewState.STARTED and not (self.version or self.opened_at)
        return is_untouched and self.unsent is not None


class ReviewVersion(Row):
    """Every submission, and every write that lost a conflict. Only erasing changes one."""

    class Outcome(models.TextChoices):
        SUBMITTED = "submitted"
        CONFLICT = "conflict"

    review = models.ForeignKey(Review, models.CASCADE, related_name="versions")
    outcome = models.CharField(max_length=16, choices=Outcome)
    version = models.IntegerField()
    rubric_version = models.IntegerField()
    # By criterion id, each answer with the key and labels that it had then.
    answers = ExactJSON()
    # The review's total at that moment, so that time can be told by date.
    active_seconds = models.FloatField(null=True)


class Progress(Row):
    """One reviewer's place and counters in one round. Deleted items are not counted."""

    round = models.ForeignKey(Round, models.CASCADE, related_name="progress", db_index=False)
    reviewer = models.ForeignKey(Member, models.PROTECT, related_name="+", db_index=False)
    # No item up to this position needs this person, requeued ones aside. It never falls.
    mark = models.BigIntegerField(default=0)
    # Like `mark`, for the items that were moved to the front.
    front_mark = models.BigIntegerField(null=True)
    submitted_count = models.BigIntegerField(default=0)
    # Open items that this person has submitted, and that they could not judge.
    needs_others_count = models.BigIntegerField(default=0)
    cant_judge_count = models.BigIntegerField(default=0)
    # Open items that are assigned to this person.
    assigned_count = models.BigIntegerField(default=0)
    # Corrects the number of items left for them: see `Tally.review`.
    left_offset = models.BigIntegerField(default=0)

    class Meta:
        verbose_name_plural = "progress"
        constraints = [models.UniqueConstraint(fields=["round", "reviewer"], name="progress_once")]
