"""Feedback that is no part of a review: from machines, applications and members."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any
from uuid import UUID

from django.db import IntegrityError, transaction
from django.db.models import Q
from django.utils import timezone

from accounts.access import refuse_guest
from accounts.base import exact_json
from accounts.base.among import Among
from accounts.base.bulk import batched, insert_rows, save_columns
from accounts.base.errors import Forbidden, Invalid
from accounts.base.ids import uuid7
from accounts.base.numbers import as_finite
from accounts.base.refs import clean_ref
from accounts.base.text import clean_name
from accounts.models import Member, Workspace
from annotation.events import delivery
from annotation.events.models import Happened
from annotation.feedback.answers import Answer, check_length, clean_answer, feedback_columns
from annotation.feedback.erased import Wordless
from annotation.feedback.models import Criterion, Feedback, FeedbackQuerySet, Source
from annotation.feedback.versions import forget_if_empty, note_versions
from annotation.traces.erased import erased_among
from annotation.traces.presence import arrived
from annotation.traces.records import ScoreRecord
from annotation.traces.targets import Target

_COPIED = [f.name for f in fields(ScoreRecord) if f.name not in ("target", "created_at")]
_PEOPLES = (Source.REVIEW, Source.ADJUDICATION, Source.MEMBER, Source.UNCOUNTED)


def validate_score(record: ScoreRecord) -> None:
    record.key = clean_name(record.key, "key")
    if record.public_id:
        record.public_id = clean_ref(record.public_id)
    if record.source != Source.MACHINE:
        record.judge_version = None
    elif record.judge_version is not None:
        record.judge_version = clean_name(record.judge_version, "version")
    for name, ref in {**record.target.columns, "project_ref": record.project_ref}.items():
        if ref:
            clean_ref(ref, name.replace("_ref", " id"))
    if record.score is not None:
        record.score = as_finite(int(record.score) if type(record.score) is bool else record.score)
        if record.score is None:
            raise Invalid(f"The score of “{record.key}” is not a finite number.", "score")
    check_length(record.value, "value")
    check_length(record.reasoning, "reasoning")


def store_scores(*, workspace: Workspace, records: Sequence[ScoreRecord]) -> list[str]:
    """Store them, and return the public ids of the traces that they are about.

    Sending an id again replaces that score, but never another person's label, nor the score of
    another version of a judge. A member's own feedback replaces what they said before. Each record
    is left with its `public_id` and its full `target`.
    """
    by_version = defaultdict(list)
    for record in records:
        validate_score(record)
        by_version[record.judge_version].append(record)
    for batch in (each for own in by_version.values() for each in batched(own)):
        try:
            _store_batch(workspace, batch)
        except IntegrityError:
            # A retry of the same request got in first; now its rows are there to be replaced.
            _store_batch(workspace, batch)
    return list({record.target.trace_ref for record in records} - {""})


@transaction.atomic
def _store_batch(workspace: Workspace, records: list[ScoreRecord]) -> None:
    now = timezone.now()
    unplaced = [r.target for r in records if r.target.run_ref and not r.target.trace_ref]
    placed = arrived(workspace.id, unplaced)
    rows = {}
    for record in records:
        row_id = uuid7()
        record.public_id = record.public_id or str(row_id)
        record.target = placed.get(record.target, record.target)
        rows[record.public_id] = {
            **{name: getattr(record, name) for name in _COPIED},
            **record.target.columns,
            "id": row_id,
            "workspace_id": workspace.id,
            "created_at": record.created_at or now,
            "updated_at": now,
        }
    _without_erased_words(workspace.id, list(rows.values()))
    names = [*_COPIED, *Target().columns, "updated_at"]
    replaced = []
    for stored in Feedback.with_uncounted.filter(workspace=workspace, public_id__in=list(rows)):
        version = rows[stored.public_id]["judge_version"]
        if stored.source == Source.MACHINE and stored.judge_version != version:
            _make_way(stored, version)
            continue
        row = rows.pop(stored.public_id)
        is_own = stored.source == Source.MEMBER and stored.author_id == row["author_id"]
        if stored.source not in _PEOPLES or is_own:
            vars(stored).update({name: row[name] for name in names})
            replaced.append(stored)
    save_columns(replaced, *names)
    insert_rows(Feedback, list(rows.values()))
    note_versions(workspace.id, records)
    delivery.record(Happened.FEEDBACK_GIVEN, workspace.id, [each.target for each in records])
    written = {*rows, *(each.public_id for each in replaced)}
    # Imported labels have no member as their author, and may be different people's.
    own = [
        r for r in records if r.source == Source.MEMBER and r.author_id and r.public_id in written
    ]
    for record in reversed(own):
        # Of two in one batch, the later has already replaced the earlier.
        if _said_before(workspace.id, record).filter(public_id=record.public_id).exists():
            _said_before(workspace.id, record).exclude(public_id=record.public_id).delete()


def _without_erased_words(workspace_id: UUID, rows: list[dict[str, Any]]) -> None:
    """A score that arrives for an erased trace keeps its number and loses its text."""
    worded = [
        (row, Target(row["trace_ref"], row["run_ref"], row["thread_ref"]))
        for row in rows
        if row["reasoning"] or row["correction"] or isinstance(row["value"], str | list | dict)
    ]
    erased = erased_among(workspace_id, (target for _, target in worded))
    wordless = Wordless(workspace_id)
    for row, target in worded:
        if target in erased:
            row.update(wordless.feedback(Feedback(**row)))


def _make_way(stored: Feedback, version: str | None) -> None:
    """Give `stored` a new id, because a score of another version has arrived with the same id."""
    kept_as, comes_back = (
        str(UUID(exact_json.digest([stored.public_id, each])))
        for each in (stored.judge_version, version)
    )
    earlier = Feedback.objects.filter(workspace=stored.workspace_id, source=Source.MACHINE)
    earlier.filter(public_id__in=[kept_as, comes_back]).delete()
    earlier.filter(pk=stored.pk).update(public_id=kept_as)


def refuse_replacing_a_label(workspace_id: UUID, public_id: str) -> None:
    """Refuse the id of a person's label.

    `store_scores` only skips such an id, so that one score cannot fail a batch of traces.
    """
    same_id = Feedback.with_uncounted.filter(workspace=workspace_id, public_id=public_id)
    if public_id and same_id.filter(source__in=_PEOPLES).exists():
        raise Forbidden("The feedback with this id is a person’s label, which this cannot replace.")


def _said_before(workspace_id: UUID, record: ScoreRecord) -> FeedbackQuerySet:
    """Its author's feedback on its subject: to its criterion or, with none, under its key."""
    return Feedback.objects.filter(
        Q() if record.criterion_id else Q(key=record.key),
        workspace=workspace_id,
        source=Source.MEMBER,
        author=record.author_id,
        criterion=record.criterion_id,
        queue_id=record.queue_id,
        project_ref=record.project_ref,
        **record.target.columns,
    )


