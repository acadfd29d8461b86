"""All that a guest, the reviewing API and a model get from a queue that masks."""

import html
import json
import re

import pytest
from django.urls import reverse

from annotation.feedback.models import Feedback, Note
from annotation.feedback.notes import add_note
from annotation.intake.ingest import ingest
from annotation.judges import suggesting
from annotation.judges.running import trials
from annotation.queues.lifecycle import create_queue, update_queue
from annotation.queues.models import Review
from annotation.queues.rubric.entries import preference_entry, rubric_of
from annotation.queues.work.gold import make_gold
from annotation.queues.work.sending_back import send_back
from annotation.traces.places import Places
from annotation.traces.targets import Target
from datasets_app.models import Dataset, Example
from tests.builders import answers, entry, review
from tests.factories import key_for
from tests.harness.routes import PARAMETER, page_routes
from tests.jobs.commits import run_tasks
from tests.judges import judging
from tests.masking.planted import CARD, EXPECTED, HIDDEN, SETTINGS, SPACED, leaks_in, plant
from tests.review.queues import fill, items_of, make_queue, run
from tests.review.reviewer import Requests, shown_item

LINK = re.compile(r'(?:href|src|hx-get|data-[\w-]+)="(/[^"#]*)')


def crawl(client, starts, skip="^$"):
    """Every address that these lead to, with its text."""
    found, waiting = {}, list(starts)
    while waiting:
        if (url := waiting.pop()) in found or url.startswith("/static/") or re.search(skip, url):
            continue
        response = client.get(url, follow=True)
        assert response.status_code < 500
        found[url] = text = f"{response.headers} {response.getvalue().decode(errors='replace')}"
        waiting += map(html.unescape, LINK.findall(text))
    return found


def leaks(pages):
    return {url: found for url, text in pages.items() if (found := leaks_in(text))}


def every_route(queue, **things):
    def argument(found):
        name = found["name"] or ""
        return queue.public_id if "queue" in name else str(things.get(name, queue.id))

    patterns = [route.pattern for route in page_routes() if not route.model]
    return ["/" + re.sub("[$^]", "", PARAMETER.sub(argument, each)) for each in patterns]


def remark_on(item, admin):
    target = Target.trace(item.trace_ref or "t1")
    half = Places(admin.workspace_id, target).pinned({"text": SPACED[:9]}, whole=False)
    for quote, place in [(SPACED[:9], half), (SPACED[10:], None), (HIDDEN, None)]:
        where = {"target": item.target if item.thread_ref else target, "item_id": item.id}
        add_note(
            member=admin,
            text=f"See {CARD}",
            quote=quote,
            place=place,
            queue_id=item.queue_id,
            **where,
        )
    for value in (f"Leaks {CARD}", {"card": int(CARD)}):
        Feedback.objects.create(
            workspace=admin.workspace,
            key="leak",
            source="machine",
            value=value,
            reasoning=f"It says {SPACED}",
            **target.columns,
        )
    return half


