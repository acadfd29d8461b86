from annotation.queues.models.items import (
    Item,
    ItemQuerySet,
    ItemStatus,
    Origin,
    Progress,
    Review,
    ReviewState,
    ReviewVersion,
)
from annotation.queues.models.queues import (
    Activity,
    Collaborator,
    Mode,
    Queue,
    QueueKind,
    Round,
    RubricEntry,
)
from annotation.queues.models.samples import Rule, Sample, SampleMember

__all__ = [
    "Activity",
    "Collaborator",
    "Item",
    "ItemQuerySet",
    "ItemStatus",
    "Mode",
    "Origin",
    "Progress",
    "Queue",
    "QueueKind",
    "Review",
    "ReviewState",
    "ReviewVersion",
    "Round",
    "RubricEntry",
    "Rule",
    "Sample",
    "SampleMember",
]
