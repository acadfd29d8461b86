"""Draws an item, or the screen that stands in when there is none, as a page or as a fragment."""

import json
from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django_htmx.http import push_url, replace_url

from accounts.htmx import from_htmx
from annotation.feedback.types import type_of
from annotation.queues.models import ReviewState
from annotation.queues.policy import EXCLUDED, PAUSED
from annotation.queues.rubric.conditions import has_conditions
from annotation.queues.rubric.controls import instructions_html, rubric_fields
from annotation.queues.rubric.entries import Rubric, rubric_of
from annotation.queues.rubric.posted import form_values
from annotation.queues.work.gold_turns import practice_of
from annotation.queues.work.progress import Standing, progress_of
from annotation.queues.work.revising import shown_and_submitted
from annotation.queues.work.seats import Seat
from annotation.queues.work.unsent import version_of
from annotation.review.evidence import Evidence
from annotation.review.marks import PageMarks
from annotation.review.practice import lesson_for
from annotation.review.side_list import counts, first_sections
from annotation.review.sides import votes_of
from annotation.review.visit import Visit
from annotation.traces.display import render_display
from annotation.traces.targets import Kind


def wants_fragment(request: HttpRequest) -> bool:
    return from_htmx(request) and "HX-History-Restore-Request" not in request.headers


def show(
    request: HttpRequest,
    visit: Visit,
    seat: Seat | None,
    *,
    left_for: str = "",
    submitted: UUID | None = None,
    rubric: Rubric | None = None,
    before_practice: bool = False,
) -> HttpResponse:
    """`left_for` is the section of the side list to which the item just dealt with has gone."""
    standing = progress_of(visit.queue, visit.member, visit.round)
    context = _context(visit, standing, counts(visit, standing), seat, rubric)
    context["left_for"] = left_for
    if submitted:
        context["revise_url"] = visit.url("review_item", visit.address_of(submitted))
    if before_practice:
        context |= {
            "screen": "review/practice.html",
            "instructions": instructions_html(visit.queue.instructions),
            "begin_url": visit.url("review", begin=1),
        }
    if not wants_fragment(request):
        context |= {
            "sections": first_sections(visit, context["counts"]),
            "list_url": visit.url("review_list"),
        }
        return render(request, "review/page.html", context)

    response = render(request, "review/swap.html", context)
    # How the page tells a screen from anything else that may come back with a 200.
    response["X-Review-Screen"] = "item" if seat else "end"
    url = context["screen_url"]
    is_same_place = request.headers.get("HX-Current-URL", "").endswith(url)
    return (replace_url if is_same_place else push_url)(response, url)


def draw_ahead(request: HttpRequest, visit: Visit, seats: list[Seat]) -> list[str]:
    """The fragments that `show` would give for these seats."""
    standing, rubric = progress_of(visit.queue, visit.member, visit.round), rubric_of(visit.queue)
    totals = counts(visit, standing)
    contexts = (_context(visit, standing, totals, seat, rubric) for seat in seats)
    return [
        render_to_string("review/swap.html", {**context, "is_ahead": True}, request)
        for context in contexts
    ]


def _context(
    visit: Visit,
    standing: Standing,
    totals: dict[str, int],
    seat: Seat | None,
    rubric: Rubric | None,
) -> dict[str, Any]:
    is_own = visit.sees_own_work_only
    at = seat and visit.address_of(seat.item.id, seat.review)
    start_url = visit.url("review")
    back_from = {"from": at} if at else {}
    context: dict[str, Any] = {
        "queue": visit.queue,
        "round": visit.round,
        "is_guest": visit.member.is_guest,
        "standing": standing,
        "counts": totals,
        "own_work_only": is_own,
        "done": totals["completed"] if is_own else standing.submitted,
        "practice": practice_of(visit.policy, visit.member) if visit.is_practising else None,
        "is_stopped": standing.why_shut_out in (EXCLUDED, PAUSED),
        "screen": "review/item.html" if seat else "review/end.html",
        "my_total": standing.submitted + standing.left,
        "screen_url": visit.url("review_item", at) if at else start_url,
        "start_url": start_url,
        "poll_url": visit.url("review_item", at, poll=1) if at else visit.url("review", poll=1),
        "revise_url": visit.url("review_step", "revise", **back_from),
    }
    if seat:
        context |= _item_context(visit, seat, rubric_of(visit.queue) if rubric is None else rubric)
    return context


def _item_context(visit: Visit, seat: Seat, rubric: Rubric) -> dict[str, Any]:
    item, review = seat.item, seat.review
    evidence = Evidence(visit, item, review)
    sides = evidence.sides
    shown, submitted = shown_and_submitted(review, rubric)
    values = form_values(PageMarks(evidence).for_page(rubric, shown), rubric, votes_of(sides))
    texts = review.unsent if review and review.unsent else {}
    unsent = {box: {"text": text, "version": version_of(text)} for box, text in texts.items()}
    actions = ("draft", "unsent", "submit", "requeue", "cant_judge", "delete", "renew", "note")
    urls = {name: visit.url(f"review_{name}", evidence.address) for name in (*actions, "ahead")}
    here = {"from": evidence.address}
    urls |= {way: visit.url("review_step", way, **here) for way in ("next", "previous")}
    lesson = lesson_for(evidence, rubric)
    return {
        "is_practice": review and review.is_practice,
        "lesson": lesson,
        "is_read_only": bool(seat.refusal or lesson),
        **notes_context(evidence),
        "seat": seat,
        "review": review,
        "sent_back_for": evidence.sent_back_for,
        "mask_token": evidence.mask and evidence.mask.token,
        "is_submitted": review and review.is_submitted,
        "is_set_aside": review and review.state == ReviewState.CANT_JUDGE,
        "unsent": json.dumps(unsent) if unsent else "",
        "urls": urls,
        "sides": sides,
        "transcript": render_display(evidence.display()),
        "instructions": instructions_html(visit.queue.instructions),
        "fields": rubric_fields(rubric, values, [side.token for side in sides], submitted),
        "has_places": any(type_of(entry.criterion).is_on_places for entry in rubric),
        "offers_both_bad": any(entry.criterion.offers_both_bad for entry in rubric),
        "adapts": visit.queue.auto_submit or has_conditions(rubric),
        "scores": evidence.scores,
        "trace_links": _trace_links(evidence),
    }


def notes_context(evidence: Evidence) -> dict[str, Any]:
    return {
        "queue": evidence.visit.queue,
        "item": evidence.item,
        "reviewer": evidence.visit.member,
        "notes": evidence.notes,
        "address": evidence.address,
        "is_hiding": evidence.is_hiding and not evidence.visit.is_checked,
    }


def _trace_links(evidence: Evidence) -> list[tuple[str, str]]:
    """Labels and addresses. The trace's page under Traces may show others' answers."""
    visit, item = evidence.visit, evidence.item
    if evidence.sides:
        return [
            (f"Trace {side.letter}", visit.url("review_trace", evidence.address, side=side.token))
            for side in evidence.sides
        ]
    label = "Full thread" if item.kind == Kind.THREAD else "Full trace"
    return [(label, visit.url("review_trace", evidence.address))]
