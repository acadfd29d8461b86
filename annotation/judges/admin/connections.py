"""Connections in Django admin."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.decorators import method_decorator
from django.views.decorators.debug import sensitive_post_parameters

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin
from annotation.judges import connections
from annotation.judges.models import Connection
from annotation.judges.pages.connections import ConnectionFields


class ConnectionAdminForm(ConnectionFields, forms.ModelForm[Connection]):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fit_to(self.instance)

    def full_clean(self) -> None:
        super().full_clean()
        self.ask_for_key_again()


@admin.register(Connection)
@method_decorator(sensitive_post_parameters("key"), name="changeform_view")
class ConnectionAdmin(WorkspaceAdmin):
    form = ConnectionAdminForm
    list_display = ["name", "model", "base_url", "last_test"]
    search_fields = ["name", "model"]
    ordering = ["name"]
    actions = ["test"]
    readonly_once_saved = ["last_test"]
    consequences_of_deleting = staticmethod(connections.consequences_of_deleting_connection)

    def get_fields(self, request: HttpRequest, obj: Connection | None = None) -> Any:
        removal = ["remove_key"] if obj and obj.sealed_key else []
        shown = self.get_readonly_fields(request, obj)
        return ["name", "base_url", "model", "key", *removal, *connections.LIMITS, *shown]

    def save_model(self, request: HttpRequest, obj: Connection, form: Any, change: bool) -> None:
        obj.pk = form.store(obj if change else None, current_member(request)).pk

    def delete_model(self, request: HttpRequest, obj: Connection) -> None:
        connections.delete_connection(connection=obj, actor=current_member(request))

    def last_test(self, connection: Connection) -> str:
        if connection.tested_at is None:
            return "Not tested"
        return f"Failed. {connection.test_error}" if connection.test_error else "Worked"

    @admin.action(description="Test the selected connections")
    def test(self, request: HttpRequest, selected: QuerySet[Connection]) -> None:
        for connection in selected:
            connections.check_connection(connection=connection, actor=current_member(request))
            tell = messages.error if connection.test_error else messages.success
            tell(request, connections.result_in_words(connection))
