"""From replies to calls, and from calls to machine scores."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from accounts.base import exact_json
from accounts.base.errors import Invalid
from accounts.base.text import shortened, storable
from accounts.models import Workspace
from annotation.feedback.models import Preference
from annotation.feedback.scores import store_scores
from annotation.feedback.types import type_of
from annotation.feedback.types.pair import turned
from annotation.judges.models import Call, JudgeVersion
from annotation.judges.prompts import read_reply
from annotation.judges.replies import Reply
from annotation.queues import hiding
from annotation.queues.models import Item, Queue
from annotation.traces.records import ScoreRecord
from annotation.traces.targets import Kind, Target

Outcome = Call.Outcome


class Verdict(NamedTuple):
    value: Any
    reasoning: str
    orders_differ: bool = False


def orders_of(target: Target) -> tuple[bool, ...]:
    """Each call's `swapped`. Models favour a position, so a pair is asked both ways."""
    return (False, True) if target.kind == Kind.PAIR else (False,)


def target_of(call: Call) -> Target:
    return replace(call.target, second_trace_ref=call.second_trace_ref or "")


def read_call(version: JudgeVersion, reply: Reply, *, swapped: bool) -> dict[str, Any]:
    """The columns of a `Call` that say how it ended. A pair's value is for its stored order."""
    failure = {"outcome": reply.outcome, "value": None, "reasoning": "", "error": reply.error}
    if reply.outcome != Outcome.ANSWERED:
        return failure
    try:
        value, reasoning = read_reply(version, reply.data or {})
    except Invalid as refusal:
        return failure | {"outcome": Outcome.UNREADABLE, "error": storable(refusal.message)}
    draft = type_of(version.judge.criterion).to_draft(turned(value) if swapped else value)
    # A pair's score holds the reasoning of both its calls, and must stay within the limit.
    reasoning = shortened(storable(reasoning), settings.MAX_ANSWER_LENGTH // 3)
    return {"outcome": Outcome.ANSWERED, "value": draft, "reasoning": reasoning, "error": ""}


def verdict_of(version: JudgeVersion, calls: Sequence[Call]) -> Verdict | None:
    """Combine all the calls about one target, in order. None unless each call was answered."""
    if any(call.outcome != Outcome.ANSWERED for call in calls):
        return None
    if len(calls) == 1:
        value = type_of(version.judge.criterion).from_draft(calls[0].value)
        return None if value is None else Verdict(value, calls[0].reasoning)
    one, other = calls
    reasoning = (
        f"With the first trace as A: {one.reasoning}\nWith the second as A: {other.reasoning}"
    )
    if one.value == other.value:
        return Verdict(one.value, reasoning)
    return Verdict(Preference.EQUAL.value, f"The two orders disagreed.\n{reasoning}", True)


@transaction.atomic
def keep_reply(version: JudgeVersion, call: Call, reply: Reply) -> None:
    """Store the reply and its score in one commit.

    If the call was answered meanwhile, the earlier answer stays.
    """
    about = Call.objects.filter(version=version, target_key=call.target_key)
    # The lock covers both of a pair's calls, so whichever ends last sees the other.
    calls = list(about.select_for_update().order_by("swapped"))
    own = next((each for each in calls if each.pk == call.pk), None)
    if own is None or own.outcome == Outcome.ANSWERED:
        return
    columns = read_call(version, reply, swapped=own.swapped)
    columns |= {"was_shortened": call.was_shortened, "updated_at": timezone.now()}
    for name in ("input_tokens", "output_tokens"):
        # An earlier try that failed was paid for too.
        if (tokens := getattr(reply, name)) is not None:
            columns[name] = min((getattr(own, name) or 0) + tokens, 2**31 - 1)
    vars(own).update(columns)
    own.save(update_fields=list(columns))
    if verdict := verdict_of(version, calls):
        workspace = Workspace(id=version.judge.queue.workspace_id)
        store_scores(workspace=workspace, records=_scores(version, target_of(own), verdict))


def _scores(version: JudgeVersion, target: Target, verdict: Verdict) -> list[ScoreRecord]:
    judge = version.judge
    columns = type_of(judge.criterion).columns(verdict.value)
    score = ScoreRecord(
        key=judge.key,
        target=target,
        public_id=_score_id(version, target, ""),
        score=columns.get("score"),
        value=columns.get("value"),
        reasoning="" if _may_quote_private_answers(version) else verdict.reasoning,
        author_name=judge.key,
        judge_version=str(version.number),
    )
    if target.kind != Kind.PAIR:
        return [score]
    # A choice is stored on both traces and names its item, as a person's is.
    items = Item.objects.filter(
        queue=judge.queue_id, trace_ref=target.trace_ref, second_trace_ref=target.second_trace_ref
    )
    sides = {Preference.FIRST: target.trace_ref, Preference.SECOND: target.second_trace_ref}
    return [
        replace(
            score,
            target=Target.trace(ref),
            public_id=_score_id(version, target, side.value),
            side=side,
            score=float(verdict.value in (side, Preference.EQUAL)),
            comparison_ref=str(item_id),
            queue_id=judge.queue_id,
            item_id=item_id,
        )
        for item_id in items.order_by("id").values_list("id", flat=True)[:1]
        for side, ref in sides.items()
    ]


def _may_quote_private_answers(version: JudgeVersion) -> bool:
    """Whether a score must leave out the reasoning, which could quote the prompt's examples.

    Every member can read a score. Admins can still read the reasoning on the call.
    """
    if not version.learned_from:
        return False
    # Read the queue again, since a change of this setting also applies to a run under way.
    return hiding.keeps_answers_from_some(Queue._base_manager.get(pk=version.judge.queue_id))


def _score_id(version: JudgeVersion, target: Target, side: str) -> str:
    return str(UUID(exact_json.digest([str(version.pk), target.key, side])))
