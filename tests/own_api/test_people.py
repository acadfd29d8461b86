from urllib.parse import urlsplit

from annotation.traces.models import Project
from tests.builders import make_queue, make_traces
from tests.own_api.script import Script


def test_a_key_says_whom_it_stands_for(as_member, member):
    me = as_member.patch("me", {"name": "  New   name "})
    assert (me["id"], me["name"], me["role"]) == (str(member.id), "New name", "member")
    assert as_member.get("me")["workspace"]["name"] == "Support"


def test_only_admins_manage_people(as_member, admin, outsider):
    assert set(as_member.all("members", "email")) == {"admin@example.com", "member@example.com"}
    as_member.patch(f"members/{admin.id}", {"role": "guest"}, status=403)
    as_member.patch("workspace", {"name": "Mine"}, status=403)
    as_member.post("invitations", {"email": "new@example.com"}, status=403)
    as_member.get("invitations", status=403)
    Script(outsider).patch(f"members/{admin.id}", {"role": "guest"}, status=404)


def test_deactivating_ends_a_key_and_the_last_admin_stays(as_admin, as_member, admin, member):
    assert as_admin.patch(f"members/{member.id}", {"is_active": False})["is_active"] is False
    as_member.get("me", status=401)
    assert "only admin" in as_admin.refusal("PATCH", f"members/{admin.id}", {"role": "member"}, 409)
    assert as_admin.patch("workspace", {"name": "Sales"})["name"] == "Sales"


def test_an_invitation_works_until_it_is_withdrawn(as_admin, workspace, client):
    queue = make_queue(workspace)
    guest = {"email": "Expert@Example.com", "role": "guest", "queues": [queue.name]}
    made = as_admin.post("invitations", guest)
    assert (made["email"], made["queue_ids"]) == ("expert@example.com", [queue.public_id])
    assert client.get(urlsplit(made["link"]).path).status_code == 200
    (listed,) = as_admin.all("invitations")
    assert "link" not in listed
    as_admin.delete(f"invitations/{made['id']}")
    assert client.get(urlsplit(made["link"]).path).status_code == 410
    assert "Only a guest" in as_admin.refusal("POST", "invitations", guest | {"role": "member"})


def test_keys_are_shown_once_and_revoked_by_their_owner_or_an_admin(as_admin, as_member):
    made, admins = as_member.post("keys", {"name": "CI"}), as_admin.post("keys", {})
    assert Script(key=made["key"]).get("me")["name"] == "Member"
    assert as_member.all("keys", "name") == ["Tests", "CI"]
    assert made["key"] not in as_admin.send("GET", "keys").text
    as_member.delete(f"keys/{admins['id']}", status=404)
    as_admin.delete(f"keys/{made['id']}")
    Script(key=made["key"]).get("me", status=401)


def test_retention_is_set_and_cleared(as_member, workspace):
    make_traces(workspace, project="Chat")
    (project,) = as_member.all("projects?name=Chat")
    path = f"projects/{project['id']}"
    as_member.patch(path, {"retention_days": 30, "prune_queued": True})
    assert Project.objects.values_list("retention_days", "prune_queued").get() == (30, True)
    as_member.patch(path, {"retention_days": 0}, status=422)
    as_member.patch(path, {"retention_days": None})
    assert [as_member.get(path)[name] for name in ("name", "retention_days")] == ["Chat", None]
