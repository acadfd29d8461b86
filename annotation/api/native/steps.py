"""An item's Steps tab, which is the only way into a blind pair's traces."""

from typing import Annotated
from uuid import UUID

from ninja import Path, Query, Schema
from pydantic import Field

from accounts.base.errors import Invalid
from annotation.api.native.answers import chosen_side
from annotation.api.native.router import ITEM, NativeRouter
from annotation.api.native.schemas import Reply
from annotation.review.evidence import evidence_for
from annotation.review.visit import Visit
from annotation.traces.display.content import blind_to, exchange_of
from annotation.traces.display.subjects import payload_of, run_at
from annotation.traces.display.tree import Node, tree_of
from annotation.traces.display.wording import kind_of, name_of
from annotation.traces.masked import mask_on
from annotation.traces.models import Run, Status
from annotation.transcript.exchange import entries_text

router = NativeRouter(tags=["Reviewing"])

_LAST_INDEX = 10**9


class TraceChoice(Schema):
    side: str | None = Field(None, description="On a pair: the `token` of one side.")
    turn: int | None = Field(None, ge=0, le=_LAST_INDEX, description="In a thread: from 0.")


class StepReply(Reply):
    """On a blind side only tools keep their names, and there is no id or model."""

    index: int = Field(description="From 0, in order of arrival.")
    depth: int = Field(description="The root’s is 0.")
    name: str
    kind: str = Field(description="In words, such as “Model call”.")
    status: str = Field(description=", ".join(Status.values))
    latency: float | None = Field(description="In seconds.")
    total_tokens: int | None
    run_id: str | None
    model: str | None


class StepTree(Reply):
    steps: list[StepReply] = Field(description="Each is followed by the steps within it.")


class StepContent(Reply):
    input_text: str
    output_text: str
    error: str


@router.get(ITEM + "/steps")
def list_steps(visit: Visit, item_id: UUID, choice: Query[TraceChoice]) -> StepTree:
    """The runs of the item’s trace, of a pair’s side, or of a thread’s turn."""
    first, is_blind = _run(visit, item_id, choice, 0)
    return StepTree(
        steps=[_step(node, is_blind) for node in tree_of(first.trace_id, mask_on(first))]
    )


@router.get(ITEM + "/steps/{index}")
def read_step(
    visit: Visit,
    item_id: UUID,
    index: Annotated[int, Path(ge=0, le=_LAST_INDEX)],
    choice: Query[TraceChoice],
) -> StepContent:
    """What one step was sent and what it gave back."""
    run, is_blind = _run(visit, item_id, choice, index)
    exchange, error = exchange_of(run, blind=is_blind), payload_of(run).error
    return StepContent(
        input_text=entries_text(exchange.sent),
        output_text=entries_text(exchange.received),
        error=blind_to(run).masked(error) if is_blind else error,
    )


def _run(visit: Visit, item_id: UUID, choice: TraceChoice, index: int) -> tuple[Run, bool]:
    """The run, and whether it is shown blind."""
    evidence = evidence_for(visit, item_id)
    if choice.turn is not None and not evidence.item.thread_ref:
        raise Invalid("turn: Only a thread has turns.", "turn")
    side = chosen_side(evidence.sides, choice.side)
    return run_at(evidence.display(side), trace=choice.turn or 0, run=index), evidence.is_blind


def _step(node: Node, is_blind: bool) -> StepReply:
    step = node.step
    return StepReply.of(
        step,
        index=node.position,
        depth=node.depth,
        name=name_of(step.name, step.run_type, blind=is_blind),
        kind=kind_of(step.run_type),
        run_id=None if is_blind else step.public_id,
        model=None if is_blind else step.model_name or None,
    )
