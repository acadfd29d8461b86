"""Abstract bases of the product's tables."""

from typing import Any

from django.db import models
from django.utils import timezone

from accounts.base.fields import Line
from accounts.base.ids import uuid7


class Row(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid7, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        abstract = True


class PublicRow(Row):
    """A row whose id a client may choose. Addresses and APIs use `public_id`."""

    public_id = Line(editable=False)

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.public_id = self.public_id or str(self.id)
        super().save(*args, **kwargs)
