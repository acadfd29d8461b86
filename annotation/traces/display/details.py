"""The Details tab: facts, metadata, scores, and an experiment's reference output."""

from typing import Any

from django.template.loader import render_to_string
from django.utils.safestring import mark_safe
from django.utils.timezone import localtime

from annotation.traces.display.options import Display
from annotation.traces.display.subjects import payload_of
from annotation.traces.display.wording import duration
from annotation.traces.marked_fields import REFERENCE, for_reviewers, reference_in
from annotation.traces.masked import mask_on
from annotation.traces.models import Run, Summary
from annotation.transcript.exchange import Entry, read_exchange
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.entries import entries_html
from annotation.transcript.html.tree import folded_tree_html, tree_html
from annotation.transcript.masking import REFERENCE as REFERENCE_OUTPUT
from annotation.transcript.masking import Mask
from annotation.transcript.values import shown_text
from datasets_app.models import Example

_ORIGIN = ("Project", "Started", "Tags", "Thread", "Id")
# `masked_run` leaves these facts alone, because other rows are looked up by them. So they are
# masked here, as they are shown.
_IDS = ("Project", "Thread", "Id")


def details_html(display: Display, run: Run, canvas: Canvas, *, of_trace: bool) -> str:
    reference = mark_safe(entries_html(reference_of(run, blind=display.blind), canvas))
    context: dict[str, Any] = {"blind": display.blind, "reference": reference}
    if not display.blind:
        shown, marked = for_reviewers(payload_of(run).metadata), _marked(run) or {}
        metadata = {k: v for k, v in shown.items() if k not in marked}
        scores = display.scores_of(run.trace.public_id)
        facts = {"Project": run.trace.project.name} | _facts(run, of_trace=of_trace)
        if display.only_fields is not None:
            facts = {}
            metadata = {k: metadata[k] for k in sorted(display.only_fields & {*metadata})}
        context |= {
            "is_bare": display.is_bare,
            "facts": _shown(facts, display.without_origin, mask_on(run)).items(),
            "scores": [s for s in scores if of_trace or s.run_ref == run.public_id],
            "metadata": mark_safe(tree_html(metadata, canvas)) if metadata else "",
        }
    return render_to_string("traces/details.html", context)


def may_have_reference(run: Run, *, blind: bool) -> bool:
    return bool(run.example_ref or run.trace.example_ref or (not blind and _marked(run)))


def reference_of(run: Run, *, blind: bool) -> list[Entry]:
    """The field of the metadata that is marked as the right answer, or else the example's."""
    outputs = None if blind else _marked(run)
    if not outputs and (example_ref := run.example_ref or run.trace.example_ref):
        examples = Example.objects.filter(workspace=run.workspace_id, public_id=example_ref)
        outputs = examples.values_list("outputs", flat=True).first()
        if mask := mask_on(run):
            outputs = mask.value(outputs, REFERENCE_OUTPUT)
    return read_exchange(None, outputs).entries


def _marked(run: Run) -> dict[str, Any] | None:
    metadata = payload_of(run).metadata
    return reference_in(for_reviewers(metadata) | {REFERENCE: metadata.get(REFERENCE)})


def _facts(run: Run, *, of_trace: bool = False) -> dict[str, str]:
    summary: Summary = run.trace if of_trace else run
    tokens = ""
    if summary.total_tokens is not None:
        tokens = f"{summary.total_tokens:,}"
        if summary.input_tokens is not None and summary.output_tokens is not None:
            tokens += f" ({summary.input_tokens:,} in, {summary.output_tokens:,} out)"
    return {
        "Name": summary.name,
        "Status": summary.get_status_display(),
        "Started": f"{localtime(summary.start_time):%d %b %Y, %H:%M:%S %Z}",
        "Took": duration(summary.latency),
        "Model": getattr(summary, "model_name", ""),
        "Tokens": tokens,
        "Cost": f"${summary.total_cost:,.6f}".rstrip("0").rstrip(".") if summary.total_cost else "",
        "Tags": ", ".join(map(shown_text, payload_of(run).tags)),
        "Thread": summary.thread_ref or "",
        "Id": run.trace.content_id if of_trace else run.public_id,
    }


def recorded_beside(run: Run) -> dict[str, dict[str, Any]]:
    payload = payload_of(run)
    return {"Metadata": for_reviewers(payload.metadata), "Parameters and events": payload.extra}


def _shown(facts: dict[str, str], without_origin: bool, mask: Mask | None) -> dict[str, str]:
    hidden = _ORIGIN if without_origin else ()
    shown = {name: value for name, value in facts.items() if value and name not in hidden}
    return shown | {name: mask.text(shown[name]) for name in _IDS if mask and name in shown}


def folded_facts(run: Run, canvas: Canvas, *, without_origin: bool = False) -> str:
    """All that a run recorded besides its content."""
    facts = _shown(_facts(run), without_origin, mask_on(run))
    sections = recorded_beside(run) | {"About this run": facts}
    return "".join(
        folded_tree_html(title, value, canvas) for title, value in sections.items() if value
    )
