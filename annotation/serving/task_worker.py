"""The process that does long work, such as large imports, beside the web workers."""

import logging
import os
import signal
import threading
import time

from django.core.management import call_command
from django_tasks import TaskResultStatus
from django_tasks_db.models import DBTaskResult

from accounts.claims import prune_claims
from annotation.events.delivery import catch_up
from annotation.jobs.running import WAITING_LANE, resume_jobs
from annotation.queues.rules.periodic import start_due_draws
from annotation.queues.votes import snapshots
from annotation.serving.alerts_lane import run_daily_mail, run_webhooks
from annotation.serving.index_lane import run_indexing
from annotation.serving.surviving import surviving
from annotation.serving.waiting_lane import run_waiting_lane

log = logging.getLogger("tracejury.tasks")

POLL_SECONDS = 0.25
HOUSEKEEPING_SECONDS = 2
DRAWS_SECONDS = 60
MAX_ATTEMPTS = 3


def run_task_worker(worker_id: str, *, parent_pid: int) -> None:
    threading.Thread(target=_stop_with_parent, args=[parent_pid], daemon=True).start()
    resume_interrupted(worker_id)
    threading.Thread(target=_keep_house, daemon=True).start()
    threading.Thread(target=run_waiting_lane, args=[worker_id], daemon=True).start()
    threading.Thread(target=run_webhooks, daemon=True).start()
    threading.Thread(target=run_daily_mail, daemon=True).start()
    threading.Thread(target=run_indexing, daemon=True).start()
    call_command(
        "db_worker",
        queue_name="*",
        exclude_queues=WAITING_LANE,
        interval=POLL_SECONDS,
        worker_id=worker_id,
        reload=False,
        startup_delay=False,
        skip_checks=True,
    )


def resume_interrupted(worker_id: str) -> None:
    """Queue again what this worker was doing when it was killed. Tasks are safe to repeat."""
    for task in DBTaskResult.objects.filter(status=TaskResultStatus.RUNNING):
        if task.worker_ids[-1:] != [worker_id]:
            continue
        # A task that itself kills the worker, by running out of memory, must not do so for ever.
        if len(task.worker_ids) >= MAX_ATTEMPTS:
            log.error(
                "Giving up on %s, which was interrupted %d times.", task.task_path, MAX_ATTEMPTS
            )
            task.set_failed(InterruptedError(f"Interrupted {MAX_ATTEMPTS} times."))
        else:
            log.info("Resuming %s, which was interrupted.", task.task_path)
            task.status = TaskResultStatus.READY
            task.save(update_fields=["status"])


def _keep_house() -> None:
    """Picks up what a fault left behind. It has a thread, so that no long task holds it up."""
    draws_at = 0.0
    while True:
        time.sleep(HOUSEKEEPING_SECONDS)
        with surviving("Housekeeping"):
            resume_jobs()
            catch_up()
            prune_claims()
            if time.monotonic() >= draws_at:
                draws_at = time.monotonic() + DRAWS_SECONDS
                start_due_draws()
                snapshots.tidy()


def _stop_with_parent(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.2)
    # The next server resumes the task, and must not find this process still at it.
    os.kill(os.getpid(), signal.SIGKILL)
