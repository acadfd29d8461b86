"""The Results page, and the items behind each of its bars and cells."""

from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods

from accounts.access import fetch
from accounts.base import exact_json
from accounts.base.errors import Invalid
from accounts.base.text import number_text
from accounts.versions import Stale, VersionedForm
from annotation.feedback.models import Scope
from annotation.feedback.types import TEXT_TYPES
from annotation.queues import hiding
from annotation.queues.models import Queue
from annotation.queues.pages.item_actions import onward
from annotation.queues.work.adding import start_new_round
from annotation.results.options import FOR_JUDGE, ReportOptions, read_mapping
from annotation.results.report.in_brief import leading_criteria
from annotation.results.views.common import queue_url
from annotation.results.views.guest_results import guest_results
from annotation.results.wording import Block, reviewers_left_out, tiebreaks_left_out
from annotation.traces.models import Trace

PAGE_SIZE = 50
_GENERAL = ("round", "by", "ordinal", "sample")


class JudgeForm(VersionedForm):
    noun = "comparison"

    def state_of(self, row: Queue) -> object:
        return exact_json.digest(row.judge_comparison)


def _given(query: QueryDict, names: tuple[str, ...]) -> dict[str, str]:
    return {name: text for name in names if (text := query.get(name, "").strip())}


def _options(given: dict[str, str]) -> ReportOptions:
    try:
        threshold = float(given["threshold"]) if "threshold" in given else None
    except ValueError:
        raise Invalid("The threshold must be a number, such as 0.5.", "threshold") from None
    mapping = read_mapping(given.get("mapping", "").splitlines())
    options: dict[str, Any] = {**given, "threshold": threshold, "mapping": mapping}
    options["ordinal"] = "ordinal" in given
    return ReportOptions(**options)


def _sample_url(queue: Queue) -> str:
    """Where to draw a sample: from the project that the queue's newest trace belongs to."""
    newest = queue.items.order_by("-id").values_list("trace_ref", flat=True).first()
    traces = Trace.objects.filter(workspace=queue.workspace_id, public_id=newest or "")
    if project := traces.values_list("project__public_id", flat=True).first():
        query = {"project": project, "queue": queue.public_id, "extent": "sample"}
        return reverse("add_to_queue", query=query)
    return reverse("traces")


def _has_rounds_to_chart(criterion: Block) -> bool:
    found = criterion.get("findings") or {}
    return sum(each[found["headline"]] is not None for each in found.get("rounds", ())) > 1


def _as_typed(comparison: Block) -> dict[str, str]:
    mapping = "\n".join(map("=".join, comparison["mapping"].items()))
    threshold = "" if comparison["threshold"] is None else number_text(comparison["threshold"])
    return comparison | {"mapping": mapping, "threshold": threshold}


