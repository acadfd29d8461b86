"""Asking a model for JSON. An `Asker` is safe to share between threads, and needs no database."""

import json
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from django.views.decorators.debug import sensitive_variables

from accounts.base.addresses import clean_url
from accounts.base.errors import Invalid, Refusal
from accounts.base.text import storable
from annotation.judges import keys
from annotation.judges.models import Connection
from annotation.judges.replies import Outcome, Reply, complaint_in, excerpt, read_completion
from annotation.judges.trouble import Trouble, seconds_to_wait, trouble_of

if TYPE_CHECKING:
    from accounts.base.outbound import Received

OPENAI_URL = "https://api.openai.com/v1"
# The pause before each retry, if the server names none. Only a 429 is retried this many times.
PAUSES = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
RETRIES = 3
LONGEST_WAIT_SECONDS = 15 * 60
POLL_SECONDS = 0.1

# The ways to ask for JSON, best first. llama-cpp-python's server takes the second way.
REPLY_FORMATS: dict[str, Callable[[dict[str, Any]], dict[str, Any] | None]] = {
    "json_schema": lambda schema: {
        "type": "json_schema",
        "json_schema": {"name": "reply", "strict": True, "schema": schema},
    },
    "json_object_with_schema": lambda schema: {"type": "json_object", "schema": schema},
    "json_object": lambda schema: {"type": "json_object"},
    "text": lambda schema: None,
}
_FORMATS = list(REPLY_FORMATS)


class Unusable(Refusal):
    """No call can succeed until someone changes the connection or its server."""

    status = 409


@dataclass(frozen=True)
class Endpoint:
    base_url: str
    model: str
    key: str = field(default="", repr=False)
    timeout_seconds: float = 120
    concurrency: int = 4
    max_characters: int = 40_000
    reply_format: str = ""


def clean_base_url(url: str) -> str:
    url = clean_url(url, "base_url")
    if "?" in url or "#" in url:
        raise Invalid("The base URL must not have a ? or a # in it.", "base_url")
    parts = urlsplit(url)
    path = parts.path.rstrip("/").removesuffix("/chat/completions")
    return f"{parts.scheme}://{parts.netloc.lower()}{path}"


@sensitive_variables()
def endpoint_of(connection: Connection) -> Endpoint:
    try:
        key = keys.unseal(connection.sealed_key, connection.base_url)
    except keys.Unopened as error:
        raise Unusable(error.message) from None
    return Endpoint(
        connection.base_url,
        connection.model,
        key,
        connection.timeout_seconds,
        connection.concurrency,
        connection.max_characters,
        connection.reply_format,
    )


@sensitive_variables()
def typed_endpoint(base_url: str | None, model: str, key: str, **limits: Any) -> Endpoint:
    """Build an endpoint from the command line's options.

    Options that are sure to fail are refused here, before a judge is made with them.
    """
    from accounts.base.outbound import entry_missing_for

    base_url, key = clean_base_url(base_url or OPENAI_URL), keys.clean_key(key)
    if base_url == OPENAI_URL and not key:
        raise Invalid("Set OPENAI_API_KEY, or name another server with --base-url.")
    if entry := entry_missing_for(base_url):
        raise Invalid(
            f"{entry} is not a public address, so nothing was sent. To allow it, set "
            f"TRACEJURY_OUTBOUND_ALLOW={entry}"
        )
    return Endpoint(base_url, model, key, **limits)


