"""A queue's rubric: reading it, replacing it, and changing the criteria that it uses."""

import copy
from collections.abc import Collection, Sequence
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from accounts.access import refuse_guest
from accounts.base.errors import Invalid
from accounts.base.prepared import prepared
from accounts.base.refs import clean_ref
from accounts.base.text import clean_name, number_text
from accounts.models import Member
from annotation.feedback.criteria import DEFINITION, EDITABLE, update_criterion
from annotation.feedback.models import Criterion, CriterionType, HowMany, Scope
from annotation.feedback.types import type_of
from annotation.feedback.types.reading import finite_number
from annotation.feedback.validation import prepare_to_save, validate_criterion
from annotation.queues.activity import log_activity
from annotation.queues.models import Activity, Queue, QueueKind, RubricEntry
from annotation.queues.rubric.conditions import (
    CONDITIONS,
    has_conditions,
    stored_conditions,
)
from annotation.queues.rubric.patterns import validate_pattern

Rubric = Sequence[RubricEntry]

_SETTINGS = (
    *("question", "description", "guidance", "required", "visible_if", "required_if"),
    *("regex_validator", "has_assessment", "has_reasoning", "extra"),
)


def rubric_of(queue: Queue) -> list[RubricEntry]:
    return _entries(queue.id)


@prepared
def _entries(queue_id: UUID) -> QuerySet[RubricEntry]:
    return RubricEntry.objects.filter(queue=queue_id).select_related("criterion")


def queues_using(criterion: Criterion) -> QuerySet[Queue]:
    return Queue.objects.filter(rubric__criterion=criterion.id)


def preference_entry(key: str, description: str = "") -> RubricEntry:
    criterion = Criterion(key=key, type=CriterionType.PREFERENCE)
    return RubricEntry(criterion=criterion, description=description, required=True)


def starter_rubric(kind: str = QueueKind.SINGLE) -> list[RubricEntry]:
    """What a queue made by an import or by pairing starts with."""
    if kind == QueueKind.PAIRWISE:
        return [preference_entry("preference")]
    verdict = Criterion(
        key="verdict",
        type=CriterionType.CATEGORICAL,
        categories=[{"value": 1, "label": "Pass"}, {"value": 0, "label": "Fail"}],
        passing_values=[1],
    )
    return [
        RubricEntry(criterion=verdict, required=True),
        RubricEntry(criterion=Criterion(key="critique", type=CriterionType.FREEFORM)),
    ]


def validate_rubric(queue: Queue, entries: Sequence[RubricEntry]) -> None:
    """Each criterion is shared, this queue's own, or unsaved. An unsaved one becomes its own."""
    in_use = set(RubricEntry.objects.filter(queue=queue.id).values_list("criterion_id", flat=True))
    keys = set()
    for entry in entries:
        set_scope(entry, entry.scope)
        criterion = entry.criterion
        if criterion._state.adding or criterion.queue_id == queue.id:
            validate_criterion(criterion, private=True)
        elif criterion.workspace_id != queue.workspace_id or criterion.queue_id is not None:
            raise Invalid(f"The criterion “{criterion.key}” belongs to another queue.", "rubric")
        elif criterion.deleted_at and criterion.id not in in_use:
            raise Invalid(f"The criterion “{criterion.key}” has been deleted.", "rubric")
        if criterion.key in keys:
            raise Invalid(f"The rubric has “{criterion.key}” twice.", "rubric")
        keys.add(criterion.key)
        is_vote, is_on_places = type_of(criterion).is_for_pairs, criterion.scope != Scope.ITEM
        if queue.is_pairwise != is_vote and not is_on_places:
            kind = "a pairwise" if queue.is_pairwise else "a single-run"
            raise Invalid(f"“{criterion.key}” does not suit {kind} queue.", "rubric")
        entry.required = bool(entry.required) or is_vote
        entry.description = entry.description or ""
        entry.value_descriptions = descriptions_by_number(criterion, entry.value_descriptions or {})
        question = (entry.question or "").strip()
        entry.question = question and clean_name(question, "question")
        validate_pattern(entry)
    if queue.is_pairwise and not any(type_of(entry.criterion).is_for_pairs for entry in entries):
        raise Invalid("A pairwise queue needs at least one criterion.", "rubric")
    check_conditions(queue, entries)


def check_conditions(queue: Queue, entries: Sequence[RubricEntry]) -> None:
    """Refuse a condition that these entries, or the queue's settings, no longer allow."""
    if not has_conditions(entries):
        return
    criteria = [_as_it_will_be(queue, entry.criterion) for entry in entries]
    for position, entry in enumerate(entries):
        stored_conditions(queue, entry, criteria[:position])


def _as_it_will_be(queue: Queue, given: Criterion) -> Criterion:
    if given._state.adding and (stored := asked_before(queue, given)):
        given = copy.copy(given)
        given.id, given.known_options = stored.id, stored.known_options
    return given


def set_scope(entry: RubricEntry, scope: str, how_many: str = "") -> None:
    """A new scope stores answers differently, so a saved criterion is replaced by a new copy."""
    criterion = entry.criterion
    if scope != criterion.scope and not criterion._state.adding:
        # Re-key by number: the copy gets new ids.
        entry.value_descriptions = entry.value_descriptions
        definition = {name: getattr(criterion, name) for name in DEFINITION}
        criterion = entry.criterion = Criterion(key=criterion.key, **definition)
    criterion.scope = entry.scope = scope
    criterion.how_many = (how_many or criterion.how_many) if scope == Scope.MESSAGE else HowMany.ANY


