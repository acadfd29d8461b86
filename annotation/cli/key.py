import click

from accounts.base.errors import NotFound
from accounts.base.text import stored_email
from accounts.keys import create_key
from accounts.models import Member
from annotation.cli.common import pick_workspace, workspace_name, workspace_option


@click.command("key")
@click.argument("email")
@click.option("--name", default="Command line", help="What the key is for.")
@workspace_option
def command(email: str, name: str, workspace: str | None) -> None:
    """Print a new API key that acts as this person."""
    members = Member.objects.filter(user__email=stored_email(email), user__is_active=True)
    # Someone who is in only one workspace need not name it.
    if workspace_name(workspace) or len(members) > 1:
        members = members.filter(workspace=pick_workspace(workspace))
    member = members.first()
    if member is None:
        raise NotFound(f"{email} is not a member. Add them first: tracejury user {email}")
    click.echo(create_key(member=member, name=name)[1])
