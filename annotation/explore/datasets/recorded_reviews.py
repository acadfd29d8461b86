"""The reviews that an example's metadata records, in words."""

from typing import Any

from annotation.transcript.values import as_text

_SHOWN_LENGTH = 300

Answers = list[tuple[str, str]]


def reviews_in(metadata: Any) -> list[tuple[str, Answers]]:
    """Each reviewer's name and answers, and then what was settled. Metadata may hold anything."""
    listed = _field(metadata, "reviews")
    given = [
        (_field(_field(review, "reviewer"), "name"), _field(review, "answers"))
        for review in (listed if isinstance(listed, list) else [])
    ]
    return [
        (name, [(key, _words(value)[:_SHOWN_LENGTH]) for key, value in answers.items()])
        for name, answers in [*given, ("Settled", _field(metadata, "settled"))]
        if isinstance(name, str) and isinstance(answers, dict) and answers
    ]


def _field(holder: Any, name: str) -> Any:
    return holder.get(name) if isinstance(holder, dict) else None


def _words(value: Any) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return ", ".join(map(as_text, value)) if isinstance(value, list) else as_text(value)
