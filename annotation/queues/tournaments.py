"""Starting a tournament, and changing its budget. `work/budget.py` spends that on pairs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from random import Random
from uuid import UUID

from accounts.base.bulk import insert_rows
from accounts.base.errors import Conflict, Invalid
from accounts.base.text import counted
from accounts.models import Member
from annotation.queues.activity import log_activity
from annotation.queues.locks import managing
from annotation.queues.models import Activity, Contestant, Prompt, Queue, Round, Tournament
from annotation.queues.pairing import PairBy
from annotation.queues.votes.prompts import asked_in
from annotation.queues.work.budget import Budget, add_next_pairs, budget_of, votes_per_pair
from annotation.traces.models import Project

FEWEST_CONTESTANTS, MOST_CONTESTANTS = 3, 20
LARGEST_BUDGET = 100_000
# Adding pairs reads every stored prompt, so only a random part is stored: this many prompts, or one
# for each vote in the budget if that is more.
PROMPTS_KEPT = 2000


@dataclass
class Lineup:
    """Projects, and the prompts that two or more of them have answered."""

    projects: Sequence[Project]
    by: PairBy
    # By each prompt's key, then by a project's id: the public id of its first answer.
    answers: dict[str, dict[UUID, str]]

    @property
    def pairs(self) -> int:
        return sum(comb(len(each), 2) for each in self.answers.values())

    @property
    def summary(self) -> str:
        prompts = counted(len(self.answers), "prompt")
        return (
            f"{len(self.projects)} experiments and {prompts}, matched {self.by.label}, "
            f"make up to {counted(self.pairs, 'pair')}."
        )

    @property
    def answered(self) -> Counter[UUID]:
        return Counter(project for each in self.answers.values() for project in each)

    @property
    def warnings(self) -> list[str]:
        answered, whole = self.answered, len(self.answers)
        return [
            f"“{each}” has no answer to {whole - answered[each.id]:,} of the prompts, "
            "and is compared on the rest."
            for each in self.projects
            if answered[each.id] < whole
        ]


def find_lineup(projects: Sequence[Project]) -> Lineup:
    projects = list(dict.fromkeys(projects))
    if not FEWEST_CONTESTANTS <= len(projects) <= MOST_CONTESTANTS:
        limits = f"{FEWEST_CONTESTANTS} to {MOST_CONTESTANTS}"
        raise Invalid(f"A tournament takes {limits} different experiments.", "projects")
    lineup = _match(projects)
    answered = lineup.answered
    for project in projects:
        if not answered[project.id]:
            raise Invalid(
                f"“{project}” shares no example, record id or input with the others.", "projects"
            )
    return lineup


def start_tournament(
    *, queue: Queue, lineup: Lineup, budget: int, actor: Member | None, round: Round | None = None
) -> Tournament:
    """The budget is cut to what the pairs can take. The first few pairs are added at once."""
    if not queue.is_pairwise:
        raise Invalid(f"The queue “{queue.name}” holds single items. Make one of kind pairwise.")
    if {project.workspace_id for project in lineup.projects} != {queue.workspace_id}:
        raise Invalid("The projects are not in the queue’s workspace.", "projects")
    with managing(queue, actor) as fresh:
        if fresh.has_tournament:
            raise Conflict(f"“{queue}” has a tournament. Change its budget, or use a new queue.")
        _check(fresh, budget)
        if Project.objects.filter(pk__in=[p.pk for p in lineup.projects]).count() < len(
            lineup.projects
        ):
            raise Invalid("One of the experiments has just been deleted.", "projects")
        tournament = Tournament.objects.create(
            queue=fresh, round=round, budget=budget, created_by=actor
        )
        for project in lineup.projects:
            Contestant.objects.create(tournament=tournament, project=project, name=project.name)
        fresh.has_tournament = queue.has_tournament = True
        fresh.save(update_fields=["has_tournament"])
        _store(budget_of(fresh), lineup, budget)
        tournament.refresh_from_db()
        votes = counted(tournament.budget, "vote")
        log_activity(fresh, actor, Activity.Action.SETTINGS, f"started a tournament of {votes}")
        add_next_pairs(fresh)
    return tournament


def set_budget(*, queue: Queue, budget: int, actor: Member | None) -> Tournament:
    """This also takes in the experiments' new answers. The budget is cut to fit the pairs."""
    contestants = budget_of(queue).tournament.contestants.select_related("project")
    lineup = _match([each.project for each in contestants if each.project])
    with managing(queue, actor) as fresh:
        _check(fresh, budget)
        before = budget_of(fresh)
        if budget < (least := before.given + before.set_aside):
            message = f"{least:,} votes are given or under way, so the budget cannot be lower."
            raise Invalid(message, "budget")
        _store(before, lineup, budget)
        if before.tournament.budget != before.votes:
            votes = counted(before.tournament.budget, "vote")
            log_activity(fresh, actor, Activity.Action.SETTINGS, f"set the budget to {votes}")
    return before.tournament


def budget_in_words(tournament: Tournament, asked: int) -> str:
    cut = ", since the experiments’ answers make no more pairs" if tournament.budget < asked else ""
    return f"The budget is {counted(tournament.budget, 'vote')}{cut}."


def _check(queue: Queue, budget: int) -> None:
    if not (least := votes_per_pair(queue)) <= budget <= LARGEST_BUDGET:
        raise Invalid(f"The budget is from {least} to {LARGEST_BUDGET:,} votes.", "budget")


def _match(projects: Sequence[Project]) -> Lineup:
    """Match prompts in whichever way links the most projects. On a tie, the first way wins."""
    asked = {project.id: asked_in(project.traces.filter(erased_at=None)) for project in projects}
    lineups = []
    for way in (PairBy.EXAMPLE, PairBy.RECORD, PairBy.INPUT):
        answers: dict[str, dict[UUID, str]] = {}
        for project_id, traces in asked.items():
            for trace in (each for each in traces if getattr(each, way)):
                answers.setdefault(trace.key(way.value), {}).setdefault(project_id, trace.trace_ref)
        lineups.append(Lineup(projects, way, {k: v for k, v in answers.items() if len(v) > 1}))
    return max(lineups, key=lambda lineup: len(lineup.answered))


def _store(spent: Budget, lineup: Lineup, budget: int) -> None:
    tournament = spent.tournament
    contestant_of = dict(tournament.contestants.values_list("project", "id"))
    # A prompt's lot does not depend on the others, so they keep their order when more are added.
    keys = sorted(lineup.answers, key=lambda key: Random(tournament.seed + key).random())
    rows = [
        {
            "tournament_id": tournament.id,
            "key": key,
            "position": position,
            "answers": {
                str(contestant_of[project]): ref
                for project, ref in lineup.answers[key].items()
                if project in contestant_of
            },
        }
        for position, key in enumerate(keys[: max(PROMPTS_KEPT, budget)])
    ]
    tournament.prompts.all().delete()
    insert_rows(Prompt, rows)
    made = set(spent.round.items.values_list("trace_ref", "second_trace_ref"))
    side_of = {ref: key for key in keys for ref in lineup.answers[key].values()}
    used = sum(one in side_of and side_of[one] == side_of.get(other or "") for one, other in made)
    most = spent.given + spent.set_aside + max(0, lineup.pairs - used) * spent.per_pair
    tournament.budget = min(budget, most)
    tournament.save(update_fields=["budget"])
