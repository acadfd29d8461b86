"""What a person may not see of an item yet, so that they judge it on their own.

| Hidden                             | In                                 |
|------------------------------------|------------------------------------|
| others' answers                    | every queue                        |
| names: a pair's models and traces  | a blind queue                      |
| hints: scores and others' notes    | a queue that hides until submitted |

All three show at the same moment: once the person has submitted their review, or the item is
completed or deleted. Admins and the command line, which is the member None, see everything. The
review page is stricter, and treats admins like anyone else: it never shows others' answers, and a
blind pair stays blind there.

An answer carries this rule as its `held_back` flag, which `Feedback.objects.visible_to` reads.

A queue with `private_answers` keeps others' answers and its final values for good, from all but
admins. No flag carries that: each query asks which queues are private, so a change holds at once.

Someone who is served hidden checks never sees hints on the review page: a gold item's would differ.

Gold items' known answers are others' answers too. While a queue has practice or hidden checks, a
member also sees them only where they could not be graded on them any more.

A queue's mask and hidden fields never lift. They hold for everyone on the review page and its API,
which is all that a guest can read of an item, and for what is sent to a model. Members read the
stored text everywhere else.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple, TypeVar
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac

from accounts.base.among import Among
from accounts.base.errors import Forbidden
from accounts.models import Member
from annotation.feedback.models import Feedback, HeldBack, Source
from annotation.queues.models import (
    Audit,
    Gold,
    Item,
    ItemQuerySet,
    ItemStatus,
    Progress,
    Purpose,
    Queue,
    Review,
    ReviewState,
)
from annotation.search.logic import EVERYTHING, unindexed
from annotation.traces.targets import Target
from annotation.transcript.masking import Mask, MaskSettings

Id = TypeVar("Id", UUID, str)
# The sources of the scores that are hints.
SCORES = (Source.MACHINE, Source.APP)
GOLD_KEPT = (
    "You may yet be asked about this gold item, so only admins and the person who set its "
    "answers can see or change them."
)


class Hidden(NamedTuple):
    answers: bool = False
    names: bool = False
    hints: bool = False


NOTHING = Hidden()


def is_blind(queue: Queue) -> bool:
    return queue.is_pairwise and queue.blind


def keeps_answers_from(queue: Queue, member: Member | None) -> bool:
    """Whether they never see others' answers here, whatever becomes of an item."""
    return queue.private_answers and member is not None and not member.is_admin


def keeps_answers_from_some(queue: Queue) -> bool:
    """If so, answers may not be copied to where every member reads, such as a dataset."""
    return queue.private_answers


def refuse_if_answers_kept(queue: Queue, member: Member | None) -> None:
    """For work that consists of reading others' answers, such as settling."""
    if keeps_answers_from(queue, member):
        raise Forbidden("Only admins see others’ answers in this queue, so only they can do that.")


def is_released(item: Item) -> bool:
    """Whether the item is completed or deleted, so that its answers are no longer `held_back`."""
    return item.completed_at is not None or item.status == ItemStatus.DELETED


def is_yet_to_judge(item: Item, own: Review | None) -> bool:
    is_gold = bool(own and own.purpose)
    return (is_gold or not is_released(item)) and not (own and own.is_submitted)


def is_checked(queue: Queue, member: Member) -> bool:
    """Whether hidden checks are mixed into what they are served."""
    return queue.has_gold and bool(queue.check_percent) and not member.is_admin


def mask_settings_of(queue: Queue) -> MaskSettings:
    lists = (queue.mask, queue.mask_patterns, queue.hidden_fields)
    return MaskSettings(*(tuple(each or ()) for each in lists))


def mask_for(queue: Queue, target: Target, settings: MaskSettings | None = None) -> Mask | None:
    """None where nothing is masked or hidden. `settings` stand in for the queue's own.

    Each item has its own key, so a placeholder says nothing about any other item.
    """
    if not (settings := mask_settings_of(queue) if settings is None else settings):
        return None
    key = salted_hmac("mask", f"{queue.id} {target.key}", algorithm="sha256").digest()
    return Mask(settings, key)


def is_confined(queue: Queue, member: Member) -> bool:
    """Whether they reach only the items that they were served, and the rubric's examples."""
    return queue.confines_guests and member.is_guest


