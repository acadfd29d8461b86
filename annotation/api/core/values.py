"""Types for the fields of requests."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


# In UTC if it names no zone.
Time = Annotated[datetime, AfterValidator(_in_utc)]
