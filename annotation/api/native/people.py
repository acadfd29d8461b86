"""The workspace, its members, their invitations and their keys."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from django.db import transaction
from ninja import Query
from pydantic import Field

from accounts.access import refuse_non_admin
from accounts.asking import explained_by
from accounts.base.errors import Invalid
from accounts.keys import consequences_of_revoking, create_key, keys_managed_by, revoke_key
from accounts.links import public_address
from accounts.models import ApiKey, Member, OneTimeLink, Role
from accounts.users import clean_email, rename_user
from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import wire_id
from annotation.api.core.values import Time
from annotation.api.native.lookups import find_named, managed_member, one_of, people_in
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import (
    Body,
    Dated,
    Listing,
    Naming,
    Paging,
    Person,
    person_fields,
)
from annotation.queues.models import Queue
from annotation.team import members
from annotation.team.invitations import (
    invite,
    invited_queues,
    open_invitations,
    withdraw_invitation,
)
from annotation.team.mail import mail_invitation

router = NativeRouter(tags=["People and keys"])

# Not the model's enum, whose name the OpenAPI document already gives to a criterion's scope.
KeyScope = Literal["all", "send", "read"]


class WorkspaceReply(Dated):
    name: str


class MemberReply(Person):
    role: Role
    is_active: bool


class MeReply(MemberReply):
    workspace: WorkspaceReply


class NewWorkspaceReply(WorkspaceReply):
    key: str = Field(description="Yours, for the new workspace. It cannot be read again.")


class MemberChange(Body):
    role: Role | None = None
    is_active: bool | None = None


class NewInvitation(Body):
    email: str
    role: Role = Role.MEMBER
    queues: list[str] = Field([], max_length=100, description="For a guest: names or ids.")


class InvitationReply(Dated):
    email: str
    role: Role
    queue_ids: list[UUID] = Field(description="The queues that a guest is given.")
    expires_at: datetime


class IssuedInvitation(InvitationReply):
    link: str = Field(description="It works once, and cannot be read again.")
    mailed: bool = Field(description="False if mail is not set up, or failed.")


class NewKey(Body):
    name: str = ""
    scope: KeyScope = Field("all", description="`send` only sends traces, and `read` only reads.")
    expires_at: Time | None = Field(None, description="By default, when the calling key does.")


class KeyReply(Dated):
    name: str
    prefix: str = Field(description="The start of the key, to tell it by.")
    member: Person
    scope: KeyScope
    expires_at: datetime | None
    last_used_at: datetime | None = Field(description="To within an hour.")


class IssuedKey(KeyReply):
    key: str = Field(description="It cannot be read again.")


@router.get("/api/v1/me")
def read_me(me: Me) -> MeReply:
    """The member whom the key stands for."""
    return MeReply.of(me, **person_fields(me))


@router.patch("/api/v1/me")
def rename_me(me: Me, body: Naming) -> MeReply:
    """Your name, in every workspace."""
    rename_user(user=me.user, name=body.name)
    return read_me(me)


@router.post("/api/v1/workspaces")
def create_workspace(request: ApiRequest, body: Naming) -> NewWorkspaceReply:
    """For admins, who become its admin. A key reaches one workspace, so the reply has a new one."""
    user = refuse_non_admin(request.auth).user
    with transaction.atomic():
        admin = members.create_workspace(name=body.name, admin=user)
        _, secret = create_key(member=admin, made_with=request.key)
    return NewWorkspaceReply.of(admin.workspace, key=secret)


@router.patch("/api/v1/workspace")
def rename_workspace(me: Me, body: Naming) -> WorkspaceReply:
    """For admins."""
    workspace = refuse_non_admin(me).workspace
    members.rename_workspace(workspace=workspace, name=body.name)
    return WorkspaceReply.of(workspace)


@router.get("/api/v1/members")
def list_members(me: Me, page: Query[Paging]) -> Listing[MemberReply]:
    """Oldest first, with guests and deactivated members."""
    return page.each(people_in(me), _member_reply)


def _of_updating(me: Member, member_id: UUID, body: MemberChange) -> list[str]:
    member = managed_member(me, member_id)
    return members.consequences_of_changing_members([member], **dict(body))


@router.patch("/api/v1/members/{member_id}")
@explained_by(_of_updating)
def update_member(me: Me, member_id: UUID, body: MemberChange) -> MemberReply:
    """For admins. A deactivated member keeps their reviews; the last admin stays one."""
    member = managed_member(me, member_id)
    return _member_reply(members.change_member(member=member, **dict(body)))


@router.post("/api/v1/invitations")
def create_invitation(request: ApiRequest, body: NewInvitation) -> IssuedInvitation:
    """For admins. It replaces an earlier invitation, and is mailed if mail is set up."""
    admin, email = refuse_non_admin(request.auth), clean_email(body.email)
    if body.queues and body.role != Role.GUEST:
        raise Invalid("queues: Only a guest is given queues. Other members see them all.", "queues")
    queues = [find_named(request.auth, Queue, name, "queues") for name in body.queues]
    path = invite(admin=admin, email=email, role=body.role, queues=queues)
    address = public_address(path, otherwise=request.build_absolute_uri("/"))
    made = _invitation_reply(open_invitations(admin.workspace).filter(email=email).latest("id"))
    mailed = mail_invitation(admin=admin, email=email, link=address)
    return IssuedInvitation.of(made, link=address, mailed=mailed)


@router.get("/api/v1/invitations")
def list_invitations(me: Me, page: Query[Paging]) -> Listing[InvitationReply]:
    """For admins. The invitations that can still be accepted."""
    return page.each(open_invitations(refuse_non_admin(me).workspace), _invitation_reply)


@router.delete("/api/v1/invitations/{invitation_id}")
def delete_invitation(me: Me, invitation_id: UUID) -> None:
    """For admins."""
    invitations = open_invitations(refuse_non_admin(me).workspace)
    withdraw_invitation(link=one_of(invitations, invitation_id, "invitation"))


@router.post("/api/v1/keys")
def create_api_key(request: ApiRequest, body: NewKey) -> IssuedKey:
    """Another key for the same member. It cannot outlast the key that makes it."""
    key, secret = create_key(member=request.auth, made_with=request.key, **dict(body))
    return IssuedKey.of(key, key=secret)


@router.get("/api/v1/keys")
def list_api_keys(me: Me, page: Query[Paging]) -> Listing[KeyReply]:
    """Your own; for an admin, everyone’s."""
    return page.each(keys_managed_by(me).select_related("member__user"), KeyReply.of)


@router.delete("/api/v1/keys/{key_id}")
@explained_by(consequences_of_revoking)
def delete_api_key(key: ApiKey) -> None:
    """Revokes the key at once. You can revoke your own keys, and an admin can revoke anyone’s."""
    revoke_key(key=key)


def _member_reply(member: Member) -> MemberReply:
    return MemberReply.of(member, **person_fields(member))


def _invitation_reply(link: OneTimeLink) -> InvitationReply:
    queues = invited_queues(link) if link.queue_ids else []
    return InvitationReply.of(link, queue_ids=[wire_id(queue) for queue in queues])
