"""Erasing what matches a filter, and the receipts."""

from datetime import datetime
from uuid import UUID

from ninja import Query
from pydantic import Field

from accounts.access import refuse_non_admin
from accounts.models import Member
from annotation.api.native.lookups import one_of, project_if_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Body, Dated, Listing, Paging, ProjectName, Reply
from annotation.erasing.forecast import COUNTED, forecast_erasure
from annotation.erasing.job import receipts_of, start_erasure
from annotation.intake.models import Erasure
from annotation.jobs.running import proceed
from annotation.search.matching import Matching

router = NativeRouter(tags=["Erasing"])

ERASURES = "/api/v1/erasures"
_COUNTS = f"By kind: {', '.join(COUNTED)}."


class WhatToErase(Body):
    project: ProjectName | None = Field(None, description="Null is every project.")
    filter: str = Field("", description="In the filter language.")
    everything: bool = Field(False, description="Must be true if there is no filter.")


class NewErasure(WhatToErase):
    reference: str = Field("", description="Kept on the receipt, such as a ticket’s number.")
    mark: str | None = Field(None, description="A dry run’s. Refused if the matches have changed.")


class ErasureForecast(Reply):
    counts: dict[str, int] = Field(description=_COUNTS)
    warnings: list[str]
    mark: str


class ErasureReply(Dated):
    """A receipt. Its `id` is also that of its job."""

    project_name: str = Field(description="Empty for every project.")
    reference: str
    erased_by_id: UUID | None = Field(description="Null for the command line.")
    counts: dict[str, int] = Field(description=_COUNTS)
    finished_at: datetime | None = Field(description="Null until all is erased.")


@router.post(ERASURES + "/dry-run")
def forecast_an_erasure(me: Me, body: WhatToErase) -> ErasureForecast:
    """Counts what would be erased, and changes nothing. Admins only."""
    found = forecast_erasure(_matching(me, body), everything=body.everything)
    return ErasureForecast.of(found)


@router.post(ERASURES)
def erase_what_matches(me: Me, body: NewErasure) -> ErasureReply:
    """Erases the traces that match, and every copy of them, for good. Admins only."""
    job = start_erasure(
        _matching(me, body),
        reference=body.reference,
        everything=body.everything,
        mark=body.mark,
    )
    proceed(job)
    return ErasureReply.of(Erasure.objects.get(pk=job.pk))


@router.get(ERASURES)
def list_erasures(me: Me, page: Query[Paging]) -> Listing[ErasureReply]:
    """The receipts, oldest first. Admins only."""
    return page.each(receipts_of(me), ErasureReply.of)


@router.get(ERASURES + "/{erasure_id}")
def read_erasure(me: Me, erasure_id: UUID) -> ErasureReply:
    """Ask until it has a `finished_at`. Admins only."""
    return ErasureReply.of(one_of(receipts_of(me), erasure_id, "erasure"))


def _matching(me: Member, body: WhatToErase) -> Matching:
    member = refuse_non_admin(me)
    project = project_if_named(me.workspace_id, body.project)
    return Matching(
        workspace_id=member.workspace_id,
        member=member,
        project_id=project.id if project else None,
        filter=body.filter,
    )
