"""What django-axes asks of us in order to throttle signing in."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string

from accounts.base.text import MAX_NAME_LENGTH, storable, stored_email


def attempted_email(request: HttpRequest, credentials: dict[str, Any] | None) -> str:
    """Changing the letter case must not buy more attempts."""
    email = (credentials or {}).get("username") or ""
    return stored_email(storable(email))[:MAX_NAME_LENGTH]


def locked_out(request: HttpRequest, *_: Any) -> HttpResponse:
    seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
    context = {
        "heading": "Too many attempts",
        "message": (
            f"Wait {seconds // 60} minutes and try again, "
            "or ask an admin for a link to set a new password."
        ),
    }
    page = render_to_string("errors/error.html", context)
    return HttpResponse(page, status=429, headers={"Retry-After": seconds})
