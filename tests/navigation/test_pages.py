"""The top bar, workspace settings, a queue's tabs and the folds of its form."""

import re

import pytest
from django.urls import reverse

from annotation.queues.models import Queue
from tests.builders import make_queue
from tests.queues.pages.forms import controls_of

FOR_ADMINS = ["Members", "Criteria", "API keys", "Model connections", "Webhooks", "Django admin"]


def links_in(response, name):
    """Of the navigation that has this name, by their text."""
    nav = re.search(rf'<nav[^>]*="{name}">(.*?)</nav>', response.text, re.DOTALL)
    found = re.findall(r'<a href="([^"]+)"[^>]*>(?:<svg.*?</svg>)?([^<]+)', nav[1] if nav else "")
    return {text: address for address, text in found}


def open_folds(response):
    return re.findall(r"<details[^>]* open>\s*<summary>(?:<b>)?(\w+)", response.text)


@pytest.mark.parametrize(("role", "offered"), [("admin", FOR_ADMINS), ("member", FOR_ADMINS[1:3])])
def test_every_settings_page_offers_the_same_others(request, client_for, role, offered):
    client = client_for(request.getfixturevalue(role))
    home = client.get("/")
    assert [*links_in(home, "Main")] == ["Queues", "Traces", "Projects", "Datasets"]
    gear = re.search(r'href="([^"]+)" aria-label="Workspace settings"', home.text)[1]
    links = links_in(client.get(gear), "settings-title")
    assert [*links] == offered
    for address in links.values():
        page = client.get(address)
        assert links_in(page, "settings-title") == links
        assert f'href="{address}" aria-current="page"' in page.text


def test_a_guest_has_no_settings(guest, client_for):
    assert "Workspace settings" not in client_for(guest).get("/").text


def test_each_page_of_a_queue_is_two_clicks_away(workspace, admin, member, client_for):
    queue = make_queue(workspace, 1, reviewers_per_item=2, practice_items=1)
    client = client_for(admin)
    tabs = links_in(client.get(reverse("queue", args=[queue.public_id])), "Queue")
    assert {tab: [*links_in(client.get(tabs[tab]), "In this tab")] for tab in tabs} == {
        "Items": ["All items", "Rounds", "Rules"],
        "Results": ["Overview", "Disagreements", "Failure modes"],
        "Crew": ["People", "Gold"],
        "Activity": [],
    }


def test_a_rare_setting_shows_itself_when_in_use_or_in_error(workspace, admin, client_for):
    client = client_for(admin)
    assert open_folds(client.get("/new-queue/?kind=pairwise")) == []
    address = reverse("queue_edit", args=[make_queue(workspace, mode="everyone").public_id])
    assert open_folds(client.get(address)) == []
    Queue.objects.update(auto_submit=True)
    assert open_folds(client.get(address)) == ["While"]

    form = controls_of(client.get("/new-queue/"))
    assert open_folds(client.post("/new-queue/", form)) == []
    refused = client.post("/new-queue/", form | {"name": "A", "reservation_minutes": "soon"})
    assert open_folds(refused) == ["Reservations"]


@pytest.mark.parametrize(
    ("settings", "fold"),
    [
        ({"overlap_percent": 0}, "Crew"),
        ({"private_answers": True}, "Crew"),  # A member cannot change this one.
        ({"mask": ["email"]}, "Privacy"),
        ({"hidden_fields": ["reference"]}, "Privacy"),
    ],
)
def test_a_section_in_use_is_open_to_a_member(workspace, member, client_for, settings, fold):
    address = reverse("queue_edit", args=[make_queue(workspace, **settings).public_id])

    assert open_folds(client_for(member).get(address)) == [fold]
