"""From a queue into a dataset. LangSmith's routes manage the datasets themselves."""

from typing import Any
from uuid import UUID

from django.db import transaction
from pydantic import Field

from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.api.core.identity import wire_id
from annotation.api.native.jobs import JobReply, job_reply
from annotation.api.native.lookups import member_named, one_of
from annotation.api.native.path_rows import Me
from annotation.api.native.router import ITEM, QUEUE, NativeRouter
from annotation.api.native.schemas import MOST_AT_ONCE, Body, MemberName, Reply
from annotation.api.native.selections import ItemSelection
from annotation.feedback.types.combining import Method
from annotation.queues.models import Queue
from annotation.queues.votes.consensus import Combination
from annotation.results.examples.corrections import add_correction, example_of, uncorrected
from annotation.results.examples.jobs import start_adding_to_dataset
from annotation.results.examples.recipes import Expected, recipe_asked_for, recipe_of
from datasets_app.datasets import ensure_dataset, find_dataset
from datasets_app.models import Dataset

router = NativeRouter(tags=["Results"])


class ToDataset(Body):
    dataset: str | None = Field(
        None, description="A name or an id. A new name makes one; null is the queue’s default."
    )

    def existing(self, queue: Queue) -> Dataset | None:
        if self.dataset is None:
            return self.destination(queue)
        return find_dataset(queue.workspace, self.dataset)

    def destination(self, queue: Queue) -> Dataset:
        if self.dataset is not None:
            return ensure_dataset(workspace=queue.workspace, name=self.dataset)
        if queue.default_dataset is None:
            raise Invalid("dataset: Name one, since this queue has no default.", "dataset")
        return queue.default_dataset


class ItemsToDataset(ItemSelection, ToDataset):
    expected: Expected | None = Field(
        None,
        description="The trace’s own output, its example’s, or reviewers’ answers. Left out, this "
        "and the next four are as the dataset was built; for a new one, `own` and `consensus`.",
    )
    criteria: list[str] = Field([], description="The keys whose answers make the expected output.")
    method: Method | None = Field(None, description="Where reviewers differ.")
    weights: dict[str, float] = Field(
        {}, max_length=MOST_AT_ONCE, description="For `weighted`, by id or email. Others weigh 1."
    )
    trusted: MemberName | None = Field(None, description="For `reviewer`: whose answers to use.")
    replace_edited: bool = Field(False, description="Also overwrite examples that were edited.")
    leave_out_unclear: bool = Field(
        False, description="Keep out items with a split vote or no closing answer."
    )
    dry_run: bool = Field(False, description="Only say what it would do to an existing dataset.")


class CorrectedExample(ToDataset):
    inputs: dict[str, Any] = Field(
        default_factory=dict, description="Left out, they stay as they are."
    )
    outputs: dict[str, Any] | None = Field(None, description="Left out, they stay as they are.")


class CorrectionReply(Reply):
    dataset_id: UUID
    example_id: UUID
    is_new: bool = Field(description="False if the dataset had this example already.")


@router.post(QUEUE + "/items/to-dataset")
def add_items_to_dataset(me: Me, queue: Queue, body: ItemsToDataset) -> JobReply:
    """Makes or updates an example for each item. The job’s warnings say what was left out."""
    how, dataset = _combination(me, body), body.existing(queue)
    # Whatever is wrong is refused before a dataset is made.
    body.items(queue, me)
    expected = body.expected and body.expected.value
    before = recipe_of(dataset, queue) if dataset else None
    if body.criteria and (expected or (before and before.expected)) != Expected.CRITERIA:
        raise Invalid("criteria: It applies only when expected is criteria.", "criteria")
    recipe_asked_for(queue, before, expected, body.criteria, how)
    if body.dry_run and dataset is None:
        raise Invalid("dry_run: There is no such dataset yet, so nothing is at stake.", "dry_run")
    job = start_adding_to_dataset(
        queue=queue,
        dataset=body.destination(queue),
        member=me,
        selection=body.params(),
        expected=expected,
        criteria=body.criteria,
        how=how,
        replace_edited=body.replace_edited,
        leave_out_unclear=body.leave_out_unclear,
        dry_run=body.dry_run,
    )
    return job_reply(job)


def _combination(me: Member, body: ItemsToDataset) -> Combination | None:
    for field, applies, condition in [
        ("weights", body.method == Method.WEIGHTED, "method is weighted"),
        ("trusted", body.method == Method.REVIEWER, "method is reviewer"),
    ]:
        if getattr(body, field) and not applies:
            raise Invalid(f"{field}: It applies only when {condition}.", field)
    weights = {str(member_named(me, who, "weights").id): w for who, w in body.weights.items()}
    trusted = str(member_named(me, body.trusted, "trusted").id) if body.trusted else None
    return Combination(body.method.value, weights, trusted) if body.method else None


@router.post(ITEM + "/to-dataset")
def add_corrected_item(
    me: Me, queue: Queue, item_id: UUID, body: CorrectedExample
) -> CorrectionReply:
    """One item, with its input or output corrected. The trace never changes."""
    item = one_of(queue.items.live(), item_id, "item")
    with transaction.atomic():
        dataset = body.destination(queue)
        start = example_of(item, dataset) or uncorrected(item)
        content = {"inputs": start.inputs, "outputs": start.outputs} | body.sent("dataset")
        is_new = add_correction(item=item, dataset=dataset, actor=me, **content)
        example = example_of(item, dataset)
    assert example is not None
    return CorrectionReply(dataset_id=wire_id(dataset), example_id=wire_id(example), is_new=is_new)
