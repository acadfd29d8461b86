"""Places as a blind reviewer sees them. Hidden fields are gone, so the numbers may differ."""

from annotation.traces.places import Place, Places
from annotation.transcript.exchange import Field
from annotation.transcript.numbering import Numbered


class BlindPlaces(Places):
    """The places of one side of a pair. `plain` is the same side with nothing hidden."""

    def __init__(self, plain: Places) -> None:
        super().__init__(plain._workspace_id, plain._target, blind=True)
        self.plain, self.roots = plain, plain.roots

    def seen(self, place: Place, *, whole: bool) -> Place:
        """A stored place as the reviewer sees it.

        If the place cannot be found, its text is withheld too, because it may name the model.
        """
        if place.get("run_id") and not place.get("key"):
            return place | {"text": self._shown_name(place)}
        place = self.plain.relocated(place, whole=whole)
        if whole and place["message"]:
            place = _on_twin(place, self.plain.messages, self.messages)
        found = self.relocated(place, whole=whole)
        return found if found["message"] else found | {"text": None}

    def unblinded(self, place: Place, *, whole: bool) -> Place:
        """A place in these messages, in a form that `plain` can pin."""
        place = self.pinned(place, whole=whole)
        return _on_twin(place, self.messages, self.plain.messages) if whole else place


def _on_twin(place: Place, messages: list[Numbered], others: list[Numbered]) -> Place:
    """Move a place to the field of the same name in `others`.

    Blinding takes model names out of a field's text, so the field cannot be found by its text.
    """
    own = messages[place["message"] - 1].entry
    twins = [
        other
        for other in others
        if isinstance(own, Field) and isinstance(other.entry, Field)
        if (own.side, own.name) == (other.entry.side, other.entry.name)
    ]
    if len(twins) != 1:
        return place
    [twin] = twins
    return place | {"key": twin.key, "text": twin.text, "start": 0, "end": len(twin.text)}
