"""Django admin for a workspace's admins, confined to their current workspace.

Register a `WorkspaceAdmin` with `@admin.register`. Its lists, choices, filters, autocompletes
and actions then see one workspace. Its `save_model` should call the function that the pages call.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial, wraps
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.helpers import ActionForm
from django.contrib.admin.options import BaseModelAdmin
from django.contrib.admin.utils import get_fields_from_path
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.db import transaction
from django.db.models import Field, Model, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils.decorators import method_decorator
from django.utils.functional import cached_property
from django.utils.text import capfirst

from accounts.access import current_member, memberships, require_admin, switch_to
from accounts.admin_versions import shown_in, with_lost_rows_as_new
from accounts.asking import AGREED, NotAgreed
from accounts.base.errors import Refusal
from accounts.models import User, Workspace
from accounts.stamps import STAMP_FIELD
from accounts.versions import VERSION_FIELD, Versioned, lock_row

COUNT_CAP = 10_000
# "view_on_site" would lead to any workspace's objects. Our own pages replace the other routes.
DROPPED_ROUTES = {"view_on_site", "password_change", "password_change_done", "logout"}


def path_to_workspace(model: type[Model]) -> str:
    """The shortest chain of required foreign keys from a model to its workspace."""
    if model in (Workspace, User):
        return "pk" if model is Workspace else "memberships__workspace"
    chains: list[tuple[list[str], Any]] = [([], model)]
    for names, reached in chains:
        if reached is Workspace:
            return "__".join(names)
        for field in reached._meta.concrete_fields:
            if field.is_relation and not field.null and field.name not in names:
                chains.append(([*names, field.name], field.related_model))
    raise TypeError(f"{model.__name__} does not belong to a workspace.")


def in_workspace(queryset: QuerySet[Any], request: HttpRequest) -> QuerySet[Any]:
    return queryset.filter(
        **{path_to_workspace(queryset.model): current_member(request).workspace_id}
    )


def tell_what_goes_on(request: HttpRequest, words: Callable[[], str]) -> None:
    """Whether work is left for the background is known only after the commit."""
    transaction.on_commit(lambda: messages.info(request, words().strip()))


def posted_again(request: HttpRequest, but: Iterable[str] = ()) -> list[tuple[str, str]]:
    """The hidden fields of a page that stands between a list's action and its effect."""
    own = {"csrfmiddlewaretoken", STAMP_FIELD, AGREED, *but}
    return [(name, each) for name, all in request.POST.lists() if name not in own for each in all]


class CappedPaginator(Paginator[Any]):
    """Counting a million rows is slow. Past the cap, people search or filter."""

    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        return int(rows.order_by().values("pk")[:COUNT_CAP].count())


class WorkspaceRelatedFilter(admin.RelatedFieldListFilter):
    def field_choices(
        self, field: Any, request: HttpRequest, model_admin: Any
    ) -> list[tuple[Any, Any]]:
        rows = in_workspace(field.related_model._default_manager.all(), request)
        return sorted(((row.pk, str(row)) for row in rows), key=lambda choice: choice[1].lower())


class Confined(BaseModelAdmin[Any]):
    """What admins and inlines share. The site has checked that the visitor is an admin."""

    view_on_site: Any = False
    may_add = may_change = may_delete = True

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return in_workspace(super().get_queryset(request), request)

    def formfield_for_dbfield(self, db_field: Field[Any, Any], request: Any, **kwargs: Any) -> Any:
        field: Any = super().formfield_for_dbfield(db_field, request, **kwargs)
        if getattr(field, "queryset", None) is not None:
            field.queryset = in_workspace(field.queryset, request)
            if field.empty_label:
                field.empty_label = "Choose…" if field.required else "None"
        return field

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.may_add

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return True

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.may_change

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.may_delete

    def has_module_permission(self, request: HttpRequest) -> bool:
        return True


