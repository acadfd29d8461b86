"""Making a judge, adding versions to it, and deleting it."""

from collections.abc import Iterable
from itertools import count
from typing import TypedDict, Unpack

from django.db import transaction
from django.utils import timezone

from accounts.access import refuse_guest
from accounts.base.errors import Invalid
from accounts.base.text import MAX_NAME_LENGTH, clean_name, storable
from accounts.models import Member, Workspace
from annotation.feedback.models import Criterion, Feedback
from annotation.feedback.types import type_of
from annotation.judges import prompts
from annotation.judges.examples import LONGEST_EXAMPLE, choose_examples, keys_in
from annotation.judges.models import Connection, Judge, JudgeRun, JudgeVersion, Watch
from annotation.judges.split import learning_half
from annotation.judges.stopping import refuse_deleted, stop_runs
from annotation.queues import hiding
from annotation.queues.lifecycle import update_queue
from annotation.queues.locks import managing
from annotation.queues.models import Queue, RubricEntry
from annotation.queues.rubric.entries import rubric_of

EXAMPLES = 4
MOST_EXAMPLES = 20
LONGEST_PROMPT = 50_000
# The columns of a version that its requests are made of.
MADE_OF = ("model", "prompt", "examples", "answer_format")


class Parts(TypedDict, total=False):
    """What a person may choose of a version. `draft_version` fills in the rest."""

    prompt: str | None
    model: str
    examples: int | None


def entry_to_judge(queue: Queue, criterion: Criterion) -> RubricEntry:
    """The criterion's rubric entry. Raises `Invalid`, with the reason, if it cannot be judged."""
    entry = next((each for each in rubric_of(queue) if each.criterion_id == criterion.id), None)
    if entry is None:
        raise Invalid(f"“{criterion.key}” is not in this queue’s rubric.", "criterion")
    kind = type_of(entry.criterion)
    kind.asked_of_judge()
    if queue.is_pairwise and not kind.is_for_pairs:
        raise kind.refusal("does not ask which is better, and that is all a judge of pairs answers")
    return entry


def can_be_judged(queue: Queue, criterion: Criterion) -> bool:
    try:
        return bool(entry_to_judge(queue, criterion))
    except Invalid:
        return False


def draft_prompt(queue: Queue, criterion: Criterion, actor: Member | None) -> str:
    """Draft the editable part of the prompt. `draft_version` adds the examples."""
    hiding.refuse_if_answers_kept(queue, actor and refuse_guest(actor))
    return prompts.prompt_from(queue, entry_to_judge(queue, criterion))


def draft_version(
    *,
    queue: Queue,
    criterion: Criterion,
    actor: Member | None,
    connection: Connection | None = None,
    prompt: str | None = None,
    model: str = "",
    examples: int | None = None,
    parent: JudgeVersion | None = None,
) -> JudgeVersion:
    """An unsaved version of an unsaved judge, to show or to try.

    `examples` is how many examples to choose. If it is None, the version keeps those of the
    `parent`'s examples that are still in the learning half.
    """
    drafted = draft_prompt(queue, criterion, actor)
    criterion = entry_to_judge(queue, criterion).criterion
    _check_connection(queue, connection)
    if examples is not None and not 0 <= examples <= MOST_EXAMPLES:
        raise Invalid(f"A prompt takes from 0 to {MOST_EXAMPLES} examples.", "examples")
    # The parent's examples are read as nobody in particular. Otherwise, editing a prompt would drop
    # the examples that are hidden from its editor.
    reader = None if examples is None and parent else actor
    among = learning_half(queue, criterion, reader)
    if examples is None and parent:
        kept = [each["target"] for each in parent.examples]
        among, examples = [each for each in among if each.label.target.key in kept], len(kept)
    room = connection.max_characters if connection else LONGEST_EXAMPLE
    wanted = EXAMPLES if examples is None else examples
    chosen = choose_examples(queue, criterion, reader, among, wanted, room)
    if parent:
        places = {each["target"]: place for place, each in enumerate(parent.examples)}
        chosen.sort(key=lambda each: places.get(each["target"], len(places)))
    if prompt is None:
        prompt = parent.prompt if parent else drafted
    return JudgeVersion(
        judge=Judge(queue=queue, criterion=criterion, connection=connection, created_by=actor),
        number=1,
        model=clean_name(model or getattr(parent or connection, "model", ""), "model"),
        prompt=clean_prompt(prompt),
        examples=chosen,
        answer_format=prompts.answer_format(criterion),
        learned_from=sorted(keys_in(chosen).union(parent.learned_from if parent else ())),
        parent=parent,
        created_by=actor,
    )


