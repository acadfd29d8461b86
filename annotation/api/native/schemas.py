"""What the bodies, replies and listings of our own routes have in common."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Annotated, Any, Generic, Self, TypeVar
from uuid import UUID

from django.db.models import Model, QuerySet
from ninja import Schema
from pydantic import BaseModel, ConfigDict, Field, model_validator

from accounts.base.models import PublicRow
from accounts.models import Member
from annotation.api.core.identity import wire_id
from annotation.api.core.paging import LARGEST_PAGE, cursor_page

Row = TypeVar("Row", bound=Model)
Entry = TypeVar("Entry")

MOST_AT_ONCE = 1000

MemberName = Annotated[str, Field(description="A member’s id or email address.")]
ProjectName = Annotated[str, Field(description="A project’s name or id.")]
RoundName = Annotated[str, Field(description="A round’s name or id.")]
NewRoundName = Annotated[
    str | None,
    Field(description="A name or an id. A new name starts a round; null is the default."),
]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def sent(self, *but: str) -> dict[str, Any]:
        """Only the fields that the request holds, so that a change leaves the others alone."""
        return {name: getattr(self, name) for name in self.model_fields_set if name not in but}


class Reply(BaseModel):
    # A field that is itself a reply then takes any object that has its attributes.
    model_config = ConfigDict(from_attributes=True)

    @classmethod
    def of(cls, row: object, /, **given: Any) -> Self:
        """Each field that is not `given` is the row's attribute of that name."""
        read = {name: getattr(row, name) for name in cls.model_fields if name not in given}
        return cls(**read, **given)


class InRound(Schema):
    round: RoundName | None = Field(None, description="A name or an id. Null is every round.")


class Naming(Body):
    name: str


class CountReply(Reply):
    count: int


class Person(Reply):
    """A member of the workspace."""

    id: UUID
    email: str
    name: str

    @model_validator(mode="before")
    @classmethod
    def _from_member(cls, given: Any) -> Any:
        return person_fields(given) if isinstance(given, Member) else given


def person_fields(member: Member) -> dict[str, Any]:
    return {"id": member.id, "email": member.user.email, "name": member.display_name}


class Dated(Reply):
    id: UUID
    created_at: datetime

    @classmethod
    def of(cls, row: object, /, **given: Any) -> Self:
        if isinstance(row, PublicRow):
            given["id"] = wire_id(row)
        return super().of(row, **given)


class Listing(Reply, Generic[Entry]):
    results: list[Entry]
    next_cursor: str | None = Field(description="The next page’s `cursor`; null on the last.")


class Paging(Schema):
    cursor: str | None = Field(None, description="The `next_cursor` of the page before.")
    limit: int = Field(100, ge=1, le=LARGEST_PAGE, description="The most results in a page.")

    def listing(
        self,
        rows: QuerySet[Row],
        replies: Callable[[list[Row]], Iterable[Entry]],
        order: Sequence[str] = ("id",),
    ) -> Listing[Entry]:
        page, cursor = cursor_page(rows, cursor=self.cursor, size=self.limit, order=order)
        return Listing(results=list(replies(page)), next_cursor=cursor)

    def each(
        self, rows: QuerySet[Row], reply: Callable[[Row], Entry], order: Sequence[str] = ("id",)
    ) -> Listing[Entry]:
        return self.listing(rows, lambda page: map(reply, page), order)
