"""The one function that reads a conversation: a run's own, with what it lacks from its steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from annotation.traces.conversation.outline import ACTIONS, Row, failure_within, sources
from annotation.traces.conversation.own import (
    holds_question,
    is_kept_in,
    may_lack_question,
    own_payloads,
    says_nothing,
)
from annotation.traces.conversation.steps import Steps
from annotation.traces.conversation.tools import mark_failed_tools
from annotation.traces.formats.values import as_dict, present
from annotation.traces.models import Payload, Run, Status
from annotation.traces.run_types import MODEL_CALL, RETRIEVAL, TOOL_CALL
from annotation.transcript.blinding import Blind
from annotation.transcript.content import read_tool_result
from annotation.transcript.documents import read_documents
from annotation.transcript.exchange import Entry, Exchange, Field, messages_among, read_exchange
from annotation.transcript.history import History, calls_a_tool, is_question, pieces_of
from annotation.transcript.parts import ASSISTANT, INSTRUCTING_ROLES, Message, ToolCall
from annotation.transcript.values import decoded

# Stands in for a payload when no single run holds the whole input or output. The caller must then
# build the payload from the exchange's entries.
ASSEMBLED = object()


@dataclass(slots=True)
class Conversation:
    exchange: Exchange
    # The same conversation as payloads: the run's own if they are complete, else a step's, or
    # ASSEMBLED.
    inputs: Any
    outputs: Any
    # The run's own error, or the error of the step whose failure ended the run.
    error: str = ""
    # Steps that the allowance left no room for. They belong before the answer.
    unread: list[Row] = field(default_factory=list)
    # Whether the steps would add to what the exchange says.
    has_steps_between: bool = False


def read_conversation(
    run: Run,
    *,
    history: History | None = None,
    blind: Blind | None = None,
    allowance: float = float("inf"),
    steps: Steps | None = None,
) -> Conversation:
    """A root stands for its trace. A run that has both a question and an answer takes no query.

    A `history` holds a thread's earlier turns, which are then left out. The `allowance` is how
    many characters of steps to read. The run must have its trace and payload loaded.
    """
    payload, steps = getattr(run, "payload", None) or Payload(), steps or Steps(run)
    history = history or History()
    history.begin_turn()
    reader = StepReader(steps, history, blind)
    stored = payload.inputs, payload.outputs
    has_steps = run.trace.run_count > 1 and (
        steps.is_whole_trace or run.run_type not in (MODEL_CALL, TOOL_CALL)
    )
    inputs, outputs = own_payloads(*stored, payload.metadata)
    if has_steps and (inputs is not stored[0] or inputs is None):
        calls = [step for step in sources(steps.rows) if step["run_type"] == MODEL_CALL]
        inputs, outputs = own_payloads(*stored, payload.metadata, model_calls=len(calls))
        if calls and inputs is not stored[0] and is_kept_in(payload.metadata_json):
            inputs = _with_tools(inputs, steps.payloads.of(calls[0]).inputs)
    whole = Conversation(Exchange([], []), inputs, outputs, payload.error)
    asks, answers = holds_question(inputs), not says_nothing(outputs)
    if has_steps and not (asks and answers and not steps.is_fragment):
        has_failed = run.status == Status.ERROR
        if not answers and not has_failed and (failure := failure_within(steps.rows)):
            has_failed = run.status == Status.SUCCESS and run.is_root
            whole.error = steps.payloads.of(failure).error if has_failed else ""
        if told := sources(steps.rows):
            _borrow(whole, reader, told, allowance, is_own=inputs is stored[0], failed=has_failed)
            return whole
    whole.exchange = exchange_in(run.run_type, inputs, outputs, history=history, blind=blind)
    if has_steps:
        whole.has_steps_between = asks and answers and not _calls_a_tool(whole.exchange)
        if inputs is not stored[0] and reader.mark(whole.exchange.sent):
            whole.inputs = ASSEMBLED
    return whole


def _borrow(
    whole: Conversation,
    reader: "StepReader",
    told: list[Row],
    allowance: float,
    *,
    is_own: bool,
    failed: bool,
) -> None:
    """Fills in the question, the answer or both. A run that failed gave no answer."""
    steps, run = reader.steps, reader.steps.run
    if steps.is_fragment:
        whole.inputs = whole.outputs = None
    asks, answers = holds_question(whole.inputs), not says_nothing(whole.outputs)
    has_calls = told[0]["run_type"] == MODEL_CALL
    alone = exchange_in(run.run_type, whole.inputs, whole.outputs, blind=reader.blind)
    is_chat = bool(messages_among(alone.sent))
    takes_answer = not answers and not failed
    if (asks and not (has_calls and is_chat and is_own)) or (answers and not has_calls):
        own = whole.exchange = reader.own(whole.inputs, whole.outputs)
        whole.has_steps_between = not _calls_a_tool(own)
        if not is_own and reader.mark(own.sent):
            whole.inputs = ASSEMBLED
        if takes_answer and has_calls and run.status == Status.SUCCESS:
            own.received = reader.exchange(told[-1]).received
            whole.outputs = steps.payloads.of(told[-1]).outputs
        return
    steps.payloads.expect(told)
    if asks and _is_repeated(alone, reader.exchange(told[0])):
        # The model call has the question in its place, after the turns that an agent remembers.
        sent: list[Entry] = [entry for entry in alone.sent if isinstance(entry, Field)]
    elif not asks and (not alone.sent or _has_instructions(reader.exchange(told[0]))):
        sent = []
    else:
        sent = reader.own(whole.inputs, None).sent
    found, whole.unread, is_marked = reader.read(told, allowance, has_answer=not failed)
    if whole.unread and takes_answer:
        found.received = reader.exchange(told[-1]).received
    whole.exchange = Exchange(sent + found.sent, alone.received if answers else found.received)
    last, is_tool = steps.payloads.of(told[-1]), told[-1]["run_type"] == TOOL_CALL
    if takes_answer:
        whole.outputs = ASSEMBLED if is_tool else last.outputs
    if not asks:
        is_alone = len(told) == 1 and not sent and not failed
        says_all = is_alone or _say_the_same(whole.exchange.sent, reader.exchange(told[-1]).sent)
        whole.inputs = last.inputs if says_all and not is_marked and not is_tool else ASSEMBLED


class StepReader:
    def __init__(self, steps: Steps, history: History, blind: Blind | None) -> None:
        self.steps, self.history, self.blind = steps, history, blind

    def own(self, inputs: Any, outputs: Any) -> Exchange:
        run_type = self.steps.run.run_type
        return exchange_in(run_type, inputs, outputs, history=self.history, blind=self.blind)

    def exchange(self, step: Row, history: History | None = None) -> Exchange:
        payload = self.steps.payloads.of(step)
        inputs, outputs, name = payload.inputs, payload.outputs, step["name"]
        if step["run_type"] != TOOL_CALL:
            if may_lack_question(payload.inputs_json):
                inputs, outputs = own_payloads(inputs, outputs, payload.metadata)
            said = exchange_in(step["run_type"], inputs, outputs, history=history, blind=self.blind)
            if payload.error and not any(getattr(each, "parts", True) for each in said.received):
                said.received = []  # LangChain gives a call that failed an empty reply.
            return said
        error = payload.error
        result = read_tool_result(error or outputs, call_id="", name=name, failed=bool(error))
        return Exchange([], [Message(ASSISTANT, [ToolCall(name, inputs), result])])

    def mark(self, entries: list[Entry]) -> bool:
        return mark_failed_tools(entries, self.steps.rows, self.steps.payloads)

    def read(
        self, told: Sequence[Row], allowance: float, *, has_answer: bool = True
    ) -> tuple[Exchange, list[Row], bool]:
        """Read steps into one exchange.

        Also returns the steps that the allowance left unread, and whether `mark_failed_tools`
        changed any message.
        """
        whole, unread = Exchange([], []), []
        self.steps.payloads.expect(told)
        has_calls = any(step["run_type"] == MODEL_CALL for step in told)
        for position, step in enumerate(told):
            if has_calls and self.history.has_tool_calls and step["run_type"] in ACTIONS:
                continue  # The model asked for it, so the next model call holds its result.
            whole.sent += whole.received
            whole.received = []
            if allowance < 0:
                unread = list(told[position:])
                break
            payload = self.steps.payloads.of(step)
            allowance -= len(payload.inputs_json or "") + len(payload.outputs_json or "")
            exchange = self.exchange(step, self.history)
            whole.sent += exchange.sent
            whole.received = exchange.received
        if not has_answer:
            whole = Exchange(whole.entries, [])
        end = unread[0]["start_time"] if unread else None
        done = [step for step in self.steps.rows if end is None or step["start_time"] < end]
        return whole, unread, mark_failed_tools(whole.sent, done, self.steps.payloads)


def reader_between(run: Run, history: History, blind: Blind | None) -> StepReader:
    """For what happened between a turn's question and its answer. `history` has earlier turns."""
    history.begin_turn()
    history.has_tool_calls = False  # Those of this turn decide whether tools' runs are shown.
    return StepReader(Steps(run), history, blind)


