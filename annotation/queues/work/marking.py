"""Checking an answer's marks against the item, and finding stored marks again."""

from dataclasses import replace
from typing import Any
from uuid import UUID

from accounts.base.errors import Invalid
from annotation.feedback.answers import Answers, check_length
from annotation.feedback.marks import Mark
from annotation.feedback.models import Criterion, HowMany, Preference, Scope
from annotation.feedback.types import type_of
from annotation.feedback.types.places import in_order, place_of
from annotation.queues.hiding import is_blind, mask_for
from annotation.queues.models import Item, Queue
from annotation.queues.rubric.conditions import is_required
from annotation.queues.rubric.entries import Rubric
from annotation.traces.masked_places import places_as_seen
from annotation.traces.places import Places
from annotation.traces.targets import Target
from annotation.transcript.masking import Mask
from annotation.transcript.parts import ASSISTANT


class ItemPlaces:
    """It reads the conversation only if it is asked about a mark."""

    def __init__(self, workspace_id: UUID, target: Target) -> None:
        self.target = target
        refs = {Preference.FIRST: target.trace_ref, Preference.SECOND: target.second_trace_ref}
        targets = {side.value: Target.trace(ref) for side, ref in refs.items()}
        self.by_side = {
            side: Places(workspace_id, each)
            for side, each in (targets if target.second_trace_ref else {"": target}).items()
        }

    def pinned(self, criterion: Criterion, marks: list[Mark], earlier: Any = None) -> list[Mark]:
        """Clean marks, with their places checked. One that was submitted `earlier` may stay."""
        whole, found = criterion.scope == Scope.MESSAGE, []
        kept = {(m.get("key"), m["text"], m.get("side")): m for m in earlier or () if m.get("key")}
        for mark in marks:
            check_length(mark.get("reasoning"), criterion.key)
            check_length(mark["value"], criterion.key)
            try:
                if mark.get("run_id") and mark["message"] is None and not whole:
                    raise Invalid("A passage is in a message, so give the message’s number.")
                found.append(self._of(mark).pinned(mark, whole=whole))
            except Invalid as fault:
                if not (was := kept.get((mark.get("key"), mark["text"], mark.get("side")))):
                    raise Invalid(f"“{criterion.key}”: {fault.message}", criterion.key) from None
                found.append(was | {k: mark[k] for k in ("value", "reasoning") if k in mark})
        found = in_order(found)
        if whole and len({*map(place_of, found)}) < len(found):
            raise Invalid(f"“{criterion.key}” has two answers on one message.", criterion.key)
        return found

    def relocated(self, criterion: Criterion, marks: list[Mark]) -> list[Mark]:
        """Stored marks, by today's numbers and offsets. Call it before they are shown."""
        whole = criterion.scope == Scope.MESSAGE
        return [self._of(mark).relocated(mark, whole=whole) for mark in marks]

    def copied(self, criterion: Criterion, marks: list[Mark]) -> list[Mark]:
        """Place marks that were imported with their conversation. A bad place is not refused."""
        whole = criterion.scope == Scope.MESSAGE
        return in_order([self._of(mark).copied(mark, whole=whole) for mark in marks])

    def unrated(self, marks: list[Mark], *, blind: bool, mask: Mask | None = None) -> list[int]:
        """The numbers of the assistant's messages that have no mark, as the reviewer sees them."""
        missing: list[int] = []
        for side, places in self.by_side.items():
            own = [mark for mark in marks if mark.get("side", "") == side]
            if blind or mask:
                places = places_as_seen(places, mask, blind=blind)
                own = [places.seen(mark, whole=True) for mark in own]
            replies = {each.number for each in places.messages if each.role == ASSISTANT}
            missing += replies - {mark["message"] for mark in own}
        return sorted(missing)

    def _of(self, mark: Mark) -> Places:
        if (side := mark.get("side", "")) not in self.by_side:
            raise Invalid("Only a pair has sides." if side else "Say which side a mark is on.")
        return self.by_side[side]


def with_places(
    queue: Queue,
    item: Item,
    rubric: Rubric,
    answers: Answers,
    before: Answers,
    *,
    complete: bool = True,
) -> Answers:
    """Clean answers, with their marks pinned. `complete` demands each reply where that is asked."""
    if all(entry.criterion.scope == Scope.ITEM for entry in rubric):
        return answers
    pinned, places = dict(answers), ItemPlaces(queue.workspace_id, item.target)
    for entry in rubric:
        criterion, name = entry.criterion, str(entry.criterion_id)
        if type_of(criterion).is_on_places and name in answers and answers[name].value is not None:
            if answers[name] == (earlier := before.get(name)):
                continue
            marks = places.pinned(criterion, answers[name].value, earlier and earlier.value)
            wants_each = complete and criterion.how_many == HowMany.EACH_REPLY
            wants_each = wants_each and is_required(entry, rubric, answers)
            # Nobody can answer on a field that is hidden.
            mask = mask_for(queue, item.target) if queue.hidden_fields else None
            if wants_each and (missing := places.unrated(marks, blind=is_blind(queue), mask=mask)):
                fault = f"“{criterion.key}” needs an answer on message {missing[0]}."
                raise Invalid(fault, criterion.key)
            pinned[name] = replace(answers[name], value=marks)
    return pinned
