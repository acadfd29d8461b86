"""Exports, reports, and settling disagreements."""

from typing import Any, Literal
from uuid import UUID

from django.http import StreamingHttpResponse
from ninja import Query, Schema
from pydantic import Field

from annotation.api.native.answers import FullAnswer, criterion_keyed
from annotation.api.native.item_replies import ItemReply, item_replies
from annotation.api.native.items import read_item
from annotation.api.native.path_rows import Me
from annotation.api.native.rounds import RoundReply, round_reply
from annotation.api.native.router import ITEM, QUEUE, NativeRouter
from annotation.api.native.schemas import Body, InRound, Listing, Paging, Reply, RoundName
from annotation.api.native.selections import ItemFilters
from annotation.queues.hiding import refuse_if_answers_kept
from annotation.queues.models import Queue
from annotation.queues.rounds import round_if_named
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.votes import disputes
from annotation.queues.work import settling
from annotation.results.exports.download import HELD_BACK_HEADER, export_response
from annotation.results.new_rounds import send_to_new_round
from annotation.results.options import ReportOptions, read_mapping
from annotation.results.wording import Block

router = NativeRouter(tags=["Results"])

_HELD_BACK = {"description": "Present if answers were held back.", "schema": {"type": "string"}}
_FILE = {
    "content": {"text/csv": {}, "application/x-ndjson": {}},
    "headers": {HELD_BACK_HEADER: _HELD_BACK},
}


class ExportChoices(ItemFilters):
    format: Literal["csv", "jsonl", "preferences"] = Field(
        "csv", description="`preferences` is for a pairwise queue."
    )
    all: bool = Field(False, description="Unreviewed items too.")
    expected: bool = Field(False, description="Add each example’s reference output.")
    dates: bool = Field(False, description="Add each item’s round and dates, as the last columns.")
    scores: bool = Field(False, description="Add machines’ scores, of every version.")
    history: bool = Field(False, description="jsonl: each review’s earlier versions too.")
    key: str = Field("", description="preferences: the criterion that decides.")
    messages: bool = Field(False, description="preferences: messages rather than text.")


class ReportChoices(Schema):
    round: RoundName = ""
    by: str = Field("", description="Break down by model, project, tag, rule or a metadata key.")
    ordinal: bool = Field(False, description="Measure agreement on numbers and choices as ranks.")
    criterion: str = Field("", description="The key that the next three apply to.")
    judge_key: str = Field("", description="The key of the machine scores to check.")
    threshold: float | None = Field(None, description="The judge passes an item from this score.")
    mapping: list[str] = Field([], description="From the judge’s values, such as correct=Pass.")
    sample: str = Field("", description="The id of the sample behind the corrected pass rate.")

    def options(self) -> ReportOptions:
        given = {name: getattr(self, name) for name in ReportChoices.model_fields}
        given["mapping"] = read_mapping(self.mapping)
        return ReportOptions(**given)


class GroupChoices(ReportChoices):
    group: str = Field(description="A `group` in the report for the same parameters.")


class CriterionReport(Reply):
    id: str
    key: str
    name: str
    type: str
    asked_when: str | None = Field(description="Its condition. Figures count it only where asked.")
    scope: str = Field(description="What an answer is about: item, message or passage.")
    findings: Block | None = Field(description="Rates, means and distributions, with intervals.")
    estimate: Block | None = Field(description="For a sample’s population, from people alone.")
    winners: Block | None = Field(description="In a pairwise queue: win rates and rankings.")
    agreement: Block | None = Field(description="Between reviewers.")
    judges: list[Block] = Field(description="Machine scores, checked against the reviewers.")


class QueueReport(Reply):
    """The same as `tracejury report --json`, as far as you may see."""

    queue: dict[str, str]
    round: dict[str, str] | None
    items: int = Field(description="How many there are.")
    reviewed_items: int
    reviews: int
    tiebreak_reviews: int = Field(description="Of those, left out of averages and agreement.")
    excluded_reviewers: list[str] = Field(description="Those whose reviews count nowhere.")
    held_back_items: int = Field(
        description="Left out until you have reviewed them, or for good with `private_answers`."
    )
    weighting: str | None = Field(description="Set where a sample’s items are weighted.")
    criteria: list[CriterionReport]
    by: str | None = Field(description="What the results are broken down by.")
    in_brief: list[Block] = Field(description="The sentences with which Results opens.")
    breakdown: list[Block] = Field(description="With `by`: that of `criterion`, or of the first.")
    breakdown_summary: str | None = Field(description="Which of those groups stands out.")
    breakdown_keys: list[str] = Field(description="Values of `by` that tell these items apart.")
    models_differ: str | None = Field(description="Without `by`: a model that stands out.")
    reviewers: list[Block] = Field(description="Each one’s work and pace.")
    reviewer_flags: list[Block] = Field(description="Who deserves an audit, each with a `reason`.")
    judge_keys: list[Any] = Field(description="The machine scores that can be checked.")
    judge_comparison: Block | None = Field(description="The judge’s parameters that were used.")
    samples: list[Block] = Field(description="The recorded draws that `sample` may name.")


