"""Connections to models. No reply holds a key."""

from datetime import datetime
from typing import Annotated

from ninja import Query
from pydantic import Field

from accounts.access import refuse_non_admin
from accounts.asking import explained_by
from accounts.models import Member
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Body, Dated, Listing, Paging, Reply
from annotation.judges import connections
from annotation.judges.models import Connection

router = NativeRouter(tags=["Model connections"])

CONNECTIONS = "/api/v1/connections"
CONNECTION = CONNECTIONS + "/{connection_id}"

BaseUrl = Annotated[str, Field(description="Such as https://api.openai.com/v1.")]
_DEFAULT = Connection()


class ConnectionChange(Body):
    name: str = ""
    base_url: BaseUrl = ""
    model: str = ""
    key: str = Field(
        "",
        repr=False,
        description="Empty is no key. It must be sent again with a new `base_url`.",
        json_schema_extra={"writeOnly": True},
    )
    concurrency: int = Field(_DEFAULT.concurrency, description="Calls at once, for each run.")
    timeout_seconds: int = Field(_DEFAULT.timeout_seconds, description="For each whole reply.")
    max_characters: int = Field(
        _DEFAULT.max_characters, description="A longer conversation is shortened."
    )


class NewConnection(ConnectionChange):
    name: str
    base_url: BaseUrl
    model: str


class ConnectionDetails(Reply):
    base_url: str
    has_key: bool
    concurrency: int
    timeout_seconds: int
    max_characters: int
    reply_format: str = Field(description="How its last good test asked for JSON, or empty.")
    tested_at: datetime | None = Field(description="Null until it is tested as it is now.")
    error: str = Field(description="Why its last test failed or its key cannot be read, or empty.")
    updated_at: datetime


class ConnectionReply(Dated):
    name: str
    model: str
    details: ConnectionDetails | None = Field(description="Null unless you are an admin.")


@router.post(CONNECTIONS)
def create_connection(me: Me, body: NewConnection) -> ConnectionReply:
    """For admins. Nothing is sent to the model's server."""
    return _reply(me, connections.create_connection(actor=me, **body.sent()))


@router.get(CONNECTIONS)
def list_connections(me: Me, page: Query[Paging]) -> Listing[ConnectionReply]:
    """Oldest first."""
    return page.each(connections.connections_of(me), lambda each: _reply(me, each))


@router.get(CONNECTION)
def read_connection(me: Me, connection: Connection) -> ConnectionReply:
    """Its name and model and, for an admin, its settings and its last test."""
    return _reply(me, connection)


@router.patch(CONNECTION)
def update_connection(me: Me, connection: Connection, body: ConnectionChange) -> ConnectionReply:
    """For admins. Changes only the fields that are sent."""
    changed = connections.update_connection(connection=connection, actor=me, **body.sent())
    return _reply(me, changed)


@router.post(CONNECTION + "/test")
def test_connection(me: Me, connection: Connection) -> ConnectionReply:
    """For admins. Asks the model a fixed question. It worked if `details.error` is empty."""
    return _reply(me, connections.check_connection(connection=connection, actor=me))


def _of_deleting(me: Member, connection: Connection) -> list[str]:
    refuse_non_admin(me)
    return connections.consequences_of_deleting_connection(connection)


@router.delete(CONNECTION)
@explained_by(_of_deleting)
def delete_connection(me: Me, connection: Connection) -> None:
    """For admins. Its judges and their scores stay."""
    connections.delete_connection(connection=connection, actor=me)


def _reply(me: Member, connection: Connection) -> ConnectionReply:
    if not me.is_admin:
        return ConnectionReply.of(connection, details=None)
    error = connections.key_problem(connection) or connection.test_error
    details = ConnectionDetails.of(connection, has_key=bool(connection.sealed_key), error=error)
    return ConnectionReply.of(connection, details=details)
