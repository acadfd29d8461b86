"""Rules that draw a sample every day or week."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from threading import Barrier
from types import SimpleNamespace

import pytest
from django.db import connection
from django.urls import reverse
from django.utils import timezone

from accounts.base.errors import Invalid
from annotation.events.models import Event
from annotation.intake.deletion import delete_project
from annotation.jobs.models import Job, no_progress
from annotation.queues.lifecycle import delete_queue
from annotation.queues.models import Rule, Sample
from annotation.queues.periods import Span
from annotation.queues.rounds import open_round
from annotation.queues.rules import periodic
from annotation.queues.rules.editing import switch_rule, update_rule
from annotation.queues.rules.periodic import backfill_periods, start_due_draws
from annotation.queues.rules.samples import population
from annotation.traces.models import Project
from tests.builders import make_traces
from tests.queues.rules.helpers import FAILED, send_many

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def signed_in(client_for, admin):
    return client_for(admin)


def at(text):
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=UTC)


@pytest.fixture
def clock(monkeypatch):
    """It starts on Wednesday 4 March, and only this module's draws and rules read it."""
    clock = SimpleNamespace(now=at("03-04 12:00"))
    real, matching = timezone.now, periodic._matching
    monkeypatch.setattr(periodic, "timezone", SimpleNamespace(now=lambda: clock.now))
    # Traces are stored by the real clock, and a draw leaves out what was stored after it.
    monkeypatch.setattr(
        periodic, "_matching", lambda *given: periodic.replace(matching(*given), as_of=real())
    )
    return clock


@pytest.fixture
def traffic(workspace):
    def store(when, count=5, **fields):
        return make_traces(workspace, records=[{"start_time": at(when), **fields}] * count)

    return store


@pytest.fixture
def daily(clock, make_rule):
    return lambda *given, **more: make_rule(*given, **{"every": "day", "sample_size": 3, **more})


def rounds(queue):
    return {each.name: each.item_count for each in queue.rounds.filter(is_default=False)}


def housekeeping(clock, when):
    clock.now = at(when)
    start_due_draws()


def test_a_week_is_drawn_once_after_its_grace_with_its_late_traces(queue, daily, clock, traffic):
    rule = daily(every="week")
    traffic("03-01 23:59"), traffic("03-02 00:00"), traffic("03-09 00:00")
    housekeeping(clock, "03-09 00:59")
    assert rounds(queue) == {}
    traffic("03-08 23:59", 2)
    housekeeping(clock, "03-09 01:00")
    housekeeping(clock, "03-09 01:01")
    assert rounds(queue) == {"Week of 2 Mar 2026": 3}
    traffic("03-08 23:59", 1)
    sample = Sample.objects.get()
    assert (sample.size, sample.population_size, population(sample).count()) == (3, 7, 7)
    rule.refresh_from_db()
    assert (rule.added_count, rule.next_draw_at) == (3, at("03-16 00:00"))


def test_missed_days_are_caught_up_and_empty_ones_get_no_round(queue, daily, clock, traffic):
    daily(FAILED)
    (
        traffic("03-04 09:00", error="No"),
        traffic("03-05 09:00"),
        traffic("03-06 09:00", 2, error="No"),
    )
    housekeeping(clock, "03-08 12:00")
    assert rounds(queue) == {"4 Mar 2026": 3, "6 Mar 2026": 2}


def test_catching_up_is_bounded_and_says_what_it_passed_over(queue, daily, clock, traffic):
    daily()
    traffic("03-10 09:00"), traffic("03-11 09:00")
    housekeeping(clock, "04-10 12:00")
    assert list(rounds(queue)) == ["11 Mar 2026"]
    assert queue.activity.filter(summary__startswith="passed over 7 days").count() == 1


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Paris", date(2026, 3, 29), 23),
        ("Europe/Paris", date(2026, 10, 25), 25),
        ("America/Santiago", date(2026, 9, 6), 23),  # It has no midnight.
        ("America/Havana", date(2026, 11, 1), 25),  # It has two.
    ],
)
def test_a_day_follows_the_local_calendar(zone, day, hours):
    with timezone.override(zone):
        span = Span(day, "day")
        assert span.end - span.start == timedelta(hours=hours)
        assert Span.at(span.start, "day") == span == Span.starting(span.start, "day")
        assert Span.at(span.start - timedelta(seconds=1), "day") == span.plus(-1)


