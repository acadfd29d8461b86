"""One example: reading it, editing it, and writing a new one."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.html import format_html_join
from django.utils.safestring import mark_safe
from django.views.decorators.http import require_POST, require_safe

from accounts.access import fetch, require_member
from accounts.base.errors import Invalid, NotFound
from accounts.base.ids import as_uuid, uuid7
from accounts.forms import Form
from accounts.htmx import go_to
from accounts.models import Member
from accounts.versions import VersionedForm
from annotation.explore.datasets.dialogs import dialog
from annotation.explore.datasets.editor import Editor
from annotation.explore.datasets.example_answers import (
    DRAWN_AT_ONCE,
    answer_html,
    scored_answers,
    traces_answering,
)
from annotation.explore.datasets.rows import example_rows
from annotation.explore.datasets.views import dataset_url
from annotation.queues.models import Item
from annotation.queues.pages.editing import posted, show_or_save
from annotation.results.examples.recorded_reviews import reviews_in
from annotation.traces.display.component import part_response
from annotation.traces.display.options import stored_media
from annotation.transcript.exchange import read_exchange
from annotation.transcript.html.canvas import Canvas, File
from annotation.transcript.html.entries import entries_html
from annotation.transcript.html.tree import tree_html
from annotation.transcript.messages import read_chat
from annotation.transcript.parts import ASSISTANT, USER
from datasets_app.examples import (
    ExampleRecord,
    add_examples,
    changed_meanwhile,
    content_of,
    update_example,
)
from datasets_app.models import Dataset, Example, ExampleAttachment, ExampleVersion

_ANSWER = "answer-"
VERSIONS_SHOWN = 20


class ExampleForm(VersionedForm):
    row: Example

    def state_of(self, row: Example) -> object:
        return content_of(row)

    def warning(self) -> str:
        return changed_meanwhile(self.row)


@require_safe
def example_page(request: HttpRequest, example_ref: str) -> HttpResponse:
    """`version` asks for an earlier version. `part` asks for a piece that is loaded later."""
    example, member = _fetch(request, example_ref)
    earlier = example.earlier_versions.select_related("updated_by__user").order_by("-created_at")
    asked = request.GET.get("version")
    shown = _version(example, asked) if asked else example
    drawings = {
        "content": partial(_content_html, shown),
        "metadata": partial(tree_html, shown.metadata),
        "files": partial(_files_html, example),
    }

    def canvas(part: str) -> Canvas:
        query = {"part": part, **({"version": asked} if asked else {})}
        # Payloads that came from a trace may mention its media.
        find_media = partial(stored_media, member.workspace_id)
        return Canvas(example_url(example, **query), find_media=find_media)

    if (part := request.GET.get("part", "")) in drawings:
        return part_response(request, drawings[part], canvas(part))
    if part.startswith(_ANSWER):
        trace = traces_answering(example).filter(pk=as_uuid(part.removeprefix(_ANSWER))).first()
        if trace is None:
            raise NotFound("This answer is no longer there. Reload the page.")
        return part_response(request, partial(answer_html, trace), canvas(part))
    siblings = example.dataset.examples.live().values_list("public_id", flat=True)
    context = {
        "example": example,
        "shown": shown,
        "is_current": shown is example,
        "row": example_rows(member.workspace_id, [example])[0],
        "html": {part: mark_safe(draw(canvas(part))) for part, draw in drawings.items()},
        "reviews": reviews_in(shown.metadata),
        "item": Item.objects.filter(
            pk__in=[example.source_item_id], queue__deleted_at=None
        ).first(),
        "versions": earlier.defer("inputs", "outputs", "metadata")[:VERSIONS_SHOWN],
        "newer": siblings.filter(pk__gt=example.pk).order_by("pk").first(),
        "older": siblings.filter(pk__lt=example.pk).order_by("-pk").first(),
        "answers": _answers(example, member, canvas),
    }
    return render(request, "datasets/example.html", context)


def _content_html(example: Any, canvas: Canvas) -> str:
    exchange = read_exchange(example.inputs, example.outputs, with_settings=True)
    sent, received = (entries_html(each, canvas) for each in (exchange.sent, exchange.received))
    none = '<p class="aside">None</p>'
    return f"<h2>Input</h2>{sent or none}<h2>Expected output</h2>{received or none}"


def _files_html(example: Example, canvas: Canvas) -> str:
    def opened(file: ExampleAttachment, _: Canvas) -> File:
        return File(bytes(file.data), file.content_type, file.name)

    files = example.attachments.defer("data").order_by("name")
    links = [(mark_safe(canvas.address_of(partial(opened, each))), each.name) for each in files]
    return format_html_join("", '<li><a href="{}" target="_blank">{}</a></li>', links)


def _answers(example: Example, member: Member, canvas: Callable[[str], Canvas]) -> list[Any]:
    """Each trace with its scores, its answer if that is drawn at once, and the answer's address."""
    rows = []
    for place, (trace, scores) in enumerate(scored_answers(example, member)):
        part = f"{_ANSWER}{trace.id}"
        html = answer_html(trace, canvas(part)) if place < DRAWN_AT_ONCE else ""
        rows.append((trace, scores, mark_safe(html), example_url(example, part=part)))
    return rows


