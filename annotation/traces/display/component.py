"""Puts the tabs together, and answers for the parts that load later."""

import re
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.http import content_disposition_header
from django.utils.safestring import SafeString, mark_safe

from accounts.base.errors import NotFound
from accounts.base.text import counted
from annotation.traces.display.content import note_html, telling_between
from annotation.traces.display.conversation import told_html, turns_html
from annotation.traces.display.details import details_html
from annotation.traces.display.options import Display
from annotation.traces.display.outline import count_errors, outline_html
from annotation.traces.display.pair import SIDE_NAMES, columns_html, sides_html
from annotation.traces.display.search import Search
from annotation.traces.display.sources import sources_html, sources_label
from annotation.traces.display.steps import run_html, steps_html
from annotation.traces.display.stories import (
    Stretch,
    Teller,
    allowance_of,
    roots_in_turn,
    stretches_of,
)
from annotation.traces.display.subjects import find_run, roots_of, run_at, turns_of
from annotation.traces.masked_titles import Stored, masked_titles
from annotation.traces.models import Run, Trace
from annotation.traces.targets import Kind, Target
from annotation.transcript.html.canvas import Canvas, File, Later, draw_part
from annotation.transcript.html.media import SHOWN_TYPES
from annotation.transcript.numbering import Numbered

_POSITION = re.compile(r"[0-9]{1,9}")
_DEEPEST_PATH = 200
_MOST_IN_A_SHORT_EXCHANGE = 4
_BESIDE = {"outline": outline_html, "sources": sources_html}
_MISSING = "This trace is not here. It has not arrived yet, or it has been deleted."
_GONE = "This part of the trace is no longer there. Reload the page."


def render_display(display: Display) -> SafeString:
    """The component with its first tab filled. The others load when they are opened."""
    tabs = _Tabs(display)
    canvas = tabs.canvas_for(display.tab)
    drawn = tabs.by_name[display.tab](canvas)
    context = {
        "tab": display.tab,
        "is_pair": display.is_pair,
        "step_count": tabs.step_count,
        "urls": {
            name: display.url_of(name) for name in (*tabs.by_name, *_BESIDE, "messages", "search")
        },
        "is_long": _is_long(canvas),
        display.tab: mark_safe(drawn),
    }
    return render_to_string("traces/component.html", context)


def serve_part(request: HttpRequest, display: Display) -> HttpResponse:
    part, tabs = request.GET.get("part", ""), _Tabs(display)
    if part == "run":
        positions = {name: _position(request.GET.get(name, "")) for name in ("trace", "run")}
        run = run_at(display, **positions)
        draw = partial(run_html, display, run, scores=display.scores_of(run.trace.public_id))
        return part_response(request, draw, tabs.canvas_for(part, **positions))
    if part == "messages":
        columns = [_listed(messages) for messages in shown_messages(display)]
        return _json_response(columns if display.is_pair else columns[0])
    if part == "search":
        return _json_response(tabs.search(request.GET.get("q", ""), tabs.canvas_for(part)))
    if part in _BESIDE:
        canvas = tabs.canvas_for(part)
        beside = partial(_BESIDE[part], stretches_of(tabs.read_all(canvas)))
        return part_response(request, beside, canvas)
    if part not in tabs.by_name:
        raise NotFound(_GONE)
    return part_response(request, tabs.by_name[part], tabs.canvas_for(part))


def shown_messages(display: Display) -> list[list[Numbered]]:
    """The messages as this display numbers them, in a list for each column."""
    tabs = _Tabs(display)
    tellers = tabs.read_all(tabs.canvas_for("messages"))
    return [[message for story in each.stories for message in story.messages] for each in tellers]


def part_response(request: HttpRequest, draw: Later, canvas: Canvas) -> HttpResponse:
    """What `draw` draws, or the piece of it that the request names."""
    path = [_position(text) for text in request.GET.get("open", "").split(".") if text]
    drawn = draw_part(draw, canvas, path) if len(path) <= _DEEPEST_PATH else None
    if drawn is None:
        raise NotFound(_GONE)
    response = _file_response(drawn) if isinstance(drawn, File) else HttpResponse(drawn)
    response["Cache-Control"] = "private, no-cache"
    return response


def _is_long(canvas: Canvas) -> bool:
    return canvas.numbers.highest > _MOST_IN_A_SHORT_EXCHANGE


def _listed(messages: list[Numbered]) -> list[dict[str, Any]]:
    return [
        {"number": message.number, "role": message.role, "key": message.key, "text": message.text}
        for message in messages
    ]


def _json_response(value: Any) -> HttpResponse:
    return JsonResponse(value, safe=False, headers={"Cache-Control": "private, no-cache"})


def _position(text: str) -> int:
    if not _POSITION.fullmatch(text):
        raise NotFound(_GONE)
    return int(text)


def _file_response(file: File) -> HttpResponse:
    is_shown = bool(SHOWN_TYPES.fullmatch(file.mime_type))
    content_type = file.mime_type if is_shown else "application/octet-stream"
    response = HttpResponse(file.content, content_type=content_type)
    name = "".join(filter(str.isprintable, file.name))[:200] or "attachment"
    response["Content-Disposition"] = content_disposition_header(not is_shown, name) or ""
    return response