def hidden_in_review(queue: Queue, item: Item, own: Review | None, member: Member) -> Hidden:
    """What is hidden on the review page and in its API. It takes no query."""
    # Notes on a gold item often say its answer.
    may_wait = queue.hide_until_submitted or bool(own and own.purpose)
    hints = is_checked(queue, member) or (may_wait and is_yet_to_judge(item, own))
    return Hidden(True, is_blind(queue), hints)


def hidden_on(queue: Queue, member: Member | None, item_ids: Iterable[Id]) -> dict[Id, Hidden]:
    """What is hidden outside the review page, for each item. It takes one query at most."""
    ids, waiting = list(item_ids), set()
    if ids and member and not member.is_admin:
        items = Item.objects.filter(Among("id", ids)).yet_to_judge(member.id)
        waiting = set(map(str, items.values_list("id", flat=True)))
    hidden = Hidden(True, is_blind(queue), queue.hide_until_submitted)
    afterwards = Hidden(answers=keeps_answers_from(queue, member))
    return {each: hidden if str(each) in waiting else afterwards for each in ids}


def held_back_among(item_ids: Iterable[UUID], member: Member) -> set[UUID]:
    items = Item.objects.filter(pk__in=list(item_ids)).answers_held_back_from(member)
    return set(items.values_list("id", flat=True))


def audits_visible_to(queue: Queue, member: Member | None) -> QuerySet[Audit]:
    """An outcome or a comment tells of the answers, so it is hidden with them."""
    audits = Audit.objects.filter(queue=queue)
    if member is None or member.is_admin:
        return audits
    shown = Item.objects.filter(pk=OuterRef("review__item_id")).answers_visible_to(member)
    return audits.filter(Q(review__reviewer=member) | Exists(shown))


def shows_gold_record(queue: Queue, member: Member | None, of: Member, purpose: Purpose) -> bool:
    """One's own count of hidden checks would tell which items they were."""
    if member is None or member.is_admin:
        return True
    return purpose == Purpose.PRACTICE if member == of else not keeps_answers_from(queue, member)


def serves_gold(queue: Queue) -> bool:
    return bool(queue.practice_items or queue.check_percent)


def gold_visible_to(queue: Queue, member: Member | None) -> QuerySet[Gold]:
    """The gold items that `member` may read, change and remove.

    Having answered one as a hidden check does not reveal it, because that answer can still be
    revised.
    """
    gold = Gold.objects.filter(queue=queue)
    if member is None or member.is_admin:
        return gold
    if member.is_guest or keeps_answers_from(queue, member):
        return gold.none()
    gold = gold.filter(Exists(Item.objects.filter(pk=OuterRef("item_id")).revealed_to(member)))
    if not serves_gold(queue):
        return gold
    own = Review.objects.filter(item=OuterRef("item_id"), reviewer=member, submitted_version__gt=0)
    own = own.filter(Q(purpose=None) | Q(purpose=Purpose.PRACTICE))
    return gold.filter(Q(set_by=member) | Exists(own))


def gold_kept_from(queue: Queue, member: Member | None) -> QuerySet[Gold]:
    gold = Gold.objects.filter(queue=queue)
    if member is None or member.is_admin:
        return gold.none()
    return gold.exclude(pk__in=gold_visible_to(queue, member).values("pk"))


def refuse_if_gold_kept(queue: Queue, member: Member | None, item_ids: Iterable[UUID]) -> None:
    refuse_if_answers_kept(queue, member)
    if gold_kept_from(queue, member).filter(item__in=list(item_ids)).exists():
        raise Forbidden(GOLD_KEPT)


def gold_reviews_visible_to(queue: Queue, member: Member | None) -> QuerySet[Review]:
    """Submitted practice and hidden checks. Whether one was right tells of the known answers."""
    reviews = Review.objects.filter(queue=queue, purpose__isnull=False, state=ReviewState.UNCOUNTED)
    shown = Item.objects.filter(pk=OuterRef("item_id")).answers_visible_to(member)
    return reviews.filter(Exists(shown)).exclude(
        item__in=gold_kept_from(queue, member).values("item")
    )


def pairs_to_name(queue: Queue, member: Member | None) -> ItemQuerySet:
    """The pairs whose models a list or a figure may name.

    An admin may see every name, but usually reviews too. So a list does not spoil a pair that has
    no vote to explain.
    """
    pairs = Item.objects.filter(queue=queue).live()
    if not is_blind(queue):
        return pairs
    voted_on = Q(review_count__gt=0) | Q(completed_at__isnull=False)
    return pairs.filter(voted_on).revealed_to(member)


