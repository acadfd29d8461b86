"""When each item was added, last reviewed and completed."""

from datetime import datetime
from typing import NamedTuple

from accounts.base.among import Among
from annotation.queues.models import Item
from annotation.results.exports.labelled import LabelledItem


class Dates(NamedTuple):
    added_at: str | None
    last_reviewed_at: str | None
    completed_at: str | None


def dates_of(batch: list[LabelledItem]) -> dict[str, Dates]:
    """By item id."""
    reviewed = {
        item.id: max((review.submitted_at for review in item.reviews), default=None)
        for item in batch
    }
    rows = Item.objects.filter(Among("id", reviewed)).values_list(
        "id", "created_at", "completed_at"
    )
    return {
        str(id_): Dates(*map(_text, (added, reviewed[str(id_)], completed)))
        for id_, added, completed in rows
    }


def time_text(moment: datetime, timespec: str = "auto") -> str:
    # Read raw, SQLite's times are UTC without saying so.
    return moment.isoformat("T", timespec) + ("" if moment.tzinfo else "+00:00")


def _text(moment: datetime | None) -> str | None:
    return time_text(moment, "seconds") if moment else None
