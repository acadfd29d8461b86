"""A queue's items with their labels, streamed as CSV or JSON Lines."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from accounts.base.errors import Invalid
from annotation.files.spreadsheet import csv_chunks
from annotation.results.exports.jsonl import jsonl_chunks
from annotation.results.exports.preferences import preference_chunks
from annotation.results.exports.selection import Export
from annotation.results.exports.table import table_rows

__all__ = ["FORMATS", "Export", "ExportFile", "export_queue"]

FORMATS = ("csv", "jsonl", "preferences")


@dataclass
class ExportFile:
    name: str
    content_type: str
    chunks: Iterator[bytes]

    @classmethod
    def csv(cls, stem: str, rows: Iterable[Sequence[Any]]) -> "ExportFile":
        return cls(f"{stem}.csv", "text/csv; charset=utf-8", csv_chunks(rows))

    @classmethod
    def jsonl(cls, stem: str, chunks: Iterator[bytes]) -> "ExportFile":
        return cls(f"{stem}.jsonl", "application/x-ndjson", chunks)


def export_queue(export: Export, format: str) -> ExportFile:
    """Refuses at once, if at all; the chunks are made as they are read."""
    queue_id = export.queue.public_id
    if format == "csv":
        return ExportFile.csv(f"annotations_{queue_id}", table_rows(export))
    if format == "jsonl":
        return ExportFile.jsonl(f"annotations_{queue_id}", jsonl_chunks(export))
    if format == "preferences":
        return ExportFile.jsonl(f"preferences_{queue_id}", preference_chunks(export))
    raise Invalid(f"The format is one of {', '.join(FORMATS)}, not “{format}”.", "format")