def exchange_in(run_type: str, inputs: Any, outputs: Any, **options: Any) -> Exchange:
    """`options` are those of `read_exchange`."""
    exchange = read_exchange(inputs, outputs, **options)
    if run_type == RETRIEVAL:
        for entry in exchange.received:
            if isinstance(entry, Field) and read_documents(decoded(entry.value), expected=True):
                entry.name = "documents"
    return exchange


def _with_tools(inputs: Any, request: Any) -> Any:
    """A conversation that an agent kept does not say which tools its model was offered."""
    return present(tools=as_dict(request).get("tools")) | as_dict(inputs)


def _calls_a_tool(exchange: Exchange) -> bool:
    return any(map(calls_a_tool, exchange.entries))


def _has_instructions(call: Exchange) -> bool:
    return any(message.role in INSTRUCTING_ROLES for message in messages_among(call.sent))


def _is_repeated(own: Exchange, call: Exchange) -> bool:
    questions = pieces_of(filter(is_question, messages_among(own.sent)))
    return set(questions) <= set(pieces_of(messages_among(call.sent)))


def _say_the_same(one: list[Entry], other: list[Entry]) -> bool:
    def said(entries: list[Entry]) -> list[Any]:
        fields = [e for e in entries if isinstance(e, Field) and e.side != "tools"]
        return [*fields, *pieces_of(messages_among(entries))]

    return said(one) == said(other)
