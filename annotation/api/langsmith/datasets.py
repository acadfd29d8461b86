"""Datasets, and comparisons of their experiments."""

from pathlib import PurePath
from typing import Any, Literal
from uuid import UUID

from django.conf import settings
from django.db.models import Count, F, Max, QuerySet
from django.http import StreamingHttpResponse
from ninja import Field, Query, Router, Schema

from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid, uuid7
from annotation.api.core.auth import ApiRequest
from annotation.api.core.bodies import MULTIPART_BODY
from annotation.api.core.identity import by_wire_id, find_public, wire_id
from annotation.api.core.paging import LARGEST_PAGE, OffsetPage
from annotation.api.core.values import Time, refuse_unknown
from annotation.api.langsmith.sessions import NoTags, find_project, wanted_metadata
from annotation.files.rows import read_rows
from annotation.files.source import Source
from annotation.intake.dataset_deletion import start_deleting_dataset
from annotation.results.exports.datasets import export_dataset
from annotation.results.exports.download import download
from annotation.traces.formats.values import as_dict
from annotation.traces.spellings import public_ids_of
from datasets_app import datasets
from datasets_app.comparisons import create_comparison
from datasets_app.examples import ExampleRecord, add_examples
from datasets_app.models import Dataset

router = Router(tags=["LangSmith: datasets"])

KEY_VALUE = "kv"
# Kept and handed back, but not acted on.
_PASSED_THROUGH = (
    "data_type",
    "inputs_schema_definition",
    "outputs_schema_definition",
    "transformations",
)
_SORTS = {
    "name": "name",
    "created_at": "created_at",
    "modified_at": "updated_at",
    "example_count": "example_count",
    "session_count": "session_count",
    "last_session_start_time": "last_session",
}


class DatasetChange(Schema):
    name: str | None = None
    description: str | None = None
    metadata: dict[str, Any] | None = None
    extra: dict[str, Any] | None = None
    data_type: Literal["kv", "llm", "chat"] | None = None
    inputs_schema_definition: dict[str, Any] | None = None
    outputs_schema_definition: dict[str, Any] | None = None
    transformations: list[dict[str, Any]] | None = None

    def columns(self, extra: dict[str, Any]) -> dict[str, Any]:
        """Null means unchanged."""
        columns = self.model_dump(include={"name", "description", "metadata"}, exclude_none=True)
        if self.extra and "metadata" in self.extra:
            columns.setdefault("metadata", as_dict(self.extra["metadata"]))
        if passed := self.model_dump(include=set(_PASSED_THROUGH), exclude_none=True):
            columns["extra"] = extra | passed
        return columns


class NewDataset(DatasetChange):
    name: str
    id: UUID | None = None
    tag_value_ids: NoTags = None


class DatasetFilters(Schema):
    id: list[UUID] = []
    name: str | None = None
    name_contains: str | None = None
    data_type: list[str] = []
    metadata: str | None = None


class DatasetQuery(DatasetFilters, OffsetPage):
    pass


class DatasetQueryV2(DatasetFilters):
    sort_by: str = Field("created_at", description=", ".join(_SORTS))
    sort_order: Literal["asc", "desc"] = "desc"
    page_size: int = Field(100, ge=1, le=LARGEST_PAGE)
    cursor: int = Field(0, ge=0, le=10**9)
    exclude: list[Literal["example_count"]] = []
    exclude_corrections_datasets: bool = Field(False, description="There are none here.")


class NewComparison(Schema):
    experiment_ids: list[UUID] = Field(min_length=1, max_length=100)
    id: UUID | None = None
    name: str | None = None
    description: str | None = None
    reference_dataset_id: UUID | None = None
    created_at: Time | None = None
    extra: dict[str, Any] | None = None


@router.post("/api/v1/datasets")
def create_dataset(request: ApiRequest, body: NewDataset) -> dict[str, Any]:
    """A name that is taken gives 409, unless the request repeats that dataset's id."""
    dataset = _repeated(request, body.id, body.name) or datasets.create_dataset(
        workspace=request.auth.workspace, public_id=str(body.id or ""), **body.columns({})
    )
    return _reply(find_dataset(request, wire_id(dataset), figures=True))


