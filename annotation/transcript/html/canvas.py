"""One rendering: how much it may still show, and what it has left for later."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from accounts.base.text import counted
from annotation.transcript.html.escaping import escape, escape_attribute
from annotation.transcript.html.numbers import Numbers
from annotation.transcript.html.sizes import text_size
from annotation.transcript.masking import Mask

T = TypeVar("T")

FIRST_BUDGET = 150_000
LATER_BUDGET = 1_500_000
_KEPT_FOR_THE_END = 30_000
_LONGEST_FOLDED_INLINE = 12_000


@dataclass(frozen=True, slots=True)
class File:
    content: bytes
    mime_type: str
    name: str = ""


Later = Callable[["Canvas"], str | File]


@dataclass(slots=True)
class Canvas:
    """Whatever is too big to send at once is put off, under a number.

    Rendering is repeatable, so `draw_part` finds that number again by rendering again. No server
    keeps state between the two requests, and no address holds an id.
    """

    url: str = "?"
    blind: bool = False
    find_media: Callable[[str], File | None] = lambda media_id: None
    budget: int = FIRST_BUDGET
    path: tuple[int, ...] = ()
    put_off: list[Later] = field(default_factory=list)
    # When blind: the field names that would tell the two sides apart.
    telling: Collection[str] = ()
    numbers: Numbers = field(default_factory=Numbers)
    # For whoever loads further runs while drawing.
    mask: Mask | None = None
    # Leave out the ids, names and usage that came with messages, and what a question was called.
    bare: bool = False

    def spend(self, characters: int) -> None:
        self.budget -= characters

    def address_of(self, later: Later) -> str:
        """An address, escaped for an attribute, at which `later` will be drawn."""
        path = ".".join(map(str, (*self.path, len(self.put_off))))
        self.put_off.append(later)
        return escape_attribute(f"{self.url}&open={path}")

    def more(self, label: str, later: Later, *, start: str = "") -> str:
        """A button that is replaced, along with `start`, by what it loads."""
        return (
            f'<div class="more">{start}<button type="button" class="button small" '
            f'data-load="{self.address_of(later)}">{escape(label)}</button></div>'
        )

    def gap(self, label: str, later: Later) -> str:
        """A button that stands for things left out of a list, and is replaced by them."""
        return self.more(label, later).replace('"more"', '"more gap"', 1)

    def fold(
        self,
        title: str,
        body: Callable[[Canvas], str],
        *,
        size: int | None,
        note: str = "",
        hint: str = "",
        is_open: bool = False,
    ) -> str:
        """A folded section.

        A body that is known to be small is included, and any other is loaded when the section is
        opened.
        """
        summary = f"<b>{escape(title)}</b>" if title else ""
        summary += f' <span class="size">{escape(note)}</span>' if note else ""
        summary += (
            f' <span class="hint" data-hint="{escape_attribute(hint)}"></span>' if hint else ""
        )
        self.spend(len(summary))
        if size is not None and size <= min(_LONGEST_FOLDED_INLINE, self.budget):
            opening, inner = " open" if is_open else "", body(self)
        else:
            opening, inner = f' data-load="{self.address_of(body)}"', ""
        content = f"<summary>{summary}</summary><div>{inner}</div>"
        return f'<details class="fold"{opening}>{content}</details>'

    def fold_text(
        self, title: str, text: str, body: Callable[[Canvas], str], *, hint: str = ""
    ) -> str:
        """A folded section whose body draws `text`, and whose title says how long that is."""
        return self.fold(title, body, size=len(text), note=text_size(text), hint=hint)

    def each(
        self, things: Sequence[T], draw: Callable[[T, Canvas], str], noun: str, *, ending: int = 0
    ) -> str:
        """Draws things while the budget lasts, and the last `ending` of them in any case."""
        drawn = []
        end = max(len(things) - ending, 0)
        for position in range(end):
            if self.budget <= 0 and position:
                drawn.append(self._rest(things[position:end], draw, noun))
                break
            drawn.append(draw(things[position], self))
        # The end holds the answer, which must not be cut short because of what came before.
        for thing in things[end:]:
            borrowed = max(_KEPT_FOR_THE_END - self.budget, 0)
            self.budget += borrowed
            drawn.append(draw(thing, self))
            self.budget -= borrowed
        return "".join(drawn)

    def _rest(self, rest: Sequence[T], draw: Callable[[T, Canvas], str], noun: str) -> str:
        label = f"Show {counted(len(rest), f'more {noun}')}"
        return self.gap(label, lambda canvas: canvas.each(rest, draw, noun))


def draw_part(draw: Later, canvas: Canvas, path: Sequence[int]) -> str | File | None:
    """What `draw` put off under `path`, or None if it put off no such thing."""
    drawn = draw(canvas)
    for number in path:
        if not 0 <= number < len(canvas.put_off):
            return None
        later = canvas.put_off[number]
        canvas = replace(canvas, budget=LATER_BUDGET, path=(*canvas.path, number), put_off=[])
        drawn = later(canvas)
    return drawn
