"""Having the model read a version's mistakes in the learning half, and propose new guidance."""

import difflib
from uuid import UUID

from django.db import transaction

from accounts.access import refuse_guest
from accounts.base import exact_json
from accounts.base.errors import Conflict, Invalid, NotFound
from accounts.base.text import counted, shortened, storable
from accounts.models import Member
from annotation.feedback.types import type_of
from annotation.feedback.types.pair import turned
from annotation.jobs.models import Job, Outcome, Progress
from annotation.jobs.running import proceed, record
from annotation.judges.conversation import quoted
from annotation.judges.examples import Example, choose_examples, keys_in
from annotation.judges.labels import items_judged_wrongly
from annotation.judges.making import add_version, clean_prompt
from annotation.judges.models import Call, JudgeVersion, Proposal
from annotation.judges.prompts import DATA_RULE, example_text, object_schema
from annotation.judges.running.pool import Question, ask_one, connection_id, endpoint_for
from annotation.judges.running.verdicts import verdict_of
from annotation.judges.split import Labelled, learning_half
from annotation.judges.stopping import refuse_deleted
from annotation.queues import hiding
from annotation.queues.locks import managing

PROPOSAL = "judge_proposal"
MOST_MISTAKES = 8
HEADING = "Guidance from earlier mistakes:"
_LONGEST_REASONING = 600
_SCHEMA = object_schema(reasoning={"type": "string"}, guidance={"type": "string"})
_TASK = (
    "You improve the instructions of a judge of AI applications. You are given its instructions, "
    "and examples on which it was wrong. People’s answers are right.\n"
    f"{DATA_RULE}\n"
    "Reply with one JSON object. First give “reasoning”: what the mistakes have in common. Then "
    "give “guidance”: a few short, general rules that would have led to people’s answers. They "
    f"replace what follows “{HEADING}” in the instructions, so repeat what still holds there. "
    "Do not mention or quote single examples."
)


def mistakes_of(version: JudgeVersion, actor: Member | None) -> list[Labelled]:
    queue, criterion = version.judge.queue, version.judge.criterion
    wrong = items_judged_wrongly(queue, criterion, actor, version.judge.key, str(version.number))
    learning = learning_half(queue, criterion, actor) if wrong else []
    return [e for e in learning if e.label.item_id in wrong and e.label.value is not None]


def start_proposal(*, version: JudgeVersion, actor: Member | None) -> Job:
    """Start a job that proposes new guidance, or return the same job if it is under way.

    `proposal_of` gives the result.
    """
    return proceed(_recorded(version, actor), at_once=False)


def proposal_of(job: Job) -> Proposal | None:
    """A proposal has the id of its job, so a job that runs twice still makes only one."""
    return Proposal.objects.filter(pk=job.pk).first()


def _recorded(version: JudgeVersion, actor: Member | None) -> Job:
    judge = version.judge
    refuse_deleted(judge)
    arguments = {"id": str(version.pk), "connection": connection_id(judge.connection)}
    if not mistakes_of(version, actor and refuse_guest(actor)):
        raise _nothing_to_learn(version, actor)
    with managing(judge.queue, actor):
        jobs = Job.objects.filter(state__in=Job.UNFINISHED, kind=PROPOSAL, started_by=actor)
        if same := next((job for job in jobs if job.arguments == arguments), None):
            return same
        job = Job(workspace_id=judge.queue.workspace_id, started_by=actor, kind=PROPOSAL)
        job.title, job.arguments = f"Improving {version}", arguments
        return record(job)


def _nothing_to_learn(version: JudgeVersion, actor: Member | None) -> Invalid:
    if not version.calls.filter(outcome=Call.Outcome.ANSWERED).exists():
        return Invalid(f"Run version {version.number} on the queue first, to find its mistakes.")
    said = f"Version {version.number} has made no mistake in the learning half"
    if actor and hiding.holds_answers_back(version.judge.queue, actor):
        said += ", leaving aside the answers that are held back from you"
    return Invalid(f"{said}.")


def work(job: Job, progress: Progress) -> Outcome:
    version = JudgeVersion.objects.get(pk=job.arguments["id"])
    if not proposal_of(job):
        _propose(job, version, progress)
    return Outcome(summary=["The model has proposed new guidance."], is_news=True)


