"""Flags, from stored reviews to the page, the terminal and the API. Every label is made up."""

import random
from copy import deepcopy

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from playwright.sync_api import expect

from annotation.files.carried import Sitting
from annotation.queues.models import Queue, Review
from annotation.queues.rounds import ensure_round
from annotation.queues.votes.loading import Answers
from annotation.queues.work.excluding import exclude, include
from annotation.queues.work.imported_reviews import ImportedReview, import_reviews
from annotation.results.report.flags import flags_in, reviewer_flags
from annotation.results.report.parts import Groups
from annotation.results.terminal import report_text
from tests.api.native.script import Script, at
from tests.builders import answers, enqueue, entry, items_of, make_queue, make_traces
from tests.factories import MemberFactory
from tests.harness.browser import assert_accessible
from tests.places.marked import single
from tests.results.scenarios import (
    ids_behind,
    label,
    pairs_of,
    pairwise_queue,
    part_of,
    report_of,
    verdicts,
)

HEADING = "Whose reviews deserve an audit?"
# 11 of 20 pass.
HONEST = "PFPPFFPFPPFPFPFPPFFP"


def crew_of(workspace, names="Ana Bo Cy Dee"):
    return [MemberFactory(workspace=workspace, role="guest", user__name=n) for n in names.split()]


def deal(items, crew, **values_by_person):
    """Each person gets a share of the items to themselves, and gives their list of values."""
    [(key, lists)] = values_by_person.items()
    for position, (person, values) in enumerate(zip(crew, lists, strict=True)):
        label(items[position :: len(crew)], person, **{key: values})


def a_week(workspace, each=20, names="Ana Bo Cy Dee", **settings):
    """The last of the crew passes everything."""
    crew = crew_of(workspace, names)
    queue = make_queue(workspace, each * len(crew), **settings)
    honest = verdicts((HONEST * 3)[:each])
    deal(items_of(queue), crew, verdict=[honest] * (len(crew) - 1) + [["Pass"] * each])
    return queue, crew


def reasons(queue, member=None, **options):
    flags = report_of(queue, member, **options)["reviewer_flags"]
    return {each["reviewer"]: each["reason"] for each in flags}


def test_a_contractor_who_passes_all_52_is_named_everywhere(workspace, admin, client_for):
    queue, crew = a_week(workspace, 52)
    report = report_of(queue, admin)
    [flag] = report["reviewer_flags"]
    reason = "Gave a pass on 52 of 52 items for “verdict” (100%), against 56% for colleagues."
    assert (flag["reviewer"], flag["reason"], flag["kinds"]) == ("Dee", reason, ["answers"])
    assert flag["member_id"] == str(crew[3].id)
    assert ids_behind(queue, flag["group"]) == [item.id for item in items_of(queue)[3::4]]
    assert flags_in(queue, admin) == [flag]
    assert Script(admin).get(f"{at(queue)}/report")["reviewer_flags"] == [flag]
    assert f"{HEADING}\n\n  Dee: {reason}" in report_text(report)
    assert reason in client_for(admin).get(reverse("results", args=[queue.public_id])).text
    # A flag changes nothing.
    assert report["criteria"][0]["findings"]["pass_rate"] == pytest.approx((3 * 29 + 52) / 208)


def test_excluding_the_flagged_one_of_ten_restores_the_true_rate(workspace, admin):
    crew, rng = crew_of(workspace, "A B C D E F G H I J"), random.Random(1)
    queue = make_queue(workspace, 300)
    honest = [rng.choices(["Pass", "Fail"], [7, 3], k=30) for _ in range(9)]
    deal(items_of(queue), crew, verdict=[*honest, ["Pass"] * 30])
    passes = sum(each.count("Pass") for each in honest)
    assert list(reasons(queue)) == ["J"]
    assert part_of(queue, "findings")["pass_rate"] == pytest.approx((passes + 30) / 300)

    exclude(queue=queue, member=crew[-1], actor=admin)
    findings = part_of(queue, "findings")
    assert findings["pass_rate"] == pytest.approx(passes / 270)
    assert findings["pass_rate_interval"][0] < 0.7 < findings["pass_rate_interval"][1]
    assert reasons(queue) == {}
    include(queue=queue, member=crew[-1], actor=admin)
    assert list(reasons(queue)) == ["J"]


