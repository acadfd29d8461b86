from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin
from accounts.models import Member
from annotation.queues.models import Queue, QueueKind, Tournament
from annotation.queues.tournaments import (
    budget_in_words,
    find_lineup,
    set_budget,
    start_tournament,
)
from annotation.queues.work.budget import budget_of
from annotation.traces.models import Project


class TournamentAdminForm(forms.ModelForm[Tournament]):
    member: Member
    projects = forms.ModelMultipleChoiceField(
        Project.objects.none(),
        label="Experiments",
        widget=forms.CheckboxSelectMultiple,
        help_text="Three or more that have answered the same prompts.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        fields: dict[str, Any] = self.fields
        if not self.instance._state.adding:
            del fields["projects"]
            return
        here = self.member.workspace_id
        fields["projects"].queryset = Project.objects.filter(workspace=here).order_by("name")
        fields["queue"].queryset = Queue.objects.filter(
            workspace=here, kind=QueueKind.PAIRWISE, has_tournament=False
        ).order_by("name")
        fields["queue"].help_text = (
            "A queue of the kind “Two side by side” that has no tournament yet. "
            "If there is none, the plus sign adds one."
        )


@admin.register(Tournament)
class TournamentAdmin(WorkspaceAdmin):
    form = TournamentAdminForm
    list_display = ["queue", "budget", "votes_given"]
    list_select_related = ["queue"]
    limited_to = Q(queue__deleted_at=None)
    readonly_once_saved = ["queue", "experiments", "votes_given"]
    may_delete = False  # To end one, close or delete its queue.

    def get_fields(self, request: HttpRequest, obj: Tournament | None = None) -> Any:
        return ["queue", *(["experiments", "votes_given"] if obj else ["projects"]), "budget"]

    def votes_given(self, row: Tournament) -> str:
        return f"{budget_of(row.queue).given:,}"

    def experiments(self, row: Tournament) -> str:
        contestants = row.contestants.select_related("project")
        return ", ".join(str(each.project or f"{each} (deleted)") for each in contestants)

    def save_model(self, request: HttpRequest, obj: Tournament, form: Any, change: bool) -> None:
        actor, asked = current_member(request), obj.budget
        if change:
            saved = set_budget(queue=obj.queue, budget=asked, actor=actor)
        else:
            lineup = find_lineup(list(form.cleaned_data["projects"]))
            saved = start_tournament(queue=obj.queue, lineup=lineup, budget=asked, actor=actor)
        vars(obj).update(vars(saved))
        if saved.budget < asked:
            self.message_user(request, budget_in_words(saved, asked), "warning")
