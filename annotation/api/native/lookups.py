"""Finding things, in the key's workspace, by the ids and names that scripts send."""

from typing import TypeVar
from uuid import UUID

from django.db.models import Model, QuerySet

from accounts.access import refuse_non_admin
from accounts.base.errors import Invalid, NotFound
from accounts.base.ids import as_uuid
from accounts.models import Member
from annotation.api.core.identity import by_wire_id
from annotation.queues.models import Queue
from annotation.traces.models import Project
from datasets_app.models import Dataset

Row = TypeVar("Row", bound=Model)
Named = TypeVar("Named", Project, Dataset, Queue)


def one_of(rows: QuerySet[Row], row_id: UUID, noun: str) -> Row:
    """`rows` are already confined to the workspace."""
    if found := rows.filter(pk=row_id).first():
        return found
    raise NotFound(f"There is no {noun} {row_id} here.")


def find_named(me: Member, model: type[Named], name_or_id: str, field: str) -> Named:
    return named_in(me.workspace_id, model, name_or_id, field)


def named_in(workspace_id: UUID, model: type[Named], name_or_id: str, field: str) -> Named:
    as_id = as_uuid(name_or_id)
    by_id = model.objects.filter(by_wire_id(workspace_id, [as_id] if as_id else []))
    by_name = model.objects.filter(workspace=workspace_id, name=name_or_id.strip())
    found = list(by_id[:1] or by_name[:2])
    noun = model._meta.verbose_name
    if not found:
        raise NotFound(f"{field}: There is no {noun} “{name_or_id}” in your workspace.", field)
    if len(found) > 1:
        raise Invalid(f"{field}: More than one {noun} is named “{name_or_id}”. Use an id.", field)
    return found[0]


def project_if_named(workspace_id: UUID, name_or_id: str | None) -> Project | None:
    return None if name_or_id is None else named_in(workspace_id, Project, name_or_id, "project")


def member_named(me: Member, email_or_id: str, field: str) -> Member:
    return member_in(me.workspace_id, email_or_id, field)


def member_in(workspace_id: UUID, email_or_id: str, field: str) -> Member:
    members = Member.objects.filter(workspace=workspace_id).named(email_or_id)
    if found := members.select_related("user").first():
        return found
    raise NotFound(f"{field}: There is no member “{email_or_id}” in your workspace.", field)


def people_in(me: Member) -> QuerySet[Member]:
    """The members, without the authors of imported labels, who have no account."""
    return me.workspace.members.filter(user__is_active=True).select_related("user")


def managed_member(me: Member, member_id: UUID) -> Member:
    """The member whom an admin wants to change. Anyone but an admin is refused."""
    refuse_non_admin(me)
    return one_of(people_in(me), member_id, "member")
