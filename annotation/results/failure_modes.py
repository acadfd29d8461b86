"""Naming failure modes, filing remarks under them, and turning them into a criterion."""

from collections.abc import Sequence
from math import fsum
from uuid import UUID

from accounts.base.consequences import capped, count_of, said
from accounts.base.errors import Invalid, NotFound
from accounts.base.text import clean_name
from accounts.models import Member
from annotation.feedback.answers import check_length
from annotation.feedback.criteria import number_categories
from annotation.feedback.models import Criterion, CriterionType
from annotation.feedback.types import type_of
from annotation.jobs.models import Job
from annotation.jobs.running import finish
from annotation.queues.lifecycle import update_queue
from annotation.queues.locks import managing
from annotation.queues.models import Queue, Round, RubricEntry
from annotation.queues.rubric.entries import asked_before, change_criterion, rubric_of
from annotation.queues.votes.weights import weights_by_item
from annotation.queues.work.adding import start_new_round
from annotation.results.models import FailureMode, FailureModeEntry
from annotation.results.remarks import Remark, Remarks

CRITERION_KEY = "failure_modes"
# The option for an item with no failure. Without it, such an item would look unanswered, and every
# mode would seem more common.
NONE_OF_THESE = "None of these"


class ModeCounts:
    """How common each mode is among the items with remarks."""

    def __init__(self, queue: Queue, remarks: Remarks, round: Round | None = None) -> None:
        self._items, remarked = remarks.items_by_mode(), remarks.item_ids()
        weights = weights_by_item(queue, round, also=remarked)
        self._weights = {item_id: weights.get(item_id, 1) for item_id in remarked}
        self.total = len(remarked)
        self.is_weighted = len(set(self._weights.values())) > 1

    def count(self, mode: FailureMode) -> int:
        return len(self._items[mode.id])

    def share(self, mode: FailureMode) -> float:
        """The mode's share of the items. In a weighted sample, each item counts by its weight."""
        own = fsum(self._weights.get(item_id, 0) for item_id in self._items[mode.id])
        return own and own / fsum(self._weights.values())


def mode_in(queue: Queue, mode_id: UUID | None) -> FailureMode:
    if mode_id and (mode := queue.failure_modes.filter(pk=mode_id).first()):
        return mode
    raise NotFound("That failure mode has been merged or deleted. Reload the page.")


def _namesake(queue: Queue, name: str) -> FailureMode | None:
    modes = queue.failure_modes.all()
    return next((mode for mode in modes if mode.name.casefold() == name.casefold()), None)


def ensure_mode(*, queue: Queue, name: str, actor: Member) -> FailureMode:
    """The mode of that name in any letter case, created if new."""
    name = clean_name(name)
    with managing(queue, actor):
        return _namesake(queue, name) or queue.failure_modes.create(name=name)


def rename_mode(*, queue: Queue, mode_id: UUID, name: str, description: str, actor: Member) -> None:
    name = clean_name(name)
    check_length(description, "description")
    with managing(queue, actor):
        mode = mode_in(queue, mode_id)
        if _namesake(queue, name) not in (None, mode):
            raise Invalid(f"There is already a mode named “{name}”. You can merge the two.", "name")
        if name != mode.name and name.casefold() == NONE_OF_THESE.casefold():
            raise Invalid(f"“{NONE_OF_THESE}” stands for no failure. Choose another name.", "name")
        _relabel_option(queue, mode.name, name, actor, merging=False)
        mode.name, mode.description = name, description.strip()
        mode.save()


def _to_merge(queue: Queue, mode_id: UUID, into_id: UUID | None) -> tuple[FailureMode, FailureMode]:
    mode, into = mode_in(queue, mode_id), mode_in(queue, into_id)
    if mode == into:
        raise Invalid("Choose another mode to merge into.", "into")
    return mode, into


def consequences_of_merging_modes(queue: Queue, mode_id: UUID, into_id: UUID | None) -> list[str]:
    mode, into = _to_merge(queue, mode_id, into_id)
    return said(
        f"This moves {capped(count_of(mode.entries.all()), 'note')} from “{mode}” to “{into}”, "
        f"and deletes “{mode}”. That cannot be undone.",
        _offering(queue, mode.name)
        and f"Answers that chose “{mode}” in relabelling will count as “{into}”.",
    )


def _new_criterion() -> Criterion:
    return Criterion(key=CRITERION_KEY, type=CriterionType.CATEGORICAL, multiple=True)


def _offering(queue: Queue, name: str) -> Criterion | None:
    """The criterion that relabelling made, if it has this option."""
    criterion = asked_before(queue, _new_criterion())
    return criterion if criterion and name in criterion.numbers else None


def merge_modes(*, queue: Queue, mode_id: UUID, into_id: UUID | None, actor: Member) -> None:
    with managing(queue, actor):
        mode, into = _to_merge(queue, mode_id, into_id)
        for column in ("note", "feedback"):
            there = into.entries.filter(**{f"{column}__isnull": False}).values(column)
            mode.entries.filter(**{f"{column}__in": there}).delete()
        mode.entries.update(mode=into)
        _relabel_option(queue, mode.name, into.name, actor, merging=True)
        mode.delete()


