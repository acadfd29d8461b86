"""Functions of earlier releases that only scripts still call. They reach these through moved.py."""

import re
from collections.abc import Iterable, Sequence
from typing import Any
from uuid import UUID

from django.db.models import Q

from accounts.base import exact_json
from accounts.base.bulk import insert_instances
from accounts.models import Member
from annotation.events.delivery import record
from annotation.events.models import Happened
from annotation.feedback.criteria import update_criterion
from annotation.feedback.models import Criterion
from annotation.feedback.types import type_of
from annotation.feedback.types.choice import Choice
from annotation.feedback.types.options import identified
from annotation.files.source import Row
from annotation.intake.importing.trace_exports import survey_export
from annotation.queues.models import Item, Queue, Review
from annotation.queues.policy import policy_of
from annotation.queues.votes.counting import verdict
from annotation.traces.conversation.steps import Steps
from annotation.traces.display.tree import Step, tree_of
from annotation.traces.models import Run
from annotation.transcript.history import split_turn
from annotation.transcript.parts import Message


def required_reviewers(queue: Queue) -> set[UUID]:
    return policy_of(queue).required


def possible_reviewers(queue: Queue) -> set[UUID]:
    return policy_of(queue).possible


def is_shut_out(queue: Queue, member: Member) -> bool:
    return policy_of(queue).shuts_out(member)


def takes_seat(queue: Queue, member: Member) -> bool:
    return policy_of(queue).takes_seat(member)


def reviews_wanted(queue: Queue, item: Item) -> int:
    return policy_of(queue).reviews_wanted(item)


def satisfied(queue: Queue, items: Sequence[Item]) -> list[Item]:
    return policy_of(queue).satisfied(items)


def stuck_reason(queue: Queue) -> str:
    return policy_of(queue).stuck_reason


def offer_to_rules(queue: Queue, items: Sequence[Item]) -> None:
    record(Happened.FEEDBACK_GIVEN, queue.workspace_id, [item.target for item in items])


def insert_reviews(reviews: list[Review]) -> None:
    insert_instances(reviews)


def current_labels(criterion: Criterion, saved: Any) -> list[str]:
    kind, labels = Choice(criterion), saved if isinstance(saved, list) else [saved]
    return list(dict.fromkeys(o.label if (o := kind.find(each)) else each for each in labels))


def saved_as(labels: list[str]) -> Q:
    any_of = "|".join(re.escape(exact_json.dumps(label)) for label in labels)
    return Q(value__in=labels) | Q(score=None, value__regex=rf"[\[,]({any_of})[,\]]")


def passes(criterion: Criterion, value: Any) -> bool | None:
    return verdict(type_of(criterion), value)


def retired_options(criterion: Criterion) -> list[dict[str, Any]]:
    return [each for each in criterion.retired_categories if "renamed_to" not in each]


def successors(before: Criterion, after: Criterion) -> dict[float, float]:
    earlier = Choice(before).options
    now = {
        each.id: each.value
        for each in identified(earlier, after.categories, after.id)
        if each.offered
    }
    return {each.value: now[each.id] for each in earlier if each.offered and each.id in now}


def update_and_follow(criterion: Criterion, changes: dict[str, Any]) -> list[str]:
    return update_criterion(criterion=criterion, **changes)


def postable(label: str) -> str:
    return label.encode(errors="replace").decode()


def check_export(rows: Iterable[Row]) -> int:
    return survey_export(rows)["rows"]


def steps_within(run: Run) -> list[Step]:
    ids = [row["id"] for row in Steps(run).rows if row["id"] != run.id]
    steps = {node.step.id: node.step for node in tree_of(run.trace_id)}
    return [steps[step_id] for step_id in ids]


def without_echo(sent: Sequence[Message], received: Sequence[Message]) -> list[Message]:
    return split_turn(sent, received)[1]
