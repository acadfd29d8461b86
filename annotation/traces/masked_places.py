"""Places as a reviewer sees them under a mask, and as they are stored.

Nothing of the stored form may reach the reviewer: a message's key is a hash of its text, from
which a masked value could be worked out. And what a reviewer sends is looked for only in the
masked messages, or the reply would tell whether a guess is in the stored ones.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product
from typing import Any

from accounts.base.errors import Invalid
from annotation.traces.blind_places import BlindPlaces
from annotation.traces.places import NOWHERE, Place, Places, occurrences
from annotation.transcript.exchange import Field
from annotation.transcript.masking import PLACEHOLDER, WITHHELD, Mask
from annotation.transcript.masking.edits import Edited, Stretch
from annotation.transcript.numbering import Numbered, near

_SAID = ("side", "value", "reasoning")
_CONTEXTS = (0, 4, 16, 64)
_NOT_LETTERS = re.compile(r"\\u[0-9a-fA-F]{4}|\\.|[\W_]+")


class MaskedPlaces(Places):
    """`plain` has the stored text. `shown` are the messages, if a page has already read them."""

    _mask: Mask

    def __init__(
        self, plain: Places, mask: Mask, *, blind: bool = False, shown: list[Numbered] | None = None
    ) -> None:
        super().__init__(plain._workspace_id, plain._target, mask, blind=blind)
        self.plain = plain
        self._edits: dict[int, Edited] = {}
        if shown is not None:
            self.messages = shown

    def seen(self, place: Place, *, whole: bool) -> Place:
        """A stored place as the reviewer sees it.

        A place that cannot be shown gets an opaque key, which only tells it from other places.
        """
        said = _said(place)
        if place.get("run_id") and not place.get("key"):
            name = self._shown_name(place)
            on_run = {"run_id": place["run_id"], "text": name and self._mask.text(name)}
            return said | NOWHERE | on_run
        real = self.plain.relocated(place, whole=whole)
        for stored, shown in self._twins:
            if stored.number != real.get("message"):
                continue
            if whole:
                return said | _on(self.messages, shown, (0, len(shown.text)))
            if real.get("start") is not None and real.get("end") is not None:
                edited = self._edited(stored, shown)
                stretch = edited.in_text(real["start"], real["end"])
                if there := _same_words(edited.text, stretch, shown.text):
                    return said | _on(self.messages, shown, there)
        token = self._mask.digest(*map(place.get, ("key", "start", "end", "text")))[:16]
        return said | NOWHERE | {"key": f"unseen-{token}", "text": WITHHELD}

    def unmasked(self, place: Place, *, whole: bool) -> Place:
        """A place in these messages, in a form that `plain` can pin. Or it raises `Invalid`."""
        if place.get("run_id") and place.get("message") is None:
            return _said(place) | NOWHERE | {"run_id": place["run_id"], "text": None}
        given = {name: part for name, part in place.items() if name not in ("at", "run_id")}
        found = self.pinned(given, whole=whole)
        for stored, shown in self._twins:
            if shown.number != found["message"]:
                continue
            if whole:
                return _said(place) | _on(self.plain.messages, stored, (0, len(stored.text)))
            edited = self._edited(stored, shown)
            stretch = _widened(shown.text, found["start"], found["end"])
            if there := _same_words(shown.text, stretch, edited.text):
                return _said(place) | _on(self.plain.messages, stored, edited.in_source(*there))
        raise Invalid(
            f"That passage of message {found['message']} cannot be found in the stored text, "
            "which has fields that are hidden here. Mark a longer or a shorter one."
        )

    def shows(self, quote: str) -> bool:
        """Whether the quote is on show. Part of a masked value is not, nor is a hidden field."""
        return _letters(quote) in self._all_letters

    def _anchor(self, message: Numbered, start: int, end: int) -> dict[str, Any]:
        return {}  # Only the stored form is anchored.

    @cached_property
    def _all_letters(self) -> str:
        return "".join(_letters(message.text) for message in self.messages)

    @cached_property
    def _twins(self) -> list[tuple[Numbered, Numbered]]:
        """Each shown message with its stored form. The order is the same, but some are hidden."""
        stored, pairs, at = self.plain.messages, [], 0
        spare = max(len(stored) - len(self.messages), 0)
        for position, shown in enumerate(self.messages):
            fitting = [each for each in stored[at : position + spare + 1] if _fits(each, shown)]
            # Blinding may rename a field, so its name only decides between several.
            fitting = [each for each in fitting if _name(each) == _name(shown)] or fitting
            if fitting:
                pairs.append((fitting[0], shown))
                at = fitting[0].number
        return pairs

    def _edited(self, stored: Numbered, shown: Numbered) -> Edited:
        """The stored text with placeholders: what is shown, but for hidden fields."""

        def replacements() -> Iterator[tuple[int, int, str]]:
            for start, end, new in self._mask.replacements(stored.text):
                # A number in JSON has become a string.
                is_number = (
                    stored.text[start:end].isdigit() and stored.text[start - 1 : start] != '"'
                )
                is_value = stored.text[max(start - 2, 0) : start].rstrip().endswith((":", "[", ","))
                is_quoted = is_number and is_value and f'"{new}"' in shown.text
                yield start, end, f'"{new}"' if is_quoted else new

        if stored.number not in self._edits:
            is_all = PLACEHOLDER.fullmatch(shown.text) and shown.text != stored.text
            whole = [(0, len(stored.text), shown.text)]
            self._edits[stored.number] = Edited(stored.text, whole if is_all else replacements())
        return self._edits[stored.number]


def places_as_seen(plain: Places, mask: Mask | None, *, blind: bool) -> Places:
    if mask:
        return MaskedPlaces(plain, mask, blind=blind)
    return BlindPlaces(plain) if blind else plain


def masked_quote(quote: str, mask: Mask, sides: Iterable[MaskedPlaces]) -> str:
    masked = mask.text(quote)
    return masked if any(places.shows(masked) for places in sides) else WITHHELD


def _said(place: Place) -> Place:
    return {name: place[name] for name in _SAID if name in place}


def _on(messages: list[Numbered], message: Numbered, stretch: Stretch) -> Place:
    start, end = stretch
    where = {"message": message.number, "key": message.key, "near": near(messages, message.number)}
    return where | {"start": start, "end": end, "text": message.text[start:end]}


def _widened(text: str, start: int, end: int) -> Stretch:
    for found in PLACEHOLDER.finditer(text):
        if found.start() < end and start < found.end():
            start, end = min(start, found.start()), max(end, found.end())
    return start, end


def _same_words(source: str, stretch: Stretch, target: str) -> Stretch | None:
    """Where a stretch of one form is in the other. None if that is not certain."""
    start, end = stretch
    if source == target:
        return stretch
    if start == end:
        return None
    # The words may also occur in hidden fields. Add text around them until both forms have the same
    # number of occurrences.
    for before, after in product(_CONTEXTS, repeat=2):
        first = max(start - before, 0)
        words = source[first : end + after]
        here, there = ([*occurrences(words, text)] for text in (source, target))
        if len(here) == len(there):
            shift = there[here.index(first)] - first
            return start + shift, end + shift
    if target.startswith(source[:end]):
        return stretch
    shift = len(target) - len(source)
    return (start + shift, end + shift) if target.endswith(source[start:]) else None


def _letters(text: str) -> str:
    return _NOT_LETTERS.sub("", text)


def _name(message: Numbered) -> str | None:
    return message.entry.name if isinstance(message.entry, Field) else None


def _fits(stored: Numbered, shown: Numbered) -> bool:
    """Whether the shown message is what masking may have left of the stored one."""
    if stored.role != shown.role or stored.text == shown.text:
        return stored.role == shown.role
    rest = iter(stored.text)
    left = re.sub(r"base64,\S+|null|true|false|\[file|\[image", "", PLACEHOLDER.sub("", shown.text))
    return all(sign in rest for sign in _letters(left) if sign.isascii())
