"""Machine scores in an export: every version of every judge."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from accounts.base.among import Among
from annotation.feedback.models import Feedback, Preference, Source
from annotation.feedback.types.pair import turned
from annotation.feedback.versions import UNVERSIONED, versions_in_use
from annotation.queues.models import Item
from annotation.results.exports.labelled import LabelledItem
from annotation.results.exports.selection import Export
from annotation.traces.targets import Target


class Scorer(NamedTuple):
    judge: str
    key: str
    version: str
    #: For a score of one of a pair's traces.
    side: str = ""


class Scores:
    def __init__(self, export: Export) -> None:
        self._export, workspace_id = export, export.queue.workspace_id
        self._in_use = versions_in_use(workspace_id)
        self._machines = Feedback.objects.filter(workspace=workspace_id, source=Source.MACHINE)

    def scorers(self) -> list[Scorer]:
        """All that the selected items have, for the columns of a table."""
        found: set[Scorer] = set()
        for side, rows in self._of_selected():
            named = rows.values_list("author_name", "key", "judge_version").distinct()
            found |= {Scorer(judge, key, v or UNVERSIONED, side) for judge, key, v in named}
        return sorted(found)

    def _of_selected(self) -> list[tuple[str, QuerySet[Feedback]]]:
        items, alone = self._export.selected.order_by(), self._machines.filter(side="")
        first = Q(trace_ref__in=items.exclude(trace_ref="").values("trace_ref"))
        if self._export.queue.is_pairwise:
            second = Q(trace_ref__in=items.values("second_trace_ref"))
            return [
                ("", self._machines.filter(first).exclude(side="")),
                (Preference.FIRST.value, alone.filter(first, run_ref="")),
                (Preference.SECOND.value, alone.filter(second, run_ref="")),
            ]
        on_traces = alone.filter(first, run_ref__in=items.values("run_ref"))
        return [
            ("", on_traces),
            ("", alone.filter(trace_ref="", run_ref="", thread_ref__in=items.values("thread_ref"))),
        ]

    def of(self, batch: Sequence[LabelledItem]) -> dict[str, dict[Scorer, dict[str, Any]]]:
        """Each scorer's latest score, by item id. An item whose scores are hidden has none."""
        shown = [item for item in batch if not (item.hidden.hints or item.hidden.names)]
        traces = {ref for i in shown for ref in (i.target.trace_ref, i.target.second_trace_ref)}
        threads = {item.target.thread_ref for item in shown}
        by_target = defaultdict(list)
        for about in (
            Among("trace_ref", traces - {""}),
            Q(Among("thread_ref", threads - {""}), trace_ref="", run_ref=""),
        ):
            for row in self._machines.filter(about).order_by("updated_at", "id"):
                by_target[row.target].append(row)
        voted_on = {row.item_id for rows in by_target.values() for row in rows if row.side}
        voted = Item.objects.filter(Among("id", filter(None, voted_on)))
        pairs: dict[object, str] = {item.id: item.target.key for item in voted}
        found: dict[str, dict[Scorer, dict[str, Any]]] = defaultdict(dict)
        for item in shown:
            target, own = item.target, found[item.id]
            if not target.second_trace_ref:
                own.update(self._entry(row) for row in by_target[target] if not row.side)
                continue
            for side, ref in (("first", target.trace_ref), ("second", target.second_trace_ref)):
                for row in by_target[Target.trace(ref)]:
                    if not row.side:
                        own.update([self._entry(row, side)])
                    elif side == Preference.FIRST and pairs.get(row.item_id) == target.key:
                        own.update([self._entry(row, is_turned=row.side != side)])
        return found

    def _entry(
        self, row: Feedback, side: str = "", *, is_turned: bool = False
    ) -> tuple[Scorer, dict[str, Any]]:
        """`is_turned`: the choice was made on an item that holds this pair in the other order."""
        version, value = row.judge_version or UNVERSIONED, row.shown_value
        return Scorer(row.author_name, row.key, version, side), {
            "key": row.key,
            "judge": row.author_name or None,
            "version": row.judge_version,
            "in_use": self._in_use.get((row.key, row.author_name), version) == version,
            "value": turned(value) if is_turned and type(value) is str else value,
            **({"side": side} if side else {}),
            **({"reasoning": row.reasoning} if row.reasoning else {}),
        }
