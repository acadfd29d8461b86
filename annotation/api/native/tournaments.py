"""Tournaments, and ending a queue: closing it, reopening it, and shuffling what is left."""

from datetime import datetime
from uuid import UUID

from django.db import transaction
from pydantic import Field

from annotation.api.native.lookups import find_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import Body, CountReply, NewRoundName, ProjectName, Reply
from annotation.jobs.running import finish
from annotation.queues import closing, tournaments
from annotation.queues.models import Queue
from annotation.queues.rounds import ensure_round
from annotation.queues.work.budget import budget_of
from annotation.queues.work.bulk import counts_of
from annotation.queues.work.shuffling import start_shuffling
from annotation.traces.models import Project

router = NativeRouter(tags=["Tournaments and stopping"])

TOURNAMENT = QUEUE + "/tournament"


class TournamentBudget(Body):
    budget: int = Field(description="In votes. It is cut to what the pairs can take.")


class NewTournament(TournamentBudget):
    projects: list[ProjectName] = Field(
        max_length=tournaments.MOST_CONTESTANTS, description="Three or more."
    )
    round: NewRoundName = None


class ContestantReply(Reply):
    name: str
    is_deleted: bool = Field(description="Its votes stay, and it gets no more pairs.")


class TournamentReply(Reply):
    round_id: UUID
    contestants: list[ContestantReply]
    prompts: int
    budget: int
    votes_given: int
    votes_per_pair: int = Field(description="The most that the queue’s settings ask for.")
    pairs_to_come: int = Field(description="Those that are yet to be added.")


class ClosedReply(Reply):
    closed_at: datetime | None = Field(description="Null while it is open.")
    close_when_decided: bool


@router.post(TOURNAMENT)
def start_tournament(me: Me, queue: Queue, body: NewTournament) -> TournamentReply:
    """In a pairwise queue that has none. Pairs are added as reviewers ask for their next item."""
    projects = [find_named(me, Project, name, "projects") for name in body.projects]
    lineup = tournaments.find_lineup(projects)
    with transaction.atomic():
        round = ensure_round(queue=queue, name_or_id=body.round, actor=me)
        tournaments.start_tournament(
            queue=queue, lineup=lineup, budget=body.budget, actor=me, round=round
        )
    return _reply(queue)


@router.get(TOURNAMENT)
def read_tournament(queue: Queue) -> TournamentReply:
    """Who competes, and how much of the budget is spent. The report has the leaderboard."""
    return _reply(queue)


@router.patch(TOURNAMENT)
def change_budget(me: Me, queue: Queue, body: TournamentBudget) -> TournamentReply:
    """Sets the budget, and also takes in the answers that the experiments have gained."""
    tournaments.set_budget(queue=queue, budget=body.budget, actor=me)
    return _reply(queue)


@router.post(QUEUE + "/close")
def close_queue(me: Me, queue: Queue) -> ClosedReply:
    """The queue serves nothing more. Whoever has an item open can still hand it in."""
    closing.close_queue(queue=queue, actor=me)
    return ClosedReply.of(queue)


@router.post(QUEUE + "/reopen")
def reopen_queue(me: Me, queue: Queue) -> ClosedReply:
    """If the queue had closed itself, `close_when_decided` is turned off."""
    closing.reopen_queue(queue=queue, actor=me)
    return ClosedReply.of(queue)


@router.post(QUEUE + "/shuffle")
def shuffle_pairs(me: Me, queue: Queue) -> CountReply:
    """Puts the pairs that nobody has reviewed into a random order."""
    job = finish(start_shuffling(queue, me))
    return CountReply(count=counts_of(job)["count"])


def _reply(queue: Queue) -> TournamentReply:
    budget = budget_of(queue)
    return TournamentReply(
        round_id=budget.round.id,
        contestants=[
            ContestantReply(name=(each.project or each).name, is_deleted=each.project is None)
            for each in budget.tournament.contestants.select_related("project")
        ],
        prompts=budget.tournament.prompts.count(),
        budget=budget.votes,
        votes_given=budget.given,
        votes_per_pair=budget.per_pair,
        pairs_to_come=budget.pairs_to_come,
    )
