"""The geometry of a project's chart. Its x values are percentages, so that text never scales."""

import math
from datetime import date
from itertools import groupby

from django.urls import reverse

from accounts.base.text import percent
from annotation.results.wording import Block, show

RATES_HEIGHT = 220
VOLUME_HEIGHT = 64
MOST_DATES = 5
# Drawn in this order, so that the corrected rate lies on top.
LINES = {
    "judge_pass_rate": ("judge", "The judge"),
    "pass_rate": ("people", "People"),
    "corrected_pass_rate": ("corrected", "Corrected"),
}
_LEADS_TO = {"judge": "traces_url", "people": "items_url", "corrected": "results_url"}


def quality_chart(quality: Block) -> Block:
    periods = quality["periods"]
    width = 100 / len(periods)
    columns = [
        {**period, **_links(quality, period), "x": (place + 0.5) * width}
        for place, period in enumerate(periods)
    ]
    most = max(each["traces"] for each in periods)
    step = math.ceil(len(periods) / MOST_DATES)
    for place, column in enumerate(columns):
        column |= {"left": _at(place * width), "middle": _at(column["x"])}
        column["bar_left"] = _at((place + 0.2) * width)
        column["bars"] = {name: _bar(column[name], most) for name in ("traces", "errors")}
        column["error_share"] = percent(column["errors"] / (column["traces"] or 1))
        column["shown"] = {
            name: show(column, name) for name in LINES if column.get(f"{name}_n") is not None
        }
        if (place - step // 2) % step == 0:
            column["date"] = f"{date.fromisoformat(column['first_day']):%-d %b}"
    lines = [line for name in LINES if (line := _line(columns, name))["points"]]
    for column in columns:
        column["cells"] = [
            (column["shown"].get(line["name"]), column.get(_LEADS_TO[line["style"]]))
            for line in reversed(lines)
        ]
    moves = quality["trend"]["moves"] if quality["trend"] else []
    began = {each["since"]: each["direction"] for each in moves}
    return {
        "columns": columns,
        "lines": lines,
        "has_judge": any(line["style"] == "judge" for line in lines),
        "moves": [
            {"x": each["left"], "direction": began[each["round"]["name"]]}
            for each in columns
            if each["round"] and each["round"]["name"] in began
        ],
        "ticks": [(_y(share), percent(share)) for share in (0, 0.25, 0.5, 0.75, 1)],
        "bar_width": _at(width * 0.6),
        "most": most,
        "most_text": f"{most:,}" if most < 10_000 else f"{most / 1000:,.0f}k",
        "height": RATES_HEIGHT,
        "volume_height": VOLUME_HEIGHT,
    }


def _at(place: float) -> str:
    return f"{place:.2f}%"


def _y(share: float) -> str:
    return f"{(1 - share) * RATES_HEIGHT:.1f}"


def _bar(count: int, most: int) -> Block:
    """One error among a million traces still shows."""
    height = max(2.0, count / most * VOLUME_HEIGHT) if count else 0
    return {"y": f"{VOLUME_HEIGHT - height:.1f}", "height": f"{height:.1f}"}


def _links(quality: Block, period: Block) -> dict[str, str]:
    # The table reads times on the server's clock, without an offset.
    window = {name: period[name][:16] for name in ("since", "until")}
    traces = reverse("traces", query={"project": quality["project"]["id"], **window})
    links = {"traces_url": traces, "errors_url": f"{traces}&status=error"}
    if round := period["round"]:
        queue, query = [quality["series"]["queue"]["id"]], {"round": round["id"]}
        links["results_url"] = reverse("results", args=queue, query=query)
        links["review_url"] = reverse("review", args=queue, query=query)
        if group := period.get("group"):
            links["items_url"] = reverse("result_items", args=queue, query=query | {"group": group})
    return links


def _line(columns: list[Block], name: str) -> Block:
    """A period without the figure breaks the line, which would otherwise suggest a value."""
    style, label = LINES[name]
    runs = [list(run) for has, run in groupby(columns, lambda c: c[name] is not None) if has]
    half = 100 / len(columns) / 6

    def outline(run: list[Block]) -> str:
        edges = [(each["x"], each[f"{name}_interval"]) for each in run]
        if len(edges) == 1:
            edges = [(edges[0][0] + offset, edges[0][1]) for offset in (-half, half)]
        corners = [(x, high) for x, (_, high) in edges] + [(x, low) for x, (low, _) in edges[::-1]]
        return " ".join(f"{x:.2f},{_y(share)}" for x, share in corners)

    has_band = style == "corrected" or (
        style == "people" and all(each["corrected_pass_rate"] is None for each in columns)
    )
    return {
        "name": name,
        "style": style,
        "label": label,
        "paths": [" ".join(f"{each['x']:.2f},{_y(each[name])}" for each in run) for run in runs],
        "bands": [outline(run) for run in runs] if has_band else [],
        "points": [
            {
                "x": each["middle"],
                "y": _y(each[name]),
                "url": each.get(_LEADS_TO[style]),
                "text": f"{each['name']}. {label}: {each['shown'][name]}",
            }
            for run in runs
            for each in run
        ],
    }
