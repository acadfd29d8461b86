"""The trace table's saved views and its export."""

from typing import Any, Literal
from uuid import UUID

from django.http import StreamingHttpResponse
from ninja import Query, Schema
from pydantic import Field

from accounts.asking import explained_by
from accounts.base.errors import Conflict
from annotation.api.native.lookups import find_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Body, Dated, Listing, Paging, ProjectName
from annotation.results.exports.download import traces_response
from annotation.search import saved_views
from annotation.search.controls import COLUMN
from annotation.traces.models import Project, SavedView

router = NativeRouter(tags=["Trace table"])

VIEWS = "/api/v1/views"
VIEW = VIEWS + "/{view_id}"
_FILE: dict[str, Any] = {
    "responses": {200: {"content": {"text/csv": {}, "application/x-ndjson": {}}}}
}
_QUERY = "The table’s address, or what follows its “?”: status=error&column=plan."


class NewView(Body):
    name: str
    query: str = Field("", description=_QUERY)
    replace: bool = Field(False, description="Overwrite a view of that name.")


class ViewChanges(Body):
    name: str = ""
    query: str = Field("", description=_QUERY)


class ViewReply(Dated):
    name: str
    query: str
    created_by_id: UUID | None
    project_deleted: bool = Field(description="It names a project that is gone.")


class FileFormat(Schema):
    format: Literal["csv", "jsonl"] = Field("csv", description="CSV or JSON Lines.")


class TraceExportChoices(FileFormat):
    view: Literal["traces", "runs", "threads"] | None = Field(None, description="The rows.")
    project: ProjectName | None = None
    filter: str = Field("", description="In the filter language.")
    column: list[str] = Field([], description="Metadata keys that get a column.")
    query: str = Field("", description=f"{_QUERY} The other parameters override it.")


@router.get(VIEWS)
def list_saved_views(me: Me, page: Query[Paging]) -> Listing[ViewReply]:
    """Oldest first."""
    return page.each(saved_views.views_of(me), _reply)


@router.post(VIEWS)
def save_view(me: Me, body: NewView) -> ViewReply:
    """Saving the same name and query again returns that view."""
    return _reply(saved_views.save_view(member=me, **body.model_dump()))


@router.get(VIEW)
def read_saved_view(view: SavedView) -> ViewReply:
    """Its name and query."""
    return _reply(view)


@router.patch(VIEW)
def update_saved_view(me: Me, view: SavedView, body: ViewChanges) -> ViewReply:
    """Changes only the fields that are sent."""
    return _reply(saved_views.change_view(view=view, member=me, **body.sent()))


@router.delete(VIEW)
@explained_by(saved_views.consequences_of_deleting_view)
def delete_saved_view(view: SavedView) -> None:
    """For everyone in the workspace."""
    saved_views.delete_view(view=view)


@router.get(VIEW + "/export", openapi_extra=_FILE)
def export_saved_view(me: Me, view: SavedView, query: Query[FileFormat]) -> StreamingHttpResponse:
    """Streams the rows that match it now, with its columns."""
    if saved_views.has_lost_its_project(view):
        raise Conflict(f"The project of “{view}” has been deleted. Change the view’s query.")
    controls = saved_views.checked_controls(saved_views.address_in(view.query), me)
    return traces_response(controls, query.format)


@router.get("/api/v1/trace-export", openapi_extra=_FILE)
def export_trace_table(me: Me, query: Query[TraceExportChoices]) -> StreamingHttpResponse:
    """Streams the traces, runs or threads that match, newest first."""
    address = saved_views.address_in(query.query)
    project = query.project and find_named(me, Project, query.project, "project").public_id
    for name, value in (("view", query.view), ("project", project), ("filter", query.filter)):
        if value:
            address[name] = value
    if query.column:
        address.setlist(COLUMN, query.column)
    return traces_response(saved_views.checked_controls(address, me), query.format)


def _reply(view: SavedView) -> ViewReply:
    return ViewReply.of(view, project_deleted=saved_views.has_lost_its_project(view))