class _Tabs:
    def __init__(self, display: Display) -> None:
        self.display = display
        self.is_thread = display.targets[0].kind == Kind.THREAD
        self.by_name: dict[str, Callable[[Canvas], str]] = {
            "conversation": self._conversation,
            "steps": partial(self._for_each_trace, self._steps),
            "details": partial(self._for_each_trace, self._details),
        }

    @cached_property
    def turns(self) -> list[Trace]:
        turns = turns_of(self.display.workspace_id, self.display.targets[0])
        return list(
            turns.only("workspace", "public_id", "root", "has_root", "run_count", "input_preview")
        )

    @cached_property
    def runs(self) -> list[Run]:
        """The run of each target, or an empty list if any of them is missing."""
        display = self.display
        found = [find_run(display.workspace_id, each, display.mask) for each in display.targets]
        return [run for run in found if run] if all(found) else []

    def canvas_for(self, part: str, **positions: int) -> Canvas:
        display, canvas = self.display, self.display.canvas_for(part, **positions)
        if display.blind:
            rival = display.rival and find_run(
                display.workspace_id, Target.trace(display.rival), display.mask
            )
            if len(roots := [*self.runs, rival] if rival else self.runs) == 2:
                canvas.telling = telling_between(*roots)
        return canvas

    @property
    def traces(self) -> list[Trace]:
        return self.turns if self.is_thread else [run.trace for run in self.runs]

    @property
    def step_count(self) -> int:
        return sum(trace.run_count for trace in self.traces)

    def _conversation(self, canvas: Canvas) -> str:
        if not self.step_count:
            return note_html(_MISSING)
        tellers = self._tellers(canvas)
        if self.is_thread:
            html = turns_html(self.turns, canvas, tellers[0])
        else:
            for teller, run in zip(tellers, self.runs, strict=True):
                teller.read(run, allowance_of(canvas))
            is_pair = self.display.is_pair
            html = sides_html(tellers, canvas) if is_pair else told_html(tellers[0], canvas)
        return html + self._offers_html(stretches_of(tellers), canvas)

    def _offers_html(self, stretches: list[Stretch], canvas: Canvas) -> str:
        """Tells the bar which of its buttons this conversation has a use for."""
        is_cut = len(stretches) < len(self.traces) or any(each.story.unread for each in stretches)
        errors = count_errors(stretches)
        offers = {
            "long": "yes" if is_cut or _is_long(canvas) else "",
            "errors": f"{errors}{'+' * is_cut}" if errors else "",
            "sources": sources_label(stretches, blind=canvas.blind),
        }
        attributes = "".join(f' data-{name}="{value}"' for name, value in offers.items() if value)
        return f'<div class="offers"{attributes} hidden></div>' if attributes else ""

    def _tellers(self, canvas: Canvas) -> list[Teller]:
        return [Teller(canvas, side) for side in (SIDE_NAMES if self.display.is_pair else [""])]

    def read_all(self, canvas: Canvas) -> list[Teller]:
        """A teller for each side, which has read the whole conversation."""
        tellers = self._tellers(canvas)
        for at, teller in enumerate(tellers):
            for run in (
                roots_in_turn(self.turns, canvas.mask) if self.is_thread else self.runs[at : at + 1]
            ):
                teller.read(run)
        return tellers

    def search(self, query: str, canvas: Canvas) -> dict[str, Any]:
        def which(at: int) -> str:
            if self.display.is_pair:
                return f" of {SIDE_NAMES[at]}"
            return f" of turn {at + 1:,}" if self.is_thread else ""

        traces = [(which(at), trace) for at, trace in enumerate(self.traces)]
        return Search(query, canvas).results(stretches_of(self.read_all(canvas)), traces)

    def _steps(self, trace: Trace, at: int, canvas: Canvas) -> str:
        display = self.display
        current = "" if self.is_thread else display.targets[at].run_ref
        return steps_html(display, trace, canvas, at=at, current=display.run_ref or current)

    def _details(self, trace: Trace, at: int, canvas: Canvas) -> str:
        runs = (
            roots_of(trace.workspace_id, [trace], canvas.mask)
            if self.is_thread
            else [self.runs[at]]
        )
        return "".join(
            details_html(self.display, run, canvas, of_trace=run.id == trace.root_id)
            for run in runs
        )

    def _title_of(self, turn: Trace) -> str:
        if not (mask := self.display.mask):
            return turn.input_preview
        stored = Stored(Target.trace(turn.public_id), turn.input_preview, mask)
        return masked_titles(turn.workspace_id, {turn.id: stored})[turn.id]

    def _for_each_trace(self, draw: Callable[[Trace, int, Canvas], str], canvas: Canvas) -> str:
        if not self.step_count:
            return note_html(_MISSING)
        if not self.is_thread:
            drawn = [draw(run.trace, at, canvas) for at, run in enumerate(self.runs)]
            return columns_html(drawn) if self.display.is_pair else drawn[0]

        def turn_html(numbered: tuple[int, Trace], canvas: Canvas) -> str:
            at, turn = numbered
            return canvas.fold(
                f"Turn {at + 1:,}",
                lambda inner: draw(turn, at, inner),
                size=0 if at == 0 else None,
                note=counted(turn.run_count, "step"),
                hint=self._title_of(turn),
                is_open=True,
            )

        turns = canvas.each(list(enumerate(self.turns)), turn_html, "turn")
        return f'<div class="turns">{turns}</div>'
