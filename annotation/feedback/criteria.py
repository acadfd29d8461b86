"""Creating, changing and deleting criteria."""

import copy
from typing import Any

from django.db import transaction
from django.utils import timezone

from accounts.base.errors import Invalid
from accounts.base.refs import clean_ref
from accounts.models import Workspace
from annotation.feedback.answers import saved_as
from annotation.feedback.models import Criterion, CriterionType, Feedback, FeedbackQuerySet
from annotation.feedback.validation import validate_criterion

DEFINITION = (
    "type",
    "description",
    "lower_is_better",
    "min",
    "max",
    "whole_numbers",
    "categories",
    "multiple",
    "passing_values",
    "pass_threshold",
)
EDITABLE = ("key", *DEFINITION, "extra")


@transaction.atomic
def create_criterion(
    *, workspace: Workspace, key: str, public_id: str = "", **definition: Any
) -> Criterion:
    """Create a shared criterion. An identical live one is returned; a different one refuses."""
    criterion = Criterion(workspace=workspace, key=key, **definition)
    validate_criterion(criterion)
    if existing := _live_namesake(criterion):
        different = [n for n in DEFINITION if getattr(existing, n) != getattr(criterion, n)]
        if different:
            raise Invalid(
                f"The criterion “{criterion.key}” already exists, with a different "
                f"{' and '.join(different).replace('_', ' ')}.",
                "key",
            )
        return existing
    if public_id:
        criterion.public_id = clean_ref(public_id)
        taken = Criterion.objects.filter(workspace=workspace, queue_id=None, public_id=public_id)
        if taken.exists():
            raise Invalid(f"Another criterion has the id “{public_id}”.", "id")
    criterion.save(force_insert=True)
    return criterion


@transaction.atomic
def update_criterion(*, criterion: Criterion, **changes: Any) -> list[str]:
    """Change some fields, and name those that differ.

    Call it through `queues.rubrics.change_criterion`, which also versions the rubrics.
    """
    if unknown := changes.keys() - set(EDITABLE):
        raise TypeError(f"A criterion has no {sorted(unknown)}")
    before = Criterion.objects.select_for_update(no_key=True).get(pk=criterion.pk)
    after = copy.copy(before)
    for name, value in changes.items():
        setattr(after, name, value)
    if "passing_values" not in changes and after.type == CriterionType.CATEGORICAL:
        after.passing_values = []
        validate_criterion(after)
        numbers = successors(before, after)
        after.passing_values = [numbers[old] for old in before.passing_values if old in numbers]
    validate_criterion(after)

    answers = Feedback.objects.filter(workspace=before.workspace_id, criterion=before)
    if after.type != before.type and answers.exists():
        message = f"“{before.key}” has answers, so its type cannot change. Add a new criterion."
        raise Invalid(message, "type")
    if after.key != before.key and after.queue_id is None and _live_namesake(after):
        raise Invalid(f"Another criterion has the key “{after.key}”.", "key")
    if after.type == CriterionType.CATEGORICAL:
        _refuse_reused_names(before, after, answers)
        after.retired_categories = _former_categories(before, after)
    changed = [name for name in EDITABLE if getattr(before, name) != getattr(after, name)]
    if changed:
        after.updated_at = timezone.now()
        after.save()
    criterion.refresh_from_db()
    return changed


def successors(before: Criterion, after: Criterion) -> dict[float, float]:
    """Each remaining category's number now, by its earlier one.

    A category whose label is still there goes with it. One whose number has a new label is renamed.
    """
    numbers = after.numbers
    kept = {old: numbers[label] for old, label in before.labels.items() if label in numbers}
    unclaimed = after.labels.keys() - kept.values()
    return {old: old for old in before.labels if old in unclaimed} | kept


def _names_now(before: Criterion, after: Criterion) -> dict[str, str]:
    return {before.labels[old]: after.labels[new] for old, new in successors(before, after).items()}


def _refuse_reused_names(before: Criterion, after: Criterion, answers: FeedbackQuerySet) -> None:
    """Answers saved under an option's earlier name would pass to whichever took that name."""
    now = _names_now(before, after)
    for former in before.retired_categories:
        label, owner = former["label"], now.get(former.get("renamed_to", ""))
        is_taken_over = label in after.labels.values() and owner not in (None, label)
        if is_taken_over and answers.filter(saved_as([label])).exists():
            raise Invalid(
                f"Answers given as “{label}” now count as “{owner}”. Give the other option "
                "another name.",
                "categories",
            )


def _former_categories(before: Criterion, after: Criterion) -> list[dict[str, Any]]:
    """Every label that is no longer offered. One that was replaced says what it was `renamed_to`.

    Numbers may be dealt anew at any time, so only this tells what an old answer is called today.
    """
    now, former = _names_now(before, after), []
    for category in [*before.retired_categories, *before.categories]:
        if category["label"] not in after.labels.values():
            name = now.get(category.get("renamed_to", category["label"]))
            former.append({**category, "renamed_to": name} if name else category)
    return former


def retired_options(criterion: Criterion) -> list[dict[str, Any]]:
    """The categories that were taken away, without the earlier names of any."""
    return [each for each in criterion.retired_categories if "renamed_to" not in each]


def delete_criterion(*, criterion: Criterion) -> None:
    """Free its key. Rubrics that use it keep working."""
    criterion.deleted_at = criterion.updated_at = timezone.now()
    criterion.save(update_fields=["deleted_at", "updated_at"])


@transaction.atomic
def restore_criterion(*, criterion: Criterion) -> None:
    if _live_namesake(criterion):
        raise Invalid(f"Another criterion now has the key “{criterion.key}”.", "key")
    criterion.deleted_at, criterion.updated_at = None, timezone.now()
    criterion.save(update_fields=["deleted_at", "updated_at"])


def number_categories(
    labels: list[str], criterion: Criterion | None = None
) -> list[dict[str, Any]]:
    """Categories for bare labels. A known label keeps its number, and none is used again."""
    known = [*criterion.retired_categories, *criterion.categories] if criterion else []
    latest = {category["value"]: category["label"] for category in known}
    numbers = {label: number for number, label in latest.items()}
    unused = max((category["value"] for category in known), default=0.0)
    categories = []
    for label in labels:
        if label.strip() not in numbers:
            unused += 1
        categories.append({"value": numbers.get(label.strip(), unused), "label": label})
    return categories


def _live_namesake(criterion: Criterion) -> Criterion | None:
    # The lock lets two people who create one key at once end up with one criterion.
    Workspace.objects.select_for_update(no_key=True).get(pk=criterion.workspace_id)
    namesakes = Criterion.objects.shared().filter(workspace=criterion.workspace_id)
    return namesakes.filter(key=criterion.key).exclude(pk=criterion.pk).first()
