"""What a person says about how a file is to be read, beyond which field is which."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from annotation.files.source import Layout


@dataclass(frozen=True)
class Grouping:
    """The fields that group rows into conversations. A field left as None is guessed."""

    by: str | None = None
    """With "", rows are not grouped."""
    speaker: str | None = None
    text: str | None = None
    order: str | None = None
    """With "", the file's own order holds."""

    @property
    def is_asked_for(self) -> bool:
        return bool(self.by or self.speaker or self.text)


@dataclass(frozen=True)
class Marks:
    """Fields that are not content. A label or a score is written FIELD or FIELD=KEY."""

    labels: Sequence[str] = ()
    author: str | None = None
    """The field that says who gave the labels."""
    scores: Sequence[str] = ()
    reference: str = ""
    hidden: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.fields)

    @property
    def fields(self) -> list[str]:
        named = [*self.labels, *self.scores, self.author, self.reference, *self.hidden]
        return [name for name in named if name]


@dataclass(frozen=True)
class Choices:
    layout: Layout = field(default_factory=Layout)
    plain: bool = False
    """Read each row as a record, whichever tool wrote the file."""
    grouping: Grouping = Grouping()
    join: str | None = None
    """The id field by which several files are joined. With "", they follow one another."""
    marks: Marks = Marks()

    @classmethod
    def named(cls, **given: Any) -> "Choices":
        """From the command's options or the API's parameters. Any others are passed over."""
        get = given.get
        labels, scores, hidden = (
            [name for name in get(each) or () if name] for each in ("label", "score", "hide")
        )
        return cls(
            Layout(get("records"), get("sheet"), get("header_row")),
            bool(get("plain")),
            Grouping(get("group_by"), get("speaker"), get("text"), get("order")),
            get("join"),
            Marks(labels, get("author"), scores, get("reference") or "", hidden),
        )

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Choices":
        parts = {"layout": Layout, "grouping": Grouping, "marks": Marks}
        made: dict[str, Any] = {name: kind(**stored.get(name, {})) for name, kind in parts.items()}
        return cls(**stored | made)
