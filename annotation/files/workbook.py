"""Cells from an Excel workbook, as the text that its CSV would hold."""

import datetime as dt
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import IO

from django.conf import settings
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from accounts.base.errors import Invalid, TooLarge
from accounts.base.text import megabytes
from annotation.files.source import CHUNK_BYTES, Source, record_too_large, shown
from annotation.files.tables import Cells, head_of, is_blank, known_names

# The library holds a sheet as a full grid, empty cells included, so two far-apart cells can fill
# memory.
MAX_GRID_CELLS = 5_000_000
CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})([0-9]{1,10})["']""")
USE_CSV = "Save the sheet as CSV, which is read a row at a time."


def workbook_cells(source: Source) -> Iterator[Cells]:
    with tempfile.TemporaryFile() as copy:
        copy.writelines(source.chunks())
        try:
            _check_size(copy)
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


def _check_size(file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise Invalid(
                "This is a zip archive, not an Excel workbook. Unpack it, or save the sheet as "
                "XLSX or CSV."
            )
        parts = [part for part in archive.infolist() if not part.filename.startswith("xl/media/")]
        if sum(part.file_size for part in parts) > settings.MAX_DECOMPRESSED_BYTES:
            limit = megabytes(settings.MAX_DECOMPRESSED_BYTES)
            raise TooLarge(
                f"Unpacked, the workbook is larger than {limit} "
                f"(TRACEJURY_MAX_DECOMPRESSED_BYTES). {USE_CSV}"
            )
        for part in parts:
            # Reading each part to its end also proves the size that the archive claims for it.
            with archive.open(part) as content:
                if _grid_size(content) > MAX_GRID_CELLS and "worksheets/" in part.filename:
                    raise TooLarge(f"A sheet spans more than {MAX_GRID_CELLS:,} cells. {USE_CSV}")


def _grid_size(sheet: IO[bytes]) -> int:
    rows = columns = 0
    tail = b""
    while chunk := sheet.read(CHUNK_BYTES):
        if addresses := CELL_ADDRESS.findall(tail + chunk):
            letters, numbers = zip(*addresses, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
        tail = chunk[-32:]
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum(
        (letter - ord("A") + 1) * 26**place
        for place, letter in enumerate(reversed(letters.upper()))
    )


def _best_sheet(source: Source, workbook: CalamineWorkbook) -> Iterator[Cells]:
    """The first visible sheet with known column names, else the first with anything on it."""
    titles = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    best: tuple[str, Iterator[Cells]] | None = None
    for title in titles:
        table = _cells(workbook.get_sheet_by_name(title))
        head = head_of(table)
        known = any(map(known_names, head))
        if head and (known or best is None):
            best = (title, chain(head, table))
        if known:
            break
    if best is None:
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
