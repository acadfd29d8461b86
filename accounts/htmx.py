"""Replies that suit both htmx and a plain request."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django_htmx.http import HttpResponseClientRedirect


def from_htmx(request: HttpRequest) -> bool:
    return "HX-Request" in request.headers


def go_to(request: HttpRequest, url: str) -> HttpResponse:
    """htmx would follow a plain redirect by itself, and swap the whole page into its target."""
    return HttpResponseClientRedirect(url) if from_htmx(request) else redirect(url)


def render_dialog(
    request: HttpRequest, template: str, context: dict[str, Any], *, page: str
) -> HttpResponse:
    """The dialog's content; or, for whoever opens its address, a `page` that holds it."""
    in_dialog = from_htmx(request)
    context = {**context, "dialog": template, "in_dialog": in_dialog}
    response = render(request, template if in_dialog else page, context)
    response["Vary"] = "HX-Request"
    return response
