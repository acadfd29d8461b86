"""What each person did, across queues and by date."""

from datetime import date

from django.http import StreamingHttpResponse
from ninja import Query, Schema
from pydantic import Field

from accounts.models import Member
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Person, Reply
from annotation.results.exports.download import download
from annotation.results.people.flags import Flags
from annotation.results.people.period import Period
from annotation.results.people.report import PeopleReport, Row, people_report
from annotation.results.people.table import people_file

router = NativeRouter(tags=["Results"])

_FOR_ADMINS = "Null unless you are an admin."


class PeopleChoices(Schema):
    start: date | None = Field(None, description="The first day. Null is the first of the month.")
    end: date | None = Field(None, description="The last day, included. Null is today.")
    by_day: bool = Field(False, description="A row for each day.")
    by_queue: bool = Field(False, description="A row for each queue.")

    def report(self, me: Member) -> PeopleReport:
        period = Period.between(self.start, self.end)
        return people_report(member=me, period=period, by_day=self.by_day, by_queue=self.by_queue)


class PeopleQuery(PeopleChoices):
    flags: bool = Field(True, description="False is quicker, since flags read whole queues.")


class GoldAccuracy(Reply):
    n: int = Field(description="Graded reviews.")
    value: float | None = Field(description="The share that were right. Null for fewer than 5.")
    interval: tuple[float, float] | None = Field(description="Wilson’s, at 95%.")


class PersonFlag(Reply):
    queue_id: str
    reason: str


class PersonWork(Reply):
    reviewer: Person
    day: date | None
    queue_id: str | None
    queue_name: str | None
    reviews: int = Field(description="First submissions, with hidden checks and without practice.")
    checks: int | None = Field(description=f"Of the reviews. {_FOR_ADMINS}")
    imported: int = Field(description="Of the reviews, those that a file gave with their date.")
    excluded: int | None = Field(description=f"Of the reviews. {_FOR_ADMINS}")
    withdrawn: int = Field(description="Of the reviews, those withdrawn or awaiting changes now.")
    practice: int
    revisions: int = Field(description="Later submissions of a review.")
    active_seconds: int
    estimated_seconds: int = Field(description="The part of `active_seconds` that no page timed.")
    cant_judge: int
    cant_judge_seconds: int = Field(description="Not part of `active_seconds`.")
    accepted: int
    corrected: int
    sent_back: int
    check_accuracy: GoldAccuracy | None = Field(
        description="Unless you are an admin: over all days before today, ten checks at a time."
    )
    practice_accuracy: GoldAccuracy
    flags: list[PersonFlag] | None = Field(description="Null with `flags=false`.")


class PeopleReply(Reply):
    start: date
    end: date
    time_zone: str = Field(description="Where the days begin and end.")
    rows: list[PersonWork]


@router.get("/api/v1/people-report")
def read_people_report(me: Me, query: Query[PeopleQuery]) -> PeopleReply:
    """Everyone’s work for an admin, and your own otherwise."""
    report = query.report(me)
    flags = Flags(me, report.period) if query.flags else None
    rows = [_row(row, flags) for row in report.rows]
    return PeopleReply.of(report.period, time_zone=report.time_zone, rows=rows)


@router.get(
    "/api/v1/people-report/export",
    openapi_extra={"responses": {200: {"content": {"text/csv": {}}}}},
)
def export_people_report(me: Me, query: Query[PeopleChoices]) -> StreamingHttpResponse:
    """The same rows as CSV."""
    report = query.report(me)
    return download(people_file(report, Flags(me, report.period)))


def _row(row: Row, flags: Flags | None) -> PersonWork:
    seconds = ("active_seconds", "estimated_seconds", "cant_judge_seconds")
    return PersonWork.of(
        row.work,
        **{name: round(getattr(row.work, name)) for name in seconds},
        reviewer=row.person,
        day=row.day,
        queue_id=row.queue and row.queue.public_id,
        queue_name=row.queue and row.queue.name,
        checks=row.checks,
        excluded=row.excluded,
        check_accuracy=row.check_accuracy,
        practice_accuracy=row.practice_accuracy,
        flags=flags
        and [PersonFlag(queue_id=f.queue.public_id, reason=f.reason) for f in flags.of(row)],
    )
