"""An example's history. LangSmith's routes read and change the example itself."""

from datetime import datetime
from typing import Any
from uuid import UUID

from ninja import Query
from pydantic import Field

from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import find_public
from annotation.api.native.lookups import one_of
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Listing, Paging, Person, Reply
from datasets_app.examples import content_of, update_example
from datasets_app.models import Example, ExampleVersion

router = NativeRouter(tags=["Examples’ history"])

VERSIONS = "/api/v1/examples/{example_id}/versions"


class EarlierVersion(Reply):
    id: UUID
    inputs: Any
    outputs: Any
    metadata: Any
    updated_at: datetime = Field(description="When it was written.")
    updated_by: Person | None
    replaced_at: datetime


@router.get(VERSIONS)
def list_example_versions(
    request: ApiRequest, example_id: UUID, page: Query[Paging]
) -> Listing[EarlierVersion]:
    """Newest first."""
    versions = find_public(request, Example.objects.of_live_datasets(), example_id).earlier_versions
    return page.each(versions.select_related("updated_by__user"), _reply, order=["-id"])


@router.post(VERSIONS + "/{version_id}/restore")
def restore_example_version(request: ApiRequest, example_id: UUID, version_id: UUID) -> None:
    """The content that it replaces joins the history."""
    example = find_public(request, Example.objects.live(), example_id)
    version = one_of(example.earlier_versions.all(), version_id, "version")
    update_example(example=example, actor=request.auth, **content_of(version))


def _reply(version: ExampleVersion) -> EarlierVersion:
    return EarlierVersion.of(version, replaced_at=version.created_at)
