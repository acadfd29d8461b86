"""The demo: conversations for a newcomer to label, and a made-up team's weeks of work."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.utils import timezone

from accounts.access import refuse_guest
from accounts.base.bulk import insert_rows
from accounts.demo_ids import demo_ids, demo_trace_ref
from accounts.models import Member, Workspace
from annotation.demo import story, team
from annotation.intake.deletion import alone_in, remove_traces
from annotation.queues.lifecycle import create_queue
from annotation.queues.models import Origin, Queue
from annotation.queues.work.adding import add_items
from annotation.queues.work.arrivals import targets_arrived
from annotation.traces.erased import erased_among
from annotation.traces.index.changes import text_changed
from annotation.traces.models import Payload, Project, Run, Trace
from annotation.traces.records import RunRecord
from annotation.traces.store.rows import lone_trace_rows
from annotation.traces.targets import Target

CONVERSATIONS = Path(__file__).with_name("conversations.json")
NAME = "Demo (made-up conversations)"
DESCRIPTION = "Twelve made-up chats with the assistant of an outdoor shop, for you to label."
INSTRUCTIONS = (
    "These conversations are made up. In each, a customer talks to a shop’s assistant. "
    "Compare what the assistant says with what its tools answered: several go wrong.\n\n"
    "Press 1 for Pass or 2 for Fail, then Enter."
)
PROJECT_DESCRIPTION = "Made-up chats with the assistant of an outdoor shop."
# The numbers of the newcomer's traces come before this one, and those of the team's from it on.
_FIRST_OF_TEAM = 100
TRACE_NUMBERS = range(_FIRST_OF_TEAM + story.CHATS_A_WEEK * len(story.FAILURES))


class _Conversation(NamedTuple):
    target: Target
    record_id: str
    started: datetime
    messages: list[dict[str, Any]]
    metadata: dict[str, Any]


def create_demo_queue(*, member: Member) -> Queue:
    """Returns the queue to label. Asking again puts back what was deleted, and changes no label.

    It is one transaction, so an interruption leaves nothing behind.
    """
    workspace = refuse_guest(member).workspace
    ids, queues = demo_ids(workspace.id), Queue.objects.filter(workspace=workspace)
    with alone_in(workspace.id):
        project = _ensure_project(workspace)
        _ensure_team_queue(project, member, queues.filter(public_id=ids.team_queue).first())
        conversations = _own_conversations(workspace)
        _store_missing(project, conversations)
        if queue := queues.filter(public_id=ids.own_queue).first():
            return queue
        queue = _create_own_queue(project, member)
        targets = [each.target for each in conversations]
        add_items(queue=queue, targets=targets, origin=Origin.FILE, actor=member)
    queue.refresh_from_db()
    return queue


def free_names(workspace: Workspace, wanted: str) -> Iterator[str]:
    """ "wanted", "wanted 2" and so on, without the names that projects already have."""
    names = (f"{wanted} {number}" if number > 1 else wanted for number in count(1))
    taken = Project.objects.filter(workspace=workspace)
    return (name for name in names if not taken.filter(name=name).exists())


def _ensure_project(workspace: Workspace) -> Project:
    new = {"name": lambda: next(free_names(workspace, NAME)), "description": PROJECT_DESCRIPTION}
    public_id = demo_ids(workspace.id).project
    return Project.objects.get_or_create(workspace=workspace, public_id=public_id, defaults=new)[0]


def _create_own_queue(project: Project, member: Member) -> Queue:
    return create_queue(
        workspace=project.workspace,
        actor=member,
        public_id=demo_ids(project.workspace_id).own_queue,
        name=NAME,
        description=DESCRIPTION,
        instructions=INSTRUCTIONS,
        project=project,
        rubric=team.described_rubric(),
    )


def _own_conversations(workspace: Workspace) -> list[_Conversation]:
    now = timezone.now()
    return [
        _Conversation(
            Target.trace(demo_trace_ref(workspace.id, number)),
            each["id"],
            now,
            each["messages"],
            {"topic": each["topic"]},
        )
        for number, each in enumerate(json.loads(CONVERSATIONS.read_text(encoding="utf-8")))
    ]


def _ensure_team_queue(project: Project, member: Member, queue: Queue | None) -> None:
    workspace = project.workspace
    chats = {
        Target.trace(demo_trace_ref(workspace.id, number)): chat
        for number, chat in enumerate(story.chats(), _FIRST_OF_TEAM)
    }
    for target in erased_among(workspace.id, chats):
        del chats[target]
    weeks = team.weeks_before(queue.created_at if queue else timezone.now())
    conversations = [
        _Conversation(
            target,
            f"made-up-{target.trace_ref[-4:]}",
            team.start_of(chat, weeks),
            chat.messages,
            {"topic": chat.topic, "prompt_version": chat.prompt},
        )
        for target, chat in chats.items()
    ]
    if queue is None:
        # An earlier demo's traces may lie in other weeks.
        stale = _stored(workspace, conversations).values_list("id", flat=True)
        remove_traces(workspace=workspace, trace_ids=list(stale))
    if stored := _store_missing(project, conversations):
        team.store_judge_scores(workspace, {target: chats[target] for target in stored}, weeks)
    if queue is None:
        team.create_team_queue(project, member, chats, weeks)
    else:
        queue.samples.filter(project=None, every__isnull=False, rule=None).update(project=project)


def _stored(workspace: Workspace, conversations: Sequence[_Conversation]) -> QuerySet[Trace]:
    refs = [each.target.trace_ref for each in conversations]
    return Trace.objects.filter(workspace=workspace, public_id__in=refs)


def _store_missing(project: Project, conversations: Sequence[_Conversation]) -> list[Target]:
    """Store the conversations that are missing.

    No event is recorded, so no rule queues them and no judge sends them to a model.
    """
    workspace = project.workspace
    stored = _stored(workspace, conversations)
    # A job may still be deleting an earlier demo's project.
    if doomed := list(stored.exclude(project__deleted_at=None).values_list("id", flat=True)):
        remove_traces(workspace=workspace, trace_ids=doomed)
    left_out = {Target.trace(ref) for ref in stored.values_list("public_id", flat=True)}
    left_out.update(erased_among(workspace.id, [each.target for each in conversations]))
    missing = [each for each in conversations if each.target not in left_out]
    rows = [_rows_of(each, project) for each in missing]
    for place, model in enumerate((Trace, Run, Payload)):
        insert_rows(model, [each[place] for each in rows])
    text_changed(workspace.id, [trace["id"] for trace, _, _ in rows])
    targets_arrived(workspace=workspace, refs=[each.target.trace_ref for each in missing])
    return [each.target for each in missing]


def _rows_of(conversation: _Conversation, project: Project) -> list[dict[str, Any]]:
    record = RunRecord(
        conversation.target.trace_ref,
        name="Made-up chat",
        run_type="llm",
        start_time=conversation.started,
        inputs={"messages": conversation.messages[:-1]},
        outputs={"messages": conversation.messages[-1:]},
        metadata={**conversation.metadata, "made_up": True},
    )
    trace, run, payload = lone_trace_rows(record, project.workspace_id, project.id)
    return [trace | {"record_id": conversation.record_id}, run, payload]
