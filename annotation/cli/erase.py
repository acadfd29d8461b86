import click

from accounts.base.errors import Invalid
from accounts.base.text import counted
from annotation.cli.common import pick_project, pick_workspace, workspace_option
from annotation.cli.importing import progress_bar
from annotation.erasing.forecast import forecast_erasure
from annotation.erasing.job import start_erasure
from annotation.erasing.terms import KIND
from annotation.jobs.models import Job
from annotation.jobs.running import finish
from annotation.search.matching import Matching


@click.command()
@click.option("--project", "project_name", metavar="NAME", help="Left out, it is every project.")
@click.option("--filter", "filter", metavar="EXPRESSION", default="", help="Which traces.")
@click.option("--everything", is_flag=True, help="Needed if there is no filter.")
@click.option("--reference", default="", help="Kept on the receipt, such as a ticket's number.")
@click.option("--dry-run", is_flag=True, help="Say what would be erased, and erase nothing.")
@click.option("--yes", is_flag=True, help="Do not ask.")
@workspace_option
def command(
    project_name: str | None,
    filter: str,
    everything: bool,
    reference: str,
    dry_run: bool,
    yes: bool,
    workspace: str | None,
) -> None:
    """Erase the traces that match, and every copy of them, for good.

    Choices and numbers stay. Free text about those traces goes.
    """
    home = pick_workspace(workspace)
    project = None if project_name is None else pick_project(home, project_name)
    if not dry_run:
        # Finish interrupted erasures first. There may be no worker to do so, and the same filter
        # may no longer match the half-erased traces.
        for job in Job.objects.filter(workspace=home, kind=KIND, state__in=Job.UNFINISHED):
            click.echo("Finishing an earlier erasure.", err=True)
            _finish(job)
    matching = Matching(
        workspace_id=home.id, member=None, project_id=project.id if project else None, filter=filter
    )
    forecast = forecast_erasure(matching, everything=everything)
    if not forecast.trace_ids:
        click.echo("No trace matches, so there is nothing to erase.")
        return
    for label, number in forecast.lines:
        click.echo(f"{number:>9,}  {label}")
    for warning in forecast.warnings:
        click.echo(warning, err=True)
    traces = counted(len(forecast.trace_ids), "trace")
    if dry_run:
        click.echo(f"This would erase {traces}. Nothing was changed.")
        return
    question = f"This cannot be undone. To erase {traces}, type “erase”"
    if not yes and click.prompt(question, err=True).strip().lower() != "erase":
        raise Invalid("Nothing was erased.")
    given = {"reference": reference, "mark": forecast.mark}
    _finish(start_erasure(matching, everything=everything, **given))


def _finish(job: Job) -> None:
    with progress_bar() as progress:
        finish(job, progress)
    click.echo(f"{job.result['summary'][0]} The receipt is {job.id}.")
