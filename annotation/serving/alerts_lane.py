"""The task worker's threads for webhooks and the daily mail, which wait for other servers."""

import time

from django.db import connection

from annotation.alerts.courier import Courier
from annotation.alerts.daily_mail import send_daily_mail
from annotation.alerts.sending import prune_logs
from annotation.serving.surviving import surviving

POLL_SECONDS = 1
PRUNE_SECONDS = 60
MAIL_SECONDS = 15 * 60
_WORK = "Sending alerts"


def run_webhooks() -> None:
    courier, prune_at = Courier(), 0.0
    while True:
        courier.news.wait(POLL_SECONDS)
        with surviving(_WORK):
            courier.step()
        if time.monotonic() >= prune_at:
            prune_at = time.monotonic() + PRUNE_SECONDS
            with surviving(_WORK):
                prune_logs()


def run_daily_mail() -> None:
    while True:
        with surviving(_WORK):
            send_daily_mail()
        connection.close()
        time.sleep(MAIL_SECONDS)
