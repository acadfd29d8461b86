"""What the frame of a queue's tabs needs, so that a tab's view passes only the queue."""

from django import template
from django.urls import reverse
from django.utils.html import format_html

from accounts.base.text import number_text
from accounts.models import Member
from annotation.queues import hiding
from annotation.queues.crew_settings import uses_crew_settings
from annotation.queues.models import ItemStatus, Participant, Queue, Round
from annotation.queues.models.items import NEVER
from annotation.queues.policy import CLOSED, EXCLUDED, PAUSED, policy_of
from annotation.queues.rounds import rounds_to_filter_by
from annotation.queues.work.budget import budget_of
from annotation.queues.work.crew import invited_to, involves_others, pauses_to_look_at
from annotation.queues.work.progress import Standing, progress_of

register = template.Library()
register.filter(invited_to)
register.filter(number_text)
register.filter(rounds_to_filter_by)
register.simple_tag(progress_of, name="progress_of")
register.simple_tag(budget_of, name="budget_of")
register.simple_tag(lambda queue: policy_of(queue).stuck_reason, name="stuck_reason")


@register.filter
def shut_out_in_brief(standing: Standing) -> str:
    brief = {
        EXCLUDED: "Your reviews are excluded here",
        PAUSED: "You are paused here",
        CLOSED: "Closed",
    }
    return brief.get(standing.why_shut_out, "Only its assigned reviewers can review here")


@register.filter
def stops_early(queue: Queue) -> bool:
    return policy_of(queue).reads_answers


def has_crew(queue: Queue, member: Member) -> bool:
    is_in_use = uses_crew_settings(queue) or queue.has_participants or queue.has_gold
    return is_in_use or involves_others(queue, member)


@register.simple_tag
def automatic_pauses(queue: Queue, member: Member) -> list[Participant]:
    return pauses_to_look_at([queue], member)


@register.filter
def has_gold_tab(queue: Queue, member: Member) -> bool:
    uses_gold = queue.has_gold or hiding.serves_gold(queue)
    return uses_gold and not hiding.keeps_answers_from(queue, member)


@register.simple_tag(takes_context=True)
def queue_tab(context: template.Context, tab: str, url_name: str, label: str) -> str:
    href = reverse(url_name, args=[context["queue"].public_id])
    if context.get("tab") == tab:
        return format_html('<a href="{}" aria-current="page">{}</a>', href, label)
    return format_html('<a href="{}">{}</a>', href, label)


@register.simple_tag
def split_waiting(waiting: int, queue: Queue, round: Round | None = None) -> dict[str, int]:
    """The counters have erased items among those that wait for their traces."""
    items = queue.items.filter(awaited_ref=NEVER, status=ItemStatus.WAITING)
    erased = waiting and (items.filter(round=round) if round else items).count()
    return {"for_traces": max(0, waiting - erased), "erased": erased}