def _propose(job: Job, version: JudgeVersion, progress: Progress) -> None:
    judge, actor, endpoint = version.judge, job.started_by, endpoint_for(job)
    refuse_deleted(judge)
    mistakes = mistakes_of(version, actor)
    # All the mistakes together get about as much room as one conversation.
    room = max(endpoint.max_characters // MOST_MISTAKES, 200)
    read = choose_examples(judge.queue, judge.criterion, actor, mistakes, MOST_MISTAKES, room)
    if not read:
        raise _nothing_to_learn(version, actor)
    by_key = {each.label.target.key: each for each in mistakes}
    told = [
        f"The judge’s instructions:\n{quoted(version.prompt)}",
        f"It was wrong on {counted(len(read), 'example')}:",
        *(_mistake_text(version, each, by_key[each["target"]]) for each in read),
    ]
    messages = [
        {"role": "system", "content": _TASK},
        {"role": "user", "content": "\n\n".join(told)},
    ]

    def goes_on() -> bool:
        progress("Reading its mistakes", 0, None)
        return True

    reply = ask_one(endpoint, Question(None, messages, _SCHEMA, version.model), goes_on=goes_on)
    guidance, reasoning = ((reply.data or {}).get(name) for name in ("guidance", "reasoning"))
    if isinstance(guidance, list):
        guidance = "\n".join(f"- {rule}" for rule in guidance)
    if not isinstance(guidance, str) or not guidance.strip():
        raise Conflict(f"The model proposed nothing. {reply.error}".strip())
    own = version.prompt.partition(HEADING)[0].rstrip()
    columns = {
        "version": version,
        "prompt": clean_prompt(f"{own}\n\n{HEADING}\n{guidance.replace(HEADING, '').strip()}"),
        "rationale": storable(str(reasoning or "")),
        "learned_from": sorted(keys_in(read)),
        "created_by": actor,
    }
    Proposal.objects.get_or_create(pk=job.pk, defaults=columns)


def _mistake_text(version: JudgeVersion, example: Example, item: Labelled) -> str:
    calls = list(version.calls.filter(target_key=example["target"]).order_by("swapped"))
    if not calls or not (verdict := verdict_of(version, calls)):
        return example_text(example)
    # The labelled item may hold the pair in the opposite order to the judge's calls.
    is_turned = len(calls) > 1 and item.label.target.trace_ref != calls[0].trace_ref
    value = turned(verdict.value) if is_turned else verdict.value
    said = exact_json.dumps(type_of(version.judge.criterion).to_judge(value))
    why = calls[-1 if is_turned else 0].reasoning
    if mask := hiding.mask_for(version.judge.queue, item.label.target):
        why = mask.text(why)
    return example_text(
        example,
        f"The judge’s answer: {said}"
        + " (it changed its mind when the replies were swapped)" * verdict.orders_differ,
        f"[The judge’s reasoning]\n{quoted(shortened(why, _LONGEST_REASONING))}",
    )


def difference_of(proposal: Proposal) -> list[str]:
    """A unified diff from the version's prompt to the proposed prompt, without the file header."""
    old, new = proposal.version.prompt.splitlines(), proposal.prompt.splitlines()
    return list(difflib.unified_diff(old, new, lineterm=""))[2:]


def accept_proposal(
    *, proposal: Proposal, actor: Member | None, prompt: str | None = None
) -> JudgeVersion:
    """Save the proposal as a new version, without putting that version in use.

    Pass `prompt` if the person edited the proposal.
    """
    with transaction.atomic():
        fresh = _locked(proposal.pk, actor)
        if fresh.state == Proposal.State.REJECTED:
            raise Conflict("This proposal has been rejected. Ask for a new one.")
        if fresh.accepted_as is None:
            fresh.state = Proposal.State.ACCEPTED
            fresh.accepted_as = add_version(
                judge=fresh.version.judge,
                actor=actor,
                parent=fresh.version,
                prompt=fresh.prompt if prompt is None else prompt,
                note=f"Improved from version {fresh.version.number}",
                learned_from=fresh.learned_from,
            )
            fresh.save(update_fields=["state", "accepted_as"])
    proposal.refresh_from_db()
    return fresh.accepted_as


def reject_proposal(*, proposal: Proposal, actor: Member | None) -> None:
    with transaction.atomic():
        fresh = _locked(proposal.pk, actor)
        if fresh.accepted_as:
            raise Conflict(f"This proposal is version {fresh.accepted_as.number} by now.")
        fresh.state = Proposal.State.REJECTED
        fresh.save(update_fields=["state"])
    proposal.refresh_from_db()


def _locked(proposal_id: UUID, actor: Member | None) -> Proposal:
    proposal = Proposal.objects.select_for_update().get(pk=proposal_id)
    if actor and refuse_guest(actor).workspace_id != proposal.version.judge.queue.workspace_id:
        raise NotFound("There is no such proposal in this workspace.")
    return proposal
