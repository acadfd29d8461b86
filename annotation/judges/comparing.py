"""The table of a judge's versions, for judges made here and for teams' own.

The figures are the same as on the Results page. The table adds what each version cost, and whether
one version is really better than another.
"""

from dataclasses import dataclass
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import Count, Sum

from accounts.access import refuse_guest
from accounts.base.errors import Invalid, NotFound
from accounts.base.text import counted
from accounts.models import Member
from annotation.feedback.models import Criterion, Source
from annotation.feedback.versions import UNVERSIONED, of_version, versioned_scores
from annotation.judges.calls import NO_VERDICT
from annotation.judges.models import Call, Judge
from annotation.queues.models import Queue
from annotation.queues.votes.loading import Answers
from annotation.results.report.build import check_of
from annotation.results.report.judge_scores import UNNAMED, said_by_judge
from annotation.results.report.judge_versions import version_words
from annotation.results.report.parts import Groups
from annotation.results.statistics.paired import exact_mcnemar
from annotation.results.wording import ONLY_THESE, Block

#: A difference counts as real if chance would give one as large less often than this.
SIGNIFICANT = 0.05
#: The lists of items behind a row's numbers.
BEHIND = {
    "tested": "the items that it was tested on",
    "mistakes": "where it differs from people",
    "wrongly_failed": "people passed these, and it failed them",
    "wrongly_passed": "people failed these, and it passed them",
    "unreadable": "its values cannot be read",
    "fixed": "fixed since {against}",
    "broke": "broken since {against}",
}


@dataclass
class _Tested:
    figures: Block
    #: Positions in `Answers`, by the names in `BEHIND`.
    items: dict[str, set[int]]