def test_a_change_of_time_zone_neither_repeats_nor_cuts_a_day(queue, daily, clock, traffic):
    daily()
    traffic("03-04 12:00"), traffic("03-05 12:00")
    housekeeping(clock, "03-05 01:00")
    with timezone.override("America/New_York"):
        housekeeping(clock, "03-06 01:00")
        assert list(rounds(queue)) == ["4 Mar 2026"]
        housekeeping(clock, "03-06 06:00")
    assert list(rounds(queue)) == ["4 Mar 2026", "5 Mar 2026"]


def test_days_while_it_was_off_are_left_to_a_backfill(queue, daily, clock, traffic):
    rule = daily()
    traffic("03-04 09:00"), traffic("03-05 09:00"), traffic("03-06 09:00")
    switch_rule(rule=rule, actor=None, enabled=False)
    housekeeping(clock, "03-06 12:00")
    switch_rule(rule=rule, actor=None, enabled=True)
    housekeeping(clock, "03-07 12:00")
    assert list(rounds(queue)) == ["6 Mar 2026"]
    said = [backfill_periods(rule=rule, since=None, until=None, progress=no_progress) for _ in "12"]
    assert ("from 2 days" in said[0], "from 0 days" in said[1]) == (True, True)
    assert sorted(rounds(queue)) == ["4 Mar 2026", "5 Mar 2026", "6 Mar 2026"]


def test_an_edit_in_mid_draw_is_obeyed(queue, daily, clock, traffic):
    rule = daily()
    traffic("03-04 09:00")
    clock.now = at("03-05 12:00")
    job = Job(arguments={"id": str(rule.id)})
    periodic.work(job, lambda *_: update_rule(rule=rule, actor=None, sample_size=4))
    assert rounds(queue) == {"4 Mar 2026": 4}


def test_it_costs_ingest_nothing_until_it_becomes_an_ordinary_rule(
    workspace, queue, daily, monkeypatch, django_assert_num_queries
):
    rule = daily(sampling_percent=5, max_pending=1)
    with monkeypatch.context() as patched:
        patched.setattr("annotation.events.delivery._deliver", lambda events: None)
        send_many(workspace, 2)
    assert not Event.objects.filter(due_at__isnull=False).exists()
    with django_assert_num_queries(1):
        start_due_draws()
    update_rule(rule=rule, actor=None, every=None)
    send_many(workspace, 2, "later")
    assert (queue.items.count(), rule.next_draw_at, rule.sample_size) == (2, None, None)


def test_a_round_of_the_same_name_is_left_alone(queue, daily, traffic):
    open_round(queue=queue, actor=None, name="3 Mar 2026")
    traffic("03-03 09:00")
    daily(past_periods=2), daily(past_periods=2)
    assert rounds(queue) == {"3 Mar 2026": 0, "3 Mar 2026, Catch": 3, "3 Mar 2026, Catch 2": 3}


@pytest.mark.parametrize("gone", ["project", "queue"])
def test_nothing_is_drawn_for_what_was_deleted(queue, daily, clock, traffic, gone):
    traffic("03-04 09:00")
    daily(project=Project.objects.get())
    if gone == "project":
        delete_project(project=Project.objects.get())
    else:
        delete_queue(queue=queue, actor=None)
    housekeeping(clock, "03-06 12:00")
    assert (rounds(queue), Job.objects.count()) == ({}, 0)


def test_a_refused_draw_shows_on_the_rule_and_waits_for_a_save(queue, daily, clock, traffic):
    rule = daily()
    traffic("03-04 09:00")
    Rule.objects.update(filter="eq(")
    housekeeping(clock, "03-05 12:00"), housekeeping(clock, "03-05 12:01")
    assert (bool(Rule.objects.get().last_error), Job.objects.count()) == (True, 1)
    update_rule(rule=rule, actor=None, filter="")
    housekeeping(clock, "03-05 12:02")
    assert rounds(queue) == {"4 Mar 2026": 3}


