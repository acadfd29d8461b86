"""A project's quality, period by period. Each figure is the report's own for the period's round."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from django.db.models import Count
from django.utils import timezone

from accounts.base.errors import Invalid, NotFound
from accounts.base.text import counted, percent
from accounts.models import Member
from annotation.queues.models import Period, Round, Sample, SampleMember
from annotation.queues.periods import Span
from annotation.queues.votes.arrays import Votes
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.scales import Scale
from annotation.results.report.build import check_of
from annotation.results.report.corrected import Sampling
from annotation.results.report.findings import findings
from annotation.results.report.judge_scores import UNNAMED, said_by_judge
from annotation.results.report.judge_versions import Versions
from annotation.results.report.judges import Check
from annotation.results.report.parts import Groups
from annotation.results.report.trends import Series, series_in
from annotation.results.wording import Block, likely
from annotation.search.matching import Matching
from annotation.traces.models import Project

SHOWN = {Period.DAY.value: 30, Period.WEEK.value: 12}
FEWEST_SHOWN = 4
_FROM_JUDGE = ("judge_pass_rate", "corrected_pass_rate")


@dataclass(frozen=True, kw_only=True)
class QualityOptions:
    #: Each is by default the first that is on offer.
    series: str = ""
    criterion: str = ""
    judge: str = ""
    #: A day in the last period to show. By default, that of the latest trace.
    until: date | None = None
    # If the samples stand for more traces than this, the judge's figures are left out and the
    # result has `judge_waits`.
    most_judged: int | None = None

    def __post_init__(self) -> None:
        if self.until and not 1970 <= self.until.year < 9000:
            raise Invalid("Give a date from 1970 on, such as 2026-03-31.", "until")


class Judge(NamedTuple):
    key: str
    name: str

    @property
    def label(self) -> str:
        return self.key if self.name in (self.key, UNNAMED) else f"{self.name} ({self.key})"


def charted(answers: Answers) -> list[tuple[Scale, Votes]]:
    """The criteria on whole items that say what passes."""
    return [
        (scale, votes)
        for scale, votes in answers.criteria
        if not scale.removed and not scale.kind.is_on_places
        if scale.has_pass_rule or votes.has_verdicts
    ]


def quality_over_time(
    *, project: Project, member: Member | None, options: QualityOptions | None = None
) -> Block:
    """Ready for JSON, as far as `member` may see."""
    options = options or QualityOptions()
    drawn = project.samples.filter(every__isnull=False, round__isnull=False, queue__deleted_at=None)
    offered = series_in(drawn.select_related("queue"))
    series = next((each for each in offered if options.series in ("", each.id)), None)
    if options.series and series is None:
        raise NotFound("This project has no such series of samples.", "series")
    spans, paging = _spans(project, series, options.until)
    periods = {span: _volume(project, span) for span in spans}
    block: Block = {
        "project": {"id": project.public_id, "name": project.name},
        "every": spans[0].every,
        "series": series and _describe(series),
        "all_series": [_describe(each) for each in offered],
        "criterion": None,
        "criteria": [],
        "judge": None,
        "judges": [],
        "held_back_items": 0,
        "trend": None,
        "periods": list(periods.values()),
        **paging,
    }
    if series:
        block |= _labelled(series, member, options, periods)
    return {"summary": _summary(block), **block}


def _describe(series: Series) -> Block:
    queue = series.samples[0].queue
    return {
        "id": series.id,
        "queue": {"id": queue.public_id, "name": queue.name},
        "population": series.population,
        "every": series.every,
    }


def _spans(project: Project, series: Series | None, until: date | None) -> tuple[list[Span], Block]:
    now = timezone.now()
    times = project.traces.filter(start_time__lte=now).values_list("start_time", flat=True)
    ends = [times.order_by("start_time").first(), times.order_by("-start_time").first()]
    if series:
        ends += [series.samples[0].window_start, series.samples[-1].window_start]
    # A client's clock may say anything, and a calendar has edges.
    moments = [each for each in ends if each and each.year >= 1970] or [now]
    is_young = (max(moments) - min(moments)).days < SHOWN[Period.DAY]
    every = series.every if series else Period.DAY.value if is_young else Period.WEEK.value
    oldest, newest, most = Span.at(min(moments), every), Span.at(max(moments), every), SHOWN[every]
    last = min(newest, Span.of_day(until, every)) if until else newest
    first = min(max(oldest, last.plus(1 - most)), last.plus(1 - FEWEST_SHOWN))
    paging = {
        "earlier": first.plus(-1).first_day.isoformat() if oldest < first else None,
        "later": min(newest, last.plus(most)).first_day.isoformat() if last < newest else None,
    }
    return first.through(last), paging


def _volume(project: Project, span: Span) -> Block:
    """As the table of traces counts them. Each count is one range of an index."""
    traces, errors = (
        Matching(
            workspace_id=project.workspace_id,
            member=None,
            project_id=project.id,
            filter=condition,
            since=span.start,
            until=span.end,
        )
        .rows()
        .count()
        for condition in ("", 'eq(status, "error")')
    )
    return {
        "name": span.name,
        "first_day": span.first_day.isoformat(),
        "since": timezone.localtime(span.start).isoformat(),
        "until": timezone.localtime(span.end).isoformat(),
        "has_ended": span.end <= timezone.now(),
        "traces": traces,
        "errors": errors,
        **dict.fromkeys(("round", "sample", "pass_rate", *_FROM_JUDGE)),
    }


def _labelled(
    series: Series, member: Member | None, options: QualityOptions, periods: dict[Span, Block]
) -> Block:
    answers = Answers(series.samples[0].queue, member)
    by_id = {each.id: each for each in answers.rounds}
    shown: dict[Span, tuple[Sample, Round]] = {}
    for sample in series.samples:
        assert sample.window_start and sample.round_id
        span = Span.starting(sample.window_start, series.every)
        if span in periods and (round := by_id.get(sample.round_id)):
            shown[span] = sample, round
    for span, (sample, round) in shown.items():
        left = round.item_count - round.completed_count
        about = {"id": str(round.id), "name": round.name, "items": round.item_count, "left": left}
        periods[span] |= {"round": about, "sample": str(sample.id)}
    offered = charted(answers)
    keys = [(scale.criterion.key, str(scale.criterion.id), "") for scale, _ in offered]
    at = next((at for at, own in enumerate(keys) if options.criterion in own), None)
    if at is None:
        if options.criterion:
            raise NotFound(f"No criterion “{options.criterion}” has a pass rate.", "criterion")
        return {}
    scale, votes = offered[at]
    for span, (_, round) in shown.items():
        found = findings(
            answers, scale, votes.where(answers.in_round(round)[votes.items]), Groups()
        )
        periods[span] |= _figure(found, "pass_rate") | {"group": found["group"]}
    judges = _judges(answers, scale, votes, [sample for sample, _ in shown.values()])
    judge = next((each for each in judges if options.judge == each.label), next(iter(judges), None))
    stood_for = sum(sample.population_size for sample, _ in shown.values())
    waits = bool(judge and options.most_judged is not None and stood_for > options.most_judged)
    if judge and not waits:
        for span, estimate in _estimates(
            answers, scale, votes, judge, judges[judge], shown
        ).items():
            periods[span] |= {
                k: v for name in _FROM_JUDGE for k, v in _figure(estimate, name).items()
            }
    trends = findings(answers, scale, votes, Groups())["trends"]
    criteria = [{"key": each.criterion.key, "name": each.name} for each, _ in offered]
    return {
        "criterion": criteria[at],
        "criteria": criteria,
        "judge": judge and judge.label,
        "judges": [each.label for each in judges],
        "held_back_items": answers.held_back(answers.in_round(None)),
        **({"judge_waits": True} if waits else {}),
        "trend": next((each for each in trends if each["series"] == series.id), None),
    }


def _figure(block: Block, name: str) -> Block:
    ends = ("", "_interval", "_n", "_missing")
    return {name + end: block[name + end] for end in ends if name + end in block}


def _judges(
    answers: Answers, scale: Scale, votes: Votes, samples: list[Sample]
) -> dict[Judge, Check]:
    """The judges that Results checks for this criterion, if they scored any sampled trace."""
    versions, saved = Versions(answers), answers.queue.judge_comparison or {}
    keys = [scale.criterion.key]
    if saved.get("criterion") == str(scale.criterion.id) and saved.get("judge_key"):
        keys = [saved["judge_key"]]
    sampled = SampleMember.objects.filter(sample__in=samples).values("trace_ref")
    found = {}
    for key in dict.fromkeys([*keys, *versions.keys_for(scale.criterion.id)]):
        check = check_of(answers, scale, votes, key)
        names = check.scores_in_use.filter(trace_ref__in=sampled).values_list("author_name")
        for name, _ in names.annotate(scored=Count("*")).order_by("-scored", "author_name"):
            found[Judge(key, name or UNNAMED)] = check
    return found


def _estimates(
    answers: Answers,
    scale: Scale,
    votes: Votes,
    judge: Judge,
    check: Check,
    shown: dict[Span, tuple[Sample, Round]],
) -> dict[Span, Block]:
    said = said_by_judge(answers, check.scores_in_use).get(judge.name, {})
    estimates = {}
    for span, (sample, round) in shown.items():
        sampling = Sampling(answers, round, str(sample.id))
        sampling.versions = check.sampling.versions
        own = Check(sampling, scale, votes, answers.in_round(round), check.options)
        estimates[span] = own.estimate(judge.name, said, Groups())
    return estimates


def _summary(block: Block) -> str:
    periods, noun = block["periods"], block["every"]
    for period in reversed(periods):
        if period["corrected_pass_rate"] is not None:
            standing = f"people would pass about {likely(period, 'corrected_pass_rate')}"
        elif period["pass_rate"] is not None:
            items = counted(period["pass_rate_n"], "sampled item")
            standing = f"people passed {likely(period, 'pass_rate', items)}"
        else:
            continue
        trend = f" {block['trend']['summary']}" if block["trend"] else ""
        return f"{_when(period, noun)}, {standing}.{trend}"
    for period in reversed(periods):
        if (rate := period["judge_pass_rate"]) is not None:
            return (
                f"{_when(period, noun)}, the judge passed {percent(rate)}. "
                "People have yet to label enough to check that."
            )
    traces, errors = (sum(each[name] for each in periods) for name in ("traces", "errors"))
    if not traces:
        return f"There are no traces in these {counted(len(periods), noun)}."
    failed = f"{errors:,} ({percent(errors / traces)})" if errors else "none"
    return (
        f"Of {counted(traces, 'trace')} in these {counted(len(periods), noun)}, "
        f"{failed} ended in an error."
    )


def _when(period: Block, every: str) -> str:
    return f"On {period['name']}" if every == Period.DAY else f"In the w{period['name'][1:]}"
