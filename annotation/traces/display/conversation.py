"""The Conversation tab of a trace, a run or a thread."""

from collections.abc import Sequence
from functools import partial

from accounts.base.text import counted
from annotation.traces.conversation.outline import Row, telling_steps
from annotation.traces.conversation.reading import StepReader, reader_between
from annotation.traces.conversation.steps import Steps
from annotation.traces.display.content import note_html, outcome_html
from annotation.traces.display.stories import TURNS_AT_ONCE, Teller, allowance_of, blind_for
from annotation.traces.display.subjects import roots_of
from annotation.traces.erased import SAID
from annotation.traces.models import Run, Trace
from annotation.traces.run_types import MODEL_CALL
from annotation.transcript.exchange import Entry
from annotation.transcript.history import History
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.entries import entries_html

NOTHING_RECORDED = "No input or output was recorded."
_NO_QUESTION = "The client did not record what was asked."


def told_html(teller: Teller, canvas: Canvas, *, sent: list[Entry] | None = None) -> str:
    """The story that was read last.

    Pass `sent` to replace the story's input, as when a pair's shared opening is shown above it.
    """
    story = teller.stories[-1]
    run, exchange = story.run, story.exchange
    if run.trace.erased_at:
        return note_html(SAID)
    sent = exchange.sent if sent is None else sent
    if story.unread:
        html = entries_html(sent, canvas) + _uncounted_html(teller, canvas)
    elif story.has_steps_between:
        previous = teller.stories[-2].run if len(teller.stories) > 1 else None
        draw = partial(_between_html, run, previous)
        folded = canvas.fold("What happened in between", draw, size=None)
        between = f'<div class="message system between">{folded}</div>'
        html = entries_html(sent, canvas) + between + entries_html(exchange.received, canvas)
    else:
        html = entries_html(sent + exchange.received, canvas)
    if story.error and not exchange.entries:
        html = note_html(_NO_QUESTION) + html
    return html + outcome_html(run, canvas, story.error) or note_html(NOTHING_RECORDED)


def _uncounted_html(teller: Teller, canvas: Canvas) -> str:
    """The answer of a huge trace shows at once. Its number comes when all steps have been read."""
    story = teller.stories[-1]

    def counted_html(later: Canvas) -> str:
        whole = teller.completed().stories[-1].exchange
        middle = whole.sent[len(story.exchange.sent) :]
        label = f"Show {counted(len(middle), 'more message')}"
        gap = later.gap(label, lambda inner: entries_html(middle, inner)) if middle else ""
        return gap + entries_html(whole.received, later)

    note = note_html(f"Reading {counted(len(story.unread), 'more step')}…")
    address = canvas.address_of(counted_html)
    answer = entries_html(story.exchange.received, canvas)
    return f'<div class="uncounted" data-load="{address}">{note}{answer}</div>'


def _between_html(run: Run, previous: Run | None, canvas: Canvas) -> str:
    history = History()
    if previous:
        # The model is sent the earlier turns again, and the thread has shown those already.
        earlier = StepReader(Steps(previous), history, blind_for(previous, canvas))
        steps = telling_steps(earlier.steps.rows)
        if calls := [step for step in steps if step["run_type"] == MODEL_CALL]:
            earlier.exchange(calls[-1], history)
    reader = reader_between(run, history, blind_for(run, canvas))
    html = _steps_html(reader, telling_steps(reader.steps.rows), canvas)
    return f'<div class="nested">{html or note_html("The steps recorded no content.")}</div>'


def _steps_html(reader: StepReader, steps: list[Row], canvas: Canvas) -> str:
    found, unread, _ = reader.read(steps, allowance_of(canvas), has_answer=False)
    label = f"Show {counted(len(unread), 'more step')}"
    rest = canvas.gap(label, lambda later: _steps_html(reader, unread, later)) if unread else ""
    return entries_html(found.sent, canvas) + rest


def turns_html(
    turns: Sequence[Trace], canvas: Canvas, teller: Teller, first_number: int = 1
) -> str:
    """Turn by turn, each without the history that it repeats."""
    html, shown = "", 0
    for root in roots_of(turns[0].workspace_id, turns[:TURNS_AT_ONCE], canvas.mask):
        # After unread steps, neither the history nor the next number is known.
        if shown and (canvas.budget <= 0 or teller.stories[-1].unread):
            break
        teller.read(root, allowance_of(canvas))
        html += f'<p class="turn">Turn {first_number + shown:,}</p>' + told_html(teller, canvas)
        shown += 1
    if shown and (rest := turns[shown:]):
        html += canvas.gap(
            f"Show {counted(len(rest), 'more turn')}",
            lambda later: turns_html(rest, later, teller.completed(), first_number + shown),
        )
    return html
