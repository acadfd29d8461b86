"""Next week's file, and a file that mends an earlier one."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils.http import urlencode

from annotation.feedback.models import Feedback, Note
from annotation.intake.ingest import ingest
from annotation.queues.models import Activity, Queue
from annotation.queues.work.item_changes import complete_items, delete_items
from annotation.queues.work.reviews import cant_judge, save_draft
from annotation.queues.work.seats import open_item
from annotation.results.examples.corrections import add_correction
from annotation.traces.models import Project, Trace
from annotation.traces.records import ScoreRecord
from datasets_app.datasets import create_dataset
from datasets_app.examples import update_example
from datasets_app.models import Example
from tests.api.native.conftest import as_member  # noqa: F401
from tests.builders import answers, enqueue, items_of, make_queue, review
from tests.queues.pages.forms import controls_of

WITH_IDS = "id,question,answer,better\n1,Who?,a1,b1\n2,When?,a2,b2\n3,Where?,a3,b3\n"
WITHOUT_IDS = "question,answer,better\nWho?,a1,b1\nWhen?,a2,b2\nWhere?,a3,b3\n"
NEXT_WEEK = "id,question,answer,better\n1,Who?,a1,b1\n2,Why?,c2,d2\n3,How?,c3,d3\n"
MENDED = ("--queue", "QA", "--output", "better", "--replace")
PAIRS = "id,prompt,answer_a,answer_b,other\n1,Who?,a1,b1,c1\n2,When?,a2,b2,c2\n"


class Preview:
    """Uploads a file and posts what its page holds, as a browser would."""

    def __init__(self, client, content, name="support.csv"):
        file = SimpleUploadedFile(name, content.encode())
        self.client, self.url = client, client.post(reverse("import_file"), {"file": file}).url
        self.page = client.get(self.url)

    def send(self, **changes):
        self.page = self.client.post(self.url, controls_of(self.page) | changes)
        return self.page


@pytest.fixture
def client(client_for, member):
    return client_for(member)


def shown_in(name):
    outputs = dict(Trace.objects.values_list("public_id", "output_preview"))
    items = Queue.objects.get(name=name).items.live().order_by("id")
    return [outputs[item.second_trace_ref or item.trace_ref] for item in items]


@pytest.mark.parametrize(
    ("first", "second", "shown"),
    [
        (WITH_IDS, NEXT_WEEK, ["a1", "c2", "c3"]),
        (PAIRS, PAIRS.replace("Wh", "Next wh").replace(",b", ",d"), ["d1", "d2"]),
    ],
    ids=["single", "pairs"],
)
def test_next_week_s_file_is_offered_a_new_project(client, first, second, shown):
    Preview(client, first).send(queue="Week 1")
    before, preview = shown_in("Week 1"), Preview(client, second)
    assert "already has the id of 2" in preview.page.text
    assert "goes into “support (2)”" in preview.page.text
    assert preview.send(queue="Week 2").status_code == 302
    assert (shown_in("Week 1"), shown_in("Week 2")) == (before, shown)


@pytest.mark.parametrize(
    ("content", "column", "shown"),
    [(WITH_IDS, "3", ["a1", "b2", "b3"]), (WITHOUT_IDS, "2", ["a1", "b1", "b2", "b3"])],
    ids=["ids", "no ids"],
)
def test_a_wrong_column_is_mended_where_nobody_has_reviewed(client, member, content, column, shown):
    Preview(client, content).send()
    queue = Queue.objects.get()
    first, second, _ = items_of(queue)
    review(first, member, verdict="Pass")
    open_item(queue=queue, item_id=second.id, member=member)
    preview = Preview(client, content)
    offer = preview.send(outputs=column, changed="fields").text
    assert "Replace the items that have no review" in offer and "Deletes 2 records" in offer
    assert shown_in("support") == ["a1", "a2", "a3"]
    preview.send(clash="replace")
    assert shown_in("support") == shown
    round = queue.rounds.get()
    assert (round.open_count, round.waiting_count) == (len(shown) - 1, 0)
    assert Activity.objects.filter(summary__startswith="replaced 2 items").count() == 1


def test_the_preview_asks_again_when_its_counts_no_longer_hold(client, admin):
    Preview(client, WITH_IDS).send()
    preview = Preview(client, WITH_IDS)
    assert "Nothing has been imported yet" in preview.send(outputs="3").text
    assert "Nothing has been imported yet" in preview.send().text
    review(items_of(Queue.objects.get())[0], admin, verdict="Pass")
    assert "Deletes 2 records" in preview.send(clash="replace").text
    assert shown_in("support") == ["a1", "a2", "a3"]


def test_of_a_large_file_the_preview_tries_the_beginning(client, monkeypatch):
    monkeypatch.setattr("annotation.explore.imports.preview.ROWS_TRIED", 2)
    Preview(client, WITH_IDS).send()
    preview = Preview(client, WITH_IDS)
    assert "Replace the items" not in preview.page.text
    assert "first records alone" in preview.send(outputs="3", changed="fields").text
    preview.send(clash="replace")
    assert shown_in("support") == ["b1", "b2", "b3"]


def test_replacing_spares_every_kind_of_work(run_import, workspace, member, admin):
    rows = "id,question,answer,better\n" + "".join(f"{n},Q{n},a{n},b{n}\n" for n in range(11))
    run_import(rows, "--queue", "QA")
    queue = Queue.objects.get()
    items = items_of(queue)

    def on(number, person=member):
        return {"queue": queue, "item_id": items[number].id, "member": person}

    review(items[0], member, verdict="Pass")
    open_item(**on(1))
    save_draft(**on(1), answers=answers(queue, critique="Hm"), base_version=None)
    open_item(**on(2))
    cant_judge(**on(2), reason="In French")
    queue.reviews.update(opened_at=None, reserved_until=None)
    Note.objects.create(
        workspace=workspace, author=member, text="Odd", trace_ref=items[3].trace_ref
    )
    ingest(workspace=workspace, scores=[ScoreRecord(key="judge", score=1, target=items[4].target)])
    enqueue(make_queue(workspace, name="Other"), [items[5].target])
    dataset = create_dataset(workspace=workspace, name="Golden")
    add_correction(item=items[6], dataset=dataset, inputs={}, outputs={}, actor=member)
    complete_items(queue=queue, items=queue.items.filter(pk=items[7].pk), actor=None)
    open_item(**on(8, admin))
    delete_items(queue=queue, items=queue.items.filter(pk=items[9].pk), actor=None)

    before = set(Trace.objects.values_list("public_id", flat=True))
    foreseen = run_import(rows, *MENDED, "--dry-run")
    assert set(Trace.objects.values_list("public_id", flat=True)) == before
    assert "Would remove 2 earlier records" in foreseen.stdout
    assert "Would import 2 records" in foreseen.stdout and "Would keep 9" in foreseen.stderr
    done = run_import(rows, *MENDED)
    assert "Removed 2 earlier records" in done.stdout and "Imported 2 records" in done.stdout
    assert shown_in("QA") == [*(f"a{n}" for n in range(9)), "b9", "b10"]
    assert "Removed" not in run_import(rows, *MENDED).stdout


def test_a_pair_is_replaced_or_kept_whole(run_import, workspace, member):
    run_import(PAIRS, "--queue", "QA", "--pair", "answer_a", "other")
    noted = items_of(Queue.objects.get())[0]
    Note.objects.create(workspace=workspace, author=member, text="Odd", trace_ref=noted.trace_ref)
    done = run_import(PAIRS, "--queue", "QA", "--pair", "answer_a", "answer_b", "--replace")
    assert "Removed 1 earlier pair" in done.stdout and "Kept 1 earlier pair" in done.stderr
    assert shown_in("QA") == ["c1", "b2"]


def test_the_api_replaces_and_a_dry_run_makes_nothing(as_member):  # noqa: F811
    def send(**query):
        path = "imports?" + urlencode({"name": "a.csv", "queue": "QA", **query})
        return as_member.post(path, WITH_IDS.encode())["summary"]

    assert "Would import 3 records" in send(dry_run="true")
    assert not Project.objects.exists() and not Queue.objects.exists()
    send()
    assert "Removed 3" in send(output="better", replace="true")
    assert shown_in("QA") == ["b1", "b2", "b3"]


def test_examples_are_replaced_unless_edited(run_import):
    run_import(WITH_IDS, "--dataset", "Golden")
    update_example(example=Example.objects.get(record_id="1"), actor=None, outputs={"by": "hand"})
    mended = ("--dataset", "Golden", "--output", "better", "--replace")
    assert "Would replace 2 examples" in run_import(WITH_IDS, *mended, "--dry-run").stdout
    assert "Replaced 2 examples" in run_import(WITH_IDS, *mended).stdout
    outputs = [each.outputs for each in Example.objects.order_by("id")]
    assert outputs == [{"by": "hand"}, {"better": "b2"}, {"better": "b3"}]


def test_an_id_does_not_match_an_example_with_another_question(client, run_import):
    run_import("id,question,answer\n1,France?,Paris\n2,Peru?,Lima\n3,Chad?,N\n", "--dataset", "G")
    file = "id,prompt,response\n1,Peru?,Lima\n2,Mali?,Bamako\n3,Be brief. Chad?,Ndjamena\n"
    page = Preview(client, file).send(purpose="experiment", dataset="G", project="Model").text
    result = run_import(file, "--project", "Model", "--dataset", "G")
    ids = dict(Example.objects.values_list("public_id", "record_id"))
    found = {trace.output_preview: ids.get(trace.example_ref) for trace in Trace.objects.all()}
    assert found == {"Lima": "2", "Bamako": None, "Ndjamena": "3"}
    assert all("the id of 2 answers for another input" in text for text in (page, result.stderr))


def test_corrections_outlast_changes_of_purpose(client):
    preview = Preview(client, WITH_IDS)
    preview.send(outputs="3", id="none", queue="Mine", changed="fields")
    for purpose in ("examples", "compare", "review"):
        shown = controls_of(preview.send(purpose=purpose, changed="purpose"))
        assert shown["id"] == ["none"]
    assert (shown["outputs"], shown["queue"]) == (["3"], ["Mine"])


def test_what_was_not_corrected_follows_the_purpose(client):
    preview = Preview(client, "question,response,expected_output\nWho?,Me,You\n")
    assert controls_of(preview.send(purpose="examples", changed="purpose"))["outputs"] == ["2"]


@pytest.mark.parametrize(("made_by", "said"), [("people", "revise 1"), ("machine", "replace 1")])
def test_labels_that_overwrite_others_are_counted_first(client, run_import, made_by, said):
    run_import(WITH_IDS, "--queue", "QA")
    url = reverse("import_feedback", args=[Queue.objects.get().public_id])

    def send(rows):
        file = SimpleUploadedFile("labels.csv", f"id,author,key,value\n{rows}".encode())
        return client.post(url, controls_of(client.get(url)) | {"file": file, "made_by": made_by})

    assert send("1,Ada,verdict,Pass\n").status_code == 302
    asked = send("1,Ada,verdict,Fail\n2,Bo,kind,yes\n")
    assert f"Would {said}" in asked.text and "Would import 2" in asked.text
    assert Feedback.objects.get().value == "Pass" and Queue.objects.get().rubric.count() == 2
    assert "Imported 2" in client.post(url, controls_of(asked), follow=True).text
    assert Feedback.objects.get(key="verdict").value == "Fail"
