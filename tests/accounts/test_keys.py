import re

import pytest

from accounts.base.errors import Forbidden
from accounts.keys import create_key, member_for_key
from accounts.models import ApiKey, Member
from tests.factories import key_for


def test_key_is_shown_once_and_stored_as_a_hash(client_for, member):
    client = client_for(member)
    response = client.post("/keys/", {"name": "Staging"})
    secret = re.search(r"tjk_\w{40}", response.text)[0]
    assert "no-store" in response["Cache-Control"]
    assert member_for_key(secret) == member
    assert secret not in client.get("/keys/").text
    assert secret not in str(ApiKey.objects.values().get())


def test_revoked_key_stops_working(client_for, member):
    key, secret = create_key(member=member)
    client_for(member).post(f"/keys/{key.pk}/revoke/")
    assert member_for_key(secret) is None


def test_only_an_admin_sees_and_revokes_the_keys_of_others(client_for, admin, member):
    admins, _ = create_key(member=admin, name="Production")
    members, secret = create_key(member=member, name="Laptop")
    assert "Production" not in client_for(member).get("/keys/").text
    assert client_for(member).post(f"/keys/{admins.pk}/revoke/").status_code == 404
    assert "Laptop" in client_for(admin).get("/keys/").text
    client_for(admin).post(f"/keys/{members.pk}/revoke/")
    assert member_for_key(secret) is None


def test_key_of_a_deactivated_member_stops_working(member):
    secret = key_for(member)
    Member.objects.filter(pk=member.pk).update(is_active=False)
    assert member_for_key(secret) is None


def test_guest_cannot_have_a_key(guest):
    with pytest.raises(Forbidden):
        create_key(member=guest)


@pytest.mark.parametrize("secret", ["", "tjk_unknown", "\0", "\ud800"])
def test_unknown_key_is_nobody(db, secret):
    assert member_for_key(secret) is None


def test_a_key_in_use_costs_one_query(member, django_assert_num_queries):
    secret = key_for(member)
    member_for_key(secret)
    assert ApiKey.objects.get().last_used_at is not None
    with django_assert_num_queries(1):
        assert member_for_key(secret).workspace == member.workspace
