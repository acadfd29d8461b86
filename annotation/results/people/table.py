"""The People report as a file for a spreadsheet."""

from collections.abc import Iterator
from typing import Any

from annotation.results.exports import ExportFile
from annotation.results.people.flags import Flags
from annotation.results.people.report import PeopleReport, Row
from annotation.results.statistics.estimate import Estimate

_FIGURES = (
    *("Reviews", "Hidden Checks", "Imported", "Excluded", "Withdrawn", "Practice", "Revisions"),
    *("Active Hours", "Active Seconds", "Estimated Seconds", "Cannot Judge"),
    *("Cannot Judge Seconds", "Accepted", "Corrected", "Sent Back"),
    *(
        f"{purpose} {part}"
        for purpose in ("Check", "Practice")
        for part in ("Accuracy", "Accuracy Low", "Accuracy High", "Graded")
    ),
)


def people_file(report: PeopleReport, flags: Flags) -> ExportFile:
    name = f"people-{report.period.start}-to-{report.period.end}"
    return ExportFile.csv(name, _lines(report, flags))


def _lines(report: PeopleReport, flags: Flags) -> Iterator[list[Any]]:
    """Every file has the same columns, so that one formula reads them all."""
    yield ["Name", "Email", "From", "To", "Time Zone", "Queue", "Queue ID", *_FIGURES, "Flags"]
    for row in report.rows:
        yield [
            *(row.person.display_name, row.person.user.email),
            *(str(row.day or report.period.start), str(row.day or report.period.end)),
            report.time_zone,
            *((row.queue.name, row.queue.public_id) if row.queue else (None, None)),
            *_figures(row),
            "\n".join(f"{flag.queue.name}: {flag.reason}" for flag in flags.of(row)),
        ]


def _figures(row: Row) -> list[Any]:
    work = row.work
    return [
        *(work.reviews, row.checks, work.imported, row.excluded, work.withdrawn, work.practice),
        *(work.revisions, row.hours, round(work.active_seconds), round(work.estimated_seconds)),
        *(work.cant_judge, round(work.cant_judge_seconds)),
        *(work.accepted, work.corrected, work.sent_back),
        *_accuracy(row.check_accuracy),
        *_accuracy(row.practice_accuracy),
    ]


def _accuracy(estimate: Estimate | None) -> list[Any]:
    if estimate is None or estimate.value is None or estimate.interval is None:
        return [None, None, None, estimate and estimate.n]
    return [*(round(each, 4) for each in (estimate.value, *estimate.interval)), estimate.n]
