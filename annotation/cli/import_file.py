import gc
from pathlib import Path
from typing import Any

import click

from annotation.cli.common import pick_workspace, workspace_option
from annotation.cli.importing import progress_bar, report, sources_at
from annotation.files.choices import Choices
from annotation.files.fields import Fields
from annotation.intake.importing.files import import_file
from annotation.intake.importing.options import ImportOptions


@click.command("import")
@click.argument("file", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--project", metavar="NAME", default="", help="Where the traces go. Default: the file's name."
)
@click.option(
    "--queue", metavar="NAME", default="", help="Add them to this queue, which is made if need be."
)
@click.option("--round", "round_name", metavar="NAME", default="", help="The round of that queue.")
@click.option(
    "--dataset",
    metavar="NAME",
    default="",
    help="Alone: import examples. With --project: the dataset that the file answers.",
)
@click.option(
    "--id", "id_field", metavar="FIELD", help="The field that identifies a record; '' for none."
)
@click.option(
    "--input", "inputs", metavar="FIELD", multiple=True, help="An input field. Repeatable."
)
@click.option(
    "--output", "outputs", metavar="FIELD", multiple=True, help="An output field. Repeatable."
)
@click.option(
    "--pair", metavar="FIELD FIELD", nargs=2, help="Two answers, to be compared side by side."
)
@click.option(
    "--model",
    "models",
    metavar="FIELD",
    multiple=True,
    help="With --pair: the field that names each side's model (twice), or both (once).",
)
@click.option(
    "--replace",
    is_flag=True,
    help="Mend an earlier import: delete the project's other records that have no review.",
)
@click.option("--dry-run", is_flag=True, help="Only say what would be done.")
# These say how the file is read, and reach the command as `reading`.
@click.option(
    "--records",
    metavar="PATH",
    help="The list that holds a JSON file's records, such as data.items; '' for none.",
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option(
    "--header-row",
    metavar="LINE",
    type=click.IntRange(min=0),
    help="The line with the column names; 0 if there is none.",
)
@click.option(
    "--plain", is_flag=True, help="Read each row as one record, whichever tool wrote the file."
)
@click.option(
    "--group-by",
    metavar="FIELD",
    help="Rows with the same value here are one conversation; '' for no grouping.",
)
@click.option("--speaker", metavar="FIELD", help="In such rows: who speaks.")
@click.option("--text", metavar="FIELD", help="In such rows: what is said.")
@click.option(
    "--order",
    metavar="FIELD",
    help="In such rows: a number or a time; '' for the file's order.",
)
@click.option(
    "--join", metavar="FIELD", help="The id by which several files are joined; '' for no join."
)
@click.option(
    "--label",
    metavar="FIELD[=KEY]",
    multiple=True,
    help="People's labels. With =KEY, the field is one person's answers to KEY. Repeatable.",
)
@click.option("--author", metavar="FIELD", help="Who gave the labels.")
@click.option("--score", metavar="FIELD[=KEY]", multiple=True, help="A judge's scores. Repeatable.")
@click.option("--reference", metavar="FIELD", help="The right answer.")
@click.option("--hide", metavar="FIELD", multiple=True, help="Keep it from reviewers. Repeatable.")
@workspace_option
def command(
    file: tuple[Path, ...],
    project: str,
    queue: str,
    round_name: str,
    dataset: str,
    id_field: str | None,
    inputs: tuple[str, ...],
    outputs: tuple[str, ...],
    pair: tuple[str, str] | None,
    models: tuple[str, ...],
    replace: bool,
    dry_run: bool,
    workspace: str | None,
    **reading: Any,
) -> None:
    """Import conversations, traces or examples from a file.

    FILE is CSV, TSV, XLSX, JSON, JSON Lines or Parquet, plain or gzipped, or a zip archive or a
    folder of those. Give a file of questions and a file of answers together to join them by id.
    Importing again adds nothing, and finishes an import that was interrupted.
    """
    if pair and outputs:
        raise click.UsageError("--pair names the outputs, so leave out --output.")
    fields = Fields(id_field, _chosen(inputs), _chosen(outputs), pair or (), _chosen(models))
    options = ImportOptions(
        project, queue, round_name, dataset, fields, replace, dry_run, Choices.named(**reading)
    )
    # An import makes many small objects and no cycles, so frequent garbage collection would only
    # waste time.
    gc.set_threshold(100_000)
    with sources_at(file) as source, progress_bar() as progress:
        outcome = import_file(
            workspace=pick_workspace(workspace, first=True),
            member=None,
            source=source,
            options=options,
            progress=progress,
            may_fork=True,
        )
    report(outcome)


def _chosen(names: tuple[str, ...]) -> list[str] | None:
    """None, if the option was left out, has the field recognised.

    An option of '' means no field.
    """
    return [name for name in names if name] if names else None