def _relabel_option(queue: Queue, old: str, new: str, actor: Member, *, merging: bool) -> None:
    """Rename or merge the mode's option in the rubric, so that answers to it follow the mode."""
    criterion = _offering(queue, old)
    if criterion is None or old in (new, NONE_OF_THESE):
        return
    ids = {
        each.label: each.id for each in reversed(type_of(criterion).options) if not each.merged_into
    }
    kept = {"value": criterion.numbers.get(new, criterion.numbers[old]), "label": new}
    kept |= {"id": ids[new], "absorbs": ids[old]} if merging and new in ids else {"id": ids[old]}
    categories = [kept if each["label"] in (old, new) else each for each in criterion.categories]
    categories = list({each["label"]: each for each in categories}.values())
    change_criterion(criterion=criterion, actor=actor, categories=categories)


def consequences_of_deleting_mode(queue: Queue, mode_id: UUID) -> list[str]:
    mode = mode_in(queue, mode_id)
    return said(
        f"This deletes the failure mode “{mode}”, under which people filed "
        f"{capped(count_of(mode.entries.all()), 'note')}. Notes stay.",
        _offering(queue, mode.name)
        and "The rubric offers it until the next relabelling. Its answers stay.",
    )


def delete_mode(*, queue: Queue, mode_id: UUID, actor: Member) -> None:
    """Delete a mode. The notes that were filed under it stay."""
    with managing(queue, actor):
        mode_in(queue, mode_id).delete()


def file_remark(
    *, queue: Queue, remark: Remark, mode_id: UUID | None, filed: bool, actor: Member
) -> None:
    if filed:
        return file_remarks(queue=queue, remarks=[remark], mode_id=mode_id, actor=actor)
    with managing(queue, actor):
        mode_in(queue, mode_id).entries.filter(**{remark.column: remark.id}).delete()


def file_remarks(
    *, queue: Queue, remarks: Sequence[Remark], mode_id: UUID | None, actor: Member
) -> None:
    with managing(queue, actor):
        mode = mode_in(queue, mode_id)
        entries = [
            FailureModeEntry(mode=mode, filed_by=actor, **{f"{remark.column}_id": remark.id})
            for remark in remarks
        ]
        FailureModeEntry.objects.bulk_create(entries, ignore_conflicts=True)


def items_to_relabel(
    queue: Queue, member: Member, round: Round | None, *, only_remarked: bool
) -> list[UUID]:
    item_ids = Remarks(queue, member, round).item_ids()
    if not only_remarked:
        reviewed = queue.items.live().filter(review_count__gt=0)
        reviewed = reviewed.filter(round=round) if round else reviewed
        item_ids.update(reviewed.values_list("id", flat=True))
    return sorted(item_ids)


def relabel(*, queue: Queue, item_ids: Sequence[UUID], actor: Member) -> Round:
    """Add the modes to the rubric as a multiple choice, and open a round of these items."""
    return queue.rounds.get(pk=finish(start_relabel(queue, item_ids, actor)).arguments["round"])


def start_relabel(queue: Queue, item_ids: Sequence[UUID], actor: Member) -> Job:
    if queue.is_pairwise:
        raise Invalid("A pairwise queue only asks which side is better, so it cannot relabel.")
    if not item_ids:
        raise Invalid("There are no items to relabel yet.")
    with managing(queue, actor) as fresh:
        modes = list(fresh.failure_modes.all())
        if not modes:
            raise Invalid("Name at least one failure mode first.")
        rubric = rubric_of(fresh)
        entry = _entry_for_modes(fresh, rubric)
        labels = list(dict.fromkeys([*(mode.name for mode in modes), NONE_OF_THESE]))
        earlier = asked_before(fresh, entry.criterion)
        entry.criterion.categories = number_categories(labels, earlier)
        entry.criterion.passing_values = []
        numbers = entry.criterion.numbers
        entry.value_descriptions = {numbers[mode.name]: mode.description for mode in modes}
        update_queue(queue=fresh, actor=actor, rubric=rubric)
        words = f"Added “{CRITERION_KEY}” to the rubric, and opened"
        return start_new_round(queue, item_ids, actor, "Relabel", words=words)


def _entry_for_modes(queue: Queue, rubric: list[RubricEntry]) -> RubricEntry:
    """The entry that an earlier relabelling made, else a new one at the rubric's end."""
    for entry in rubric:
        criterion = entry.criterion
        if criterion.key == CRITERION_KEY:
            if criterion.queue_id == queue.id and criterion.multiple:
                return entry
            raise Invalid(f"The rubric has another criterion named “{CRITERION_KEY}”. Rename it.")
    criterion = _new_criterion()
    rubric.append(RubricEntry(criterion=criterion, description="What went wrong, if anything?"))
    return rubric[-1]
