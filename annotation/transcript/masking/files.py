"""Files: which can be read as text and so masked, and where payloads embed them."""

import re
from collections.abc import Iterator
from typing import Any

from annotation.transcript.content import BYTES_KEYS, MIME_KEYS
from annotation.transcript.masking.kinds import Found
from annotation.transcript.parts import MEDIA_TOKEN

KIND = "file"
_TEXT_TYPE = re.compile(
    r"text/(?!rtf)[\w.+-]+|application/(?:[\w.-]+\+)?(?:json|jsonl|x-ndjson|xml|yaml|x-yaml|sql)"
)
DATA_ADDRESS = re.compile(r"data:([\w.+*/-]{0,100}+)(?:;[\w=.-]{1,40}){0,3};base64,")
_EMBEDDED = re.compile(
    rf"{DATA_ADDRESS.pattern}[A-Za-z0-9+/_-]++={{0,2}}"
    rf"|{MEDIA_TOKEN}(?!type=text/)[^@\s]{{1,300}}+@@@"
)
_BASE64 = re.compile(r"[A-Za-z0-9+/_\r\n-]{16,}+={0,2}")
_BYTES_KEYS = (*BYTES_KEYS, "b64_json", "image")
_TYPE_KEYS = (*MIME_KEYS, "format")
_FILE_BLOCK = re.compile("image|audio|video|file|document|blob|media|base64")
_SURELY_A_FILE = 1000


def is_text_type(mime_type: str) -> bool:
    return bool(_TEXT_TYPE.fullmatch(mime_type.partition(";")[0].strip().lower()))


def text_of(content: bytes, mime_type: str) -> str | None:
    """The file's text, or None if patterns cannot search it.

    A file with NUL is refused: it may be UTF-16, which decodes as UTF-8 with a NUL after each
    digit.
    """
    if not is_text_type(mime_type) or b"\0" in content:
        return None
    try:
        return content.decode()
    except UnicodeDecodeError:
        return None


def embedded_in(text: str) -> Iterator[Found]:
    if ";base64," in text or MEDIA_TOKEN in text:
        yield from (Found(*each.span(), KIND, each[0]) for each in _EMBEDDED.finditer(text))


def type_of_bytes(block: dict[str, Any], key: str) -> str | None:
    """The MIME type, which may be empty, if this field holds a file as bare base64. Else None."""
    value = block[key]
    if key not in _BYTES_KEYS or not isinstance(value, str) or not _BASE64.fullmatch(value):
        return None
    named = next((block[each] for each in _TYPE_KEYS if isinstance(block.get(each), str)), "")
    is_file = named or len(value) >= _SURELY_A_FILE or _FILE_BLOCK.search(str(block.get("type")))
    return named if is_file and block.get("type") != "text" else None
