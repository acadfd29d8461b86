"""Public ids: chosen by a client, so any string, yet fit for an index and an address."""

import re
from urllib.parse import unquote

from accounts.base.errors import Invalid
from accounts.base.text import storable

# Two of these must fit in one PostgreSQL index entry, which holds 2,704 bytes.
MAX_REF_BYTES = 1000


def clean_ref(value: object, field: str = "id") -> str:
    ref = storable(str(value)) if value is not None else ""
    if not ref:
        raise Invalid(f"“{field}” is empty.", field)
    if len(ref.encode()) > MAX_REF_BYTES:
        raise Invalid(f"“{field}” is longer than the limit of {MAX_REF_BYTES:,} bytes.", field)
    return ref


class RefConverter:
    """Escapes with `~`, since servers decode `%2F` before Django splits the path."""

    regex = "[^/]+"

    def to_python(self, value: str) -> str:
        return re.sub(r"~([0-7][0-9A-F])", lambda match: unquote(f"%{match[1]}"), value)

    def to_url(self, value: object) -> str:
        unsafe = r"[/\\~\x00-\x1f]|^\."
        return re.sub(unsafe, lambda match: f"~{ord(match[0]):02X}", str(value))
