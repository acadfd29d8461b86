import click
from django.core.management import execute_from_command_line


@click.command("manage", context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def command(arguments: tuple[str, ...]) -> None:
    """Run any Django management command."""
    execute_from_command_line(["tracejury manage", *arguments])
