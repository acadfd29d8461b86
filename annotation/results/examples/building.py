"""Many items into a dataset, each with an expected output and its reviewers' answers.

Every member reads a dataset, so only completed items give it answers, whoever builds it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

from django.db.models import QuerySet

from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.feedback.types import type_of
from annotation.jobs.models import Progress, no_progress
from annotation.queues.hiding import keeps_answers_from_some
from annotation.queues.models import Item, ItemStatus, Queue
from annotation.queues.votes.consensus import Combination
from annotation.queues.votes.counting import newest_items
from annotation.results.examples.outcome import Built, Skipped
from annotation.results.examples.recipes import (
    Expected,
    Recipe,
    chosen_criteria,
    recipe_asked_for,
    recipe_of,
    remember,
)
from annotation.results.examples.recorded_reviews import votes_in
from annotation.results.examples.sources import record_from
from annotation.results.exports.dates import time_text
from annotation.results.exports.labelled import Given, LabelledItem, Names, labelled_batches
from annotation.results.exports.marks import messages_of
from annotation.results.exports.selection import Export
from datasets_app.examples import Content, ExampleRecord, add_examples, delete_examples, is_same
from datasets_app.models import Dataset, Example

# The metadata fields that are rewritten when items are added again. Other fields are kept.
_OWN_METADATA = ("queue", "reviews", "criteria", "settled")


def add_items_to_dataset(
    *,
    queue: Queue,
    dataset: Dataset,
    member: Member | None,
    items: QuerySet[Item] | None = None,
    expected: str | None = None,
    criteria: Sequence[str] = (),
    how: Combination | None = None,
    replace_edited: bool = False,
    leave_out_unclear: bool = False,
    dry_run: bool = False,
    most: int | None = None,
    progress: Progress = no_progress,
) -> Built:
    """`items`, or the whole queue. Adding again updates the examples, so it is safe to repeat.

    Left out, `expected`, `criteria` and `how` are as the dataset was built. `how` names reviewers
    by their member ids as text. A dry run stores nothing, and may stop after `most` items.
    """
    if dataset.workspace_id != queue.workspace_id:
        raise Invalid("The dataset is not in the queue’s workspace.", "dataset")
    before = recipe_of(dataset, queue)
    recipe = recipe_asked_for(queue, before, expected, criteria, how)
    built = Built(dataset, dry_run=dry_run, is_private=keeps_answers_from_some(queue))
    if before and recipe.differs_from(before) and dataset.examples.live().exists():
        built.change = before, recipe
    items = queue.items.live() if items is None else items
    rounds = list(queue.rounds.values_list("id", flat=True))
    export = Export(
        queue,
        member,
        newest_items(items, rounds) if len(rounds) > 1 else items,
        unreviewed=True,
        expected_output=recipe.expected == Expected.REFERENCE,
    )
    builder = _Builder(export, built, recipe, replace_edited, leave_out_unclear)
    total, done = items.count(), 0
    for batch in labelled_batches(export):
        if dry_run and most is not None and done >= most:
            built.is_partial = True
            return built
        progress("Adding to the dataset", done, total)
        if len(rounds) > 1:
            _add_earlier(batch, Export(queue, member, items.filter(round__in=rounds)))
        builder.add(batch)
        done += len(batch)
    if export.items is not items:
        built.skipped[Skipped.REPEATED] = max(total - done, 0)
    # Last, so that a job that resumes still warns of a change.
    if not dry_run and (built.added or built.updated or built.unchanged):
        remember(dataset, queue, recipe)
    return built


def _add_earlier(batch: list[LabelledItem], selection: Export) -> None:
    """A criterion that the newest round left unanswered keeps its answer from an earlier one."""
    newest = {item.target.key: item for item in batch}
    if keeps_answers_from_some(selection.queue):
        return
    twins = selection.selected.completed().filter(target_key__in=list(newest))
    twins = twins.exclude(pk__in=[item.id for item in batch])
    for found in labelled_batches(replace(selection, items=twins)):
        for item in found:
            newest[item.target.key].earlier.insert(0, item)


@dataclass
class _Builder:
    export: Export
    built: Built
    recipe: Recipe
    replace_edited: bool
    leave_out_unclear: bool

    def __post_init__(self) -> None:
        self.names = Names(self.export)
        self.expected, self.how = self.recipe.expected, self.recipe.how
        self.chosen = chosen_criteria(self.export.queue, self.expected, self.recipe.criteria)

    def add(self, batch: list[LabelledItem]) -> None:
        made = (self._record(item) for item in batch)
        records, left_out = [], []
        for each in made:
            if isinstance(each, Skipped):
                self.built.skipped[each] += 1
            elif self.leave_out_unclear and (reason := self._unclear(each.outputs, each.metadata)):
                self.built.skipped[reason] += 1
                left_out.append(each.source_key)
            else:
                records.append(each)
        self._edited: set[str | None] = set()
        added = add_examples(
            dataset=self.built.dataset,
            records=records,
            actor=self.export.member,
            revise=self._revise,
            dry_run=self.built.dry_run,
        )
        self.built.added += added.added
        self.built.updated += added.updated
        self.built.unchanged += added.unchanged
        unclear = [
            self._unclear(r.outputs, r.metadata)
            for r in records
            if r.source_key not in self._edited
        ]
        self.built.split += unclear.count(Skipped.SPLIT)
        self.built.no_output += unclear.count(Skipped.NO_OUTPUT)
        if left_out:
            self._take_out(left_out)

    def _unclear(self, outputs: Any, metadata: Any) -> Skipped | None:
        """Why the example has no single clear expected output, or None if it has one."""
        if not outputs:
            return Skipped.NO_OUTPUT if outputs in (None, "", {}, []) else None
        for criterion in self.chosen if isinstance(outputs, dict) else ():
            if type_of(criterion).is_on_places:
                votes = (answers for who, answers in votes_in(metadata) if self.how.weight(who))
                given = (answers.get(criterion.key) for answers in votes)
                if outputs.get(criterion.key) is None and any(given):
                    return Skipped.SPLIT
                continue
            labels = outputs.get(criterion.key) if criterion.categories else None
            if isinstance(labels, list) and (not labels or (labels[1:] and not criterion.multiple)):
                return Skipped.SPLIT
        return None

    def _take_out(self, source_keys: list[str | None]) -> None:
        """Delete these examples if their stored answer is unclear and nobody edited them."""
        dataset = self.built.dataset
        known = dataset.examples.live().filter(source_key__in=source_keys, is_edited=False)
        rows = known.values_list("pk", "outputs", "metadata")
        ids = [pk for pk, outputs, metadata in rows if self._unclear(outputs, metadata)]
        self.built.removed += len(ids)
        if not self.built.dry_run:
            delete_examples(dataset=dataset, examples=known.filter(pk__in=ids))

    def _record(self, item: LabelledItem) -> ExampleRecord | Skipped:
        record = record_from(item.target, UUID(item.id), item.contents)
        if record is None:
            return Skipped.ABSENT
        is_held_back = (self.built.is_private or item.status != ItemStatus.COMPLETED) and bool(
            item.reviews or item.settled or item.answers_held_back
        )
        if self.expected == Expected.REFERENCE:
            if item.expected_output is None:
                return Skipped.NO_REFERENCE
            record.outputs = item.expected_output
        elif self.expected == Expected.CRITERIA:
            if is_held_back:
                return Skipped.HELD_BACK
            # Every example has the same keys, so null stands for a criterion nobody answered.
            record.outputs = {each.key: item.final_value(each, self.how) for each in self.chosen}
            is_marked = any(
                (given := review.answers.get(str(each.id))) and given.marks
                for review in item.reviews
                if self.how.weight(review.reviewer_id)
                for each in self.chosen
            )
            if not is_marked and all(value is None for value in record.outputs.values()):
                return Skipped.UNANSWERED
        self.built.without_answers += is_held_back
        answers = {} if is_held_back else self._answers(item)
        record.metadata = {"queue": self.export.queue.name, **answers}
        return record

    def _answers(self, item: LabelledItem) -> dict[str, Any]:
        if not item.reviews:
            return {}
        reviews = []
        for review in item.reviews:
            person = self.names.person(review.reviewer_id)
            who = {"id": str(person.id), "name": person.display_name, "email": person.user.email}
            at = time_text(review.submitted_at)
            reviews.append({"reviewer": who, "submitted_at": at, **self._raw(review.answers)})
        others = {
            self.names.key(criterion_id): value
            for criterion_id, criterion in self.names.criteria.items()
            if criterion not in self.chosen
            and (value := item.final_value(criterion, self.how)) is not None
        }
        settled = {"settled": self._raw(item.settled)["answers"]} if item.settled else {}
        return {"reviews": reviews, "criteria": others, **settled, **self._messages(item)}

    def _messages(self, item: LabelledItem) -> dict[str, Any]:
        """The messages that marks refer to. They are copied, since the trace may be deleted."""
        answers = [
            answers
            for each in (item, *item.earlier)
            for answers in (each.settled, *(review.answers for review in each.reviews))
        ]
        if all(given.marks is None for each in answers for given in each.values()):
            return {}
        return {"messages": messages_of(item.places(self.export.queue.workspace_id).by_side[""])}

    def _raw(self, answers: dict[str, Given]) -> dict[str, Any]:
        named = sorted((self.names.key(id_), given) for id_, given in answers.items())
        raw = {"answers": {key: given.value for key, given in named}}
        for part in ("assessment", "reasoning"):
            if filled := {key: text for key, given in named if (text := getattr(given, part))}:
                raw[part] = filled
        return raw

    def _revise(self, stored: Example, record: ExampleRecord) -> Content:
        content, metadata = record.content, stored.metadata
        # Answers that are in the example stay when this item has none to show.
        if "reviews" in record.metadata:
            stale = set(_OWN_METADATA) - record.metadata.keys()
            metadata = {k: v for k, v in metadata.items() if k not in stale} | record.metadata
        content["metadata"] = metadata
        same_outputs = is_same(record.outputs, stored.outputs)
        loses_edit = stored.is_edited and not (
            same_outputs and is_same(record.inputs, stored.inputs)
        )
        if stored.is_edited and not self.replace_edited:
            del content["inputs"], content["outputs"]
            self._edited.add(record.source_key)
            self.built.kept_edits += loses_edit
        else:
            self.built.overwritten += loses_edit or not same_outputs
            self.built.lost_edits += loses_edit
            stored.is_edited = False
        return content
