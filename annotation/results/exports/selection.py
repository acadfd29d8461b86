from dataclasses import dataclass
from typing import cast

from django.db.models import QuerySet

from accounts.models import Member
from annotation.queues.models import Item, ItemQuerySet, Queue


@dataclass(frozen=True)
class Export:
    """What to export, and for whom."""

    queue: Queue
    # Decides what is held back. None is the command line, which sees all.
    member: Member | None
    # None is the whole queue.
    items: QuerySet[Item] | None = None
    unreviewed: bool = False
    expected_output: bool = False
    # JSON Lines: each review's earlier versions too.
    history: bool = False
    # Preferences: the criterion that decides (else the first), and messages rather than text.
    key: str = ""
    messages: bool = False
    # Each item's round, and when it was added, last reviewed and completed.
    dates: bool = False
    # Machines' scores, of every version.
    scores: bool = False

    @property
    def selected(self) -> ItemQuerySet:
        items = self.queue.items.live() if self.items is None else cast(ItemQuerySet, self.items)
        return items if self.unreviewed else items.filter(review_count__gt=0)

    @property
    def holds_back(self) -> bool:
        """Whether any selected item has answers that the member may not see yet."""
        return self.selected.answers_held_back_from(self.member).exists()