def test_servers_that_draw_at_once_draw_each_day_once(queue, daily, clock, traffic):
    rule = daily()
    for day in "456":
        traffic(f"03-0{day} 09:00")
    clock.now, together = at("03-07 12:00"), Barrier(4)

    def server(number):
        try:
            together.wait()
            if number % 2:
                start_due_draws()
            else:
                periodic.work(Job(arguments={"id": str(rule.id)}), no_progress)
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(server, range(4)))
    assert rounds(queue) == {f"{day} Mar 2026": 3 for day in "456"}
    assert (Sample.objects.count(), Rule.objects.get().added_count) == (3, 9)
    assert not Job.objects.exclude(error="").exists()


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"sample_size": None}, "sample_size"),
        ({"sample_size": 1001}, "sample_size"),
        ({"every": "month"}, "every"),
        ({"past_periods": 31}, "past_periods"),
        ({"every": None, "past_periods": 1}, "past_periods"),
    ],
)
def test_bad_settings_name_their_field(daily, settings, field):
    with pytest.raises(Invalid) as refusal:
        daily(**settings)
    assert refusal.value.field == field


def test_the_forms_hidden_fields_are_ignored(signed_in, queue, clock, traffic):
    traffic("03-03 09:00"), traffic("02-20 09:00")
    given = {"name": "Daily", "kind": "trace", "queue": queue.public_id, "every": "day"}
    given |= {"sample_size": 2, "past_periods": 3, "sampling_percent": "", "round": "+"}
    page = signed_in.post(reverse("rule_create"), given, follow=True)
    assert "draws 2 traces every day. Its next draw is on 5 Mar at 01:00" in page.text
    assert rounds(queue) == {"3 Mar 2026": 2}
    address = reverse("rule_backfill", args=[queue.public_id, Rule.objects.get().id])
    address += "?since=2026-02-01T00:00"
    assert "1 day to draw from" in signed_in.get(address).text
    assert "drew from 1 day" in signed_in.post(address, follow=True).text


def test_django_admin_makes_one(signed_in, queue, clock, traffic):
    traffic("03-03 09:00")
    address = reverse("admin:queues_rule_add")
    given = {"queue": queue.pk, "name": "Daily", "kind": "trace", "sampling_percent": 100}
    given |= {"enabled": "on", "every": "day", "past_periods": 1}
    assert "Say how many to draw each day" in signed_in.post(address, given).text
    assert "2 a day" in signed_in.post(address, given | {"sample_size": 2}, follow=True).text
    assert rounds(queue) == {"3 Mar 2026": 2}


def test_django_admin_names_the_next_draw_once_the_past_ones_are_made(
    signed_in, queue, clock, traffic, monkeypatch
):
    monkeypatch.setattr("annotation.jobs.running.BATCH_SIZE", 1)  # So they follow the commit.
    traffic("03-03 09:00")
    given = {"queue": queue.pk, "name": "Daily", "kind": "trace", "sampling_percent": 100}
    given |= {"enabled": "on", "every": "day", "past_periods": 1, "sample_size": 2}

    page = signed_in.post(reverse("admin:queues_rule_add"), given, follow=True)

    assert "Its next draw is on 5 Mar" in page.text


def test_the_api_makes_and_changes_one(client, api_key, queue, clock, traffic):
    def call(method, path="", **body):
        address = f"/api/v1/queues/{queue.public_id}/rules{path}"
        return method(address, body, "application/json", headers={"x-api-key": api_key})

    traffic("02-25 09:00")
    given = {"name": "Weekly", "every": "week", "sample_size": 4}
    assert "takes no `round`" in call(client.post, **given, round="Mine").text
    assert "needs `every`" in call(client.post, name="Odd", sample_size=4).text
    made = call(client.post, **given, past_periods=4).json()
    assert (made["added_count"], made["next_draw_at"][:16]) == (4, "2026-03-09T01:00")
    changed = call(client.patch, f"/{made['id']}", every="day").json()
    assert (changed["sample_size"], changed["next_draw_at"][:16]) == (4, "2026-03-05T01:00")
