"""What an upload would do to earlier imports, and the choices that this leaves."""

from dataclasses import dataclass, field, replace
from itertools import count

from django.db import models

from accounts.base.text import MAX_NAME_LENGTH, counted
from accounts.models import Member
from annotation.explore.imports.preview import beginning_of
from annotation.intake.importing.files import import_file
from annotation.intake.importing.options import ImportOptions
from annotation.intake.models import Upload
from annotation.intake.uploads import upload_source
from annotation.jobs.models import Outcome
from annotation.traces.models import Project, Trace
from datasets_app.datasets import find_dataset

PARTIAL = "These counts are for the first records alone. There may be more."


class Choice(models.TextChoices):
    APART = "apart"
    REPLACE = "replace"
    ADD = "add"


@dataclass
class Clash:
    facts: list[str] = field(default_factory=list)
    # Each with its label, and what it would do.
    choices: list[tuple[Choice, str, str]] = field(default_factory=list)
    suggested: str = ""
    new_name: str = ""

    @property
    def forecast(self) -> list[str]:
        return [*self.facts, *(effect for *_, effect in self.choices)]

    def resolved(self, options: ImportOptions, choice: str) -> ImportOptions:
        if choice not in [offered for offered, *_ in self.choices]:
            return options
        if choice != Choice.APART:
            return replace(options, replace=choice == Choice.REPLACE)
        if options.makes_examples:
            return replace(options, dataset=self.new_name)
        return replace(options, project=self.new_name)


def clash_of(upload: Upload, member: Member, options: ImportOptions) -> Clash:
    """Every figure comes from a dry run of the import. A first import needs none."""
    source = upload_source(upload)
    options = options.with_defaults(source.stem or source.name)
    name = options.dataset if options.makes_examples else options.project
    if not (_is_taken(member, options, name) or (options.dataset and not options.makes_examples)):
        return Clash()

    def tried(*, replacing: bool) -> Outcome:
        return import_file(
            workspace=member.workspace,
            member=member,
            source=beginning_of(upload),
            options=replace(options, replace=replacing, dry_run=True),
        )

    replacing = tried(replacing=True)
    removed = replacing.counts.get("removed", 0)
    adding = tried(replacing=False) if removed else replacing
    changed, noun = adding.counts.get("changed", 0), options.noun
    clash = Clash()
    if misled := adding.counts.get("misled"):
        clash.facts.append(
            f"The dataset has the id of {counted(misled, 'answer')} for another input. "
            "Those go by their input instead."
        )
    if unmatched := adding.counts.get("unmatched"):
        clash.facts.append(f"No example matches {counted(unmatched, 'answer')}.")
    if changed:
        clash.facts.append(
            f"“{name}” already has the id of {counted(changed, noun)}, with other content."
        )
        names = (f"{name[: MAX_NAME_LENGTH - 12]} ({number})" for number in count(2))
        clash.new_name = next(each for each in names if not _is_taken(member, options, each))
        effect = f"The whole file goes into “{clash.new_name}”. Nothing else changes."
        clash.choices.append((Choice.APART, f"Keep both, in a new {options.place}", effect))
    elif removed:
        clash.facts.append(f"“{name}” has earlier {noun}s that are not in this file as it is read.")
    if removed:
        what = "examples that nobody has edited"
        what = what if options.makes_examples else "items that have no review"
        clash.choices.append((Choice.REPLACE, f"Replace the {what}", _effect(replacing, options)))
    if clash.choices:
        clash.choices.append((Choice.ADD, "Add only what is new", _effect(adding, options)))
        # Next week's file and a mended one look alike, so between those the person must choose.
        clash.suggested = "" if changed and removed else Choice.APART if changed else Choice.ADD
    if clash.facts and replacing.counts.get("partial"):
        clash.facts.append(PARTIAL)
    return clash


def _effect(outcome: Outcome, options: ImportOptions) -> str:
    parts = {
        "removed": "Overwrites {}." if options.makes_examples else "Deletes {} from before.",
        "added": "Imports {}.",
        "kept": "Keeps {} that someone has worked on, or that something else uses.",
        "changed": "Leaves out {} of this file.",
    }
    counts = outcome.counts
    return " ".join(
        text.format(counted(counts[n], options.noun)) for n, text in parts.items() if counts.get(n)
    )


def _is_taken(member: Member, options: ImportOptions, name: str) -> bool:
    if options.makes_examples:
        return find_dataset(member.workspace, name) is not None
    model: type[Trace | Project] = Trace if options.fields.pair else Project
    return model._default_manager.filter(workspace=member.workspace, name=name).exists()
