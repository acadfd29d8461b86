"""Machine scores, which may name the version of their judge."""

from typing import Any
from uuid import UUID

from django.db.models import Q
from ninja import Query
from pydantic import Field

from accounts.base.errors import Invalid
from accounts.base.text import clean_name
from annotation.api.core.auth import ApiRequest
from annotation.api.core.lookups import find_queue
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import MOST_AT_ONCE, Body, Dated, Listing, Paging, Reply
from annotation.api.native.targets import TargetIds, read_targets
from annotation.feedback import versions
from annotation.feedback.models import Feedback, Source
from annotation.files.labels import Label
from annotation.intake.importing.labels.criteria import rubric_criterion
from annotation.intake.importing.labels.marks import Marking
from annotation.intake.importing.labels.scores import ScoresImported, import_scores, score_of
from annotation.intake.importing.labels.subjects import Subject
from annotation.queues import hiding
from annotation.queues.models import Queue
from annotation.queues.rubric.entries import rubric_of
from annotation.traces.targets import Target

router = NativeRouter(tags=["Judges"])


class Judged(TargetIds):
    second_trace_id: str | None = Field(None, description="For a pair, with `queue_id`.")


class NewScore(Body):
    about: Judged
    key: str
    value: Any = Field(description="As in a file of labels. For a pair: first, second or equal.")
    judge: str = Field("", description="The judge’s name.")
    version: str | int | None = Field(None, description="The judge’s version.")
    reasoning: str = ""


class NewScores(Body):
    scores: list[NewScore] = Field(max_length=MOST_AT_ONCE)
    queue_id: UUID | None = Field(None, description="Reads values as answers to its rubric.")


class ScoresStored(Reply):
    added: int
    replaced: int = Field(description="Among those added.")
    known: int = Field(description="Already there, and unchanged.")


class ScoreSearch(Paging):
    key: str | None = Field(None, description="Only the scores of this key.")
    judge: str | None = Field(None, description="The judge’s name.")
    version: str | None = Field(None, description="Empty for the scores that name none.")
    trace_id: str | None = Field(None, description="Only those on this trace or its runs.")
    in_use: bool = Field(False, description="Only the versions that filters and Results read.")


class ScoreReply(Dated):
    key: str
    judge: str
    version: str | None
    value: Any
    reasoning: str
    trace_id: str | None
    run_id: str | None
    thread_id: str | None
    item_id: UUID | None = Field(description="The pair that a choice is about.")


class VersionChoice(Body):
    key: str
    judge: str = ""
    version: str = Field(description="Empty for the scores that name none.")


class ScoreVersions(Reply):
    key: str
    judge: str
    versions: list[str] = Field(description="Oldest first.")
    in_use: str


@router.post("/api/v1/scores")
def add_scores(request: ApiRequest, body: NewScores) -> ScoresStored:
    """A score replaces only that of the same judge, key and version on the same thing."""
    me = request.auth
    queue = find_queue(request, body.queue_id) if body.queue_id else None
    rubric, marking = rubric_of(queue) if queue else [], Marking(me.workspace_id)
    targets, scores = read_targets(me.workspace_id, [each.about for each in body.scores]), []
    for number, (each, target) in enumerate(zip(body.scores, targets, strict=True), 1):
        judge = each.judge.strip() and clean_name(each.judge, "judge")
        key = clean_name(each.key, "key")
        label = Label(number, "", judge, key, each.value, each.reasoning, version=each.version)
        if label.is_blank():
            raise Invalid(f"Score {number} has no value.", "value")
        subject = _subject(queue, target)
        score, _ = score_of(label, subject, rubric_criterion(rubric, key), marking.pinned)
        scores.append((subject, score))
    done = ScoresImported()
    import_scores(scores, me.workspace, queue, done)
    return ScoresStored.of(done)


def _subject(queue: Queue | None, target: Target) -> Subject:
    if not target.second_trace_ref:
        return Subject(target)
    pair = {"trace_ref": target.trace_ref, "second_trace_ref": target.second_trace_ref}
    item = queue.items.live().filter(**pair).order_by("id").first() if queue else None
    if item is None:
        message = "A choice between two traces needs the queue_id of a queue that holds the pair"
        raise Invalid(f"{message}, in this order.", "queue_id")
    return Subject(target, item.id)


@router.get("/api/v1/scores")
def list_scores(me: Me, query: Query[ScoreSearch]) -> Listing[ScoreReply]:
    """Of every version, oldest first. Scores that a queue hides from you are left out."""
    asked = {"key": query.key, "author_name": query.judge, "trace_ref": query.trace_id}
    found = Feedback.objects.visible_to(me).filter(
        hiding.shows_score(me),
        versions.in_use() if query.in_use else Q(),
        Q() if query.version is None else versions.of_version(query.version),
        source=Source.MACHINE,
        **{column: value for column, value in asked.items() if value is not None},
    )
    return query.each(found.one_per_vote(), _reply)


def _reply(row: Feedback) -> ScoreReply:
    return ScoreReply.of(
        row,
        judge=row.author_name,
        version=row.judge_version,
        value=row.shown_value,
        trace_id=row.trace_ref or None,
        run_id=row.run_ref or None,
        thread_id=row.thread_ref or None,
    )


@router.get("/api/v1/scores/versions")
def list_score_versions(me: Me, query: Query[Paging]) -> Listing[ScoreVersions]:
    """Each judge and key whose scores name versions, with the version that is read."""
    found = versions.versioned_scores().filter(workspace=me.workspace_id)
    return query.each(found, lambda row: ScoreVersions.of(row, judge=row.author_name))


@router.put("/api/v1/scores/versions")
def choose_score_version(me: Me, body: VersionChoice) -> None:
    """For your own judge: read this version from now on, until a newer one arrives."""
    versions.choose_version(**body.model_dump(), actor=me)
