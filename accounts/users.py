"""A person's account, which is theirs across workspaces."""

from django.contrib.auth.hashers import make_password
from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from accounts.base.errors import Invalid
from accounts.base.text import clean_name, stored_email
from accounts.models import User

MAX_EMAIL_LENGTH = 254


def clean_email(email: str) -> str:
    email = stored_email(email)
    if len(email) > MAX_EMAIL_LENGTH:
        raise Invalid(f"An email address has at most {MAX_EMAIL_LENGTH} characters.", "email")
    try:
        validate_email(email)
    except ValidationError as error:
        raise Invalid(f"“{email}” is not an email address.", "email") from error
    return email


def ensure_user(*, email: str, name: str = "") -> User:
    """The account with this email, made if need be. A new one has no password yet."""
    user, _ = User.objects.get_or_create(
        email=clean_email(email), defaults={"password": make_password(None)}
    )
    if name:
        rename_user(user=user, name=name)
    if not user.is_active:  # So far, this account was only the author of imported labels.
        user.memberships.update(is_active=False)  # No workspace has let them in yet.
        user.is_active = True
        user.save(update_fields=["is_active"])
    return user


def ensure_author(*, email: str, name: str) -> User:
    """The account with this email. A new one cannot sign in: it only has labels in its name."""
    new = {"name": name, "is_active": False, "password": make_password(None)}
    return User.objects.get_or_create(email=email, defaults=new)[0]


def rename_user(*, user: User, name: str) -> None:
    user.name = " ".join(clean_name(name).split())
    user.save(update_fields=["name"])
