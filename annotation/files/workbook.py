"""Cells from an Excel workbook, as the text that its CSV would hold."""

import datetime as dt
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain

from django.conf import settings
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from accounts.base.errors import Invalid
from annotation.files.source import Source, record_too_large, shown
from annotation.files.tables import Cells, head_of, is_blank, known_names
from annotation.files.workbook_size import check_workbook_size

# Each sheet that is tried is loaded whole, however little it holds.
SHEETS_TRIED = 20


def workbook_cells(source: Source) -> Iterator[Cells]:
    with tempfile.TemporaryFile() as copy:
        copy.writelines(source.chunks())
        try:
            check_workbook_size(copy)
            copy.seek(0)
            with CalamineWorkbook.from_filelike(copy) as workbook:
                yield from _best_sheet(source, workbook)
        except (
            CalamineError,
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            RuntimeError,
            ValueError,
        ) as error:
            raise Invalid(f"The workbook is damaged and cannot be read ({error}).") from error


def _best_sheet(source: Source, workbook: CalamineWorkbook) -> Iterator[Cells]:
    """The first visible sheet with known column names, else the first with anything on it."""
    titles = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    best: tuple[str, Iterator[Cells]] | None = None
    for title in titles[:SHEETS_TRIED]:
        table = _cells(workbook.get_sheet_by_name(title))
        head = head_of(table)
        known = any(map(known_names, head))
        if head and (known or best is None):
            best = (title, chain(head, table))
        if known:
            break
    if best is None:
        if len(titles) > SHEETS_TRIED:
            raise Invalid(f"The first {SHEETS_TRIED} sheets are empty. Move the data to the first.")
        return iter(())
    if len(titles) > 1:
        source.notice(
            f"Only the sheet {shown(best[0])} was read. To import another, save it as its own file."
        )
    return best[1]


def _cells(sheet: CalamineSheet) -> Iterator[Cells]:
    if sheet.start is None:
        return
    for line, row in enumerate(sheet.iter_rows(), start=1):
        values = [value if isinstance(value, str) else _text(value) for value in row]
        if sum(map(len, values)) > settings.MAX_PAYLOAD_BYTES:
            raise record_too_large(line)
        if not is_blank(values):
            yield Cells(line, values)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e17:
        return str(int(value))
    if isinstance(value, dt.datetime):
        return value.isoformat(sep=" ")
    return str(value)