@require_http_methods(["GET", "HEAD", "POST"])
def results(request: HttpRequest, queue_id: str) -> HttpResponse:
    """The Results page. Posting the judge form saves its choices on the queue.

    The same choices in the address are shown but not saved. The exception is a request from a
    script, which may save a queue's first comparison that way.
    """
    from annotation.results.report.build import build_report, save_judge_comparison

    queue, member = fetch(request, Queue.objects.all(), queue_id, guests=True)
    if member.is_guest:
        return guest_results(request, queue, member)
    general, is_posted = _given(request.GET, _GENERAL), request.method == "POST"
    is_link = "Sec-Fetch-Site" in request.headers
    typed = _given(request.POST if is_posted else request.GET, FOR_JUDGE)
    given, error = general if "forget" in request.POST else general | typed, ""
    form, by_error = JudgeForm(request.POST, row=queue), ""
    try:
        if is_posted:
            save_judge_comparison(
                queue=queue, actor=member, options=_options(given), within=form.unchanged
            )
            return redirect(queue_url("results", queue, **general) + "#judge")
        if typed and queue.judge_comparison is None and not is_link:
            with suppress(Invalid):
                save_judge_comparison(queue=queue, actor=member, options=_options(given))
            form = JudgeForm(row=queue)
        report = build_report(queue=queue, member=member, options=_options(given))
    except (Invalid, Stale) as refusal:
        error, given = " ".join(map(str, form.non_field_errors())) or refusal.message, general
        if refusal.field == "by":
            by_error, error = error, ""
            del general["by"]
        report = build_report(queue=queue, member=member, options=_options(given))
    if not typed and report["judge_comparison"]:
        typed = _as_typed(report["judge_comparison"])
    criteria = report["criteria"]
    whole = [each for each in criteria if each["scope"] == Scope.ITEM]
    agreeing = [each for each in criteria if each["agreement"]]
    by_reviewer = [
        {row["reviewer"]: row for row in each["agreement"]["reviewers"]} for each in agreeing
    ]
    judged = [each for each in criteria if each["judges"]]
    checkable = [each for each in whole if each["type"] not in TEXT_TYPES]
    leading = next(iter(leading_criteria(report)), {})
    has_scores_to_check = report["judge_keys"] and checkable
    context = {
        "queue": queue,
        "tab": "results",
        "report": report,
        "leading": leading,
        "has_rounds_to_chart": _has_rounds_to_chart(leading),
        "has_estimates": any(each["estimate"] for each in criteria),
        "has_judge_topic": judged or error or typed.get("judge_key") or has_scores_to_check,
        "is_judge_asked_for": error or any(name in given for name in (*FOR_JUDGE, "sample")),
        "tiebreaks": report["tiebreak_reviews"] and tiebreaks_left_out(report["tiebreak_reviews"]),
        "exclusions": report["excluded_reviewers"]
        and reviewers_left_out(report["excluded_reviewers"]),
        "may_audit": not hiding.keeps_answers_from(queue, member),
        "rounds": list(queue.rounds.all()),
        "typed": general | typed,
        "given": given,
        "text_types": TEXT_TYPES,
        "error": error,
        "by_error": by_error,
        "by_model_url": queue_url("results", queue, **given | {"by": "model"}),
        "judge_form": form,
        "items_url": f"{queue_url('result_items', queue)}?{urlencode({**given, 'group': ''})}",
        # Text has no chart, so it goes last and the charts stand side by side.
        "found": sorted(whole, key=lambda each: each["type"] in TEXT_TYPES),
        "marked": [each for each in criteria if each["scope"] != Scope.ITEM],
        "agreeing": agreeing,
        "can_rank": any(each["agreement"]["can_be_ordinal"] for each in agreeing),
        "people": [
            (person, [rows.get(person["reviewer"]) for rows in by_reviewer])
            for person in report["reviewers"]
        ],
        "sample_url": _sample_url(queue),
        "checkable": checkable,
        "judged": judged,
        "most_checked": judged and max(judged[0]["judges"], key=lambda check: check["items"]),
    }
    return render(request, "results/results.html", context, status=400 if error else 200)


@require_http_methods(["GET", "HEAD", "POST"])
def result_items(request: HttpRequest, queue_id: str) -> HttpResponse:
    from annotation.results.item_rows import item_rows
    from annotation.results.report.build import items_in_group

    queue, member = fetch(request, Queue.objects.all(), queue_id)
    given = _given(request.GET, _GENERAL + FOR_JUDGE)
    title, item_ids = items_in_group(
        queue=queue, member=member, options=_options(given), group=request.GET.get("group", "")
    )
    if request.method == "POST":
        return redirect(onward(request, start_new_round(queue, item_ids, member, "Second look")))
    page = Paginator(item_ids, PAGE_SIZE).get_page(request.GET.get("page"))
    comparison = _options(given).judge_comparison or queue.judge_comparison
    judge_key = comparison["judge_key"] if comparison else ""
    rows = item_rows(queue, member, list(page), judge_key)
    context = {
        "queue": queue,
        "tab": "results",
        "title": title,
        "page": page,
        "rows": rows,
        "has_verdicts": any(row.verdicts for row in rows),
        "back_url": queue_url("results", queue, **given),
    }
    return render(request, "results/items.html", context)
