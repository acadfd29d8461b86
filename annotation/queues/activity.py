from typing import Any

from accounts.models import Member
from annotation.queues.models import Activity, Queue


def log_activity(
    queue: Queue, actor: Member | None, action: Activity.Action, summary: str, **details: Any
) -> Activity:
    return Activity.objects.create(
        queue=queue, actor=actor, action=action, summary=summary, details=details
    )
