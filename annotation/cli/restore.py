from typing import IO

import click
from rich.console import Console

from accounts.base.text import counted
from annotation.backup import restore_backup


@click.command("restore")
@click.argument("file", type=click.File("rb"))
def command(file: IO[bytes]) -> None:
    """Load a backup (- for standard input) into an empty installation, on either database."""
    with Console(stderr=True).status("Restoring") as status:
        rows = restore_backup(file, progress=lambda table: status.update(f"Restoring {table}"))
    click.echo(f"Restored {counted(rows, 'row')}.", err=True)
