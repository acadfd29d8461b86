"""Having a judge's model work: trials, runs, proposals, and judging new traces."""

from typing import Any, Literal
from uuid import UUID

from ninja import Query
from pydantic import Field

from accounts.base.errors import Invalid
from accounts.models import Member
from annotation.api.native.jobs import JobReply, job_reply
from annotation.api.native.judges import (
    JUDGE,
    JudgeVersionReply,
    NewJudge,
    WatchReply,
    version_reply,
    watch_reply,
)
from annotation.api.native.lookups import one_of, project_if_named
from annotation.api.native.path_rows import Me
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.api.native.schemas import Body, Dated, Listing, Paging, ProjectName, Reply
from annotation.judges import calls, improving, listing, running, watching
from annotation.judges.connections import connection_for
from annotation.judges.models import Judge, JudgeRun, JudgeVersion, Proposal
from annotation.judges.running.trials import TRIED
from annotation.queues.models import Queue
from annotation.results.wording import Block

router = NativeRouter(tags=["Judges"])

RUN = JUDGE + "/runs/{judge_run_id}"
PROPOSAL = JUDGE + "/proposals/{proposal_id}"


class NewTrial(NewJudge):
    size: int = Field(TRIED, description="How many items of the learning half.")


class TrialReply(JobReply):
    items: list[Block] = Field(description="The judge’s answers so far, beside people’s.")


class OfVersion(Body):
    version: int | None = Field(None, description="Its number. Null is the one in use.")


class NewJudgeRun(OfVersion):
    on: Literal["labelled", "queue", "filter"] = "labelled"
    filter: str = Field("", description="With `on: filter`. Empty matches every trace.")
    project: ProjectName | None = None


class RunEstimate(Reply):
    targets: int
    calls: int = Field(description="Those still to make. A pair takes two.")
    answered_before: int
    input_tokens: int
    output_tokens: int
    sentence: str


class JudgeRunReply(Dated):
    version: int
    on: str = Field(description="In words.")
    state: Literal["pending", "running", "done", "failed", "stopped"]
    error: str
    counts: dict[str, int] = Field(description="Calls by outcome, shortened ones, and tokens.")


class CallSearch(Paging):
    version: int | None = Field(None, description="Its number. Null is every version.")
    run: UUID | None = Field(None, description="A run’s id.")
    show: str = Field("", description=f"One of {', '.join(calls.SHOWN)}.")


class CallReply(Dated):
    item_id: UUID | None
    trace_id: str | None = Field(description="Null for a pair.")
    outcome: Literal["pending", "answered", "refused", "timed_out", "unreadable", "failed"]
    swapped: bool
    was_shortened: bool
    input_tokens: int | None
    output_tokens: int | None
    is_hidden: bool = Field(description="You have yet to review it, so the rest is empty.")
    value: Any
    reasoning: str
    error: str


class ProposalReply(Dated):
    version: int
    state: Literal["open", "accepted", "rejected"]
    prompt: str
    rationale: str
    difference: list[str] = Field(description="A unified diff from the version’s prompt.")


class Acceptance(Body):
    prompt: str | None = Field(None, description="The proposal, edited.")


class WatchSettings(Body):
    project: ProjectName | None = None
    filter: str = ""
    sampling_percent: float
    daily_cap: int
    enabled: bool = True


@router.post(QUEUE + "/judge-trials")
def try_judge_prompt(me: Me, queue: Queue, body: NewTrial) -> TrialReply:
    """Asks the model about a few items, and stores no scores."""
    job = running.start_trial(
        queue=queue,
        criterion=listing.criterion_named(queue, body.criterion),
        connection=connection_for(me, body.connection_id),
        actor=me,
        **body.sent("criterion", "connection_id"),
    )
    return read_judge_trial(me, job.id)


@router.get("/api/v1/judge-trials/{trial_id}")
def read_judge_trial(me: Me, trial_id: UUID) -> TrialReply:
    """Reads one of your own trials. Ask until its `state` is done or failed."""
    job = one_of(listing.trials_of(me), trial_id, "trial")
    return TrialReply(**dict(job_reply(job)), items=running.trial_of(job, me))


def _asked(me: Member, judge: Judge, body: NewJudgeRun) -> tuple[JudgeVersion, running.Selection]:
    version = listing.version_numbered(judge, body.version)
    if body.on == "filter":
        project = project_if_named(me.workspace_id, body.project or None)
        return version, running.Filtered(body.filter.strip(), project.pk if project else None)
    if body.filter or body.project:
        raise Invalid("A filter or a project needs `on` to be filter.", "on")
    return version, running.QueueItems(labelled_only=body.on == "labelled")


def _run_reply(run: JudgeRun) -> JudgeRunReply:
    state, error = running.state_of(run)
    return JudgeRunReply.of(
        run,
        version=run.version.number,
        on=running.selection_of(run).words,
        state=state,
        error=error,
        counts=vars(running.counts_of(run)),
    )


