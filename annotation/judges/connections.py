"""Adding, changing, testing and deleting connections. Only testing sends anything."""

from dataclasses import replace
from time import monotonic
from typing import Any
from uuid import UUID

from django.db import IntegrityError, transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from accounts.access import refuse_guest, refuse_non_admin
from accounts.base.consequences import named, said
from accounts.base.errors import Conflict, Invalid, NotFound
from accounts.base.text import clean_name, counted
from accounts.models import Member
from annotation.judges import keys
from annotation.judges.asking import Asker, Endpoint, Unusable, clean_base_url, endpoint_of
from annotation.judges.models import Connection
from annotation.judges.prompts import object_schema
from annotation.judges.replies import Outcome

# The least and the most of each number.
LIMITS = {
    "concurrency": (1, 64),
    "timeout_seconds": (1, 3600),
    "max_characters": (1000, 4_000_000),
}
SETTINGS = ("name", "base_url", "model", *LIMITS)
# A person waits for a test, and a local server may first have to load the model.
TEST_SECONDS = 60
# The question does not mention JSON, so the test finds out if a server ignores the schema.
_TEST_QUESTION = [{"role": "user", "content": "Is snow cold? Answer yes or no."}]
_TEST_SCHEMA = object_schema(answer={"type": "string", "enum": ["yes", "no"]})


def connections_of(member: Member) -> QuerySet[Connection]:
    """The workspace's connections.

    Any member may choose one, but sees only its name and model unless they are an admin.
    """
    return Connection.objects.filter(workspace=refuse_guest(member).workspace_id).order_by("name")


def connection_for(member: Member, connection_id: UUID | str | None) -> Connection:
    if connection_id and (found := connections_of(member).filter(pk=connection_id).first()):
        return found
    raise NotFound("There is no such connection. It may have been deleted.", "connection")


@sensitive_variables()
def create_connection(*, actor: Member, key: str = "", **settings: Any) -> Connection:
    connection = Connection(workspace_id=refuse_non_admin(actor).workspace_id, created_by=actor)
    _apply(connection, settings)
    connection.sealed_key = keys.seal(keys.clean_key(key), connection.base_url)
    _save(connection)
    return connection


@sensitive_variables()
@transaction.atomic
def update_connection(
    *, connection: Connection, actor: Member, key: str | None = None, **settings: Any
) -> Connection:
    """A `key` of None keeps the stored one, and an empty one removes it."""
    rows = connections_of(refuse_non_admin(actor)).select_for_update(no_key=True)
    fresh = rows.filter(pk=connection.pk).first()
    if fresh is None:
        raise NotFound("This connection has been deleted.")
    address, model = fresh.base_url, fresh.model
    _apply(fresh, settings)
    if key is not None:
        fresh.sealed_key = keys.seal(keys.clean_key(key), fresh.base_url)
    elif fresh.sealed_key and fresh.base_url != address:
        # Otherwise any admin could read the key, by having it sent to a server of their own.
        raise Invalid("A saved key is never sent to a new address. Give the key again.", "key")
    if (fresh.base_url, fresh.model) != (address, model):
        fresh.reply_format = ""
    if key is not None or (fresh.base_url, fresh.model) != (address, model):
        fresh.tested_at, fresh.test_error = None, ""
    fresh.updated_at = timezone.now()
    _save(fresh)
    return fresh


def _apply(connection: Connection, settings: dict[str, Any]) -> None:
    given = {name: settings.get(name, getattr(connection, name)) for name in SETTINGS}
    connection.name = clean_name(given["name"])
    connection.base_url = clean_base_url(given["base_url"])
    connection.model = clean_name(given["model"], "model")
    for name, (least, most) in LIMITS.items():
        if not least <= given[name] <= most:
            raise Invalid(f"{name} must be from {least:,} to {most:,}.", name)
        setattr(connection, name, given[name])


def _save(connection: Connection) -> None:
    try:
        with transaction.atomic():
            connection.save()
    except IntegrityError:
        raise Conflict(f"There is already a connection named “{connection}”.", "name") from None


def key_problem(connection: Connection) -> str:
    """Why the saved key cannot be used, if it cannot."""
    try:
        endpoint_of(connection)
    except Unusable as error:
        return error.message
    return ""


def check_connection(*, connection: Connection, actor: Member) -> Connection:
    """Asks one fixed question, and records how that went. Call it outside any transaction."""
    refuse_non_admin(actor)
    try:
        reply_format, error = _try_out(endpoint_of(connection))
    except Unusable as refusal:
        reply_format, error = "", refusal.message
    connection.tested_at, connection.test_error = timezone.now(), error
    connection.reply_format = reply_format or connection.reply_format
    # If someone edited the connection during the test, the result is out of date and is not stored.
    Connection.objects.filter(pk=connection.pk, updated_at=connection.updated_at).update(
        tested_at=connection.tested_at, test_error=error, reply_format=connection.reply_format
    )
    return connection


def _try_out(endpoint: Endpoint) -> tuple[str, str]:
    """Returns the best reply format that works and no error, or else no format and the error."""
    deadline = monotonic() + TEST_SECONDS
    for reply_format in ("json_schema", "json_object", "text"):
        asker = Asker(replace(endpoint, reply_format=reply_format), retries=False)
        reply = asker.ask(_TEST_QUESTION, _TEST_SCHEMA, is_stopped=lambda: monotonic() > deadline)
        if reply.outcome == Outcome.ANSWERED:
            return asker.reply_format, ""
        if reply.outcome == Outcome.PENDING:
            return "", f"No reply came within {TEST_SECONDS} seconds. The model may be loading."
        # A simpler format can only help if the reply was unreadable or the request was rejected.
        if reply.status not in (200, 400, 422) or asker.reply_format == "text":
            break
    return "", reply.error


def result_in_words(connection: Connection) -> str:
    """The result of the connection's last test, as a sentence."""
    if connection.test_error:
        return f"“{connection}” does not work. {connection.test_error}"
    return f"“{connection}” works: {connection.model} answered."


def consequences_of_deleting_connection(connection: Connection) -> list[str]:
    judges = connection.judges.filter(deleted_at=None, queue__deleted_at=None).order_by("id")
    users, watching = named("judge", judges), named("judge", judges.filter(watch__enabled=True))
    suggestions = connection.suggestions.count()
    return said(
        f"This deletes the connection “{connection}”"
        f"{', with its key' if connection.sealed_key else ''}.",
        users and f"Until another is chosen, {users} cannot run. Versions and scores stay.",
        watching and f"New traces will no longer be scored by {watching}.",
        suggestions and f"It also removes {counted(suggestions, 'suggested group')} of notes.",
    )


def delete_connection(*, connection: Connection, actor: Member) -> None:
    connections_of(refuse_non_admin(actor)).filter(pk=connection.pk).delete()
