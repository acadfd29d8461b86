"""What a trace's row says, worked out from the narrow rows of its runs."""

from collections.abc import Mapping
from typing import Any

from annotation.traces.store.rows import SUMMARY_COLUMNS, USAGE_COLUMNS, Row

MODEL_CALLS = ("llm", "embedding")
_LARGEST_TOTAL = 2**63 - 1


def root_of(runs: Mapping[str, Row]) -> Row:
    """The root; until it comes, the earliest run whose parent is missing."""

    def rank(run: Row) -> tuple[Any, ...]:
        has_parent = run["parent_ref"] in runs
        length = run["latency"] or 0
        return not run["is_root"], has_parent, run["start_time"], -length, run["public_id"]

    return min(runs.values(), key=rank)


def summary_of(runs: Mapping[str, Row], root: Row) -> Row:
    summary = {column: root[column] for column in SUMMARY_COLUMNS}
    summary.update(root_id=root["id"], has_root=root["is_root"], run_count=len(runs))
    if len(runs) == 1:
        return summary
    calls = {ref: run for ref, run in runs.items() if run["run_type"] in MODEL_CALLS}
    for column in USAGE_COLUMNS:
        # Wrappers repeat their children's totals, even a wrapper that is a model call itself.
        counted = {ref: run for ref, run in calls.items() if run[column] is not None}
        wrappers = {run["parent_ref"] for run in counted.values()}
        if amounts := [run[column] for ref, run in counted.items() if ref not in wrappers]:
            summary[column] = min(sum(amounts), _LARGEST_TOTAL)
    in_order = sorted(runs.values(), key=lambda run: run["start_time"])
    for column in ("input_preview", "thread_ref", "example_ref"):
        summary[column] = root[column] or next(
            (r[column] for r in in_order if r[column]), root[column]
        )
    if not root["output_preview"] and root["end_time"]:
        answered = [run for run in in_order if run["output_preview"] and run["end_time"]]
        last = max(answered, key=lambda run: run["end_time"], default=root)
        summary["output_preview"] = last["output_preview"]
    return summary
