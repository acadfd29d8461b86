"""Failures of the disk or the database, in words that say what to do."""

import errno

from django.db import InterfaceError, OperationalError

from accounts.base.errors import Refusal

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# SQLite reports a quota, or a full disk under its WAL index, as a failed write.
_SQLITE_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
_POSTGRES_DISK_FULL = "53100"


class Unavailable(Refusal):
    """The same request may succeed later."""

    status = 503


def storage_fault(error: BaseException | None) -> Unavailable | None:
    """What to tell the person, if the error is the storage's fault and not theirs or ours."""
    cause = error.__cause__ if error else None
    sqlite_error = getattr(cause, "sqlite_errorname", "")
    if (
        getattr(error, "errno", None) in _NO_ROOM
        or sqlite_error in _SQLITE_NO_ROOM
        or getattr(cause, "sqlstate", None) == _POSTGRES_DISK_FULL
    ):
        return Unavailable(
            "The server's disk is full. What was saved before is safe. "
            "Free some space, then try again."
        )
    # SQLITE_ERROR is a mistake in a query, which trying again will not mend.
    if isinstance(error, OperationalError | InterfaceError) and sqlite_error != "SQLITE_ERROR":
        return Unavailable("The database is busy or out of reach. Try again in a moment.")
    return None
