"""What a person asks of an import, on the command line or in the upload."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from annotation.files.choices import Choices
from annotation.files.fields import Fields


@dataclass(frozen=True)
class ImportOptions:
    project: str = ""
    """Defaults to the file's name."""
    queue: str = ""
    """A name or an id. A queue of that name is made if there is none."""
    round: str = ""
    dataset: str = ""
    """Alone, the dataset to fill. With a project or a queue, the one that the file answers."""
    fields: Fields = field(default_factory=Fields)
    replace: bool = False
    """Delete the project's earlier records that the file does not hold, unless reviewed."""
    dry_run: bool = False
    """Store nothing, and say what would be done."""
    choices: Choices = field(default_factory=Choices)

    @property
    def makes_examples(self) -> bool:
        return bool(self.dataset) and not (self.project or self.queue or self.fields.pair)

    @property
    def noun(self) -> str:
        """What each of the file's records becomes."""
        return "example" if self.makes_examples else "pair" if self.fields.pair else "record"

    @property
    def place(self) -> str:
        """The option that names where they are kept."""
        return "dataset" if self.makes_examples else "project"

    def with_defaults(self, file_name: str) -> "ImportOptions":
        """Pairs exist only as items, so they always get a queue."""
        if self.makes_examples:
            return self
        project = self.project or file_name
        return replace(
            self, project=project, queue=self.queue or (project if self.fields.pair else "")
        )

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "ImportOptions":
        choices = Choices.from_json(stored.get("choices", {}))
        return cls(**{**stored, "fields": Fields(**stored["fields"]), "choices": choices})
