"""The task worker's second lane, for jobs that mostly wait for another server.

Each job has its own thread, so neither an import nor a short trial waits behind a judge's long run.
"""

import logging
import threading
import time

from django.db import connection, transaction
from django_tasks_db.models import DBTaskResult

from annotation.jobs.running import WAITING_LANE
from annotation.serving.surviving import surviving

log = logging.getLogger("tracejury.tasks")

POLL_SECONDS = 0.5
JOBS_AT_ONCE = 6


def run_waiting_lane(worker_id: str) -> None:
    places = threading.Semaphore(JOBS_AT_ONCE)
    while places.acquire():
        task = _wait_for_task(worker_id)
        threading.Thread(target=_do, args=[task, places], daemon=True).start()


def _wait_for_task(worker_id: str) -> DBTaskResult:
    while True:
        time.sleep(POLL_SECONDS)
        with surviving("Looking for waiting jobs"):
            ready = DBTaskResult.objects.ready().filter(queue_name=WAITING_LANE)
            # Looking takes no lock, so an idle lane holds up no writer.
            if ready.exists():
                with transaction.atomic():
                    if task := ready.get_locked():
                        task.claim(worker_id)
                        return task


def _do(task: DBTaskResult, places: threading.Semaphore) -> None:
    try:
        task.task.call(*task.args_kwargs["args"])
    except Exception:
        log.exception("A job stopped on an error, and is taken up again when its lease runs out.")
    finally:
        places.release()
        try:
            # The job's own row is its record.
            task.delete()
        finally:
            connection.close()
