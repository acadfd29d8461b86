"""A dataset as a file: CSV, JSON Lines, or OpenAI's chat fine-tuning format."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from django.db.models import QuerySet

from accounts.base import exact_json
from accounts.base.errors import Invalid, NotFound
from annotation.files.spreadsheet import fitted_value
from annotation.results.exports import ExportFile
from annotation.transcript.openai_format import to_openai_messages, to_openai_tools
from annotation.transcript.parts import ASSISTANT
from datasets_app.export import example_batches, record_of, table_rows
from datasets_app.models import Dataset, Example

DATASET_FORMATS = ("csv", "jsonl", "openai")
Part = TypeVar("Part")


def export_dataset(
    *, dataset: Dataset, format: str, examples: QuerySet[Example] | None = None
) -> ExportFile:
    """All of its examples, or just `examples`."""
    examples = dataset.examples.live() if examples is None else examples
    if format == "csv":
        rows = ([*map(fitted_value, row)] for row in table_rows(examples))
        return ExportFile.csv(dataset.name, _whole(dataset, rows))
    if format == "jsonl":
        return ExportFile.jsonl(dataset.name, _whole(dataset, _lines(examples, record_of)))
    if format == "openai":
        chats = _whole(dataset, _lines(examples, _training_chat))
        return ExportFile.jsonl(f"{dataset.name}.openai", chats)
    raise Invalid(f"The format is one of {', '.join(DATASET_FORMATS)}, not “{format}”.", "format")


def _whole(dataset: Dataset, parts: Iterator[Part]) -> Iterator[Part]:
    """Break the download off if the dataset went meanwhile. A part of it would pass for all."""
    yield from parts
    if not Dataset.objects.filter(pk=dataset.pk).exists():
        raise NotFound(f"The dataset “{dataset}” was deleted during its export.")


def _lines(examples: QuerySet[Example], convert: Callable[[Example], Any]) -> Iterator[bytes]:
    for batch in example_batches(examples):
        yield exact_json.as_lines(map(exact_json.dumps, filter(None, map(convert, batch))))


def _training_chat(example: Example) -> dict[str, Any] | None:
    """None for a conversation in which the assistant never speaks: it would teach nothing."""
    messages = to_openai_messages(example.inputs, example.outputs)
    while messages and messages[-1]["role"] != ASSISTANT:
        messages.pop()
    if len(messages) < 2:
        return None
    tools = to_openai_tools(example.inputs)
    return {"messages": messages, "tools": tools} if tools else {"messages": messages}