def clean_prompt(prompt: str) -> str:
    prompt = storable(prompt).replace("\r\n", "\n").strip()
    if not prompt:
        raise Invalid("A prompt is required.", "prompt")
    if len(prompt) > LONGEST_PROMPT:
        raise Invalid(f"The prompt is longer than {LONGEST_PROMPT:,} characters.", "prompt")
    return prompt


def make_judge(
    *,
    queue: Queue,
    criterion: Criterion,
    connection: Connection | None,
    actor: Member | None,
    **parts: Unpack[Parts],
) -> Judge:
    """Create a judge and its first version.

    From now on, the queue hides machine scores from each reviewer until they have submitted.
    """
    version = draft_version(
        queue=queue, criterion=criterion, actor=actor, connection=connection, **parts
    )
    judge = version.judge
    with transaction.atomic():
        # Two queues may hold the same trace, so their judges must not choose the same key.
        Workspace.objects.select_for_update(no_key=True).get(pk=queue.workspace_id)
        with managing(queue, actor):
            judge.key = _free_key(queue, criterion)
            judge.save(force_insert=True)
            version.save(force_insert=True)
            update_queue(queue=queue, actor=actor, hide_until_submitted=True)
    return judge


def _free_key(queue: Queue, criterion: Criterion) -> str:
    """An unused key for the judge's scores.

    Under the criterion's own key, rules and averages would mix the judge's scores with people's
    answers.
    """
    stem = f"{criterion.key[: MAX_NAME_LENGTH - 20]}_judge"
    judges = Judge.objects.filter(queue__workspace=queue.workspace_id)
    scores = Feedback.objects.filter(workspace=queue.workspace_id)
    keys = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
    return next(k for k in keys if not any(r.filter(key=k).exists() for r in (judges, scores)))


def add_version(
    *,
    judge: Judge,
    actor: Member | None,
    parent: JudgeVersion | None = None,
    note: str = "",
    learned_from: Iterable[str] = (),
    **parts: Unpack[Parts],
) -> JudgeVersion:
    """Add a version. What is not given is copied from `parent`, by default the version in use.

    The new version is not put in use. If it would equal the newest version, nothing is added and
    the newest is returned.
    """
    parent = parent or judge.versions.get(number=judge.current_version)
    if parent.judge_id != judge.id:
        raise Invalid("That version belongs to another judge.", "parent")
    version = draft_version(
        queue=judge.queue,
        criterion=judge.criterion,
        actor=actor,
        connection=judge.connection,
        parent=parent,
        **parts,
    )
    version.judge, version.note = judge, clean_name(note, "note") if note.strip() else ""
    version.learned_from = sorted({*version.learned_from, *learned_from})
    with managing(judge.queue, actor):
        refuse_deleted(judge)
        newest = judge.versions.latest("number")
        if asks_the_same(newest, version) and newest.learned_from == version.learned_from:
            return newest
        version.number = newest.number + 1
        version.save(force_insert=True)
    return version


def asks_the_same(one: JudgeVersion, other: JudgeVersion) -> bool:
    return all(getattr(one, name) == getattr(other, name) for name in MADE_OF)


def use_version(*, version: JudgeVersion, actor: Member | None) -> None:
    """Put the version in use.

    Filters, rules and Results then read its scores, and it judges new traces.
    """
    _change(version.judge, actor, current_version=version.number)


def use_connection(*, judge: Judge, connection: Connection, actor: Member | None) -> None:
    """Move the judge to another connection. Each version keeps its own model."""
    _check_connection(judge.queue, connection)
    _change(judge, actor, connection=connection)


def delete_judge(*, judge: Judge, actor: Member | None) -> None:
    """Mark the judge as deleted and stop its runs. Its scores stay."""
    now = timezone.now()
    with managing(judge.queue, actor):
        Judge.objects.filter(pk=judge.pk, deleted_at=None).update(deleted_at=now, updated_at=now)
        Watch.objects.filter(judge=judge).delete()
        stop_runs(JudgeRun.objects.filter(version__judge=judge))
    judge.refresh_from_db()


def _change(judge: Judge, actor: Member | None, **columns: object) -> None:
    with managing(judge.queue, actor):
        refuse_deleted(judge)
        Judge.objects.filter(pk=judge.pk).update(updated_at=timezone.now(), **columns)
    judge.refresh_from_db()


def _check_connection(queue: Queue, connection: Connection | None) -> None:
    if connection and connection.workspace_id != queue.workspace_id:
        raise Invalid("That connection is not in this workspace.", "connection")
