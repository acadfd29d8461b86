"""Asking several questions at once. Only the calling thread touches the database."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from accounts.base.errors import Conflict, Refusal
from annotation.jobs.models import Job
from annotation.judges.asking import Asker, Endpoint, endpoint_of
from annotation.judges.models import Call, Connection
from annotation.judges.prompts import Messages
from annotation.judges.replies import Reply

TICK_SECONDS = 0.5

_lent: ContextVar[Endpoint | None] = ContextVar("lent", default=None)
# Runs on one connection share its limit on calls at once, if they run in the same process.
_limits: WeakValueDictionary[tuple[Any, ...], threading.Semaphore] = WeakValueDictionary()
_limits_lock = threading.Lock()


class Question(NamedTuple):
    about: Any
    messages: Messages
    schema: dict[str, Any]
    model: str


@contextmanager
def lending(endpoint: Endpoint) -> Iterator[None]:
    """Let jobs in this block use the command line's endpoint.

    Its key is never stored, so no other process can do those jobs.
    """
    token = _lent.set(endpoint)
    try:
        yield
    finally:
        _lent.reset(token)


def connection_id(connection: Connection | None) -> str | None:
    """The value of a job's "connection" argument, which is None while an endpoint is lent.

    Raises `Conflict` if there is neither a connection nor a lent endpoint.
    """
    if _lent.get():
        return None
    if connection is None:
        raise Conflict("This judge has no connection. Choose one for it first.", "connection")
    return str(connection.pk)


def endpoint_for(job: Job) -> Endpoint:
    if job.arguments["connection"] is None:
        if endpoint := _lent.get():
            return endpoint
        raise Conflict("This was started from a terminal, with its key. Run that command again.")
    found = Connection.objects.filter(pk=job.arguments["connection"], workspace=job.workspace_id)
    if connection := found.first():
        return endpoint_of(connection)
    raise Conflict("Its connection has been deleted. Choose another, and start again.")


def ask_all(
    endpoint: Endpoint,
    questions: Iterable[Question],
    *,
    keep: Callable[[Any, Reply], None],
    goes_on: Callable[[], bool],
) -> None:
    """Ask the questions concurrently, and pass each one's `about` and reply to `keep`.

    `goes_on` is called at least twice a second, however slow the server is, so a job can renew its
    lease there. The next question is taken from `questions` only when a call can start.
    """
    replies: SimpleQueue[tuple[Any, Reply | Exception]] = SimpleQueue()
    stopped, limit, waiting = threading.Event(), _limit_of(endpoint), iter(questions)
    asker, under_way = Asker(endpoint), 0
    fault: Exception | None = None

    def ask(question: Question) -> None:
        about, messages, schema, model = question
        reply: Reply | Exception = Reply(Call.Outcome.PENDING)
        while not limit.acquire(timeout=TICK_SECONDS):
            if stopped.is_set():
                return replies.put((about, reply))
        try:
            reply = asker.ask(messages, schema, model=model, is_stopped=stopped.is_set)
        except Exception as error:
            reply = error
        limit.release()
        return replies.put((about, reply))

    try:
        while True:
            if not stopped.is_set() and (fault or not goes_on()):
                stopped.set()
            has_room = under_way < endpoint.concurrency and not stopped.is_set()
            if has_room and (question := next(waiting, None)):
                threading.Thread(target=ask, args=[question], daemon=True).start()
                under_way += 1
                continue
            if not under_way:
                break
            try:
                about, reply = replies.get(timeout=TICK_SECONDS)
            except Empty:
                continue
            under_way -= 1
            if isinstance(reply, Exception):
                fault = fault or reply
            elif reply.outcome != Call.Outcome.PENDING:
                try:
                    keep(about, reply)
                except Refusal as refusal:
                    fault = fault or refusal
    finally:
        stopped.set()  # After an error here, the calls that are still under way end too.
    if fault:
        raise fault


def ask_one(endpoint: Endpoint, question: Question, *, goes_on: Callable[[], bool]) -> Reply:
    """It waits its turn among the connection's other calls."""
    replies = [Reply(Call.Outcome.PENDING)]
    ask_all(endpoint, [question], keep=lambda _, reply: replies.append(reply), goes_on=goes_on)
    return replies[-1]


def _limit_of(endpoint: Endpoint) -> threading.Semaphore:
    name = endpoint.base_url, endpoint.model, endpoint.concurrency
    with _limits_lock:
        return _limits.setdefault(name, threading.Semaphore(endpoint.concurrency))
