import json
import os
from collections.abc import Iterator
from typing import Any

import click

from accounts.base.errors import Conflict
from accounts.base.text import clean_name, counted
from annotation.cli.common import pick_queue, pick_workspace, workspace_option
from annotation.cli.importing import progress_bar
from annotation.judges import listing, making, running
from annotation.judges.asking import OPENAI_URL, Endpoint, typed_endpoint
from annotation.judges.calls import NO_VERDICT
from annotation.judges.connections import LIMITS
from annotation.judges.models import JudgeVersion
from annotation.judges.reusing import use_if_first_to_answer, version_for
from annotation.results.terminal import judge_figures, plain_text

# What a shell reports for a program that Ctrl-C ended.
INTERRUPTED = 130


def _limit(flag: str, name: str, words: str) -> Any:
    default, kind = getattr(Endpoint, name), click.IntRange(*LIMITS[name])
    return click.option(flag, name, type=kind, default=default, show_default=True, help=words)


@click.command("judge")
@click.argument("queue")
@click.option(
    "--criterion", default="", metavar="KEY", help="Default: the first that is not a text."
)
@click.option("--model", required=True, metavar="NAME", help="As its server names it.")
@click.option(
    "--base-url",
    envvar="OPENAI_BASE_URL",
    metavar="URL",
    help=f"An OpenAI-compatible server. Default: OPENAI_BASE_URL, or else {OPENAI_URL}.",
)
@click.option("--labelled", is_flag=True, help="Only the labelled items, which is enough to test.")
@click.option(
    "--examples",
    type=click.IntRange(0, making.MOST_EXAMPLES),
    help=f"Labelled examples in the prompt. A new judge has {making.EXAMPLES}.",
)
@_limit("--concurrency", "concurrency", "Calls at once.")
@_limit("--timeout", "timeout_seconds", "Seconds to wait for one reply.")
@_limit("--max-characters", "max_characters", "A longer conversation is shortened.")
@click.option("--dry-run", is_flag=True, help="Only say how many calls and tokens it would take.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures, unrounded, as JSON.")
@workspace_option
def command(
    queue: str,
    criterion: str,
    model: str,
    base_url: str | None,
    labelled: bool,
    examples: int | None,
    dry_run: bool,
    as_json: bool,
    workspace: str | None,
    **limits: int,
) -> None:
    """Make or reuse a judge, run it on a queue, and print its test figures.

    The key is read from OPENAI_API_KEY, and is not stored. A private address must be listed in
    TRACEJURY_OUTBOUND_ALLOW. Running it again asks only for what has no answer yet.
    """
    found = pick_queue(pick_workspace(workspace), queue)
    judged, model = listing.criterion_named(found, criterion), clean_name(model, "model")
    making.entry_to_judge(found, judged)
    key = os.environ.get("OPENAI_API_KEY", "")
    endpoint = None if dry_run else typed_endpoint(base_url, model, key, **limits)
    was_hiding = found.hide_until_submitted
    version, is_new = version_for(found, judged, model, examples, save=not dry_run)
    selection = running.QueueItems(labelled_only=labelled)
    estimate = running.estimate(version, selection, max_characters=limits["max_characters"])
    made_of = f"{model}, with {counted(len(version.examples), 'labelled example')}"
    name = f"version {version.number} of “{version.judge}”: {made_of}."
    if endpoint is None:
        opening = f"It would make a new version: {made_of}." if is_new else f"It would use {name}"
        click.echo(plain_text([opening, estimate.sentence]))
        return
    _say(f"{'Made' if is_new else 'Using'} {name}")
    if found.hide_until_submitted and not was_hiding:
        _say("The queue now hides machine scores from each reviewer until they have submitted.")
    _say(estimate.sentence)
    if estimate.calls:
        _run(version, selection, endpoint)
    use_if_first_to_answer(version)
    _print_figures(version, as_json)


def _say(line: str) -> None:
    click.echo(plain_text([line]), err=True)


def _run(version: JudgeVersion, selection: running.Selection, endpoint: Endpoint) -> None:
    rest = "The answers so far are kept, and the same command asks only for the rest."
    try:
        with progress_bar() as progress:
            run = running.run_here(
                version=version, selection=selection, endpoint=endpoint, progress=progress
            )
    except KeyboardInterrupt:
        _say(f"Interrupted. {rest}")
        raise click.exceptions.Exit(INTERRUPTED) from None
    if run.stopped_at:
        raise Conflict(f"The run was stopped from its page, or by another command. {rest}")
    counts = running.counts_of(run)
    _say(f"{counts.sentence} {counts.input_tokens:,} tokens in and {counts.output_tokens:,} out.")
    for warning in counts.warnings:
        _say(f"Warning: {warning}")
    if lost := run.calls.filter(NO_VERDICT).order_by("id").first():
        _say(f"The first without a verdict: {lost.error}")
        if not running.counts_of(version).answered:
            raise Conflict("No call gave a verdict, so there are no figures.")


def _print_figures(version: JudgeVersion, as_json: bool) -> None:
    from annotation.judges.comparing import Comparison  # It loads numpy.

    judge = version.judge
    is_in_use = version.number == judge.current_version
    against = None if is_in_use else str(judge.current_version)
    rows = Comparison(judge.queue, judge.criterion, judge.key, None).rows(against)
    row = next(each for each in rows if each["version"] == str(version.number))
    if as_json:
        click.echo(json.dumps(row, indent=2, allow_nan=False))
    else:
        click.echo(plain_text(_lines(row, judge.current_version)))


def _lines(row: dict[str, Any], in_use: int) -> Iterator[str]:
    if not row["items"]:
        yield "It cannot be tested yet: no item in the test half has both a label and a verdict."
        return
    yield row["summary"]
    yield from (f"  {line}" for line in judge_figures(row))
    if row["tokens_per_call"]:
        yield f"  Tokens a call: {row['tokens_per_call']:,}"
    yield f"{row['version_note']} Ranges are 95% intervals."
    if row["change"]:
        yield row["change"]["summary"]
    if not row["in_use"]:
        yield f"Version {in_use} stays in use until you choose another on the judge’s page."
