"""Creating, changing, switching and deleting rules."""

import copy
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.errors import Invalid, NotFound
from accounts.base.text import clean_name, counted
from accounts.models import Member
from annotation.jobs.models import Job, Outcome, Progress
from annotation.jobs.running import follow_up, size_of, under_way
from annotation.queues.activity import log_activity
from annotation.queues.locks import locked, managing
from annotation.queues.models import Activity, Period, Queue, Rule, SampleMember
from annotation.queues.rules.firing import begin_sample, compiler_for, end_sample
from annotation.queues.rules.periodic import (
    JOB,
    LARGEST_PERIOD_SAMPLE,
    draw_soon,
    next_draw,
    schedule,
)
from annotation.queues.rules.samples import check_single
from annotation.search.matching import MODELS
from annotation.search.queries import narrowed
from annotation.traces.models import Run, Trace
from annotation.traces.targets import Kind

# Each setting, and what the Activity tab calls it.
SETTINGS = {
    "name": "name",
    "project": "project",
    "filter": "filter",
    "kind": "what it adds",
    "sampling_percent": "sampling rate",
    "every": "period",
    "sample_size": "sample size",
    "round": "round",
    "max_pending": "cap",
    "enabled": "switch",
}
# A change to these makes it a rule about other traces, which again applies from now on.
STARTS_AFRESH = {"project", "filter", "kind", "every", "enabled"}
STARTS_A_SAMPLE = STARTS_AFRESH | {"sampling_percent", "round"}
LARGEST_CAP = 1_000_000_000
_RELEASED_AT_ONCE = 2000


def create_rule(
    *, queue: Queue, actor: Member | None, name: str, past_periods: int = 0, **settings: Any
) -> Rule:
    """It applies from now on, or from `past_periods` ago. `settings` are those in `SETTINGS`."""
    with managing(queue, actor) as fresh:
        rule = Rule(queue=fresh, created_by=actor)
        _apply(rule, {"name": name, **settings})
        schedule(rule, past_periods)
        rule.save(force_insert=True)
        if rule.enabled and not rule.every:
            begin_sample(rule)
        _log(rule, actor, "created")
        if past_periods:
            draw_soon(rule)
    if past_periods:
        rule.refresh_from_db()
    return rule


def schedule_in_words(rule: Rule) -> str:
    """What a rule for periods draws, and when."""
    rule.refresh_from_db()  # Past periods may have been drawn from after the commit.
    words = f"“{rule.name}” draws {counted(rule.sample_size or 0, rule.kind)} every {rule.every}."
    if under_way(JOB, rule.queue.workspace_id, rule.id):
        return f"{words} It is drawing from the past ones now."
    if when := next_draw(rule):
        words += f" Its next draw is on {timezone.localtime(when):%-d %b at %H:%M}."
    return words


def update_rule(*, rule: Rule, actor: Member | None, **settings: Any) -> Rule:
    """Change what is given. Saving also clears the rule's last error."""
    with managing(rule.queue, actor):
        before = Rule.objects.filter(pk=rule.pk).first()
        if before is None:
            raise NotFound("This rule has been deleted.")
        fresh = copy.copy(before)
        _apply(fresh, settings)
        changed = {name for name in SETTINGS if getattr(before, name) != getattr(fresh, name)}
        fresh.last_error, fresh.updated_at = "", timezone.now()
        if changed & STARTS_AFRESH:
            fresh.active_since = fresh.updated_at
        if changed & {"every", "enabled"}:
            schedule(fresh)
        if fresh.every or not fresh.enabled:
            fresh.paused_at = None
            end_sample(fresh)
        elif changed & STARTS_A_SAMPLE:
            begin_sample(fresh)
        fresh.save()
        if "enabled" in changed:
            _log(fresh, actor, "switched on" if fresh.enabled else "switched off")
        if edits := [words for name, words in SETTINGS.items() if name in changed - {"enabled"}]:
            _log(fresh, actor, "changed", f" ({', '.join(edits)})")
    rule.refresh_from_db()
    return rule


def switch_rule(*, rule: Rule, actor: Member | None, enabled: bool) -> Rule:
    return update_rule(rule=rule, actor=actor, enabled=enabled)


