"""One queue's items, with the item table's filters and its actions for a crew."""

from typing import Any

from django.contrib import admin, messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import Truncator

from accounts.access import current_member
from accounts.admin_site import ReadOnlyAdmin, in_workspace, posted_again
from accounts.asking import ask_first
from accounts.base.errors import Invalid, NotFound
from accounts.base.ids import as_uuid
from accounts.models import Member
from annotation.queues.admin.jobs import carry_on
from annotation.queues.models import Item, ItemStatus, Queue
from annotation.queues.pages.assigning import WAYS, AssignForm
from annotation.queues.pages.item_rows import item_rows
from annotation.queues.policy import policy_of
from annotation.queues.rounds import rounds_to_filter_by
from annotation.queues.work.bulk import ids_of
from annotation.queues.work.crew import colleagues_of
from annotation.queues.work.dealing import (
    TO_FRONT,
    UNASSIGN,
    consequences_of_assigning,
    consequences_of_unassigning,
    start_assigning,
)
from annotation.queues.work.item_filters import ANYONE, NOBODY, Status, read_filter
from annotation.queues.work.item_search import MOST_TO_SORT, are_too_many, found_by, with_id

Items = QuerySet[Item]
Choices = list[tuple[str, str]]


def items_address(queue: Queue) -> str:
    return reverse("admin:queues_item_changelist", query={"queue": queue.id})


def _queues(request: HttpRequest) -> QuerySet[Queue]:
    queues: QuerySet[Queue] = in_workspace(Queue.objects.all(), request)
    return queues


def _queue_of(request: HttpRequest) -> Queue | None:
    if "_queue" not in vars(request):
        named = as_uuid(request.GET.get("queue"))
        vars(request)["_queue"] = _queues(request).filter(pk=named).first() if named else None
    queue: Queue | None = vars(request)["_queue"]
    return queue


def _acted_in(request: HttpRequest) -> Queue:
    if (queue := _queue_of(request)) is None:
        raise Invalid("Choose a queue first. If you had one open, it has been deleted.")
    return queue


class TableFilter(admin.SimpleListFilter):
    """It only offers its choices. `read_filter` applies them all, as it does for the item table."""

    def lookups(self, request: HttpRequest, model_admin: Any) -> Choices:
        queue = _queue_of(request)
        return self.choices_in(queue) if queue else []

    def choices_in(self, queue: Queue) -> Choices:
        raise NotImplementedError

    def queryset(self, request: HttpRequest, items: Items) -> Items:
        return items


class QueueFilter(TableFilter):
    title = parameter_name = "queue"

    def lookups(self, request: HttpRequest, model_admin: Any) -> Choices:
        return [(str(queue.id), queue.name) for queue in _queues(request).order_by("name")]

    def choices(self, changelist: Any) -> Any:
        """There is no “All”, and one queue's round means nothing in another."""
        for value, name in self.lookup_choices:
            is_chosen = value == self.value()
            yield {"selected": is_chosen, "query_string": f"?queue={value}", "display": name}


class StatusFilter(TableFilter):
    title = parameter_name = "status"

    def choices_in(self, queue: Queue) -> Choices:
        personal = (Status.NEEDS_REVIEW, Status.NEEDS_OTHERS)
        return [(each.value, each.label) for each in Status if each not in personal]


class RoundFilter(TableFilter):
    title = parameter_name = "round"

    def choices_in(self, queue: Queue) -> Choices:
        return [(str(each.id), each.name) for each in rounds_to_filter_by(queue.rounds.all(), None)]


class ReviewerFilter(TableFilter):
    title = parameter_name = "reviewer"

    def choices_in(self, queue: Queue) -> Choices:
        return _people(queue.rounds.values("progress__reviewer"))


class AssigneeFilter(TableFilter):
    title = parameter_name = "assignee"

    def choices_in(self, queue: Queue) -> Choices:
        people = _people(policy_of(queue).possible)
        return [(ANYONE, "Anyone"), (NOBODY, "Nobody"), *people] if len(people) > 1 else []


def _people(ids: Any) -> Choices:
    people = Member.objects.filter(pk__in=ids).select_related("user")
    return sorted(((str(each.id), str(each)) for each in people), key=lambda c: c[1].casefold())


