"""Marks as a reviewer's page has them, and as they are stored.

The page names a run by a token. A blind page also leaves out whatever names a model, so a message
may have another number there, or a shorter text and so another key. A mask does the same,
and `traces/masked_places.py` maps marks across that.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

from accounts.base import exact_json
from accounts.base.errors import Invalid
from annotation.feedback.answers import Answers
from annotation.feedback.marks import Mark
from annotation.feedback.models import Scope
from annotation.feedback.types import type_of
from annotation.queues.mask_settings import former_mask
from annotation.queues.rubric.entries import Rubric
from annotation.queues.work.submissions import submitted_answers
from annotation.review.evidence import Evidence
from annotation.traces.display import shown_messages, step_token
from annotation.traces.masked_places import MaskedPlaces
from annotation.traces.models import Run
from annotation.traces.places import Place, Places
from annotation.transcript.numbering import Numbered

# A whole message is known by its key. This much of its text names it in the list of marks.
_EXCERPT = 200
_WHERE = ("side", "run_id", "key", "start", "end", "text")


def has_marks(rubric: Rubric, answers: Answers) -> bool:
    return any(
        type_of(entry.criterion).is_on_places and answers[name].value
        for entry in rubric
        if (name := str(entry.criterion_id)) in answers
    )


class PageMarks:
    """Converts marks in both directions. It reads the conversation only if there is a mark."""

    def __init__(self, evidence: Evidence, token: str | None = None) -> None:
        """A page that posts marks gives its mask's `token`, as the queue's may have changed."""
        self._evidence, self._token = evidence, token

    def for_page(self, rubric: Rubric, answers: Answers) -> Answers:
        return _each_mark(rubric, answers, lambda _, mark, whole: self._shown(mark, whole))

    def from_page(self, rubric: Rubric, answers: Answers) -> Answers:
        """A submitted mark that comes back keeps the place that was stored for it."""
        review = self._evidence.review
        submitted = submitted_answers(review, rubric) if review else {}
        earlier = {
            (name, _where(self._shown(mark, entry.criterion.scope == Scope.MESSAGE))): mark
            for entry in rubric
            if type_of(entry.criterion).is_on_places
            and (name := str(entry.criterion_id)) in submitted
            for mark in submitted[name].value or ()
        }

        def stored(name: str, mark: Mark, whole: bool) -> Mark:
            if not (was := earlier.get((name, _where(mark)))):
                return self._stored(mark, whole)
            said = {part: mark[part] for part in ("value", "reasoning") if part in mark}
            return {part: was[part] for part in was if part != "reasoning"} | said

        return _each_mark(rubric, answers, stored)

    def place_of_quote(self, posted: str, side: str) -> Place | None:
        """Where a note's quote is.

        None if it is not found, and the note then keeps only the quote.
        """
        try:
            given = exact_json.loads(posted)
        except (ValueError, RecursionError):
            return None
        match given:
            case {"key": str(key), "start": int(start), "end": int(end), "text": str(text)}:
                posted_place = {"side": side, "key": key, "start": start, "end": end, "text": text}
                place = self._stored(posted_place, whole=False)
                del place["side"]  # A note is on one side's trace.
                try:
                    pinned = self._real[side].pinned(place, whole=False)
                except Invalid:
                    return None
                return pinned if pinned["key"] == place["key"] else None
        return None

    @cached_property
    def _real(self) -> dict[str, Places]:
        return self._evidence.stored_places

    @cached_property
    def _masked(self) -> dict[str, MaskedPlaces]:
        """Empty without a mask."""
        evidence, token = self._evidence, self._token
        if not token or (evidence.mask and evidence.mask.token == token):
            return evidence.masked_places
        return evidence.places_under(former_mask(evidence.visit.queue, evidence.item.target, token))

    def _was_made_unmasked(self, mark: Mark) -> bool:
        """Whether the mark comes from a page that was drawn before the queue had a mask.

        Such a mark has the key of an unmasked message.
        """
        visit, review = self._evidence.visit, self._evidence.review
        # Otherwise a guest could try out the keys of guessed values.
        was_open = review and review.created_at < visit.queue.updated_at
        if self._token != "" or (visit.member.is_guest and not was_open):
            return False
        return any(
            mark.get("key") == each.key for each in self._real[mark.get("side", "")].messages
        )

    def _unmasked(self, mark: Mark, whole: bool) -> Mark:
        places = self._masked.get(mark.get("side", ""))
        if places and not mark.get("run_id") and self._was_made_unmasked(mark):
            return mark
        try:
            if places:
                return places.unmasked(mark, whole=whole)
        except Invalid:
            pass
        # The mark is on nothing that the page shows. A draft keeps it, and a submission is refused.
        # Its text is dropped, so that it is never looked for in the unmasked messages.
        said = {part: mark[part] for part in ("side", "value", "reasoning") if part in mark}
        return said | dict.fromkeys(["message", "start", "end", "text"]) | {"key": "unseen"}

    @cached_property
    def _twins(self) -> dict[str, list[tuple[Numbered, Numbered]]]:
        """For each side of a blind pair: its messages as they are, and as the page shows them."""
        columns = zip(self._evidence.sides, shown_messages(self._evidence.display()), strict=True)
        return {
            side.stored_as.value: _paired(self._real[side.stored_as].messages, shown)
            for side, shown in columns
        }

    @cached_property
    def _runs(self) -> dict[str, str]:
        traces = [root.trace_id for places in self._real.values() for root in places.roots]
        refs = Run.objects.filter(trace__in=traces).values_list("public_id", flat=True)
        return {step_token(ref): ref for ref in refs}

    def _shown(self, mark: Mark, whole: bool) -> Mark:
        side, is_blind = mark.get("side", ""), self._evidence.is_blind
        if self._masked:
            return self._shown_masked(mark, whole)
        if mark.get("run_id") and not mark.get("key"):
            # A run is often named for its model.
            name = None if is_blind else mark["text"]
            return mark | {"run_id": step_token(mark["run_id"]), "text": name}
        if side in self._real:
            mark = self._real[side].relocated(mark, whole=whole)
        if is_blind:
            moves = (_moved(mark, real, shown, whole) for real, shown in self._twins.get(side, ()))
            lost = dict.fromkeys(["message", "start", "end", *["text"] * whole])
            mark = next(filter(None, moves), mark | lost) | {"near": None}
        mark = {part: mark[part] for part in mark if part != "run_id"}
        if whole:
            excerpt = (mark["text"] or "")[:_EXCERPT]
            return mark | {"start": None, "end": None, "text": excerpt or None}
        return mark

    def _shown_masked(self, mark: Mark, whole: bool) -> Mark:
        places = self._masked.get(mark.get("side", "")) or next(iter(self._masked.values()))
        mark = places.seen(mark, whole=whole)
        if run_ref := mark.get("run_id"):
            name = None if self._evidence.is_blind else mark["text"]
            return mark | {"run_id": step_token(run_ref), "text": name}
        if whole:
            return mark | {"start": None, "end": None, "text": mark["text"][:_EXCERPT] or None}
        return mark

    def _stored(self, mark: Mark, whole: bool) -> Mark:
        if self._masked:
            mark = self._unmasked(mark, whole)
        if token := mark.get("run_id"):
            # A draft keeps a mark whose run has gone, and a submission is refused for it.
            return mark | {"run_id": self._runs.get(token, token)}
        if self._masked or not self._evidence.is_blind:
            return mark
        twins = self._twins.get(mark.get("side", ""), ())
        return next(filter(None, (_moved(mark, shown, real, whole) for real, shown in twins)), mark)


def _each_mark(
    rubric: Rubric, answers: Answers, convert: Callable[[str, Mark, bool], Mark]
) -> Answers:
    converted = dict(answers)
    for entry in rubric:
        name, whole = str(entry.criterion_id), entry.criterion.scope == Scope.MESSAGE
        if type_of(entry.criterion).is_on_places and name in answers and answers[name].value:
            marks = [convert(name, mark, whole) for mark in answers[name].value]
            converted[name] = replace(answers[name], value=marks)
    return converted


def _where(mark: Mark) -> tuple[Any, ...]:
    """A key for a mark's place. The text is part of it only if the mark has no message or run."""
    is_placed = mark.get("run_id") or mark.get("message")
    return tuple(mark.get(part) or None for part in (_WHERE[:-1] if is_placed else _WHERE))


