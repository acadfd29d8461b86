"""Keeps every webhook's messages moving, each webhook at its own pace.

One thread does all that needs the database. Each request has a thread that only waits, so slow
receivers hold neither a database connection nor a place that another webhook could use.
"""

import logging
import threading
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from uuid import UUID

from django.db import OperationalError
from django.db.models import Exists, OuterRef
from django.utils import timezone

from annotation.alerts import sending
from annotation.alerts.models import Delivery, Webhook
from annotation.alerts.sending import Letter

log = logging.getLogger("tracejury.webhooks")

LONGEST_REST_SECONDS = 60
# Slack takes one message a second.
CHAT_REST_SECONDS = 1


@dataclass
class _Turn:
    webhook: Webhook
    letters: list[Letter]
    sent: list[Letter] = field(default_factory=list)


@dataclass
class _Rest:
    until: datetime
    # How many turns in a row delivered nothing.
    failures: int


class Courier:
    def __init__(self) -> None:
        # Set when a request has ended.
        self.news = threading.Event()
        self._turns: dict[UUID, _Turn] = {}
        self._rests: dict[UUID, _Rest] = {}

    def step(self) -> None:
        """Record the turns that have ended and begin the turns that are due, without waiting."""
        self.news.clear()
        for turn in list(self._turns.values()):
            if len(turn.sent) == len(turn.letters):
                self._end(turn)
        now = timezone.now()
        due = Delivery.objects.filter(webhook=OuterRef("pk"), due_at__lte=now)
        for webhook in Webhook.objects.filter(Exists(due), enabled=True):
            rest = self._rests.get(webhook.id, _Rest(now, 0))
            if webhook.id not in self._turns and rest.until <= now:
                self._begin(webhook, is_failing=bool(rest.failures))

    def _begin(self, webhook: Webhook, *, is_failing: bool) -> None:
        try:
            letters = sending.claim(webhook, is_failing=is_failing)
        except OperationalError:
            raise
        except Exception:
            # One message that cannot be written must not stop the webhooks after this one.
            log.exception("The messages of the webhook %s could not be prepared.", webhook.id)
            return
        if letters:
            turn = self._turns[webhook.id] = _Turn(webhook, letters)
            for letter in letters:
                threading.Thread(target=self._send, args=[turn, letter], daemon=True).start()

    def _send(self, turn: _Turn, letter: Letter) -> None:
        sending.attempt(letter)
        turn.sent.append(letter)
        if len(turn.sent) == len(turn.letters):
            self.news.set()

    def _end(self, turn: _Turn) -> None:
        webhook, now = turn.webhook, timezone.now()
        # If recording fails, the lease runs out and the messages are sent again.
        del self._turns[webhook.id]
        sending.record(webhook, turn.letters)
        failures = 0
        if all(letter.error for letter in turn.letters):
            failures = self._rests.get(webhook.id, _Rest(now, 0)).failures + 1
        seconds = max(
            min(2**failures - 1, LONGEST_REST_SECONDS),
            CHAT_REST_SECONDS * webhook.is_chat,
            *(letter.retry_after for letter in turn.letters if letter.error),
        )
        self._rests[webhook.id] = _Rest(now + timedelta(seconds=seconds), min(failures, 10))
