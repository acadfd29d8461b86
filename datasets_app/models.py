from typing import ClassVar

from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounts.base.fields import ExactJSON, Line, Text
from accounts.base.models import PublicRow, Row
from accounts.base.text import shortened, storable
from accounts.models import Member, Workspace

# How the `source_key` of an example that came through a queue begins.
FROM_REVIEW = "reviewed:"


class DatasetManager(models.Manager["Dataset"]):
    def get_queryset(self) -> models.QuerySet["Dataset"]:
        return super().get_queryset().filter(deleted_at=None)


class Dataset(PublicRow):
    workspace = models.ForeignKey(Workspace, models.CASCADE, db_index=False)
    name = Line()
    description = Text(blank=True)
    metadata = ExactJSON(default=dict, blank=True)
    # What a client sent that has no column here, to be handed back to it.
    extra = ExactJSON(default=dict, blank=True)
    # How its expected outputs were last made from review. See `results/examples/recipes.py`.
    recipe = ExactJSON(null=True, editable=False)
    example_count = models.BigIntegerField(default=0, editable=False)
    updated_at = models.DateTimeField(default=timezone.now, editable=False)
    # Set while a job deletes its examples. The row goes last.
    deleted_at = models.DateTimeField(null=True, editable=False)

    objects: ClassVar[DatasetManager] = DatasetManager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["workspace", "public_id"], name="dataset_id"),
            models.UniqueConstraint(fields=["workspace", "name"], name="dataset_name"),
        ]

    def __str__(self) -> str:
        return self.name


class ExampleContent(models.Model):
    inputs = ExactJSON(null=True, blank=True)
    outputs = ExactJSON(null=True, blank=True)
    metadata = ExactJSON(default=dict, blank=True)
    updated_at = models.DateTimeField(default=timezone.now, editable=False)
    updated_by = models.ForeignKey(
        Member, models.PROTECT, null=True, blank=True, related_name="+", db_index=False
    )

    class Meta:
        abstract = True


class ExampleQuerySet(models.QuerySet["Example"]):
    def live(self) -> "ExampleQuerySet":
        return self.filter(deleted_at=None)

    def of_live_datasets(self) -> "ExampleQuerySet":
        """For finding examples by id. A deleted dataset's are stored until its job reaches them."""
        return self.filter(dataset__deleted_at=None)


class Example(PublicRow, ExampleContent):
    workspace = models.ForeignKey(Workspace, models.CASCADE, db_index=False)
    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="examples", db_index=False)
    # The id that a file gave it, if any.
    record_id = Line(blank=True)
    # What the example was made from, such as a file's record or a reviewed target. Adding the same
    # source again finds the example by this.
    source_key = Line(null=True, blank=True)
    input_hash = models.CharField(max_length=32)
    source_trace_ref = Line(blank=True)
    source_run_ref = Line(blank=True)
    source_thread_ref = Line(blank=True)
    source_item_id = models.UUIDField(null=True, blank=True)
    # True if someone wrote or changed the content on purpose. Adding from a queue again then leaves
    # the content alone.
    is_edited = models.BooleanField(default=False)
    # Kept after deletion, for experiments that answered it and for reads as of an earlier time.
    deleted_at = models.DateTimeField(null=True, blank=True)

    objects = ExampleQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["workspace", "public_id"], name="example_id"),
            models.UniqueConstraint(
                fields=["dataset", "source_key"],
                condition=Q(deleted_at=None),
                name="example_source",
            ),
        ]
        indexes = [
            models.Index(fields=["dataset", "id"], name="example_order"),
            models.Index(fields=["dataset", "input_hash"], name="example_input"),
            models.Index(fields=["dataset", "record_id"], name="example_record"),
        ]

    def __str__(self) -> str:
        """The first text of its input."""
        value = self.inputs
        while value and isinstance(value, dict | list):
            if isinstance(value, list):
                value = value[0]
            else:
                value = value.get("content") or next(iter(value.values()))
        return shortened(storable(str(value or "No input")[:200]), 80)


class ExampleVersion(Row, ExampleContent):
    """What an example held from `updated_at` until it was replaced, at `created_at`."""

    example = models.ForeignKey(Example, models.CASCADE, related_name="earlier_versions")


class ExampleAttachment(Row):
    example = models.ForeignKey(Example, models.CASCADE, related_name="attachments", db_index=False)
    name = Line()
    content_type = Line()
    data = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["example", "name"], name="example_attachment_name")
        ]


class Comparison(PublicRow):
    """Experiments that a program compared. Its scores name it in `comparison_ref`."""

    workspace = models.ForeignKey(Workspace, models.CASCADE, db_index=False)
    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="comparisons")
    name = Line(blank=True)
    description = Text(blank=True)
    experiment_refs = ExactJSON(default=list)
    extra = ExactJSON(default=dict, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["workspace", "public_id"], name="comparison_id")
        ]
