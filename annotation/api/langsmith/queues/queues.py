"""Creating, reading, changing, filling and exporting queues."""

from collections.abc import Iterator
from typing import Any, Literal
from uuid import UUID

from django.db.models import Exists, OuterRef, Prefetch, prefetch_related_objects
from django.http import StreamingHttpResponse
from ninja import Field, Query, Router, Schema

from accounts.base.errors import Invalid
from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import by_wire_id, wire_id
from annotation.api.core.lookups import find_queue, queues_of
from annotation.api.core.paging import OffsetPage
from annotation.api.core.values import Time
from annotation.api.langsmith.datasets import find_dataset
from annotation.api.langsmith.queues.lookups import QUEUE, QUEUES, item_ids_of_runs
from annotation.api.langsmith.queues.rubric_items import RubricItem, rubric_from, rubric_item_reply
from annotation.api.langsmith.sessions import find_project
from annotation.queues import lifecycle
from annotation.queues.models import Collaborator, Mode, Queue, Review, ReviewState
from annotation.queues.pairing import add_pairs, find_pairs
from annotation.queues.work.adding import add_experiments
from annotation.queues.work.progress import progress_of_queues
from annotation.results.exports import Export, export_queue
from annotation.traces.formats.values import present
from annotation.traces.models import Project

router = Router(tags=["LangSmith: queues"])

# Set while a client has asked for assigned reviewers but has not named any yet.
AWAITS_REVIEWERS = "awaits_reviewers"
_SORTS = ("name", "created_at", "updated_at")


class QueueChange(Schema):
    name: str | None = None
    description: str | None = None
    rubric_instructions: str | None = None
    rubric_items: list[RubricItem] | None = None
    num_reviewers_per_item: int | None = Field(None, ge=1, description="Null means everyone.")
    enable_reservations: bool | None = None
    reservation_minutes: int | None = Field(None, ge=1)
    reviewer_access_mode: Literal["any", "assigned"] | None = None
    default_dataset: UUID | None = None
    metadata: dict[str, Any] | None = None


class NewAnnotationQueue(QueueChange):
    name: str
    id: UUID | None = None
    session_ids: list[UUID] | None = None


class AnnotationQueueQuery(OffsetPage):
    ids: list[UUID] = []
    name: str | None = None
    name_contains: str | None = None
    queue_type: Literal["single", "pairwise"] | None = None
    assigned_to_me: bool = False
    dataset_id: UUID | None = None
    sort_by: str | None = None
    sort_by_desc: bool = True
    tag_value_id: list[str] = []


class Population(Schema):
    queue_id: UUID
    session_ids: list[UUID]


class ExportWindow(Schema):
    start_time: Time | None = None
    end_time: Time | None = None


@router.post(QUEUES)
def create_annotation_queue(request: ApiRequest, body: NewAnnotationQueue) -> dict[str, Any]:
    """Sending the same id again returns the queue that it made."""
    workspace = request.auth.workspace
    projects = [find_project(request, each) for each in body.session_ids or []]
    queue = queues_of(request).filter(public_id=str(body.id)).first()
    if queue is None:
        settings = {"rubric": [], **_settings(request, body, Queue(workspace=workspace))}
        queue = lifecycle.create_queue(
            workspace=workspace, actor=request.auth, public_id=str(body.id or ""), **settings
        )
    _fill(request, queue, projects)
    return _replies([queue])[0]


@router.get(QUEUES)
def list_annotation_queues(
    request: ApiRequest, query: Query[AnnotationQueueQuery]
) -> list[dict[str, Any]]:
    if query.tag_value_id:
        raise Invalid("Queues have no tags here, so tag_value_id cannot filter.", "tag_value_id")
    if query.sort_by and query.sort_by not in _SORTS:
        raise Invalid(f"sort_by is one of {', '.join(_SORTS)}.", "sort_by")
    queues = queues_of(request).filter(
        **present(name=query.name, name__icontains=query.name_contains, kind=query.queue_type)
    )
    if query.ids:
        queues = queues.filter(by_wire_id(request.auth.workspace_id, query.ids))
    if query.dataset_id:
        queues = queues.filter(default_dataset=find_dataset(request, query.dataset_id))
    if query.assigned_to_me:
        queues = queues.filter(collaborators__member=request.auth, collaborators__assigned=True)
    order = ["-" * query.sort_by_desc + query.sort_by] if query.sort_by else []
    return _replies(query.of(queues.order_by(*order, "id")))


@router.get(QUEUE)
def read_annotation_queue(request: ApiRequest, queue_id: UUID) -> dict[str, Any]:
    return _replies([find_queue(request, queue_id)])[0]


@router.patch(QUEUE)
def update_annotation_queue(
    request: ApiRequest, queue_id: UUID, body: QueueChange
) -> dict[str, Any]:
    """`rubric_items` replaces the list whole. Submitted answers stay as they were."""
    queue = find_queue(request, queue_id)
    settings = _settings(request, body, queue)
    return _replies([lifecycle.update_queue(queue=queue, actor=request.auth, **settings)])[0]


@router.delete(QUEUE)
def delete_annotation_queue(request: ApiRequest, queue_id: UUID) -> dict[str, Any]:
    """Its traces stay, with their scores and answers."""
    lifecycle.delete_queue(queue=find_queue(request, queue_id), actor=request.auth)
    return {}


