"""Checking the labels that come with a file's records, and fitting a rubric to them."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from annotation.feedback.answers import Answer, check_length
from annotation.feedback.models import Criterion
from annotation.feedback.types import type_of
from annotation.files.carried import Carried
from annotation.files.labels import Label, as_meant
from annotation.files.placed_labels import marks_in
from annotation.files.scratch import Spool
from annotation.files.source import on_line
from annotation.intake.importing.labels.authors import author_name
from annotation.intake.importing.labels.criteria import missing_entries, rubric_criterion
from annotation.intake.importing.labels.scores import score_of
from annotation.intake.importing.labels.subjects import Subject
from annotation.intake.importing.labels.values import answer_to
from annotation.queues.models import Queue, RubricEntry
from annotation.queues.rubric.entries import rubric_of, validate_rubric
from annotation.traces.targets import Target

# A criterion is fitted to this many of its key's values. More than that are numbers or free text.
VALUES_SAMPLED = 1000


class LabelSurvey:
    """Give `note` every row. The labels wait on disk, and only a sample of them in memory."""

    def __init__(self) -> None:
        self.labels, self.scores = Spool[Label](), Spool[Label]()
        self.first_by_author: dict[str, Label] = {}
        self.sample: list[Label] = []
        self._times_seen: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._uses: Counter[str] = Counter()

    def close(self) -> None:
        self.labels.close()
        self.scores.close()

    def note(self, line: int, carried: Carried) -> None:
        for given in carried.scores:
            self.scores.append(Label.beside_its_record(line, given))
        for given in (*carried.labels, *carried.settled):
            self._note_label(Label.beside_its_record(line, given))
        for note in carried.notes:
            label = Label(line, "", note.author, "", None, "")
            self.first_by_author.setdefault(author_name(label), label)
            with on_line(label.line):
                check_length(note.text, "note")

    def check(self, queue: Queue) -> list[RubricEntry]:
        """Refuses what could not be stored, and gives the entries that the rubric lacks."""
        is_new = queue._state.adding
        rubric = [] if is_new else rubric_of(queue)
        added = missing_entries(queue, rubric, self.sample)
        rubric += added
        if added:
            validate_rubric(queue, rubric)
        for label in self.labels:
            answer_in(rubric, label)
        somewhere = Subject(Target.pair("a", "b") if queue.is_pairwise else Target.trace("a"))
        for label in self.scores:
            with on_line(label.line):
                score_of(label, somewhere, rubric_criterion(rubric, label.key))
        choices = [entry for entry in added if not type_of(entry.criterion).is_text]
        if is_new and choices:
            # Require the most used question, so that an empty review cannot be submitted. The rarer
            # questions may not always apply.
            max(choices, key=lambda entry: self._uses[as_meant(str(entry))]).required = True
        return added

    def _note_label(self, label: Label) -> None:
        self.labels.append(label)
        self.first_by_author.setdefault(author_name(label), label)
        key = as_meant(label.key)
        self._uses[key] += 1
        seen = self._times_seen[key]
        value = f"{label.value!r:.200}"
        if marks := marks_in(label.value):  # Their places always differ, and say little.
            kinds = {(repr(m.get("value")), bool(m.get("start")), "reasoning" in m) for m in marks}
            value = f"{sorted(kinds)} {label.in_part}"
        value += f" {bool(label.reasoning)} {label.assessment}"
        if len(seen) < VALUES_SAMPLED and seen[value] < 2:
            seen[value] += 1
            self.sample.append(label)


def answer_in(rubric: Sequence[RubricEntry], label: Label) -> tuple[Criterion, Answer]:
    criterion = rubric_criterion(rubric, label.key)
    assert criterion is not None  # the rubric was made to fit
    with on_line(label.line):
        return criterion, answer_to(criterion, label)
