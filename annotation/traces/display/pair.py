"""Two runs side by side: what they share once, then each one's own."""

from collections.abc import Sequence

from annotation.traces.display.conversation import read_story, story_html
from annotation.traces.models import Run
from annotation.transcript.exchange import entries_text, split_shared
from annotation.transcript.html.canvas import FIRST_BUDGET, Canvas
from annotation.transcript.html.differences import differences_html
from annotation.transcript.html.entries import entries_html

SIDE_NAMES = "AB"


def pair_html(runs: Sequence[Run], canvas: Canvas) -> str:
    stories = [read_story(run, canvas) for run in runs]
    shared, *own = split_shared(stories[0].exchange, stories[1].exchange)
    html = entries_html(shared, canvas)
    sides = []
    for story, sent in zip(stories, own, strict=True):
        # Neither side may look shorter because the other used up the page.
        canvas.budget = FIRST_BUDGET // 2
        sides.append(story_html(story, canvas, sent=sent))

    def marked(later: Canvas) -> str:
        left, right = (entries_text(story.exchange.received) for story in stories)
        return columns_html(differences_html(left, right))

    return (
        f'{html}<div class="unmarked">{columns_html(sides)}</div>'
        f'<div class="marked" data-load="{canvas.address_of(marked)}"></div>'
    )


def columns_html(sides: Sequence[str]) -> str:
    columns = "".join(
        f'<div class="side" role="group" aria-label="Answer {name}" data-side="{name}">'
        f'<p class="side-name">{name}</p><div class="side-body">{html}</div></div>'
        for name, html in zip(SIDE_NAMES, sides, strict=True)
    )
    return f'<div class="sides">{columns}</div>'