def consequences_of_deleting_rule(rule: Rule) -> list[str]:
    return [
        f"This deletes the rule “{rule}”, so that it adds nothing more to “{rule.queue}”.",
        f"It has added {counted(rule.added_count, 'item')}. What it added stays.",
    ]


def rule_deletion_goes_on(rule: Rule) -> str:
    """A message for while the rule is being deleted in the background, or ""."""
    words = f"“{rule}” is switched off, and is being deleted in the background."
    return words if Rule.objects.filter(pk=rule.pk).exists() else ""


def delete_rule(*, rule: Rule, actor: Member | None) -> None:
    """Its items and its samples stay."""
    with managing(rule.queue, actor):
        Rule.objects.filter(pk=rule.pk).update(enabled=False)
        end_sample(rule)
        size = size_of(SampleMember.objects.filter(rule=rule))
        follow_up("delete_rule", rule.queue.workspace_id, rule.id, size, actor)


def deletion_work(job: Job, progress: Progress) -> Outcome:
    rules = Rule.objects.filter(pk=job.arguments["id"], queue__deleted_at=None)
    release_decisions(rules, progress)
    for rule in rules.select_related("queue"):
        with locked(rule.queue):
            if rules.delete()[0]:
                _log(rule, job.started_by, "deleted")
    return Outcome()


def decided_by(rules: QuerySet[Rule]) -> QuerySet[SampleMember]:
    return SampleMember.objects.filter(rule__in=list(rules.values_list("id", flat=True)))


def release_decisions(rules: QuerySet[Rule], progress: Progress) -> None:
    """Call it before deleting rules. They may have decided on too many for one transaction."""
    members = decided_by(rules).values("pk")
    while SampleMember.objects.filter(pk__in=members[:_RELEASED_AT_ONCE]).update(rule=None):
        progress("Deleting rules", 0, None)


def _apply(rule: Rule, settings: dict[str, Any]) -> None:
    if unknown := settings.keys() - SETTINGS.keys():
        raise TypeError(f"A rule has no settings {sorted(unknown)}")
    for name, value in settings.items():
        setattr(rule, name, value)
    validate_rule(rule)


def validate_rule(rule: Rule) -> None:
    """Check, and tidy, a rule that is about to be saved."""
    check_single(rule.queue)
    rule.name, rule.filter = clean_name(rule.name), (rule.filter or "").strip()
    if rule.kind not in MODELS:
        raise Invalid(f"A rule adds a trace, a run or a thread, not “{rule.kind}”.", "kind")
    _validate_period(rule)
    if rule.sampling_percent is None or not 0 <= rule.sampling_percent <= 100:
        raise Invalid("The sampling rate must be from 0 to 100%.", "sampling_percent")
    if rule.max_pending is not None and not 1 <= rule.max_pending <= LARGEST_CAP:
        raise Invalid(f"The cap must be from 1 to {LARGEST_CAP:,}, or empty.", "max_pending")
    if rule.project and rule.project.workspace_id != rule.queue.workspace_id:
        raise Invalid("That project is not in this workspace.", "project")
    if rule.round and rule.round.queue_id != rule.queue_id:
        raise Invalid("That round belongs to another queue.", "round")
    if rule.round and rule.round.is_default:
        rule.round = None
    rows: QuerySet[Any] = (Run if rule.kind == Kind.RUN else Trace).objects.all()
    narrowed(rows, compiler_for(rule), rule.filter)


def _validate_period(rule: Rule) -> None:
    rule.every = rule.every or None
    if rule.every is None:
        rule.sample_size = None
        return
    if rule.every not in Period.values:
        raise Invalid(f"A rule draws every day or every week, not every “{rule.every}”.", "every")
    if not 1 <= (rule.sample_size or 0) <= LARGEST_PERIOD_SAMPLE:
        message = f"Say how many to draw each {rule.every}: from 1 to {LARGEST_PERIOD_SAMPLE:,}."
        raise Invalid(message, "sample_size")
    rule.sampling_percent, rule.max_pending, rule.round = 100, None, None


def _log(rule: Rule, actor: Member | None, verb: str, more: str = "") -> None:
    log_activity(rule.queue, actor, Activity.Action.RULES, f"{verb} the rule “{rule.name}”{more}")
