from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.test import Client
from django.utils import timezone

from accounts.models import Member
from tests.factories import PASSWORD


def sign_in(client, email, password=PASSWORD, address="127.0.0.1", **fields):
    return client.post(
        "/sign-in/", {"username": email, "password": password, **fields}, REMOTE_ADDR=address
    )


def test_letter_case_of_the_email_is_ignored(client, member):
    assert sign_in(client, " MEMBER@Example.com ").url == "/"
    assert "member@example.com" in client.get("/profile/").text


@pytest.mark.parametrize("email", ["member@example.com", "nobody@example.com"])
def test_wrong_password_and_unknown_email_read_alike(client, member, email):
    assert "do not match" in sign_in(client, email, "wrong").text


@pytest.mark.parametrize("email", ["", "a\0b@example.com", "x" * 5000, "<b>"])
def test_odd_emails_get_the_form_again(client, member, email):
    response = sign_in(client, email)
    assert response.status_code == 200
    assert "<b>" not in response.text


def test_visitor_returns_to_the_page_they_asked_for(client, member):
    assert client.get("/keys/").url == "/sign-in/?next=/keys/"
    assert sign_in(client, member.user.email, next="/keys/").url == "/keys/"


def test_next_cannot_lead_to_another_site(client, member):
    assert sign_in(client, member.user.email, next="https://example.com/").url == "/"


def test_deactivated_member_is_told_and_loses_an_open_sign_in(client, client_for, member):
    signed_in = client_for(member)
    Member.objects.filter(pk=member.pk).update(is_active=False)
    assert "deactivated" in sign_in(client, member.user.email).text
    assert signed_in.get("/profile/").status_code == 403


def test_sign_out(client_for, member):
    client = client_for(member)
    assert client.post("/sign-out/").url == "/sign-in/"
    assert client.get("/profile/").status_code == 302


def test_five_failures_lock_that_account_from_that_address_for_a_while(client, member, admin):
    for email in [
        "member@example.com",
        "MEMBER@example.com",
        "Member@example.com",
        "member@EXAMPLE.com",
    ]:
        assert sign_in(client, email, "a wrong guess").status_code == 200
    assert sign_in(client, "mEmber@example.com", "a wrong guess").status_code == 429
    refused = sign_in(client, member.user.email)
    assert (refused.status_code, refused["Retry-After"]) == (429, "600")
    assert "a wrong guess" not in AccessAttempt.objects.get().post_data

    assert sign_in(client, admin.user.email).status_code == 302
    AccessAttempt.objects.update(attempt_time=timezone.now() - timedelta(minutes=11))
    assert sign_in(client, member.user.email).status_code == 302


def test_failures_from_one_address_do_not_lock_out_another(client, member):
    for _ in range(5):
        sign_in(client, member.user.email, "a wrong guess", address="127.0.0.2")
    assert sign_in(client, member.user.email).status_code == 302


@pytest.mark.parametrize(
    "headers", [{"HX-Request": "true"}, {"Sec-Fetch-Mode": "cors"}, {"X-CSRFToken": "x"}]
)
def test_script_whose_sign_in_expired_gets_401(db, headers):
    client = Client(enforce_csrf_checks=True, headers=headers)
    assert client.get("/profile/").status_code == 401
    assert client.post("/profile/").status_code == 401
