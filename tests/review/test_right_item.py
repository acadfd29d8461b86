"""No key lands on an item that the person has not seen, and no fast key on a seen one is lost."""

import json

from playwright.sync_api import expect

from annotation.queues.models import Queue, Review
from tests.harness.browser import assert_accessible
from tests.review.queues import entry, labels, make_queue
from tests.review.reviewer import Reviewer

# The second half of a doubled press, which comes the moment the next item is there.
DOUBLE_ENTER = """() => document.addEventListener("htmx:afterSettle", () => setTimeout(() => {
    const enter = new KeyboardEvent("keydown", {key: "Enter", bubbles: true});
    document.activeElement.dispatchEvent(enter);
    window.doubled = true;
}), {once: true})"""


def submitted(queue):
    return sorted(
        Review.objects.filter(queue=queue, state="submitted").values_list(
            "item__trace_ref", flat=True
        )
    )


def test_a_doubled_or_held_enter_submits_one_item_even_if_nothing_is_required(page, workspace):
    queue = make_queue(workspace, 4, rubric=[entry("helpful", "boolean")])
    me = Reviewer(page, queue)
    page.evaluate(DOUBLE_ENTER)
    me.move("1", "Enter")
    me.wait_until(lambda: page.evaluate("window.doubled"))

    me.press("2")
    page.keyboard.down("Enter")
    me.sees_question(3)
    page.wait_for_timeout(800)
    for _ in range(5):
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    me.move("j")
    assert labels(queue) == {"t1": {"helpful": True}, "t2": {"helpful": False}}
    assert submitted(queue) == ["t1", "t2"]

    me.move("Enter")
    assert submitted(queue) == ["t1", "t2", "t4"]


def test_keys_pressed_during_a_swap_land_on_neither_item(page, workspace):
    queue = make_queue(workspace)
    me = Reviewer(page, queue)
    held = me.hold("**/submit/")
    me.press("1", "Tab")
    me.type("fine")
    me.press("Control+Enter")
    me.wait_until(lambda: held)
    me.press("x", "Escape", "2", "Enter", "r", "j")
    expect(me.box("critique")).to_have_value("fine")
    held[0].continue_()

    me.sees_question(2)
    assert (len(held), me.chosen("verdict"), me.box("critique").input_value()) == (1, [], "")
    assert labels(queue) == {"t1": {"verdict": "Pass", "critique": "fine"}}


def test_done_waits_for_a_draft_that_is_on_its_way(page, workspace):
    queue = make_queue(workspace)
    me = Reviewer(page, queue)
    held = me.hold("**/draft/")
    me.press("1")
    me.wait_until(lambda: held)
    me.sees_state("Saving")
    me.press("2", "Enter")
    held[0].continue_()

    me.sees_question(2)
    assert labels(queue) == {"t1": {"verdict": "Fail"}}
    review = Review.objects.get(item__trace_ref="t1")
    assert (review.draft, [version.outcome for version in review.versions.all()]) == (
        None,
        ["submitted"],
    )


def test_an_agents_conversations_are_reviewed_with_a_digit_and_enter(page, server, shared_data):
    file = shared_data / "agent" / "tau-bench-airline-gpt-4o.json"
    server.run("import", file, "--queue", "Airline")
    records = json.loads(file.read_text())
    me = Reviewer(page, Queue.objects.get(name="Airline"))
    assert_accessible(page)
    scripts = page.eval_on_selector_all("script[src]", "all => all.map(script => script.src)")
    assert sum(len(page.request.get(source).body()) for source in scripts) < 100_000

    posts = []
    page.on(
        "request", lambda request: "hx-request" in request.headers and posts.append(request.url)
    )
    for record in records:
        opening = " ".join(record["traj"][1]["content"].split())[:40]
        expect(page.locator(".transcript-pane")).to_contain_text(opening)
        me.move("1" if record["reward"] else "2", "Enter")
    me.sees("You are finished")
    assert len([url for url in posts if "/list/" not in url]) == 36

    rows = [
        json.loads(line)
        for line in server.run("export", "Airline", "--format", "jsonl").stdout.splitlines()
    ]
    assert [row["metadata"]["reward"] for row in rows] == [record["reward"] for record in records]
    for row in rows:
        [review] = row["reviews"]
        verdict, other = ("Pass", "Fail") if row["metadata"]["reward"] else ("Fail", "Pass")
        assert f'"{verdict}"' in json.dumps(review) and f'"{other}"' not in json.dumps(review)
