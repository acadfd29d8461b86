"""The page behind a one-time link. Only its form spends the link, so previews are harmless."""

from typing import TypeVar

from django.contrib import messages
from django.contrib.auth import authenticate, login
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache

from accounts.access import switch_to
from accounts.base.errors import Invalid
from accounts.forms import Form
from accounts.links import Purpose, find_link
from accounts.models import Member, OneTimeLink, User
from accounts.passwords import set_password_by_link
from annotation.team import forms
from annotation.team.invitations import (
    accept_invitation,
    account_to_prove,
    create_first_admin,
    invited_queues,
)

F = TypeVar("F", bound=Form)


@login_not_required
@never_cache
def follow_link(request: HttpRequest, token: str) -> HttpResponse:
    link = find_link(token)
    if link.purpose == Purpose.FIRST_ADMIN:
        return _first_admin(request, link)
    if link.purpose == Purpose.INVITATION:
        return _invitation(request, link)
    return _set_password(request, link)


def _first_admin(request: HttpRequest, link: OneTimeLink) -> HttpResponse:
    form = _form(request, forms.FirstAdminForm)
    if form.is_valid():
        with form.showing_refusals():
            _enter(request, create_first_admin(link=link, **form.cleaned_data))
            return redirect("/")
    lead = "Create your account. You will be the admin, and can invite others later."
    return _page(request, form, heading="Welcome to Tracejury", lead=lead, action="Create account")


def _invitation(request: HttpRequest, link: OneTimeLink) -> HttpResponse:
    account = account_to_prove(link)
    queues = list(invited_queues(link))
    signed_in = account is not None and account == request.user
    form = _form(
        request, Form if signed_in else forms.ProveAccountForm if account else forms.JoinForm
    )
    if form.is_valid():
        with form.showing_refusals():
            given = form.cleaned_data
            if (
                account
                and not signed_in
                and not authenticate(request, username=link.email, **given)
            ):
                raise Invalid("That is not this account’s password.", "password")
            _enter(request, accept_invitation(link=link, user=account, **given))
            return redirect("review", queues[0].public_id) if len(queues) == 1 else redirect("/")
    offer = (
        f"to review “{queues[0].name}”"
        if len(queues) == 1
        else f"as {Member(role=link.role).role_with_article}"
    )
    lead = f"{link.created_by or 'An admin'} invited you, {link.email}, {offer}."
    if account and not signed_in:
        lead += " You have an account here already."
    action = "Start reviewing" if len(queues) == 1 else "Join"
    return _page(
        request, form, heading=f"Join {link.workspace}", lead=lead, action=action, email=link.email
    )


def _set_password(request: HttpRequest, link: OneTimeLink) -> HttpResponse:
    assert link.user is not None
    form = _form(request, forms.SetPasswordForm)
    if form.is_valid():
        with form.showing_refusals():
            _sign_in(request, set_password_by_link(link=link, **form.cleaned_data))
            messages.success(request, "Your password is set.")
            return redirect("/")
    email = link.user.email
    return _page(
        request,
        form,
        heading="Set your password",
        lead=f"For {email}.",
        action="Save and sign in",
        email=email,
    )


def _form(request: HttpRequest, form_class: type[F]) -> F:
    return form_class(request.POST if request.method == "POST" else None)


def _page(request: HttpRequest, form: Form, **texts: str) -> HttpResponse:
    return render(request, "accounts/link.html", {"form": form, **texts})


def _sign_in(request: HttpRequest, user: User) -> None:
    login(request, user, "accounts.sessions.PasswordBackend")


def _enter(request: HttpRequest, member: Member) -> None:
    _sign_in(request, member.user)
    switch_to(request, member)