def carry_over(before: RubricEntry, entry: RubricEntry) -> None:
    """Copy from `before` the settings that a client which replaces it may not know about."""
    for name in ("question", *CONDITIONS):
        setattr(entry, name, getattr(before, name))
    if type_of(entry.criterion).each.is_text:
        entry.regex_validator = before.regex_validator


def descriptions_by_number(criterion: Criterion, descriptions: Any) -> dict[str, str]:
    """Keys may be numbers, or labels that are not the text of another category's number."""
    if not isinstance(descriptions, dict):
        raise Invalid(f"The descriptions of “{criterion.key}” must be an object.", "rubric")
    numbers = criterion.numbers | {number_text(number): number for number in criterion.labels}
    cleaned = {}
    for name, text in descriptions.items():
        try:
            number = numbers[name] if name in numbers else finite_number(name, "rubric")
        except Invalid:
            raise Invalid(f"“{criterion.key}” has no value “{name}”.", "rubric") from None
        if text:
            cleaned[number_text(number)] = str(text)
    return cleaned


def replace_rubric(queue: Queue, entries: Sequence[RubricEntry]) -> list[str]:
    """Under the queue's lock. Say what changed, in phrases."""
    validate_rubric(queue, entries)
    stored = {entry.criterion_id: entry for entry in rubric_of(queue)}
    order_before = list(stored)
    named = {entry.criterion.id for entry in entries}
    changes, order = [], []
    earlier: list[Criterion] = []
    for position, given in enumerate(entries):
        criterion, edited = _save_criterion(queue, given.criterion, named)
        named.add(criterion.id)
        order.append(criterion.id)
        entry = stored.pop(criterion.id, None)
        kind = type_of(criterion)
        given.guidance = {kind.guidance_key(n): text for n, text in given.guidance.items()}
        settings = {name: getattr(given, name) for name in _SETTINGS}
        settings |= stored_conditions(queue, given, earlier)
        earlier.append(criterion)
        if entry is None:
            entry = RubricEntry(queue=queue, criterion=criterion)
            changes.append(f"added “{criterion.key}”")
        elif edited or any(getattr(entry, name) != value for name, value in settings.items()):
            changes.append(f"edited “{criterion.key}”")
        vars(entry).update(settings, position=position)
        entry.save()
    for entry in stored.values():
        changes.append(f"removed “{entry.criterion.key}”")
        entry.delete()
    return changes or (["reordered it"] if order != order_before else [])


def asked_before(queue: Queue, given: Criterion, taken: Collection[UUID] = ()) -> Criterion | None:
    """The queue's own criterion that this unsaved one will become, and whose answers it keeps.

    Give new options numbers that the stored criterion has not used: a reused number is a rename.
    """
    own = Criterion.objects.filter(queue_id=queue.id, type=given.type, scope=given.scope)
    if given.public_id:
        return own.filter(public_id=clean_ref(given.public_id)).first()
    return own.filter(key=given.key).exclude(pk__in=taken).last()


def _save_criterion(queue: Queue, given: Criterion, named: set[Any]) -> tuple[Criterion, bool]:
    if not given._state.adding and given.queue_id is None:
        return given, False
    if given._state.adding:
        stored = asked_before(queue, given, named)
        if stored and stored.id in named:
            raise Invalid(f"Two criteria have the id “{given.public_id}”.", "rubric")
    else:
        stored = Criterion.objects.filter(queue_id=queue.id, pk=given.pk).first()
    if stored is None:
        given.workspace_id, given.queue_id = queue.workspace_id, queue.id
        prepare_to_save(given)
        given.save(force_insert=True)
        return given, False
    fields = {name: getattr(given, name) for name in EDITABLE}
    return stored, bool(update_criterion(criterion=stored, **fields))


@transaction.atomic
def change_criterion(*, criterion: Criterion, actor: Member | None, **changes: Any) -> Criterion:
    """A partial update, which gives each rubric that uses the criterion a new version."""
    if actor:
        refuse_guest(actor)
    using = queues_using(criterion).order_by("id")
    queues = list(using.select_for_update(of=["self"], no_key=True))
    if not update_criterion(criterion=criterion, **changes):
        return criterion
    for queue in queues:
        if queue.rubric.filter(criterion__key=criterion.key).count() > 1:
            raise Invalid(f"The queue “{queue.name}” already has a “{criterion.key}”.", "key")
        _keep_adapting(queue)
        summary = f"changed the criterion “{criterion.key}”"
        log_activity(queue, actor, Activity.Action.RUBRIC, summary)
    Queue.objects.filter(pk__in=[queue.id for queue in queues]).update(
        rubric_version=F("rubric_version") + 1, updated_at=timezone.now()
    )
    return criterion


def _keep_adapting(queue: Queue) -> None:
    """After a criterion has changed: conditions follow merged options, or refuse the change."""
    rubric = rubric_of(queue)
    for position, entry in enumerate(rubric):
        try:
            validate_pattern(entry)
            now = stored_conditions(queue, entry, [each.criterion for each in rubric[:position]])
        except Invalid as fault:
            raise Invalid(f"First change the queue “{queue.name}”. {fault.message}") from None
        if any(getattr(entry, name) != condition for name, condition in now.items()):
            RubricEntry.objects.filter(pk=entry.pk).update(**now)
