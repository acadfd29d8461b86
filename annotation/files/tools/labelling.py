"""What the exports of labelling tools share: tasks, each with its fields and people's answers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from accounts.base.text import counted
from annotation.files import names
from annotation.files.carried import Asked, Carried, Given, gathered, reshaped
from annotation.files.choices import Choices
from annotation.files.fields import Fields, field_names, listed, without
from annotation.files.marks import field_and_key
from annotation.files.rows import read_rows
from annotation.files.shapes.base import Shape
from annotation.files.shapes.wrapped import Wrapped
from annotation.files.source import Row, Source, shown
from annotation.files.tools.labelled_content import what_was_read
from annotation.files.tools.questions import Question, Ranking, Said, as_asked, vote_in

# The hidden field for answers that the rubric cannot hold.
OTHER_LABELS = "other_labels"
TASKS_SAMPLED = 100


@dataclass
class Task:
    rows: list[Row]
    id: Any
    content: dict[str, Any]
    # No counts, statuses or times of change: a later export must give the same record.
    metadata: dict[str, Any] = field(default_factory=dict)
    answers: list[Said] = field(default_factory=list)
    # The names of the fields that are known to have been on screen.
    shown: list[str] = field(default_factory=list)
    # A word such as "draft" for each answer that was left out because it was not submitted.
    passed_over: list[str] = field(default_factory=list)


@dataclass
class Survey:
    """What one pass over the whole file has found."""

    first: list[Row] = field(default_factory=list)
    shown: dict[str, None] = field(default_factory=dict)
    questions: dict[str, Question] = field(default_factory=lambda: defaultdict(Question))
    guesses: dict[str, Question] = field(default_factory=lambda: defaultdict(Question))
    """As `questions`, but for the answers of models."""
    wrapped: Wrapped | None = None
    """Set if the tasks keep their content one level further down."""

    @classmethod
    def of(cls, tasks: Iterable[Task], most: int) -> Self:
        survey = cls()
        for task in tasks:
            if len(survey.first) < most:
                survey.first.append(Row(task.rows[0].line, task.content, 0))
            survey.shown |= dict.fromkeys(task.shown)
            for said in task.answers:
                if not said.is_region:
                    asked = survey.guesses if said.is_by_machine else survey.questions
                    asked[said.key].note(said)
        return survey


@dataclass(frozen=True)
class Labelling(Shape):
    """Override `tasks`, and have `recognise` return `surveyed`."""

    survey: Survey = field(default_factory=Survey)
    content: Fields = field(default_factory=Fields)

    def tasks(self, rows: Iterator[Row]) -> Iterator[Task]:
        raise NotImplementedError

    def compared(self) -> Sequence[str]:
        """The two fields that the labellers chose between, if that was their task."""
        return ()

    def surveyed(self, first: Sequence[Row], source: Source, choices: Choices) -> Self:
        """Survey the whole file, since its first tasks may lack some or all kinds of label."""
        found = Survey.of(self.tasks(every_row(first, source)), min(len(first), TASKS_SAMPLED))
        # A row's only field would pass for its input, whatever it holds.
        with_ids = [row._replace(fields={"id": row.line} | row.fields) for row in found.first]
        if wrapped := Wrapped.recognise(with_ids, source, choices):
            found.wrapped, found.first = wrapped, list(map(wrapped.row, found.first))
        marked = [field_and_key(text, first)[0] for text in choices.marks.fields]
        marked = names.matching(marked, field_names(found.first))
        found.first = [row._replace(fields=without(row.fields, marked)) for row in found.first]
        return replace(self, survey=found).told(Fields())

    def told(self, chosen: Fields) -> Self:
        if not chosen.pair and chosen.outputs is None:
            chosen = replace(chosen, pair=self.compared())
        return replace(self, content=what_was_read(self.survey.first, self.survey.shown, chosen))

    @property
    def fields(self) -> Fields:
        return self.content

    @property
    def method(self) -> str:
        return f"with {shown(self.content.pair[0])} on the left" if self.content.pair else ""

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        passed_over, kept_aside = Counter[str](), Counter[str]()
        kinds = {key: question.asked for key, question in self.survey.questions.items()}
        pair = self.content.pair
        questions = {**self.survey.guesses, **self.survey.questions}
        votes = {key for key, question in questions.items() if pair and question.is_a_vote_on(pair)}
        for task in self.tasks(rows):
            passed_over.update(task.passed_over)
            labels, scores, aside = [], {}, []
            for said in task.answers:
                if not (given := self._given(said, kinds, votes)):
                    aside.append(said)
                elif said.is_by_machine:
                    scores[said.author, said.key] = given
                else:
                    labels.append(given)
            kept_aside.update(said.key for said in aside)
            yield self._record(task, Carried(tuple(labels), tuple(scores.values())), aside)
        if passed_over:
            left_out = " and ".join(counted(count, what) for what, count in passed_over.items())
            source.notice(f"Left out {left_out}, since only submitted work counts as a label.")
        if kept_aside:
            holds = "A queue of pairs holds only votes" if pair else "A rubric cannot hold them"
            source.notice(
                f"Kept {counted(kept_aside.total(), 'answer')} to {listed(list(kept_aside))} in "
                f"the hidden field “{OTHER_LABELS}”, and not as labels. {holds}."
            )

    def _given(self, said: Said, kinds: dict[str, Asked], votes: set[str]) -> Given | None:
        if said.is_region:
            return None
        if pair := self.content.pair:
            vote = vote_in(said.value, pair) if said.key in votes else ""
            return Given(said.author, said.key, vote, asked=Asked.CHOICE) if vote else None
        asked = kinds.get(said.key) or said.asked or Asked.CHOICE
        return Given(said.author, said.key, as_asked(said.value, asked), asked=asked)

    def _record(self, task: Task, carried: Carried, aside: list[Said]) -> Row:
        fields = {} if task.id is None else {"id": task.id}
        content = task.content
        if self.survey.wrapped:
            content = self.survey.wrapped.row(Row(0, content, 0)).fields
        for group, values in (("data", content), ("meta", task.metadata)):
            for name, value in values.items():
                fields[f"{group}.{name}" if name in fields else name] = value
        # A field that is empty in one task may be missing from it.
        fields |= {name: "" for name in self.content.pair if name not in fields and "." not in name}
        if aside:
            fields[OTHER_LABELS] = [
                {"author": said.author, "key": said.key, "value": _plain(said.value)}
                for said in aside
            ]
            carried = replace(carried, hidden=(OTHER_LABELS,))
        read = self.content.on_screen
        references = [name for name in names.matching(names.REFERENCES, fields) if name not in read]
        carried = replace(carried, reference=next(iter(references), ""))
        if len(task.rows) == 1:
            return reshaped(task.rows[0], fields, carried)
        return gathered(task.rows, fields, carried)


def every_row(first: Sequence[Row], source: Source) -> Iterator[Row]:
    return iter(first) if source.glance else read_rows(source)


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, Ranking | str) else value
