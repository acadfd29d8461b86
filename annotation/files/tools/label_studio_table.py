"""Label Studio's CSV and JSON-MIN exports: a row for each annotation, with the task's fields."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from accounts.base import exact_json
from annotation.files import names
from annotation.files.cells import decoded_cell
from annotation.files.choices import Choices
from annotation.files.fields import field_names, listed
from annotation.files.marks import field_and_key
from annotation.files.records import as_id, is_blank
from annotation.files.scratch import Groups
from annotation.files.source import Row, Source
from annotation.files.tools.label_studio import ASKED, LabelStudio, answers_in, author_of
from annotation.files.tools.labelling import Task, every_row
from annotation.files.tools.questions import Question, Said
from annotation.files.tools.resaved import as_object, as_text, has_fields, objects

BOOKKEEPING = (
    "id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement",
)  # fmt: skip
# Put before a field of the task that has the name of a control.
DATA_PREFIX = "_data_"
A_CONTROL = re.compile(
    r"label|choice|sentiment|correct$|rating|quality|verdict|relevan|helpful|accura|harm|toxic"
    r"|safe|prefer|comment|notes?$|feedback"
)
NOT_A_CONTROL = re.compile(r"model|llm|gpt|judge|pred|auto|gold|true|orig|expected")
VERDICTS = {"yes", "no", "pass", "fail", "good", "bad", "correct", "incorrect", "unsure"}


@dataclass(frozen=True)
class LabelStudioTable(LabelStudio):
    # The column with the question. In a file made of several projects, task ids repeat, so a task
    # is identified by its id and its question.
    asking: str = ""
    # For each column of labels, its key.
    controls: dict[str, str] = field(default_factory=dict)
    # The columns that may be either labels or the task's own fields.
    doubtful: tuple[str, ...] = ()
    # Marked columns that this shape reads itself. They stay as empty fields, because `Marking`
    # refuses a column that is missing.
    marked: tuple[str, ...] = ()

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        fields = first[0].fields
        is_timed = "lead_time" in fields or has_fields(fields, "created_at", "updated_at")
        if not (is_timed and has_fields(fields, "id", "annotator", "annotation_id")):
            return None
        present = field_names(first)
        asking = names.best_match((*names.INPUTS, *names.CHATS), present)
        columns = Columns.of(cls(asking=asking)._groups(every_row(first, source)))
        marked = {
            found: key or found
            for name, key in (field_and_key(text, first) for text in choices.marks.labels)
            for found in names.matching([name], present)
        }
        spoken_for = names.matching(choices.marks.fields, present)
        doubtful = [] if marked else [n for n in columns.doubtful() if n not in spoken_for]
        controls = [*columns.controls, *columns.likely_controls(doubtful)]
        author = names.matching([choices.marks.author or ""], ["annotator"])
        return cls(
            asking=asking,
            controls={name: name for name in controls if name not in spoken_for} | marked,
            doubtful=tuple(doubtful),
            marked=(*marked, *author),
        ).surveyed(first, source, choices)

    def tasks(self, rows: Iterator[Row]) -> Iterator[Task]:
        return map(self._task, self._groups(rows))

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        usual = names.matching((*names.OUTPUTS, *names.WEAK_INPUTS), self.doubtful)
        content = {*usual, *self.content.pair} - self.controls.keys() if self.controls else ()
        if set(self.doubtful).difference(content):
            taken = listed(list(self.controls)) or "none"
            source.notice(
                f"This kind of export does not say which columns are labels. Took {taken}. If "
                "that is wrong, name them (--label), or take Label Studio’s full JSON export."
            )
        yield from super().rows(rows, source)

    def _groups(self, rows: Iterator[Row]) -> Iterator[list[Row]]:
        with Groups() as groups:
            for row in rows:
                known_by = [as_id(row.fields.get("id")) or row.line, row.fields.get(self.asking)]
                groups.add(exact_json.digest(known_by), row)
            yield from groups

    def _task(self, group: list[Row]) -> Task:
        content = {
            name.removeprefix(DATA_PREFIX): _unpacked(value)
            for name, value in _own(group[0]).items()
            if name not in self.controls
        }
        # A data frame writes 100 as 100.0.
        task = Task(group, as_id(group[0].fields.get("id")).removesuffix(".0") or None, content)
        task.metadata = dict.fromkeys(self.marked)
        group = sorted(group, key=lambda row: as_text(row.fields.get("updated_at")))
        for number, row in enumerate(group, 1):
            person = row.fields.get("annotator")
            author = author_of(as_object(person) or person, f"Label Studio annotation {number}")
            for name, key in self.controls.items():
                if results := _results(value := row.fields.get(name)):
                    task.answers += answers_in(author, key, results)
                elif isinstance(decoded_cell(value), list | dict) and decoded_cell(value):
                    task.answers.append(Said(author, key, decoded_cell(value), is_region=True))
                elif not is_blank(decoded_cell(value)):
                    task.answers.append(Said(author, key, as_text(value)))
        return task


@dataclass
class Columns:
    """What the rows tell of which columns are labels."""

    controls: dict[str, None] = field(default_factory=dict)
    data: set[str] = field(default_factory=set)
    values: dict[str, Question] = field(default_factory=lambda: defaultdict(Question))
    after_id: set[str] = field(default_factory=set)
    has_unlabelled_tasks: bool = False

    @classmethod
    def of(cls, groups: Iterable[list[Row]]) -> Self:
        found = cls()
        for group in groups:
            rows = [_own(row) for row in group]
            is_labelled = any(as_id(row.fields.get("annotation_id")) for row in group)
            found.has_unlabelled_tasks |= not is_labelled
            for name in dict.fromkeys(name for row in rows for name in row):
                found._note(name, [row.get(name) for row in rows], is_labelled=is_labelled)
            found._note_order(group[0].fields)
        found.controls = {name: None for name in found.controls if name not in found.data}
        return found

    def doubtful(self) -> list[str]:
        usual = names.matching((*names.INPUTS, *names.CHATS, *names.IDS), self.values)
        return [name for name in self.values if name not in {*self.controls, *self.data, *usual}]

    def likely_controls(self, doubtful: list[str]) -> list[str]:
        """The doubtful columns that are probably labels.

        Those are the columns that are empty in every unlabelled task. If all tasks are labelled, a
        column's position decides, else its name and values.
        """
        if self.has_unlabelled_tasks:
            return doubtful
        if self.after_id:
            return [name for name in doubtful if name in self.after_id]
        choices = [
            name
            for name in doubtful
            if self.values[name].looks_like_a_choice
            and not names.matching((*names.OUTPUTS, *names.WEAK_INPUTS), [name])
        ]
        likely = [
            name
            for name in doubtful
            if not NOT_A_CONTROL.search(name.lower())
            and (
                A_CONTROL.search(name.lower())
                or (name in choices and set(map(str.lower, self.values[name].answers)) <= VERDICTS)
            )
        ]
        # Every annotation answers something.
        return likely or (choices if len(choices) == 1 and not self.controls else [])

    def _note(self, name: str, cells: list[Any], *, is_labelled: bool) -> None:
        given = [cell for cell in cells if not is_blank(cell)]
        if name.startswith(DATA_PREFIX):
            self.controls[name.removeprefix(DATA_PREFIX)] = None
            self.data.add(name)
        elif given and not is_labelled:
            self.data.add(name)
        elif len(set(map(as_text, cells))) > 1 or any(map(_results, given)):
            self.controls[name] = None
        elif given and isinstance(decoded_cell(given[0]), str):
            self.values[name].note(Said("", name, given[0]))

    def _note_order(self, fields: dict[str, Any]) -> None:
        """JSON-MIN has the task's fields, then its id, then the answers, then the annotator.

        If the task has a field "id" of its own, more of its fields may follow that.
        """
        order = list(fields)
        if has_fields(fields, "id", "annotator", "annotation_id"):
            at, end = order.index("id"), order.index("annotator")
            if at < end and order.index("annotation_id") == end + 1:
                self.data.update(order[:at])
                if at and not names.matching(names.OUTPUTS, order[at:end]):
                    self.after_id.update(order[at + 1 : end])


def _own(row: Row) -> dict[str, Any]:
    """The task's fields and the answers."""
    fields = row.fields
    return {
        name: value
        for name, value in fields.items()
        if name not in BOOKKEEPING
        and not (name == "history" and all("result" in each for each in objects(value)))
        and not (name.endswith("_transcript") and objects(fields.get(name[: -len("_transcript")])))
    }


def _results(cell: Any) -> list[dict[str, Any]]:
    """A single choice or text is written bare. Any other answer keeps the form of its result."""
    value = decoded_cell(cell)
    if isinstance(value, dict):
        is_result = len(value) == 1 and isinstance(value.get("choices") or value.get("text"), list)
        return [value] if is_result else []
    results = objects(value)
    is_result = all(
        (len(each) == 1 and each.keys() <= ASKED.keys() - {"text"})
        or "ranker" in each
        or any(name.endswith("labels") for name in each)
        for each in results
    )
    return results if is_result else []


def _unpacked(cell: Any) -> Any:
    """A list in a task was written to its cell as JSON. An object may be a model's own text."""
    value = decoded_cell(cell)
    return value if isinstance(value, list) else cell
