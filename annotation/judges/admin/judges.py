"""Judges in Django admin, with their versions, runs and watches."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html, format_html_join

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin
from accounts.asking import ask_first
from accounts.base.text import MAX_NAME_LENGTH, counted
from annotation.judges import listing, making, running, watching
from annotation.judges.consequences import consequences_of_deleting_judge, consequences_of_stopping
from annotation.judges.models import Judge, JudgeRun, Watch
from annotation.judges.stopping import going, live_judges
from annotation.queues.models import Queue


class JudgeAdminForm(forms.ModelForm[Judge]):
    """A version never changes, so an edited prompt or model becomes a new one."""

    criterion_key = forms.CharField(
        label="Criterion", required=False, help_text="Its key. Empty is the queue’s first."
    )
    prompt = forms.CharField(
        required=False, widget=forms.Textarea, help_text="Empty drafts one from the rubric."
    )
    model = forms.CharField(
        required=False, max_length=MAX_NAME_LENGTH, help_text="Empty is the connection’s."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        is_new = self.instance._state.adding
        if not is_new:
            newest = self.newest = self.instance.versions.latest("number")
            self.initial.update(prompt=newest.prompt, model=newest.model)
            help_text = f"Of version {newest.number}. A change makes a new one."
            for name in ("prompt", "model"):
                self.fields[name].required, self.fields[name].help_text = True, help_text
        if "connection" in self.fields:
            self.fields["connection"].required = is_new or bool(self.instance.connection_id)


@admin.register(Judge)
class JudgeAdmin(WorkspaceAdmin):
    form = JudgeAdminForm
    list_display = ["key", "queue", "criterion", "connection", "current_version", "its_page"]
    list_select_related = ["queue", "criterion", "connection"]
    search_fields = ["key"]
    actions = ["run_on_labelled", "run_on_queue", "stop"]
    readonly_once_saved = [
        "key",
        "queue",
        "criterion",
        "versions_so_far",
        "latest_runs",
        "its_page",
    ]
    consequences_of_deleting = staticmethod(consequences_of_deleting_judge)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Judge]:
        return super().get_queryset(request) & live_judges()

    def get_fields(self, request: HttpRequest, obj: Judge | None = None) -> Any:
        if obj is None:
            return ["queue", "criterion_key", "connection", "model", "prompt"]
        edited = ["connection", "current_version", "model", "prompt"]
        return ["key", "queue", "criterion", *edited, "versions_so_far", "latest_runs", "its_page"]

    def formfield_for_foreignkey(self, db_field: Any, request: Any, **kwargs: Any) -> Any:
        if db_field.name == "queue":
            kwargs["queryset"] = Queue.objects.order_by("name")
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def save_model(self, request: HttpRequest, obj: Judge, form: Any, change: bool) -> None:
        actor, given = current_member(request), form.cleaned_data
        written = {"prompt": given["prompt"] or None, "model": given["model"], "actor": actor}
        if not change:
            criterion = listing.criterion_named(obj.queue, given["criterion_key"])
            made = making.make_judge(
                queue=obj.queue, criterion=criterion, connection=obj.connection, **written
            )
            obj.pk, obj.key = made.pk, made.key
            return
        judge = Judge.objects.get(pk=obj.pk)
        if given["connection"] and "connection" in form.changed_data:
            making.use_connection(judge=judge, connection=given["connection"], actor=actor)
        if {"prompt", "model"} & set(form.changed_data):
            making.add_version(judge=judge, parent=form.newest, **written)
        version = listing.version_numbered(judge, given["current_version"])
        making.use_version(version=version, actor=actor)

    def delete_model(self, request: HttpRequest, obj: Judge) -> None:
        making.delete_judge(judge=obj, actor=current_member(request))

    @admin.display(description="figures")
    def its_page(self, judge: Judge) -> str:
        return format_html('<a href="{}">Compare versions</a>', reverse("judge", args=[judge.pk]))

    @admin.display(description="versions")
    def versions_so_far(self, judge: Judge) -> str:
        rows = judge.versions.values_list("number", "model", "note")
        return format_html_join("", "<div>Version {}, {}. {}</div>", rows)

    def latest_runs(self, judge: Judge) -> str:
        runs = JudgeRun.objects.filter(version__judge=judge).order_by("-id")[:5]
        rows = [
            (
                reverse("judge_progress", args=[judge.pk, run.pk]),
                run.version.number,
                running.state_of(run)[0],
                running.counts_of(run).sentence,
            )
            for run in runs
        ]
        return (
            format_html_join("", '<div><a href="{}">Version {}, {}</a>. {}</div>', rows) or "None"
        )

    @admin.action(description="Run the selected judges on their labelled items")
    def run_on_labelled(self, request: HttpRequest, judges: QuerySet[Judge]) -> None:
        self._run(request, judges, running.QueueItems(labelled_only=True))

    @admin.action(description="Run the selected judges on their whole queues")
    def run_on_queue(self, request: HttpRequest, judges: QuerySet[Judge]) -> None:
        self._run(request, judges, running.QueueItems())

    def _run(self, request: HttpRequest, judges: QuerySet[Judge], on: running.Selection) -> None:
        actor = current_member(request)
        versions = [listing.version_numbered(judge, None) for judge in judges]
        ask_first(
            request, lambda: [f"{v}: {running.estimate(v, on, actor).sentence}" for v in versions]
        )
        for version in versions:
            running.start_run(version=version, selection=on, actor=actor)
        self.message_user(request, f"Started {counted(len(versions), 'run')}.")

    @admin.action(description="Stop the selected judges’ runs")
    def stop(self, request: HttpRequest, judges: QuerySet[Judge]) -> None:
        runs = list(going(JudgeRun.objects.filter(version__judge__in=judges)))
        ask_first(request, lambda: consequences_of_stopping(len(runs)))
        for run in runs:
            running.stop_run(run=run, actor=current_member(request))
        self.message_user(request, f"Stopped {counted(len(runs), 'run')}.")


@admin.register(Watch)
class WatchAdmin(WorkspaceAdmin):
    list_display = ["judge", "project", "sampling_percent", "daily_cap", "today", "enabled"]
    list_select_related = ["judge", "project"]
    fields = ["judge", *watching.SETTINGS]
    readonly_once_saved = ["judge"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Watch]:
        return super().get_queryset(request).filter(judge__in=live_judges())

    def locked_first(self, obj: Watch) -> list[QuerySet[Any]]:
        return [Queue.objects.filter(pk=obj.judge.queue_id)]

    def formfield_for_foreignkey(self, db_field: Any, request: Any, **kwargs: Any) -> Any:
        if db_field.name == "judge":
            kwargs["queryset"] = live_judges().order_by("key")
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def save_model(self, request: HttpRequest, obj: Watch, form: Any, change: bool) -> None:
        settings = {name: form.cleaned_data[name] for name in watching.SETTINGS}
        obj.pk = watching.set_watch(judge=obj.judge, actor=current_member(request), **settings).pk

    def consequences_of_deleting(self, obj: Watch) -> list[str]:
        return [
            f"This deletes the setting, so “{obj.judge}” judges no new traces. Its scores stay."
        ]

    def delete_model(self, request: HttpRequest, obj: Watch) -> None:
        watching.remove_watch(judge=obj.judge, actor=current_member(request))

    @admin.display(description="taken today")
    def today(self, watch: Watch) -> int:
        return watching.taken_today(watch)
