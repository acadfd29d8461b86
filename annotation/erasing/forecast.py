"""What an erasure would do. The dry run and the erasure itself both start here."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from uuid import UUID

from accounts.access import refuse_non_admin
from accounts.base import exact_json
from accounts.base.among import Among
from accounts.base.consequences import said
from accounts.base.errors import Invalid
from accounts.base.text import counted
from annotation.erasing import leftovers, terms
from annotation.erasing.judging import call_ids
from annotation.erasing.reach import reach_of, scopes_of
from annotation.search.matching import Matching
from annotation.search.parser import parse
from annotation.traces.models import Attachment
from datasets_app.models import Example

# What a receipt counts, in the order in which it is read.
COUNTED = {
    "matched": "Traces that matched",
    "turns": "Other turns of their threads",
    "sides": "Other sides of their pairs",
    "answers": "Experiments’ traces for the same examples",
    "runs": "Runs in all those traces",
    "attachments": "Attachments and media",
    "items": "Items in queues",
    "feedback": "Answers and scores",
    "notes": "Notes",
    "examples": "Examples in datasets",
    "judge_calls": "Judges’ calls",
    "filters": "Stored filters, and texts that repeat them",
    "uploads": "Uploaded files not yet imported",
    "rejected_runs": "Rejected runs",
}
_TRACES = ("matched", "turns", "sides", "answers")


@dataclass(frozen=True)
class Forecast:
    trace_ids: list[UUID]
    media_ids: list[UUID]
    terms: list[str]
    counts: dict[str, int]
    warnings: list[str]
    #: A hash of the ids of the traces and examples that would be erased.
    mark: str

    @property
    def lines(self) -> list[tuple[str, int]]:
        return lines_of(self.counts)


def lines_of(counts: Mapping[str, int]) -> list[tuple[str, int]]:
    return [(label, counts[name]) for name, label in COUNTED.items() if counts.get(name)]


def traces_in(counts: Mapping[str, int]) -> int:
    return sum(counts.get(name, 0) for name in _TRACES)


def is_unfiltered(matching: Matching) -> bool:
    return not (parse(matching.filter) or matching.since or matching.until)


def forecast_erasure(matching: Matching, *, everything: bool = False) -> Forecast:
    """Changes nothing. With no filter, `everything` must say that this is meant."""
    if matching.member:
        refuse_non_admin(matching.member)
    if is_unfiltered(matching) and not everything:
        where = "project" if matching.project_id else "workspace"
        raise Invalid(
            f"With no filter, this would erase every trace of the {where}. Give a filter, or say "
            "so outright with “everything”.",
            "filter",
        )
    workspace_id, reach = matching.workspace_id, reach_of(matching)
    trace_ids = set(reach)
    if not trace_ids:
        return Forecast([], [], [], dict.fromkeys(COUNTED, 0), [], exact_json.digest([]))
    found: dict[str, set[UUID]] = defaultdict(set)
    counts = Counter(reach.values())
    words, held, media = terms.candidates(workspace_id, matching.filter), set[str](), set[str]()
    for scope in scopes_of(workspace_id, trace_ids):
        counts["runs"] += scope.runs.count()
        attached = Attachment.objects.filter(workspace=workspace_id)
        counts["attachments"] += attached.filter(Among("run_ref", scope.run_refs)).count()
        found["items"].update(scope.item_ids)
        found["feedback"].update(scope.feedback_ids)
        found["notes"].update(scope.note_ids)
        found["examples"].update(scope.example_ids)
        found["judge_calls"].update(call_ids(scope))
        held |= terms.held_by(scope.runs, words - held)
        media |= leftovers.media_in(scope)
    telling = terms.held_by_no_other(workspace_id, trace_ids, held)
    media_ids = leftovers.unshared_media(workspace_id, media, trace_ids | found["examples"])
    counts.update({name: len(ids) for name, ids in found.items()})
    counts.update(
        attachments=len(media_ids),
        filters=sum(1 for _ in terms.rewrites(workspace_id, telling)),
        uploads=leftovers.idle_uploads(workspace_id).count(),
        rejected_runs=leftovers.rejected_runs(workspace_id).count(),
    )
    return Forecast(
        sorted(trace_ids),
        media_ids,
        telling,
        {name: counts[name] for name in COUNTED},
        _warnings(workspace_id, counts, found["examples"]),
        exact_json.digest(sorted(map(str, trace_ids | found["examples"]))),
    )


def _warnings(workspace_id: UUID, counts: Counter[str], example_ids: set[UUID]) -> list[str]:
    examples = Example.objects.live().filter(Among("id", example_ids))
    by_dataset = Counter(examples.values_list("dataset__name", flat=True))
    return said(
        *(
            f"The dataset “{name}” loses {counted(number, 'example')}."
            for name, number in sorted(by_dataset.items())
        ),
        counts["filters"]
        and "Words that only these traces hold are taken out of stored filters. A rule or a "
        "watch that loses one is switched off.",
        (counts["uploads"] or counts["rejected_runs"])
        and "A filter cannot search uploaded files or rejected runs, so all of the workspace’s go.",
        leftovers.is_importing(workspace_id)
        and "An import is under way. What it has yet to store is not erased.",
    )
