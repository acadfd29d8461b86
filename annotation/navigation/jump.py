"""What the jump box offers a person: only pages that they may open."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

from django.db.models import Model, QuerySet
from django.urls import reverse

from accounts.base.text import storable
from accounts.models import Member
from annotation.judges.models import Judge
from annotation.navigation.pages import settings_pages, tab_groups
from annotation.queues.models import Queue
from annotation.results.views.common import queue_url
from annotation.traces.models import Project
from datasets_app.models import Dataset

# Of each kind of thing, newest first. With more, the box asks again for what is typed.
MOST_SENT = 100
MOST_WORDS = 8
# The pages that are offered of every queue. The open queue offers all its tabs.
OF_EVERY_QUEUE = {"Review": "review", "Results": "results", "Settings": "queue_edit"}

M = TypeVar("M", bound=Model)


class Entry(NamedTuple):
    group: str
    label: str
    url: str
    # What it belongs to. It is shown beside the label, and searched too.
    within: str = ""
    # It is listed only once something is typed.
    is_minor: bool = False


def entries_for(member: Member, here: str = "", typed: str = "") -> dict[str, Any]:
    """`here` is the id of the queue whose page is open. `typed` narrows only the named things."""
    words = storable(typed).split()[:MOST_WORDS]
    visible = Queue.objects.visible_to(member)
    current = visible.filter(public_id=storable(here)).first() if here else None
    # In “results support”, only the second word is in the queue's name.
    of_name = [w for w in words if w.capitalize() not in OF_EVERY_QUEUE] or words
    queues, projects, datasets, judges = _named(visible, "name", of_name), [], [], []
    if not member.is_guest:
        projects = _named(Project.objects.filter(workspace=member.workspace_id), "name", words)
        datasets = _named(Dataset.objects.filter(workspace=member.workspace_id), "name", words)
        made_here = Judge.objects.filter(queue__in=visible, deleted_at=None)
        judges = _named(made_here.select_related("queue"), "key", words)
    entries = [
        *(_of_this_queue(current, member) if current else ()),
        *(entry for queue in queues for entry in _of_queue(queue, member, queue == current)),
        *_pages(member),
        *_actions(member),
        *(Entry("Projects", p.name, reverse("project", args=[p.public_id])) for p in projects),
        *(Entry("Datasets", d.name, reverse("dataset", args=[d.public_id])) for d in datasets),
        *(Entry("Judges", j.key, reverse("judge", args=[j.id]), j.queue.name) for j in judges),
    ]
    return {
        "entries": [entry._asdict() for entry in entries],
        "has_more": MOST_SENT in (len(queues), len(projects), len(datasets), len(judges)),
    }


def _named(rows: QuerySet[M], name: str, words: list[str]) -> list[M]:
    for word in words:
        rows = rows.filter(**{f"{name}__icontains": word})
    return list(rows.order_by("-id")[:MOST_SENT])


def _of_this_queue(queue: Queue, member: Member) -> Iterator[Entry]:
    if member.is_guest:
        return
    pages = [(tab.label, tab.url_name) for group in tab_groups(queue, member) for tab in group]
    for label, name in [*pages, ("Review", "review"), ("Settings", "queue_edit")]:
        yield Entry("This queue", label, queue_url(name, queue))
    yield Entry("This queue", "Make a judge", queue_url("judge_create", queue), is_minor=True)


def _of_queue(queue: Queue, member: Member, is_current: bool) -> Iterator[Entry]:
    if member.is_guest:
        yield Entry("Queues", queue.name, queue_url("review", queue))
        if queue.guests_see_results:
            yield Entry("Queues", "Results", queue_url("results", queue), queue.name)
        return
    yield Entry("Queues", queue.name, queue_url("queue", queue))
    if not is_current:
        for label, name in OF_EVERY_QUEUE.items():
            yield Entry("Queues", label, queue_url(name, queue), queue.name, is_minor=True)


def _pages(member: Member) -> Iterator[Entry]:
    yield Entry("Pages", "Queues", reverse("queue_list"), "Home")
    for name in () if member.is_guest else ("traces", "projects", "datasets"):
        yield Entry("Pages", name.capitalize(), reverse(name))
    yield Entry("Pages", "People report" if member.is_admin else "Your work", reverse("people"))
    yield Entry("Pages", "Profile", reverse("profile"))
    for page in settings_pages(member):
        yield Entry("Pages", page.label, page.url, "Workspace settings")
    if member.is_admin:
        yield Entry("Pages", "Erasures", reverse("erasures"), is_minor=True)


def _actions(member: Member) -> Iterator[Entry]:
    """Each opens a form, so choosing one changes nothing yet."""
    if member.is_guest:
        return
    actions = {
        "New queue": "queue_create",
        "Import a file": "import_file",
        "Connect your app": "connect",
        "New dataset": "dataset_create",
        "New criterion": "criterion_create",
        "New rule": "rule_create",
    }
    if member.is_admin:
        actions |= {
            "Invite people": "invite",
            "New model connection": "connection_create",
            "New webhook": "webhook_create",
        }
    yield from (Entry("Actions", label, reverse(name)) for label, name in actions.items())
