import sys
from typing import Any

import click

from annotation.cli.common import pick_queue, pick_workspace, workspace_option
from annotation.queues.rounds import get_round
from annotation.results.exports import FORMATS, Export, export_queue


@click.command("export")
@click.argument("queue_name", metavar="QUEUE")
@click.option("--format", "format_", type=click.Choice(FORMATS), default="csv", show_default=True)
@click.option("--all", "unreviewed", is_flag=True, help="Unreviewed items too.")
@click.option("--round", "round_name", metavar="NAME", help="One round alone.")
@click.option(
    "--expected", "expected_output", is_flag=True, help="Add the examples' reference outputs."
)
@click.option("--dates", is_flag=True, help="Add each item's round and dates, as the last columns.")
@click.option("--scores", is_flag=True, help="Add machines' scores, of every version.")
@click.option("--history", is_flag=True, help="jsonl: add every version of each review.")
@click.option("--key", default="", help="preferences: the criterion that decides.")
@click.option("--messages", is_flag=True, help="preferences: chat messages rather than text.")
@workspace_option
def command(
    queue_name: str, format_: str, round_name: str | None, workspace: str | None, **chosen: Any
) -> None:
    """Write a queue's labels to standard output."""
    queue = pick_queue(pick_workspace(workspace), queue_name)
    items = queue.items.live().filter(round=get_round(queue, round_name)) if round_name else None
    export = Export(queue=queue, member=None, items=items, **chosen)
    output = sys.stdout.buffer
    for chunk in export_queue(export, format_).chunks:
        output.write(chunk)
        output.flush()
    if not export.selected.exists():
        hint = "" if export.unreviewed else " has been reviewed yet. Add --all for unreviewed items"
        click.echo(f"No item in “{queue.name}”{hint}.", err=True)
