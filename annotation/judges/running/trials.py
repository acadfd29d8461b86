"""Trying a prompt on a few items before it is saved. A trial writes no score."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any, Unpack
from uuid import UUID

from django.utils import timezone

from accounts.base.errors import Invalid
from accounts.base.text import counted
from accounts.models import Member
from annotation.feedback.models import Criterion
from annotation.feedback.types import type_of
from annotation.jobs.models import Job, Outcome, Progress
from annotation.jobs.running import checkpoint, start_job
from annotation.judges.examples import examples_shown_to, keys_in
from annotation.judges.labels import Label
from annotation.judges.making import MADE_OF, Parts, draft_version
from annotation.judges.models import Call, Connection, Judge, JudgeVersion
from annotation.judges.replies import Reply
from annotation.judges.running.pool import Question, ask_all, connection_id, endpoint_for
from annotation.judges.running.questions import MISSING, question_about
from annotation.judges.running.selections import QueueItems
from annotation.judges.running.verdicts import orders_of, read_call, verdict_of
from annotation.judges.split import Half, halves_of, learning_half
from annotation.queues import hiding
from annotation.queues.models import Queue
from annotation.traces.targets import Target

TRIAL = "judge_trial"
TRIED = 5
MOST_TRIED = 20


def start_trial(
    *,
    queue: Queue,
    criterion: Criterion,
    connection: Connection | None,
    actor: Member,
    parent: JudgeVersion | None = None,
    size: int = TRIED,
    **parts: Unpack[Parts],
) -> Job:
    """Start a trial.

    It uses only the learning half, because a person who tunes a prompt learns from the items that
    they see.
    """
    if not 1 <= size <= MOST_TRIED:
        raise Invalid(f"A trial takes from 1 to {MOST_TRIED} items.", "size")
    arguments: dict[str, Any] = {"connection": connection_id(connection), "replies": {}}
    version = draft_version(
        queue=queue, criterion=criterion, actor=actor, connection=connection, parent=parent, **parts
    )
    # The trial's author reads the reasoning, and could make the model quote examples that are
    # hidden from them. So those examples are left out.
    version.examples = examples_shown_to(actor, version)
    if not (labels := _to_try(version, actor, size)):
        raise Invalid("The learning half has no item to try it on. Add more items to the queue.")
    kind = type_of(version.judge.criterion)
    arguments |= {
        "queue": str(queue.pk),
        "criterion": str(criterion.pk),
        "version": {name: getattr(version, name) for name in MADE_OF},
        "items": [
            [str(item_id), astuple(target), None if value is None else kind.to_draft(value)]
            for item_id, target, value in labels
        ],
    }
    title = f"Trying a judge of “{criterion.key}”"
    return start_job(member=actor, kind=TRIAL, title=title, arguments=arguments, at_once=False)


def _to_try(version: JudgeVersion, actor: Member, size: int) -> list[Label]:
    """The items to try: labelled ones, then unlabelled ones, then the prompt's own examples."""
    queue, seen = version.judge.queue, keys_in(version.examples)
    learning = learning_half(queue, version.judge.criterion, actor)
    fresh = [each.label for each in learning if not each.keys & seen]
    if len(fresh) < size:
        first = next(QueueItems().targets(queue, actor, timezone.now()), [])
        half, labelled = halves_of(queue, first), {each.label.target.key for each in learning}
        rest = {target.key for target in first if half[target] == Half.LEARNING} - labelled
        items = queue.items.live().filter(target_key__in=rest).order_by("id")[:size]
        fresh += {item.target_key: Label(item.id, item.target, None) for item in items}.values()
    return [*fresh, *(each.label for each in learning if each.keys & seen)][:size]


def work(job: Job, progress: Progress) -> Outcome:
    version, replies, endpoint = _version_of(job), job.arguments["replies"], endpoint_for(job)
    calls = {
        f"{item_id} {swapped}": (Target(*refs), swapped)
        for item_id, refs, _ in job.arguments["items"]
        for swapped in orders_of(Target(*refs))
    }

    def keep(about: tuple[str, bool], reply: Reply) -> None:
        name, was_shortened = about
        columns = read_call(version, reply, swapped=calls[name][1])
        replies[name] = columns | {"was_shortened": was_shortened}
        checkpoint(job, arguments=job.arguments)

    def questions() -> Iterator[Question]:
        for name in [name for name in calls if name not in replies]:
            if question := question_about(version, *calls[name], endpoint, name):
                yield question
            else:
                keep((name, False), MISSING)

    def goes_on() -> bool:
        progress("Asking the model", len(replies), len(calls))
        return True

    ask_all(endpoint, questions(), keep=keep, goes_on=goes_on)
    return Outcome(summary=[f"Tried it on {counted(len(job.arguments['items']), 'item')}."])


def trial_of(job: Job, member: Member | None) -> list[dict[str, Any]]:
    """A JSON-ready row for each item, as far as the job has come."""
    version = _version_of(job)
    kind, items = type_of(version.judge.criterion), job.arguments["items"]
    hidden = hiding.hidden_on(version.judge.queue, member, [UUID(each[0]) for each in items])
    rows = []
    for item_id, refs, draft in items:
        names = [f"{item_id} {swapped}" for swapped in orders_of(Target(*refs))]
        calls = [Call(**job.arguments["replies"].get(name, {})) for name in names]
        verdict = verdict_of(version, calls)
        failed = next((call for call in calls if call.outcome != Call.Outcome.ANSWERED), calls[0])
        is_hidden = draft is None or hidden[UUID(item_id)].answers
        peoples = None if is_hidden else kind.from_draft(draft)
        rows.append(
            {
                "item_id": item_id,
                "outcome": str(failed.outcome),
                "error": failed.error,
                "value": verdict and kind.shown(verdict.value),
                "reasoning": verdict.reasoning if verdict else "",
                "people": kind.shown(peoples),
                "agrees": verdict.value == peoples if verdict and peoples is not None else None,
                "was_shortened": any(call.was_shortened for call in calls),
            }
        )
    return rows


def _version_of(job: Job) -> JudgeVersion:
    queue = Queue._base_manager.get(pk=job.arguments["queue"])
    judge = Judge(queue=queue, criterion_id=job.arguments["criterion"])
    return JudgeVersion(judge=judge, **job.arguments["version"])
