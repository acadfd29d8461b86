"""A streaming reader for multipart/form-data.

Django's own decodes parts without a filename as text, skips PATCH and stops at 1,000 fields.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from django.http import HttpRequest

from accounts.base.errors import Invalid
from annotation.api.core.bodies import body_chunks

LONGEST_HEADERS = 16 * 1024
LONGEST_BOUNDARY = 200
NAME = re.compile(r'(?:^|;)\s*name=(?:"((?:[^"\\]|\\.)*)"|([^;\s]*))', re.IGNORECASE)
# LangSmith's SDKs append the part's size to its media type.
LENGTH = re.compile(r";\s*length=\d+", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Part:
    name: str
    content_type: str
    data: bytes


def request_parts(request: HttpRequest) -> Iterator[Part]:
    """The parts of a request of any method, decompressed, one at a time."""
    boundary = (request.content_params or {}).get("boundary", "")
    if request.content_type != "multipart/form-data" or not 0 < len(boundary) <= LONGEST_BOUNDARY:
        raise Invalid("Send this request as multipart/form-data, with a boundary.")
    return read_parts(body_chunks(request), boundary.encode())


def read_parts(chunks: Iterable[bytes], boundary: bytes) -> Iterator[Part]:
    """Yield each part. Raises Invalid at the end of a body that was cut short."""
    sections = _split(chunks, b"\r\n--" + boundary)
    next(sections)  # Whatever precedes the first boundary means nothing.
    for section in sections:
        if section.startswith(b"--"):
            return
        yield _part(section)


def _split(chunks: Iterable[bytes], delimiter: bytes) -> Iterator[bytes]:
    # The first boundary has no line break before it; lend it one.
    buffer = bytearray(b"\r\n")
    for chunk in chunks:
        searched = max(len(buffer) - len(delimiter), 0)
        buffer += chunk
        while (end := buffer.find(delimiter, searched)) >= 0:
            yield bytes(buffer[:end])
            del buffer[: end + len(delimiter)]
            searched = 0
    if not buffer.startswith(b"--"):
        raise Invalid("The multipart body ends before its closing boundary.")
    yield bytes(buffer)


def _part(section: bytes) -> Part:
    end = section.find(b"\r\n\r\n", 0, LONGEST_HEADERS)
    if end < 0:
        raise Invalid("A part of the multipart body has no blank line after its headers.")
    lines = (line.partition(":") for line in section[:end].decode(errors="replace").split("\r\n"))
    headers = {name.strip().lower(): value.strip() for name, _, value in lines}
    name = NAME.search(headers.get("content-disposition", ""))
    if name is None:
        raise Invalid("A part of the multipart body has no name.")
    content_type = LENGTH.sub("", headers.get("content-type", ""))
    return Part(name[1] or name[2] or "", content_type, section[end + 4 :])
