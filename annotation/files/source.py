"""A file's bytes, and the rows that the readers make of them."""

import gzip
import io
import posixpath
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from django.conf import settings

from accounts.base.errors import Invalid, Refusal, TooLarge
from accounts.base.text import megabytes

CHUNK_BYTES = 256 * 1024
GZIP_MAGIC = b"\x1f\x8b"
JOINERS = "\u200c\u200d"  # Not printable, but part of Persian words and of emoji.
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson", ".traj")
KNOWN_SUFFIXES = {
    *JSON_SUFFIXES, ".csv", ".tsv", ".tab", ".txt", ".xlsx", ".parquet",
    ".zip", ".eval", ".tar", ".tgz",
}  # fmt: skip

MOST_NOTICES_OF_PARTS = 20


class Row(NamedTuple):
    """One entry of a file, before anyone has decided what its fields mean."""

    line: int
    """In a Parquet file, the row's number."""
    fields: dict[str, Any]
    size: int
    """In characters, as it stands in the file."""


@dataclass(frozen=True)
class Layout:
    """Where a person says that a file's rows are. None leaves it to the reader.

    A choice that does not apply to the file's format is ignored.
    """

    records: str | None = None
    """The dotted path of a JSON document's records.

    "" takes the top-level values as they are. "." is a document whose own values are the records,
    or the columns of a table.
    """
    sheet: str | None = None
    header_row: int | None = None
    """A line number from 1. With 0 there is no header: the columns are "column 1" and so on."""


@dataclass
class Found:
    """Where the rows were found. It is filled in by the time the first row is read."""

    records: str = ""
    """The dotted path of the records in a JSON document, or "" if nothing was unwrapped."""
    lists: list[str] = field(default_factory=list)
    """The paths that could hold records, the likeliest first."""
    other_lists: str = ""
    """The notice that other lists of records were not read, if one was given."""
    outer: dict[str, Any] = field(default_factory=dict)
    """What the document holds beside its records, as far as that is small."""
    sheet: str = ""
    sheets: list[str] = field(default_factory=list)
    header_row: int | None = None
    """The header's line; 0 for a table without one, and None for a file that is no table."""


