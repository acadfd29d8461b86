"""Finding the rows that a request names, in the key's workspace.

A view asks for one by its type, as in `rule: Rule`, and its route takes the ids that the finder of
that type takes. A finder asks for the row above its own in the same way.
"""

from collections.abc import Callable, Mapping
from functools import cache
from inspect import Parameter, signature
from typing import Annotated, Any
from uuid import UUID

from django.db.models import Q

from accounts.keys import keys_managed_by
from accounts.models import ApiKey, Member
from annotation.alerts.models import Webhook
from annotation.alerts.webhooks import webhook_for
from annotation.api.core.auth import ApiRequest
from annotation.api.core.identity import find_public
from annotation.api.core.lookups import find_member, find_queue, queues_of
from annotation.api.native.lookups import one_of
from annotation.feedback.models import Criterion
from annotation.jobs.models import Job
from annotation.judges.connections import connection_for
from annotation.judges.models import Connection, Judge
from annotation.judges.stopping import live_judges
from annotation.queues.hiding import refuse_if_answers_kept
from annotation.queues.models import Queue, Round, Rule, Sample
from annotation.review.visit import Visit
from annotation.search.saved_views import views_of
from annotation.traces.models import Project, SavedView

Function = Callable[..., Any]
Me = Annotated[Member, "whom the key stands for"]


def _me(request: ApiRequest) -> Member:
    return request.auth


def _visit(me: Me, queue: Queue) -> Visit:
    return Visit(queue, me, None)


def _round(queue: Queue, round_id: UUID) -> Round:
    return one_of(queue.rounds.all(), round_id, "round")


def _rule(queue: Queue, rule_id: UUID) -> Rule:
    return one_of(queue.rules.all(), rule_id, "rule")


def _sample(queue: Queue, sample_id: UUID) -> Sample:
    return one_of(queue.samples.all(), sample_id, "sample")


def _criterion(request: ApiRequest, criterion_id: UUID) -> Criterion:
    reachable = Q(queue_id=None) | Q(queue_id__in=queues_of(request))
    return find_public(request, Criterion.objects.filter(reachable), criterion_id)


def _project(request: ApiRequest, project_id: UUID) -> Project:
    return find_public(request, Project.objects.all(), project_id)


def find_judge(me: Me, judge_id: UUID) -> Judge:
    judges = live_judges().filter(queue__workspace=me.workspace_id)
    judge = one_of(judges.select_related("queue", "criterion", "connection"), judge_id, "judge")
    refuse_if_answers_kept(judge.queue, me)
    return judge


def _connection(me: Me, connection_id: UUID) -> Connection:
    return connection_for(me, connection_id)


def _webhook(me: Me, webhook_id: UUID) -> Webhook:
    return webhook_for(me, webhook_id)


def _saved_view(me: Me, view_id: UUID) -> SavedView:
    return one_of(views_of(me), view_id, "view")


def _job(me: Me, job_id: UUID) -> Job:
    return one_of(Job.objects.filter(workspace=me.workspace_id), job_id, "job")


def _key(me: Me, key_id: UUID) -> ApiKey:
    return one_of(keys_managed_by(me), key_id, "key")


FINDERS: dict[object, Function] = {
    Me: _me,
    Queue: find_queue,
    Member: find_member,
    Visit: _visit,
    Round: _round,
    Rule: _rule,
    Sample: _sample,
    Criterion: _criterion,
    Project: _project,
    Judge: find_judge,
    Connection: _connection,
    Webhook: _webhook,
    SavedView: _saved_view,
    Job: _job,
    ApiKey: _key,
}


def parameters_sent(function: Function) -> dict[str, Parameter]:
    """The function's parameters, with each row replaced by the ids that find it."""
    sent: dict[str, Parameter] = {}
    for parameter, find in _parameters(function):
        sent |= parameters_sent(find) if find else {parameter.name: parameter}
    return sent


def arguments_for(function: Function, sent: Mapping[str, Any]) -> dict[str, Any]:
    return {
        parameter.name: find(**arguments_for(find, sent)) if find else sent[parameter.name]
        for parameter, find in _parameters(function)
    }


@cache
def _parameters(function: Function) -> list[tuple[Parameter, Function | None]]:
    parameters = signature(function).parameters.values()
    return [(each, FINDERS.get(each.annotation)) for each in parameters]
