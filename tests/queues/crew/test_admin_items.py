"""Assigning, dealing out and moving to the front from Django admin's list of items."""

import pytest
from django.contrib.messages import get_messages
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from playwright.sync_api import expect

from accounts.base.errors import Conflict
from annotation.queues.admin.items import items_address
from annotation.queues.lifecycle import delete_queue
from annotation.queues.work import bulk, item_search
from annotation.queues.work.next_item import reserve_next
from tests.builders import items_of, make_queue, review
from tests.factories import MemberFactory
from tests.harness.browser import assert_accessible
from tests.queues.pages.forms import controls_of


@pytest.fixture
def work(workspace, member):
    return make_queue(workspace, 4, name="Work")


def ticked(action, items, **more):
    ids = [str(item.pk) for item in items]
    return {"action": action, "index": 0, "_selected_action": ids, "agreed_to": "", **more}


def assignees(queue):
    return [item.assignee_ids for item in items_of(queue)]


def listed(client, queue, query=""):
    return list(client.get(items_address(queue) + query).context_data["cl"].result_list)


def test_assigning_asks_for_people_and_then_before_it_replaces_any(work, admin, member, client):
    there, items = items_address(work), items_of(work)
    form = controls_of(client.post(there, ticked("assign", items[:2])))
    assert client.post(there, form).context_data["form"].errors and assignees(work) == [[]] * 4
    assert client.post(there, form | {"members": member.pk}).url == there
    assert assignees(work) == [[member.id], [member.id], [], []]

    form = controls_of(client.post(there, ticked("deal", items[:1], select_across=1)))
    question = client.post(there, form | {"members": [admin.pk, member.pk]})
    assert "replaces the present assignees of 2 items" in question.text
    assert assignees(work)[2] == []
    client.post(there, controls_of(question))
    assert sorted(assignees(work)) == sorted([[admin.id], [member.id]] * 2)

    question = client.post(there, ticked("unassign", items))
    assert "This opens 4 assigned items to anyone" in question.text
    client.post(there, controls_of(question))
    assert assignees(work) == [[]] * 4


def test_all_that_match_are_those_of_this_queue_and_search(work, workspace, member, client):
    other, last = make_queue(workspace, 2), items_of(work)[-1]
    before = [item.position for item in items_of(other)]
    client.post(f"{items_address(work)}&q={last.pk}", ticked("to_front", [last], select_across=1))
    client.post(items_address(work), ticked("to_front", items_of(other)))
    assert reserve_next(queue=work, member=member).item == last
    assert [item.position for item in items_of(other)] == before


def test_filters_and_bad_addresses(work, member, client, outsider):
    first, *rest = items_of(work)
    review(first, member, verdict="Pass")
    for query in ("&status=completed", f"&reviewer={member.pk}", f"&q={first.trace_ref}"):
        assert listed(client, work, query) == [first]
    assert listed(client, work, "&status=open&assignee=nobody") == rest
    assert "The status is one of" in client.get(f"{items_address(work)}&status=odd").text
    theirs = make_queue(outsider.workspace, 1, name="Theirs")
    page = client.get(items_address(theirs), follow=True).text
    assert "no such queue" in page and "Items of “Work”" in page and "Theirs" not in page


def test_a_tab_of_a_deleted_queue_acts_on_no_other(work, workspace, admin, client):
    other, form = make_queue(workspace, 2), ticked("to_front", items_of(work), select_across=1)
    delete_queue(queue=work, actor=admin)
    assert "it has been deleted" in client.post(items_address(work), form, follow=True).text
    assert all(item.position > 0 for item in items_of(other))


def test_a_vast_queue_is_neither_counted_nor_searched_through(work, client, monkeypatch):
    monkeypatch.setattr(item_search, "MOST_TO_SORT", 3)
    first = items_of(work)[0]
    with CaptureQueriesContext(connection) as queries:
        for text in (first.trace_ref, first.pk):
            assert listed(client, work, f"&q={text}") == [first]
        assert "to search text" in client.get(f"{items_address(work)}&q=question").text
    of_items = [each["sql"] for each in queries if 'FROM "queues_item"' in each["sql"]]
    assert all("LIMIT" in sql for sql in of_items if "COUNT(" in sql)
    assert not any("payload" in sql for sql in of_items)


def test_a_team_of_one_is_offered_nobody_to_assign_to(workspace, client):
    queue = make_queue(workspace, 1)
    assert "Assign to" not in client.get(items_address(queue)).text
    MemberFactory(workspace=workspace)
    assert "Assign to" in client.get(items_address(queue)).text


def test_gold_is_imported_by_way_of_the_list_of_queues(work, client):
    reply = client.post(reverse("admin:queues_queue_changelist"), ticked("import_gold", [work]))
    assert "Import gold" in client.get(reply.url).text


@pytest.mark.slow
def test_from_a_queue_to_dealing_its_items_out(work, admin, member, page):
    page.goto(reverse("admin:queues_queue_change", args=[work.pk]))
    page.get_by_role("link", name="Items", exact=True).click()
    page.locator("#action-toggle").check()
    page.locator("select[name=action]").select_option("deal")
    page.locator("button[name=index]").click()
    expect(page.get_by_role("heading", name="Deal out 4 items of “Work”")).to_be_visible()
    assert_accessible(page)
    for box in page.locator("[name=members]").all():
        box.check()
    page.get_by_role("button", name="Deal out").click()
    expect(page.get_by_text("Assigned 4 items: 2 to")).to_be_visible()
    assert_accessible(page)


def test_an_action_that_failed_is_not_said_to_have_started(
    work, client, monkeypatch, django_capture_on_commit_callbacks
):
    def refuse(*args):
        raise Conflict("It cannot be done now.")

    monkeypatch.setattr(bulk, "BATCH_SIZE", 1)
    monkeypatch.setattr(bulk.BulkAction, "_take", refuse)
    with django_capture_on_commit_callbacks(execute=True):
        reply = client.post(items_address(work), ticked("to_front", items_of(work)))

    [said] = get_messages(reply.wsgi_request)
    assert said.level_tag == "error" and "It cannot be done now." in said.message
