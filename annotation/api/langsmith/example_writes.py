"""Creating and changing examples, alike from JSON and from multipart bodies.

A request is checked whole before any of it is stored.
"""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field, PrivateAttr, ValidationError

from accounts.base.errors import Conflict, Invalid
from accounts.base.ids import as_uuid, uuid7
from accounts.base.refs import clean_ref
from annotation.api.core.auth import ApiRequest
from annotation.api.core.bodies import parse_json
from annotation.api.core.identity import find_run
from annotation.api.core.multipart import request_parts
from annotation.api.core.values import Time
from annotation.api.langsmith.example_queries import find_examples, stored_examples
from annotation.api.langsmith.run_ids import targets_named
from annotation.traces.models import Attachment, Run
from annotation.traces.targets import Target
from datasets_app.attachments import File, change_attachments
from datasets_app.examples import (
    Content,
    ExampleRecord,
    add_examples,
    content_of,
    is_same,
    update_examples,
)
from datasets_app.models import Dataset, Example
from datasets_app.splits import SPLITS, in_splits

_JSON_PARTS = ("inputs", "outputs", "attachments_operations")


class AttachmentOperations(BaseModel):
    """Attachments that are neither retained nor renamed are deleted."""

    rename: dict[str, str] = {}
    retain: list[str] = []


class ExampleBody(BaseModel):
    """In an update, null means unchanged."""

    id: UUID = Field(default_factory=uuid7)
    dataset_id: UUID | None = None
    inputs: dict[str, Any] | None = None
    outputs: dict[str, Any] | None = None
    metadata: dict[str, Any] | None = None
    split: str | list[str] | None = None
    created_at: Time | None = None
    source_run_id: UUID | None = None
    use_source_run_io: bool | None = None
    use_source_run_attachments: list[str] | None = None
    attachments_operations: AttachmentOperations | None = None
    _files: dict[str, File] = PrivateAttr(default_factory=dict)

    @property
    def files(self) -> dict[str, File]:
        return self._files


def multipart_examples(request: ApiRequest) -> list[ExampleBody]:
    """Parts are named `<id>`, `<id>.inputs`, `<id>.outputs` and `<id>.attachment.<name>`."""
    fields: dict[UUID, dict[str, Any]] = {}
    files: dict[UUID, dict[str, File]] = {}
    for part in request_parts(request):
        head, _, rest = part.name.partition(".")
        kind, _, name = rest.partition(".")
        example_id = as_uuid(head)
        if example_id is None or not (rest in ("", *_JSON_PARTS) or kind == "attachment"):
            raise Invalid(f"The part “{part.name[:100]}” is no part of an example.")
        given = fields.setdefault(example_id, {})
        if kind == "attachment":
            file = File(part.content_type or "application/octet-stream", part.data)
            files.setdefault(example_id, {})[clean_ref(name, "attachment")] = file
            continue
        value = parse_json(part.data, f"The part “{part.name}”")
        if not rest and not isinstance(value, dict):
            raise Invalid(f"The part “{part.name}” must be a JSON object.")
        given.update({rest: value} if rest else value)
    bodies = [_validated(example_id, given) for example_id, given in fields.items()]
    for body in bodies:
        body.files.update(files.get(body.id, {}))
    return bodies


def _validated(example_id: UUID, given: dict[str, Any]) -> ExampleBody:
    try:
        return ExampleBody.model_validate({**given, "id": example_id})
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise Invalid(f"In the example {example_id}, {place}: {problem['msg']}.") from None


def create_examples(request: ApiRequest, bodies: Sequence[tuple[Dataset, ExampleBody]]) -> None:
    """A repeated request changes nothing. Other content under a known id gives 409."""
    run_ids = {body.source_run_id for _, body in bodies if body.source_run_id}
    sources = targets_named(request.auth.workspace_id, run_ids) if run_ids else {}
    known = stored_examples(request, [body.id for _, body in bodies])
    records: dict[Dataset, list[ExampleRecord]] = {}
    for dataset, body in bodies:
        source = sources[body.source_run_id] if body.source_run_id else Target()
        record, stored = _record(request, body, source), known.get(body.id)
        if stored and stored.dataset.deleted_at:
            # Its id is wanted before the job that deletes its dataset has reached it.
            Example.objects.filter(pk=stored.pk).delete()
        elif stored:
            differs = not stored.deleted_at and not is_same(content_of(stored), record.content)
            if differs or stored.dataset_id != dataset.id:
                raise Conflict(f"Another example has the id {body.id}. Update it instead.", "id")
            record.public_id = stored.public_id
        records.setdefault(dataset, []).append(record)
    for dataset, its_records in records.items():
        add_examples(dataset=dataset, records=its_records, actor=request.auth)
    with_files = {body.id: body for _, body in bodies if body.files}
    for example_id, example in stored_examples(request, with_files).items():
        change_attachments(example_id=example.pk, files=with_files[example_id].files)


def _record(request: ApiRequest, body: ExampleBody, source: Target) -> ExampleRecord:
    inputs, outputs = body.inputs, body.outputs
    if body.use_source_run_io or body.use_source_run_attachments:
        if body.source_run_id is None:
            raise Invalid(f"The example {body.id} copies from a run, but has no “source_run_id”.")
        run = find_run(request.auth.workspace_id, body.source_run_id)
        for name in body.use_source_run_attachments or ():
            body.files.setdefault(name, _attachment_of(run, name))
        if body.use_source_run_io:
            inputs, outputs = run.payload.inputs, run.payload.outputs
    return ExampleRecord(
        {} if inputs is None else inputs,
        outputs,
        in_splits(body.metadata or {}, body.split),
        public_id=str(body.id),
        source_trace_ref=source.trace_ref,
        source_run_ref=source.run_ref,
        created_at=body.created_at,
    )


def _attachment_of(run: Run, name: str) -> File:
    found = Attachment.objects.filter(workspace=run.workspace_id, run_ref=run.public_id, name=name)
    for attachment in found:
        return File(attachment.content_type, bytes(attachment.data or b""))
    raise Invalid(f"The run {run.public_id} has no attachment “{name}”.")


def change_examples(
    request: ApiRequest, bodies: Sequence[ExampleBody], dataset: Dataset | None = None
) -> None:
    found = find_examples(request, [body.id for body in bodies], dataset)
    changes = {found[body.id]: body for body in bodies}

    def revise(example: Example) -> Content:
        body = changes[example]
        content = {"inputs": body.inputs, "outputs": body.outputs}
        # New metadata replaces the old, but an example leaves its splits only when told to.
        splits = {key: value for key, value in example.metadata.items() if key == SPLITS}
        metadata = example.metadata if body.metadata is None else splits | body.metadata
        content["metadata"] = in_splits(metadata, body.split)
        return {name: value for name, value in content.items() if value is not None}

    for owner in [dataset] if dataset else {example.dataset for example in changes}:
        ids = [example.pk for example in changes if example.dataset_id == owner.id]
        update_examples(dataset=owner, ids=ids, actor=request.auth, revise=revise)
    for example, body in changes.items():
        asked = body.attachments_operations
        keep = {name: name for name in asked.retain} | asked.rename if asked else None
        if asked or body.files:
            change_attachments(example_id=example.pk, files=body.files, keep=keep)
