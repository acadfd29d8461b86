import json
from typing import Any

import click

from annotation.cli.common import pick_queue, pick_workspace, workspace_option
from annotation.results.options import ReportOptions, read_mapping
from annotation.results.terminal import report_text


@click.command("report")
@click.argument("queue")
@click.option("--json", "as_json", is_flag=True, help="Print every figure, unrounded, as JSON.")
@click.option("--round", default="", metavar="NAME", help="Only this round.")
@click.option(
    "--by",
    default="",
    metavar="KEY",
    help="Break the results down by model, project, tag, rule or a metadata key.",
)
@click.option("--ordinal", is_flag=True, help="Measure agreement on ranks, not distances.")
@click.option(
    "--criterion",
    default="",
    metavar="KEY",
    help="The criterion that the next three options are for. Default: the first.",
)
@click.option(
    "--judge-key",
    default="",
    metavar="KEY",
    help="The machine scores to compare it with. Default: its own key.",
)
@click.option("--threshold", type=float, help="The score from which the judge passes an item.")
@click.option(
    "--map",
    "mapping",
    multiple=True,
    metavar="VALUE=ANSWER",
    help="Read a judge's value as this answer. Repeatable.",
)
@click.option(
    "--sample",
    default="",
    metavar="ID",
    help="The sample behind the corrected pass rate. Default: the newest.",
)
@workspace_option
def command(
    queue: str, as_json: bool, mapping: tuple[str, ...], workspace: str | None, **chosen: Any
) -> None:
    """Print a queue's findings, agreement, judge checks and win rates."""
    from annotation.results.report.build import build_report, missing_scores

    options = ReportOptions(mapping=read_mapping(mapping), **chosen)
    found = pick_queue(pick_workspace(workspace), queue)
    report = build_report(queue=found, member=None, options=options)
    click.echo(json.dumps(report, indent=2, allow_nan=False) if as_json else report_text(report))
    if missing := missing_scores(report["criteria"], options.judge_key):
        click.echo(f"Warning: {missing}", err=True)