def test_a_team_of_one_pays_no_query_and_reads_no_word(workspace, admin, client_for):
    queue, items = single(workspace, 6)
    label(items, admin, claims=[[]] * 6)
    loaded = Answers(queue, admin)
    with CaptureQueriesContext(connection) as queries:
        assert reviewer_flags(loaded, loaded.in_round(None), Groups()) == []
    assert not queries
    page = client_for(admin).get(reverse("results", args=[queue.public_id])).text
    for text in (page, report_text(report_of(queue))):
        assert HEADING not in text
        assert "Tie-breaks" not in text
    assert report_of(make_queue(workspace, name="Empty"))["reviewer_flags"] == []


def test_flags_use_only_the_answers_that_the_asker_may_see(workspace, admin, member, guest):
    queue, _ = a_week(workspace, 30, reviewers_per_item=2)
    assert (list(reasons(queue, admin)), reasons(queue, member)) == (["Dee"], {})

    queue, _ = a_week(workspace, 30, name="Completed", guests_see_results=True)
    assert (list(reasons(queue, member)), flags_in(queue, guest)) == (["Dee"], [])
    Queue.objects.filter(pk=queue.pk).update(private_answers=True)
    queue.refresh_from_db()
    assert (list(reasons(queue, admin)), reasons(queue, member)) == (["Dee"], {})


def test_a_member_is_offered_only_the_audits_that_they_may_do(workspace, admin, member, client_for):
    queue, crew = make_queue(workspace, 45), crew_of(workspace, "Ana Bo")
    deal(items_of(queue), [*crew, member], verdict=[verdicts(HONEST)] * 3)
    colleague = MemberFactory(workspace=workspace, role="member")
    Review.objects.update(seconds_spent=40)
    Review.objects.filter(reviewer=member).update(active_seconds=1)

    def offered():
        address = reverse("results", args=[queue.public_id])
        pages = [client_for(each).get(address).text for each in (admin, colleague, member)]
        assert all(HEADING in page for page in pages)
        return [f"audit/?reviewer={member.id}" in page for page in pages]

    assert offered() == [True, True, False]
    Queue.objects.filter(pk=queue.pk).update(private_answers=True)
    assert offered() == [True, False, False]


def test_people_on_rounds_of_different_difficulty_are_not_flagged(workspace):
    queue, crew = make_queue(workspace), crew_of(workspace)
    for name, people, letters in (("Easy", crew[:3], "P" * 20), ("Hard", crew[3:], "PFFFF" * 4)):
        round = ensure_round(queue=queue, name_or_id=name)
        items = enqueue(queue, make_traces(workspace, 20 * len(people)), round)
        deal(items, people, verdict=[verdicts(letters)] * len(people))
    assert reasons(queue) == {}

    label(enqueue(queue, make_traces(workspace, 20), round), crew[0], verdict=["Pass"] * 20)
    assert reasons(queue, round="Easy") == {}
    assert list(reasons(queue)) == list(reasons(queue, round="Hard")) == ["Ana"]
    assert reasons(queue)["Ana"].startswith(
        "Gave a pass on 40 of 40 items for “verdict” (100%), against 60% for colleagues in the same"
    )


def test_of_two_people_only_their_difference_is_known(workspace):
    crew, queue = crew_of(workspace, "Ana Bo"), make_queue(workspace, 60)
    deal(items_of(queue), crew, verdict=[verdicts("PPPPPPPPPF" * 3), verdicts("PFFFF" * 6)])
    assert reasons(queue) == {
        "Ana": "Gave a pass on 27 of 30 items for “verdict” (90%), against 20% for Bo. "
        "Too few others took part to tell whether they or Bo are off.",
        "Bo": "Gave a fail on 24 of 30 items for “verdict” (80%), against 10% for Ana. "
        "Too few others took part to tell whether they or Ana are off.",
    }


