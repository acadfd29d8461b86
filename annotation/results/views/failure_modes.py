"""Grouping what reviewers wrote under named failure modes."""

from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRedirect

from accounts.access import fetch
from accounts.asking import explained_by
from accounts.base.errors import Invalid, TooLarge
from accounts.base.ids import as_uuid
from accounts.versions import Stale, VersionedForm
from annotation.queues.models import Item, Queue, Round
from annotation.queues.pages.item_actions import onward
from annotation.queues.work.previews import previews_of
from annotation.results import failure_modes as modes
from annotation.results.models import FailureMode
from annotation.results.remarks import Remarks
from annotation.results.views.common import chosen_round, queue_url

PAGE_SIZE = 50
UNGROUPED = "ungrouped"


class ModeForm(VersionedForm):
    def state_of(self, row: FailureMode) -> object:
        return row.name, row.description


def _counts(queue: Queue, remarks: Remarks, round: Round | None) -> dict[str, Any]:
    counts = modes.ModeCounts(queue, remarks, round)
    rows = [(m, counts.count(m), counts.share(m)) for m in queue.failure_modes.all()]
    top = max((share for _, _, share in rows), default=0)
    commonest = [mode for mode, _, share in rows if share == top > 0]
    return {
        "modes": rows,
        "total": counts.total,
        "top_share": top,
        "most": counts.count(commonest[0]) if commonest else 0,
        "commonest": commonest,
        "is_weighted": counts.is_weighted,
    }


def _page_url(request: HttpRequest, queue: Queue, **changes: object) -> str:
    kept = {name: request.GET.get(name) for name in ("round", "show", "after")}
    return queue_url("failure_modes", queue, **{**kept, **changes})


@require_safe
def failure_modes(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    round, show = chosen_round(request, queue), request.GET.get("show", "")
    remarks, after = Remarks(queue, member, round), as_uuid(request.GET.get("after"))
    mode = modes.mode_in(queue, as_uuid(show)) if show not in ("", UNGROUPED) else None
    found = remarks.page(size=PAGE_SIZE + 1, after=after, mode=mode, ungrouped=show == UNGROUPED)
    page, current = found[:PAGE_SIZE], as_uuid(request.GET.get("remark"))
    shown = previews_of(queue, list(Item.objects.filter(pk__in=[each.item_id for each in page])))
    context = {
        "queue": queue,
        "tab": "failure_modes",
        "round": round,
        "rounds": list(queue.rounds.all()),
        "show": show,
        "shown_mode": mode,
        "remarks": [(remark, shown[remark.item_id]) for remark in page],
        "current": next((each for each in page if each.id == current), page[0] if page else None),
        "held_back": remarks.some_held_back(),
        "next_url": found[PAGE_SIZE:] and _page_url(request, queue, after=page[-1].id),
        "first_url": after and _page_url(request, queue, after=None),
        **_counts(queue, remarks, round),
    }
    return render(request, "results/failure_modes.html", context)


@require_POST
def create(request: HttpRequest, queue_id: str) -> HttpResponse:
    """A new mode takes the remark that prompted it."""
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    remark_id = as_uuid(request.POST.get("remark"))
    remark = Remarks(queue, member).get(remark_id) if remark_id else None
    try:
        mode = modes.ensure_mode(queue=queue, name=request.POST.get("name", ""), actor=member)
    except Invalid as refusal:
        messages.error(request, refusal.message)
    else:
        if remark:
            modes.file_remark(queue=queue, remark=remark, mode_id=mode.id, filed=True, actor=member)
    return redirect(_page_url(request, queue, remark=remark_id))


@require_POST
def file(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    round = chosen_round(request, queue)
    remarks = Remarks(queue, member, round)
    remark = remarks.get(as_uuid(request.POST.get("remark")))
    mode_id, filed = as_uuid(request.POST.get("mode")), request.POST.get("filed") == "true"
    modes.file_remark(queue=queue, remark=remark, mode_id=mode_id, filed=filed, actor=member)
    context = {"queue": queue, "round": round, "remark": remarks.get(remark.id)}
    return render(request, "results/filed.html", context | _counts(queue, remarks, round))


def _of_editing(request: HttpRequest, queue_id: str, mode_id: UUID) -> list[str]:
    queue, _ = fetch(request, Queue.objects.all(), queue_id)
    match request.POST.get("action"):
        case "merge":
            into = as_uuid(request.POST.get("into"))
            return modes.consequences_of_merging_modes(queue, mode_id, into)
        case "delete":
            return modes.consequences_of_deleting_mode(queue, mode_id)
    return []


@explained_by(_of_editing)
@require_http_methods(["GET", "HEAD", "POST"])
def edit(request: HttpRequest, queue_id: str, mode_id: UUID) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    mode, error = modes.mode_in(queue, mode_id), ""
    form = ModeForm(request.POST, row=mode)
    if request.method == "POST":
        try:
            match request.POST.get("action"):
                case "merge":
                    into = as_uuid(request.POST.get("into"))
                    modes.merge_modes(queue=queue, mode_id=mode_id, into_id=into, actor=member)
                case "delete":
                    modes.delete_mode(queue=queue, mode_id=mode_id, actor=member)
                case _:
                    mode.name = request.POST.get("name", "")
                    mode.description = request.POST.get("description", "")
                    with form.unchanged():
                        modes.rename_mode(
                            queue=queue,
                            mode_id=mode_id,
                            name=mode.name,
                            description=mode.description,
                            actor=member,
                        )
        except (Invalid, Stale, TooLarge) as refusal:
            error = refusal.message
        else:
            return HttpResponseClientRedirect(queue_url("failure_modes", queue))
    others = queue.failure_modes.exclude(pk=mode_id)
    context = {"queue": queue, "mode": mode, "others": others, "form": form, "error": error}
    return render(request, "results/edit_mode.html", context, status=422 if error else 200)


@require_POST
def start_relabelling(request: HttpRequest, queue_id: str) -> HttpResponse:
    queue, member = fetch(request, Queue.objects.all(), queue_id)
    round = chosen_round(request, queue)
    only_remarked = request.POST.get("items") == "remarked"
    item_ids = modes.items_to_relabel(queue, member, round, only_remarked=only_remarked)
    return redirect(onward(request, modes.start_relabel(queue, item_ids, member)))
