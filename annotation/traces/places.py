"""Places in a conversation: a message, a passage within one, or a run.

A place is a dict. `message`, `start`, `end` and `text` say where it is today. A place on a run has
`run_id` instead.

Three more keys find a place again after late runs, or after a change in how payloads are read.
`key` identifies its message. `near` has that message's role and neighbours. `at` has the run, the
position in that run's payload, and the text around the passage. Never send `near` or `at` to a
blind page.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any
from uuid import UUID

from accounts.base.errors import Invalid
from accounts.base.text import counted, shortened
from annotation.traces.conversation import read_conversation
from annotation.traces.display.content import blind_to
from annotation.traces.display.subjects import full_runs, payload_of, roots_for
from annotation.traces.display.wording import name_of
from annotation.traces.erased import ERASED_PLACE
from annotation.traces.models import Run
from annotation.traces.targets import Target
from annotation.transcript.history import History
from annotation.transcript.masking import Mask
from annotation.transcript.numbering import Numbered, near, numbered, wording_of

Place = dict[str, Any]
Path = list[str | int]

AROUND = 40
# The `at` of a place that is kept only for its text, and is never looked for.
LOST = {"lost": True}
NOWHERE = dict.fromkeys(("message", "start", "end"))
# How much of a quote is looked for in the payloads, and in how many runs of a trace.
LONGEST_SOUGHT, MOST_RUNS_SEARCHED = 200, 50


class Places:
    """The places of a trace, a run or a thread. A pair has one `Places` for each side."""

    def __init__(
        self, workspace_id: UUID, target: Target, mask: Mask | None = None, *, blind: bool = False
    ) -> None:
        self._workspace_id, self._target = workspace_id, target
        self._mask, self._is_blind = mask, blind

    @cached_property
    def roots(self) -> list[Run]:
        return roots_for(self._workspace_id, self._target, self._mask)

    @cached_property
    def messages(self) -> list[Numbered]:
        history = History()
        read = (
            read_conversation(
                root, history=history, blind=blind_to(root) if self._is_blind else None
            )
            for root in self.roots
        )
        return numbered(entry for each in read for entry in each.exchange.entries)

    def pinned(self, place: Place, *, whole: bool) -> Place:
        """A place as someone gives it, checked and completed. `whole` takes all of its message."""
        if place.get("at") == LOST:
            return place | NOWHERE
        if place.get("run_id") and place.get("message") is None:
            return place | NOWHERE | {"text": self._name(place)}
        if place.get("key") or place.get("at"):
            place = self.relocated(place, whole=whole)
        number = place.get("message")
        if number is None and not (place.get("text") and not place.get("key")):
            raise Invalid("A marked message is no longer in this conversation. Mark it again.")
        message = self._only_with(place["text"]) if number is None else self._message(number)
        start, end = (0, len(message.text)) if whole else _offsets(place, message)
        if whole and not message.text.startswith(place.get("text") or ""):
            raise _not_there(place, message)
        found = {"message": message.number, "start": start, "end": end, "key": message.key}
        found |= {"text": message.text[start:end], "near": near(self.messages, message.number)}
        return place | found | {"at": self._anchor(message, start, end)}

    def relocated(self, place: Place, *, whole: bool) -> Place:
        """Where a stored place is today. `message` is None if it cannot be found; `text` stays."""
        if place.get("at") in (LOST, ERASED_PLACE) or (
            place.get("run_id") and not place.get("key")
        ):
            return place
        text, start = place.get("text") or "", place.get("start") or 0
        if (same := self._same_message(place)) and same.text.startswith(text, start):
            return place | {"message": same.number, "key": same.key}
        candidates = [*self._candidates(place, whole)]
        best_fit = max((fit for fit, *_ in candidates), default=())
        best = [each for each in candidates if each[0] == best_fit]
        if len(best) != 1:  # Of two that fit alike, the wrong one would be a false label.
            return place | NOWHERE
        _, number, start = best[0]
        message = self.messages[number - 1]
        start, end = (0, len(message.text)) if whole else (start, start + len(text))
        moved = {"message": number, "start": start, "end": end, "text": message.text[start:end]}
        return place | moved | {"key": message.key}

    def seen(self, place: Place, *, whole: bool) -> Place:
        """A stored place as the reviewer sees it."""
        return self.relocated(place, whole=whole)

    def copied(self, place: Place, *, whole: bool) -> Place:
        """A place in another copy of the conversation, which may have been divided otherwise."""
        if place.get("message") is None and not place.get("run_id"):
            # The place was already lost in the original. So a message that has the same words is
            # not the one that was marked.
            return self.pinned(place | {"at": LOST}, whole=whole)
        text = place.get("text") or ""
        by_text = [
            place | {"message": message.number, "start": start, "end": start + len(text)}
            for message in (self.messages if text and place.get("message") else ())
            for start in occurrences(text, message.text)
        ]
        for tried in [place, *by_text] if len(by_text) == 1 else [place]:
            with suppress(Invalid):
                found = self.pinned(tried, whole=whole)
                if found["text"] == text or not text or found["message"] is None:
                    return found
        return self.pinned(place | {"at": LOST}, whole=whole)

    def run_ids(self) -> list[str]:
        return list(self._runs().values_list("public_id", flat=True))

    def _same_message(self, place: Place) -> Numbered | None:
        """The message that the place's key names, or None if that is not certain.

        A key numbers identical messages from the start, so a repeat that arrives late can take over
        another's key. The neighbouring messages therefore count for more than the key.
        """
        key = place.get("key") or ""
        repeats = [each for each in self.messages if wording_of(each.key) == wording_of(key)]
        fits = [(self._nearness(place, each), each.key == key) for each in repeats]
        best = max(fits, default=(0, False))
        if fits.count(best) != 1 or best <= (1, False):  # Every repeat has the same role.
            return None
        return repeats[fits.index(best)]

    def _nearness(self, place: Place, message: Numbered) -> int:
        was = place.get("near") or {}
        return sum(
            was.get(name) == now for name, now in near(self.messages, message.number).items()
        )

    def _candidates(self, place: Place, whole: bool) -> Iterator[tuple[tuple[int, ...], int, int]]:
        """Each occurrence of the text: how well it fits, its message's number, and its start."""
        text, at = place.get("text") or "", place.get("at") or {}
        before, after = at.get("before", ""), at.get("after", "")
        role = (place.get("near") or {}).get("role")
        for message in self.messages if text else ():
            starts = [*occurrences(text, message.text)]
            if whole and len(text) <= AROUND and message.text != text:
                # "Yes" is not "Yes, but…", unless that is the same reply once it has been finished.
                is_continued = message.number == place.get("message") and starts[:1] == [0]
                starts = [0] if is_continued else []
            if whole and not starts and len(message.text) > AROUND and message.text in text:
                starts = [0]  # It is read with less bookkeeping now.
            for start in starts[:1] if whole else starts:
                around = int(message.text.endswith(before, 0, start))
                around += message.text.startswith(after, start + len(text))
                is_unmistakable = at and around == 2 and len(before + text + after) > AROUND
                if role not in (None, message.role) and not is_unmistakable:
                    continue  # Another speaker says the same words.
                fit = (
                    around,
                    message.role == role,
                    whole and message.text == text,
                    self._nearness(place, message),
                    start == place.get("start"),
                    message.number == place.get("message"),
                )
                yield fit, message.number, start

    def _message(self, number: int) -> Numbered:
        if not 1 <= number <= len(self.messages):
            there = counted(len(self.messages), "message")
            raise Invalid(f"There is no message {number}: the conversation has {there}.")
        return self.messages[number - 1]

    def _only_with(self, text: str) -> Numbered:
        found = [message for message in self.messages if text in message.text]
        if len(found) != 1:
            where = counted(len(found), "message")
            raise Invalid(f"“{shortened(text, 60)}” is in {where}. Give the message’s number.")
        return found[0]

    def _runs(self) -> Any:
        return full_runs(self._workspace_id).filter(trace__in=[run.trace_id for run in self.roots])

    def _name(self, place: Place) -> str:
        names = list(self._runs().filter(public_id=place["run_id"]).values_list("name", flat=True))
        if not names:
            raise Invalid(f"This item has no run “{shortened(place['run_id'], 60)}”.")
        return str(names[0])

    def _shown_name(self, place: Place) -> str | None:
        run = self._runs().filter(public_id=place["run_id"]).first()
        return name_of(run.name, run.run_type, blind=self._is_blind) if run else None

    def _anchor(self, message: Numbered, start: int, end: int) -> dict[str, Any]:
        text = message.text
        around = {"before": text[max(start - AROUND, 0) : start], "after": text[end : end + AROUND]}
        line = max(text[start:end].splitlines() or [""], key=len)[:LONGEST_SOUGHT]
        earlier = sum(line in each.text for each in self.messages[: message.number - 1])
        return around | self._position(line, earlier)

    def _position(self, text: str, skipped: int) -> dict[str, Any]:
        """The run and the string in its payload that hold the text, after `skipped` others."""
        for run in self._runs_to_search() if text else ():
            payload = payload_of(run)
            sides = {"inputs": payload.inputs, "outputs": payload.outputs}
            if paths := [path for path, leaf in _strings(sides, []) if text in leaf]:
                return {"run": run.public_id, "path": paths[min(skipped, len(paths) - 1)]}
        return {"run": self.roots[0].public_id}

    def _runs_to_search(self) -> Iterator[Run]:
        yield from self.roots
        if any(root.trace.run_count > 1 for root in self.roots):
            # The last model call holds the most of the conversation.
            yield from self._runs().order_by("-start_time", "-id")[:MOST_RUNS_SEARCHED]


def _offsets(place: Place, message: Numbered) -> tuple[int, int]:
    start, end, text = place.get("start"), place.get("end"), place.get("text")
    if start is None or end is None:
        starts = [*occurrences(text, message.text)] if text else []
        if len(starts) != 1:
            raise Invalid(
                f"Give the start and end of the passage in message {message.number}, or a text "
                "that is there just once."
            )
        return starts[0], starts[0] + len(text or "")
    if not 0 <= start < end <= len(message.text) or (text and message.text[start:end] != text):
        raise _not_there(place, message)
    return start, end


def _not_there(place: Place, message: Numbered) -> Invalid:
    what = f"“{shortened(place['text'], 60)}”" if place.get("text") else "a passage"
    where = f" from {place['start']} to {place['end']}" if place.get("end") is not None else ""
    return Invalid(
        f"Message {message.number} does not have {what}{where}. Offsets count code points."
    )


def occurrences(text: str, within: str) -> Iterator[int]:
    start = within.find(text)
    while start >= 0:
        yield start
        start = within.find(text, start + 1)


def _strings(value: Any, path: Path) -> Iterator[tuple[Path, str]]:
    if isinstance(value, str):
        yield path, value
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _strings(inner, [*path, key])
