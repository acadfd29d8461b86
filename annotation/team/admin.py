from typing import Any

from django.conf import settings
from django.contrib import admin
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.formats import date_format
from django.utils.timezone import localtime

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin, tell_what_goes_on
from accounts.asking import ask_first
from accounts.base.text import counted
from accounts.identities import has_password, provider_name
from accounts.keys import consequences_of_revoking, revoke_key
from accounts.models import ApiKey, Member
from annotation.queues.work.recomputing import goes_on
from annotation.team.members import change_member, consequences_of_changing_members
from annotation.team.views import invitation_step

_KEY_TIMES = ("last_used_at", "expires_at", "revoked_at")


@admin.register(Member)
class MemberAdmin(WorkspaceAdmin):
    list_display = ["name", "email", "role", "is_active", "last_sign_in"]
    list_filter = ["role", "is_active"]
    search_fields = ["user__name", "user__email"]
    ordering = ["user__name", "user__email"]
    fields = ["name", "email", "role", "is_active", "last_sign_in"]
    readonly_fields = ["name", "email", "last_sign_in", "signs_in_with"]
    actions = ["deactivate", "reactivate"]
    change_list_template = "admin/members_change_list.html"
    may_delete = False  # Their reviews need an author. Deactivate them instead.

    def get_queryset(self, request: HttpRequest) -> QuerySet[Member]:
        # Without the authors of imported labels, who never joined.
        return super().get_queryset(request).filter(user__is_active=True).select_related("user")

    @admin.display(ordering="user__name")
    def name(self, member: Member) -> str:
        return member.display_name

    @admin.display(ordering="user__email")
    def email(self, member: Member) -> str:
        return member.user.email

    @admin.display(description="last sign-in", ordering="user__last_login")
    def last_sign_in(self, member: Member) -> str:
        moment = member.user.last_login
        return date_format(localtime(moment), "DATETIME_FORMAT") if moment else "Never"

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return [*self.fields, "signs_in_with"] if settings.SIGN_ON else self.fields

    def signs_in_with(self, member: Member) -> str:
        ways = {
            provider_name(): member.user.identities.exists(),
            "a password": has_password(member.user),
        }
        return " or ".join(way for way, works in ways.items() if works) or "Nothing yet"

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        template, context = invitation_step(request)
        return self.render_inside(request, context["heading"], template, context)

    def save_model(self, request: HttpRequest, obj: Member, form: Any, change: bool) -> None:
        given: dict[str, Any] = {"role": obj.role, "is_active": obj.is_active}
        ask_first(request, lambda: consequences_of_changing_members([obj], **given))
        change_member(member=obj, **given)
        tell_what_goes_on(request, lambda: goes_on(obj.workspace_id))

    @admin.action(description="Deactivate selected members")
    def deactivate(self, request: HttpRequest, members: QuerySet[Member]) -> None:
        ask_first(request, lambda: consequences_of_changing_members(list(members), is_active=False))
        self._set_active(request, members, False, "Deactivated")
        tell_what_goes_on(request, lambda: goes_on(current_member(request).workspace_id))

    @admin.action(description="Reactivate selected members")
    def reactivate(self, request: HttpRequest, members: QuerySet[Member]) -> None:
        self._set_active(request, members, True, "Reactivated")

    def _set_active(
        self, request: HttpRequest, members: QuerySet[Member], is_active: bool, verb: str
    ) -> None:
        with transaction.atomic():
            for member in members:
                change_member(member=member, is_active=is_active)
        self.message_user(request, f"{verb} {counted(len(members), 'member')}.", "success")


@admin.register(ApiKey)
class ApiKeyAdmin(WorkspaceAdmin):
    list_display = ["__str__", "member", "prefix", "scope", "created_at", *_KEY_TIMES]
    list_filter = ["scope"]
    list_display_links = None
    list_select_related = ["member__user"]
    search_fields = ["name", "prefix", "member__user__name", "member__user__email"]
    fields = readonly_fields = ("name", "member", "prefix", "scope", *_KEY_TIMES)
    actions = ["revoke"]
    may_delete = False

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return redirect("api_keys")

    @admin.action(description="Revoke selected keys")
    def revoke(self, request: HttpRequest, keys: QuerySet[ApiKey]) -> None:
        ask_first(request, lambda: [each for key in keys for each in consequences_of_revoking(key)])
        for key in keys:
            revoke_key(key=key)
        self.message_user(request, f"Revoked {counted(len(keys), 'key')}.", "success")