def delays_guests_figures(queue: Queue) -> bool:
    """A hidden check moves no figure, so figures that kept up would give each one away."""
    return queue.check_percent > 0


def last_midnight() -> datetime:
    return timezone.localtime().replace(hour=0, minute=0, second=0, microsecond=0)


def has_revised_earlier_work(member: Member, queue: Queue | None = None) -> bool:
    """Whether the member has, today, revised a review from an earlier day.

    Their delayed figures then wait until tomorrow: whether they moved would show if it was a hidden
    check.
    """
    midnight = last_midnight()
    where = Q(queue=queue) if queue else Q(queue__workspace=member.workspace_id)
    earlier = Review.objects.filter(where, reviewer=member, submitted_at__lt=midnight)
    return earlier.filter(updated_at__gte=midnight, versions__created_at__gte=midnight).exists()


def counted_for_guest(queue: Queue, guest: Member) -> Q:
    """A condition on reviews, for a guest's Results: those of completed items, or their own."""
    if keeps_answers_from(queue, guest):
        counted, moment = Q(reviewer=guest), "submitted_at"
    else:
        counted, moment = Q(item__completed_at__isnull=False), "item__completed_at"
    if not delays_guests_figures(queue):
        return counted
    midnight = last_midnight()
    return counted & Q(**{f"{moment}__lt": midnight}) & Q(submitted_at__lt=midnight)


def shows_note(member: Member | None) -> Q:
    """A condition on notes. One written outside any queue waits for each item on its target."""
    if member is None or member.is_admin:
        return Q()
    unattached = Q(item_id=None) & _hints_hidden_on_target(member)
    return shows_note_in_review(member.id) & (Q(author=member) | ~unattached)


def shows_note_in_review(member_id: UUID) -> Q:
    """A note stays hidden with the item that it was written on, also in another queue."""
    its_item = _with_hints_hidden(member_id).filter(pk=OuterRef("item_id"))
    return Q(author=member_id) | Q(~Exists(its_item))


def shows_score(member: Member) -> Q:
    """A condition on feedback, for a trace's own page."""
    return Q() if member.is_admin else ~(Q(source__in=SCORES) & _hints_hidden_on_target(member))


def shows_verdict(member: Member) -> Q:
    """Like `shows_score`, for any row that has a target and holds what a machine said."""
    return EVERYTHING if member.is_admin else ~_hints_hidden_on_target(member)


def may_hold_answers_back(member: Member, queue: Queue | None = None) -> HeldBack:
    """Whether the counters have others' answers that may be hidden, here or in the workspace."""
    if member.is_admin:
        return HeldBack()
    where = Q(round__queue=queue) if queue else Q(round__queue__workspace=member.workspace_id)
    is_open = Q(needs_others_count__gt=0, round__queue__deleted_at=None)
    others = Progress.objects.filter(where, is_open | Q(round__queue__private_answers=True))
    are_private = others.exclude(reviewer=member).values_list(
        "round__queue__private_answers", flat=True
    )
    return HeldBack.of(are_private.distinct())


def holds_answers_back(queue: Queue, member: Member) -> bool:
    """The counters rule it out in most queues, which spares a search through their answers."""
    held_back = Feedback.objects.held_back_from(member).filter(queue_id=queue.id)
    return bool(may_hold_answers_back(member, queue)) and held_back.exists()


def _with_hints_hidden(member_id: UUID) -> ItemQuerySet:
    hides = Q(queue__hide_until_submitted=True, queue__deleted_at=None)
    return Item.objects.yet_to_judge(member_id).filter(hides)


def _hints_hidden_on_target(member: Member) -> Q:
    """An item on a whole trace covers its runs too, since its Steps tab would show their scores."""
    here = unindexed(Q(queue__workspace=member.workspace_id))
    items = _with_hints_hidden(member.id).filter(here)
    first = items.filter(trace_ref=OuterRef("trace_ref"), thread_ref=OuterRef("thread_ref"))
    first = first.filter(Q(run_ref="") | Q(run_ref=OuterRef("run_ref")))
    return Q(Exists(first)) | Q(Exists(items.filter(second_trace_ref=OuterRef("trace_ref"))))