@pytest.mark.parametrize("kind", ["trace", "thread", "pair"])
def test_no_route_shows_a_guest_a_planted_card(kind, workspace, admin, guest, client_for):
    dataset = Dataset.objects.create(workspace=workspace, name="Known")
    example = Example.objects.create(workspace=workspace, dataset=dataset, outputs={"a": EXPECTED})
    plant(workspace, thread_ref=f"talk-{CARD}", project_name=f"p {CARD}")
    ingest(workspace=workspace, runs=[run("t2", "And?", SPACED, thread_ref=f"talk-{CARD}")])
    ingest(workspace=workspace, runs=[run("t2", "And?", SPACED, example_ref=example.public_id)])
    target = {
        "trace": Target.trace("t1"),
        "thread": Target.thread(f"talk-{CARD}"),
        "pair": Target.pair("t1", "t2"),
    }[kind]
    rubric = [entry("claims", "freeform", scope="passage")]
    queue = create_queue(
        workspace=workspace,
        actor=None,
        name="Q",
        kind="pairwise" if kind == "pair" else "single",
        rubric=[
            *rubric,
            preference_entry("better") if kind == "pair" else entry("why", "freeform"),
        ],
        guests=[guest],
        guests_see_results=True,
        reviewers_per_item=2,
    )
    fill(queue, [target])
    [item] = items_of(queue)
    half = remark_on(item, admin)
    mark = {name: half[name] for name in ("message", "start", "end")}
    mark |= {"side": "first"} if kind == "pair" else {}
    given = {"better": "equal"} if kind == "pair" else {"why": "Fine"}
    review(item, admin, claims=[mark | {"value": CARD}], **given)
    own = review(item, guest, claims=[mark | {"value": "Leak"}], **given)
    mine, api = Requests(client_for(guest), queue), client_for(admin)
    assert leaks_in(mine.get("review_item", item).text)
    update_queue(queue=queue, actor=admin, **SETTINGS)
    assert not leaks_in(mine.client.get(reverse("results", args=[queue.public_id])).text)
    send_back(queue=queue, review=own, actor=admin, comment=f"You missed {SPACED}")

    parts = mine.url("review_parts", item)
    starts = every_route(queue, item_id=item.id, note_id=Note.objects.first().id, way="next")
    starts += [f"{parts}?part=search&q={words}" for words in ("blocked", "card", "Declined")]
    pages = crawl(mine.client, starts)
    assert not leaks(pages)
    everything = "".join(pages.values())
    for proof in ["Billed to [card", "A line of the log. [card", "is withheld", "You missed [card"]:
        assert proof in everything
    on_the_item = "".join(text for url, text in pages.items() if "/review/" in url)
    assert len(set(re.findall(r"\[card \w{4}\]", on_the_item))) == 1
    for words in (CARD[:6], "0343 6467", HIDDEN, EXPECTED):
        assert mine.get("review_parts", item, part="search", q=words).json()["hits"] == []

    # The admin's own notes and answers are shown to them as they were typed.
    Note.objects.all().delete()
    base, key = f"/api/v1/queues/{queue.public_id}/items/{item.id}", {"x-api-key": key_for(admin)}
    seen = api.get(f"{base}/review", headers=key).json()
    assert [m["text"][:5] for m in seen["review"].pop("answers")["claims"]["value"]] == ["[card"]
    side = {"side": seen["contents"][0]["token"]} if kind == "pair" else {}
    steps = api.get(f"{base}/steps", side, headers=key).json()["steps"]
    steps += [api.get(f"{base}/steps/{s['index']}", side, headers=key).json() for s in steps]
    assert not leaks_in(json.dumps([seen, steps]))
    assert leaks_in(api.get(reverse("item", args=[queue.public_id, item.id])).text)


def test_a_reference_output_is_masked_unless_it_is_hidden(workspace, guest, client_for):
    dataset = Dataset.objects.create(workspace=workspace, name="Known")
    outputs = {"answer": f"Block {CARD}"}
    example = Example.objects.create(workspace=workspace, dataset=dataset, outputs=outputs)
    ingest(workspace=workspace, runs=[run("x", "Q", "A", example_ref=example.public_id)])
    queue = make_queue(workspace, 0, guests=[guest], mask=["card"])
    fill(queue, [Target.trace("x")])
    mine, [item] = Requests(client_for(guest), queue), items_of(queue)
    assert "Block [card" in mine.get("review_parts", item, part="details").text
    update_queue(queue=queue, actor=None, hidden_fields=["reference"])
    assert "Block" not in mine.get("review_parts", item, part="details").text


def test_a_lesson_is_masked(workspace, admin, guest, client_for):
    plant(workspace)
    rubric = [entry("ok")]
    queue = make_queue(workspace, 0, rubric=rubric, guests=[guest], practice_items=1, **SETTINGS)
    fill(queue, [Target.trace("t1")])
    [item] = items_of(queue)
    known = answers(queue, ok=True)
    make_gold(queue=queue, item_id=item.id, actor=admin, answers=known, explanation=f"As {SPACED}")
    mine = Requests(client_for(guest), queue)
    lesson = mine.answer("review_submit", shown_item(mine.get("review", begin=1))).text
    assert "As [card" in lesson and not leaks_in(lesson)


