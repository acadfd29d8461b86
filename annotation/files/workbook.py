"""Cells from an Excel workbook, as the text that its CSV would hold."""

import datetime as dt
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
from annotation.files.headers import Cells, known_names
from annotation.files.source import Source, record_too_large, shown, shown_all
from annotation.files.tables import head_of, is_blank
from annotation.files.workbook_size import check_workbook_size

# Each sheet that is tried is loaded whole, however little it holds.
SHEETS_TRIED = 20


def workbook_cells(source: Source) -> Iterator[Cells]:
    with source.copy() as copy:
        try:
            check_workbook_size(copy)
            copy.seek(0)
            with CalamineWorkbook.from_filelike(copy) as workbook:
                yield from _sheet(source, workbook)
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


def _sheet(source: Source, workbook: CalamineWorkbook) -> Iterator[Cells]:
    sheets = [one for one in workbook.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    source.found.sheets = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
    wanted = source.layout.sheet
    if not wanted:
        return _best_sheet(source, workbook)
    # Excel itself does not tell two sheets apart by case.
    for sheet in sheets:
        if sheet.name.strip().casefold() == wanted.strip().casefold():
            source.found.sheet = sheet.name
            return _cells(workbook.get_sheet_by_name(sheet.name), source)
    there = shown_all(source.found.sheets, SHEETS_TRIED)
    raise Invalid(f"The workbook has no sheet {shown(wanted)}. It has {there}.", "sheet")


def _best_sheet(source: Source, workbook: CalamineWorkbook) -> Iterator[Cells]:
    """The first visible sheet with known column names, else the first with more than a title."""
    titles = source.found.sheets
    best: Iterator[Cells] = iter(())
    best_rank = 0
    for title in titles[:SHEETS_TRIED]:
        table = _cells(workbook.get_sheet_by_name(title), source)
        head = head_of(table)
        known = any(map(known_names, head))
        if (rank := 3 if known else min(len(head), 2)) > best_rank:
            source.found.sheet, best, best_rank = title, chain(head, table), rank
        if known:
            break
    if not best_rank and len(titles) > SHEETS_TRIED:
        raise Invalid(f"The first {SHEETS_TRIED} sheets are empty. Choose the sheet (--sheet).")
    if best_rank and len(titles) > 1:
        others = [title for title in titles if title != source.found.sheet]
        source.notice(
            f"Only the sheet {shown(source.found.sheet)} was read, not {shown_all(others, 5)}. "
            "To import another, choose it (--sheet)."
        )
    return best


def _cells(sheet: CalamineSheet, source: Source) -> Iterator[Cells]:
    if sheet.start is None:
        return
    # The library leaves out empty columns on the left, which count when columns go by number.
    margin = [""] * sheet.start[1] if source.layout.header_row == 0 else []
    for line, row in enumerate(sheet.iter_rows(), start=1):
        values = margin + [value if isinstance(value, str) else _text(value) for value in row]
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
