"""Reading a file as records: first a check of all of it, then the records themselves."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from django.conf import settings

from accounts.base import exact_json
from accounts.base.errors import Invalid, Refusal
from annotation.files import names
from annotation.files.carried import carried_by
from annotation.files.fields import (
    MISSING,
    Fields,
    field_names,
    likely_pair,
    listed,
    nested_names,
    recognise_fields,
    rival_answer,
    unused_names,
    value_at,
)
from annotation.files.records import MAX_ID_LENGTH, Record, as_id, records_of
from annotation.files.rows import read_rows
from annotation.files.source import Row, Source, bad_line, record_too_large, shown
from annotation.files.tally import Tally

MAX_MODELS = 500
FIRST_ROWS = 100
SHORTEST_SOURCE = 200
FIRST_CHARACTERS = 4_000_000

RecordMaker = Callable[[Row], list[Record]]


def _check_stored_size(record: Record) -> None:
    """Refuse an oversized record now, so that storing cannot fail halfway through the file.

    JSON escaping can turn one character into six.
    """
    if record.size * 6 > settings.MAX_PAYLOAD_BYTES:
        stored = exact_json.dumps([record.inputs, record.outputs, record.metadata])
        if len(stored.encode()) > settings.MAX_PAYLOAD_BYTES:
            raise record_too_large(record.line)


def first_rows(source: Source) -> list[Row]:
    return first_of(read_rows(source))


def first_of(all_rows: Iterator[Row]) -> list[Row]:
    rows, size = [], 0
    for row in islice(all_rows, FIRST_ROWS):
        rows.append(row)
        size += row.size
        if size > FIRST_CHARACTERS:
            break
    return rows


def sides_in(rows: Sequence[Row]) -> tuple[bool, bool]:
    """Whether any of these has an input, and any an output, as far as their names tell."""
    fields = recognise_fields(rows, Fields())
    records = [record for row in rows for record in records_of(row, fields)]
    return any(each.has_input for each in records), any(each.has_output for each in records)


def likely_id(rows: Sequence[Row]) -> str:
    """The field that will be the id, if the rest of the file bears these rows out."""
    for name in names.matching(names.IDS, field_names(rows)):
        if len({as_id(row.fields.get(name)) for row in rows} - {""}) == len(rows):
            return name
    return ""


def fingerprint_of(record: Record) -> str:
    return exact_json.digest([record.inputs, record.outputs, record.metadata])


def _give_keys(sides: list[Record], seen: Tally) -> None:
    for record in sides:
        record.fingerprint = fingerprint_of(record)
    if sides[0].id:
        key = f"id:{sides[0].id}"
    else:
        # Repeats are numbered, so two identical rows stay two records, also on a second import.
        key = "".join(record.fingerprint for record in sides)
        key = f"{key}:{seen.add(key, sides[0].line)[0]}"
    for record in sides:
        record.key = key


def _add_formers(sides: list[Record], earlier: list[Record], seen: Tally) -> None:
    def content(records: list[Record]) -> list[object]:
        return [(each.id, each.inputs, each.outputs, each.metadata) for each in records]

    if len(earlier) == len(sides) and content(earlier) != content(sides):
        _give_keys(earlier, seen)
        for record, former in zip(sides, earlier, strict=True):
            record.formers += (former,)


@dataclass
class RecordFile:
    """A file, and the fields by which it is read."""

    source: Source
    first: list[Row]
    chosen: Fields
    fields: Fields
    references: bool
    models: set[str] = field(default_factory=set)
    # Counted by `check`.
    without_input: int = 0
    without_output: int = 0

    @classmethod
    def open(
        cls, source: Source, first: list[Row], chosen: Fields, *, references: bool = False
    ) -> "RecordFile":
        return cls(
            source,
            first,
            chosen,
            recognise_fields(first, chosen, references=references),
            references,
        )

    def check(self, rows: Iterable[Row]) -> int:
        """Refuses what could not be stored whole, settles the id field, and counts the records."""
        fields = self.fields
        if not fields.on_screen:
            raise Invalid(
                "None of the fields is a conversation or has a usual name, such as question and "
                "answer. Say which are the input and the output (--input, --output): "
                f"{listed(nested_names(self.first))}. If each row is one message, say how to "
                "group them (--group-by, --speaker, --text)."
            )
        candidates = [fields.id] if fields.id else self._id_candidates()
        count = blanks = first_blank = 0
        with Tally() as seen:
            for row in rows:
                if not (records := self._records(row)):
                    blanks, first_blank = blanks + 1, first_blank or row.line
                    continue
                count += 1
                self.without_input += not records[0].has_input
                self.without_output += not all(record.has_output for record in records)
                for record in records:
                    _check_stored_size(record)
                    self._note_model(record)
                candidates = [name for name in candidates if self._identifies(name, row, seen)]
        if not count:
            raise Invalid("The file holds no records: the input and output are empty in every row.")
        self.fields = replace(fields, id=next(iter(candidates), ""))
        self._notice_gaps(blanks, first_blank)
        return count

    def records(self, rows: Iterable[Row]) -> Iterator[list[Record]]:
        """For each row its record, or the two sides of its pair."""
        return (records for row in rows if (records := self._records(row)))

    def keyed_records(
        self, rows: Iterable[Row] | None = None, formers: Sequence[RecordMaker] = ()
    ) -> Iterator[list[Record]]:
        """As `records`, each with its fingerprint and the key by which a second import knows it.

        `formers` read a row as it stood in the file, in the ways that an earlier import may have.
        """
        with ExitStack() as stack:
            seen = stack.enter_context(Tally())
            ways = [(make, stack.enter_context(Tally())) for make in formers]
            for row in read_rows(self.source) if rows is None else rows:
                if not (sides := self._records(row)):
                    continue
                _give_keys(sides, seen)
                for make, seen_that_way in ways:
                    with suppress(Refusal):  # Then it was never imported like that.
                        original = Row(row.line, carried_by(row).original or row.fields, 0)
                        _add_formers(sides, make(original), seen_that_way)
                yield sides

    def _records(self, row: Row) -> list[Record]:
        records = records_of(row, self.fields)
        if not all(record.is_blank() for record in records):
            return records
        wanted = self.fields.on_screen
        if not row.fields or any(value_at(row.fields, name) is not MISSING for name in wanted):
            return []
        if self.chosen.inputs is None:
            # Files joined from several sources change shape midway.
            own = recognise_fields([row], Fields(), references=self.references)
            if own.inputs and not self.fields.pair:
                return records_of(row, replace(own, id=self.fields.id))
        raise bad_line(
            row.line,
            f"this record has none of the fields {listed(wanted)}, only "
            f"{listed(list(row.fields))}.",
        )

    def _note_model(self, record: Record) -> None:
        if record.model:
            self.models.add(record.model)
        if len(self.models) > MAX_MODELS:
            raise bad_line(
                record.line,
                f"more than {MAX_MODELS} models are named. Is {listed(self.fields.models or ())} "
                "the right field for them?",
            )

    def _id_candidates(self) -> list[str]:
        if self.fields.id is not None:
            return []
        return names.matching(names.IDS, field_names(self.first))

    def _identifies(self, name: str, row: Row, seen: Tally) -> bool:
        """Whether the field can still be the id. If the person chose it and it cannot, refuse."""
        value = as_id(value_at(row.fields, name))
        times, first_line = seen.add(f"{name}\0{value}", row.line) if value else (0, 0)
        if times == 1:
            return True
        if times:
            cause = (
                f"{shown(name)} is {shown(value)} here and on line {first_line:,}, but an id must "
                "be unique."
            )
        else:
            cause = (
                f"{shown(name)} is empty, or is not a number or a line of up to {MAX_ID_LENGTH} "
                "characters."
            )
        if self.chosen.id:
            raise bad_line(row.line, cause)
        if names.fold(name) == "id" or name == self.fields.id:
            self.source.notice(
                f"The field {shown(name)} was not used as the id. Line {row.line:,}: {cause}"
            )
        return False

    def _unseen_sources(self) -> list[str]:
        """Fields that look like the text that a question is about, and are no input."""
        return [
            name
            for name in names.matching(names.SOURCES, unused_names(self.first, self.fields))
            if any(len(str(row.fields.get(name))) > SHORTEST_SOURCE for row in self.first)
        ]

    def _notice_gaps(self, blanks: int, first_blank: int) -> None:
        fields, notice = self.fields, self.source.notice
        if blanks == 1:
            notice(f"Line {first_blank:,} has no input and no output, and was left out.")
        elif blanks:
            notice(
                f"{blanks:,} rows have no input and no output, and were left out; the first is "
                f"line {first_blank:,}."
            )
        if self.chosen.inputs is None and fields.inputs and (unseen := self._unseen_sources()):
            notice(
                f"{listed(unseen)} stays in the metadata. If reviewers need to read it, take it "
                "as an input too (--input)."
            )
        if fields.pair:
            return
        is_guess = self.chosen.outputs is None and not self.references
        if is_guess and (rival := rival_answer(self.first, fields)):
            notice(
                f"Took {listed(fields.outputs or ())} as the output. If that is the right answer "
                f"and {shown(rival)} is what the model said, choose so (--output, --reference)."
            )
        if not fields.outputs and (pair := likely_pair(field_names(self.first))):
            notice(
                f"{shown(pair[0])} and {shown(pair[1])} look like two answers, which can be "
                "compared side by side (--pair)."
            )
