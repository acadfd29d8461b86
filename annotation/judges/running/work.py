"""The job of a run. It first writes a row for each call to make, and then makes them."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.among import Among
from accounts.base.errors import Conflict
from annotation.jobs.models import Job, Outcome, Progress
from annotation.jobs.running import checkpoint
from annotation.judges.models import Call, Connection, JudgeRun
from annotation.judges.prompts import check_still_fits
from annotation.judges.replies import Reply
from annotation.judges.running.counts import counts_of
from annotation.judges.running.pool import Question, ask_all, endpoint_for
from annotation.judges.running.questions import MISSING, question_about
from annotation.judges.running.selections import selection_of
from annotation.judges.running.verdicts import keep_reply, orders_of, target_of
from annotation.judges.stopping import live_judges
from annotation.traces.targets import Target

# After this many failures in a row the server is taken to be down.
MOST_FAILURES_IN_A_ROW = 20


def work(job: Job, progress: Progress) -> Outcome:
    runs = JudgeRun.objects.select_related("version__judge__queue", "version__judge__criterion")
    run = runs.get(pk=job.arguments["id"])
    queue, selection = run.version.judge.queue, selection_of(run)
    if not job.arguments.get("is_planned") and _is_wanted(run):
        for targets in selection.targets(queue, run.created_by, run.created_at):
            progress("Listing what to judge", 0, None)
            add_calls(run, targets)
        checkpoint(job, arguments=job.arguments | {"is_planned": True})
    while _is_wanted(run):
        if _pending(run).exists():
            _Asking(job, run, progress).ask()
        elif not selection.is_open_ended or _close(job, run):
            break
    counts = counts_of(run)
    return Outcome(
        summary=["It was stopped."] * (not _is_wanted(run)) + [counts.sentence],
        warnings=counts.warnings,
        is_news=bool(counts.answered),
        queue_ref=queue.public_id,
        counts=asdict(counts),
    )


@transaction.atomic
def add_calls(run: JudgeRun, targets: Sequence[Target]) -> None:
    """Give the run its calls for these targets.

    It takes over any that other runs left unanswered.
    """
    calls = run.version.calls.filter(Among("target_key", {target.key for target in targets}))
    left = calls.exclude(outcome=Call.Outcome.ANSWERED).exclude(run=run)
    left.update(run=run, outcome=Call.Outcome.PENDING, error="", updated_at=timezone.now())
    # Another round may hold a pair in the other order, and a pair's calls must have the same one.
    known = set(calls.values_list("target_key", flat=True))
    new: dict[str, Target] = {}
    for target in targets:
        if target.key not in known:
            new.setdefault(target.key, target)
    rows = [
        Call(
            version=run.version,
            run=run,
            target_key=key,
            second_trace_ref=target.second_trace_ref or None,
            swapped=swapped,
            **target.columns,
        )
        for key, target in new.items()
        for swapped in orders_of(target)
    ]
    Call.objects.bulk_create(rows, ignore_conflicts=True)


def _pending(run: JudgeRun) -> QuerySet[Call]:
    return run.calls.filter(outcome=Call.Outcome.PENDING).order_by("id")


def _is_wanted(run: JudgeRun) -> bool:
    mine = JudgeRun.objects.filter(pk=run.pk, stopped_at=None)
    return mine.filter(version__judge__in=live_judges()).exists()


@transaction.atomic
def _close(job: Job, run: JudgeRun) -> bool:
    """Mark a watch's job as done, unless it has pending calls.

    A watch adds calls under the same lock. So either this function sees the new calls, or the watch
    sees that the job is done and starts another.
    """
    JudgeRun.objects.select_for_update(no_key=True).get(pk=run.pk)
    if _pending(run).exists():
        return False
    checkpoint(job, state=Job.State.DONE)
    return True


class _Asking:
    def __init__(self, job: Job, run: JudgeRun, progress: Progress) -> None:
        check_still_fits(run.version)
        self.job, self.run, self.version, self.progress = job, run, run.version, progress
        self.endpoint = endpoint_for(job)
        self.total = run.calls.count()
        self.done = self.total - _pending(run).count()
        self.failures = 0

    def ask(self) -> None:
        ask_all(self.endpoint, self._questions(), keep=self._keep, goes_on=self._goes_on)

    def _goes_on(self) -> bool:
        self.progress("Asking the model", self.done, max(self.total, self.done))
        connection = self.job.arguments["connection"]
        if connection and not Connection.objects.filter(pk=connection).exists():
            return False  # The next `_Asking` reports that the connection is gone.
        return _is_wanted(self.run)

    def _questions(self) -> Iterator[Question]:
        """Read the pending calls one by one, since another run may take a call over."""
        version, call = self.version, _pending(self.run).first()
        while call:
            target = target_of(call)
            if question := question_about(version, target, call.swapped, self.endpoint, call):
                yield question
            else:
                keep_reply(version, call, MISSING)
                self.done += 1
                if not self._goes_on():
                    return
            call = _pending(self.run).filter(pk__gt=call.pk).first()

    def _keep(self, about: tuple[Call, bool], reply: Reply) -> None:
        call, was_shortened = about
        call.was_shortened = was_shortened
        keep_reply(self.version, call, reply)
        self.done += 1
        has_failed = reply.outcome in (Call.Outcome.FAILED, Call.Outcome.TIMED_OUT)
        self.failures = self.failures + 1 if has_failed else 0
        if self.failures == MOST_FAILURES_IN_A_ROW:
            raise Conflict(f"It gave up after {self.failures} failures in a row. {reply.error}")
