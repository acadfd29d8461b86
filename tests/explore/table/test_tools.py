"""The table's metadata columns, saved views and export."""

import csv
import io
import json

import pytest
from django.urls import reverse
from django.utils import timezone
from playwright.sync_api import expect

from accounts.base.ids import uuid7
from annotation.intake.deletion import delete_project
from annotation.intake.ingest import ingest
from annotation.results.exports import traces as exporting
from annotation.search.saved_views import change_view, save_view
from annotation.traces.models import SavedView
from annotation.traces.records import RunRecord
from tests.builders import enqueue, make_queue, make_traces, review
from tests.harness.browser import assert_accessible
from tests.journeys.clicks import follow, send
from tests.results.scenarios import label, score

METADATA = {"plan": "=1+1", "user": {"tier": 2}, "model": "secret", "tracejury.hidden": ["model"]}


@pytest.fixture
def trace(workspace):
    ref, now = str(uuid7()), timezone.now()
    said = {"inputs": {"question": "Why?"}, "outputs": {"answer": "So."}, "metadata": METADATA}
    place = {"trace_ref": ref, "is_root": True, "project_name": "Live", "thread_ref": "chat"}
    run = RunRecord(ref, start_time=now, end_time=now, tags=["a"], **place, **said)
    ingest(workspace=workspace, runs=[run])
    return workspace.project_set.get().traces.get()


@pytest.fixture
def api(client, api_key):
    def send(method, path, body=None):
        given = json.dumps(body) if body else "", "application/json"
        return client.generic(method, f"/api/v1/{path}", *given, headers={"X-API-Key": api_key})

    return send


def rows_in(response):
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig"))))


def test_the_filter_suggests_none_of_our_own_metadata_keys(trace, admin, client_for):
    suggested = client_for(admin).get(reverse("traces")).context["suggestions"]
    assert suggested["metadata-keys"] == ["model", "plan", "user.tier"]


@pytest.mark.parametrize("view", ["traces", "runs", "threads"])
def test_columns_and_exports_of_each_kind(view, trace, client_for, admin, member):
    asked = {"view": view, "column": ["plan", "user.tier", "model", "none"]}
    for person, model in ((member, "(hidden)"), (admin, "secret")):
        client = client_for(person)
        page = client.get(reverse("traces"), asked)
        assert page.context["rows_with_cells"][0][1] == ["=1+1", "2", model, ""]
    assert page.context["clear_url"].count("column=") == 4 and not page.context["is_narrowed"]
    offered = client.get(reverse("trace_columns"), {"view": view}).context["keys"]
    assert offered == ["model", "plan", "user.tier"]
    (row,) = rows_in(client.get(reverse("trace_export"), asked))
    assert (row["input"], row["output"], row["project"]) == ("Why?", "So.", "Live")
    assert (row["metadata.plan"], row["metadata.user.tier"]) == ("'=1+1", "2")
    line = json.loads(client.get(reverse("trace_export"), asked | {"format": "jsonl"}).getvalue())
    assert line["columns"] == {"plan": "=1+1", "user.tier": 2, "model": "secret", "none": None}
    assert line.get("turns", [line])[0]["metadata"] == METADATA


def test_too_many_columns_and_a_wrong_format_are_refused(trace, client_for, admin):
    client, many = client_for(admin), {"column": list(range(21))}
    for name in ("traces", "trace_export"):
        assert "at most 20 metadata columns" in client.get(reverse(name), many).text
    assert "csv or jsonl" in client.get(reverse("trace_export"), {"format": "xls"}).text


def test_an_export_has_every_match_once_and_nothing_held_back(
    workspace, trace, client_for, admin, member, monkeypatch
):
    monkeypatch.setattr(exporting, "_FOUND_AT_ONCE", 3)
    monkeypatch.setattr(exporting, "_READ_AT_ONCE", 2)
    queue = make_queue(workspace, reviewers_per_item=3, hide_until_submitted=True)
    traces = make_traces(workspace, 7)
    (item,) = enqueue(queue, traces[-1:])
    review(item, admin, verdict="Fail")
    score(workspace, [item], [0.5], key="tone")

    def export():
        asked = {"project": traces[0].project.public_id}
        return client_for(member).get(reverse("trace_export"), asked)

    rows = rows_in(held := export())
    assert [row["id"] for row in rows] == [each.public_id for each in traces[::-1]]
    assert (rows[0]["feedback"], held["X-Answers-Held-Back"]) == ("", "true")
    review(item, member, verdict="Pass")
    said = rows_in(export())[0]["feedback"]
    assert "verdict (review): Fail" in said and "tone (machine): 0.5" in said


