"""Each item's model, project, tags, rule and metadata: what results can be broken down by."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from django.db.models import QuerySet

from accounts.base.among import Among, Typical
from accounts.base.bulk import batched
from annotation.queues.models import Item, Origin
from annotation.queues.votes.contestants import named_pairs
from annotation.queues.votes.loading import TARGET_COLUMNS, Answers
from annotation.results.statistics.estimate import MIN_ITEMS
from annotation.search.raw import id_text, raw_rows
from annotation.traces.facets import in_full, keys_in, tags_in, values_in
from annotation.traces.models import Payload, Project, Run, Trace
from annotation.traces.store.blanking import MODEL_KEYS

BUILT_IN = ("model", "project", "tag", "rule")
PREFIX = "metadata."
MOST_GROUPS = 50
MOST_KEYS = 100
_NO_VALUE = frozenset({"", "null", "[]", "{}"})
_DIGEST = re.compile(r"[0-9a-f]{32}")
_AT_ONCE = 5000

Values = frozenset[str]
NONE: Values = frozenset()


class Source(NamedTuple):
    """A trace or a run that an item is about."""

    trace_id: str
    run_id: str
    project_id: str
    facets: str
    model_name: str = ""


class ItemValues:
    """The values of some reviewed items.

    A blind pair that the asker has yet to judge is left out.
    """

    def __init__(self, answers: Answers, items: list[int]) -> None:
        self._answers, self._workspace = answers, Typical(answers.queue.workspace_id)
        #: The projects of each pair's two sides, which outlast its traces.
        self.contestants: dict[int, tuple[str | None, str | None]] = {}
        if answers.queue.is_pairwise:
            self._name_pairs(items)
            items = sorted(self.contestants)
        self.items = items
        self._values: dict[tuple[str, ...], Values] = {}
        self._refs = answers.refs_of(items)

    def of(self, key: str) -> list[Values]:
        """In the order of `items`. A pair has the values of both its sides."""
        if key == "rule":
            return self._rules()
        if self._answers.queue.is_pairwise:
            return [a | b for a, b in zip(self.of_side(key, 0), self.of_side(key, 1), strict=True)]
        return self.of_side(key, 0)

    def of_side(self, key: str, side: int) -> list[Values]:
        if self.contestants and key in ("model", "project"):
            names = [_kept([self.contestants[item][side] or ""]) for item in self.items]
            if key == "project":
                return names
            return [own or name for own, name in zip(self._read(key, side), names, strict=True)]
        return self._read(key, side)

    def keys(self) -> list[str]:
        """The keys worth offering: their values differ between items, and are not just ids."""
        lines: dict[str, Counter[str]] = defaultdict(Counter)
        sources = [each for side in self._sides for own in side for each in own]
        for facets, count in Counter(each.facets for each in sources).items():
            for line in facets.split("\n"):
                key, is_metadata, value = line.partition("\t")
                if is_metadata and value not in _NO_VALUE:
                    lines[key][value] += count
        found = [
            key
            for key in keys_in("".join(f"\n{key}\t" for key in lines))
            if _tells_apart(lines[key], len(sources))
        ]
        found.sort(key=lambda key: (key.count("."), -lines[key].total(), key.casefold()))
        own = [key for key in BUILT_IN if self._varies(key)]
        if "model" in found and self.of("model") == self.of(f"{PREFIX}model"):
            found.remove("model")
        is_taken = (*BUILT_IN, "")
        return own + [
            PREFIX + key if key in is_taken or key.startswith(PREFIX) else key
            for key in found[:MOST_KEYS]
        ]

    def spelt_out(self, values: Iterable[str]) -> dict[str, str]:
        """The full text of values that are stored as digests, such as a whole prompt."""
        runs = []
        for digest in filter(_DIGEST.fullmatch, values):
            sources = (each for side in self._sides for own in side for each in own)
            runs += [next((each.run_id for each in sources if digest in each.facets), "")]
        payloads = Payload.objects.filter(Among("run_id", filter(None, runs)))
        return {
            digest: text
            for payload in payloads.only("tags", "metadata_json")
            for digest, text in in_full(payload.tags, payload.metadata).items()
        }

    def _varies(self, key: str) -> bool:
        if self.contestants and key in ("model", "project"):
            return len({*self.of_side(key, 0), *self.of_side(key, 1)}) > 1
        return len(set(self.of(key))) > 1

    def _read(self, key: str, side: int) -> list[Values]:
        """A thread has the values of all its turns. A run that has none has its trace's."""
        found = []
        for refs, sources in zip(self._refs, self._sides[side] if self.items else (), strict=True):
            values = NONE
            for source in sources:
                own = self._value(source, key)
                values = values | own if values else own
                if values and refs[1]:
                    break
            found.append(values)
        return found

    def _value(self, source: Source, key: str) -> Values:
        """The source's value for the key. It is cached, since most sources are alike."""
        called = self._models.get(source.trace_id, ()) if key == "model" else ()
        about = key, source.project_id, source.facets, source.model_name, *called
        if about not in self._values:
            self._values[about] = self._read_value(source, key)
        return self._values[about]

    def _read_value(self, source: Source, key: str) -> Values:
        if key == "project":
            return _kept([self._projects[source.project_id][0]])
        if key == "tag":
            return frozenset(filter(None, tags_in(source.facets)))
        if key != "model":
            return _kept(values_in(source.facets, key.removeprefix(PREFIX)))
        if source.model_name:
            return frozenset([source.model_name])
        if called := self._models.get(source.trace_id):
            return frozenset(called)
        for name in MODEL_KEYS:
            if named := _kept(values_in(source.facets, name)):
                return named
        project, is_experiment = self._projects[source.project_id]
        return frozenset([project]) if is_experiment else NONE

    @cached_property
    def _sides(self) -> list[list[list[Source]]]:
        """The sources of each item, for each side. A run comes before its trace."""
        refs = self._refs
        wanted = {ref for own in refs for ref in (own[0], *own[3:]) if ref}
        traces = self._traces("public_id", wanted)
        turns = self._traces("thread_ref", {own[2] for own in refs if not own[0]})
        runs: dict[tuple[str, str], list[Source]] = {}
        columns = id_text("trace_id"), id_text("id"), id_text("project_id"), "facets", "model_name"
        for batch in batched({own[1] for own in refs if own[1]}, _AT_ONCE):
            found = Run.objects.filter(Among("public_id", batch), workspace=self._workspace)
            for trace_ref, ref, *row in raw_rows(found, "trace__public_id", "public_id", *columns):
                runs[trace_ref, ref] = [Source(*row)]
        first = [
            runs.get((own[0], own[1]), []) + traces.get(own[0], []) if own[0] else turns[own[2]]
            for own in refs
        ]
        if not self._answers.queue.is_pairwise:
            return [first]
        return [first, [traces.get(own[-1], []) for own in refs]]

    def _traces(self, column: str, refs: set[str]) -> dict[str, list[Source]]:
        found: dict[str, list[Source]] = defaultdict(list)
        columns = id_text("id"), id_text("root_id"), id_text("project_id"), "facets"
        for batch in batched(sorted(refs), _AT_ONCE):
            traces = Trace.objects.filter(Among(column, batch), workspace=self._workspace)
            for row in raw_rows(traces, column, *columns):
                found[row[0]].append(Source(*row[1:]))
        return found

    @cached_property
    def _models(self) -> dict[str, list[str]]:
        """The models that each trace called.

        Embedding models are left out: they write no answer.
        """
        found: dict[str, list[str]] = defaultdict(list)
        ids = {each.trace_id for side in self._sides for own in side for each in own}
        for batch in batched(sorted(ids), _AT_ONCE):
            runs = Run.objects.filter(Among("trace_id", batch)).exclude(model_name="")
            calls = runs.exclude(run_type="embedding")
            for trace_id, name in raw_rows(calls, id_text("trace_id"), "model_name"):
                found[trace_id].append(name)
        return found

    @cached_property
    def _projects(self) -> dict[str, tuple[str, bool]]:
        """Each project's name, and whether it is an experiment."""
        ids = {each.project_id for side in self._sides for own in side for each in own}
        projects: QuerySet[Project] = Project._base_manager.filter(Among("id", ids))
        rows = raw_rows(projects, id_text("id"), "name", "dataset_id")
        return {project_id: (name, dataset is not None) for project_id, name, dataset in rows}

    def _rules(self) -> list[Values]:
        """The rules that added each item's target.

        An item in a later round keeps the first's rule.
        """
        queue, refs = self._answers.queue, [own[:3] for own in self._refs]
        names = dict(raw_rows(queue.rules.all(), id_text("id"), "name"))
        if not names or queue.is_pairwise:
            return [NONE] * len(refs)
        names |= raw_rows(queue.samples.exclude(rule=None), id_text("id"), "rule__name")
        found: dict[tuple[str, ...], Values] = defaultdict(frozenset)
        added = Item.objects.filter(origin__in=(Origin.RULE, Origin.SAMPLE))
        columns = id_text("origin_id"), *TARGET_COLUMNS
        for batch in batched({own[0] for own in refs}, _AT_ONCE):
            # Naming the queue would make the database read all its items. `names` confines them.
            for origin_id, *target in raw_rows(added.filter(Among("trace_ref", batch)), *columns):
                if origin_id in names:
                    found[tuple(target)] |= {names[origin_id]}
        return [found[own] for own in refs]

    def _name_pairs(self, items: list[int]) -> None:
        answers = self._answers
        for batch in batched([answers.item_ids[item] for item in items], _AT_ONCE):
            pairs = named_pairs(answers.queue, answers.member).filter(Among("id", batch))
            rows = raw_rows(pairs, id_text("id"), "first_model", "second_model")
            positions = answers.positions([row[0] for row in rows]).tolist()
            self.contestants |= zip(positions, (row[1:] for row in rows), strict=True)


def _kept(values: list[str]) -> Values:
    return frozenset(values) - _NO_VALUE


def _tells_apart(counts: Counter[str], sources: int) -> bool:
    # Among many values an id may occur twice: on both sides of a pair, or in a second round.
    most_repeats = 2 if len(counts) > MOST_GROUPS else 1
    is_id = len(counts) > MIN_ITEMS and max(counts.values()) <= most_repeats
    return not is_id and (len(counts) > 1 or counts.total() < sources)
