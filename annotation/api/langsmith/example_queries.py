"""Finding examples, now or as of an earlier version, and writing them as LangSmith does."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from ninja import Field
from pydantic import TypeAdapter, ValidationError

from accounts.base.bulk import batched, id_batches
from accounts.base.errors import Invalid, NotFound
from accounts.base.text import storable
from annotation.api.core.attachments import attachment_link
from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import by_wire_id, wire_id
from annotation.api.core.paging import OffsetPage
from annotation.api.core.values import Time
from annotation.api.langsmith.datasets import find_dataset
from annotation.api.langsmith.run_ids import ids_of_targets
from annotation.api.langsmith.run_replies import as_object
from annotation.api.langsmith.sessions import wanted_metadata
from annotation.search.parser import parse
from annotation.search.syntax import Comparison, Expression, Junction, Wrapper
from annotation.traces.targets import Target
from datasets_app.examples import search_examples
from datasets_app.models import Dataset, Example, ExampleAttachment
from datasets_app.splits import splits_of
from datasets_app.versions import LATEST, present_at, rewind, tags_of

Test = Callable[[dict[str, Any]], bool]

_TIME = TypeAdapter(Time)
# Only filters on examples have this function.
_EXISTS = re.compile(r"(^|[(,])\s*exists\(\s*metadata\s*,")


class ExampleQuery(OffsetPage):
    dataset: UUID | None = None
    id: list[UUID] = []
    as_of: str | None = None
    splits: list[str] = []
    metadata: str | None = None
    filter: str | None = None
    full_text_contains: list[str] = Field(default=[], max_length=20)
    select: list[str] = []


def moment_of(dataset: Dataset | None, as_of: str | None) -> datetime | None:
    """The time that a tag or a timestamp stands for. None is now."""
    if not as_of or as_of == LATEST:
        return None
    if dataset and (tagged := tags_of(dataset).get(as_of)):
        return tagged
    try:
        return _TIME.validate_python(as_of)
    except ValidationError:
        raise NotFound(f"“{as_of}” is neither a time nor a tag of this dataset.") from None


def stored_examples(request: ApiRequest, ids: Collection[UUID]) -> dict[UUID, Example]:
    """The examples that exist under these ids, including deleted ones."""
    found = {}
    for batch in batched(ids):
        rows = Example.objects.filter(by_wire_id(request.auth.workspace_id, batch))
        for example in rows.select_related("dataset"):
            found[example.id] = found[wire_id(example)] = example
    return {each: found[each] for each in ids if each in found}


def find_examples(
    request: ApiRequest, ids: Collection[UUID], dataset: Dataset | None = None
) -> dict[UUID, Example]:
    found = stored_examples(request, ids)
    for each in ids:
        example = found.get(each)
        is_gone = not example or example.deleted_at or example.dataset.deleted_at
        if is_gone or (dataset and found[each].dataset_id != dataset.id):
            place = f"the dataset “{dataset}”" if dataset else "your workspace"
            raise NotFound(f"There is no example {each} in {place}.")
    return found


def query_examples(request: ApiRequest, query: ExampleQuery) -> list[Example]:
    """In the order of adding, so that examples added meanwhile do not shift the pages."""
    workspace_id = request.auth.workspace_id
    if not (query.dataset or query.id):
        raise Invalid("Name a “dataset”, or examples by “id”.")
    dataset = find_dataset(request, query.dataset) if query.dataset else None
    found = dataset.examples.all() if dataset else Example.objects.of_live_datasets()
    if query.id:
        found = found.filter(by_wire_id(workspace_id, query.id))
    if dataset is None and query.as_of and (first := found.select_related("dataset").first()):
        dataset = first.dataset
    moment = moment_of(dataset, query.as_of)
    for text in query.full_text_contains:
        if dataset is None or moment:
            raise Invalid("full_text_contains needs a “dataset”, as it is now.")
        found = found & search_examples(dataset, storable(text))
    start, end = query.offset, query.offset + query.limit
    if tests := _tests(query):
        held = metadata_in_order(found, moment)
        passing = (pk for pk, metadata in held if all(test(metadata) for test in tests))
        ids = list(islice(passing, start, end))
    else:
        present = found.filter(present_at(moment)).order_by("id")
        ids = list(present.values_list("id", flat=True)[start:end])
    examples = list(Example.objects.filter(pk__in=ids).select_related("dataset").order_by("id"))
    rewind(examples, moment)
    return examples


def metadata_in_order(
    examples: QuerySet[Example], moment: datetime | None
) -> Iterator[tuple[UUID, dict[str, Any]]]:
    """Each example's id and metadata.

    The database stores metadata as text, so filters on it are applied in Python.
    """
    for ids in id_batches(examples.filter(present_at(moment)), 1000):
        batch = Example.objects.filter(pk__in=ids).order_by("id").only("metadata", "updated_at")
        rewind(batch, moment)
        yield from ((example.id, example.metadata) for example in batch)


def _tests(query: ExampleQuery) -> list[Test]:
    tests: list[Test] = []
    if splits := set(query.splits):
        tests.append(lambda metadata: not splits.isdisjoint(splits_of(metadata)))
    if wanted := wanted_metadata(query.metadata):
        tests.append(lambda metadata: _holds(metadata, wanted))
    if expression := parse(_EXISTS.sub(r"\1eq(metadata_key,", query.filter or "")):
        tests.append(_test_of(expression))
    return tests


def _test_of(expression: Expression) -> Test:
    match expression:
        case Comparison("has", "metadata", dict(wanted)):
            return lambda metadata: _holds(metadata, wanted)
        case Comparison("eq", "metadata_key", key):
            return lambda metadata: key in metadata
        case Wrapper("not", part):
            test = _test_of(part)
            return lambda metadata: not test(metadata)
        case Junction(operator, parts):
            tests, combine = [*map(_test_of, parts)], all if operator == "and" else any
            return lambda metadata: combine(test(metadata) for test in tests)
    raise Invalid(
        "Examples are filtered with has(metadata, …), exists(metadata, …), and, or, not.", "filter"
    )


def _holds(value: Any, wanted: Any) -> bool:
    if isinstance(wanted, dict) and isinstance(value, dict):
        return all(key in value and _holds(value[key], each) for key, each in wanted.items())
    if isinstance(wanted, list) and isinstance(value, list):
        return all(any(_holds(held, each) for held in value) for each in wanted)
    return bool(value == wanted) and isinstance(value, bool) == isinstance(wanted, bool)


def example_replies(
    request: ApiRequest, examples: Sequence[Example], *, attachments: bool = True
) -> list[dict[str, Any]]:
    """Without `attachments`, the links are left out. Clients download every file that is linked."""
    sources = {each: Target(each.source_trace_ref, each.source_run_ref) for each in examples}
    run_ids = ids_of_targets(request.auth.workspace_id, set(sources.values()))
    links: dict[UUID, dict[str, Any]] = defaultdict(dict)
    files = ExampleAttachment.objects.filter(example__in=examples if attachments else [])
    for file in files.defer("data").order_by("id"):
        links[file.example_id][f"attachment.{file.name}"] = {
            "presigned_url": attachment_link(request, file.id),
            "mime_type": file.content_type,
        }
    return [
        {
            "id": wire_id(example),
            "dataset_id": wire_id(example.dataset),
            "inputs": as_object(example.inputs, "input") or {},
            "outputs": as_object(example.outputs, "output"),
            "metadata": example.metadata,
            "created_at": example.created_at,
            "modified_at": example.updated_at,
            "source_run_id": run_ids[sources[example]][0],
            "attachment_urls": links.get(example.id),
        }
        for example in examples
    ]
