import pytest
from click.testing import CliRunner

from accounts.keys import member_for_key
from accounts.models import Member, User, Workspace
from annotation.cli import main
from tests.factories import PASSWORD, MemberFactory
from tests.team.helpers import NEW_PASSWORD, links_in


@pytest.fixture
def run(db):
    return lambda *arguments, input=None: CliRunner().invoke(
        main, arguments, input, catch_exceptions=False
    )


def test_first_person_is_an_admin_and_later_ones_are_members(run):
    for email in ["First@example.com", "second@example.com"]:
        result = run(
            "user", email, "--name", "Someone", "--password-stdin", input=f"{PASSWORD}\r\n"
        )
        assert (result.exit_code, result.stdout) == (0, "")
    assert dict(Member.objects.values_list("user__email", "role")) == {
        "first@example.com": "admin",
        "second@example.com": "member",
    }
    assert User.objects.first().check_password(PASSWORD)


def test_without_a_password_it_prints_a_link_and_keeps_the_role(
    run, client, admin, guest, settings
):
    settings.PUBLIC_URL = "https://review.example.com"
    printed = run("user", guest.user.email).stdout
    (link,) = links_in(printed)
    assert printed == f"https://review.example.com{link}\n"
    client.post(link, {"password": NEW_PASSWORD})
    assert "Guest in Support" in client.get("/profile/").text


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["nonsense"], "is not an email address"),
        (["new@example.com", "--password-stdin"], "too short"),
        (["admin@example.com", "--role", "guest"], "only admin"),
        (["new@example.com", "--role", "member", "--workspace", "Typo"], "no workspace named"),
    ],
)
def test_refusal_names_the_cause_and_changes_nothing(run, admin, arguments, reason):
    result = run("user", *arguments, input="\n")
    assert (result.exit_code, reason in result.stderr) == (1, True)
    assert list(Member.objects.values_list("user__email", "role")) == [
        ("admin@example.com", "admin")
    ]


def test_second_workspace_must_then_be_named(run, admin):
    run("user", "other@example.com", "--workspace", "Research")
    assert Member.objects.get(workspace__name="Research").is_admin
    assert "--workspace" in run("user", "third@example.com").stderr


def test_key_is_printed_alone(run, member, outsider):
    printed = run("key", "MEMBER@example.com").stdout
    assert member_for_key(printed.removesuffix("\n")) == member
    there = MemberFactory(user=member.user, workspace=outsider.workspace)
    assert "--workspace" in run("key", member.user.email).stderr
    assert (
        member_for_key(run("--workspace", "Elsewhere", "key", member.user.email).stdout.strip())
        == there
    )


def test_no_key_for_a_stranger_or_a_guest(run, guest):
    assert "is not a member" in run("key", "nobody@example.com").stderr
    assert "Guests cannot" in run("key", guest.user.email).stderr


@pytest.mark.parametrize(
    ("arguments", "input", "cause"),
    [
        (["export", "QA"], None, "no data yet"),
        (["user", "a@example.com", "--workspace", "New", "--password-stdin"], "x\n", "too short"),
        (["user", "a@example.com", "--password-stdin"], b"not \xff text\n", "UTF-8"),
        (["user", "a@example.com", "--workspace", " "], None, "workspace name is required"),
    ],
)
def test_refused_command_leaves_no_workspace_behind(run, arguments, input, cause):
    result = run(*arguments, input=input)
    assert result.exit_code == 1 and cause in result.stderr
    assert not Workspace.objects.exists()
