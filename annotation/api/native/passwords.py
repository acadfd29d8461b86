"""Changing one's own password, and links with which others choose theirs."""

from uuid import UUID

from django.conf import settings
from django.contrib.auth import authenticate
from ninja.errors import Throttled
from pydantic import Field

from accounts.base.errors import Conflict, Invalid
from accounts.links import public_address
from accounts.passwords import create_password_link, refuse_password_for, set_password
from annotation.api.core.auth import ApiRequest
from annotation.api.native.lookups import managed_member
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Body, Reply
from annotation.team.mail import mail_password_link

router = NativeRouter(tags=["People and keys"])


class PasswordChange(Body):
    current_password: str
    password: str = Field(description="The new one.")


class PasswordLink(Reply):
    link: str = Field(description="It works once, and cannot be read again.")
    mailed: bool = Field(description="False if mail is not set up, or failed.")


@router.put("/api/v1/me/password")
def change_password(request: ApiRequest, body: PasswordChange) -> None:
    """Signs you out of every browser, and keeps your keys.

    A wrong `current_password` counts as a failed sign-in.
    """
    user = request.auth.user
    refuse_password_for(user)
    is_right = authenticate(request, username=user.email, password=body.current_password)
    # Left on the request, the mark would have django-axes answer with its page.
    if vars(request).pop("axes_locked_out", False):
        raise _locked_out()
    if not is_right:
        raise Invalid("current_password: That is not your current password.", "current_password")
    set_password(user=user, password=body.password)


def _locked_out() -> Throttled:
    seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
    refusal = Throttled(wait=seconds)
    refusal.message = f"Too many wrong passwords. Wait {seconds // 60} minutes and try again."
    return refusal


@router.post("/api/v1/members/{member_id}/password-link")
def create_member_password_link(request: ApiRequest, member_id: UUID) -> PasswordLink:
    """For admins. It is mailed if mail is set up. 403 for someone who is in another workspace."""
    admin, member = request.auth, managed_member(request.auth, member_id)
    if not member.is_active:
        raise Conflict(f"{member} is deactivated. Reactivate them first.")
    path = create_password_link(user=member.user, admin=admin)
    address = public_address(path, otherwise=request.build_absolute_uri("/"))
    mailed = mail_password_link(admin=admin, email=member.user.email, link=address)
    return PasswordLink(link=address, mailed=mailed)
