"""What an API's client said about an item, kept only to be handed back to it."""

from typing import Any

from django.db import transaction

from annotation.queues.models import Item


@transaction.atomic
def update_extra(*, item: Item, values: dict[str, Any]) -> None:
    # Read again under a lock: each adapter has its own keys, and must not undo another's.
    stored = Item.objects.select_for_update().filter(pk=item.pk).values_list("extra", flat=True)
    item.extra = {**(stored.get() or {}), **values}
    item.save(update_fields=["extra"])
