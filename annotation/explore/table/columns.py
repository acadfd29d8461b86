"""The table's metadata columns: the keys on offer, and what their cells say."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from accounts.base import exact_json
from accounts.base.text import shortened, storable
from accounts.models import Member
from annotation.search.matching import Matching
from annotation.traces.facets import keys_in, value_named
from annotation.traces.marked_fields import for_reviewers
from annotation.traces.models import Run, Thread, Trace
from annotation.traces.row_metadata import first_turn, metadata_of
from annotation.traces.targets import Kind

ROWS_SURVEYED = 1000
MOST_KEYS = 200
_LONGEST_CELL = 200


def keys_among(matching: Matching) -> list[str]:
    """The metadata keys of the newest matching rows: least nested first, then most common."""
    column = first_turn("facets") if matching.kind == Kind.THREAD else "facets"
    rows = matching.rows().order_by(f"-{matching.time_column}", "-id")
    found = rows.values_list(column, flat=True)[:ROWS_SURVEYED]
    counts = Counter(key for facets in found for key in set(keys_in(facets or "")))
    keys = counts.keys() - {""}
    return sorted(keys, key=lambda key: (key.count("."), -counts[key], key))[:MOST_KEYS]


def cells_of(
    records: Sequence[Trace | Run | Thread], keys: list[str], member: Member
) -> list[list[str]]:
    """Only admins see a hidden field, so that opening a shared view spoils no one's review."""
    if not keys:
        return [[] for _ in records]
    rows = []
    for metadata in metadata_of(records):
        shown = metadata if member.is_admin else for_reviewers(metadata)
        rows.append([_cell(value_named(metadata, key), value_named(shown, key)) for key in keys])
    return rows


def _cell(value: Any, shown: Any) -> str:
    if shown is None:
        return "" if value is None else "(hidden)"
    text = shown if isinstance(shown, str) else exact_json.dumps(shown)
    return storable(shortened(text, _LONGEST_CELL))
