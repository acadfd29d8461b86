"""Drawing reviews to audit, recording what was found, and listing that."""

from collections import Counter
from collections.abc import Iterator
from uuid import UUID

from ninja import Query
from pydantic import Field

from accounts.base.text import storable
from annotation.api.native.answers import GivenAnswer, criterion_keyed
from annotation.api.native.item_replies import ItemReply, item_replies
from annotation.api.native.lookups import member_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import (
    Body,
    Dated,
    InRound,
    Listing,
    MemberName,
    Paging,
    Person,
    Reply,
)
from annotation.queues import hiding
from annotation.queues.models import Audit, Queue, Review
from annotation.queues.rounds import round_if_named
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.work.audit_draws import USUAL_PERCENT, Draw
from annotation.queues.work.auditing import audit_review

router = NativeRouter(tags=["Audits"])

AUDITS = QUEUE + "/audits"
_MOST_VERSIONS = 2**31 - 1


class DrawChoices(InRound):
    share: float = Field(USUAL_PERCENT, gt=0, le=100, description="A percentage of the reviews.")
    reviewer: MemberName | None = None
    limit: int = Field(20, ge=0, le=100, description="The most reviews in `next`.")


class ReviewToAudit(Reply):
    review_id: UUID
    version: int = Field(description="Send it back with the audit.")
    reviewer: Person
    item: ItemReply = Field(description="The answers are among its `reviews`.")


class DrawReply(Reply):
    population: int = Field(description="The reviews that it is drawn from.")
    size: int
    audited: int
    left: int = Field(description="Those that you can still audit.")
    for_others: int = Field(description="Unaudited, but your own or held back from you.")
    findings: dict[Audit.Outcome, int] = Field(description="On earlier versions too.")
    next: list[ReviewToAudit] = Field(description="Audit these, and ask again.")


class Finding(Body):
    review_id: UUID
    version: int = Field(ge=0, le=_MOST_VERSIONS, description="The review’s, as you read it.")
    outcome: Audit.Outcome
    comment: str = Field("", description="Required for `sent_back`, and then shown to its author.")
    values: dict[str, GivenAnswer] = Field(
        {},
        description="For `corrected`: settled answers by key. On a pair, first, second or equal.",
    )
    replaces: UUID | None = Field(None, description="The audit that this one changes.")


class AuditReply(Dated):
    item_id: UUID
    review_id: UUID
    version: int
    is_current: bool = Field(description="False once the review has been submitted again.")
    reviewer: Person
    auditor: Person | None
    outcome: Audit.Outcome
    comment: str


class AuditSearch(InRound, Paging):
    reviewer: MemberName | None = None
    auditor: MemberName | None = None
    outcome: Audit.Outcome | None = Field(None, description="Only audits that found this.")
    item: UUID | None = Field(None, description="Only audits of this item’s reviews.")


@router.get(AUDITS + "/draw")
def draw_reviews_to_audit(me: Me, queue: Queue, query: Query[DrawChoices]) -> DrawReply:
    """A random share of the reviews. Asking again continues the same draw."""
    hiding.refuse_if_answers_kept(queue, me)
    reviewer = None if query.reviewer is None else member_named(me, query.reviewer, "reviewer")
    draw = Draw(queue, me, query.share, reviewer, round_if_named(queue, query.round))
    found = sum(draw.findings().values(), Counter[str]())
    findings = {outcome: found[outcome] for outcome in Audit.Outcome}
    upcoming = list(_to_audit(draw, draw.left[: query.limit]))
    return DrawReply.of(draw, left=len(draw.left), findings=findings, next=upcoming)


@router.post(AUDITS)
def record_audit(me: Me, queue: Queue, body: Finding) -> AuditReply:
    """409 if the review has changed since `version`, or has an audit that `replaces` omits."""
    rubric = rubric_of(queue)
    values = {str(criterion_keyed(rubric, k).id): v.as_answer() for k, v in body.values.items()}
    audit = audit_review(
        queue=queue,
        review_id=body.review_id,
        version=body.version,
        actor=me,
        outcome=body.outcome.value,
        comment=storable(body.comment),
        values=values,
        replaces=body.replaces,
    )
    return _reply(audit)


@router.get(AUDITS)
def list_audits(me: Me, queue: Queue, query: Query[AuditSearch]) -> Listing[AuditReply]:
    """Oldest first. Audits of answers that are hidden from you are left out."""
    audits = hiding.audits_visible_to(queue, me)
    wanted = {
        "review__reviewer": query.reviewer and member_named(me, query.reviewer, "reviewer"),
        "auditor": query.auditor and member_named(me, query.auditor, "auditor"),
        "review__item__round": round_if_named(queue, query.round),
        "review__item": query.item,
        "outcome": query.outcome,
    }
    audits = audits.filter(**{name: value for name, value in wanted.items() if value})
    return query.each(audits.select_related("review__reviewer__user", "auditor__user"), _reply)


def _to_audit(draw: Draw, review_ids: list[UUID]) -> Iterator[ReviewToAudit]:
    # Read the reviews before their answers. If a review is revised in between, the version is then
    # the older one, and the audit is refused.
    reviews = Review.objects.select_related("item", "reviewer__user").in_bulk(review_ids)
    items = list({review.item_id: review.item for review in reviews.values()}.values())
    replies = {each.id: each for each in item_replies(draw.member, draw.queue, items)}
    for review in map(reviews.__getitem__, review_ids):
        yield ReviewToAudit.of(
            review,
            review_id=review.id,
            version=review.submitted_version,
            item=replies[review.item_id],
        )


def _reply(audit: Audit) -> AuditReply:
    review = audit.review
    return AuditReply.of(
        audit,
        item_id=review.item_id,
        is_current=audit.version == review.submitted_version,
        reviewer=review.reviewer,
    )
