"""Marks between a reviewer's script and the queue rules, by the numbers and sides that it sees."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any
from uuid import UUID

from django.utils.crypto import salted_hmac
from pydantic import Field, StrictInt, model_serializer

from accounts.base.errors import Invalid
from annotation.api.native.schemas import Body, Reply
from annotation.feedback.marks import Mark, public
from annotation.feedback.models import Criterion, Scope
from annotation.queues.hiding import is_blind, mask_for
from annotation.queues.locks import item_in
from annotation.queues.models import Item, Queue
from annotation.queues.work.marking import ItemPlaces
from annotation.results.exports.marks import messages_of
from annotation.review.sides import Side
from annotation.traces.blind_places import BlindPlaces
from annotation.traces.masked_places import MaskedPlaces, places_as_seen
from annotation.traces.places import Places


class MarkOnPlace(Body):
    """A value on a message, a passage or a run."""

    message: StrictInt | None = Field(None, description="Its `number` in `messages`.")
    start: StrictInt | None = Field(None, description="In code points of that message’s text.")
    end: StrictInt | None = Field(None, description="The first code point after the passage.")
    text: str | None = Field(None, description="It will do alone, if it is there just once.")
    value: bool | int | float | str | list[int | float | str] | None = None
    run_id: str | None = Field(None, description="A step, in place of a message.")
    side: str | None = Field(
        None,
        description="On a pair: a side’s `token` or letter while reviewing, and “first” or "
        "“second” in results.",
    )
    reasoning: str | None = None

    @model_serializer(mode="wrap")
    def _only_what_applies(self, fields_of: Any):  # type: ignore[no-untyped-def]
        # With a return type, the reference would describe that in place of the fields.
        return public({name: part for name, part in fields_of(self).items() if part is not None})


class NotePlace(Reply):
    """Where a note’s quote is. `message` is null if it can no longer be found."""

    message: int | None
    start: int | None
    end: int | None


class MessageReply(Reply):
    number: int
    role: str
    text: str = Field(description="What a passage’s `start` and `end` count in.")


class SeenPlaces:
    """One item's places for one reviewer. It reads nothing until it is asked."""

    def __init__(self, queue: Queue, item: Item | UUID, sides: Sequence[Side]) -> None:
        self._queue, self._item, self._sides = queue, item, sides

    @cached_property
    def _plain(self) -> ItemPlaces:
        item = self._item if isinstance(self._item, Item) else item_in(self._queue, self._item)
        return ItemPlaces(self._queue.workspace_id, item.target)

    @cached_property
    def _by_side(self) -> dict[str, Places]:
        mask, blind = mask_for(self._queue, self._plain.target), is_blind(self._queue)
        sides = self._plain.by_side.items()
        return {side: places_as_seen(places, mask, blind=blind) for side, places in sides}

    def messages(self, side: Side | None = None) -> list[MessageReply]:
        places = self._by_side[side.stored_as if side else ""]
        return [MessageReply(**message) for message in messages_of(places)]

    def shown(self, criterion: Criterion, marks: list[Mark]) -> list[Mark]:
        """The marks as the reviewer sees them.

        Side A's marks come first, since the stored order would tell which side is which.
        """
        found = []
        sides: Sequence[Side | None] = self._sides
        for side in sides or [None]:
            own = [m for m in marks if m.get("side") == (side and side.stored_as)]
            found += [self.place(m, side, whole=criterion.scope == Scope.MESSAGE) for m in own]
        return found

    def place(self, stored: Mark, side: Side | None, *, whole: bool) -> Mark:
        seen = self._by_side[side.stored_as if side else ""].seen(stored, whole=whole)
        if side is None:
            return seen
        if seen.get("run_id") and is_blind(self._queue):
            seen = seen | {"run_id": _step_token(side, seen["run_id"])}
        return seen | {"side": side.token}

    def pinned(self, criterion: Criterion, marks: list[Mark]) -> list[Mark]:
        """Tie the marks to their stored places.

        The marks must already have stored sides and clean values.
        """
        whole = criterion.scope == Scope.MESSAGE
        try:
            marks = [self._unblinded(mark, whole) for mark in marks]
        except Invalid as fault:
            raise Invalid(f"“{criterion.key}”: {fault.message}", criterion.key) from None
        return self._plain.pinned(criterion, marks)

    def with_stored_side(self, mark: Mark, key: str) -> Mark:
        if not self._sides:
            if mark.get("side"):
                raise Invalid(f"“{key}”: Only a pair has sides.", key)
            return mark
        for side in self._sides:
            by_order = () if is_blind(self._queue) else (side.stored_as,)
            if mark.get("side") in (side.token, side.letter, *by_order):
                return mark | {"side": side.stored_as.value}
        raise Invalid(f"Each mark of “{key}” needs a side: A, B or the token of one.", key)

    def _unblinded(self, mark: Mark, whole: bool) -> Mark:
        places = self._by_side.get(mark.get("side", ""))
        if not isinstance(places, BlindPlaces | MaskedPlaces):
            return mark
        if (token := mark.get("run_id")) and is_blind(self._queue):
            side = next(each for each in self._sides if each.stored_as == mark["side"])
            runs = {_step_token(side, run_id): run_id for run_id in places.run_ids()}
            if token not in runs:
                raise Invalid("A blind pair’s runs have no ids for you. Mark a message.")
            mark = mark | {"run_id": runs[token]}
        if isinstance(places, MaskedPlaces):
            return places.unmasked(mark, whole=whole)
        is_step = token and mark["message"] is None
        return mark if is_step else places.unblinded(mark, whole=whole)


def _step_token(side: Side, run_id: str) -> str:
    """A stand-in for a run's id in a blind pair.

    With it, a script can send back a mark that was made on a step, without learning the id.
    """
    digest = salted_hmac("blind steps", f"{side.token} {run_id}", algorithm="sha256")
    return f"hidden-{digest.hexdigest()[:20]}"
