"""Queues, single and pairwise, with every setting and their reviewers."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.db.models import Prefetch, prefetch_related_objects
from ninja import Query
from pydantic import Field

from accounts.asking import explained_by
from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.api.core.auth import ApiRequest
from annotation.api.core.lookups import queues_of
from annotation.api.native.definitions import (
    NewRubricEntry,
    RubricEntryReply,
    entry_reply,
    read_rubric,
)
from annotation.api.native.lookups import find_named, member_in, named_in
from annotation.api.native.path_rows import Me
from annotation.api.native.router import QUEUE, QUEUES, NativeRouter
from annotation.api.native.schemas import (
    MOST_AT_ONCE,
    Body,
    Dated,
    Listing,
    MemberName,
    Paging,
    Person,
    Reply,
)
from annotation.demo import making, removing
from annotation.queues import collaborators, lifecycle
from annotation.queues.consequences import (
    consequences_of_deleting_queue,
    consequences_of_updating_queue,
)
from annotation.queues.models import Collaborator, Mode, Queue, QueueKind, RubricEntry
from annotation.queues.work.crew import assigned_to
from annotation.queues.work.progress import progress_of_queues
from annotation.traces.models import Project
from annotation.transcript.masking import KINDS
from datasets_app.models import Dataset

router = NativeRouter(tags=["Queues"])

REVIEWER = QUEUE + "/assigned/{member_id}"


class QueueSettings(Body):
    name: str = ""
    description: str = ""
    project: str | None = Field(None, description="A name or an id.")
    default_dataset: str | None = Field(None, description="A name or an id.")
    instructions: str = Field("", description="Markdown, shown beside every item.")
    rubric: list[NewRubricEntry] = Field(
        default_factory=list,
        max_length=MOST_AT_ONCE,
        description="A new queue without one gets a starter rubric.",
    )
    mode: Mode = Field(
        default_factory=lambda: Mode.COUNT,
        description="Whose reviews complete an item: any `reviewers_per_item` people’s, "
        "everyone’s, or each assigned reviewer’s. A new queue has count, or assigned if "
        "`assigned` names anyone.",
    )
    reviewers_per_item: int = Field(1, description="In count mode.")
    assigned: list[MemberName] = Field(
        [], max_length=MOST_AT_ONCE, description="The assigned reviewers."
    )
    assigned_only: bool = Field(False, description="Only assigned reviewers may review.")
    guests: list[MemberName] = Field(
        [], max_length=MOST_AT_ONCE, description="The guests who may review here."
    )
    reservations: bool = Field(True, description="Opening an item holds a seat for its reviewer.")
    reservation_minutes: int = Field(10, description="How long a seat is held without activity.")
    hide_until_submitted: bool = Field(
        False, description="Hide machine scores and others’ notes until then."
    )
    auto_submit: bool = Field(
        False, description="The review page submits once the last required choice is made."
    )
    blind: bool = Field(True, description="Shuffle a pair’s sides and hide their names.")
    close_when_decided: bool = Field(
        False, description="A pairwise queue closes itself once its report says `can_stop`."
    )
    alike_within_points: float = Field(
        10, description="Two models are alike once their win rate is surely this near to 50%."
    )
    overlap_percent: float = Field(
        100,
        description="In count mode: the share of items, chosen at random, that get "
        "`reviewers_per_item` reviews. The rest get one.",
    )
    stop_when_decided: bool = Field(
        False, description="In count mode: complete an item once its majorities cannot change."
    )
    max_items_per_reviewer: int | None = Field(
        None, description="In count mode: each person’s cap. Null is none."
    )
    practice_items: int = Field(0, description="How many gold items a newcomer answers first.")
    practice_pass_percent: float | None = Field(
        None, description="Whoever gets less right in practice is paused. Null is no mark."
    )
    check_percent: float = Field(
        0, description="The share of what each person is served that is a hidden check, up to 50."
    )
    check_pass_percent: float | None = Field(
        None, description="Whoever falls clearly below it on hidden checks is paused."
    )
    private_answers: bool = Field(
        False, description="Only admins see others’ answers. Only an admin can change it."
    )
    guests_see_results: bool = Field(
        False, description="Not together with hidden checks. Only an admin can change it."
    )
    mask: list[str] = Field(
        [], description=f"What reviewers and judges get as placeholders: any of {', '.join(KINDS)}."
    )
    mask_patterns: list[str] = Field([], description="Further things to mask, in RE2’s syntax.")
    hidden_fields: list[str] = Field(
        [],
        description="Names or dotted paths in inputs, outputs and metadata that reviewers and "
        "judges do not get. `reference` also hides the reference output.",
    )
    confines_guests: bool = Field(
        False, description="Guests reach only the items that they are served."
    )


class NewQueueSettings(QueueSettings):
    name: str
    kind: QueueKind = Field(QueueKind.SINGLE, description="It cannot be changed later.")


class QueueSearch(Paging):
    name: str | None = Field(None, description="The whole name.")
    search: str = Field("", description="A part of the name.")
    kind: QueueKind | None = Field(None, description="Only queues of this kind.")
    project: str | None = Field(None, description="A name or an id.")
    assigned_to_me: bool = Field(
        False, description="Only those where you are an assigned reviewer, or have assigned items."
    )


class ProgressReply(Reply):
    """Counts of items. The last four are one person’s: yours, unless a member is named."""

    total: int
    pending: int = Field(description="Open, waiting, or yet to be added by a tournament.")
    waiting: int = Field(description="For their traces.")
    completed: int
    percent: int = Field(description="Rounded down.")
    left: int = Field(description="Items that need this person’s review.")
    submitted: int = Field(description="Items that this person has reviewed.")
    needs_others: int = Field(description="Of those, the ones that are still open.")
    cant_judge: int = Field(description="Items that this person could not judge.")


class QueueReply(Dated):
    name: str
    kind: QueueKind
    description: str
    project: str | None = Field(description="Its name.")
    default_dataset: str | None = Field(description="Its name.")
    instructions: str
    rubric: list[RubricEntryReply]
    rubric_version: int = Field(description="It rises with each change of the rubric.")
    mode: Mode
    reviewers_per_item: int
    assigned: list[Person]
    assigned_only: bool
    guests: list[Person]
    reservations: bool
    reservation_minutes: int
    hide_until_submitted: bool
    auto_submit: bool
    blind: bool
    close_when_decided: bool
    alike_within_points: float
    closed_at: datetime | None = Field(description="While it is set, nothing is served.")
    has_tournament: bool
    overlap_percent: float
    stop_when_decided: bool
    max_items_per_reviewer: int | None
    practice_items: int
    practice_pass_percent: float | None
    check_percent: float
    check_pass_percent: float | None
    private_answers: bool
    guests_see_results: bool
    mask: list[str]
    mask_patterns: list[str]
    hidden_fields: list[str]
    confines_guests: bool
    progress: ProgressReply
    updated_at: datetime


@router.post(QUEUES)
def create_queue(me: Me, body: NewQueueSettings) -> QueueReply:
    """Only `name` is needed. Two queues may have the same name."""
    kind = body.kind.value
    settings = read_settings(Queue(workspace=me.workspace, kind=kind), body)
    return _reply(
        me, lifecycle.create_queue(workspace=me.workspace, actor=me, kind=kind, **settings)
    )


@router.post(QUEUES + "/demo")
def create_demo_queue(me: Me) -> QueueReply:
    """Makes the demo, and returns its queue of made-up conversations to label."""
    return _reply(me, making.create_demo_queue(member=me))


@router.delete(QUEUES + "/demo")
@explained_by(lambda me: removing.consequences_of_removing_demo(me))
def remove_demo(me: Me) -> None:
    """Removes all that is made up. Real traces, and their labels, stay."""
    removing.remove_demo(member=me)


@router.get(QUEUES)
def list_queues(request: ApiRequest, query: Query[QueueSearch]) -> Listing[QueueReply]:
    """Newest first."""
    queues = queues_of(request).filter(name__icontains=query.search.strip())
    queues = queues.filter(**query.model_dump(include={"name", "kind"}, exclude_none=True))
    if query.project is not None:
        queues = queues.filter(project=find_named(request.auth, Project, query.project, "project"))
    if query.assigned_to_me:
        queues = queues.filter(assigned_to(request.auth))
    return query.listing(queues, lambda page: _replies(request.auth, page), order=["-id"])


@router.get(QUEUE)
def read_queue(me: Me, queue: Queue) -> QueueReply:
    """Its settings, rubric and reviewers, and your progress."""
    return _reply(me, queue)


def _of_updating(me: Member, queue: Queue, body: QueueSettings) -> list[str]:
    settings = read_settings(queue, body)
    return consequences_of_updating_queue(queue=queue, actor=me, **settings)


@router.patch(QUEUE)
@explained_by(_of_updating)
def update_queue(me: Me, queue: Queue, body: QueueSettings) -> QueueReply:
    """Changes only the fields that are sent, all or none. Lists are replaced whole."""
    lifecycle.update_queue(queue=queue, actor=me, **read_settings(queue, body))
    return _reply(me, queue)


@router.delete(QUEUE)
@explained_by(consequences_of_deleting_queue)
def delete_queue(me: Me, queue: Queue) -> None:
    """Its traces stay, with their scores and answers."""
    lifecycle.delete_queue(queue=queue, actor=me)


def _of_assigning(me: Member, queue: Queue, member: Member) -> list[str]:
    assigned = [*collaborators.assigned_reviewers(queue), member]
    return consequences_of_updating_queue(queue=queue, actor=me, assigned=assigned)


@router.put(REVIEWER)
@explained_by(_of_assigning)
def assign_reviewer(me: Me, queue: Queue, member: Member) -> QueueReply:
    """Assigning the first reviewer switches the queue to assigned mode."""
    collaborators.assign_reviewer(queue=queue, member=member, actor=me)
    return _reply(me, queue)


def _of_unassigning(me: Member, queue: Queue, member: Member) -> list[str]:
    return consequences_of_updating_queue(queue=queue, actor=me, unassigned=[member])


@router.delete(REVIEWER)
@explained_by(_of_unassigning)
def unassign_reviewer(me: Me, queue: Queue, member: Member) -> QueueReply:
    """Removing the last assigned reviewer returns the queue to count mode."""
    collaborators.unassign_reviewer(queue=queue, member=member, actor=me)
    return _reply(me, queue)


def read_settings(queue: Queue, body: QueueSettings) -> dict[str, Any]:
    """What was sent, as `create_queue` and `update_queue` take it. `queue` may be unsaved."""
    settings, workspace_id = body.sent("kind"), queue.workspace_id
    if "mode" in settings:
        settings["mode"] = body.mode.value
        if body.assigned and body.mode != Mode.ASSIGNED:
            raise Invalid(f"assigned: Nobody is assigned in {body.mode} mode.", "assigned")
    if body.project is not None:
        settings["project"] = named_in(workspace_id, Project, body.project, "project")
    if body.default_dataset is not None:
        name = body.default_dataset
        settings["default_dataset"] = named_in(workspace_id, Dataset, name, "default_dataset")
    for field in settings.keys() & {"assigned", "guests"}:
        settings[field] = [member_in(workspace_id, name, field) for name in settings[field]]
    for member in settings.get("guests", []):
        if not member.is_guest:
            raise Invalid(f"guests: {member} is no guest, and sees every queue.", "guests")
    if "rubric" in settings:
        settings["rubric"] = read_rubric(queue, body.rubric)
    return settings


def _reply(me: Member, queue: Queue) -> QueueReply:
    return next(_replies(me, [queue]))


def _replies(me: Member, queues: list[Queue]) -> Iterator[QueueReply]:
    people = Collaborator.objects.select_related("member__user").order_by("id")
    prefetch_related_objects(
        queues,
        "project",
        "default_dataset",
        Prefetch("rubric", RubricEntry.objects.select_related("criterion")),
        Prefetch("collaborators", people),
    )
    standings = progress_of_queues(queues, me)
    for queue in queues:
        rows = queue.collaborators.all()
        yield QueueReply.of(
            queue,
            project=queue.project and queue.project.name,
            default_dataset=queue.default_dataset and queue.default_dataset.name,
            rubric=[entry_reply(entry, queue.rubric.all()) for entry in queue.rubric.all()],
            assigned=[row.member for row in rows if row.assigned],
            guests=[row.member for row in rows if row.member.is_guest],
            progress=standings[queue.id],
        )