class WorkspaceTabularInline(Confined, admin.TabularInline[Any, Any]):
    extra = 0

    def get_formset(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        formset: Any = super().get_formset(request, obj, **kwargs)

        class LabelledFormSet(formset):
            # A table has column headings but no labels, which a screen reader needs.
            def add_fields(self, form: Any, index: int | None) -> None:
                super().add_fields(form, index)
                for field in form.visible_fields():
                    widget = getattr(field.field.widget, "widget", field.field.widget)
                    widget.attrs["aria-label"] = field.label

        return LabelledFormSet


class WorkspaceStackedInline(Confined, admin.StackedInline[Any, Any]):
    extra = 0


class AskingActionForm(ActionForm):
    agreed_to = forms.CharField(label="", required=False, widget=forms.HiddenInput)


class WorkspaceAdmin(Confined, admin.ModelAdmin[Any]):
    """A `Refusal` from saving, deleting or an action undoes the change and shows as an error.

    The form is `Versioned`, and its version covers everything that the form and its inlines show.
    """

    # The rows of the workspace that it shows at all.
    limited_to = Q()
    # Fields that are chosen when a row is added, or that only a saved row has.
    readonly_once_saved: list[str] = []
    version_hint = ""
    ordering = ["-id"]
    change_form_template = "admin/workspace_change_form.html"
    delete_confirmation_template = delete_selected_confirmation_template = "admin/deleting.html"
    action_form = AskingActionForm
    paginator = CappedPaginator
    show_facets = admin.ShowFacets.NEVER
    show_full_result_count = False

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).filter(self.limited_to)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [*self.readonly_fields, *(self.readonly_once_saved if obj else [])]

    def get_list_filter(self, request: HttpRequest) -> Any:
        def confined(entry: Any) -> Any:
            is_relation = (
                isinstance(entry, str) and get_fields_from_path(self.model, entry)[-1].is_relation
            )
            return (entry, WorkspaceRelatedFilter) if is_relation else entry

        return [confined(entry) for entry in super().get_list_filter(request)]

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        listing = super().get_changelist_instance(request)
        listing.title = capfirst(str(self.opts.verbose_name_plural))
        return listing

    def get_action_choices(self, request: HttpRequest, default_choices: Any = None) -> Any:
        return super().get_action_choices(request, [("", "Choose…")])

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        # Django would load every related row, and there may be a million.
        lines = [" ".join(self.consequences_of_deleting(obj)) for obj in objs]
        return lines, {self.opts.verbose_name_plural: len(objs)}, set(), []

    def consequences_of_deleting(self, obj: Any, /) -> list[str]:
        """The sentences that the pages show. Any admin that deletes must have them."""
        raise NotImplementedError

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> None:
        with transaction.atomic():
            for obj in queryset:
                self.delete_model(request, obj)

    def locked_first(self, obj: Any) -> Iterable[QuerySet[Any]]:
        """Rows to lock before `obj`. See `Versioned.locked_first`."""
        return ()

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> Any:
        if request.method == "GET" and not from_field:
            _follow_link(request, self.model, object_id)
        obj = super().get_object(request, object_id, from_field)
        if obj is None or not vars(request).get("_is_saving"):
            return obj
        # Django checks the form and saves it in one transaction, which now holds the row.
        lock_row(obj, self.locked_first(obj))
        return super().get_object(request, object_id, from_field)

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        vars(request)["_is_saving"] = request.method == "POST"
        try:
            return super().changeform_view(request, *args, **kwargs)
        except Refusal as refusal:
            # The save is rolled back. Run the form again to show the reason beside what was typed.
            vars(request)["_refusal"] = refusal
            vars(request)["question"] = refusal if isinstance(refusal, NotAgreed) else None
            return super().changeform_view(request, *args, **kwargs)

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any
    ) -> Any:
        form: Any = super().get_form(request, obj, change, **kwargs)
        refusal: Refusal | None = vars(request).get("_refusal")
        inlines = partial(self.get_formsets_with_inlines, request)

        class WorkspaceForm(Versioned, form):
            hint = self.version_hint
            member = current_member(request)

            def __init__(self, *args: Any, **kwargs: Any) -> None:
                super().__init__(*args, row=obj, **kwargs)

            def state_of(self, row: Any) -> object:
                shown = [form(instance=row)]
                for formset, inline in inlines(row):
                    rows = formset(instance=row, queryset=inline.get_queryset(request))
                    shown += rows.initial_forms
                return [shown_in(each) for each in shown]

            def clean(self) -> None:
                super().clean()
                if refusal:
                    self.add_error(
                        refusal.field if refusal.field in self.fields else None,
                        ValidationError(refusal.message),
                    )

        return WorkspaceForm

    def get_formset_kwargs(self, request: HttpRequest, obj: Any, inline: Any, prefix: str) -> Any:
        given = super().get_formset_kwargs(request, obj, inline, prefix)
        if request.POST.get(VERSION_FIELD):
            given["data"] = with_lost_rows_as_new(given["data"], prefix, given["queryset"])
        return given

    def changelist_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        try:
            return _showing_refusals(super().changelist_view, request, *args, **kwargs)
        except NotAgreed as question:
            context = {"question": question, "posted": posted_again(request)}
            return self.render_inside(request, "Are you sure?", "admin/consequences.html", context)

    def delete_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return _showing_refusals(super().delete_view, request, *args, **kwargs)

    def render_inside(
        self, request: HttpRequest, title: str, template: str, context: dict[str, Any]
    ) -> HttpResponse:
        """A template of the product's own, in the admin's frame."""
        frame = {
            **self.admin_site.each_context(request),
            "opts": self.opts,
            "title": title,
            "inner": template,
            "back_url": self.list_url,
        }
        return TemplateResponse(request, "admin/product_page.html", frame | context)

    @property
    def list_url(self) -> str:
        return reverse(f"admin:{self.opts.app_label}_{self.opts.model_name}_changelist")

    def get_urls(self) -> list[Any]:
        return [url for url in super().get_urls() if not (url.name or "").endswith("_history")]

    def _keep_no_log(self, *args: Any, **kwargs: Any) -> Any:
        """Django's log would miss what pages and APIs change. A queue's Activity tab has it all."""

    construct_change_message = log_addition = log_change = log_deletions = _keep_no_log


