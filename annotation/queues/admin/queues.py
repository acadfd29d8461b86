from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import F, QuerySet, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin, tell_what_goes_on
from accounts.asking import ask_first
from accounts.base.errors import Invalid
from accounts.models import Member
from accounts.versions import ACTIVITY_HINT
from annotation.queues.admin.inlines import ReviewerInline, RoundInline, RubricInline
from annotation.queues.admin.items import items_address
from annotation.queues.admin.jobs import carry_on
from annotation.queues.admin.rules import RuleInline
from annotation.queues.closing import close_queue, reopen_queue
from annotation.queues.consequences import (
    consequences_of_deleting_queue,
    consequences_of_updating_queue,
)
from annotation.queues.crew_settings import CREW_SETTINGS, uses_crew_settings
from annotation.queues.lifecycle import (
    SETTINGS,
    create_queue,
    delete_queue,
    deletion_goes_on,
    update_queue,
)
from annotation.queues.mask_settings import MASK_SETTINGS, uses_mask_settings
from annotation.queues.models import Mode, Queue
from annotation.queues.pages.crew_fields import CrewFields
from annotation.queues.pages.fields import TextField
from annotation.queues.pages.mask_fields import MaskFields
from annotation.queues.pages.queue_form import (
    FOR_PAIRS,
    QueueForm,
    keep_settings_not_given,
    warn_of_queue_name,
)
from annotation.queues.policy import policy_of
from annotation.queues.work.recomputing import goes_on
from annotation.queues.work.shuffling import start_shuffling

_ON_THE_PAGE = QueueForm.base_fields
_LABELLED_ALIKE = ("mode", "reservations", "reservation_minutes")


