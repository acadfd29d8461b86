"""Projects' settings and quality. LangSmith's session routes create and delete them."""

from datetime import date
from typing import Literal

from ninja import Query, Schema
from pydantic import Field

from accounts.asking import explained_by
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Body, Dated, Listing, Paging, Reply
from annotation.intake.prune import consequences_of_retention
from annotation.results.wording import Block
from annotation.traces import projects
from annotation.traces.models import Project
from annotation.traces.projects import LONGEST_RETENTION_DAYS

router = NativeRouter(tags=["Projects"])

PROJECTS = "/api/v1/projects"
PROJECT = PROJECTS + "/{project_id}"


class ProjectSettings(Body):
    name: str = ""
    description: str = ""
    retention_days: int | None = Field(
        None,
        ge=1,
        le=LONGEST_RETENTION_DAYS,
        description="`tracejury prune` deletes older traces. Null keeps them for good.",
    )
    prune_queued: bool = Field(False, description="Also delete traces that a queue holds.")


class ProjectSettingsReply(Dated):
    name: str
    description: str
    retention_days: int | None
    prune_queued: bool


class ProjectSearch(Paging):
    name: str | None = Field(None, description="The whole name.")


class RejectionReply(Dated):
    run_id: str
    name: str
    reason: str
    excerpt: str = Field(description="The start of what was sent.")


class QualityChoices(Schema):
    series: str = Field("", description="An id from `all_series`. Empty is the first.")
    criterion: str = Field("", description="A key from `criteria`. Empty is the first.")
    judge: str = Field("", description="One of `judges`. Otherwise it is the first.")
    until: date | None = Field(None, description="A day in the last period. Null is the latest.")


class QualityReply(Reply):
    summary: str = Field(description="How quality stands, in words.")
    project: dict[str, str]
    every: Literal["day", "week"]
    series: Block | None = Field(description="The samples behind the rates. Null if none is drawn.")
    all_series: list[Block]
    criterion: dict[str, str] | None
    criteria: list[dict[str, str]] = Field(description="Those that have a pass rate.")
    judge: str | None
    judges: list[str]
    held_back_items: int = Field(description="Left out, as in the queue’s report.")
    trend: Block | None = Field(description="Whether people’s rate has moved, over all periods.")
    periods: list[Block] = Field(
        description="Oldest first: `traces`, `errors`, `round`, people’s `pass_rate`, "
        "`judge_pass_rate` and `corrected_pass_rate`."
    )
    earlier: date | None = Field(description="The `until` that gives the periods before these.")
    later: date | None = Field(description="The `until` that gives the periods after these.")


@router.get(PROJECTS)
def list_projects(me: Me, query: Query[ProjectSearch]) -> Listing[ProjectSettingsReply]:
    """Oldest first, with experiments."""
    found = Project.objects.filter(workspace=me.workspace_id)
    if query.name is not None:
        found = found.filter(name=query.name)
    return query.each(found, ProjectSettingsReply.of)


@router.get(PROJECT)
def read_project(project: Project) -> ProjectSettingsReply:
    """Its name and retention. LangSmith’s session has its statistics."""
    return ProjectSettingsReply.of(project)


def _of_updating(project: Project, body: ProjectSettings) -> list[str]:
    given = vars(project) | body.sent()
    return consequences_of_retention(project, given["retention_days"], given["prune_queued"])


@router.patch(PROJECT)
@explained_by(_of_updating)
def update_project(project: Project, body: ProjectSettings) -> ProjectSettingsReply:
    """Changes only the fields that are sent."""
    return ProjectSettingsReply.of(projects.update_project(project=project, **body.sent()))


@router.get(PROJECT + "/quality")
def read_quality(me: Me, project: Project, choices: Query[QualityChoices]) -> QualityReply:
    """Pass rates, volume and errors by day or week, as on the project’s page."""
    from annotation.results.report.over_time import QualityOptions, quality_over_time

    options = QualityOptions(**dict(choices))
    return QualityReply(**quality_over_time(project=project, member=me, options=options))


@router.get(PROJECT + "/rejections")
def list_rejections(project: Project, page: Query[Paging]) -> Listing[RejectionReply]:
    """The latest runs and scores that could not be stored, and why. Newest first."""
    rejected = project.rejected_runs.all()
    return page.each(rejected, lambda row: RejectionReply.of(row, run_id=row.run_ref), ["-id"])
