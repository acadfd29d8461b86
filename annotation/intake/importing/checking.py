"""Going through a file before any of it is stored: what it holds, and what looks wrong."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from accounts.base.text import counted
from annotation.files.carried import NOTHING, Carried, carried_by
from annotation.files.fields import Fields, listed
from annotation.files.labels import as_meant
from annotation.files.reading import Reading
from annotation.files.source import Row, shown
from annotation.files.survey import RecordFile
from annotation.intake.importing.progress import CHECKING, reporting
from annotation.intake.importing.trace_exports import survey_export
from annotation.jobs.models import Progress, no_progress


@dataclass
class Checking:
    """Call `traces` or `records`. Both refuse what could not be stored whole."""

    reading: Reading
    progress: Progress = no_progress
    # Called for each row that carries labels, scores or notes, with its line and what it carries.
    note: Callable[[int, Carried], None] | None = None
    # What is to be stored: records, pairs, or the rows of a trace export.
    total: int = 0
    # Such as: Read 840 rows as 47 conversations, by “conversation_id”.
    sentence: str = ""
    warnings: list[str] = field(default_factory=list)
    _labels: int = 0
    _scores: int = 0
    _authors: set[str] = field(default_factory=set)

    def traces(self) -> None:
        with self.reading.naming_the_file():
            found = survey_export(self._rows())
        self.total, traces = found["rows"], found["traces"]
        self._say(f"{counted(traces, 'trace')} of {counted(found['runs'], 'run')}")
        for side in ("input", "output"):
            if missing := traces - found[f"with_{side}"]:
                lacking = _some(missing, traces, "trace")
                self.warnings.append(f"{lacking} no {side}.")

    def records(self, fields: Fields, *, references: bool, needs_input: bool) -> RecordFile:
        """`needs_input` is false for answers, which take the input of their example."""
        reading = self.reading
        file = RecordFile.open(reading.source, reading.first, fields, references=references)
        # An id that a shape suggests may yet turn out not to be one.
        file.chosen = replace(file.chosen, id=reading.chosen.id)
        with reading.naming_the_file():
            self.total = file.check(self._rows())
        nouns = (shape.noun for shape in reading.shapes if shape.noun != "record")
        noun = "pair" if fields.pair else next(nouns, "record")
        self._say(counted(self.total, noun))
        if needs_input and not (file.fields.inputs or fields.pair):
            self.warnings.append(
                "No field was taken as the input. If the file has one, name it (--input). If the "
                "questions are in a file of their own, import both files together."
            )
        elif needs_input and file.without_input:
            self.warnings.append(f"{_some(file.without_input, self.total, noun)} no input.")
        if file.without_output:
            is_named = file.fields.outputs or fields.pair
            advice = "" if is_named else " If the file has one, name it (--output)."
            lacking = _some(file.without_output, self.total, noun)
            self.warnings.append(f"{lacking} no output.{advice}")
        if self.total == 1 and (advice := self._how_to_split(file)):
            self.warnings.append(f"The whole file became one item. {advice}")
        return file

    def _rows(self) -> Iterator[Row]:
        reading = self.reading
        for row in reporting(reading.rows(), self.progress, CHECKING):
            reading.rows_read += not reading.is_shaped
            if (carried := carried_by(row)) is not NOTHING:
                self._labels += len(carried.labels)
                self._scores += len(carried.scores)
                self._authors.update(as_meant(label.author) for label in carried.labels)
                if self.note:
                    self.note(row.line, carried)
            yield row

    def _say(self, made: str) -> None:
        reading = self.reading
        found, files = reading.files[0].found, len(reading.files)
        rows = ("the first " if reading.source.was_cut else "") + counted(reading.rows_read, "row")
        if files > 1:
            rows += f" in {counted(files, 'file')}"
        elif found.records.strip("."):
            rows += f" under {shown(found.records)}"
        elif len(found.sheets) > 1:
            rows += f" of the sheet {shown(found.sheet)}"
        people = counted(len(self._authors), "person", "people")
        brought = []
        if self._labels:
            brought.append(f"{counted(self._labels, 'label')} by {people}")
        if self._scores:
            brought.append(counted(self._scores, "machine score"))
        titles = " and ".join(shape.title for shape in reading.shapes if shape.title)
        parts = [
            f"Read {titles + ': ' if titles else ''}{rows} as {made}",
            *(shape.method for shape in reading.shapes),
            f"joined by {shown(reading.joined_by)}" if reading.joined_by else "",
            f"with {' and '.join(brought)}" if brought else "",
        ]
        self.sentence = ", ".join(filter(None, parts)) + "."

    def _how_to_split(self, file: RecordFile) -> str:
        """Advice on splitting the file into several items, or "" if it plainly holds only one."""
        reading = self.reading
        found = reading.files[0].found
        if any(shape.title for shape in reading.shapes):
            return ""
        if reading.rows_read > 1 and any(shape.noun != "record" for shape in reading.shapes):
            return "If it holds several, name the field that tells them apart (--group-by)."
        used = {*(file.fields.inputs or ()), *(file.fields.outputs or ())}
        if not found.records and (lists := [path for path in found.lists if path not in used]):
            return f"If its records are in {listed(lists)}, name that list (--records)."
        return ""


def _some(some: int, count: int, noun: str) -> str:
    if some == count:
        return f"The {noun} has" if count == 1 else f"All {counted(count, noun)} have"
    return f"{some:,} of the {counted(count, noun)} {'has' if some == 1 else 'have'}"
