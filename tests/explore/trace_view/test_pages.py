import pytest
from django.urls import reverse

from annotation.feedback.criteria import create_criterion
from annotation.feedback.models import Feedback, Note, Source
from annotation.traces.records import ScoreRecord
from annotation.traces.targets import Target
from tests.explore.trace_view.stored import agent_runs, run, store

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def client(client_for, member):
    store(member.workspace, *agent_runs(thread_ref="chat"))
    return client_for(member)


def url(name, ref="agent"):
    return reverse(name, args=[ref])


def test_the_page_opens_the_run_asked_for_and_offers_each_target_to_a_queue(client):
    page = client.get(url("trace"), {"run": "agent-tool"}).text
    assert "limit_exceeded" in page
    for query in ("trace=agent", "thread=chat", "trace=agent&amp;run=agent-tool"):
        assert f'{reverse("add_to_queue")}?{query}"' in page


def test_the_threads_page_shows_its_turns(client):
    assert "Turn 1" in client.get(url("thread", "chat")).text


@pytest.mark.parametrize("kind", ["trace", "thread"])
@pytest.mark.parametrize(
    "suffix", ["", "_parts", "_feedback", "_feedback_delete", "_notes", "_note_delete"]
)
def test_guests_and_outsiders_get_nothing(client, client_for, guest, outsider, kind, suffix):
    address = url(kind + suffix, "agent" if kind == "trace" else "chat")
    for person, status in ((guest, 403), (outsider, 404)):
        visitor = client_for(person)
        send = visitor.post if suffix.endswith("delete") else visitor.get
        assert send(address).status_code == status


def test_markup_and_awkward_ids_stay_text(client, workspace):
    ref = f"a/b?{MARKUP}"
    everywhere = {
        "name": MARKUP,
        "project_name": MARKUP,
        "thread_ref": MARKUP,
        "error": MARKUP,
        "inputs": {MARKUP: MARKUP},
        "metadata": {MARKUP: MARKUP},
        "tags": [MARKUP],
        "model_name": MARKUP,
    }
    score = ScoreRecord(
        MARKUP, Target.trace(ref), value=MARKUP, reasoning=MARKUP, author_name=MARKUP
    )
    store(workspace, run(ref, **everywhere), run(MARKUP, trace=ref, **everywhere), scores=[score])
    client.post(url("trace_notes", ref), {"text": MARKUP})
    for address in (
        url("trace", ref),
        url("thread", MARKUP),
        url("trace_parts", ref) + "?part=details",
        reverse("projects"),
    ):
        response = client.get(address)
        assert response.status_code == 200
        assert "<img src=x" not in response.text
        assert "&lt;img src=x" in response.text


@pytest.mark.parametrize(
    ("definition", "given", "value"),
    [
        ({"type": "boolean"}, "no", False),
        ({"type": "continuous", "min": 0, "max": 5}, "0", 0),
        ({"type": "freeform"}, "Curt", "Curt"),
        (
            {
                "type": "categorical",
                "categories": [{"value": 0, "label": "Bad"}, {"value": 1, "label": "Good"}],
            },
            "Bad",
            "Bad",
        ),
    ],
)
def test_feedback_on_a_run_is_stored_once(client, member, definition, given, value):
    criterion = create_criterion(workspace=member.workspace, key="tone", **definition)
    for _ in range(2):
        response = client.post(
            url("trace_feedback") + "?run=agent-call", {"criterion": criterion.id, "value": given}
        )
    feedback = Feedback.objects.get()
    assert (feedback.shown_value, feedback.author, feedback.target) == (
        value,
        member,
        Target.run("agent-call", "agent"),
    )
    assert "ChatGPT-9" in response.text


def test_feedback_needs_no_criterion(client):
    for given in ("Pass", "4"):
        client.post(
            url("thread_feedback", "chat"), {"key": "tone", "value": given, "assessment": "pass"}
        )
    feedback = Feedback.objects.get()
    assert (feedback.shown_value, feedback.assessment, feedback.target) == (
        4,
        "pass",
        Target.thread("chat"),
    )


def test_reasoning_is_stored_with_plain_line_ends(client):
    client.post(url("trace_feedback"), {"key": "tone", "value": "Curt", "reasoning": "One\r\ntwo"})
    assert Feedback.objects.get().reasoning == "One\ntwo"


def test_a_refused_answer_keeps_what_was_typed(client, workspace):
    criterion = create_criterion(
        workspace=workspace, key="n", type="continuous", whole_numbers=True
    )
    response = client.post(
        url("trace_feedback"), {"criterion": criterion.id, "value": "1.5", "reasoning": "Because"}
    )
    assert response.status_code == 422
    assert "whole number" in response.text
    assert "Because" in response.text
    assert not Feedback.objects.exists()


def test_others_answers_to_an_open_item_are_held_back_and_said_to_be(client, client_for, admin):
    Feedback.objects.create(
        workspace=admin.workspace,
        trace_ref="agent",
        key="verdict",
        value="Hidden answer",
        source=Source.REVIEW,
        author=admin,
        item_id=admin.id,
        held_back=True,
    )
    page = client.get(url("trace")).text
    assert "held back" in page
    for shown in (
        page,
        *(client.get(url("trace_parts"), {"part": p}).text for p in ("steps", "details")),
    ):
        assert "Hidden answer" not in shown
    assert "Hidden answer" in client_for(admin).get(url("trace")).text


def test_only_its_author_or_an_admin_deletes_a_remark(client, client_for, admin):
    admins = client_for(admin)
    for _ in range(2):
        admins.post(url("trace_notes"), {"text": "Look here", "id": "n"})
    admins.post(url("trace_feedback"), {"key": "tone", "value": "1"})
    for name, model in (("trace_note_delete", Note), ("trace_feedback_delete", Feedback)):
        given = {"id": model.objects.get().public_id}
        assert client.post(url(name), given).status_code == 403
        assert admins.post(url(name), given).status_code == 200
        assert not model.objects.exists()


def test_an_empty_note_and_an_unknown_run_are_refused(client):
    assert client.post(url("trace_notes"), {"text": " "}).status_code == 400
    assert client.post(url("trace_notes") + "?run=other", {"text": "Hm"}).status_code == 404
