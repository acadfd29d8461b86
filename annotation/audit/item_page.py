"""An item's own page: its transcript, with all that people have made of it."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from accounts.access import fetch
from accounts.base.errors import NotFound
from accounts.models import Member
from annotation.audit.history import History
from annotation.audit.sight import Sight
from annotation.queues import hiding
from annotation.queues.locks import item_in
from annotation.queues.mask_settings import uses_mask_settings
from annotation.queues.models import Gold, ItemStatus, Queue
from annotation.queues.pages.item_rows import status_for
from annotation.queues.votes.disputes import settleable
from annotation.queues.work.item_filters import Status
from annotation.queues.work.previews import previews_of
from annotation.traces.display import render_display, serve_part


@require_safe
def item(request: HttpRequest, queue_id: str, item_id: UUID) -> HttpResponse:
    sight = sight_of(request, queue_id, item_id)
    queue, member, found, history = sight.queue, sight.member, sight.item, History(sight)
    own = next((each for each in history.reviews if each.reviewer_id == member.id), None)
    people = Member.objects.filter(pk__in=found.assignee_ids).select_related("user")
    is_audited = any(entry.audits for entry in history.counted + history.uncounted)
    is_gold = queue.has_gold and Gold.objects.filter(item=found).exists()
    context = {
        **evidence_context(history),
        "tab": "items",
        "title": previews_of(queue, [found])[found.id].title,
        "own": own,
        "is_due": status_for(found, member, own.state if own else None) == Status.NEEDS_REVIEW,
        "assignees": sorted(map(str, people)),
        "is_gold": is_gold,
        "may_edit_gold": hiding.gold_visible_to(queue, member).filter(item=found).exists()
        if is_gold
        else bool(history.finals) or is_audited or queue.has_gold or hiding.serves_gold(queue),
        "is_private": hiding.keeps_answers_from(queue, member),
        "offers_guest_preview": uses_mask_settings(queue),
        "can_correct": settleable(queue).exists(),
    }
    return render(request, "audit/item.html", context)


@require_safe
def parts(request: HttpRequest, queue_id: str, item_id: UUID) -> HttpResponse:
    return serve_part(request, sight_of(request, queue_id, item_id).display())


def evidence_context(history: History) -> dict[str, Any]:
    """The context that the item's page and the audit page have in common."""
    sight = history.sight
    return {
        "queue": sight.queue,
        "item": sight.item,
        "sight": sight,
        "history": history,
        "transcript": render_display(sight.display()),
        "traces": sight.traces,
        "notes": sight.notes,
        "scores": sight.scores,
    }


def sight_of(request: HttpRequest, queue_id: str, item_id: UUID) -> Sight:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    found = item_in(queue, item_id)
    if found.status == ItemStatus.DELETED:
        raise NotFound("This item has been deleted. The queue’s Activity tab can bring it back.")
    return Sight(queue, member, found)
