"""Opening a round for a second look at some items."""

from collections.abc import Iterable
from uuid import UUID

from accounts.base.bulk import batched
from accounts.models import Member
from annotation.queues.activity import log_activity
from annotation.queues.items import send_items
from annotation.queues.locks import managing
from annotation.queues.models import Activity, Queue, Round
from annotation.queues.rounds import ensure_round, unused_round_name


def send_to_new_round(*, queue: Queue, item_ids: Iterable[UUID], stem: str, actor: Member) -> Round:
    """The round is named `stem` and a number."""
    with managing(queue, actor) as fresh:
        round = ensure_round(queue=fresh, name_or_id=unused_round_name(fresh, stem))
        log_activity(fresh, actor, Activity.Action.ROUNDS, f"opened the round “{round}”")
    for batch in batched(item_ids):
        send_items(
            items=queue.items.live().filter(pk__in=batch), queue=queue, round=round, actor=actor
        )
    round.refresh_from_db()
    return round
