"""Rules in Django admin: on their own, and as an inline of their queue."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db import transaction
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.functional import lazy
from django.utils.html import format_html
from django.utils.safestring import SafeString

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin, WorkspaceStackedInline, tell_what_goes_on
from accounts.base.text import MAX_NAME_LENGTH, counted
from annotation.queues.models import Queue, QueueKind, Rule
from annotation.queues.pages.rule_form import (
    CAP_HELP,
    EVERY,
    EVERY_HELP,
    KINDS,
    RATE_HELP,
    SIZE_HELP,
    filter_field,
    past_periods_field,
    warn_of_rule_name,
)
from annotation.queues.rounds import ensure_round
from annotation.queues.rules.editing import (
    SETTINGS,
    consequences_of_deleting_rule,
    create_rule,
    delete_rule,
    rule_deletion_goes_on,
    schedule_in_words,
    switch_rule,
    update_rule,
)
from annotation.queues.rules.firing import is_paused
from annotation.search.wording import describe
from annotation.traces.targets import Kind

FIELDS = [
    "name",
    "project",
    "filter",
    "kind",
    "sampling_percent",
    "round_name",
    "max_pending",
    "every",
    "sample_size",
    "past_periods",
    "enabled",
]
_STANDING = ["state", "added_count", "last_added_at", "last_error", "earlier_traces"]


def _filter_help() -> SafeString:
    return format_html("Empty matches everything.{}", render_to_string("rules/language_help.html"))


def _earlier_traces(rule: Rule) -> str:
    return format_html("{} to add earlier traces.", _backfill_link(rule, f"Backfill “{rule.name}”"))


def _backfill_link(rule: Rule, text: str) -> str:
    url = reverse("admin:queues_rule_backfill", args=[rule.id])
    return format_html('<a href="{}">{}</a>', url, text)


def _announce(request: HttpRequest, rule: Rule) -> None:
    """Say when a new rule applies, or its empty queue would look like a fault."""
    if rule.every:
        messages.success(request, schedule_in_words(rule))
        return
    condition = f" where {describe(rule.filter)}" if rule.filter else ""
    text = format_html(
        "“{}” applies from now on, to {}s{}. {}",
        rule.name,
        "run" if rule.kind == Kind.RUN else "trace",
        condition,
        _earlier_traces(rule),
    )
    if rule.enabled:
        messages.success(request, text)


def _delete(request: HttpRequest, rule: Rule) -> None:
    delete_rule(rule=rule, actor=current_member(request))
    tell_what_goes_on(request, lambda: rule_deletion_goes_on(rule))


class RuleAdminForm(forms.ModelForm[Rule]):
    filter = filter_field("Filter", help_text=lazy(_filter_help, SafeString)())
    kind = forms.ChoiceField(label="What to add", choices=KINDS, initial=KINDS[0][0])
    # By name, because a queue that is being added has no rounds to choose from.
    round_name = forms.CharField(
        label="Round",
        required=False,
        max_length=MAX_NAME_LENGTH,
        help_text="A new name starts a new round. Empty is the queue’s first round.",
    )
    every = forms.ChoiceField(
        label="When to add",
        choices=EVERY,
        required=False,
        help_text=f"{EVERY_HELP} The rate, round and cap then have no effect.",
    )
    past_periods = past_periods_field()

    class Meta:
        help_texts = {
            "sample_size": SIZE_HELP,
            "sampling_percent": RATE_HELP,
            "max_pending": CAP_HELP,
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        project: Any = self.fields["project"]
        project.empty_label = "All projects"
        if not self.instance._state.adding:
            self.fields["past_periods"].disabled = True
            self.fields["past_periods"].help_text = "For earlier periods, use Backfill."
        if self.instance.round:
            self.initial["round_name"] = self.instance.round.name

    def clean(self) -> None:
        super().clean()
        queue = self.cleaned_data.get("queue") or getattr(self.instance, "queue", None)
        warn_of_rule_name(self, queue, self.instance.name)

    def save_rule(self, queue: Queue, request: HttpRequest) -> Rule:
        actor = current_member(request)
        settings = {name: self.cleaned_data[name] for name in SETTINGS.keys() - {"round"}}
        if not settings["every"]:
            settings["round"] = ensure_round(
                queue=queue, name_or_id=self.cleaned_data["round_name"], actor=actor
            )
        if self.instance._state.adding:
            past = self.cleaned_data["past_periods"] or 0
            rule = create_rule(queue=queue, actor=actor, past_periods=past, **settings)
            transaction.on_commit(lambda: _announce(request, rule))
            return rule
        return update_rule(rule=self.instance, actor=actor, **settings)


class RuleFormSet(forms.BaseInlineFormSet[Rule, Queue, Any]):
    request: HttpRequest

    def consequences(self) -> list[str]:
        rules = [form.instance for form in self.initial_forms if form in self.deleted_forms]
        return [each for rule in rules for each in consequences_of_deleting_rule(rule)]

    def save_new(self, form: RuleAdminForm, commit: bool = True) -> Rule:
        return form.save_rule(self.instance, self.request)

    def save_existing(self, form: RuleAdminForm, obj: Rule, commit: bool = True) -> Rule:
        return form.save_rule(self.instance, self.request)

    def delete_existing(self, obj: Rule, commit: bool = True) -> None:
        _delete(self.request, obj)


class RuleInline(WorkspaceStackedInline):
    model = Rule
    form = RuleAdminForm
    formset = RuleFormSet
    fields = [*FIELDS]

    def get_formset(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        formset: Any = super().get_formset(request, obj, **kwargs)
        formset.request = request
        return formset


class RuleAdmin(WorkspaceAdmin):
    """`annotation.explore.admin` adds Backfill, and registers it."""

    form = RuleAdminForm
    list_display = [
        "name",
        "queue",
        "state",
        "takes",
        "added_count",
        "last_added_at",
        "backfill",
    ]
    list_filter = ["enabled", "queue"]
    list_select_related = ["queue"]
    search_fields = ["name"]
    actions = ["switch_on", "switch_off"]
    limited_to = Q(queue__deleted_at=None)
    readonly_once_saved = ["queue", *_STANDING]
    consequences_of_deleting = staticmethod(consequences_of_deleting_rule)

    def get_fields(self, request: HttpRequest, obj: Rule | None = None) -> Any:
        return ["queue", *FIELDS, *(_STANDING if obj else [])]

    def formfield_for_foreignkey(self, db_field: Any, request: Any, **kwargs: Any) -> Any:
        if db_field.name == "queue":
            kwargs["queryset"] = Queue.objects.filter(kind=QueueKind.SINGLE).order_by("name")
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def save_model(self, request: HttpRequest, obj: Rule, form: Any, change: bool) -> None:
        obj.pk = form.save_rule(obj.queue, request).pk

    def delete_model(self, request: HttpRequest, obj: Rule) -> None:
        _delete(request, obj)

    def state(self, rule: Rule) -> str:
        if not rule.enabled:
            return "Off"
        return "Paused by its cap" if is_paused(rule) else "On"

    @admin.display(description="sampling", ordering="sampling_percent")
    def takes(self, rule: Rule) -> str:
        return (
            f"{rule.sample_size:,} a {rule.every}" if rule.every else f"{rule.sampling_percent:g}%"
        )

    @admin.display(description="earlier traces")
    def backfill(self, rule: Rule) -> str:
        return _backfill_link(rule, "Backfill")

    def earlier_traces(self, rule: Rule) -> str:
        return _earlier_traces(rule)

    @admin.action(description="Switch on the selected rules")
    def switch_on(self, request: HttpRequest, rules: QuerySet[Rule]) -> None:
        self._switch(request, rules, enabled=True)

    @admin.action(description="Switch off the selected rules")
    def switch_off(self, request: HttpRequest, rules: QuerySet[Rule]) -> None:
        self._switch(request, rules, enabled=False)

    def _switch(self, request: HttpRequest, rules: QuerySet[Rule], *, enabled: bool) -> None:
        for rule in rules:
            switch_rule(rule=rule, actor=current_member(request), enabled=enabled)
        self.message_user(
            request, f"Switched {'on' if enabled else 'off'} {counted(len(rules), 'rule')}."
        )