class GroupReply(Reply):
    title: str
    item_ids: list[UUID]


class DisputeSearch(InRound, Paging):
    criterion: str | None = Field(None, description="A key. Null is any choice or score.")
    settled: bool = Field(False, description="Also those that have their settled answers.")


class CriterionKey(Body):
    key: str = Field(description="A criterion of the queue’s rubric.")


class FinalValue(FullAnswer, CriterionKey):
    pass


@router.get(QUEUE + "/export", openapi_extra={"responses": {200: _FILE}})
def export_queue(me: Me, queue: Queue, query: Query[ExportChoices]) -> StreamingHttpResponse:
    """Streams the reviewed items that pass the filters."""
    choices = query.model_dump(exclude=set(ItemFilters.model_fields))
    params = query.as_params(query.item, **choices)
    return export_response(queue, me, params)


@router.get(QUEUE + "/report")
def read_report(me: Me, queue: Queue, query: Query[ReportChoices]) -> QueueReport:
    """Every figure of the Results page."""
    from annotation.results.report.build import build_report  # It loads numpy.

    return QueueReport(**build_report(queue=queue, member=me, options=query.options()))


@router.put(QUEUE + "/report/judge")
def save_judge_comparison(me: Me, queue: Queue, query: Query[ReportChoices]) -> QueueReport:
    """Saves `criterion`, `judge_key`, `threshold` and `mapping` for everyone. None clears them."""
    from annotation.results.report.build import save_judge_comparison

    save_judge_comparison(queue=queue, actor=me, options=query.options())
    return read_report(me, queue, query)


@router.get(QUEUE + "/report/items")
def list_items_behind_figure(me: Me, queue: Queue, query: Query[GroupChoices]) -> GroupReply:
    """The items behind one bar or cell of the report."""
    from annotation.results.report.build import items_in_group

    title, item_ids = items_in_group(
        queue=queue, member=me, options=query.options(), group=query.group
    )
    return GroupReply(title=title, item_ids=item_ids)


@router.post(QUEUE + "/report/second-look")
def take_second_look(me: Me, queue: Queue, query: Query[GroupChoices]) -> RoundReply:
    """Opens a round with the items behind one bar or cell."""
    item_ids = list_items_behind_figure(me, queue, query).item_ids
    round = send_to_new_round(queue=queue, item_ids=item_ids, stem="Second look", actor=me)
    return round_reply(me, round)


@router.get(QUEUE + "/disagreements")
def list_disagreements(me: Me, queue: Queue, query: Query[DisputeSearch]) -> Listing[ItemReply]:
    """Completed items on which reviewers differ."""
    refuse_if_answers_kept(queue, me)
    entries = list(disputes.settleable(queue))
    if query.criterion is not None:
        criterion = criterion_keyed(rubric_of(queue), query.criterion)
        entries = [entry for entry in entries if entry.criterion == criterion]
    items = disputes.disputed_items(queue, unsettled=not query.settled, entries=entries)
    if round := round_if_named(queue, query.round):
        items = items.filter(round=round)
    return query.listing(items, lambda page: item_replies(me, queue, page))


@router.post(ITEM + "/settle")
def settle_item(me: Me, queue: Queue, item_id: UUID, body: FinalValue) -> ItemReply:
    """Records a completed item’s final value for one criterion. The reviews stay as they are."""
    refuse_if_answers_kept(queue, me)
    settling.settle(
        queue=queue,
        item_id=item_id,
        criterion=criterion_keyed(rubric_of(queue), body.key),
        answer=body.as_answer(),
        member=me,
    )
    return read_item(me, queue, item_id)


@router.post(ITEM + "/unsettle")
def unsettle_item(me: Me, queue: Queue, item_id: UUID, body: CriterionKey) -> ItemReply:
    """Takes a final value back, so that the reviewers’ answers count again."""
    refuse_if_answers_kept(queue, me)
    criterion = criterion_keyed(rubric_of(queue), body.key)
    settling.unsettle(queue=queue, item_id=item_id, criterion=criterion, member=me)
    return read_item(me, queue, item_id)