@router.get(f"{QUEUES}/{{run_id}}/queues")
def list_queues_of_run(request: ApiRequest, run_id: UUID) -> list[dict[str, Any]]:
    ids = item_ids_of_runs(queues_of(request), request.auth.workspace_id, [run_id])
    return _replies(list(queues_of(request).filter(items__in=ids).distinct().order_by("id")))


@router.post(f"{QUEUES}/populate")
def populate_annotation_queue(request: ApiRequest, body: Population) -> dict[str, Any]:
    """Adds the experiments' traces. A pairwise queue takes exactly two, and pairs them."""
    queue = find_queue(request, body.queue_id)
    return {
        "added": _fill(request, queue, [find_project(request, id_) for id_ in body.session_ids])
    }


@router.post(f"{QUEUE}/export")
def export_annotation_queue(
    request: ApiRequest, queue_id: UUID, body: ExportWindow
) -> StreamingHttpResponse:
    """An array of the JSON Lines export's records: the items with a review in the window."""
    queue = find_queue(request, queue_id)
    window = present(submitted_at__gte=body.start_time, submitted_at__lte=body.end_time)
    reviews = Review.objects.filter(item=OuterRef("pk"), state=ReviewState.SUBMITTED, **window)
    items = queue.items.live().filter(Exists(reviews)) if window else None
    lines = export_queue(Export(queue, request.auth, items), "jsonl").chunks

    def array() -> Iterator[bytes]:
        yield b"["
        for number, chunk in enumerate(lines):
            yield b"," * bool(number) + b",".join(chunk.splitlines())
        yield b"]"

    return StreamingHttpResponse(array(), content_type="application/json")


def _fill(request: ApiRequest, queue: Queue, projects: list[Project]) -> int:
    if queue.is_pairwise:
        if len(projects) != 2:
            raise Invalid("A pairwise queue takes exactly two session_ids.", "session_ids")
        pairing = add_pairs(
            queue=queue, pairing=find_pairs(projects[0], projects[1]), actor=request.auth
        )
        return pairing.added.added if pairing.added else 0
    return add_experiments(queue=queue, projects=projects, actor=request.auth).added


def _settings(request: ApiRequest, body: QueueChange, queue: Queue) -> dict[str, Any]:
    settings = present(
        name=body.name,
        description=body.description,
        instructions=body.rubric_instructions,
        reviewers_per_item=body.num_reviewers_per_item,
        reservations=body.enable_reservations,
        reservation_minutes=body.reservation_minutes,
    )
    sent, extra = body.model_fields_set, dict(queue.extra)
    if body.rubric_items is not None:
        settings["rubric"] = rubric_from(body.rubric_items, queue)
    if "default_dataset" in sent:
        settings["default_dataset"] = body.default_dataset and find_dataset(
            request, body.default_dataset
        )
    if "metadata" in sent:
        extra["metadata"] = body.metadata
    stays_assigned = queue.mode == Mode.ASSIGNED and body.reviewer_access_mode != "any"
    if "num_reviewers_per_item" in sent and not stays_assigned:
        settings["mode"] = Mode.COUNT if body.num_reviewers_per_item else Mode.EVERYONE
    elif queue.mode == Mode.ASSIGNED and not stays_assigned:
        settings["mode"] = Mode.COUNT
    if body.reviewer_access_mode:
        extra[AWAITS_REVIEWERS] = body.reviewer_access_mode == "assigned" and not stays_assigned
    if body.enable_reservations and settings.get("mode", queue.mode) == Mode.EVERYONE:
        message = (
            "enable_reservations needs num_reviewers_per_item: with everyone there are no seats."
        )
        raise Invalid(message, "enable_reservations")
    return {**settings, "extra": extra}


def _replies(queues: list[Queue]) -> list[dict[str, Any]]:
    assigned = (
        Collaborator.objects.filter(assigned=True).select_related("member__user").order_by("id")
    )
    prefetch_related_objects(
        queues, "default_dataset", "rubric__criterion", Prefetch("collaborators", assigned)
    )
    standings = progress_of_queues(queues, None)
    return [{**_reply(queue), "total_runs": standings[queue.id].total} for queue in queues]


def _reply(queue: Queue) -> dict[str, Any]:
    is_assigned = queue.mode == Mode.ASSIGNED or queue.extra.get(AWAITS_REVIEWERS)
    reviewers = [each.member for each in queue.collaborators.all()]
    return {
        "id": wire_id(queue),
        "tenant_id": queue.workspace_id,
        "name": queue.name,
        "description": queue.description or None,
        "created_at": queue.created_at,
        "updated_at": queue.updated_at,
        "queue_type": queue.kind,
        "rubric_instructions": queue.instructions or None,
        "rubric_items": [
            rubric_item_reply(entry, queue.rubric.all()) for entry in queue.rubric.all()
        ],
        "rubric_keys": [entry.criterion.key for entry in queue.rubric.all()],
        "num_reviewers_per_item": None if queue.mode == Mode.EVERYONE else queue.reviewers_per_item,
        "enable_reservations": queue.reservations,
        "reservation_minutes": queue.reservation_minutes,
        "reviewer_access_mode": "assigned" if is_assigned else "any",
        "assigned_reviewers": [
            {"id": each.id, "name": each.display_name, "email": each.user.email}
            for each in reviewers
        ],
        "default_dataset": queue.default_dataset and wire_id(queue.default_dataset),
        "metadata": queue.extra.get("metadata"),
    }