@dataclass
class Source:
    """A file that can be read several times: once to check it, once to store it."""

    name: str
    open_raw: Callable[[], IO[bytes]]
    max_bytes: int | None = None
    """The limit on its size once decompressed."""
    glance: bool = False
    """Only its beginning matters, as for a preview."""
    notices: list[str] = field(default_factory=list)
    """What the readers left out or had to assume."""
    encoding: str = ""
    """Remembered, because finding it takes a pass over the file."""
    most_rows: int | None = None
    """Reading stops after this many, or sooner if they are long, and then sets `was_cut`."""
    was_cut: bool = False
    layout: Layout = Layout()
    found: Found = field(default_factory=Found)
    outline: Any = field(default=None, repr=False)
    """What is known of a JSON document. Remembered, as the encoding is."""
    folder: Path | None = None
    """Set if this is a folder, which has parts but no bytes."""
    within: "Source | None" = field(default=None, repr=False)
    """The archive or folder that this is a part of."""
    unpacked: int = 0
    """How many bytes the file is known to hold so far, including those of its parts."""

    @classmethod
    def from_path(cls, path: Path) -> "Source":
        if path.is_dir():
            return cls(path.resolve().name, io.BytesIO, folder=path)
        return cls(path.name, lambda: path.open("rb"))

    @classmethod
    def from_bytes(cls, name: str, data: bytes) -> "Source":
        return cls(name, lambda: io.BytesIO(data))

    @property
    def suffix(self) -> str:
        return suffix_of(self.name)

    @property
    def stem(self) -> str:
        """The name without its format, so that "gpt-3.5.jsonl.gz" gives "gpt-3.5"."""
        name = self._unzipped_name
        # A trajectory's project has ".traj" in its name, by which a second import finds it.
        return name[: -len(self.suffix)] if self.suffix in KNOWN_SUFFIXES - {".traj"} else name

    @property
    def _unzipped_name(self) -> str:
        return self.name[:-3] if self.name.lower().endswith(".gz") else self.name

    def notice(self, text: str) -> None:
        if self.within and len(self.notices) >= MOST_NOTICES_OF_PARTS:
            text = "There are more warnings about single files, which are not listed."
        elif self.within:
            text = f"In {shown(self.name, 200)}: {text}"
        if text not in self.notices:
            self.notices.append(text)

    def forget_unpacked(self) -> None:
        """Reset the unpacked size before the parts are listed again, so none is counted twice."""
        counted, holder = self.unpacked, cast(Source | None, self)
        while holder:
            holder.unpacked -= counted
            holder = holder.within

    def retract(self, notice: str) -> None:
        if notice:
            self.notices[:] = [each for each in self.notices if not each.endswith(notice)]

    def count_unpacked(self, size: int) -> None:
        """Note that the file holds at least `size` bytes. An archive's parts share one limit."""
        if (more := size - self.unpacked) > 0:
            self.unpacked = size
            if self.within:
                self.within.count_unpacked(self.within.unpacked + more)
        if self.max_bytes is not None and size > self.max_bytes:
            raise TooLarge(
                f"Unpacked, the file is larger than {megabytes(self.max_bytes)}, the limit "
                "for an upload. The command `tracejury import` has no such limit."
            )

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content, decompressed if need be."""
        with self.open_raw() as raw:
            gzipped = raw.read(2) == GZIP_MAGIC
            raw.seek(0)
            if not gzipped:
                yield raw
                return
            try:
                with _Unzipped(raw, self) as unzipped:
                    yield cast(IO[bytes], unzipped)
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise Invalid(f"The gzip file is damaged or cut short ({error}).") from error

    def head(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def chunks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from iter(lambda: stream.read(CHUNK_BYTES), b"")

    def open_seekable(self) -> IO[bytes]:
        """The content, for a reader that jumps about in it. What is compressed is copied."""
        raw = self.open_raw()
        is_packed = self.within is not None and self.within.folder is None
        if not is_packed and raw.read(2) != GZIP_MAGIC:
            raw.seek(0)
            return raw
        raw.close()
        return self.copy()

    def copy(self) -> IO[bytes]:
        """The content in a temporary file, which the caller closes."""
        with ExitStack() as on_failure:
            copy = on_failure.enter_context(tempfile.TemporaryFile())
            copy.writelines(self.chunks())
            copy.seek(0)
            on_failure.pop_all()
        return copy


class _Unzipped(gzip.GzipFile):
    def __init__(self, raw: IO[bytes], source: Source) -> None:
        super().__init__(fileobj=raw, mode="rb")
        self._source = source

    def read(self, size: int | None = -1) -> bytes:
        return self._within_limit(super().read(size))

    def read1(self, size: int = -1) -> bytes:
        return self._within_limit(super().read1(size))

    def _within_limit(self, data: bytes) -> bytes:
        self._source.count_unpacked(self.tell())
        return data


def suffix_of(name: str) -> str:
    """In lower case, and ".csv" for "a.csv.gz"."""
    return posixpath.splitext(name.lower().removesuffix(".gz"))[1]


def bad_line(line: int, cause: str) -> Invalid:
    return Invalid(f"Line {line:,}: {cause}")


@contextmanager
def on_line(line: int) -> Iterator[None]:
    """Name the line in any refusal from the block."""
    try:
        yield
    except Refusal as refusal:
        raise bad_line(line, refusal.message) from refusal


def record_too_large(line: int) -> TooLarge:
    return TooLarge(
        f"Line {line:,}: the record that starts here is larger than "
        f"{megabytes(settings.MAX_PAYLOAD_BYTES)}, the limit for one record "
        "(TRACEJURY_MAX_PAYLOAD_BYTES). "
        "If it should be smaller, look for a quote or bracket that is never closed."
    )


def shown(value: object, limit: int = 60) -> str:
    """A value from a file, short and printable enough to stand in a message."""
    text = str(value)
    text = "".join(c if c.isprintable() or c in JOINERS else " " for c in text[: limit + 1])
    return f"“{text[:limit]}…”" if len(text) > limit else f"“{text}”"


def shown_all(values: Sequence[object], most: int = 10, limit: int = 100) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(shown(value, limit) for value in values[:most]) + more
