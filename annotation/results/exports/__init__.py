"""A queue's items with their labels, streamed as CSV or JSON Lines."""

from collections.abc import Iterator
from dataclasses import dataclass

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


def export_queue(export: Export, format: str) -> ExportFile:
    """Refuses at once, if at all; the chunks are made as they are read."""
    queue_id, lines = export.queue.public_id, "application/x-ndjson"
    if format == "csv":
        chunks = csv_chunks(table_rows(export))
        return ExportFile(f"annotations_{queue_id}.csv", "text/csv; charset=utf-8", chunks)
    if format == "jsonl":
        return ExportFile(f"annotations_{queue_id}.jsonl", lines, jsonl_chunks(export))
    if format == "preferences":
        return ExportFile(f"preferences_{queue_id}.jsonl", lines, preference_chunks(export))
    raise Invalid(f"The format is one of {', '.join(FORMATS)}, not “{format}”.", "format")