def test_a_guests_note_cannot_confirm_a_guess(workspace, member, guest, client_for):
    plant(workspace)
    queue = make_queue(workspace, 0, guests=[guest], reviewers_per_item=2, **SETTINGS)
    fill(queue, [Target.trace("t1")])
    mine, [item] = Requests(client_for(guest), queue), items_of(queue)
    notes = mine.post("review_note", item, text=f"Is it {CARD}?", quote=CARD).json()["notes"]
    assert f"Is it {CARD}?" in notes and ">[card]<" in notes
    assert "Is it [card]?" in Requests(client_for(member), queue).get("review_item", item).text
    mine.client.post(mine.url("review_change_note", item, Note.objects.get()), {"text": "No"})
    assert Note.objects.values_list("text", "quote").get() == ("No", CARD)


def test_a_confined_guest_reaches_only_what_was_served(workspace, member, guest, client_for):
    queue = make_queue(workspace, 4, guests=[guest], confines_guests=True)
    first, second, unserved, example = items_of(queue)
    mine, rubric = Requests(client_for(guest), queue), rubric_of(queue)
    rubric[0].description = f"Like [this]({mine.url('review_item', example)})"
    update_queue(queue=queue, actor=None, rubric=rubric)
    assert shown_item(mine.get("review")) == str(first.id)
    assert shown_item(mine.answer("review_submit", first, verdict="1")) == str(second.id)
    routes = every_route(queue, item_id=unserved.id, way="next")
    steps = [f"{mine.url('review_step', 'next')}?from={each.id}" for each in (second, unserved)]
    everything = "".join(crawl(mine.client, routes + steps).values())
    assert {*re.findall(r"Question (\d)", everything)} == {"1", "2", "4"}
    for url in [each for each in routes if f"review/{unserved.id}" in each]:
        assert mine.client.post(url, {"version": 0, "text": "x"}).status_code in (403, 404, 405)
    assert mine.get("review_item", example).status_code == 404
    assert Review.objects.count() == 2
    assert "Question 3" in Requests(client_for(member), queue).get("review_item", unserved).text


def test_no_planted_card_is_sent_to_a_model(workspace, admin, mock_model):
    queue = make_queue(workspace, 0)
    refs = [f"t{n}" for n in range(1, 9)]
    plant(workspace)
    long = f"{'word ' * 297}{SPACED}{' word' * 900}"
    others = [run(ref, f"{ref} {long}", f"{ref} {SPACED}") for ref in refs[1:]]
    ingest(workspace=workspace, runs=others)
    fill(queue, map(Target.trace, refs))
    for n, item in enumerate(items_of(queue)):
        review(item, admin, verdict=["Pass", "Fail"][n % 2], critique=f"{'x' * 588} {SPACED}")
    remark_on(items_of(queue)[0], admin)
    connection = mock_model.connection(admin)
    version = judging.first_version(queue, connection, admin, examples=3)
    assert leaks_in(json.dumps(version.examples))
    update_queue(queue=queue, actor=admin, **SETTINGS)
    judging.run(version, admin)
    suggesting.start_suggesting(queue=queue, connection=connection, actor=admin)
    run_tasks()
    sent = [request.text for request in mock_model.requests]
    assert len(sent) == len(refs) + 1 and all("[card " in text for text in sent)
    assert "<example>" in sent[0] and not leaks_in("".join(sent))
    later = judging.making.add_version(judge=version.judge, actor=admin, examples=2)
    assert later.examples and not leaks_in(json.dumps(later.examples))


def test_a_trial_under_way_stops_sending_what_is_masked_meanwhile(
    workspace, admin, mock_model, monkeypatch
):
    queue, refs = make_queue(workspace, 0), [f"t{n}" for n in range(1, 17)]
    ingest(workspace=workspace, runs=[run(ref, f"{ref} {SPACED}", "Done.") for ref in refs])
    fill(queue, map(Target.trace, refs))
    read_call = trials.read_call

    def mask_and_read(*args, **kwargs):
        update_queue(queue=queue, actor=admin, **SETTINGS)
        return read_call(*args, **kwargs)

    monkeypatch.setattr(trials, "read_call", mask_and_read)
    connection, criterion = mock_model.connection(admin, concurrency=1), judging.criterion_of(queue)
    trials.start_trial(queue=queue, criterion=criterion, connection=connection, actor=admin, size=2)
    run_tasks()
    assert [bool(leaks_in(request.text)) for request in mock_model.requests] == [True, False]
