"""Judges, their versions, and the table that compares versions."""

from typing import Any, Literal
from uuid import UUID

from django.db import transaction
from ninja import Query, Schema
from pydantic import Field

from accounts.asking import explained_by
from accounts.base.text import storable
from accounts.models import Member
from annotation.api.native.path_rows import Me, find_judge
from annotation.api.native.results import GroupReply
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import Body, Dated, Listing, Paging, Reply
from annotation.judges import listing, making, watching
from annotation.judges.connections import connection_for
from annotation.judges.consequences import consequences_of_deleting_judge
from annotation.judges.examples import examples_shown_to
from annotation.judges.models import Judge, JudgeVersion, Watch
from annotation.queues.models import Queue
from annotation.results.wording import Block

router = NativeRouter(tags=["Judges"])

JUDGE = "/api/v1/judges/{judge_id}"
_CRITERION = "A key or id. By default the first that is no text."


class OfCriterion(Schema):
    criterion: str = Field("", description=_CRITERION)


class DraftedPrompt(Reply):
    prompt: str


class PromptParts(Body):
    prompt: str | None = Field(None, description="Null is the draft, or the parent’s prompt.")
    model: str = Field("", description="Empty is the connection’s, or the parent’s.")
    examples: int | None = Field(None, description="How many. Null is 4, or the parent’s.")


class NewJudge(PromptParts):
    criterion: str = Field("", description=_CRITERION)
    connection_id: UUID


class NewJudgeVersion(PromptParts):
    parent: int | None = Field(None, description="A version’s number. Null is the one in use.")
    note: str = ""


class JudgeChange(Body):
    current_version: int | None = None
    connection_id: UUID | None = None


class WatchReply(Reply):
    project_id: str | None
    filter: str
    sampling_percent: float
    daily_cap: int
    enabled: bool
    taken_today: int


class JudgeReply(Dated):
    key: str = Field(description="Of its scores.")
    queue_id: str
    criterion: str
    connection_id: UUID | None
    current_version: int = Field(description="The one that filters, rules and Results read.")
    watch: WatchReply | None = Field(description="How it judges new traces.")


class JudgeVersionReply(Dated):
    number: int
    model: str
    prompt: str
    note: str
    parent: int | None
    examples: list[Block] = Field(description="Without those that are held back from you.")
    examples_held_back: int


class TableChoices(Schema):
    criterion: str = Field("", description="A key or id. By default the one that `key` answers.")
    key: str = Field(description="Of the scores: a judge’s `key`, or that of your own judge.")
    judge: str | None = Field(None, description="Needed if several judges give that key.")
    against: str | None = Field(None, description="A version. Null is the one before each.")


class NumberChoices(TableChoices):
    version: str = Field(description="Empty for the scores that name none.")
    behind: Literal[
        "tested", "mistakes", "wrongly_failed", "wrongly_passed", "unreadable", "fixed", "broke"
    ] = Field(description="Which of the row’s numbers.")


class VersionsTable(Reply):
    versions: list[Block] = Field(
        description="Oldest first: the report’s figures, `in_use`, tokens, `without_verdict`, and "
        "a `change` with `fixed`, `broke`, `p_value`, `finding` and `summary`."
    )


def watch_reply(watch: Watch) -> WatchReply:
    project_id = watch.project and watch.project.public_id
    return WatchReply.of(watch, project_id=project_id, taken_today=watching.taken_today(watch))


def _judge_reply(judge: Judge) -> JudgeReply:
    watch = Watch.objects.filter(judge=judge).select_related("project").first()
    return JudgeReply.of(
        judge,
        queue_id=judge.queue.public_id,
        criterion=judge.criterion.key,
        watch=watch and watch_reply(watch),
    )


def version_reply(me: Member, version: JudgeVersion) -> JudgeVersionReply:
    shown = examples_shown_to(me, version)
    parts = ("item_id", "conversation", "value", "critiques")
    return JudgeVersionReply.of(
        version,
        parent=version.parent and version.parent.number,
        examples=[{part: each[part] for part in parts} for each in shown],
        examples_held_back=len(version.examples) - len(shown),
    )


