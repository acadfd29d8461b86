"""One line per request, and no secret in any line."""

import logging
from datetime import timedelta
from typing import Any

from gunicorn.glogging import Logger

from accounts.tokens import hide_secrets

QUIET_PATHS = ("/healthz", "/static/")

requests = logging.getLogger("tracejury.requests")


class RedactingFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return hide_secrets(super().format(record))


class GunicornLogger(Logger):
    """Sends gunicorn's messages through the handlers in settings.LOGGING."""

    def setup(self, cfg: Any) -> None:
        self.cfg = cfg
        self.error_log.propagate = True

    def access(self, resp: Any, req: Any, environ: dict[str, Any], request_time: timedelta) -> None:
        # The query string is left out: it may hold whatever a person searched for.
        path = ascii(environ.get("PATH_INFO", ""))[1:-1]
        status = resp.status_code if resp.status else 500
        level = logging.DEBUG if status < 400 and path.startswith(QUIET_PATHS) else logging.INFO
        milliseconds = request_time.total_seconds() * 1000
        client = environ.get("REMOTE_ADDR") or "-"
        requests.log(
            level, "%s %s %.500s %s %.0f ms", client, req.method, path, status, milliseconds
        )