@router.post("/api/v1/datasets/upload", openapi_extra=MULTIPART_BODY)
def upload_dataset(request: ApiRequest) -> dict[str, Any]:
    """A new dataset from a table: `file`, `input_keys`, `output_keys`, and optionally `name`."""
    form, file = request.POST, request.FILES.get("file")
    input_keys, output_keys = form.getlist("input_keys"), form.getlist("output_keys")
    if file is None or not input_keys:
        raise Invalid("Send a “file”, and name its input columns in “input_keys”.")
    name = form.get("name") or PurePath(file.name or "").stem
    source = Source.from_bytes(file.name or "", file.read())
    source.max_bytes = settings.MAX_DECOMPRESSED_BYTES
    rows = [row.fields for row in read_rows(source)]
    for key in (*input_keys, *output_keys):
        if not any(key in row for row in rows):
            raise Invalid(f"The file has no column “{key}”.")
    dataset_id = as_uuid(form.get("id"))
    dataset = _repeated(request, dataset_id, name) or datasets.create_dataset(
        workspace=request.auth.workspace,
        name=name,
        public_id=str(dataset_id or ""),
        description=form.get("description", ""),
    )
    records = (
        ExampleRecord(
            inputs={key: row.get(key) for key in input_keys},
            outputs={key: row.get(key) for key in output_keys} or None,
            source_key=f"uploaded:{number}",
        )
        for number, row in enumerate(rows)
    )
    add_examples(dataset=dataset, records=records, actor=request.auth, update=False)
    return _reply(find_dataset(request, wire_id(dataset), figures=True))


@router.get("/api/v1/datasets")
def list_datasets(request: ApiRequest, query: Query[DatasetQuery]) -> list[dict[str, Any]]:
    """Newest first."""
    refuse_unknown(request.GET, DatasetQuery.model_fields)
    return [_reply(dataset) for dataset in query.of(_matching(request, query).order_by("-id"))]


@router.get("/api/v2/datasets", summary="List Datasets, Version 2")
def list_datasets_v2(request: ApiRequest, query: Query[DatasetQueryV2]) -> dict[str, Any]:
    """A dataset that has no value to sort by comes last."""
    refuse_unknown(request.GET, DatasetQueryV2.model_fields)
    if query.sort_by not in _SORTS:
        raise Invalid(f"sort_by is one of {', '.join(_SORTS)}.", "sort_by")
    order = getattr(F(_SORTS[query.sort_by]), query.sort_order)(nulls_last=True)
    end = query.cursor + query.page_size
    found = list(_matching(request, query).order_by(order, "id")[query.cursor : end + 1])
    return {
        "items": [_reply(each) | dict.fromkeys(query.exclude) for each in found[: query.page_size]],
        "next_cursor": str(end) if len(found) > query.page_size else None,
    }


def _matching(request: ApiRequest, query: DatasetFilters) -> QuerySet[Dataset]:
    found = _datasets(request)
    if query.id:
        found = found.filter(by_wire_id(request.auth.workspace_id, query.id))
    if query.name is not None:
        found = found.filter(name=query.name.strip())
    if query.name_contains:
        found = found.filter(name__icontains=query.name_contains)
    if query.metadata or query.data_type:
        wanted = wanted_metadata(query.metadata).items()
        found = found.filter(
            id__in=[
                pk
                for pk, metadata, extra in found.values_list("id", "metadata", "extra")
                if wanted <= metadata.items()
                and (not query.data_type or extra.get("data_type", KEY_VALUE) in query.data_type)
            ]
        )
    return _with_figures(found)


@router.get("/api/v1/datasets/{dataset_id}")
def read_dataset(request: ApiRequest, dataset_id: UUID) -> dict[str, Any]:
    return _reply(find_dataset(request, dataset_id, figures=True))


@router.patch("/api/v1/datasets/{dataset_id}")
def update_dataset(request: ApiRequest, dataset_id: UUID, body: DatasetChange) -> dict[str, Any]:
    dataset = find_dataset(request, dataset_id, figures=True)
    return _reply(datasets.update_dataset(dataset=dataset, **body.columns(dataset.extra)))