class Comparison:
    """`member` is None for the command line. `judge` is needed if several judges give `key`."""

    def __init__(
        self,
        queue: Queue,
        criterion: Criterion,
        key: str,
        member: Member | None,
        judge: str | None = None,
    ) -> None:
        if member:
            refuse_guest(member)
        self.criterion, self.key = criterion, key
        self._answers = Answers(queue, member)
        found = [each for each in self._answers.criteria if each[0].criterion.id == criterion.id]
        if not found or found[0][0].is_text:
            raise Invalid(f"This queue has no answers to “{criterion}” to compare.", "criterion")
        self._check = check_of(self._answers, *found[0], key)
        judges = Judge.objects.filter(queue__workspace=queue.workspace_id, key=key)
        self.ours = judges.order_by("id").last() if judge in (None, key) else None
        self.judge, self.versions, self.in_use = self._versions(key, judge)
        self.scores = self._check.scores.filter(source=Source.MACHINE, author_name=self.judge)
        if not self.ours and self.scores.filter(of_version(UNVERSIONED)).exists():
            self.versions.insert(0, UNVERSIONED)
        self._tests: dict[str, _Tested] = {}

    def _versions(self, key: str, judge: str | None) -> tuple[str, list[str], str]:
        if self.ours:
            numbers = self.ours.versions.values_list("number", flat=True)
            return key, list(map(str, numbers)), str(self.ours.current_version)
        known = versioned_scores().filter(workspace=self._answers.queue.workspace_id, key=key)
        found = list(known if judge is None else known.filter(author_name=judge))
        if not found:
            raise NotFound(f"No scores named “{key}” from this judge name a version.", "key")
        if len(found) > 1:
            names = ", ".join(sorted(f"“{each.author_name}”" for each in found))
            raise Invalid(f"Several judges give “{key}”. Name one of {names}.", "judge")
        return found[0].author_name, found[0].versions, found[0].in_use

    def rows(self, against: str | None = None) -> list[Block]:
        """A JSON-ready row for each version, oldest first.

        Each row's `change` compares its version with `against`, or by default with the latest
        earlier version that has been tested.
        """
        if against is not None:
            self._refuse_unknown(against, "against")
        rows, costs = [], self._costs()
        for version in self.versions:
            tested, other = self._tested(version), self.baseline(version, against)
            figures = {k: v for k, v in tested.figures.items() if "group" not in k}
            del figures["unreadable_values"]
            rows.append(
                figures
                | {"in_use": version == self.in_use}
                | costs.get(version, _NO_COSTS | {"without_verdict": figures["unreadable"]})
                | {name: len(tested.items[name]) for name in ("wrongly_failed", "wrongly_passed")}
                | {"change": None if other is None else self._change(version, other)}
            )
        return rows

    def baseline(self, version: str, against: str | None) -> str | None:
        if against is not None:
            return None if against == version else against
        earlier = self.versions[: self.versions.index(version)]
        return next((each for each in earlier[::-1] if self._tested(each).items["tested"]), None)

    def items_behind(
        self, version: str, behind: str, against: str | None = None
    ) -> tuple[str, list[UUID]]:
        """The title and the items of one number in the table."""
        self._refuse_unknown(version, "version")
        if behind not in BEHIND:
            raise Invalid(f"Ask for one of {', '.join(BEHIND)}.", "behind")
        items, other = self._tested(version).items, self.baseline(version, against)
        if other is not None:
            self._refuse_unknown(other, "against")
            items = items | self._changed(version, other)
        if behind not in items:
            raise NotFound("There is no other version to compare this one with.", "against")
        what = BEHIND[behind].format(against=version_words(other or ""))
        ids = [UUID(self._answers.item_ids[at]) for at in sorted(items[behind])]
        return f"{_opening(version)}: {what}", ids

    def _refuse_unknown(self, version: str, field: str) -> None:
        if version not in self.versions:
            raise NotFound(f"This judge has no version “{version}”.", field)

    def _tested(self, version: str) -> _Tested:
        if version in self._tests:
            return self._tests[version]
        check, groups, name = self._check, Groups(), self.judge or UNNAMED
        said = said_by_judge(self._answers, self.scores.filter(of_version(version))).get(name, {})
        block = check.figures(name, version, said, groups)

        def members(*names: str | None) -> set[int]:
            return {at for each in names if each for at in groups[each].items.tolist()}

        items = {
            "tested": members(*(cell for row in block["confusion_groups"] for cell in row)),
            "mistakes": members(block["group"]),
            "unreadable": members(*(each["group"] for each in block["unreadable_values"])),
        }
        fair = np.flatnonzero(check.tested_on(name, version).answered).tolist()
        for behind, peoples in (("wrongly_failed", 1), ("wrongly_passed", 0)):
            own = (at for at in fair if at in said and check.here.passed[at] == peoples)
            items[behind] = {at for at in own if check.reader.read(said[at]).passed == 1 - peoples}
        self._tests[version] = _Tested(block | {"judge": self.judge}, items)
        return self._tests[version]

    def _changed(self, version: str, other: str) -> dict[str, set[int]]:
        new, old = self._tested(version).items, self._tested(other).items
        both = new["tested"] & old["tested"]
        return {
            "both": both,
            "dropped": old["tested"] - both,
            "fixed": both & old["mistakes"] - new["mistakes"],
            "broke": both & new["mistakes"] - old["mistakes"],
        }

    def _change(self, version: str, other: str) -> Block:
        counts = {name: len(items) for name, items in self._changed(version, other).items()}
        fixed, broke = counts["fixed"], counts["broke"]
        p_value = exact_mcnemar(fixed, broke) if counts["both"] else None
        is_real = p_value is not None and p_value < SIGNIFICANT
        change = {
            "against": other,
            "items": counts["both"],
            "fixed": fixed,
            "broke": broke,
            "not_judged_again": counts["dropped"],
            "p_value": p_value,
            "p_words": None if p_value is None else _p_words(p_value),
            "finding": ("better" if fixed > broke else "worse") if is_real else "unclear",
        }
        # McNemar's test ignores weights. For a weighted sample, the summary therefore says that it
        # describes only these items and not the population.
        is_weighted = counts["both"] and self._tested(version).figures["is_weighted"]
        return change | {"summary": _summary(version, change) + (ONLY_THESE if is_weighted else "")}

    def _costs(self) -> dict[str, Block]:
        """Each version's calls and tokens.

        Some servers do not report tokens, so those may be None.
        """
        if not self.ours:
            return {}
        calls = Call.objects.filter(version__judge=self.ours).exclude(outcome=Call.Outcome.PENDING)
        found = calls.values_list("version__number").annotate(
            calls=Count("*"),
            without_verdict=Count("pk", filter=NO_VERDICT),
            read=Sum("input_tokens"),
            written=Sum("output_tokens"),
            measured=Count("input_tokens"),
        )
        costs: dict[str, Block] = {}
        for number, count, without_verdict, read, written, measured in found:
            costs[str(number)] = {
                "calls": count,
                "without_verdict": without_verdict,
                "input_tokens": read,
                "output_tokens": written,
                "tokens_per_call": round((read + (written or 0)) / measured) if measured else None,
            }
        return costs


_NO_COSTS: dict[str, Any] = dict.fromkeys(
    ["calls", "input_tokens", "output_tokens", "tokens_per_call"]
)


def _opening(version: str) -> str:
    return f"Version {version}" if version else "The judge without a version"


def _p_words(p_value: float) -> str:
    if p_value < 0.001:
        return "p < 0.001"
    # Two places would show 0.046 and 0.054 alike, though only one of them counts as real.
    return f"p = {p_value:.3f}" if p_value < 0.1 else f"p = {p_value:.2f}"


def _summary(version: str, change: Block) -> str:
    new, old = _opening(version), version_words(change["against"])
    if not change["items"]:
        return f"{new} cannot be compared with {old} until both have judged the same test items."
    items = counted(change["items"], "item")
    moves = f"fixed {change['fixed']:,} and broke {change['broke']:,} of {items}"
    chance = change["p_words"]
    if not change["fixed"] + change["broke"]:
        sentence = f"{new} is no better than {old}: it is right on the same ones of {items}."
    elif change["finding"] == "unclear":
        sentence = f"{new} is not clearly better or worse than {old}: it {moves}, "
        sentence += f"which could be chance ({chance})."
    else:
        sentence = f"{new} is really {change['finding']} than {old}: it {moves}, "
        sentence += f"which is unlikely to be chance ({chance})."
    if dropped := change["not_judged_again"]:
        sentence += f" That leaves out {counted(dropped, 'item')} on which it has no verdict."
    return sentence