class Asker:
    def __init__(self, endpoint: Endpoint, *, retries: bool = True) -> None:
        self.endpoint = endpoint
        self.reply_format = (
            endpoint.reply_format if endpoint.reply_format in REPLY_FORMATS else _FORMATS[0]
        )
        self._retries = retries
        self._takes_temperature = True
        self._not_before = 0.0
        self._lock = threading.Lock()

    def ask(
        self,
        messages: Sequence[dict[str, Any]],
        schema: dict[str, Any],
        *,
        model: str | None = None,
        is_stopped: Callable[[], bool] = lambda: False,
    ) -> Reply:
        """Ask one question.

        The reply's `data` has the schema's required names, with unchecked values.

        `is_stopped` is called several times a second. Once it returns true, the outcome is PENDING.
        """
        reply = self._ask(messages, schema, model or self.endpoint.model, is_stopped)
        return replace(reply, error=self._safe(reply.error))

    def _ask(
        self,
        messages: Sequence[dict[str, Any]],
        schema: dict[str, Any],
        model: str,
        is_stopped: Callable[[], bool],
    ) -> Reply:
        from accounts.base import outbound

        failures, not_before = 0, 0.0
        while self._wait(not_before, is_stopped):
            reply_format, pause, retries = self.reply_format, None, RETRIES
            request = self._request(messages, schema, model, reply_format)
            try:
                received = self._send(request, is_stopped)
            except outbound.Abandoned:
                break
            except outbound.NotAllowed as error:
                raise Unusable(error.message) from None
            except outbound.TimedOut as error:
                return Reply(Outcome.TIMED_OUT, error=error.message)
            except outbound.Oversized as error:
                return Reply(Outcome.UNREADABLE, error=error.message)
            except outbound.Unreachable as error:
                if not self._retries or failures >= RETRIES:
                    raise Unusable(error.message) from None
                failure = Reply(Outcome.FAILED, error=error.message)
            except outbound.BrokenOff as error:
                failure = Reply(Outcome.UNREADABLE, error=error.message)
            else:
                if received.status < 300:
                    return replace(read_completion(received.body, schema), status=received.status)
                trouble = trouble_of(received.status, received.body)
                if self._adapt(trouble, request, reply_format):
                    continue
                failure = self._failure(trouble, received, model)
                if trouble not in (Trouble.RATE, Trouble.PASSING):
                    return failure
                pause = seconds_to_wait(received.headers)
                if trouble is Trouble.RATE:
                    retries = len(PAUSES)
                    pause = PAUSES[min(failures, retries - 1)] if pause is None else pause
                if pause is not None:
                    self._hold_everyone(pause)
            if not self._retries or failures >= retries:
                return failure
            not_before = monotonic() + (PAUSES[failures] if pause is None else 0)
            failures += 1
        return Reply(Outcome.PENDING)

    def _request(
        self, messages: Sequence[dict[str, Any]], schema: dict[str, Any], model: str, way: str
    ) -> dict[str, Any]:
        # Half of a surrogate pair, which a trace may hold, cannot be encoded.
        sent = [{**each, "content": storable(each["content"])} for each in messages]
        if way != _FORMATS[0]:
            demand = f"Reply with one JSON object of this schema, and no more: {json.dumps(schema)}"
            if sent and sent[0]["role"] == "system":
                sent[0]["content"] += f"\n\n{demand}"
            else:
                sent.insert(0, {"role": "system", "content": demand})
        request: dict[str, Any] = {"model": model, "messages": sent}
        if response_format := REPLY_FORMATS[way](schema):
            request["response_format"] = response_format
        if self._takes_temperature:
            request["temperature"] = 0
        return request

    def _send(self, request: dict[str, Any], is_stopped: Callable[[], bool]) -> "Received":
        from annotation.judges.client import complete

        return complete(
            request,
            base_url=self.endpoint.base_url,
            key=self.endpoint.key,
            seconds=self.endpoint.timeout_seconds,
            is_stopped=is_stopped,
        )

    def _adapt(self, trouble: Trouble, request: dict[str, Any], reply_format: str) -> bool:
        """Stop sending a setting that the server rejects, in all threads.

        Returns True if the request is now worth sending again.
        """
        if trouble is Trouble.TEMPERATURE and "temperature" in request:
            self._takes_temperature = False
            return True
        if trouble is Trouble.FORMAT and reply_format != _FORMATS[-1]:
            with self._lock:
                if self.reply_format == reply_format:
                    self.reply_format = _FORMATS[_FORMATS.index(reply_format) + 1]
            return True
        return False

    def _failure(self, trouble: Trouble, received: "Received", model: str) -> Reply:
        status = f"HTTP {received.status}"
        said = f"{status}: {self._safe(complaint_in(received.body)) or 'no reason given'}"
        # An error about a key often quotes part of the key, so the server's words are left out.
        hopeless = {
            Trouble.KEY: f"The server did not accept the key ({status})."
            if self.endpoint.key
            else f"The server wants a key, and none was given ({status}).",
            Trouble.REDIRECT: f"The server sent a redirect ({status}), which is never followed. "
            "Give the final address as the base URL.",
            Trouble.QUOTA: f"The account has no credit or quota left ({said})",
            Trouble.MODEL: f"The server has no model “{model}”, or the base URL is wrong: "
            f"most end in /v1 ({said})",
        }
        if trouble in hopeless:
            raise Unusable(hopeless[trouble])
        outcome = Outcome.REFUSED if trouble is Trouble.FILTERED else Outcome.FAILED
        return Reply(outcome, error=f"The server answered {said}", status=received.status)

    def _hold_everyone(self, seconds: float) -> None:
        if seconds > LONGEST_WAIT_SECONDS:
            raise Unusable(
                f"The server asks for a wait of {seconds / 60:,.0f} minutes. Try again after that."
            )
        with self._lock:
            self._not_before = max(self._not_before, monotonic() + seconds)

    def _wait(self, not_before: float, is_stopped: Callable[[], bool]) -> bool:
        """Sleep until the next request is allowed.

        Returns False if the call was stopped meanwhile.
        """
        while not is_stopped():
            if (left := max(not_before, self._not_before) - monotonic()) <= 0:
                return True
            sleep(min(left, POLL_SECONDS))
        return False

    def _safe(self, text: str) -> str:
        return excerpt(keys.without_key(text[:20_000], self.endpoint.key))
