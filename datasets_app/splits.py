"""Splits: named parts of a dataset, listed in each example's metadata."""

from collections.abc import Iterable
from typing import Any

SPLITS = "dataset_split"
# The split of an example that names none.
BASE = "base"


def splits_of(metadata: dict[str, Any]) -> list[str]:
    named = metadata.get(SPLITS)
    names = named if isinstance(named, list) else [named]
    return [name for name in names if isinstance(name, str)] or [BASE]


def in_splits(metadata: dict[str, Any], names: str | Iterable[str] | None) -> dict[str, Any]:
    """The metadata of an example that is in just these splits. None changes nothing."""
    if names is None:
        return metadata
    return {**metadata, SPLITS: [names] if isinstance(names, str) else list(dict.fromkeys(names))}
