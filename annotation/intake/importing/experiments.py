"""Matching a model's answers to the examples of a dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from accounts.base.bulk import batched, save_columns
from accounts.base.text import counted
from annotation.files.records import Record
from annotation.jobs.models import Outcome
from annotation.traces.models import Run, Trace
from datasets_app.matching import find_matches
from datasets_app.models import FROM_REVIEW, Dataset, Example


@dataclass
class Answering:
    dataset: Dataset
    matched: int = 0
    unmatched: int = 0
    # Answers whose id is that of an example with another input, or of several.
    misled: int = 0
    dry_run: bool = False

    @cached_property
    def _ids_from_traces(self) -> dict[str, str]:
        """Public ids by record id, for examples made before they kept their trace's record id."""
        bare = self.dataset.examples.live().filter(
            source_key__startswith=FROM_REVIEW, record_id="", source_run_ref=""
        )
        found: dict[str, str] = {}
        for batch in batched(bare.values_list("source_trace_ref", "public_id")):
            examples = dict(batch)
            traces = Trace.objects.filter(
                workspace=self.dataset.workspace_id, public_id__in=list(examples)
            )
            for ref, record_id in traces.exclude(record_id="").values_list(
                "public_id", "record_id"
            ):
                # A record id that two examples share identifies neither of them.
                found[record_id] = "" if record_id in found else examples[ref]
        return found

    def match(self, records: Sequence[Record]) -> None:
        """Gives each record its example, and the example's input if it came without one."""
        matches = find_matches(
            self.dataset, [(record.id, record.inputs) for record in records], self._ids_from_traces
        )
        for record, (example, id_misleads) in zip(records, matches, strict=True):
            self.misled += id_misleads
            if example is None:
                self.unmatched += 1
                continue
            self.matched += 1
            record.example_ref = example.public_id
            if not record.inputs and isinstance(example.inputs, dict):
                record.inputs = example.inputs

    def link(self, example_by_trace: Mapping[str, str]) -> None:
        """Link stored traces to their examples, if they had none or its dataset was deleted."""
        refs = [ref for ref, example_ref in example_by_trace.items() if example_ref]
        here = Q(workspace=self.dataset.workspace_id)
        own = Example.objects.of_live_datasets().filter(here, public_id=OuterRef("example_ref"))
        unlinked = Trace.objects.filter(here, ~Exists(own), public_id__in=refs)
        traces = list(unlinked.only("public_id", "root"))
        for trace in traces:
            trace.example_ref = example_by_trace[trace.public_id]
        with transaction.atomic():
            save_columns(traces, "example_ref")
            save_columns(
                [Run(id=trace.root_id, example_ref=trace.example_ref) for trace in traces],
                "example_ref",
            )

    def tell(self, outcome: Outcome) -> None:
        matched, were = ("Would match", "would be") if self.dry_run else ("Matched", "were")
        outcome.counts |= {"unmatched": self.unmatched, "misled": self.misled}
        outcome.summary.append(
            f"{matched} {counted(self.matched, 'answer')} to examples of “{self.dataset}”."
        )
        if self.misled:
            outcome.warnings.append(
                f"The dataset has the id of {counted(self.misled, 'answer')} for another input, "
                "so only the input counts for those. To go by ids alone, take no field as the "
                "input (--input '')."
            )
        if self.unmatched:
            known_by = "the input" if self.misled else "the id or the input"
            outcome.warnings.append(
                f"No example has {known_by} of {counted(self.unmatched, 'answer')}. "
                f"They {were} imported without one."
            )