class ReadOnlyAdmin(WorkspaceAdmin):
    """Its rows cannot be added, changed or deleted. Its actions still work."""

    may_add = may_change = may_delete = False


def _follow_link(request: HttpRequest, model: type[Model], object_id: str) -> None:
    """As on the pages, a link into another workspace switches to it, if one is an admin there."""
    for member in memberships(request)[1:]:
        there = {"pk": object_id, path_to_workspace(model): member.workspace_id}
        with suppress(ValidationError):  # The address holds no id.
            if member.is_admin and model._default_manager.filter(**there).exists():
                return switch_to(request, member)


def _showing_refusals(
    view: Callable[..., HttpResponse], request: HttpRequest, *args: Any, **kwargs: Any
) -> HttpResponse:
    try:
        return view(request, *args, **kwargs)
    except Refusal as refusal:
        if request.method != "POST" or isinstance(refusal, NotAgreed):
            raise
        messages.error(request, refusal.message)
        return redirect(request.get_full_path())


class WorkspaceAdminSite(admin.AdminSite):
    site_title = site_header = "Tracejury"
    index_template = app_index_template = "admin/workspace_index.html"
    enable_nav_sidebar = False
    final_catch_all_view = False

    def register(self, model_or_iterable: Any, admin_class: Any = None, **options: Any) -> None:
        # Only a `WorkspaceAdmin` is registered. Libraries try to register tables that span
        # workspaces, such as the tasks.
        if admin_class is not None and issubclass(admin_class, WorkspaceAdmin):
            super().register(model_or_iterable, admin_class, **options)

    def has_permission(self, request: HttpRequest) -> bool:
        return any(member.is_admin for member in memberships(request)[:1])

    def admin_view(self, view: Any, cacheable: bool = False) -> Any:
        admin_view = super().admin_view(view, cacheable)

        @wraps(admin_view)
        def for_admins(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            require_admin(request)
            response = admin_view(request, *args, **kwargs)
            if isinstance(response, TemplateResponse):
                # A payload may hold half a surrogate pair. Escaped, it is still the same JSON.
                response.content = response.rendered_content.encode(errors="backslashreplace")
            return response

        return for_admins

    @method_decorator(login_not_required)
    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return redirect_to_login(request.GET.get("next") or reverse("admin:index"))

    def get_urls(self) -> list[Any]:
        return [
            url for url in super().get_urls() if getattr(url, "name", None) not in DROPPED_ROUTES
        ]
