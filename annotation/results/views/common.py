from urllib.parse import urlencode

from django.http import HttpRequest
from django.urls import reverse

from annotation.queues.models import Queue, Round
from annotation.queues.rounds import get_round


def chosen_round(request: HttpRequest, queue: Queue) -> Round | None:
    name_or_id = request.GET.get("round")
    return get_round(queue, name_or_id) if name_or_id else None


def queue_url(name: str, queue: Queue, *arguments: object, **query: object) -> str:
    """Empty parameters are left out."""
    url = reverse(name, args=[queue.public_id, *arguments])
    given = {key: value for key, value in query.items() if value}
    return f"{url}?{urlencode(given)}" if given else url
