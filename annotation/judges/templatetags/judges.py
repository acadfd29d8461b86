"""Tags by which a queue's pages, which are in a lower layer, show something about judges."""

from typing import Any

from django import template
from django.urls import reverse

from accounts.models import Member
from annotation.feedback.display import value_words
from annotation.judges.models import Connection
from annotation.queues import hiding
from annotation.queues.models import Queue

register = template.Library()


@register.filter
def answer_text(value: Any) -> str:
    return value_words(value)


@register.inclusion_tag("judges/offer.html")
def judge_offer(queue: Queue, member: Member, criteria: list[Any], has_section: Any) -> Any:
    """The offer on Results to make a judge.

    Without a connection, only admins see it, as one line.
    """
    may_make = criteria and not hiding.keeps_answers_from(queue, member)
    is_connected = may_make and Connection.objects.filter(workspace=queue.workspace_id).exists()
    return {
        "queue": queue,
        "is_connected": is_connected,
        "may_connect": criteria and member.is_admin,
        "has_section": has_section,
    }


@register.simple_tag
def versions_url(queue: Queue, criterion: dict[str, Any], block: dict[str, Any]) -> str:
    """The address of the table of versions, for one judge's block in the report."""
    from annotation.results.report.judge_scores import UNNAMED

    judge = "" if block["judge"] == UNNAMED else block["judge"]
    query = {"criterion": criterion["id"], "key": block["judge_key"], "judge": judge}
    return reverse("judge_versions", args=[queue.public_id], query=query)