def _runs(judge: Judge) -> Any:
    return JudgeRun.objects.filter(version__judge=judge).select_related("version")


@router.post(JUDGE + "/estimate")
def estimate_judge_run(me: Me, judge: Judge, body: NewJudgeRun) -> RunEstimate:
    """The calls and tokens of this run. It sends nothing to the model."""
    return RunEstimate.of(running.estimate(*_asked(me, judge, body), me))


@router.post(JUDGE + "/runs")
def start_judge_run(me: Me, judge: Judge, body: NewJudgeRun) -> JudgeRunReply:
    """A run asks only for what the version has not answered.

    If the same run is under way, that run is returned.
    """
    version, selection = _asked(me, judge, body)
    return _run_reply(running.start_run(version=version, selection=selection, actor=me))


@router.get(JUDGE + "/runs")
def list_judge_runs(judge: Judge, query: Query[Paging]) -> Listing[JudgeRunReply]:
    """Oldest first. Each day of judging new traces is one run."""
    return query.each(_runs(judge), _run_reply)


@router.get(RUN)
def read_judge_run(judge: Judge, judge_run_id: UUID) -> JudgeRunReply:
    """Ask until its `state` is done, failed or stopped."""
    return _run_reply(one_of(_runs(judge), judge_run_id, "run"))


@router.post(RUN + "/stop")
def stop_judge_run(me: Me, judge: Judge, judge_run_id: UUID) -> JudgeRunReply:
    """Its verdicts so far are kept."""
    run = one_of(_runs(judge), judge_run_id, "run")
    running.stop_run(run=run, actor=me)
    return _run_reply(run)


@router.get(JUDGE + "/calls")
def list_judge_calls(me: Me, judge: Judge, query: Query[CallSearch]) -> Listing[CallReply]:
    """Each question to the model, and what came of it."""
    found = calls.calls_of(judge, me, query.show)
    if query.version is not None:
        found = found.filter(version=listing.version_numbered(judge, query.version))
    if query.run:
        found = found.filter(run=query.run)
    return query.listing(found, lambda page: map(_call_reply, calls.call_rows(judge, page)))


def _call_reply(row: calls.CallRow) -> CallReply:
    said = {name: getattr(row, name) for name in ("is_hidden", "value", "reasoning", "error")}
    trace_id = None if row.call.second_trace_ref else row.call.trace_ref or None
    return CallReply.of(row.call, item_id=row.item and row.item.id, trace_id=trace_id, **said)


def _proposals(judge: Judge) -> Any:
    return Proposal.objects.filter(version__judge=judge).select_related("version")


def _proposal_reply(proposal: Proposal) -> ProposalReply:
    difference = improving.difference_of(proposal)
    return ProposalReply.of(proposal, version=proposal.version.number, difference=difference)


@router.post(JUDGE + "/proposals")
def improve_judge(me: Me, judge: Judge, body: OfVersion) -> JobReply:
    """The model reads the version’s mistakes. Once the job is done, a proposal has its id."""
    version = listing.version_numbered(judge, body.version)
    return job_reply(improving.start_proposal(version=version, actor=me))


@router.get(JUDGE + "/proposals")
def list_judge_proposals(judge: Judge, query: Query[Paging]) -> Listing[ProposalReply]:
    """Each proposal comes with its difference from its version’s prompt."""
    return query.each(_proposals(judge), _proposal_reply)


@router.post(PROPOSAL + "/accept")
def accept_judge_proposal(
    me: Me, judge: Judge, proposal_id: UUID, body: Acceptance
) -> JudgeVersionReply:
    """The proposal becomes a new version, which is not in use until you choose it."""
    proposal = one_of(_proposals(judge), proposal_id, "proposal")
    made = improving.accept_proposal(proposal=proposal, actor=me, prompt=body.prompt)
    return version_reply(me, made)


@router.post(PROPOSAL + "/reject")
def reject_judge_proposal(me: Me, judge: Judge, proposal_id: UUID) -> ProposalReply:
    """Marks the proposal as rejected. Nothing else changes."""
    proposal = one_of(_proposals(judge), proposal_id, "proposal")
    improving.reject_proposal(proposal=proposal, actor=me)
    return _proposal_reply(proposal)


@router.put(JUDGE + "/watch")
def judge_new_traces(me: Me, judge: Judge, body: WatchSettings) -> WatchReply:
    """The version in use answers this share of the traces that arrive from now on."""
    settings = dict(body) | {"project": project_if_named(me.workspace_id, body.project or None)}
    return watch_reply(watching.set_watch(judge=judge, actor=me, **settings))


@router.delete(JUDGE + "/watch")
def stop_judging_new_traces(me: Me, judge: Judge) -> None:
    """The judge’s scores stay."""
    watching.remove_watch(judge=judge, actor=me)
