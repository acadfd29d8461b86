import pytest
from django.test import Client

from annotation.team.members import change_member
from tests.factories import PASSWORD, MemberFactory
from tests.team.helpers import NEW_PASSWORD, links_in


@pytest.fixture
def reset(client_for, admin, member):
    return lambda: client_for(admin).post(f"/members/{member.pk}/password/")


def test_link_sets_the_password_once_and_ends_other_sign_ins(client, client_for, member, reset):
    elsewhere = client_for(member)
    (earlier,), (link,) = links_in(reset().text), links_in(reset().text)
    assert client.get(earlier).status_code == 410
    assert client.post(link, {"password": NEW_PASSWORD}).url == "/"
    assert client.get("/profile/").status_code == 200
    assert elsewhere.get("/profile/").status_code == 302
    assert Client().get(link).status_code == 410


def test_new_password_lifts_a_lockout(client, member, reset):
    for _ in range(5):
        client.post("/sign-in/", {"username": member.user.email, "password": "a wrong guess"})
    Client().post(links_in(reset().text)[0], {"password": NEW_PASSWORD})
    assert (
        client.post(
            "/sign-in/", {"username": member.user.email, "password": NEW_PASSWORD}
        ).status_code
        == 302
    )


@pytest.mark.parametrize("is_active", [True, False])
def test_admin_gets_no_link_to_an_account_that_is_in_another_workspace(member, reset, is_active):
    MemberFactory(user=member.user, is_active=is_active)
    response = reset()
    assert (response.status_code, links_in(response.text)) == (403, [])
    assert "tracejury user member@example.com" in response.text


def test_link_ends_when_the_account_joins_another_workspace(client, member, reset):
    (link,) = links_in(reset().text)
    MemberFactory(user=member.user)
    assert client.post(link, {"password": NEW_PASSWORD}).status_code == 410
    member.user.refresh_from_db()
    assert member.user.check_password(PASSWORD)


def test_link_to_a_shared_account_goes_by_mail_alone(client, member, reset, settings, mailoutbox):
    settings.SENDS_MAIL, settings.PUBLIC_URL = True, "https://review.example.com"
    MemberFactory(user=member.user)
    assert links_in(reset().text) == []
    assert (
        client.post(links_in(mailoutbox[0].body)[0], {"password": NEW_PASSWORD}).status_code == 302
    )


def test_deactivating_ends_the_link(client, member, reset):
    (link,) = links_in(reset().text)
    change_member(member=member, is_active=False)
    assert client.get(link).status_code == 410
