"""The rows, their targets, and the results as a Markdown table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from benchmarks.reviewers import Figures

LABEL_STUDIO = "label-studio"
DATABASES = {"sqlite": "SQLite", "postgresql": "PostgreSQL"}


@dataclass(frozen=True)
class Row:
    title: str
    target: str
    # Format strings over the figures: ours, and Label Studio's if it has fewer.
    shown: str
    theirs_shown: str = ""
    # Label Studio 1.23 on two cores and SQLite, for runs that do not measure it.
    reference: Figures = field(default_factory=dict)
    # The figure that is compared with Label Studio's, and how many times better it should be.
    compared: str = ""
    times: float = 0
    # Figures that must be below these.
    limits: Figures = field(default_factory=dict)
    derive: Callable[[Figures], Figures] = lambda figures: {}

    def ratio(self, ours: Figures, theirs: Figures) -> float:
        ratio = theirs[self.compared] / ours[self.compared]
        return 1 / ratio if self.compared == "per_second" else ratio

    def holds(self, ours: Figures, theirs: Figures) -> bool:
        is_within = all(ours[name] < limit for name, limit in self.limits.items())
        return is_within and (not self.compared or self.ratio(ours, theirs) >= self.times)


def _growth(figures: Figures) -> Figures:
    ratios = (figures[f"million_{n}_ms"] / figures[f"thousand_{n}_ms"] for n in ("ahead", "behind"))
    return {"growth": max(ratios)}


def _latency(title: str, reference: float, times: int) -> Row:
    shown, target = "{p50_ms:,.0f} ms", f"{times} times faster"
    return Row(title, target, shown, "", {"p50_ms": reference}, "p50_ms", times)


def _beside(work: str) -> Row:
    return Row(
        f"Submit and get the next item, p95, 8 reviewers, during {work}",
        "under 250 ms, no errors",
        "{p95_ms:,.0f} ms, {errors:.0f} errors",
        limits={"p95_ms": 250, "errors": 1, "locked": 1},
    )


ROWS = {
    "next_10k": _latency("Submit and get the next item, p50, 10,000 items", 164, 6),
    "next_100k": _latency("The same at 100,000", 392, 15),
    "next_1m": Row(
        "The same at 1,000,000, one reviewer 200,000 ahead",
        "within 1.5 times our own at 1,000",
        "{million_ahead_ms:.0f} ms ahead, {million_behind_ms:.0f} ms behind; {growth:.2f} times",
        limits={"growth": 1.5},
        derive=_growth,
    ),
    "paint": _latency("Key press to next item painted, p50", 428, 5),
    "throughput": Row(
        "Reviews per second, 8 reviewers, 2 per item",
        "15 times more, autosaves included, no errors",
        "{per_second:.1f}, {errors:.0f} errors",
        theirs_shown="{per_second:.1f}",
        reference={"per_second": 3.8},
        compared="per_second",
        times=15,
        limits={"errors": 1},
    ),
    "import": Row(
        "Import 100,000 into a queue",
        "1.5 times faster, under 300 MB",
        "{per_second:,.0f} per second, {megabytes:,.0f} MB",
        theirs_shown="{per_second:,.0f} per second",
        reference={"per_second": 3200},
        compared="per_second",
        times=1.5,
        limits={"megabytes": 300},
    ),
    "export": Row(
        "Export 100,000 as JSON Lines",
        "20 times faster, under 200 MB, first byte within 1 s",
        "{seconds:.1f} s, {megabytes:,.0f} MB, first byte {first_byte_seconds:.2f} s",
        theirs_shown="{seconds:.0f} s, {megabytes:,.0f} MB",
        reference={"seconds": 212, "megabytes": 1500},
        compared="seconds",
        times=20,
        limits={"megabytes": 200, "first_byte_seconds": 1},
    ),
    "otlp": Row(
        "OTLP spans stored and queryable, with 5 rules on",
        "2,000 per second",
        "{per_second:,.0f} per second",
        limits={"ms_each": 1000 / 2000},
        derive=lambda figures: {"ms_each": 1000 / figures["per_second"]},
    ),
    "pages": Row(
        "Queue list, queue page, trace table with an indexed filter, at 1,000,000",
        "200 ms each",
        "{list_ms:,.0f}, {queue_ms:,.0f} and {traces_ms:,.0f} ms",
        limits=dict.fromkeys(["list_ms", "queue_ms", "traces_ms"], 200),
    ),
    "results": Row(
        "Results page at 100,000 reviews", "2 s", "{p50_ms:,.0f} ms", limits={"p50_ms": 2000}
    ),
    "first_start": Row(
        "First start to first page",
        "10 times faster",
        "{seconds:.1f} s",
        reference={"seconds": 46},
        compared="seconds",
        times=10,
    ),
    "size": Row(
        "Installed size",
        "under 250 MB",
        "{megabytes:,.0f} MB",
        reference={"megabytes": 802},
        limits={"megabytes": 250},
    ),
    "script": Row(
        "Script on the review page",
        "under 100 KB; static files compressed and cached by hash",
        "{sent_kb:,.0f} KB sent, {unpacked_kb:,.0f} KB unpacked",
        theirs_shown="{sent_kb:,.0f} KB sent",
        reference={"sent_kb": 6100},
        limits={"sent_kb": 100, "plain_files": 1},
    ),
    "during_import": _beside("a large import"),
    "during_ingest": _beside("heavy ingest"),
}


def as_markdown(results: dict[str, Any]) -> str:
    measured, is_full_size = results["figures"], results["scale"] == 1
    lines = [["Measure", "Label Studio", *DATABASES.values(), "Target"], ["---"] * 5]
    for name, row in ROWS.items():
        theirs = measured.get(LABEL_STUDIO, {}).get(name, {})
        mark = ""
        if row.reference and (not theirs or "failure" in theirs):
            theirs, mark = row.reference, " †"
        cells = [
            _cell(row, measured.get(database, {}).get(name), theirs, is_full_size)
            for database in DATABASES
        ]
        their_cell = (row.theirs_shown or row.shown).format(**theirs) + mark if theirs else ""
        lines.append([row.title, their_cell, *cells, row.target])
    parts = ["\n".join(f"| {' | '.join(cells)} |" for cells in lines)]
    if "†" in parts[0]:
        parts.append(
            "† Not measured in this run: a reference figure for Label Studio 1.23 on two cores."
        )
    if not is_full_size:
        parts.append(f"All sizes were scaled by {results['scale']:g}, so no target is judged.")
    return "\n\n".join([*parts, results["machine"]])


def _cell(row: Row, figures: Figures | None, theirs: Figures, is_judged: bool) -> str:
    if figures is None:
        return "not run"
    if "failure" in figures:
        return "**failed**"
    figures = figures | row.derive(figures)
    text = row.shown.format(**figures)
    if is_judged and row.compared:
        text += f" ({row.ratio(figures, theirs):.1f}×)"
    return f"{text} **missed**" if is_judged and not row.holds(figures, theirs) else text
