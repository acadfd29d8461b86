"""One run's own content: its exchange, its error and its files."""

from collections.abc import Collection
from functools import partial
from mimetypes import guess_extension
from uuid import UUID

from annotation.traces.conversation.own import own_payloads
from annotation.traces.conversation.reading import exchange_in
from annotation.traces.display.options import masked_file
from annotation.traces.display.subjects import payload_of
from annotation.traces.models import Attachment, Run, Status
from annotation.traces.run_types import MODEL_CALL
from annotation.transcript.blinding import Blind, telling_names
from annotation.transcript.exchange import Exchange
from annotation.transcript.history import History
from annotation.transcript.html.canvas import Canvas, File
from annotation.transcript.html.conversation import row_html
from annotation.transcript.html.escaping import escape_attribute, plain_html
from annotation.transcript.html.media import file_html, withheld_html

_LONGEST_OPEN_ERROR = 600


def exchange_of(
    run: Run,
    *,
    blind: bool,
    history: History | None = None,
    with_settings: bool = False,
    telling: Collection[str] = (),
) -> Exchange:
    payload = payload_of(run)
    return exchange_in(
        run.run_type,
        *own_payloads(payload.inputs, payload.outputs, payload.metadata),
        history=history,
        blind=blind_to(run, telling) if blind else None,
        with_settings=with_settings,
    )


def outcome_html(run: Run, canvas: Canvas, error: str = "") -> str:
    """What follows a run's messages: its files, and its error or that it has not ended.

    `error` stands in where the run has none of its own.
    """
    html = _attachments_html(run, canvas) if getattr(run, "has_attachments", False) else ""
    if error := error_of(run, canvas, error):
        html += row_html("failure", "Error", _error_html(error, canvas))
    elif run.status == Status.PENDING:
        html += note_html("This had not finished when it was last heard from.")
    return html


def error_of(run: Run, canvas: Canvas, error: str = "") -> str:
    """The run's error, without model names on a blind page. Empty if the run did not fail."""
    if error := payload_of(run).error or error:
        return blind_to(run).masked(error) if canvas.blind else error
    return "No reason was given." if run.status == Status.ERROR else ""


def note_html(text: str) -> str:
    return f'<p class="aside">{escape_attribute(text)}</p>'


def _error_html(error: str, canvas: Canvas) -> str:
    if len(error) <= _LONGEST_OPEN_ERROR:
        return plain_html(error)
    lines = error.strip().splitlines() or [""]
    # Python's tracebacks end with the reason; everyone else's begin with it.
    reason = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    # LangChain writes the reason and then the traceback, with no break between them.
    reason = reason.removesuffix("Traceback (most recent call last):") or reason
    whole = canvas.fold_text("Full error", error, lambda _: plain_html(error))
    return plain_html(reason[:_LONGEST_OPEN_ERROR]) + whole


def blind_to(run: Run, telling: Collection[str] = ()) -> Blind:
    def makers() -> list[str]:
        calls = run.trace.runs.filter(run_type=MODEL_CALL)
        return [*calls.values_list("model_name", flat=True).distinct(), run.trace.project.name]

    return Blind(makers, telling)


def telling_between(first: Run, second: Run) -> set[str]:
    """The names of the fields that would tell a blind pair's sides apart."""
    one, other = payload_of(first), payload_of(second)
    return telling_names(one.inputs, other.inputs) | telling_names(one.outputs, other.outputs)


def _attachments_html(run: Run, canvas: Canvas) -> str:
    attached = Attachment.objects.filter(workspace=run.workspace_id, run_ref=run.public_id)
    rows = attached.order_by("id").values_list("id", "name", "content_type", "size")
    files = []
    for number, (id, name, content_type, size) in enumerate(rows, start=1):
        if canvas.blind:  # A file is often named for the model or the experiment that made it.
            name = f"File {number}{guess_extension(content_type) or ''}"
        if mask := canvas.mask:
            name = mask.text(name)
            if mask.withholds(content_type):
                files.append(withheld_html(name))
                continue
        address = canvas.address_of(partial(_attachment, id, name))
        files.append(file_html(address, content_type, name, size))
    return row_html("named", "Attachments", "".join(f"<div>{file}</div>" for file in files))


def _attachment(attachment_id: UUID, name: str, canvas: Canvas) -> File:
    attachment = Attachment.objects.get(id=attachment_id)
    file = File(bytes(attachment.data or b""), attachment.content_type, name)
    return masked_file(file, canvas.mask)
