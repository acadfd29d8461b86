"""Labels as a machine's scores. An unreadable value is kept as it came, for reports to count."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

from django.db.models import QuerySet

from accounts.base import exact_json
from accounts.base.bulk import batched
from accounts.base.errors import Invalid
from accounts.base.text import counted, did, storable
from accounts.models import Workspace
from annotation.feedback.answers import Answer, feedback_columns
from annotation.feedback.marks import holds_marks, public
from annotation.feedback.models import VOTES, Criterion, Feedback, Preference
from annotation.feedback.scores import ScoreRecord, validate_score
from annotation.feedback.types import type_of
from annotation.feedback.types.reading import as_number
from annotation.files.labels import Label, contradiction, version_of
from annotation.files.source import on_line, shown
from annotation.intake.importing.labels.criteria import rubric_criterion
from annotation.intake.importing.labels.marks import Marking
from annotation.intake.importing.labels.subjects import Subject, Subjects
from annotation.intake.importing.labels.values import answer_to, criterion_on_places
from annotation.intake.importing.options import ImportOptions
from annotation.intake.importing.outcome import Counts
from annotation.intake.importing.progress import STORING, reporting
from annotation.intake.ingest import ingest_scores
from annotation.jobs.models import Outcome, Progress
from annotation.queues.models import Item, Queue
from annotation.queues.rubric.entries import preference_entry, rubric_of
from annotation.traces.targets import Target


@dataclass
class ScoresImported:
    added: int = 0
    known: int = 0
    # How many of `added` replaced an earlier score.
    replaced: int = 0


def store_as_scores(
    labels: Sequence[Label],
    queue: Queue,
    items: QuerySet[Item],
    progress: Progress,
    outcome: Outcome,
    dry_run: bool = False,
) -> None:
    subjects = Subjects(queue, items, labels)
    if not queue.is_pairwise:
        subjects.include_unqueued()
    rubric = rubric_of(queue)
    criteria = {key: rubric_criterion(rubric, key) for key in {label.key for label in labels}}
    scores: dict[str, tuple[Label, Subject, ScoreRecord]] = {}
    unreadable, marking = [], Marking(queue.workspace_id)
    labels = marking.with_scopes(labels, subjects)
    for label in labels:
        subject = subjects.of(label, any_round=True)
        with on_line(label.line):
            score, readable = score_of(label, subject, criteria[label.key], marking.pinned)
        earlier, _, its_score = scores.setdefault(score.public_id, (label, subject, score))
        if its_score != score:
            raise contradiction(label, earlier)
        if not readable:
            unreadable.append(label)

    done = ScoresImported()
    placed = ((subject, score) for _, subject, score in scores.values())
    import_scores(
        reporting(placed, progress, STORING, len(scores)), queue.workspace, queue, done, dry_run
    )
    counts, replaced = Counts("machine score", done.added, done.known), done.replaced
    counts.tell(outcome, f"the queue “{queue}”", ImportOptions(dry_run=dry_run))
    outcome.counts["overwritten"] = replaced
    if replaced:
        outcome.warnings.append(
            f"{did('Replaced', 'replace', dry_run)} {counted(replaced, 'score')} "
            "from the same author with the file’s."
        )
    if unreadable:
        first = unreadable[0]
        outcome.warnings.append(
            f"Kept {counted(len(unreadable), 'value')} that the rubric does not offer, such as "
            f"{shown(first.value)} on line {first.line:,}. Results count them apart."
        )


def import_scores(
    scores: Iterable[tuple[Subject, ScoreRecord]],
    workspace: Workspace,
    queue: Queue | None,
    done: ScoresImported,
    dry_run: bool = False,
) -> None:
    """Only a score on a pair needs the queue."""
    for given in batched(scores, 100):
        batch = {score.public_id: (subject, score) for subject, score in given}
        stored = _stored(workspace, list(batch))
        new = [each for ref, each in batch.items() if stored.get(ref) != _content(each[1])]
        records = [
            record for subject, score in new for record in _on_each_trace(score, subject, queue)
        ]
        if not dry_run:
            ingest_scores(workspace=workspace, scores=records)
        done.added += len(new)
        done.known += len(batch) - len(new)
        done.replaced += sum(score.public_id in stored for _, score in new)


def score_of(
    label: Label,
    subject: Subject,
    criterion: Criterion | None,
    placed: Callable[[Criterion, Answer, Target], Answer] | None = None,
) -> tuple[ScoreRecord, bool]:
    """The score, and whether its value could be read. `placed` checks marks on the subject."""
    key = criterion.key if criterion else label.key
    asked = (
        criterion
        or _on_places(label)
        or (preference_entry(key).criterion if subject.target.second_trace_ref else None)
    )
    columns: dict[str, Any] = {"key": key, "value": label.value, "reasoning": label.reasoning}
    columns["assessment"], readable = label.assessment, asked is None
    if asked and not label.is_blank():
        try:
            answer = answer_to(asked, label)
        except Invalid:
            if type_of(asked).is_on_places:
                raise  # No report could count a bad mark apart.
        else:
            answer = placed(asked, answer, subject.target) if placed else answer
            columns, readable = feedback_columns(asked, answer), True
            columns["criterion_id"] = criterion.id if criterion else None
    if "score" not in columns and not subject.target.second_trace_ref:
        if isinstance(label.value, bool):
            columns["score"] = float(label.value)
        elif (number := as_number(label.value)) is not None:
            columns |= {"score": number, "value": None}
    # One author's score for one target, key and version always gets the same id, so it is never
    # stored twice.
    version = version_of(label)
    whose = [subject.target.key, label.author, key, *filter(None, [version])]
    score = ScoreRecord(**columns, target=subject.target, author_name=label.author)
    score.public_id, score.judge_version = str(UUID(exact_json.digest(whose))), version
    validate_score(score)
    return score, readable


def _on_places(label: Label) -> Criterion | None:
    """An unsaved criterion for a label of marks, or None.

    Option ids are derived from the criterion's id, so that id is the same for the same key.
    """
    if criterion := criterion_on_places(label.key, [label]):
        criterion.id = UUID(exact_json.digest(label.key))
    return criterion


def _on_each_trace(
    score: ScoreRecord, subject: Subject, queue: Queue | None
) -> Iterator[ScoreRecord]:
    """A choice between two traces is stored on both, as a person's is."""
    pair = subject.target
    if not pair.second_trace_ref:
        yield score
        return
    second_id = str(UUID(exact_json.digest(score.public_id)))
    for side, ref, public_id in [
        (Preference.FIRST, pair.trace_ref, score.public_id),
        (Preference.SECOND, pair.second_trace_ref, second_id),
    ]:
        yield replace(
            score,
            target=Target.trace(ref),
            public_id=public_id,
            side=side,
            score=float(score.value in (side, Preference.EQUAL))
            if score.value in list(VOTES)
            else None,
            comparison_ref=str(subject.item_id),
            queue_id=queue and queue.id,
            item_id=subject.item_id,
        )


def _stored(workspace: Workspace, public_ids: list[str]) -> dict[str, str]:
    found = Feedback.objects.filter(workspace=workspace, public_id__in=public_ids)
    return {feedback.public_id: _content(feedback) for feedback in found}


def _content(score: ScoreRecord | Feedback) -> str:
    said = score.score if score.value is None else score.value
    if holds_marks(score):
        said = [public(mark) for mark in score.value]
    # Another queue may hold the pair in the other order, where “first” is the other trace.
    return exact_json.dumps([said, storable(score.reasoning), score.target.trace_ref])
