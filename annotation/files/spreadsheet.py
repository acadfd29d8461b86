"""Writing CSV that a spreadsheet opens as it was meant."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from accounts.base import exact_json
from accounts.base.text import storable

# Without this mark Excel reads UTF-8 as the local code page.
_BYTE_ORDER_MARK = "\ufeff"
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
# Excel spills a cell of more than 32,767 UTF-16 units into the next row.
_LONGEST_CELL = 32_000
_CHUNK_BYTES = 64 * 1024


def csv_chunks(rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    """The first row, the header, is sent at once."""
    chunk = bytearray(_BYTE_ORDER_MARK.encode())
    for number, row in enumerate(rows):
        line = ",".join(["" if value is None else _quoted(cell(value)) for value in row])
        # A row of one empty cell must not pass for a blank line.
        chunk += f"{line}\r\n".encode() if line or not row else b'""\r\n'
        if number == 0 or len(chunk) > _CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


def _quoted(text: str) -> str:
    """Quote a cell as `csv.writer` does. That goes character by character, and is far slower."""
    if '"' in text:
        return '"' + text.replace('"', '""') + '"'
    return f'"{text}"' if "," in text or "\n" in text or "\r" in text else text


def cell(value: Any) -> str:
    """Text that would run as a formula gets a leading apostrophe. Lists and objects are JSON."""
    if value is None:
        return ""
    if not isinstance(value, str):
        return exact_json.dumps(value)
    is_formula = value.startswith(("\t", "\r")) or value.lstrip().startswith(_FORMULA_STARTS)
    return storable(f"'{value}" if is_formula else value)


def unguarded(text: str) -> str:
    """The text without the apostrophe that `cell` puts before a formula."""
    return text[1:] if text.startswith("'") and cell(text[1:]) == text else text


def fitted_value(value: Any) -> Any:
    """As `fitted`, for a value of any kind."""
    if isinstance(value, dict | list):
        value = exact_json.dumps(value)
    return fitted(value) if isinstance(value, str) else value


def fitted(text: str) -> str:
    """Cut text that no spreadsheet cell can hold, and say so in it."""
    if len(text) * 2 <= _LONGEST_CELL:
        return text
    units = text.encode("utf-16-le", "replace")
    if len(units) <= _LONGEST_CELL * 2:
        return text
    start = units[: _LONGEST_CELL * 2].decode("utf-16-le", "ignore")
    return f"{start}\n[Cut to fit a cell. JSON Lines has all {len(text):,} characters.]"
