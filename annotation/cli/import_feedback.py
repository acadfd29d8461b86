from pathlib import Path
from typing import Any

import click

from annotation.cli.common import pick_queue, pick_workspace, workspace_option
from annotation.cli.importing import file_argument, progress_bar, report, source_at
from annotation.intake.importing.labels import import_labels


@click.command("import-feedback")
@file_argument
@click.option(
    "--queue", metavar="QUEUE", required=True, help="The queue whose items were labelled."
)
@click.option("--machine", is_flag=True, help="They are a judge's scores, not people's reviews.")
@click.option("--round", metavar="NAME", default="", help="The round, if an item is in several.")
@click.option("--dry-run", is_flag=True, help="Only say what would be done.")
@workspace_option
def command(file: Path, queue: str, workspace: str | None, **chosen: Any) -> None:
    """Import labels that were made elsewhere.

    FILE has the columns id, author, key, value and, if you like, reasoning. An id is an item's
    Content ID. In a pairwise queue the value is 1, 2 or 0 (a tie).
    """
    target = pick_queue(pick_workspace(workspace), queue)
    with source_at(file) as source, progress_bar() as progress:
        outcome = import_labels(
            queue=target, member=None, source=source, progress=progress, **chosen
        )
    report(outcome)