@admin.register(Item)
class ItemAdmin(ReadOnlyAdmin):
    """Read-only, and one queue at a time, since every index on items starts from their queue."""

    list_display = ["title", "round", "state", "reviewers", "assigned_to"]
    list_display_links = None
    list_filter = [QueueFilter, StatusFilter, RoundFilter, AssigneeFilter, ReviewerFilter]
    list_select_related = ["round"]
    list_per_page = 50
    search_fields = ["id"]
    ordering = ["id"]
    sortable_by = ()
    fields = ["queue", "round", "status", "page"]
    actions = ["assign", "deal", "unassign", "to_front"]
    limited_to = Q(queue__deleted_at=None) & ~Q(status=ItemStatus.DELETED)

    def get_actions(self, request: HttpRequest) -> Any:
        actions = super().get_actions(request)
        if not colleagues_of(current_member(request)).exists():
            return {name: each for name, each in actions.items() if name not in WAYS}
        return actions

    def changelist_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        queue = _queue_of(request)
        # The address names the queue, so that a stale tab never acts on a newer one.
        if request.method == "GET" and not queue:
            if "queue" in request.GET:
                messages.error(request, "This workspace has no such queue.")
            if newest := _queues(request).order_by("-id").first():
                return redirect(items_address(newest))
        title = f"Items of “{queue}”" if queue else "Items"
        return super().changelist_view(request, {"title": title})

    def get_search_results(
        self, request: HttpRequest, queryset: Items, search_term: str
    ) -> tuple[Items, bool]:
        if (queue := _queue_of(request)) is None:
            return queryset.none(), False
        member, text = current_member(request), search_term.strip()
        try:
            items = read_filter(queue, member, request.GET).items()
            if text and are_too_many(items, queue):
                items = with_id(items, text)
                _say_once(
                    request,
                    f"Among more than {MOST_TO_SORT:,} items, only an item’s, a trace’s or a "
                    "thread’s id is looked up. Choose a round or another filter to search text.",
                )
            elif text:
                items = found_by(items, queue, member, text)
        except (Invalid, NotFound) as refusal:
            _say_once(request, refusal.message)
            return queryset.none(), False
        return queryset & items, False

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        listing = super().get_changelist_instance(request)
        if queue := _queue_of(request):
            listing.clear_all_filters_qs = f"?queue={queue.id}"
            for row in item_rows(queue, current_member(request), list(listing.result_list), []):
                row.item.queue, vars(row.item)["row"] = queue, row
        return listing

    @admin.display(description="item")
    def title(self, item: Any) -> str:
        return self.page(item, Truncator(item.row.preview.title).chars(80))

    @admin.display(description="item")
    def page(self, item: Item, words: str = "See the item") -> str:
        address = reverse("item", args=[item.queue.public_id, item.id])
        return format_html('<a href="{}" dir="auto">{}</a>', address, words)

    @admin.display(description="status")
    def state(self, item: Any) -> str:
        words = str(item.status_in_words)
        return f"{words}, gold" if item.row.is_gold else words

    def reviewers(self, item: Any) -> str:
        return ", ".join(
            f"{each.member} ({each.remark})" if each.remark else str(each.member)
            for each in item.row.reviewers
        )

    def assigned_to(self, item: Any) -> str:
        return ", ".join(map(str, item.row.assignees))

    @admin.action(description="Assign to people")
    def assign(self, request: HttpRequest, items: Items) -> HttpResponse | None:
        return self._hand_out(request, items, "assign")

    @admin.action(description="Deal out evenly")
    def deal(self, request: HttpRequest, items: Items) -> HttpResponse | None:
        return self._hand_out(request, items, "deal")

    @admin.action(description="Unassign")
    def unassign(self, request: HttpRequest, items: Items) -> None:
        queue = _acted_in(request)
        ask_first(request, lambda: consequences_of_unassigning(items))
        carry_on(request, UNASSIGN.start(queue, ids_of(items), current_member(request)))

    @admin.action(description="Move to the front")
    def to_front(self, request: HttpRequest, items: Items) -> None:
        queue = _acted_in(request)
        carry_on(request, TO_FRONT.start(queue, ids_of(items), current_member(request)))

    def _hand_out(self, request: HttpRequest, items: Items, how: str) -> HttpResponse | None:
        """The list's own post has no `how`, and gets the form that asks for the people."""
        queue, posted = _acted_in(request), request.POST
        form = AssignForm(posted if "how" in posted else None, queue, how)
        if form.is_valid():
            people, actor = list(form.cleaned_data["members"]), current_member(request)
            ask_first(request, lambda: consequences_of_assigning(items) if people else [])
            with form.showing_refusals():
                carry_on(request, start_assigning(WAYS[how], queue, items, people, actor))
                return None
        is_all = posted.get("select_across") in ("1", "True")
        count = "all matching" if is_all else f"{len(posted.getlist('_selected_action')):,}"
        verb = "Deal out" if how == "deal" else "Assign"
        context = {
            "form": form,
            "verb": verb,
            "is_dealing": how == "deal",
            "posted": posted_again(request, but=form.fields),
        }
        title = f"{verb} {count} item{'' if count == '1' else 's'} of “{queue}”"
        return self.render_inside(request, title, "admin/assign_items.html", context)


def _say_once(request: HttpRequest, text: str) -> None:
    """Django builds the list twice for an action, which would repeat the warning."""
    if not vars(request).get("_has_said"):
        vars(request)["_has_said"] = True
        messages.warning(request, text)