class QueueAdminForm(forms.ModelForm[Queue], CrewFields, MaskFields):
    member: Member
    description = TextField()
    instructions = TextField(rows=5, help_text=_ON_THE_PAGE["instructions"].help_text)

    class Meta:
        labels = {name: _ON_THE_PAGE[name].label for name in _LABELLED_ALIKE}
        help_texts = {
            **{name: field.help_text for name, field in _ON_THE_PAGE.items()},
            "mode": "Under “A number of reviewers”, assigning someone below switches to "
            "“Assigned reviewers”.",
            "reviewers_per_item": "Under “A number of reviewers”.",
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if margin := self.fields.get("alike_within_points"):
            margin.required = False

    def clean(self) -> None:
        super().clean()
        keep_settings_not_given(self, self.instance)
        warn_of_queue_name(self, self.member, self.instance.name)


@admin.register(Queue)
class QueueAdmin(WorkspaceAdmin):
    form = QueueAdminForm
    version_hint = ACTIVITY_HINT
    list_display = ["name", "kind", "mode", "project", "progress", "item_list"]
    change_form_template = "admin/queue_change_form.html"
    actions = ["audit", "import_gold", "close", "reopen", "shuffle"]
    list_filter = ["kind", "mode", "project"]
    list_select_related = ["project"]
    search_fields = ["name", "description"]
    fieldsets = [
        (None, {"fields": ["name", "kind", "description", "project", "default_dataset"]}),
        (
            "What reviewers see",
            {
                "description": "The rubric is further down. A new queue that is given no "
                "criteria asks for a verdict (Pass or Fail) and a critique.",
                "fields": ["instructions", "hide_until_submitted", "auto_submit", "blind"],
            },
        ),
        ("Completion", {"fields": ["mode", "reviewers_per_item", "assigned_only"]}),
        (
            "When to stop",
            {"classes": ["for-pairs"], "fields": ["close_when_decided", "alike_within_points"]},
        ),
        ("Reservations", {"fields": ["reservations", "reservation_minutes"]}),
    ]
    readonly_once_saved = ["kind"]
    consequences_of_deleting = staticmethod(consequences_of_deleting_queue)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Queue]:
        completed = Sum("rounds__completed_count")
        pending = Sum(F("rounds__open_count") + F("rounds__waiting_count"))
        return super().get_queryset(request).annotate(completed=completed, pending=pending)

    def get_fieldsets(self, request: HttpRequest, obj: Queue | None = None) -> Any:
        """A saved queue shows only the settings of its kind."""
        unused = (["default_dataset"] if obj.is_pairwise else FOR_PAIRS) if obj else []
        crew = {
            "description": "For a queue with many reviewers. Overlap, the cap and stopping early "
            "work only under “A number of reviewers”.",
            "fields": list(CREW_SETTINGS),
            # Django unfolds a section that has an error.
            "classes": [] if obj and uses_crew_settings(obj) else ["collapse"],
        }
        privacy = {
            "description": "For the review page and for judges. Members still read the stored "
            "text under Traces, on an item’s page and in exports.",
            "fields": list(MASK_SETTINGS),
            "classes": [] if obj and uses_mask_settings(obj) else ["collapse"],
        }
        usual = [
            (title, {**part, "fields": [name for name in part["fields"] if name not in unused]})
            for title, part in super().get_fieldsets(request, obj)
        ]
        return [
            *(each for each in usual if each[1]["fields"]),
            ("Crew", crew),
            ("Privacy", privacy),
        ]

    def get_inlines(self, request: HttpRequest, obj: Queue | None) -> list[Any]:
        rules = [] if obj and obj.is_pairwise else [RuleInline]
        return [RubricInline, ReviewerInline, RoundInline, *rules]

    @admin.display(description="completed")
    def progress(self, queue: Any) -> str:
        text = f"{queue.completed:,} of {queue.completed + queue.pending:,}"
        text += ", closed" if queue.closed_at else ""
        return format_html('<a href="{}">{}</a>', queue.get_absolute_url(), text)

    @admin.display(description="items")
    def item_list(self, queue: Queue) -> str:
        return format_html('<a href="{}">Items</a>', items_address(queue))

    @admin.action(description="Audit a random share")
    def audit(self, request: HttpRequest, queues: QuerySet[Queue]) -> HttpResponse:
        return redirect("audit", _the_one(queues, "to audit").public_id)

    @admin.action(description="Import gold from a file")
    def import_gold(self, request: HttpRequest, queues: QuerySet[Queue]) -> HttpResponse:
        return redirect("import_gold", _the_one(queues, "to import into").public_id)

    @admin.action(description="Close: serve nothing more")
    def close(self, request: HttpRequest, queues: QuerySet[Queue]) -> None:
        for queue in queues:
            close_queue(queue=queue, actor=current_member(request))
            self.message_user(request, f"Closed “{queue}”.", "success")

    @admin.action(description="Reopen the queue")
    def reopen(self, request: HttpRequest, queues: QuerySet[Queue]) -> None:
        for queue in queues:
            reopen_queue(queue=queue, actor=current_member(request))
            self.message_user(request, f"Reopened “{queue}”.", "success")

    @admin.action(description="Shuffle the pairs that are left")
    def shuffle(self, request: HttpRequest, queues: QuerySet[Queue]) -> None:
        for queue in queues:
            carry_on(request, start_shuffling(queue, current_member(request)))

    def save_model(self, request: HttpRequest, obj: Queue, form: Any, change: bool) -> None:
        """Its settings, rubric and reviewers are checked together, so `save_related` saves it."""

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        rubric, reviewers, *others = formsets
        member, queue = current_member(request), form.instance
        # An untouched mode is left out, so that assigning someone can switch it.
        changed = [name for name in form.changed_data if name in SETTINGS]
        given = {name: form.cleaned_data[name] for name in changed} | reviewers.people()
        _check_assigned(form, given["assigned"])
        if change:
            given |= {"queue": queue, "actor": member, "rubric": rubric.entries()}
            ask_first(
                request,
                lambda: (
                    consequences_of_updating_queue(**given)
                    + [sentence for rows in others for sentence in rows.consequences()]
                ),
            )
            update_queue(**given)
            tell_what_goes_on(request, lambda: goes_on(queue.workspace_id, queue.id))
        else:
            created = create_queue(
                workspace=member.workspace,
                actor=member,
                kind=queue.kind,
                rubric=rubric.entries() or None,
                **given,
            )
            vars(queue).update(vars(created))
        for formset in others:
            formset.save()
        if reason := policy_of(queue).stuck_reason:
            self.message_user(request, f"“{queue}” is stuck. {reason}", "warning")

    def delete_model(self, request: HttpRequest, obj: Queue) -> None:
        delete_queue(queue=obj, actor=current_member(request))
        tell_what_goes_on(request, lambda: deletion_goes_on(obj))


def _the_one(queues: QuerySet[Queue], purpose: str) -> Queue:
    chosen = list(queues[:2])
    if len(chosen) != 1:
        raise Invalid(f"Choose one queue {purpose}.")
    return chosen[0]


def _check_assigned(form: QueueAdminForm, assigned: list[Member]) -> None:
    """Refuse what saving would drop. The page hides these controls instead."""
    mode = Mode(form.cleaned_data["mode"])
    switches = mode == Mode.COUNT and "mode" not in form.changed_data
    if assigned and mode != Mode.ASSIGNED and not switches:
        raise Invalid(
            f"Under “{mode.label}” nobody is assigned. Choose “{Mode.ASSIGNED.label}”, or below "
            "delete the reviewers’ rows and untick “Assigned” for guests.",
            "mode",
        )
    if not assigned and form.cleaned_data["assigned_only"] and "assigned_only" in form.changed_data:
        raise Invalid("Assign a reviewer below, or untick this.", "assigned_only")
