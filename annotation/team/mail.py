"""Sends links by email, where a mail server is configured."""

import logging

from django.conf import settings
from django.core.mail import send_mail

from accounts.links import LIFETIMES, Purpose
from accounts.models import Member

log = logging.getLogger("tracejury.mail")


def mail_invitation(*, admin: Member, email: str, link: str) -> bool:
    text = (
        f"{admin} invited you to join {admin.workspace} on Tracejury, "
        "where people review what AI applications did."
    )
    return _send(email, f"Join {admin.workspace} on Tracejury", text, link, Purpose.INVITATION)


def mail_password_link(*, admin: Member, email: str, link: str) -> bool:
    text = f"{admin}, an admin of {admin.workspace}, sent you a link to set a new password."
    return _send(email, "Set your Tracejury password", text, link, Purpose.SET_PASSWORD)


def _send(email: str, subject: str, text: str, link: str, purpose: Purpose) -> bool:
    """Whether the mail server took the message."""
    if not settings.SENDS_MAIL:
        return False
    body = f"{text}\n\n{link}\n\nThe link works once, within {LIFETIMES[purpose].days} days.\n"
    try:
        send_mail(" ".join(subject.split()), body, None, [email])
    except (OSError, ValueError) as error:  # SMTP's errors are OSErrors.
        log.error("Could not send mail to %s: %s", email, error)
        return False
    return True
