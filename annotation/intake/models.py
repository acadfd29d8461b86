from django.db import models
from django.utils import timezone

from accounts.base.fields import ExactJSON, Line, Text
from accounts.base.models import Row
from accounts.models import Member, Workspace


class Upload(Row):
    """A file waiting to be imported. It is in the database so that any app server can read it."""

    workspace = models.ForeignKey(Workspace, models.CASCADE, related_name="+")
    uploaded_by = models.ForeignKey(Member, models.PROTECT, related_name="+")
    name = Line()
    size = models.BigIntegerField(default=0)


class UploadChunk(Row):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="chunks", db_index=False)
    number = models.IntegerField()
    data = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["upload", "number"], name="chunk_once")]


class Job(Row):
    """Long work and its progress. Running it again is always safe."""

    class State(models.TextChoices):
        PENDING = "pending"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    UNFINISHED = (State.PENDING, State.RUNNING)

    workspace = models.ForeignKey(Workspace, models.CASCADE, related_name="+")
    started_by = models.ForeignKey(Member, models.PROTECT, null=True, related_name="+")
    kind = Line()
    title = Line()
    arguments = ExactJSON(default=dict)
    upload = models.ForeignKey(Upload, models.SET_NULL, null=True, related_name="jobs")
    state = models.CharField(max_length=16, choices=State, default=State.PENDING, db_index=True)
    attempts = models.IntegerField(default=0)
    stage = Line(blank=True)
    done = models.BigIntegerField(default=0)
    total = models.BigIntegerField(null=True)
    result = ExactJSON(default=dict)
    error = Text(blank=True)
    # Moves while it runs, so a job whose worker died can be told and taken up again.
    updated_at = models.DateTimeField(default=timezone.now)
