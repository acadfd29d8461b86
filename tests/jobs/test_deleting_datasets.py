"""A large dataset is gone at once for people and scripts, while a job deletes its examples."""

import pytest
from django.urls import reverse

from accounts.base.errors import NotFound
from annotation.intake.dataset_deletion import start_deleting_dataset
from annotation.jobs.models import Job
from annotation.results.exports.datasets import DATASET_FORMATS, export_dataset
from annotation.traces.models import Project
from datasets_app.datasets import ensure_dataset
from datasets_app.examples import ExampleRecord, add_examples
from datasets_app.models import Dataset, Example
from tests.builders import make_queue
from tests.jobs.commits import run_tasks


@pytest.fixture
def large(transactional_db, workspace, with_worker, monkeypatch):
    monkeypatch.setattr("annotation.jobs.running.BATCH_SIZE", 2)
    monkeypatch.setattr("annotation.jobs.running.AT_ONCE", 3)
    dataset = ensure_dataset(workspace=workspace, name="Answers")
    add_examples(dataset=dataset, records=[ExampleRecord({"question": n}) for n in range(5)])
    return dataset


@pytest.mark.parametrize("way", ["page", "admin"])
def test_its_name_is_free_at_once_and_the_job_spares_its_successor(large, admin, client_for, way):
    experiment = Project.objects.create(workspace=admin.workspace, name="Trial", dataset=large)
    queue = make_queue(admin.workspace, default_dataset=large)
    address = {
        "page": reverse("dataset_delete", args=[large.public_id]),
        "admin": reverse("admin:datasets_app_dataset_delete", args=[large.pk]),
    }[way]
    client = client_for(admin)
    assert client.post(address, {"post": "yes"}).status_code == 302
    client.post(address, {"post": "yes"})

    assert (Job.objects.get().state, Example.objects.count()) == ("pending", 5)
    assert client.get(reverse("dataset", args=[large.public_id])).status_code == 404
    experiment.refresh_from_db()
    queue.refresh_from_db()
    assert (experiment.dataset, queue.default_dataset) == (None, None)
    with pytest.raises(NotFound, match="deleted"):
        add_examples(dataset=large, records=[ExampleRecord({"question": "Late"})])
    successor = ensure_dataset(workspace=admin.workspace, name="Answers")
    add_examples(dataset=successor, records=[ExampleRecord({"question": "New"})])

    run_tasks()
    assert Job.objects.get().state == "done"
    assert list(Dataset._base_manager.all()) == [successor]
    assert [example.inputs for example in Example.objects.all()] == [{"question": "New"}]


def test_the_api_replies_once_the_examples_ids_are_free(large, api_key, client):
    reply = client.delete(f"/api/v1/datasets/{large.public_id}", headers={"x-api-key": api_key})
    assert (reply.status_code, reply.json()) == (200, {})
    assert not Example.objects.exists()
    assert not Dataset._base_manager.exists()


def test_its_examples_are_gone_before_the_job_reaches_them(large, admin, client_for, api_key):
    example = large.examples.first()
    start_deleting_dataset(dataset=large)
    assert Example.objects.count() == 5

    client, key = client_for(admin), {"x-api-key": api_key}
    address = f"/api/v1/examples/{example.public_id}"
    replies = [
        client.get(reverse("example", args=[example.public_id])),
        client.get(reverse("example_edit", args=[example.public_id])),
        client.get(address, headers=key),
        client.get(f"{address}/versions", headers=key),
        client.delete(address, headers=key),
    ]
    assert [reply.status_code for reply in replies] == [404] * 5
    listed = client.get(reverse("admin:datasets_app_example_changelist"))
    assert not listed.context["cl"].result_list


def test_a_script_may_use_an_examples_id_again_before_the_job_reaches_it(large, api_key, client):
    taken = large.examples.first().public_id
    start_deleting_dataset(dataset=large)
    successor = ensure_dataset(workspace=large.workspace, name="Answers")

    body = {"id": taken, "dataset_id": successor.public_id, "inputs": {"question": "New"}}
    reply = client.post(
        "/api/v1/examples", body, content_type="application/json", headers={"x-api-key": api_key}
    )
    assert reply.status_code == 200
    run_tasks()
    assert list(Example.objects.values_list("public_id", "dataset")) == [(taken, successor.id)]


@pytest.mark.parametrize("format", DATASET_FORMATS)
def test_an_export_under_way_does_not_end_as_if_it_were_whole(large, format):
    file = export_dataset(dataset=large, format=format)
    start_deleting_dataset(dataset=large)
    run_tasks()
    with pytest.raises(NotFound, match="“Answers” was deleted during its export"):
        list(file.chunks)
