"""Which pages a person is offered. The pages' frames and the jump box both read these lists."""

from collections.abc import Callable
from typing import NamedTuple

from django.urls import reverse

from accounts.models import Member
from annotation.judges.listing import has_judges
from annotation.queues.models import Queue
from annotation.queues.templatetags.queue_pages import has_crew, has_gold_tab


class Page(NamedTuple):
    label: str
    url: str
    icon: str
    # The beginnings of other addresses that belong to it.
    also: tuple[str, ...] = ()

    def holds(self, path: str) -> bool:
        return path.startswith((self.url, *self.also))


class Tab(NamedTuple):
    # What the tab's view passes to its template as `tab`.
    name: str
    label: str
    url_name: str
    # Asked only of a tab that is not open, since the answer may take a query.
    is_used: Callable[[Queue, Member], bool] = lambda queue, member: True


_TABS = [
    [
        Tab("items", "Items", "queue"),
        Tab("rounds", "Rounds", "queue_rounds"),
        Tab("rules", "Rules", "queue_rules", lambda queue, _: not queue.is_pairwise),
        Tab("tournament", "Tournament", "tournament", lambda queue, _: queue.has_tournament),
    ],
    [
        Tab("results", "Results", "results"),
        Tab("disagreements", "Disagreements", "disagreements"),
        Tab("failure_modes", "Failure modes", "failure_modes"),
        Tab("judges", "Judges", "judges", lambda queue, _: has_judges(queue)),
    ],
    [Tab("crew", "Crew", "queue_crew", has_crew), Tab("gold", "Gold", "queue_gold", has_gold_tab)],
    [Tab("activity", "Activity", "queue_activity")],
]


def settings_pages(member: Member) -> list[Page]:
    if member.is_guest:
        return []
    for_members = [
        Page("Criteria", reverse("criteria"), "list", ("/new-criterion/",)),
        Page("API keys", reverse("api_keys"), "key"),
    ]
    if not member.is_admin:
        return for_members
    return [
        Page("Members", reverse("members"), "users"),
        *for_members,
        Page("Model connections", reverse("connections"), "spark"),
        Page("Webhooks", reverse("webhooks"), "bolt"),
        Page("Django admin", reverse("admin:index"), "tool"),
    ]


def tab_groups(queue: Queue, member: Member, current: str = "") -> list[list[Tab]]:
    """A queue's tabs, for an admin or a member. The first of each group stands for the group.

    A tab for something that the queue does not use is left out, unless it is the `current` one.
    """
    groups = [
        [tab for tab in group if tab.name == current or tab.is_used(queue, member)]
        for group in _TABS
    ]
    return [group for group in groups if group]
