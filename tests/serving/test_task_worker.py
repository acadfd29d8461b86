from django.db import connection
from django_tasks_db.models import DBTaskResult

from annotation.serving.surviving import surviving
from annotation.serving.task_worker import resume_interrupted
from tests.serving.tasks import die_once


def test_killed_worker_is_replaced_and_its_task_run_again(server, tmp_path):
    result = die_once.enqueue(str(tmp_path / "died"))
    server.wait_for_log(f"{result.id}.*state=SUCCESSFUL")
    assert len(DBTaskResult.objects.get().worker_ids) == 2


def test_task_that_keeps_killing_is_given_up_and_another_workers_is_left_alone(db):
    for workers in (["here"] * 3, ["there"]):
        DBTaskResult.objects.filter(pk=die_once.enqueue("").id).update(
            status="RUNNING", worker_ids=workers
        )
    resume_interrupted("here")
    assert {task.worker_ids[0]: task.status for task in DBTaskResult.objects.all()} == {
        "here": "FAILED",
        "there": "RUNNING",
    }


def test_a_thread_outlives_a_fault_and_drops_its_connection(monkeypatch, caplog):
    closed = []
    monkeypatch.setattr(connection, "close", lambda: closed.append(True))
    with surviving("Indexing"):
        raise OSError("gone")
    assert closed and "Indexing failed, and will be tried again: OSError('gone')" in caplog.text
