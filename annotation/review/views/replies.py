"""Answers in the shape that the page's script trusts."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.cache import never_cache

from accounts.access import memberships
from accounts.base.errors import Refusal
from accounts.base.numbers import as_finite
from accounts.middleware import from_script, sign_in_expired
from annotation.review.visit import start_visit

View = Callable[..., HttpResponse]
# The routes that show an item which the rubric links as an example. Neither reserves anything.
_FOR_EXAMPLES = ("review_as_example", "review_parts")


def reply(*, status: int = 200, **content: Any) -> JsonResponse:
    """The `review` key lets the page tell our reply from a sign-in page or a proxy's."""
    return JsonResponse({"review": True, **content}, status=status)


def seconds_in(text: str | None) -> float | None:
    """An unreadable time is left out, since it must not cost anyone their answers."""
    seconds = as_finite(text)
    return seconds if seconds is not None and seconds >= 0 else None


def review_view(view: View) -> View:
    """Gives the view a `Visit` in place of the queue's id, and gives scripts refusals as JSON."""

    @never_cache
    @wraps(view)
    def wrapper(request: HttpRequest, queue_ref: str, **arguments: Any) -> HttpResponse:
        # An open page retries its writes, and someone else may have signed in meanwhile.
        author = request.POST.get("reviewer")
        if author and author not in [str(member.id) for member in memberships(request)]:
            return sign_in_expired()
        try:
            visit = start_visit(request, queue_ref)
            if "item_id" in arguments:
                arguments["item_id"] = visit.item_at(arguments["item_id"])
                as_example = getattr(request.resolver_match, "url_name", "") in _FOR_EXAMPLES
                visit.check_reach(arguments["item_id"], as_example=as_example)
            return view(request, visit, **arguments)
        except Refusal as refusal:
            if not from_script(request) or request.headers.get("HX-Target", "item") != "item":
                raise
            return reply(status=refusal.status, message=refusal.message, field=refusal.field)

    return wrapper
