from datetime import UTC, datetime


def in_utc(moment: datetime) -> datetime:
    """A time that names no zone is taken to be in UTC already."""
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