def test_views_by_api(trace, api):
    given = {"name": "Pro", "query": "/traces/?column=plan&after=x&status=success&q="}
    view = api("POST", "views", given).json()
    path = f"views/{view['id']}"
    assert view["query"] == "status=success&column=plan"
    assert api("POST", "views", given).json() == view == api("GET", "views").json()["results"][0]
    assert api("POST", "views", {"name": "Pro"}).status_code == 409
    for query, cause in [("stauts=error", "“stauts”"), ("filter=eq(", "Filter language")]:
        assert cause in api("PATCH", path, {"query": query}).json()["detail"]
    assert api("PATCH", path, {"name": "Paid"}).json() == view | {"name": "Paid"}
    assert rows_in(api("GET", f"{path}/export"))[0]["metadata.plan"] == "'=1+1"
    assert rows_in(api("GET", "trace-export?project=Live&column=model"))[0]["tags"] == '["a"]'
    assert rows_in(api("GET", "trace-export?query=status%3Derror")) == []
    assert (api("DELETE", path).status_code, api("GET", path).status_code) == (204, 404)


def test_a_view_of_a_deleted_project_says_so(trace, api, client_for, admin):
    query = f"project={trace.project.public_id}&status=error"
    view = save_view(member=admin, name="Live", query=query)
    delete_project(project=trace.project, actor=admin)
    page = client_for(admin).get(reverse("saved_view", args=[view.id]), follow=True)
    assert page.redirect_chain[0][0] == "/traces/?status=error" and "has been deleted" in page.text
    assert api("PATCH", f"views/{view.id}", {"name": "Old"}).json()["project_deleted"]
    assert api("GET", f"views/{view.id}/export").status_code == 409
    stale = client_for(admin).post(f"{reverse('saved_views')}?{query}", {"name": "Again"})
    assert "There is no such project" in stale.text


def test_a_stale_rename_warns(client_for, admin, member):
    view, client = save_view(member=admin, name="One", query=""), client_for(admin)
    url = reverse("saved_view_rename", args=[view.id])
    seen = client.get(url).context["form"].version
    change_view(view=view, member=member, name="Two")
    assert "Someone changed this view" in client.post(url, {"name": "Three", "seen": seen}).text
    save_view(member=admin, name="Taken", query="")
    assert "already a view named" in client.post(url, {"name": "Taken"}).text


def test_views_in_admin(client_for, admin):
    client, add = client_for(admin), reverse("admin:traces_savedview_add")
    assert "no parameter “nope”" in client.post(add, {"name": "A", "query": "nope=1"}).text
    assert client.post(add, {"name": "A", "query": "?status=error"}, follow=True).status_code == 200
    view = SavedView.objects.get(query="status=error", created_by=admin)
    change = reverse("admin:traces_savedview_change", args=[view.id])
    client.post(change, {"name": "B", "query": ""})
    assert SavedView.objects.values_list("name", "query").get() == ("B", "")
    client.post(reverse("admin:traces_savedview_delete", args=[view.id]), {"post": "yes"})
    assert not SavedView.objects.exists()


def test_in_a_browser(workspace, admin, page):
    records = [
        {"inputs": {"question": f"Where is order {n}?"}, "outputs": {"answer": "On its way."}}
        | {"metadata": {"model": f"model-{n % 4}", "plan": ["free", "pro", "team"][n % 3]}}
        for n in range(40)
    ]
    queue = make_queue(workspace)
    items = enqueue(queue, make_traces(workspace, records=records))
    label(items, admin, verdict=["Pass" if n % 4 and n % 9 else "Fail" for n in range(40)])

    def press(name, role="button"):
        page.get_by_role(role, name=name, exact=True).click()

    page.goto(reverse("traces"))
    press("Columns")
    page.get_by_label("plan", exact=True).check()
    page.get_by_label("Another key").fill("model")
    send(page, "Show columns")
    page.get_by_label("Status").select_option("success")
    page.wait_for_url("**/traces/?status=success&column=plan&column=model")
    press("Views")
    page.get_by_label("Save this view as").fill("Plans")
    page.get_by_role("button", name="Save").dblclick()
    expect(page.get_by_text("The view “Plans” is saved.")).to_be_visible()
    page.goto(reverse("traces"))
    press("Views")
    page.get_by_label("Save this view as").fill("Plans")
    press("Save")
    expect(page.get_by_label("Replace the view of that name")).to_be_visible()
    assert_accessible(page)
    follow(page, "Plans")
    expect(page.get_by_role("columnheader", name="plan")).to_be_visible()
    page.get_by_text("Export", exact=True).click()
    with page.expect_download() as download:
        press("CSV", "link")
    assert "metadata.plan,metadata.model" in download.value.path().read_text()
    press("Views")
    press("Rename Plans", "link")
    page.get_by_role("dialog").get_by_label("Name", exact=True).fill("Tiers")
    send(page, "Rename")
    expect(page.get_by_text("The view is now “Tiers”.")).to_be_visible()
    press("Views")
    press("Delete Tiers")
    press("Delete")
    expect(page.get_by_text("The view “Tiers” is deleted.")).to_be_visible()

    page.goto(reverse("results", args=[queue.public_id]))
    follow(page, "Break down by model")
    expect(page.get_by_text("“model-0” stands out")).to_be_visible()
    assert_accessible(page)
    page.get_by_label("Break down by").select_option("plan")
    expect(page.get_by_text("No group clearly differs")).to_be_visible()
