"""Values as requests and replies carry them."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated
from uuid import UUID

from pydantic import AfterValidator

from accounts.base.times import in_utc

Time = Annotated[datetime, AfterValidator(in_utc)]


def json_form(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, UUID | Decimal):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


def split_commas(values: Iterable[str]) -> list[str]:
    """A list comes as repeated keys, or joined by commas."""
    return [part for value in values for part in {value, *value.split(",")} if part]
