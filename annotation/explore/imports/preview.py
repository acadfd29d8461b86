"""An upload's first records, drawn as reviewers will see them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from django.utils.safestring import SafeString, mark_safe

from accounts.base.text import MAX_NAME_LENGTH, storable
from annotation.files.fields import Fields, field_names, likely_pair, recognise_fields
from annotation.files.records import Record, records_of
from annotation.files.source import Row
from annotation.files.survey import first_rows, likely_id
from annotation.intake.importing.files import export_format
from annotation.intake.importing.trace_exports import converted
from annotation.intake.models import Upload
from annotation.intake.uploads import upload_source
from annotation.traces.display.content import note_html
from annotation.traces.display.pair import columns_html
from annotation.transcript.exchange import read_exchange, split_shared
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.entries import entries_html

SHOWN_RECORDS = 3
SHOWN_CHARACTERS = 20_000
MOST_FIELDS = 200


@dataclass
class Card:
    line: int
    id: str
    models: list[str]
    details: list[str]
    html: SafeString


class Glance:
    """What the beginning of an upload tells. Raises a Refusal if that cannot be read."""

    def __init__(self, upload: Upload) -> None:
        source = upload_source(upload, glance=True)
        self.rows: list[Row] = first_rows(source)
        self.notices = source.notices
        self.stem = (source.stem or source.name)[:MAX_NAME_LENGTH]
        self.export = export_format(self.rows, Fields())
        self.fields = field_names(self.rows)[:MOST_FIELDS]
        self.names = [storable(name) for name in self.fields]
        self.has_pair = not self.export and bool(likely_pair(self.fields))

    @property
    def id_suggestion(self) -> str:
        name = likely_id(self.rows)
        return f"Automatic ({name})" if name else "Automatic (none found)"

    def recognised(self, *, pair: bool = False, references: bool = False) -> Fields:
        chosen = Fields(pair=likely_pair(self.fields), outputs=[]) if pair else Fields()
        return recognise_fields(self.rows, chosen, references=references)

    def positions(self, fields: Sequence[str] | None) -> list[str]:
        return [str(self.fields.index(name)) for name in fields or () if name in self.fields]

    def names_at(self, positions: Iterable[str]) -> list[str]:
        by_position = {str(position): name for position, name in enumerate(self.fields)}
        return [by_position[position] for position in positions if position in by_position]

    def records(self, chosen: Fields, *, references: bool) -> list[list[Record]]:
        if self.export:
            return self._runs()
        fields = recognise_fields(self.rows, chosen, references=references)
        fields = replace(fields, id=likely_id(self.rows)) if fields.id is None else fields
        return [records_of(row, fields) for row in self.rows[:SHOWN_RECORDS]]

    def _runs(self) -> list[list[Record]]:
        """Runs stand in for traces, which are whole only once all of the file is in."""
        runs: dict[str, Record] = {}
        ranks: dict[str, int] = {}
        for row in self.rows:
            for run in converted(row).runs:
                record = runs.setdefault(run.run_ref, Record(row.line, "", {}, None, {}, row.size))
                record.inputs, record.outputs = (
                    record.inputs or run.inputs,
                    record.outputs or run.outputs,
                )
                ranks.setdefault(
                    run.run_ref, 0 if run.is_root else 1 if run.run_type == "llm" else 2
                )
        telling = [
            ref
            for ref in sorted(runs, key=ranks.__getitem__)
            if runs[ref].inputs or runs[ref].outputs
        ]
        return [[runs[ref]] for ref in telling[:1]]


def canvas_for(url: str, position: int) -> Canvas:
    return Canvas(f"{url}&record={position}", budget=SHOWN_CHARACTERS)


def record_html(sides: Sequence[Record], canvas: Canvas) -> str:
    exchanges = [read_exchange(record.inputs, record.outputs) for record in sides]
    if len(exchanges) == 1:
        return entries_html(exchanges[0].entries, canvas) or note_html(
            "Nothing to show yet. Choose its fields."
        )
    shared, *own = split_shared(*exchanges)
    html = entries_html(shared, canvas)
    columns = [
        entries_html(sent + each.received, canvas)
        for sent, each in zip(own, exchanges, strict=True)
    ]
    return html + columns_html(columns)


def cards(records: Sequence[list[Record]], parts_url: str) -> list[Card]:
    return [
        Card(
            line=sides[0].line,
            id=sides[0].id,
            models=[record.model for record in sides if record.model],
            details=[storable(name) for name in sides[0].metadata][:12],
            html=mark_safe(record_html(sides, canvas_for(parts_url, position))),
        )
        for position, sides in enumerate(records)
    ]
