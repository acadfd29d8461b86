"""A dataset as a file: CSV, JSON Lines, or OpenAI's chat fine-tuning format."""

from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import QuerySet

from accounts.base import exact_json
from accounts.base.errors import Invalid
from annotation.files.spreadsheet import fitted_value
from annotation.results.exports import ExportFile
from annotation.transcript.openai_format import to_openai_messages, to_openai_tools
from annotation.transcript.parts import ASSISTANT
from datasets_app.export import example_batches, record_of, table_rows
from datasets_app.models import Dataset, Example

DATASET_FORMATS = ("csv", "jsonl", "openai")


def export_dataset(
    *, dataset: Dataset, format: str, examples: QuerySet[Example] | None = None
) -> ExportFile:
    """All of its examples, or just `examples`."""
    examples = dataset.examples.live() if examples is None else examples
    if format == "csv":
        rows = ([*map(fitted_value, row)] for row in table_rows(examples))
        return ExportFile.csv(dataset.name, rows)
    if format == "jsonl":
        return ExportFile.jsonl(dataset.name, _lines(examples, record_of))
    if format == "openai":
        return ExportFile.jsonl(f"{dataset.name}.openai", _lines(examples, _training_chat))
    raise Invalid(f"The format is one of {', '.join(DATASET_FORMATS)}, not “{format}”.", "format")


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