@router.get(QUEUE + "/judge-draft")
def draft_judge_prompt(me: Me, queue: Queue, query: Query[OfCriterion]) -> DraftedPrompt:
    """From the queue’s instructions and the criterion’s guidance. Examples are added after it."""
    criterion = listing.criterion_named(queue, query.criterion)
    return DraftedPrompt(prompt=making.draft_prompt(queue, criterion, me))


@router.post(QUEUE + "/judges")
def make_judge(me: Me, queue: Queue, body: NewJudge) -> JudgeReply:
    """Makes the judge and its first version.

    The queue then hides machine scores until a review is submitted.
    """
    judge = making.make_judge(
        queue=queue,
        criterion=listing.criterion_named(queue, body.criterion),
        connection=connection_for(me, body.connection_id),
        actor=me,
        **body.sent("criterion", "connection_id"),
    )
    return _judge_reply(judge)


@router.get(QUEUE + "/judges")
def list_judges(queue: Queue, query: Query[Paging]) -> Listing[JudgeReply]:
    """The judges that were made here. `/scores/versions` lists your own judges."""
    return query.each(listing.judges_in(queue), _judge_reply)


@router.get(JUDGE)
def read_judge(judge: Judge) -> JudgeReply:
    """Its settings. `/judge-versions` on its queue has its figures."""
    return _judge_reply(judge)


@router.patch(JUDGE)
def change_judge(me: Me, judge: Judge, body: JudgeChange) -> JudgeReply:
    """Chooses the version in use, or the connection."""
    with transaction.atomic():
        if body.connection_id:
            connection = connection_for(me, body.connection_id)
            making.use_connection(judge=judge, connection=connection, actor=me)
        if body.current_version is not None:
            version = listing.version_numbered(judge, body.current_version)
            making.use_version(version=version, actor=me)
    return _judge_reply(find_judge(me, judge.id))


@router.delete(JUDGE)
@explained_by(consequences_of_deleting_judge)
def delete_judge(me: Me, judge: Judge) -> None:
    """Its runs stop, and its scores stay."""
    making.delete_judge(judge=judge, actor=me)


@router.get(JUDGE + "/versions")
def list_judge_versions(me: Me, judge: Judge, query: Query[Paging]) -> Listing[JudgeVersionReply]:
    """Each with its prompt and examples."""
    versions = judge.versions.select_related("parent")
    return query.each(versions, lambda version: version_reply(me, version))


@router.post(JUDGE + "/versions")
def add_judge_version(me: Me, judge: Judge, body: NewJudgeVersion) -> JudgeVersionReply:
    """The new version is not in use until you choose it.

    If it equals the newest version, that version is returned instead.
    """
    parent = listing.version_numbered(judge, body.parent)
    made = making.add_version(judge=judge, actor=me, parent=parent, **body.sent("parent"))
    return version_reply(me, made)


def _comparison(me: Member, queue: Queue, query: TableChoices) -> Any:
    from annotation.judges.comparing import Comparison  # It loads numpy.

    key = storable(query.key)
    criterion = listing.criterion_for(queue, key, query.criterion)
    return Comparison(queue, criterion, key, me, query.judge)


@router.get(QUEUE + "/judge-versions")
def compare_judge_versions(me: Me, queue: Queue, query: Query[TableChoices]) -> VersionsTable:
    """The table of versions, for a judge made here or for your own."""
    return VersionsTable(versions=_comparison(me, queue, query).rows(query.against))


@router.get(QUEUE + "/judge-versions/items")
def list_items_behind_version(me: Me, queue: Queue, query: Query[NumberChoices]) -> GroupReply:
    """The items behind one number of that table."""
    comparison = _comparison(me, queue, query)
    title, item_ids = comparison.items_behind(query.version, query.behind, query.against)
    return GroupReply(title=title, item_ids=item_ids)
