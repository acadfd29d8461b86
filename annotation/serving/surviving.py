"""The task worker's threads outlive a fault, such as a database that is restarting."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection

log = logging.getLogger("tracejury.tasks")


@contextmanager
def surviving(work: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.warning("%s failed, and will be tried again: %r", work, error)
        connection.close()
