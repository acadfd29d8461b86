"""What an import tells the person when it has finished."""

from dataclasses import dataclass, field

from accounts.base.text import counted, did
from annotation.files.source import shown
from annotation.intake.importing.options import ImportOptions
from annotation.jobs.models import Outcome

NAMED_CHANGES = 5


@dataclass
class Counts:
    noun: str
    added: int = 0
    known: int = 0
    changed: int = 0
    first_changed: list[str] = field(default_factory=list)
    replaced: int = 0

    def note_change(self, record_id: str, line: int) -> None:
        self.changed += 1
        if len(self.first_changed) < NAMED_CHANGES:
            self.first_changed.append(f"{shown(record_id)} on line {line:,}")

    def tell(self, outcome: Outcome, place: str, options: ImportOptions | None = None) -> None:
        options = options or ImportOptions()
        imported = did("Imported", "import", options.dry_run)
        already = f"{counted(self.known, self.noun)} {'was' if self.known == 1 else 'were'} already"
        outcome.counts |= {"added": self.added, "changed": self.changed}
        if self.added:
            outcome.is_news = True
            rest = f" {already} there." if self.known else ""
            outcome.summary.append(
                f"{imported} {counted(self.added, self.noun)} into {place}.{rest}"
            )
        elif self.known or not (self.changed or self.replaced):
            outcome.summary.append(f"Nothing new: {already} in {place}.")
        else:
            outcome.summary.append(f"{imported} no new {self.noun} into {place}.")
        if self.replaced:
            outcome.is_news, outcome.counts["removed"] = True, self.replaced
            outcome.summary.append(
                f"{did('Replaced', 'replace', options.dry_run)} "
                f"{counted(self.replaced, self.noun)}. Each keeps its earlier version."
            )
        if self.changed:
            left = did("Left", "leave", options.dry_run)
            more = ", …" if self.changed > NAMED_CHANGES else ""
            where = options.place
            mending = " If this file mends the earlier one, ask to replace that (--replace)."
            outcome.warnings.append(
                f"{left} out {counted(self.changed, self.noun)} whose id was imported before with "
                f"other content ({', '.join(self.first_changed)}{more}). What is stored may carry "
                f"people’s work, so it stays as it was. To keep both, import into a new {where} "
                f"(--{where} NAME).{'' if options.replace else mending}"
            )
