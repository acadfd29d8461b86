"""Between the rubric's controls and `Answer`s. Checking them is left to the queue rules."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl

from django.http import QueryDict

from accounts.base import exact_json
from accounts.base.errors import Invalid
from accounts.base.text import number_text
from annotation.feedback.answers import Answer, Answers
from annotation.feedback.marks import Mark
from annotation.feedback.types import type_of
from annotation.feedback.types.pair import preference_named
from annotation.feedback.types.places import OnPlaces
from annotation.feedback.types.yes_no import NO, YES
from annotation.queues.rubric.controls import FormValues
from annotation.queues.rubric.entries import Rubric

# For a pair: what the control of each side posts, and the preference that this stands for.
Votes = Mapping[str, str]
_POSTED_PARTS = ("message", "key", "near", "start", "end", "text", "run_id", "reasoning")


def typed_text(text: str) -> str:
    """Text as it was typed: a form may send line breaks as CRLF."""
    return text.replace("\r\n", "\n") if text.strip() else ""


def read_version(data: QueryDict) -> int:
    text = data.get("version", "")
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise Invalid("The version that these answers build on is missing. Reload the page.")
    return int(text)


def read_answers(data: QueryDict, rubric: Rubric, votes: Votes) -> Answers:
    answers = {}
    for entry in rubric:
        name = str(entry.criterion_id)
        given = [typed_text(text) for text in data.getlist(f"answer-{name}") if text.strip()]
        kind = type_of(entry.criterion)
        shown = votes if kind.is_for_pairs else dict(parse_qsl(data.get(f"shown-{name}", "")))
        if given and kind.is_on_places:
            given = [_with_stored_sides(given[0], votes)]
        value = kind.from_form(given, shown) if given else None
        answers[name] = Answer(
            value,
            data.get(f"assessment-{name}", ""),
            typed_text(data.get(f"reasoning-{name}", "")),
        )
    return answers


def form_values(answers: Answers, rubric: Rubric, votes: Votes) -> FormValues:
    values = {}
    for entry in rubric:
        name = str(entry.criterion_id)
        answer = answers.get(name, Answer())
        kind = type_of(entry.criterion)
        if isinstance(kind, OnPlaces) and answer.value is not None:
            values[f"answer-{name}"] = [_marks_text(kind.to_draft(answer.value), votes)]
        else:
            values[f"answer-{name}"] = _texts(answer.value, votes)
        values[f"assessment-{name}"] = [answer.assessment]
        values[f"reasoning-{name}"] = [answer.reasoning]
    return values


def _with_stored_sides(text: str, votes: Votes) -> str:
    """What is no list of marks is left for the criterion's type to refuse."""
    try:
        marks = exact_json.loads(text)
    except (ValueError, RecursionError):
        return text
    for mark in marks if isinstance(marks, list) and votes else ():
        if isinstance(mark, dict):
            mark["side"] = preference_named(votes, str(mark.get("side")))
    return exact_json.dumps(marks)


def _marks_text(marks: list[Mark], votes: Votes) -> str:
    """A's marks come before B's, since the stored order would tell which side is the first."""
    posted = []
    for mark in marks:
        parts = {name: mark[name] for name in _POSTED_PARTS if mark.get(name) is not None}
        sides = {"side": _texts(mark["side"], votes)[0]} if "side" in mark else {}
        posted.append(parts | sides | {"value": _texts(mark["value"], {})})
    places = {token: place for place, token in enumerate(votes)}
    return exact_json.dumps(sorted(posted, key=lambda mark: places.get(mark.get("side", ""), 0)))


def _texts(value: Any, votes: Votes) -> list[str]:
    if value is None:
        return []
    if isinstance(value, list):
        return [text for choice in value for text in _texts(choice, votes)]
    if isinstance(value, bool):
        return [YES if value else NO]
    if isinstance(value, str):
        return [next((posted for posted, stored in votes.items() if stored == value), value)]
    return [number_text(value)]
