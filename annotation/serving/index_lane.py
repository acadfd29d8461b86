"""The task worker's thread that keeps the search index up to date, when nothing else is urgent."""

import time
from uuid import UUID

from accounts.models import Workspace
from annotation.intake.jobs import IMPORT
from annotation.jobs.models import Job
from annotation.serving.surviving import surviving
from annotation.traces.index.building import step
from annotation.traces.index.changes import pending_count
from annotation.traces.index.lookup import MOST_PENDING

POLL_SECONDS = 3
# In traces a second. Above it, indexing would slow the clients that send them.
BURST = 20
# How many times as long as a step took the thread then rests.
REST, REST_IN_A_BURST = 1, 12


class Pace:
    def __init__(self) -> None:
        # What was pending after the last look, and when that was.
        self.left: dict[UUID, int] = {}
        self.left_at = time.monotonic()

    def work(self) -> float:
        """At most one step for each workspace. Returns how many seconds to rest."""
        jobs = Job.objects.filter(kind=IMPORT, state=Job.State.RUNNING)
        if jobs.exists():
            return POLL_SECONDS
        pending = {pk: pending_count(pk) for pk in Workspace.objects.values_list("id", flat=True)}
        arrived = sum(count - self.left.get(pk, 0) for pk, count in pending.items())
        started, has_worked = time.monotonic(), False
        in_burst = arrived > BURST * (started - self.left_at)
        for pk, count in pending.items():
            # A burst may end before searches feel it.
            if (not in_burst or count > MOST_PENDING // 2) and step(pk):
                pending[pk], has_worked = pending_count(pk), True
        self.left, self.left_at = pending, time.monotonic()
        if not has_worked:
            return POLL_SECONDS
        return (self.left_at - started) * (REST_IN_A_BURST if in_burst else REST)


def run_indexing() -> None:
    pace, rest = Pace(), float(POLL_SECONDS)
    while True:
        time.sleep(rest)
        rest = POLL_SECONDS
        with surviving("Indexing"):
            rest = pace.work()
