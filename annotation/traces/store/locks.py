"""Locks on rows that may not exist yet. SQLite needs none: it has one writer at a time."""

import zlib
from collections.abc import Iterable
from enum import IntEnum
from uuid import UUID

from django.db import connection


class Scope(IntEnum):
    """Taken in this order, and sorted within each, so that two writers cannot deadlock."""

    WORKSPACE = 7401
    TRACE = 7402
    THREAD = 7403


def lock(scope: Scope, workspace_id: UUID, refs: Iterable[str], *, shared: bool = False) -> None:
    """Held until the transaction ends."""
    if connection.vendor != "postgresql":
        return
    salt = zlib.crc32(workspace_id.bytes)
    keys = sorted({zlib.crc32(ref.encode(), salt) >> 1 for ref in refs})
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(%s, k) FROM unnest(%s::int[]) k", [int(scope), keys])