@pytest.mark.parametrize(
    ("criterion", "honest", "lazy", "words"),
    [
        (entry("k", "continuous", min=1, max=5), [1, 2, 3, 4, 5], 3, "Gave 3 on 15 of 15"),
        (entry("k", options=["A", "B", "C"]), ["A", "B", "C", "A", "B"], "C", "Chose “C” on 15"),
        (
            entry("k", options=["A", "B"], multiple=True),
            [["A"], ["B"], ["A", "B"], ["A"], ["A"]],
            ["B"],
            "Left out “A” on 15",
        ),
        (entry("k"), [True, False, False, False, True], True, "Chose “Yes” on 15"),
    ],
    ids=["number", "choice", "several", "yes or no"],
)
def test_always_giving_one_answer_is_flagged_in_any_type(workspace, criterion, honest, lazy, words):
    queue = make_queue(workspace, 60, rubric=[deepcopy(criterion)])
    deal(items_of(queue), crew_of(workspace), k=[honest * 3] * 3 + [[lazy] * 15])
    [(name, reason)] = reasons(queue).items()
    assert (name, reason[: len(words)]) == ("Dee", words)


def test_never_marking_anything_is_flagged(workspace):
    queue, items = single(workspace, 45)
    mark = [{"message": 4, "start": 0, "end": 3, "value": "Vague"}]
    deal(items, crew_of(workspace, "Ana Bo Cy"), claims=[[mark, mark, []] * 5] * 2 + [[[]] * 15])
    [flag] = flags_in(queue, None)
    assert (flag["reviewer"], flag["reason"][:26]) == ("Cy", "Marked nothing on 15 of 15")
    assert report_of(queue)["reviewer_flags"] == [flag]


def test_someone_who_answers_at_random_is_flagged_on_shared_items(workspace):
    queue, crew = make_queue(workspace, 20, reviewers_per_item=3), crew_of(workspace, "Ana Bo Cy")
    for person, letters in zip(crew, [HONEST, HONEST, HONEST[1:] + HONEST[0]], strict=True):
        label(items_of(queue), person, verdict=verdicts(letters))
    assert reasons(queue) == {
        "Cy": "Differed from the others on 14 of 20 shared items for “verdict” (70%), "
        "against 0% for colleagues."
    }


def test_always_choosing_the_left_side_and_rushing_are_one_flag(workspace):
    queue, crew = pairwise_queue(workspace), crew_of(workspace, "Ana Bo Cy")
    reviews = []
    for n, item in enumerate(pairs_of(queue, "Old", "New", 90)):
        person, swapped = crew[n % 3], n // 3 % 2 == 1
        is_first = not swapped if person == crew[2] else n // 6 % 2 == 1
        given = answers(queue, preference="first" if is_first else "second")
        sitting = Sitting(seconds_spent=40, swapped=swapped)
        reviews.append(ImportedReview(item.id, person, given, sitting=sitting))
    import_reviews(queue=queue, reviews=reviews)
    side = (
        "Chose the left side on 30 of 30 decided pairs for “preference” (100%), "
        "against 50% for colleagues."
    )
    assert reasons(queue) == {"Cy": side}

    # Their tab was open as long as anyone's.
    Review.objects.filter(reviewer=crew[2]).update(active_seconds=2)
    [flag] = flags_in(queue, None)
    speed = "Usually took 2.0 s over each of 30 items, against 40 s for a typical colleague."
    assert (flag["reason"], flag["kinds"]) == (f"{side} {speed}", ["side", "speed"])
    assert [each["median_seconds"] for each in report_of(queue)["reviewers"]] == [40, 40, 2]


def test_a_flag_leads_to_its_items_and_to_an_audit(page, workspace):
    queue, crew = a_week(workspace, 30, "Ana Bo <b>Cy</b>")
    page.goto(reverse("results", args=[queue.public_id]))
    assert_accessible(page)
    audit = page.get_by_role("link", name="Audit <b>Cy</b>").get_attribute("href")
    assert audit == f"{reverse('audit', args=[queue.public_id])}?reviewer={crew[2].id}"
    page.get_by_role("link", name="See the items behind the flag on <b>Cy</b>").press("Enter")
    expect(page.locator(".row-link")).to_have_count(30)