def link_feedback(*, workspace: Workspace, runs: Iterable[Target]) -> None:
    """Tell feedback that came before its run which trace that run is in.

    `runs` are `Target.run(run_ref, trace_ref)` of the runs just stored.
    """
    by_run = {target.run_ref or target.trace_ref: target for target in runs}
    for refs in batched(by_run, 1000):
        early = list(
            Feedback.objects.filter(Among("run_ref", refs), workspace=workspace, trace_ref="")
        )
        for feedback in early:
            vars(feedback).update(by_run[feedback.run_ref].columns)
        if early:
            with transaction.atomic():
                save_columns(early, "trace_ref", "run_ref")
                delivery.record(Happened.FEEDBACK_GIVEN, workspace.id, [f.target for f in early])


def update_score(*, feedback: Feedback, actor: Member, **changes: Any) -> Feedback:
    """Change any of score, value, reasoning and correction. Its criterion, if any, still holds."""
    _check_changeable(feedback, actor)
    record = ScoreRecord(feedback.key, **changes)
    validate_score(record)
    columns = {name: getattr(record, name) for name in changes}
    if changes.keys() & {"score", "value"}:
        columns |= _revised_answer(feedback, columns)
    vars(feedback).update(columns, updated_at=timezone.now())
    with delivery.delivered_together(), transaction.atomic():
        feedback.save(update_fields=[*columns, "updated_at"])
        delivery.record(Happened.FEEDBACK_GIVEN, feedback.workspace_id, [feedback.target])
    return feedback


def _revised_answer(feedback: Feedback, changes: dict[str, Any]) -> dict[str, Any]:
    """A category's number and label go together, so the one that changed decides."""
    criterion = feedback.criterion
    if criterion is None or feedback.comparison_ref:
        return {"choices": None, "option_ids": None}
    score, value = changes.get("score", feedback.score), changes.get("value", feedback.value)
    by_score = value is None or (value == feedback.value and score != feedback.score)
    answer = clean_answer(criterion, Answer(score if by_score else value))
    columns = feedback_columns(criterion, answer)
    return {name: columns[name] for name in ("score", "value", "choices", "option_ids")}


def delete_score(*, feedback: Feedback, actor: Member) -> None:
    _check_changeable(feedback, actor)
    feedback.delete()
    if feedback.source == Source.MACHINE:
        forget_if_empty(feedback)


def _check_changeable(feedback: Feedback, actor: Member) -> None:
    refuse_guest(actor)
    if feedback.source in (Source.REVIEW, Source.ADJUDICATION):
        raise Forbidden("This answer is part of a review. Its author can revise it in the queue.")
    if feedback.source == Source.MEMBER and feedback.author_id != actor.id and not actor.is_admin:
        raise Forbidden("This answer is another member’s.")


def give_feedback(
    *, member: Member, target: Target, criterion: Criterion | str, answer: Answer
) -> Feedback:
    """A member's answer outside any queue, which replaces their earlier one.

    In place of a criterion, a key of their own takes any value.
    """
    refuse_guest(member)
    if isinstance(criterion, Criterion):
        answer = clean_answer(criterion, answer)
        record = ScoreRecord(**feedback_columns(criterion, answer))
    else:
        number = as_finite(answer.value)
        record = ScoreRecord(
            clean_name(criterion, "key"),
            score=number,
            value=answer.value if number is None else None,
            assessment=answer.assessment,
            reasoning=answer.reasoning,
        )
    if answer.is_blank:
        raise Invalid(f"Give “{record.key}” an answer.", record.key)
    record.target, record.source, record.author_id = target, Source.MEMBER, member.id
    with delivery.delivered_together(), transaction.atomic():
        # The lock orders two of their requests, so that one answer is left.
        Member.objects.select_for_update(no_key=True).get(pk=member.pk)
        earlier = _said_before(member.workspace_id, record).first()
        record.public_id = earlier.public_id if earlier else ""
        store_scores(workspace=member.workspace, records=[record])
        return Feedback.objects.get(workspace=member.workspace_id, public_id=record.public_id)


def name_feedback(*, feedback: Feedback, public_id: str) -> None:
    """Give feedback the id that a client chose for it in advance, unless that id is now taken."""
    same_id = Feedback.with_uncounted.filter(workspace=feedback.workspace_id, public_id=public_id)
    if not same_id.exists():
        feedback.public_id = public_id
        feedback.save(update_fields=["public_id"])
