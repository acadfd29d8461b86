"""From bytes to text, in whatever encoding the file was saved."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TextIO

import charset_normalizer

from annotation.files.source import Source, bad_line

# UTF-32 first: its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What Excel's plain "CSV" means on Windows outside Western Europe and the Americas.
OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "cp950"]
GLANCE_CHUNKS = 16
SAMPLE_BYTES = 64 * 1024
HIGH_RUN = re.compile(rb"[\x80-\xff]+")
RESAVE = "Save the file as UTF-8 and try again."


@contextmanager
def open_text(source: Source, *, newline: str | None = "") -> Iterator[TextIO]:
    source.encoding = source.encoding or _find_encoding(source)
    with source.open() as stream:
        errors = "replace" if source.glance else "strict"
        yield io.TextIOWrapper(stream, source.encoding, errors, newline)


def _find_encoding(source: Source) -> str:
    """Judged on the whole file, since the first accent may come on the last line."""
    declared = _declared_encoding(source.head())
    encoding = declared or "utf-8"
    line = _first_undecodable_line(source, encoding)
    if line is None:
        return encoding
    if declared:
        name = encoding.removesuffix("-sig").upper()
        raise bad_line(
            line, f"the file begins as {name}, but is damaged or cut short here. {RESAVE}"
        )
    encoding = _guess_code_page(_sample_beyond_ascii(source), line)
    line = _first_undecodable_line(source, encoding)
    if line is not None:
        raise bad_line(line, f"this is not text in any encoding that could be recognised. {RESAVE}")
    if encoding != "cp1252":
        source.notice(
            f"The file is not UTF-8 and was read as {encoding}. If it looks wrong, save it as "
            "UTF-8."
        )
    return encoding


def _declared_encoding(head: bytes) -> str:
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""


def _first_undecodable_line(source: Source, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for number, chunk in enumerate(source.chunks()):
            line += decoder.decode(chunk).count("\n")
            if source.glance and number == GLANCE_CHUNKS:
                return None
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    return None


def _sample_beyond_ascii(source: Source) -> bytes:
    chunks = islice(source.chunks(), GLANCE_CHUNKS + 1 if source.glance else None)
    lines = (line for chunk in chunks if not chunk.isascii() for line in chunk.split(b"\n"))
    sample = bytearray()
    for line in islice((line for line in lines if not line.isascii()), 2000):
        sample += line + b"\n"
        if len(sample) > SAMPLE_BYTES:
            break
    return bytes(sample)


def _guess_code_page(sample: bytes, line: int) -> str:
    runs = HIGH_RUN.findall(sample)
    long_runs = [run for run in runs if len(run) > 1]
    if long_runs and sum(map(_is_utf8, long_runs)) >= max(1, len(long_runs) * 0.75):
        # Reading this as a code page would garble all of the text that is right.
        raise bad_line(line, f"this is not UTF-8, although other parts of the file are. {RESAVE}")
    # In Western text, accents and curly quotes stand among plain letters; other scripts form runs.
    if sum(len(run) for run in runs if len(run) > 2) <= sum(map(len, runs)) / 3:
        return "cp1252"
    guess = charset_normalizer.from_bytes(sample, cp_isolation=OTHER_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _is_utf8(run: bytes) -> bool:
    return "\ufffd" not in run.decode("utf-8", "replace")
