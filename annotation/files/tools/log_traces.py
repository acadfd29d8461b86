"""What the exports of tracing tools share: the verdicts that stand on their traces and spans."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from accounts.base import exact_json
from annotation.files.carried import Carried, Given
from annotation.files.records import is_blank


class Verdicts:
    """An item is a whole trace, so a verdict on a span below the root names that span."""

    def __init__(self, inner_spans: Iterable[tuple[str, str]]) -> None:
        """`inner_spans` are the id and the name of each, in the order in which they began."""
        self._labels: list[Given] = []
        self._scores: list[Given] = []
        self._suffixes: dict[str, str] = {}
        times: Counter[str] = Counter()
        for span_id, name in inner_spans:
            times[name] += 1
            self._suffixes[span_id] = (
                f" ({name} {times[name]})" if times[name] > 1 else f" ({name})"
            )

    def add(
        self, author: str, key: str, value: Any, reason: str = "", *, span: str, by_a_person: bool
    ) -> None:
        if not key or (is_blank(value) and not reason):
            return
        if isinstance(value, dict):
            value = exact_json.dumps(value)
        if is_blank(value) and by_a_person:
            value, reason = reason, ""  # A note, with no verdict.
        given = Given(author, key + self._suffixes.get(span, ""), value, reason)
        kept = self._labels if by_a_person else self._scores
        if given not in kept:
            kept.append(given)

    def carried(self, given_id: str, stored_id: str) -> Carried:
        record_id = "" if given_id == stored_id else given_id
        return Carried(tuple(self._labels), tuple(self._scores), record_id=record_id)
