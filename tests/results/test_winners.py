import pytest

from annotation.feedback.scores import store_scores
from annotation.queues.models import Review
from annotation.queues.rounds import ensure_round
from annotation.traces.records import ScoreRecord
from annotation.traces.targets import Target
from tests.builders import enqueue
from tests.results.scenarios import ids_behind, label, pairs_of, pairwise_queue, part_of, score


def choices(letters):
    return [{"1": "first", "2": "second", "=": "equal", "-": None}[letter] for letter in letters]


@pytest.fixture
def queue(workspace):
    return pairwise_queue(workspace)


def test_a_win_goes_to_the_traces_project_whichever_place_it_has(queue, admin):
    label(pairs_of(queue, "old", "new", 10), admin, preference=choices("22222222=1"))
    turned = pairs_of(queue, "new", "old", 10)
    label(turned, admin, preference=choices("11111111=2"))
    winners = part_of(queue, "winners")
    best = winners["models"][0]
    assert [best[n] for n in ("model", "wins", "ties", "losses")] == ["new", 16, 2, 2]
    assert best["win_rate"] == 0.85
    assert winners["summary"].startswith("new beats old: it wins 85%")
    assert turned[9].id in ids_behind(queue, best["losses_group"])


def test_the_item_is_the_unit_however_many_voted(queue, admin, member):
    items = pairs_of(queue, "old", "new", 10)
    label(items, admin, preference=choices("1111112222"))
    alone = part_of(queue, "winners")["models"][0]
    label(items, member, preference=choices("1111112222"))
    together = part_of(queue, "winners")
    assert together["models"][0] == alone
    assert together["summary"].startswith("Neither model is clearly better")


def test_split_votes_are_a_tie_and_half_a_win(queue, admin, member):
    items = pairs_of(queue, "old", "new", 5)
    label(items, admin, preference=choices("11111"))
    label(items, member, preference=choices("22---"))
    best = part_of(queue, "winners")["models"][0]
    assert (best["wins"], best["ties"], best["win_rate"]) == (3, 2, 0.8)


def test_a_lean_to_the_left_or_to_length_is_measured_and_named(queue, admin):
    items = pairs_of(queue, "old", "new", 14)
    label(items, admin, preference=choices("2" * 12 + "1="))
    Review.objects.filter(item__in=items[:10]).update(swapped=True)
    winners = part_of(queue, "winners")
    assert (winners["left_win_rate"], winners["left_win_rate_n"]) == (1, 10)
    assert (winners["longer_win_rate"], winners["longer_win_rate_n"]) == (12 / 13, 13)
    assert [warning.split(".")[0] for warning in winners["warnings"]] == [
        "Reviewers tend to choose the answer on the left",
        "Reviewers tend to choose the answer that is longer",
    ]


def test_the_ranking_says_why_it_is_missing_until_it_can_be_made(queue, admin):
    label(pairs_of(queue, "a", "b", 3), admin, preference=choices("111"))
    label(pairs_of(queue, "c", "d", 3), admin, preference=choices("112"))
    assert (
        "never compared with each other: a and b; c and d"
        in part_of(queue, "winners")["ranking_missing"]
    )
    label(pairs_of(queue, "b", "c", 3), admin, preference=choices("112"))
    assert "no other model ever beat or tied a" in part_of(queue, "winners")["ranking_missing"]
    label(pairs_of(queue, "a", "b", 1), admin, preference=choices("="))
    assert [row["model"] for row in part_of(queue, "winners")["ranking"]] == list("abcd")


def test_a_judge_that_scored_each_trace_prefers_the_higher(workspace, queue, admin):
    items = pairs_of(queue, "old", "new", 6)
    label(items, admin, preference=choices("1122=="))
    score(workspace, [Target.trace(i.trace_ref) for i in items], [9, 9, 1, 1, 5, 9], key="quality")
    score(workspace, [Target.trace(i.second_trace_ref) for i in items], [5] * 6, key="quality")
    [judge] = part_of(queue, "judges", judge_key="quality")
    assert judge["confusion"] == [[2, 0, 0], [0, 2, 0], [1, 0, 1]]


def test_a_judges_choice_follows_its_pair_into_a_round_that_turns_it(workspace, queue, admin):
    items = pairs_of(queue, "old", "new", 5)
    about = [{"target": Target.trace(i.trace_ref), "comparison_ref": str(i.id)} for i in items]
    chosen = [ScoreRecord(key="preference", value="first", side="first", **each) for each in about]
    store_scores(workspace=workspace, records=chosen)
    turned = [Target.pair(item.second_trace_ref, item.trace_ref) for item in items]
    again = enqueue(queue, turned, ensure_round(queue=queue, name_or_id="Again"))
    label(again, admin, preference=choices("22221"))
    assert part_of(queue, "judges")[0]["accuracy"] == 0.8
