from typing import Any
from urllib.parse import urlencode

from django.db.models import Prefetch, QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_safe

from accounts.access import fetch, require_member
from accounts.models import Member
from annotation.explore.table.columns import cells_of
from annotation.explore.table.rows import columns_in_use, suggestions, table_rows
from annotation.queues.hiding import may_hold_answers_back
from annotation.search.controls import COLUMN, VIEWS, Controls
from annotation.search.matching import Matching
from annotation.search.paging import CURSORS, requested_page
from annotation.search.parser import parse
from annotation.search.syntax import asks_about_feedback
from annotation.traces.models import Project, Trace
from annotation.traces.targets import Kind

PAGE_SIZE = 50


@require_safe
def table(request: HttpRequest) -> HttpResponse:
    member = member_for_address(request)
    if "" in request.GET.values():
        # A submitted form names every control; the address should name only those in use.
        return redirect(_address(request.GET, without=()))
    controls = Controls(request.GET, member)
    context: dict[str, Any] = {
        "controls": controls,
        "kind": controls.kind.value,
        "views": [
            (
                name.title(),
                _address(request.GET, view=name * (kind != Kind.TRACE)),
                kind == controls.kind,
            )
            for name, kind in VIEWS.items()
        ],
        "query": _query(request.GET, CURSORS),
        "clear_url": _address(request.GET, without=tuple(request.GET.keys() - {"view", COLUMN})),
        "is_narrowed": bool(_query(request.GET, (*CURSORS, "view", COLUMN))),
    }
    if controls.is_valid():
        with controls.showing_refusals():
            context |= _listing(request, controls, controls.matching())
    context["suggestions"] = suggestions([row.record for row in context.get("rows", [])], member)
    if not context.get("rows"):
        context["has_traces"] = Trace.objects.filter(workspace=member.workspace_id).exists()
    return render(request, "table/table.html", context, status=400 if controls.errors else 200)


@require_safe
def count(request: HttpRequest) -> HttpResponse:
    """Asked for once the page is up, so that a slow filter is not run twice before it shows."""
    matching = Controls(request.GET, member_for_address(request)).matching()
    return HttpResponse(matching.in_words(matching.count()).capitalize())


def member_for_address(request: HttpRequest) -> Member:
    """A link to a project's traces works from any of the visitor's workspaces."""
    if project := request.GET.get("project"):
        return fetch(request, Project.objects.only("id"), project)[1]
    return require_member(request)


def _listing(request: HttpRequest, controls: Controls, matching: Matching) -> dict[str, Any]:
    after = request.GET.get("after")
    order = (f"-{matching.time_column}", "-id")
    page = requested_page(request, _for_listing(matching), size=PAGE_SIZE, order=order)
    projects = {project.id: project for project in controls.projects.values()}
    for record in page.rows:
        record.project_name = projects.get(record.project_id, "")
    conditions = controls.conditions()
    rule = {
        "project": request.GET.get("project", ""),
        "filter": matching.filter,
        "kind": matching.kind,
    }
    is_whole = not (after or page.next or page.previous)
    rows = table_rows(page.rows, controls.kind, controls.member)
    cells = cells_of(page.rows, controls.columns, controls.member)
    return {
        "rows": rows,
        "rows_with_cells": list(zip(rows, cells, strict=True)),
        "columns": columns_in_use(rows),
        "total": matching.in_words(len(page.rows)) if is_whole else "",
        "chips": [
            (each.label, _address(request.GET, without=(*CURSORS, *each.controls)))
            for each in conditions
            if each.label
        ],
        "filter": matching.filter,
        "held_back": may_hold_answers_back(controls.member),
        "filters_feedback": asks_about_feedback(parse(matching.filter)),
        "shows_project": len(projects) > 1 and not matching.project_id,
        "automate_url": reverse("rule_create", query=rule),
        "next_url": page.next and _address(request.GET, after=page.next),
        "previous_url": page.previous and _address(request.GET, before=page.previous),
        "first_url": (after or page.previous) and _address(request.GET),
    }


def _for_listing(matching: Matching) -> QuerySet[Any]:
    rows = matching.rows()
    if matching.kind == Kind.RUN:
        # Fetched apart, since a join can lead the planner away from the index on time.
        return rows.defer("facets").prefetch_related(
            Prefetch("trace", Trace.objects.only("public_id"))
        )
    return rows if matching.kind == Kind.THREAD else rows.defer("facets")


def _query(address: QueryDict, without: tuple[str, ...], **changes: str) -> str:
    kept = {name: value for name, value in address.items() if name not in without}
    pairs = [(name, value) for name, value in (kept | changes).items() if name != COLUMN]
    pairs += [(COLUMN, key) for key in dict.fromkeys(address.getlist(COLUMN)) if COLUMN in kept]
    return urlencode([(name, value) for name, value in pairs if value])


def _address(address: QueryDict, without: tuple[str, ...] = CURSORS, **changes: str) -> str:
    return f"{reverse('traces')}?{_query(address, without, **changes)}".removesuffix("?")
