"""How people stand in queues, with the actions of the Crew tab."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import NON_FIELD_ERRORS
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin
from accounts.asking import ask_first
from accounts.base.text import counted
from annotation.queues.admin.jobs import carry_on
from annotation.queues.models import Participant
from annotation.queues.pages.fields import switch
from annotation.queues.pages.queue_form import PersonField
from annotation.queues.work import participants
from annotation.queues.work.crew import crew_of
from annotation.queues.work.excluding import (
    consequences_of_excluding,
    start_excluding,
    start_including,
)

Rows = QuerySet[Participant]
_STATES = ("excluded", "paused", "admitted")


class ParticipantForm(forms.ModelForm[Participant]):
    excluded = switch("Excluded", "Their reviews count nowhere, and they are served nothing.")
    reopen = switch(
        "Replace their reviews",
        "With “Excluded”: completed items that are then short of reviews are served to others.",
    )
    paused = switch("Paused", "They are served nothing. Their reviews still count.")
    admitted = switch("Admitted", "They need not pass practice. It cannot be taken back.")

    class Meta:
        field_classes = {"member": PersonField}
        help_texts = {"max_items": "In place of the queue’s own cap. Empty for none."}
        error_messages = {
            NON_FIELD_ERRORS: {
                "unique_together": "That person already has a row in this queue. "
                "Open it from the list of participants."
            }
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in _STATES:
            self.initial[name] = bool(getattr(self.instance, f"{name}_at"))
        self.fields["admitted"].disabled = self.initial["admitted"]


class StandingFilter(admin.SimpleListFilter):
    title = parameter_name = "standing"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(name, name.capitalize()) for name in _STATES]

    def queryset(self, request: HttpRequest, rows: Rows) -> Rows:
        chosen = self.value()
        return rows.filter(**{f"{chosen}_at__isnull": False}) if chosen in _STATES else rows


@admin.register(Participant)
class ParticipantAdmin(WorkspaceAdmin):
    form = ParticipantForm
    list_display = ["member", "queue", "standing", "max_items", "admitted_at", "crew"]
    list_filter = [StandingFilter, "queue"]
    list_select_related = ["queue", "member__user"]
    search_fields = ["member__user__name", "member__user__email", "queue__name"]
    fields = ["queue", "member", "excluded", "reopen", "paused", "admitted", "max_items"]
    actions = ["exclude_reviews", "exclude_and_reopen", "include", "pause", "resume", "admit"]
    limited_to = Q(queue__deleted_at=None)
    readonly_once_saved = ["queue", "member"]
    may_delete = False  # That would lift an exclusion without counting their reviews again.

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        """Each queue's crew is read once for the page, rather than once for each row."""
        listing = super().get_changelist_instance(request)
        for queue in {row.queue for row in listing.result_list}:
            rows = [row for row in listing.result_list if row.queue == queue]
            crew = crew_of(queue, [row.member for row in rows], None)
            for row, each in zip(rows, crew, strict=True):
                row.standing_label = each.standing.label
        return listing

    def standing(self, row: Any) -> str:
        label = row.standing_label
        is_automatic = row.paused_for not in ("", Participant.Pause.BY_HAND)
        return f"{label}: {row.get_paused_for_display().lower()}" if is_automatic else str(label)

    @admin.display(description="record")
    def crew(self, row: Participant) -> str:
        address = reverse("queue_crew", args=[row.queue.public_id])
        return format_html('<a href="{}#person-{}">On the Crew tab</a>', address, row.member_id)

    def save_model(self, request: HttpRequest, obj: Participant, form: Any, change: bool) -> None:
        given, changed, who = form.cleaned_data, form.changed_data, _about(request, obj)
        if given["excluded"] and {"excluded", "reopen"} & {*changed}:
            self._exclude(request, [obj], reopen=given["reopen"])
        elif "excluded" in changed:
            carry_on(request, start_including(**who))
        # Admitting ends a pause that practice led to, so it goes before a new pause.
        if "admitted" in changed:
            participants.admit(**who)
        if "paused" in changed:
            (participants.pause if given["paused"] else participants.resume)(**who)
        participants.set_cap(**who, max_items=given["max_items"])
        vars(obj).update(vars(Participant.objects.get(queue=obj.queue, member=obj.member)))

    @admin.action(description="Exclude their reviews")
    def exclude_reviews(self, request: HttpRequest, rows: Rows) -> None:
        self._exclude(request, list(rows), reopen=False)

    @admin.action(description="Exclude their reviews, and have others replace them")
    def exclude_and_reopen(self, request: HttpRequest, rows: Rows) -> None:
        self._exclude(request, list(rows), reopen=True)

    @admin.action(description="Include their reviews again")
    def include(self, request: HttpRequest, rows: Rows) -> None:
        for row in rows:
            carry_on(request, start_including(**_about(request, row)))

    @admin.action(description="Pause, or keep paused")
    def pause(self, request: HttpRequest, rows: Rows) -> None:
        self._for_each(request, rows, participants.keep_paused, "Paused")

    @admin.action(description="Resume")
    def resume(self, request: HttpRequest, rows: Rows) -> None:
        self._for_each(request, rows, participants.resume, "Resumed")

    @admin.action(description="Admit without practice")
    def admit(self, request: HttpRequest, rows: Rows) -> None:
        self._for_each(request, rows, participants.admit, "Admitted")

    def _exclude(self, request: HttpRequest, rows: list[Participant], *, reopen: bool) -> None:
        ask_first(
            request,
            lambda: [
                f"“{row.queue}”: {' '.join(sentences)}"
                for row in rows
                if (sentences := consequences_of_excluding(row.queue, row.member, reopen=reopen))
            ],
        )
        for row in rows:
            carry_on(request, start_excluding(**_about(request, row), reopen=reopen))

    def _for_each(
        self, request: HttpRequest, rows: Rows, change: Callable[..., None], verb: str
    ) -> None:
        for row in rows:
            change(**_about(request, row))
        self.message_user(request, f"{verb} {counted(len(rows), 'participant')}.", "success")


def _about(request: HttpRequest, row: Participant) -> dict[str, Any]:
    return {"queue": row.queue, "member": row.member, "actor": current_member(request)}
