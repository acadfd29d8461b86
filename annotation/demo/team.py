"""The made-up team's queue: a sample for each week, its reviews, and a judge's scores."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from uuid import UUID

from django.utils import timezone

from accounts.demo_ids import REVIEWER_LETTERS, demo_ids
from accounts.models import Member, Workspace
from accounts.users import ensure_author
from annotation.demo.story import CAREFUL, FAILURES, Chat, Opinion
from annotation.feedback.answers import Answer, Answers
from annotation.feedback.models import Feedback
from annotation.feedback.scores import store_scores
from annotation.files.carried import Sitting
from annotation.queues.lifecycle import create_queue
from annotation.queues.models import Period, Queue, Round, RubricEntry, Sample
from annotation.queues.periods import Span
from annotation.queues.rubric.entries import Rubric, rubric_of, starter_rubric
from annotation.queues.rubric.ready_made import Template, entry_from
from annotation.queues.rules.samples import Yield, queue_members, record_members
from annotation.queues.work.imported_reviews import ImportedReview, import_reviews
from annotation.queues.work.settling import settle
from annotation.traces.models import Project
from annotation.traces.records import ScoreRecord
from annotation.traces.targets import Target

NAME = "Demo (a made-up team’s results)"
DESCRIPTION = "Eight weeks of made-up reviews. In the sixth, the assistant got a new prompt."
INSTRUCTIONS = "These conversations, their reviewers and their judge are all made up."
# This seed tells the demo's samples from any that people draw in its queue.
SEED = "demo"
JUDGE = "Made-up judge"
# Not a criterion's key, since Results would then look for this judge in every queue that has it.
JUDGE_KEY = "made_up_judge"
# Reserved by RFC 2606, so no mail can ever go there.
MAIL_DOMAIN = "made-up.invalid"
# The disagreements of the latest weeks are left for the newcomer.
_WEEKS_UNSETTLED = 3

Chats = Mapping[Target, Chat]


def described_rubric() -> list[RubricEntry]:
    verdict, critique = starter_rubric()
    verdict.description = "Would you be glad to have sent this reply?"
    verdict.value_descriptions = {
        "Pass": "True to the tools’ results, within the shop’s rules, and kind.",
        "Fail": "False, careless with someone’s data, or not what was asked for.",
    }
    critique.description = "If it failed, what went wrong first?"
    return [verdict, critique]


def weeks_before(moment: datetime) -> list[Span]:
    current = Span.at(moment, Period.WEEK.value)
    return current.plus(-len(FAILURES)).through(current.plus(-1))


def start_of(chat: Chat, weeks: list[Span]) -> datetime:
    return weeks[chat.week].start + timedelta(hours=chat.hours)


def store_judge_scores(workspace: Workspace, chats: Chats, weeks: list[Span]) -> None:
    """No model is asked. A score has its trace's id, so storing it again replaces it."""
    records = [
        ScoreRecord(
            JUDGE_KEY,
            target,
            public_id=target.trace_ref,
            value=_verdict(chat.judge_passes),
            author_name=JUDGE,
            created_at=start_of(chat, weeks),
        )
        for target, chat in chats.items()
    ]
    store_scores(workspace=workspace, records=records)


def create_team_queue(project: Project, member: Member, chats: Chats, weeks: list[Span]) -> None:
    reviewers = _ensure_reviewers(project.workspace_id)
    # A deleted queue's answers stay on its traces, where these would be a second set.
    Feedback.with_uncounted.filter(
        workspace=project.workspace_id,
        trace_ref__in=[target.trace_ref for target in chats],
        author__in=reviewers,
    ).delete()
    queue = _create_queue(project, member)
    for number, week in enumerate(weeks):
        _draw(queue, project, week, {t: chat for t, chat in chats.items() if chat.week == number})
    rubric = rubric_of(queue)
    reviewed = [(item.id, chats[item.target]) for item in queue.items.order_by("id")]
    reviews = [
        ImportedReview(
            item_id,
            reviewers[opinion.reviewer],
            _answers(rubric, opinion),
            sitting=Sitting(
                submitted_at=weeks[chat.week].end.timestamp(), seconds_spent=opinion.seconds
            ),
        )
        for item_id, chat in reviewed
        for opinion in chat.opinions
    ]
    import_reviews(queue=queue, reviews=reviews)
    for item_id, chat in reviewed:
        is_disputed = len({each.passes for each in chat.opinions}) > 1
        if is_disputed and chat.week < len(weeks) - _WEEKS_UNSETTLED:
            settle(
                queue=queue,
                item_id=item_id,
                criterion=rubric[0].criterion,
                answer=Answer(_verdict(chat.passes)),
                member=reviewers[CAREFUL[0]],
            )


def _ensure_reviewers(workspace_id: UUID) -> list[Member]:
    """Like the authors of imported labels, they cannot sign in and are on no list of members."""
    members = []
    for letter, member_id in zip(REVIEWER_LETTERS, demo_ids(workspace_id).reviewers, strict=True):
        email = f"reviewer-{letter.lower()}-{workspace_id.hex[-12:]}@{MAIL_DOMAIN}"
        user = ensure_author(email=email, name=f"Made-up reviewer {letter}")
        new = {"workspace_id": workspace_id, "user": user}
        members.append(Member.objects.get_or_create(pk=member_id, defaults=new)[0])
    return members


def _create_queue(project: Project, member: Member) -> Queue:
    verdict, critique = described_rubric()
    claims = entry_from(Template.UNSUPPORTED_CLAIMS)
    claims.required = False
    queue = create_queue(
        workspace=project.workspace,
        actor=member,
        public_id=demo_ids(project.workspace_id).team_queue,
        name=NAME,
        description=DESCRIPTION,
        instructions=INSTRUCTIONS,
        project=project,
        rubric=[verdict, claims, critique],
    )
    queue.has_periods = True
    queue.save(update_fields=["has_periods"])
    # Imported here because the report loads numpy.
    from annotation.results.options import ReportOptions
    from annotation.results.report.build import set_judge_comparison

    options = ReportOptions(criterion=verdict.criterion.key, judge_key=JUDGE_KEY)
    set_judge_comparison(queue=queue, actor=member, options=options)
    return queue


def _draw(queue: Queue, project: Project, week: Span, chats: Chats) -> None:
    """Record the week's sample as a weekly rule would. A real rule's draw depends on the date."""
    drawn, now = [target for target, chat in chats.items() if chat.opinions], timezone.now()
    if not drawn:
        return
    sample = Sample.objects.create(
        queue=queue,
        round=Round.objects.create(queue=queue, name=week.name),
        project=project,
        project_name=project.name,
        seed=SEED,
        every=week.every,
        window_start=week.start,
        window_end=week.end,
        population_size=len(chats),
        size=len(drawn),
        created_at=now,
        closed_at=now,
    )
    record_members(sample, drawn, drawn=set(drawn))
    queue_members(sample, drawn, None, Yield())


def _answers(rubric: Rubric, opinion: Opinion) -> Answers:
    marks = [{"text": opinion.passage, "value": opinion.fault}] if opinion.passage else []
    values = _verdict(opinion.passes), marks, opinion.critique or None
    return {
        str(entry.criterion_id): Answer(value) for entry, value in zip(rubric, values, strict=True)
    }


def _verdict(passes: bool) -> str:
    return "Pass" if passes else "Fail"
