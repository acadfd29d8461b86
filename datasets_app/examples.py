"""Adding, changing, deleting and matching examples."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.base import exact_json
from accounts.base.bulk import batched, id_batches, insert_rows, save_columns
from accounts.base.errors import Conflict
from accounts.base.ids import uuid7
from accounts.base.refs import clean_ref
from accounts.models import Member
from datasets_app.models import Dataset, Example, ExampleVersion

_CONTENT = ("inputs", "outputs", "metadata")


@dataclass(slots=True)
class ExampleRecord:
    """It is the same example as a stored one with its `public_id`, or else its `source_key`."""

    inputs: Any
    outputs: Any = None
    metadata: dict[str, Any] = field(default_factory=dict)
    public_id: str = ""
    record_id: str = ""
    source_key: str | None = None
    source_trace_ref: str = ""
    source_run_ref: str = ""
    source_thread_ref: str = ""
    source_item_id: UUID | None = None


@dataclass
class ExamplesAdded:
    added: int = 0
    updated: int = 0
    unchanged: int = 0


def add_examples(
    *,
    dataset: Dataset,
    records: Iterable[ExampleRecord],
    actor: Member | None = None,
    update: bool = True,
) -> ExamplesAdded:
    """A batch to a transaction. Known ones are updated or, without `update`, left as they are.

    Each record is left with its example's `public_id`.
    """
    result = ExamplesAdded()
    for batch in batched(records):
        with transaction.atomic():
            fresh, now = _lock(dataset.pk)
            known = _known(fresh, batch)
            rows: dict[str, dict[str, Any]] = {}
            for record in batch:
                stored = known.get(("id", record.public_id)) or known.get(
                    ("key", record.source_key)
                )
                if stored is None:
                    row = _row(fresh, record, actor, now)
                    # Of two in one batch that are the same example, the later stands.
                    first = rows.get(record.source_key or record.public_id, row)
                    record.public_id = row["public_id"] = first["public_id"]
                    rows[record.source_key or record.public_id] = row
                    continue
                record.public_id = stored.public_id
                content = {name: getattr(record, name) for name in _CONTENT}
                returns = update and stored.deleted_at is not None
                if returns:
                    Example.objects.filter(pk=stored.pk).update(deleted_at=None, source_key=None)
                    stored.deleted_at, fresh.example_count = None, fresh.example_count + 1
                changed = update and _replace_content(stored, content, actor, now)
                result.added += returns
                result.updated += changed and not returns
                result.unchanged += not changed and not returns
            insert_rows(Example, list(rows.values()))
            result.added += len(rows)
            fresh.example_count += len(rows)
            save_columns([fresh], "example_count", "updated_at")
    dataset.refresh_from_db()
    return result


def _lock(dataset_id: UUID) -> tuple[Dataset, datetime]:
    dataset = Dataset.objects.select_for_update(no_key=True).get(pk=dataset_id)
    dataset.updated_at = timezone.now()
    return dataset, dataset.updated_at


def _known(dataset: Dataset, batch: list[ExampleRecord]) -> dict[tuple[str, Any], Example]:
    known: dict[tuple[str, Any], Example] = {}
    if ids := [clean_ref(record.public_id) for record in batch if record.public_id]:
        for example in Example.objects.filter(workspace=dataset.workspace_id, public_id__in=ids):
            if example.dataset_id != dataset.id:
                raise Conflict(f"The example “{example.public_id}” is in another dataset.", "id")
            known["id", example.public_id] = example
    if keys := [record.source_key for record in batch if record.source_key]:
        for example in dataset.examples.live().filter(source_key__in=keys):
            known["key", example.source_key] = example
    return known


def _row(
    dataset: Dataset, record: ExampleRecord, actor: Member | None, now: datetime
) -> dict[str, Any]:
    row_id = uuid7()
    record.public_id = record.public_id or str(row_id)
    return {
        **{each.name: getattr(record, each.name) for each in fields(record)},
        "id": row_id,
        "workspace_id": dataset.workspace_id,
        "dataset_id": dataset.id,
        "input_hash": input_hash(record.inputs),
        "updated_by_id": actor.id if actor else None,
        "created_at": now,
        "updated_at": now,
    }


def input_hash(inputs: Any) -> str:
    """Equal for equal inputs. One text is the same input under any field, or as a lone message."""
    while True:
        if isinstance(inputs, dict) and inputs.keys() == {"role", "content"}:
            inputs = inputs["content"]
        elif isinstance(inputs, dict) and len(inputs) == 1:
            inputs = next(iter(inputs.values()))
        elif isinstance(inputs, list) and len(inputs) == 1:
            inputs = inputs[0]
        else:
            return exact_json.digest(inputs)


@transaction.atomic
def update_example(*, example: Example, actor: Member | None, **content: Any) -> Example:
    """Change any of inputs, outputs and metadata. What it held is kept as a version."""
    dataset, now = _lock(example.dataset_id)
    example.refresh_from_db()
    if _replace_content(example, content, actor, now):
        save_columns([dataset], "updated_at")
    return example


def _replace_content(
    example: Example, content: dict[str, Any], actor: Member | None, now: datetime
) -> bool:
    before = {name: getattr(example, name) for name in _CONTENT}
    # As text, because Python takes 1 for true and ignores key order.
    if exact_json.dumps(before | content) == exact_json.dumps(before):
        return False
    ExampleVersion.objects.create(
        example=example,
        created_at=now,
        updated_at=example.updated_at,
        updated_by_id=example.updated_by_id,
        **before,
    )
    vars(example).update(content, updated_at=now, updated_by_id=actor.id if actor else None)
    example.input_hash = input_hash(example.inputs)
    save_columns([example], *_CONTENT, "input_hash", "updated_at", "updated_by_id")
    return True


def delete_examples(*, dataset: Dataset, examples: QuerySet[Example]) -> int:
    count = 0
    for ids in id_batches(examples.filter(dataset=dataset, deleted_at=None)):
        with transaction.atomic():
            fresh, now = _lock(dataset.pk)
            deleted = Example.objects.filter(pk__in=ids).live().update(deleted_at=now)
            fresh.example_count -= deleted
            save_columns([fresh], "example_count", "updated_at")
            count += deleted
    dataset.refresh_from_db()
    return count


def match_examples(dataset: Dataset, answers: Sequence[tuple[str, Any]]) -> list[Example | None]:
    """For each (record id or "", inputs) in a batch, its example: by id, else by equal input."""
    examples = dataset.examples.live()
    ids = [record_id for record_id, _ in answers if record_id]
    hashes = [input_hash(inputs) for _, inputs in answers]

    def by(name: str, values: list[str]) -> dict[str, Example]:
        found = examples.filter(workspace=dataset.workspace_id, **{f"{name}__in": values})
        return {getattr(each, name): each for each in sorted(found, key=lambda e: -e.id.int)}

    by_id, by_input = by("public_id", ids) | by("record_id", ids), by("input_hash", hashes)
    return [
        by_id.get(record_id) or by_input.get(digest)
        for (record_id, _), digest in zip(answers, hashes, strict=True)
    ]
