from django.http import HttpRequest
from django.urls import reverse

from annotation.queues.models import Queue, Round
from annotation.queues.rounds import round_if_named


def chosen_round(request: HttpRequest, queue: Queue) -> Round | None:
    return round_if_named(queue, request.GET.get("round"))


def queue_url(name: str, queue: Queue, *arguments: object, **query: object) -> str:
    """Empty parameters are left out."""
    given = {key: str(value) for key, value in query.items() if value}
    return reverse(name, args=[queue.public_id, *arguments], query=given)