def _paired(real: list[Numbered], shown: list[Numbered]) -> list[tuple[Numbered, Numbered]]:
    """Pair each shown message with its stored one.

    Blinding may shorten a message, which changes its key. It is then paired with the stored message
    that contains its text, if only one does.
    """
    by_key, keys = {message.key: message for message in real}, {message.key for message in shown}
    unshown = [message for message in real if message.key not in keys]
    pairs = []
    for message in shown:
        fitting = (
            [by_key[message.key]]
            if message.key in by_key
            else [m for m in unshown if m.role == message.role and _is_within(message.text, m.text)]
        )
        pairs += [(fitting[0], message)] if len(fitting) == 1 else []
    return pairs


def _is_within(shorter: str, longer: str) -> bool:
    rest = iter("".join(longer.split()))
    return all(sign in rest for sign in "".join(shorter.split()))


def _moved(mark: Mark, source: Numbered, target: Numbered, whole: bool) -> Mark | None:
    """A mark on one form of a message, as a mark on its other form. None if that is not certain."""
    if mark.get("key") != source.key:
        return None
    there = mark | {"message": target.number, "key": target.key, "near": {"role": target.role}}
    if whole:
        return there | {"start": None, "end": None, "text": target.text[:_EXCERPT] or None}
    text, start = mark.get("text"), mark.get("start")
    if not text or start is None or not source.text.startswith(text, start):
        return None
    if target.text.startswith(source.text[: start + len(text)]):
        return there
    if target.text.endswith(source.text[start:]):
        start += len(target.text) - len(source.text)
    elif (start := target.text.find(text)) < 0 or start != target.text.rfind(text):
        return None
    return there | {"start": start, "end": start + len(text)}