@router.delete("/api/v1/datasets/{dataset_id}")
def delete_dataset(request: ApiRequest, dataset_id: UUID) -> dict[str, Any]:
    """Deletes its examples too. Its experiments stay, as plain projects."""
    # A script may go on to create examples with the same ids, so the old ones must be gone.
    start_deleting_dataset(dataset=find_dataset(request, dataset_id), wait=True)
    return {}


@router.get("/api/v1/datasets/{dataset_id}/csv", summary="Export As CSV")
def export_csv(request: ApiRequest, dataset_id: UUID) -> StreamingHttpResponse:
    return download(export_dataset(dataset=find_dataset(request, dataset_id), format="csv"))


@router.get("/api/v1/datasets/{dataset_id}/jsonl", summary="Export As JSON Lines")
def export_jsonl(request: ApiRequest, dataset_id: UUID) -> StreamingHttpResponse:
    return download(export_dataset(dataset=find_dataset(request, dataset_id), format="jsonl"))


@router.get("/api/v1/datasets/{dataset_id}/openai_ft")
def export_for_fine_tuning(request: ApiRequest, dataset_id: UUID) -> StreamingHttpResponse:
    """OpenAI's chat format. Examples in which the assistant never speaks are left out."""
    return download(export_dataset(dataset=find_dataset(request, dataset_id), format="openai"))


@router.post("/api/v1/datasets/comparative")
def compare_experiments(request: ApiRequest, body: NewComparison) -> dict[str, Any]:
    """Scores name the comparison in `comparative_experiment_id`."""
    projects = [find_project(request, each) for each in body.experiment_ids]
    named = body.reference_dataset_id
    dataset = find_dataset(request, named) if named else projects[0].dataset
    if dataset is None:
        raise Invalid("Name the experiments’ dataset in “reference_dataset_id”.")
    comparison = create_comparison(
        dataset=dataset,
        public_id=str(body.id or uuid7()),
        experiment_refs=[project.public_id for project in projects],
        **body.model_dump(
            include={"name", "description", "created_at", "extra"}, exclude_none=True
        ),
    )
    return {
        "id": wire_id(comparison),
        "tenant_id": comparison.workspace_id,
        "name": comparison.name or None,
        "description": comparison.description or None,
        "reference_dataset_id": wire_id(dataset),
        "created_at": comparison.created_at,
        "modified_at": comparison.created_at,
        "extra": comparison.extra,
        "experiments_info": [{"id": wire_id(each), "name": each.name} for each in projects],
    }


def find_dataset(request: ApiRequest, dataset_id: UUID, *, figures: bool = False) -> Dataset:
    found = _datasets(request)
    return find_public(request, _with_figures(found) if figures else found, dataset_id)


def _repeated(request: ApiRequest, dataset_id: UUID | None, name: str) -> Dataset | None:
    refs = public_ids_of([dataset_id] if dataset_id else [])
    return _datasets(request).filter(public_id__in=refs, name=name.strip()).first()


def _datasets(request: ApiRequest) -> QuerySet[Dataset]:
    return Dataset.objects.filter(workspace=request.auth.workspace_id)


def _with_figures(found: QuerySet[Dataset]) -> QuerySet[Dataset]:
    return found.annotate(
        session_count=Count("experiments"), last_session=Max("experiments__created_at")
    )


def _reply(dataset: Any) -> dict[str, Any]:
    return {
        "id": wire_id(dataset),
        "tenant_id": dataset.workspace_id,
        "name": dataset.name,
        "description": dataset.description or None,
        "data_type": KEY_VALUE,
        "created_at": dataset.created_at,
        "modified_at": dataset.updated_at,
        "example_count": dataset.example_count,
        "session_count": dataset.session_count,
        "last_session_start_time": dataset.last_session,
        "metadata": dataset.metadata,
        **{name: dataset.extra[name] for name in _PASSED_THROUGH if name in dataset.extra},
    }
