from axes.models import AccessAttempt

from tests.factories import PASSWORD, MemberFactory


def change_password(client, current=PASSWORD, new="a new long phrase"):
    return client.post(
        "/profile/", {"change": "password", "current_password": current, "password": new}
    )


def test_guest_sets_their_own_name(client_for, guest):
    client_for(guest).post("/profile/", {"change": "name", "name": "  Zoë   李 "})
    guest.user.refresh_from_db()
    assert guest.user.name == "Zoë 李"


def test_new_password_ends_other_sign_ins_but_not_this_one(client_for, member):
    here, elsewhere = client_for(member), client_for(member)
    assert change_password(here).status_code == 302
    assert here.get("/profile/").status_code == 200
    assert elsewhere.get("/profile/").status_code == 302
    member.user.refresh_from_db()
    assert member.user.check_password("a new long phrase")


def test_password_needs_the_current_one_and_must_not_be_weak(client_for, member):
    client = client_for(member)
    assert "not your current password" in change_password(client, current="a wrong guess").text
    assert "a wrong guess" not in AccessAttempt.objects.get().post_data
    assert "too short" in change_password(client, new="x1y2").text
    assert "too common" in change_password(client, new="password123").text
    member.user.refresh_from_db()
    assert member.user.check_password(PASSWORD)


def test_switching_workspace_changes_the_role(client_for, member, outsider):
    MemberFactory(user=member.user, workspace=outsider.workspace, role="admin")
    client = client_for(member)
    assert client.get("/members/").status_code == 403
    client.post("/workspaces/switch/", {"workspace": outsider.workspace_id})
    assert "outsider@example.com" in client.get("/members/").text


def test_cannot_switch_to_a_workspace_one_is_not_in(client_for, member, outsider):
    for workspace in [outsider.workspace_id, "nonsense"]:
        assert (
            client_for(member).post("/workspaces/switch/", {"workspace": workspace}).status_code
            == 404
        )
