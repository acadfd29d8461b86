"""Criteria, with every field that the pages offer."""

from ninja import Query
from pydantic import Field

from accounts.asking import explained_by
from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.api.native.definitions import (
    CriterionChange,
    CriterionReply,
    NewCriterion,
    criterion_reply,
)
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Listing, Paging
from annotation.feedback import criteria
from annotation.feedback.models import Criterion
from annotation.queues.rubric.consequences import (
    consequences_of_changing_criterion,
    consequences_of_deleting_criterion,
)
from annotation.queues.rubric.entries import change_criterion

router = NativeRouter(tags=["Criteria"])

CRITERIA = "/api/v1/criteria"
CRITERION = CRITERIA + "/{criterion_id}"


class CriterionSearch(Paging):
    key: str | None = Field(None, description="The whole key.")


@router.post(CRITERIA)
def create_criterion(me: Me, body: NewCriterion) -> CriterionReply:
    """Creates a shared criterion, or returns an identical one that exists.

    A private criterion is defined in a queue’s rubric instead.
    """
    return criterion_reply(criteria.create_criterion(workspace=me.workspace, **body.definition()))


@router.get(CRITERIA)
def list_criteria(me: Me, query: Query[CriterionSearch]) -> Listing[CriterionReply]:
    """The shared criteria that have not been deleted."""
    shared = Criterion.objects.shared().filter(workspace=me.workspace_id)
    return query.each(
        shared if query.key is None else shared.filter(key=query.key), criterion_reply
    )


@router.get(CRITERION)
def read_criterion(criterion: Criterion) -> CriterionReply:
    """Shared or private, deleted or not."""
    return criterion_reply(criterion)


def _of_updating(me: Member, criterion: Criterion, body: CriterionChange) -> list[str]:
    changes = body.definition(criterion)
    return consequences_of_changing_criterion(criterion=criterion, actor=me, **changes)


@router.patch(CRITERION)
@explained_by(_of_updating)
def update_criterion(me: Me, criterion: Criterion, body: CriterionChange) -> CriterionReply:
    """Shared or private. Changes only the fields that are sent; submitted answers stay."""
    changes = body.definition(criterion)
    return criterion_reply(change_criterion(criterion=criterion, actor=me, **changes))


@router.delete(CRITERION)
@explained_by(lambda criterion: consequences_of_deleting_criterion(_shared(criterion)))
def delete_criterion(criterion: Criterion) -> None:
    """Frees the criterion’s key. Rubrics that use the criterion keep working."""
    if _shared(criterion).deleted_at is None:
        criteria.delete_criterion(criterion=criterion)


def _shared(criterion: Criterion) -> Criterion:
    if criterion.queue_id:
        raise Invalid(f"“{criterion.key}” is private. Take it out of its queue’s rubric instead.")
    return criterion
