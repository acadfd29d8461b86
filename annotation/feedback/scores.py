"""Feedback that is no part of a review: from machines, applications and members."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from accounts.access import refuse_guest
from accounts.base.among import Among
from accounts.base.bulk import batched, insert_rows, save_columns
from accounts.base.errors import Forbidden, Invalid
from accounts.base.ids import uuid7
from accounts.base.refs import clean_ref
from accounts.base.text import clean_name
from accounts.models import Member, Workspace
from annotation.feedback.answers import Answer, check_length, clean_answer, feedback_columns
from annotation.feedback.models import Criterion, Feedback, Source
from annotation.traces.presence import arrived
from annotation.traces.records import ScoreRecord
from annotation.traces.targets import Target

_COPIED = [f.name for f in fields(ScoreRecord) if f.name not in ("target", "created_at")]
_PEOPLES = (Source.REVIEW, Source.ADJUDICATION, Source.MEMBER)


def validate_score(record: ScoreRecord) -> None:
    record.key = clean_name(record.key, "key")
    if record.public_id:
        record.public_id = clean_ref(record.public_id)
    for name, ref in {**record.target.columns, "project_ref": record.project_ref}.items():
        if ref:
            clean_ref(ref, name.replace("_ref", " id"))
    if record.score is not None:
        try:
            record.score = float(record.score)
        except (TypeError, ValueError, OverflowError):
            record.score = math.nan
        if not math.isfinite(record.score):
            raise Invalid(f"The score of “{record.key}” is not a finite number.", "score")
    check_length(record.value, "value")
    check_length(record.reasoning, "reasoning")


def store_scores(*, workspace: Workspace, records: Sequence[ScoreRecord]) -> list[str]:
    """Store them, and return the public ids of the traces that they are about.

    Sending an id again replaces that score, but never a person's label. Each record is left
    with its `public_id` and its full `target`.
    """
    for record in records:
        validate_score(record)
    for batch in batched(records):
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
    names = [*_COPIED, *Target().columns, "updated_at"]
    replaced = []
    for stored in Feedback.objects.filter(workspace=workspace, public_id__in=list(rows)):
        row = rows.pop(stored.public_id)
        is_own = stored.source == Source.MEMBER and stored.author_id == row["author_id"]
        if stored.source not in _PEOPLES or is_own:
            vars(stored).update({name: row[name] for name in names})
            replaced.append(stored)
    save_columns(replaced, *names)
    insert_rows(Feedback, list(rows.values()))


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
        save_columns(early, "trace_ref", "run_ref")


def update_score(*, feedback: Feedback, actor: Member, **changes: Any) -> Feedback:
    """Change any of score, value, reasoning and correction."""
    _check_changeable(feedback, actor)
    record = ScoreRecord(feedback.key, **changes)
    validate_score(record)
    for name in changes:
        setattr(feedback, name, getattr(record, name))
    if changes.keys() & {"score", "value"}:
        feedback.choices = None
    feedback.updated_at = timezone.now()
    feedback.save(update_fields=[*changes, "choices", "updated_at"])
    return feedback


def delete_score(*, feedback: Feedback, actor: Member) -> None:
    _check_changeable(feedback, actor)
    feedback.delete()


def _check_changeable(feedback: Feedback, actor: Member) -> None:
    refuse_guest(actor)
    if feedback.source in (Source.REVIEW, Source.ADJUDICATION):
        raise Forbidden("This feedback is part of a review. Its author can revise it in the queue.")
    if feedback.source == Source.MEMBER and feedback.author_id != actor.id and not actor.is_admin:
        raise Forbidden("This feedback is another member’s.")


@transaction.atomic
def give_feedback(
    *, member: Member, target: Target, criterion: Criterion, answer: Answer
) -> Feedback:
    """A member's answer outside any queue. It replaces their earlier one to that criterion."""
    refuse_guest(member)
    answer = clean_answer(criterion, answer)
    if answer.is_blank:
        raise Invalid(f"Give “{criterion.key}” an answer.", criterion.key)
    feedback, _ = Feedback.objects.update_or_create(
        defaults={**feedback_columns(criterion, answer), "updated_at": timezone.now()},
        create_defaults=None,
        workspace_id=member.workspace_id,
        source=Source.MEMBER,
        author=member,
        criterion=criterion,
        queue_id=None,
        **target.columns,
    )
    return feedback
