"""From a file, an archive or a folder to rows that are each one record, or part of a trace."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain, groupby
from typing import Any, Self

from accounts.base.errors import Invalid, Refusal
from annotation.files import registry
from annotation.files.archives import naming, parts_of
from annotation.files.carried import carried_by, carrying
from annotation.files.choices import Choices
from annotation.files.fields import Fields, has_field
from annotation.files.joining import Holds, Join
from annotation.files.marks import Marking, field_and_key
from annotation.files.rows import read_rows
from annotation.files.scratch import Spool
from annotation.files.shapes.base import Shape
from annotation.files.source import Row, Source, shown
from annotation.files.survey import first_of, first_rows

Watch = Callable[[Iterator[Row]], Iterator[Row]]


@dataclass
class Bundle(Source):
    """Several files that are imported as one, under the first file's name."""

    files: Sequence[Source] = field(default_factory=list)

    @classmethod
    def of(cls, files: Sequence[Source]) -> Source:
        return files[0] if len(files) == 1 else cls(files[0].name, files[0].open_raw, files=files)


class Reading:
    """The rows of an import, which can be read several times.

    A plain file is read afresh on each pass. A file that needs a shape, marks or a join is
    processed once, into a scratch file.

    `is_trace` recognises the trace formats that need no shape. `watch` sees the rows go by.
    """

    def __init__(
        self,
        source: Source,
        chosen: Fields,
        choices: Choices,
        *,
        is_trace: Callable[[dict[str, Any]], object],
        watch: Watch = iter,
    ) -> None:
        self.source, self.chosen, self.choices = source, chosen, choices
        self._is_trace, self._watch = is_trace, watch
        source.layout = choices.layout
        self.files = files_in(source)
        self.rows_read = 0
        self.joined_by = self._file_name = ""
        self._holds: dict[str, Holds] = {}
        self._spool: Spool[Row] | None = None
        with self.naming_the_file():
            self.raw_first = self._first_of(self.files[0])
            plans = [(each, self._plan(each)) for each in self.files]
        if len({tuple(steps[0].fields.pair) for _, steps in plans if steps and steps[0].title}) > 1:
            raise Invalid("These files do not all compare the same two fields. Import each alone.")
        self.shapes = list({type(s): s for _, steps in plans for s in steps}.values())
        if self.shapes or choices.marks or choices.join or self.files[0] is not source:
            self._shape(plans)
        self.first = self.raw_first if self._spool is None else first_of(iter(self._spool))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._spool is not None:
            self._spool.close()

    def rows(self) -> Iterator[Row]:
        if self._spool is None:
            return read_rows(self.source)
        return self._tracked(iter(self._spool))

    @property
    def is_shaped(self) -> bool:
        return self._spool is not None

    @property
    def holds_traces(self) -> bool:
        """If a person names the input or output field, even traces are read as plain records."""
        is_plain = self.choices.plain or self.chosen.inputs or self.chosen.outputs
        return not is_plain and bool(self._is_trace(self.first[0].fields))

    def fields(self, *, pairs: bool = True) -> Fields:
        """The fields that the person chose, completed with the fields that the shapes know."""
        fields = self.chosen
        for known in (shape.fields for shape in self.shapes):
            if fields.id is None and known.id and not self.joined_by:
                fields = replace(fields, id=known.id)
            # A file of answers has no input of its own, but gains one by joining.
            if fields.inputs is None and (known.inputs or not self.joined_by):
                fields = replace(fields, inputs=known.inputs)
            if fields.outputs is None and not fields.pair:
                fields = replace(fields, outputs=known.outputs)
                if known.pair and pairs:
                    fields = replace(fields, pair=known.pair, models=fields.models or known.models)
        return fields

    @contextmanager
    def naming_the_file(self) -> Iterator[None]:
        """Add the file's name to a refusal: with several files, a line number is ambiguous."""
        try:
            yield
        except Refusal as refusal:
            if not self._file_name or shown(self._file_name, 200) in refusal.message:
                raise
            message = f"In {shown(self._file_name, 200)}: {refusal.message}"
            raise type(refusal)(message, refusal.field) from refusal
        finally:
            self._file_name = ""

    def _first_of(self, file: Source) -> list[Row]:
        self._file_name = "" if file is self.source else file.name
        return first_rows(file)

    def _plan(self, file: Source) -> list[Shape]:
        """The shapes that this file's rows pass through."""
        first = self.raw_first if file is self.files[0] else self._first_of(file)
        steps, sample = self._recognised(first, file)
        if steps and self._names_what_shaping_loses(first, sample, steps[0]):
            file.layout = self.choices.layout
            if steps[0].title:
                file.notice(
                    f"This looks like {steps[0].title}. It was read as plain records, without any "
                    "labels or scores, because fields of those were named."
                )
            steps, sample = [], first
        may_join = self.choices.join or all(shape.may_be_half for shape in steps)
        if len(self.files) > 1 and may_join and sample and not self._is_trace(sample[0].fields):
            self._holds[file.name] = Holds.of(sample, self.choices.join)
        return steps

    def _recognised(self, first: list[Row], file: Source) -> tuple[list[Shape], list[Row]]:
        if self.choices.plain:
            return [], first
        steps: list[Shape] = []
        tools = () if self.choices.grouping.is_asked_for else registry.TOOLS
        found = (kind.recognise(first, file, self.choices) for kind in tools)
        if tool := next(filter(None, found), None):
            tool = tool.told(self.chosen)
            if tool.layout:
                file.retract(file.found.other_lists)
                file.layout = tool.layout
                first = first_rows(file)
            steps, first = [tool], _sample(tool, first, file)
            if tool.fields.inputs is not None:
                return steps, first  # It knows where its content is.
        for kind in registry.AFTER_A_TOOL if tool else registry.GENERAL:
            if not first or self._is_trace(first[0].fields):
                break
            if shape := kind.recognise(first, file, self.choices):
                steps, first = [*steps, shape], _sample(shape, first, file)
        return steps, first

    def _names_what_shaping_loses(self, raw: list[Row], shaped: list[Row], shape: Shape) -> bool:
        """Whether the person named a field that shaping removes. The file is then read as it is."""
        chosen = self.chosen
        if self.choices.grouping.is_asked_for:
            return False
        if shape.noun == "trace":
            return bool(chosen.inputs or chosen.outputs)
        marked = [field_and_key(text, raw)[0] for text in self.choices.marks.fields]
        named = [*chosen.on_screen, *filter(None, [chosen.id]), *(chosen.models or ()), *marked]
        return any(has_field(raw, name) and not has_field(shaped, name) for name in named)

    def _shape(self, plans: list[tuple[Source, list[Shape]]]) -> None:
        def together(plan: tuple[Source, list[Shape]]) -> object:
            file, steps = plan
            return steps if any(shape.spans_files for shape in steps) else file.name

        runs = (list(run) for _, run in groupby(plans, together))
        rows: Iterator[Row] = chain.from_iterable(map(self._shaped, runs))
        if self.choices.join and len(self._holds) < 2:
            raise Invalid("Joining needs two files of records, or an archive or folder of them.")
        if len(self._holds) == len(plans) and Join.is_called_for(self._holds, self.choices.join):
            join = Join(self._holds, self.choices.join)
            rows, self.joined_by = join.rows(rows, self.source), join.by
        spool = self._spool = Spool[Row]()
        try:
            with self.naming_the_file():
                for row in self._marked(rows) if self.choices.marks else rows:
                    spool.append(row)
            if not spool.count:
                raise Invalid(" ".join(["The file holds no records.", *self.source.notices]))
        except BaseException:
            spool.close()
            raise

    def _shaped(self, plans: list[tuple[Source, list[Shape]]]) -> Iterator[Row]:
        file, steps = plans[0]
        rows = self._watch(chain.from_iterable(self._raw(each) for each, _ in plans))
        for shape in steps:
            rows = shape.rows(rows, file)
        for row in rows:
            is_named = file is self.source or carried_by(row).file_name
            yield row if is_named else _from(file, row)

    def _raw(self, file: Source) -> Iterator[Row]:
        most = self.source.most_rows
        if most and file is not self.source and not self.joined_by and self.rows_read >= most:
            self.source.was_cut = True
            return
        self._file_name = "" if file is self.source else file.name
        for row in read_rows(file):
            self.rows_read += 1
            yield row if file is self.source else _from(file, row)
        self.source.was_cut |= file.was_cut
        self._file_name = ""

    def _marked(self, rows: Iterator[Row]) -> Iterator[Row]:
        first = first_of(rows)
        if first and self._is_trace(first[0].fields) and not self.chosen.inputs:
            raise Invalid(
                "This file holds traces, which have no columns to mark. Add labels to them with "
                "`tracejury import-feedback`, or read the rows as records (--plain)."
            )
        return Marking(self.choices.marks, first, self.fields()).rows(chain(first, rows))

    def _tracked(self, rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            self._file_name = carried_by(row).file_name
            yield row
        self._file_name = ""


def files_in(source: Source) -> Sequence[Source]:
    if isinstance(source, Bundle):
        shared: dict[str, Any] = {
            name: getattr(source, name) for name in ("layout", "notices", "glance", "most_rows")
        }
        files = [part for each in source.files for part in files_in(replace(each, **shared))]
        if len({file.name for file in files}) < len(files):
            return [replace(file, name=f"{at}/{file.name}") for at, file in enumerate(files, 1)]
        return files
    files = list(parts_of(source))
    if files[0] is source:
        return files
    if wanted := next(filter(None, (kind.files_to_read(files) for kind in registry.TOOLS)), None):
        return wanted
    return [inner for file in files for inner in _unpacked(file)]


def _unpacked(part: Source) -> Sequence[Source]:
    """An archive in a folder may be a tool's, as in a folder of Inspect's logs."""
    if part.suffix not in (".eval", ".zip"):
        return [part]
    with naming(part):
        return [replace(file, name=f"{part.name}/{file.name}") for file in files_in(part)]


def _sample(shape: Shape, first: list[Row], file: Source) -> list[Row]:
    """What the shape makes of the first rows. They may end mid-record, so it gives no notices."""
    return first_of(iter(list(shape.rows(iter(first), replace(file, notices=[])))))


def _from(file: Source, row: Row) -> Row:
    return carrying(row, replace(carried_by(row), file_name=file.name))
