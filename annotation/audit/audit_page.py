"""The page for auditing one review.

With `share` in its address, it is one step of a draw. Without, it returns to the item's page.
"""

from contextlib import nullcontext
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from accounts.access import fetch
from accounts.base.errors import Conflict, Forbidden, Invalid, TooLarge
from accounts.base.ids import as_uuid
from annotation.audit.correcting import CorrectionForm
from annotation.audit.draw_page import draw_query, read_draw, remember_share
from annotation.audit.history import History
from annotation.audit.item_page import evidence_context
from annotation.audit.sight import Sight
from annotation.queues import hiding
from annotation.queues.models import Audit, Queue, Review
from annotation.queues.rubric.controls import instructions_html
from annotation.queues.rubric.posted import read_version, typed_text
from annotation.queues.work.audit_draws import Draw
from annotation.queues.work.auditing import Outcome, audit_review, review_in, why_not_auditable
from annotation.results.views.common import queue_url


@require_http_methods(["GET", "HEAD", "POST"])
def audit_one(request: HttpRequest, queue_id: str, review_id: UUID) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    hiding.refuse_if_answers_kept(queue, member)
    draw = read_draw(queue, member, request.GET) if "share" in request.GET else None
    review, error, status = review_in(queue, review_id), "", 200
    if draw:
        remember_share(request, draw)
    if request.method == "POST":
        try:
            audit = _record(request, Sight(queue, member, review.item), review)
        except (Conflict, Forbidden, Invalid, TooLarge) as refusal:
            # The page is drawn again, as things now stand and with all that was typed.
            review, error, status = review_in(queue, review_id), refusal.message, refusal.status
        else:
            return redirect(_onward(request, audit, draw))

    history = History(sight := Sight(queue, member, review.item))
    entry = history.entry_of(review.id)
    form = CorrectionForm(request.POST, history, entry)
    if request.POST.get("outcome") == Outcome.CORRECTED:
        form.keep_posted_marks()
    obstacle = why_not_auditable(queue, review, member, sight.hidden)
    context = {
        **evidence_context(history),
        **(_walk(request, draw, review) if draw else {}),
        "entry": entry,
        "others": [each for each in history.counted if each is not entry],
        "form": form,
        "fields": form.controls(),
        "instructions": instructions_html(queue.instructions),
        "obstacle": obstacle and obstacle.message,
        "error": error,
        "opened": request.POST.get("outcome") or request.GET.get("open", ""),
        "comment": request.POST.get("comment", ""),
    }
    return render(request, "audit/review.html", context, status=status)


def _record(request: HttpRequest, sight: Sight, review: Review) -> Audit:
    posted, form = request.POST, None
    if posted.get("outcome") == Outcome.CORRECTED:
        history = History(sight)
        form = CorrectionForm(posted, history, history.entry_of(review.id))
    with form.unchanged() if form else nullcontext():
        return audit_review(
            queue=sight.queue,
            review_id=review.id,
            version=read_version(posted),
            actor=sight.member,
            outcome=posted.get("outcome", ""),
            comment=typed_text(posted.get("comment", "")),
            values=form.values() if form else None,
            replaces=as_uuid(posted.get("replaces")),
        )


def _onward(request: HttpRequest, audit: Audit, draw: Draw | None) -> str:
    review = audit.review
    if draw is None:
        messages.success(
            request, f"{audit.get_outcome_display()}: the review by {review.reviewer}."
        )
        return queue_url("item", audit.queue, review.item_id)
    return _step(draw, draw.after(review.id), last=review.id)


def _walk(request: HttpRequest, draw: Draw, review: Review) -> dict[str, Any]:
    """`last` in the address is the review that was audited just before."""
    last_id = as_uuid(request.GET.get("last"))
    audits = Audit.objects.filter(queue=draw.queue, review=last_id, auditor=draw.member)
    last = audits.order_by("-id").first() if last_id else None
    return {
        "draw": draw,
        "draw_url": _step(draw, None),
        "skip_url": _step(draw, draw.after(review.id), last=last_id),
        "last": last,
        "back_url": last and _step(draw, last.review_id),
    }


def _step(draw: Draw, review_id: UUID | None, last: UUID | None = None) -> str:
    if review_id is None:
        return queue_url("audit", draw.queue, **draw_query(draw))
    return queue_url("audit_review", draw.queue, review_id, **draw_query(draw), last=last)
