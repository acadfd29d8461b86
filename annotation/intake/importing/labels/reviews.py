"""Labels as people's reviews."""

from collections import defaultdict
from collections.abc import Sequence
from uuid import UUID

from django.db.models import QuerySet

from accounts.base.bulk import batched
from accounts.base.text import counted, did
from accounts.models import Member
from annotation.feedback.answers import Answer
from annotation.feedback.types import type_of
from annotation.files.fields import listed
from annotation.files.labels import Label, contradiction
from annotation.files.source import on_line
from annotation.intake.importing.labels.authors import author_name, create_author, known_authors
from annotation.intake.importing.labels.criteria import (
    missing_entries,
    offer_both_bad,
    rubric_criterion,
)
from annotation.intake.importing.labels.marks import Marking
from annotation.intake.importing.labels.subjects import Subject, Subjects
from annotation.intake.importing.labels.values import answer_to
from annotation.intake.importing.options import ImportOptions
from annotation.intake.importing.outcome import Counts
from annotation.intake.importing.progress import STORING, reporting
from annotation.jobs.models import Outcome, Progress
from annotation.queues.lifecycle import update_queue
from annotation.queues.models import Item, Queue, RubricEntry
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.rules.applying import apply_rules_after_feedback
from annotation.queues.work.imported_reviews import ImportedReview, ReviewsImported, import_reviews

# For each item and author, the answers by their criterion's key.
Grouped = dict[tuple[Subject, str], dict[str, tuple[Label, Answer]]]


def store_as_reviews(
    labels: Sequence[Label],
    queue: Queue,
    items: QuerySet[Item],
    member: Member | None,
    progress: Progress,
    outcome: Outcome,
    dry_run: bool = False,
) -> None:
    if blank := [label for label in labels if label.is_blank()]:
        outcome.warnings.append(
            f"Left out {counted(len(blank), 'row')} with no value; the first is line "
            f"{blank[0].line:,}."
        )
        labels = [label for label in labels if not label.is_blank()]
    rubric = rubric_of(queue)
    subjects, marking = Subjects(queue, items, labels), Marking(queue.workspace_id)
    lacking = {key for key in {each.key for each in labels} if not rubric_criterion(rubric, key)}
    new = marking.with_scopes([each for each in labels if each.key in lacking], subjects)
    added_entries = missing_entries(queue, rubric, new)
    widened = offer_both_bad(rubric, labels)
    grouped = _group(labels, subjects, marking, rubric + added_entries, outcome)
    authors = known_authors(queue.workspace_id, labels, member)

    if (added_entries or widened) and not dry_run:
        update_queue(queue=queue, actor=member, rubric=rubric + added_entries)
    offers = "would offer" if dry_run else "now offers"
    outcome.warnings += [f"“{key}” {offers} “Both bad”, which the file uses." for key in widened]
    if added_entries:
        kinds = ", ".join(f"“{entry}” ({_kind_of(entry)})" for entry in added_entries)
        outcome.warnings.append(
            f"The rubric lacks {kinds}, which would be added."
            if dry_run
            else f"The rubric lacked {kinds}, now added. Edit the queue to refine it."
        )
    newcomers = {
        name: label.author
        for label in reversed(labels)
        if (name := author_name(label)) not in authors
    }
    authors |= {
        name: Member(workspace_id=queue.workspace_id)
        if dry_run
        else create_author(queue.workspace_id, author)
        for name, author in newcomers.items()
    }
    rubric = rubric + added_entries if dry_run else rubric_of(queue)
    criterion_ids = {entry.criterion.key: str(entry.criterion_id) for entry in rubric}
    reviews = (
        ImportedReview(
            _item_id(subject),
            authors[name],
            {criterion_ids[key]: answer for key, (_, answer) in answers.items()},
        )
        for (subject, name), answers in grouped.items()
    )
    result = import_reviews(
        queue=queue,
        reviews=reporting(reviews, progress, STORING, len(grouped)),
        actor=member,
        dry_run_on=rubric if dry_run else None,
    )
    if (result.added or result.revised) and not dry_run:
        for targets in batched({subject.target for subject, _ in grouped}):
            apply_rules_after_feedback(queue.workspace_id, targets)
    _tell(outcome, result, queue, sorted(newcomers.values()), dry_run)


def _kind_of(entry: RubricEntry) -> str:
    criterion = entry.criterion
    where = f", on {criterion.get_scope_display()}" if type_of(criterion).is_on_places else ""
    return f"{criterion.get_type_display()}{where}".lower()


def _item_id(subject: Subject) -> UUID:
    assert subject.item_id is not None  # only machine scores reach beyond the queue
    return subject.item_id


def _group(
    labels: Sequence[Label],
    subjects: Subjects,
    marking: Marking,
    rubric: list[RubricEntry],
    outcome: Outcome,
) -> Grouped:
    grouped: Grouped = defaultdict(dict)
    criteria = {key: rubric_criterion(rubric, key) for key in {label.key for label in labels}}
    deleted = 0
    for label in labels:
        subject, criterion = subjects.of(label), criteria[label.key]
        assert criterion is not None  # the missing ones are in this rubric by now
        with on_line(label.line):
            answer = marking.pinned(criterion, answer_to(criterion, label), subject.target)
        if subject.is_deleted:
            deleted += 1
            continue
        earlier, its_answer = grouped[subject, author_name(label)].setdefault(
            criterion.key, (label, answer)
        )
        if its_answer != answer:
            raise contradiction(label, earlier)
    if deleted:
        outcome.warnings.append(
            f"Left out {counted(deleted, 'label')} on deleted items. To keep them, undo the "
            "deletion and import again."
        )
    return grouped


def _tell(
    outcome: Outcome, result: ReviewsImported, queue: Queue, newcomers: list[str], dry_run: bool
) -> None:
    counts = Counts("review", result.added + result.revised, result.unchanged)
    counts.tell(outcome, f"the queue “{queue}”", ImportOptions(dry_run=dry_run))
    outcome.counts["overwritten"] = result.revised
    if result.revised:
        revised = did("Revised", "revise", dry_run)
        outcome.warnings.append(
            f"{revised} {counted(result.revised, 'review')} that had been submitted before. The "
            "earlier versions are kept."
        )
    outcome.warnings += result.warnings
    if newcomers:
        made = did("Made", "make", dry_run)
        outcome.summary.append(f"{made} accounts that cannot sign in for {listed(newcomers)}.")
