"""What a page tells the trace component. Authorising is the page's job."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlencode
from uuid import UUID

from annotation.traces.models import Attachment, Run
from annotation.traces.targets import Target
from annotation.transcript.html.canvas import Canvas, File
from annotation.transcript.html.media import WITHHELD_FILE
from annotation.transcript.masking import Mask


@dataclass(frozen=True, slots=True)
class Score:
    """Feedback that the page has chosen to show, since this layer cannot read any itself."""

    key: str
    value: str
    author: str = ""
    reasoning: str = ""
    trace_ref: str = ""
    run_ref: str = ""
    passed: bool | None = None


@dataclass(frozen=True, slots=True)
class Display:
    workspace_id: UUID
    # A trace, a run or a thread; or two traces, left and right.
    targets: Sequence[Target]
    # Where the page answers with `serve_part`.
    parts_url: str
    # Send nothing that says who made a trace: no names, metadata, scores or ids.
    blind: bool = False
    # Called with the ids of the traces on show. Returns the scores to show with them.
    scores: Callable[[list[str]], Iterable[Score]] | None = None
    tab: Literal["conversation", "steps"] = "conversation"
    # The run that Steps opens with.
    run_ref: str = ""
    # Safe HTML for the head of a run's panel.
    run_actions: Callable[[Run], str] | None = None
    # When one side of a pair is shown alone: the id of the other side's trace.
    rival: str = ""
    # Leave out where and when a trace was recorded, and its ids and tags.
    without_origin: bool = False
    # Applied to each run as it is loaded, so that nothing that draws has to remember it.
    mask: Mask | None = None
    # If set, a trace of one step shows its conversation and these fields of its metadata, and none
    # of the bookkeeping that a file's row lacks: names, timings, tokens and settings.
    only_fields: frozenset[str] | None = None

    @property
    def is_bare(self) -> bool:
        return self.only_fields is not None

    @property
    def is_pair(self) -> bool:
        return len(self.targets) == 2

    def scores_of(self, trace_ref: str) -> list[Score]:
        return [] if self.blind or self.scores is None else list(self.scores([trace_ref]))

    def url_of(self, part: str, **positions: int) -> str:
        joiner = "&" if "?" in self.parts_url else "?"
        return f"{self.parts_url}{joiner}{urlencode({'part': part, **positions})}"

    def canvas_for(self, part: str, **positions: int) -> Canvas:
        url = self.url_of(part, **positions)
        return Canvas(url, self.blind, self._find_media, mask=self.mask, bare=self.is_bare)

    def _find_media(self, media_id: str) -> File | None:
        file = stored_media(self.workspace_id, media_id)
        return file and masked_file(file, self.mask)


def stored_media(workspace_id: UUID, media_id: str) -> File | None:
    found = Attachment.objects.filter(workspace=workspace_id, run_ref="", name=media_id)
    for data, content_type in found.exclude(data=None).values_list("data", "content_type"):
        return File(bytes(data or b""), content_type)
    return None


def masked_file(file: File, mask: Mask | None) -> File:
    if mask is None:
        return file
    if (content := mask.file(file.content, file.mime_type)) is None:
        return File(f"{WITHHELD_FILE}\n".encode(), "text/plain", "withheld.txt")
    return File(content, file.mime_type, file.name)
