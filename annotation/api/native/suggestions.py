"""Groups that a model suggests for unfiled remarks. Each person has their own."""

from uuid import UUID

from pydantic import Field

from accounts.models import Member
from annotation.api.native.jobs import JobReply, job_reply
from annotation.api.native.path_rows import Me
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import Body, CountReply, Dated, Reply, RoundName
from annotation.judges import suggesting, suggestions
from annotation.judges.connections import connection_for
from annotation.queues.models import Queue
from annotation.queues.rounds import round_if_named

router = NativeRouter(tags=["Failure modes"])

SUGGESTIONS = QUEUE + "/suggested-groups"
SUGGESTION = SUGGESTIONS + "/{suggestion_id}"


class Suggesting(Body):
    connection_id: UUID
    round: RoundName | None = None


class SuggestionAcceptance(Body):
    remark_ids: list[UUID] | None = Field(None, description="Those to file. Null is all of them.")


class SuggestionReply(Dated):
    name: str
    description: str
    model: str = Field(description="The model that suggested it.")
    remark_ids: list[UUID]
    failure_mode_id: UUID | None = Field(description="The mode of that name, if there is one.")


class SuggestionList(Reply):
    results: list[SuggestionReply]


@router.post(SUGGESTIONS)
def suggest_groups(me: Me, queue: Queue, body: Suggesting) -> JobReply:
    """Sends a model up to 500 remarks that you may read, and that are not filed or suggested."""
    connection, round = connection_for(me, body.connection_id), round_if_named(queue, body.round)
    return job_reply(
        suggesting.start_suggesting(queue=queue, connection=connection, actor=me, round=round)
    )


@router.post(SUGGESTIONS + "/stop")
def stop_suggesting_groups(me: Me, queue: Queue) -> None:
    """What has been suggested so far stays."""
    suggesting.stop_suggesting(queue=queue, actor=me)


@router.get(SUGGESTIONS)
def list_suggested_groups(me: Me, queue: Queue) -> SuggestionList:
    """The groups that you asked for, the largest first. They count nowhere until accepted."""
    return _list(suggestions.groups_of(queue, me))


@router.post(SUGGESTIONS + "/accept")
def accept_all_suggested_groups(me: Me, queue: Queue) -> SuggestionList:
    """Files their remarks, and returns what was filed."""
    chosen = dict.fromkeys(_all_ids(me, queue))
    return _list(suggestions.accept_suggestions(queue=queue, chosen=chosen, actor=me))


@router.delete(SUGGESTIONS)
def dismiss_all_suggested_groups(me: Me, queue: Queue) -> CountReply:
    """Their remarks stay unfiled."""
    ids = _all_ids(me, queue)
    return CountReply(
        count=suggestions.dismiss_suggestions(queue=queue, suggestion_ids=ids, actor=me)
    )


@router.post(SUGGESTION + "/accept")
def accept_suggested_group(
    me: Me, queue: Queue, suggestion_id: UUID, body: SuggestionAcceptance
) -> SuggestionReply:
    """Files its remarks under the failure mode of its name, which is created if it is new."""
    [filed] = suggestions.accept_suggestions(
        queue=queue,
        chosen={suggestion_id: body.remark_ids},
        actor=me,
    )
    return _reply(filed)


@router.delete(SUGGESTION)
def dismiss_suggested_group(me: Me, queue: Queue, suggestion_id: UUID) -> None:
    """Its remarks stay unfiled."""
    suggestions.dismiss_suggestions(queue=queue, suggestion_ids=[suggestion_id], actor=me)


def _all_ids(me: Member, queue: Queue) -> list[UUID]:
    return [group.suggestion.id for group in suggestions.groups_of(queue, me)]


def _list(groups: list[suggestions.Group]) -> SuggestionList:
    return SuggestionList(results=[_reply(group) for group in groups])


def _reply(group: suggestions.Group) -> SuggestionReply:
    return SuggestionReply.of(
        group.suggestion,
        remark_ids=[remark.id for remark in group.remarks],
        failure_mode_id=group.mode and group.mode.id,
    )