@show_or_save
def edit(request: HttpRequest, example_ref: str) -> HttpResponse:
    example, member = _fetch(request, example_ref)
    form = ExampleForm(posted(request), row=example)
    editor = Editor.posted(request.POST) if form.is_bound else Editor(content_of(example))
    if editor.is_valid() and form.is_valid():
        with form.showing_refusals(), form.unchanged():
            update_example(example=example, actor=member, **editor.payloads)
            messages.success(request, "Saved the example.")
            return go_to(request, example_url(example))
    context = {"form": form, "editor": editor, "example": example, "seen": form.version}
    return dialog(request, "datasets/edit_example.html", context)


@require_POST
def restore(request: HttpRequest, example_ref: str) -> HttpResponse:
    example, member = _fetch(request, example_ref)
    version = _version(example, request.POST.get("version", ""))
    update_example(example=example, actor=member, **content_of(version))
    messages.success(request, "Restored that version. The one it replaced is in the history.")
    return redirect(example_url(example))


@show_or_save
def create(request: HttpRequest, dataset_ref: str) -> HttpResponse:
    dataset, member = fetch(request, Dataset.objects.all(), dataset_ref)
    form = Form(posted(request))
    editor = Editor.posted(request.POST) if form.is_bound else _blank_editor(dataset)
    # The form brings the id, so that sending it twice makes one example.
    new_id = str(as_uuid(request.POST.get("seen")) or uuid7())
    if form.is_valid() and editor.is_valid():
        with form.showing_refusals():
            record = ExampleRecord(**editor.payloads, public_id=new_id, is_edited=True)
            if editor.sides["inputs"].is_blank:
                raise Invalid("Write the example’s input.")
            record.outputs = None if editor.sides["outputs"].is_blank else record.outputs
            add_examples(dataset=dataset, records=[record], actor=member)
            messages.success(request, "Added the example.")
            return go_to(request, dataset_url(dataset))
    return dialog(
        request, "datasets/edit_example.html", {"form": form, "editor": editor, "seen": new_id}
    )


def _blank_editor(dataset: Dataset) -> Editor:
    """An empty editor with the same fields as the dataset's latest example."""
    latest = dataset.examples.live().order_by("-id").first() or Example()
    inputs, outputs = _blank(latest.inputs, USER), _blank(latest.outputs, ASSISTANT)
    editor = Editor({"inputs": inputs, "outputs": outputs, "metadata": {}})
    editor.focus = editor.sides["inputs"].blocks[0].boxes[0]
    return editor


def _blank(payload: Any, role: str) -> Any:
    if read_chat(payload):
        return {"messages": [{"role": role, "content": ""}]}
    if not isinstance(payload, dict):
        return None
    empty: dict[type, Any] = {list: [], bool: False, int: 0, float: 0}
    return {key: empty.get(type(value), "") for key, value in payload.items()}


@require_POST
def reshape(request: HttpRequest) -> HttpResponse:
    """Redraws the editor with a message or a field added or removed. It stores nothing."""
    require_member(request)
    side, change = request.POST.get("side", ""), request.POST.get("change", "")
    argument = request.POST.get(f"new-field-{side}" if change == "field" else "block", "")
    editor = Editor.posted(request.POST).reshaped(side, change, argument.strip())
    return render(request, "datasets/editor.html", {"editor": editor, "reshaped": side})


def example_url(example: Example, **query: str) -> str:
    return reverse("example", args=[example.public_id], query=query)


def _version(example: Example, version_id: str) -> ExampleVersion:
    if version := example.earlier_versions.filter(pk__in=[as_uuid(version_id)]).first():
        return version
    raise NotFound("This example has no such version.")


def _fetch(request: HttpRequest, example_ref: str) -> tuple[Example, Member]:
    examples = Example.objects.live().of_live_datasets()
    return fetch(request, examples.select_related("dataset", "updated_by__user"), example_ref)
