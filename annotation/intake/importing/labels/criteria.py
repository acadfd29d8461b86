"""Which criterion a label's key names."""

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches

from annotation.feedback.models import Criterion
from annotation.feedback.types import type_of
from annotation.feedback.types.pair import says_both_bad
from annotation.files.labels import Label, as_meant
from annotation.files.source import bad_line, shown
from annotation.intake.importing.labels.values import (
    criterion_for,
    criterion_on_places,
    marks_among,
)
from annotation.queues.models import Queue, RubricEntry
from annotation.queues.rubric.entries import preference_entry

MOST_NEW_CRITERIA = 20
NEARLY_THE_SAME = 0.88


def rubric_criterion(rubric: Sequence[RubricEntry], key: str) -> Criterion | None:
    criteria = [entry.criterion for entry in rubric]
    exact = (criterion for criterion in criteria if criterion.key == key)
    alike = (criterion for criterion in criteria if as_meant(criterion.key) == as_meant(key))
    return next(exact, None) or next(alike, None)


def offer_both_bad(rubric: Sequence[RubricEntry], labels: Sequence[Label]) -> list[str]:
    """Turn on “Both bad” for criteria whose labels use it, or those would be stored as ties.

    Returns the keys of the criteria that were changed. The caller saves the rubric.
    """
    votes = [entry for entry in rubric if type_of(entry.criterion).is_for_pairs]
    changed = []
    for key in {label.key for label in labels if says_both_bad(label.value)} if votes else ():
        if (criterion := rubric_criterion(votes, key)) and not criterion.offers_both_bad:
            criterion.offers_both_bad = True
            changed.append(criterion.key)
    return sorted(changed)


def missing_entries(
    queue: Queue, rubric: Sequence[RubricEntry], labels: Sequence[Label]
) -> list[RubricEntry]:
    """For each key that the rubric lacks: a shared criterion, or a new one that fits the values."""
    keys = [as_meant(entry.criterion.key) for entry in rubric]
    lacking: dict[str, list[Label]] = defaultdict(list)
    for label in labels:
        if as_meant(label.key) not in keys:
            lacking[as_meant(label.key)].append(label)
    entries: list[RubricEntry] = []
    for key, given in lacking.items():
        first = given[0]
        # Keys from a labelling tool's export were not typed by hand, so they are not checked for
        # typos.
        if not first.asked and (close := get_close_matches(key, keys, 1, NEARLY_THE_SAME)):
            raise bad_line(
                first.line,
                f"the rubric has no {shown(first.key)}, but has {shown(close[0])}. Correct the "
                "key, or add it to the rubric first.",
            )
        if not first.asked and len(entries) >= MOST_NEW_CRITERIA:
            raise bad_line(
                first.line,
                f"more than {MOST_NEW_CRITERIA} keys are not in the rubric. Is “key” the right "
                "column?",
            )
        entries.append(_entry(queue, first.key, given))
    return entries


def _entry(queue: Queue, key: str, labels: Sequence[Label]) -> RubricEntry:
    criterion = criterion_on_places(key, labels)
    if criterion is None and queue.is_pairwise:
        entry = preference_entry(key)
        entry.criterion.offers_both_bad = any(says_both_bad(label.value) for label in labels)
        return entry
    if criterion is None:
        asked = next((label.asked for label in labels if label.asked), None)
        shared = Criterion.objects.shared().filter(workspace=queue.workspace_id, key=key).first()
        values = [label.value for label in labels]
        criterion = shared or _numbered(criterion_for(key, values, asked), labels)
    return RubricEntry(
        criterion=criterion,
        has_assessment=any(label.assessment for label in labels),
        has_reasoning=any(label.reasoning for label in labels)
        or any(mark.get("reasoning") for mark in marks_among(labels)),
    )


def _numbered(criterion: Criterion, labels: Sequence[Label]) -> Criterion:
    """Options keep their numbers where the file has one for each, since means depend on them."""
    numbers = {
        name: number
        for label in labels
        for name, number in zip(
            label.value if isinstance(label.value, list) else [label.value],
            label.numbers,
            strict=False,
        )
    }
    names = {option["value"]: option["label"] for option in criterion.categories}
    if names and len({numbers.get(name) for name in names.values()} - {None}) == len(names):
        criterion.categories = [{"value": numbers[name], "label": name} for name in names.values()]
        if not criterion.passing_values:
            criterion.categories.sort(key=lambda option: option["value"])
        criterion.passing_values = [numbers[names[value]] for value in criterion.passing_values]
    return criterion
