"""The table of versions, on a team's own scores."""

import pytest

from accounts.base.errors import Forbidden, Invalid, NotFound
from annotation.judges.comparing import Comparison
from annotation.results.options import ReportOptions
from annotation.results.report.build import save_judge_comparison
from annotation.results.statistics.paired import exact_mcnemar
from annotation.results.terminal import report_text
from tests.api.native.script import Script
from tests.builders import entry, items_of, make_queue, review
from tests.judges.versioned import give
from tests.results.scenarios import label, pairs_of, pairwise_queue, part_of, report_of, verdicts


def table(queue, key=None, member=None, judge=None, against=None):
    criterion = queue.rubric.first().criterion
    return Comparison(queue, criterion, key or criterion.key, member, judge).rows(against)


def changes(rows):
    return [row["change"] and (row["change"]["fixed"], row["change"]["broke"]) for row in rows]


@pytest.fixture
def items(workspace, admin):
    items = items_of(make_queue(workspace, 40))
    label(items, admin, verdict=verdicts("P" * 20 + "F" * 20))
    give(items, verdicts("P" * 34 + "F" * 6), "1")
    give(items, verdicts("FFF" + "P" * 17 + "F" * 20), "2")
    return items


def test_the_paired_test_is_exact():
    from statsmodels.stats.contingency_tables import mcnemar

    for fixed, broke in [(14, 3), (3, 14), (0, 0), (1, 0), (6, 0), (5, 5), (2600, 2400)]:
        expected = mcnemar([[0, fixed], [broke, 0]], exact=True).pvalue
        assert exact_mcnemar(fixed, broke) == pytest.approx(expected, rel=1e-9)


def test_a_row_has_the_figures_of_results_and_the_items_behind_them(items):
    queue = items[0].queue
    old, new = table(queue)
    [shown] = part_of(queue, "judges")
    for name in ("version", "kappa", "kappa_interval", "true_positive_rate_interval", "confusion"):
        assert new[name] == shown[name]
    assert "These figures are for version 2." in report_text(report_of(queue))
    assert (old["true_negative_rate"], old["in_use"], new["in_use"]) == (0.3, False, True)
    assert new["change"]["summary"] == (
        "Version 2 is really better than version 1: it fixed 14 and broke 3 of 40 items, "
        "which is unlikely to be chance (p = 0.013)."
    )
    comparison = Comparison(queue, queue.rubric.first().criterion, "verdict", None, None)
    for version, behind, expected in [
        ("2", "fixed", items[20:34]),
        ("2", "broke", items[:3]),
        ("2", "wrongly_failed", items[:3]),
        ("1", "wrongly_passed", items[20:34]),
        ("1", "tested", items),
    ]:
        assert comparison.items_behind(version, behind)[1] == [item.id for item in expected]


def test_a_chosen_baseline_and_missing_verdicts(items):
    queue = items[0].queue
    give(items, ["Pass", "Pass", "garbage", None, *verdicts("P" * 16 + "F" * 20)], "3")
    rows = table(queue)
    assert (changes(rows), rows[2]["without_verdict"]) == ([None, (14, 3), (2, 0)], 1)
    assert rows[2]["change"]["summary"].endswith(
        "could be chance (p = 0.50). That leaves out 2 items on which it has no verdict."
    )
    rows = table(queue, against="2")
    assert (changes(rows), rows[0]["change"]["finding"]) == ([(3, 14), None, (2, 0)], "worse")
    with pytest.raises(NotFound, match="no version “9”"):
        table(queue, against="9")
    give(items, verdicts("P"), "a", judge="another")
    with pytest.raises(Invalid, match="Several judges"):
        table(queue)
    assert len(table(queue, judge="grader")) == 3


def test_numbers_options_and_a_saved_threshold(workspace, admin):
    rated = make_queue(
        workspace, 6, name="Rated", rubric=[entry("stars", "continuous", min=1, max=5)]
    )
    items = items_of(rated)
    label(items, admin, stars=[1, 2, 3, 4, 5, 5])
    give(items, [3, 4, 3, 4, 5, 5], None, key="stars")
    give(items, [1, 2.5, 3, 4, 5, 2], "b", key="stars")
    rows = table(rated)
    assert ([row["version"] for row in rows], changes(rows)) == (["", "b"], [None, (2, 1)])
    assert rows[1]["pearson"] == part_of(rated, "judges")[0]["pearson"]

    sorted_ = make_queue(workspace, 6, name="Sorted", rubric=[entry("topic", options="ABC")])
    items = items_of(sorted_)
    label(items, admin, topic="AABBCC")
    give(items, "AAAAAA", "1", key="topic")
    give(items, "ABBBCA", "2", key="topic")
    assert changes(table(sorted_)) == [None, (3, 1)]

    items = items_of(make_queue(workspace, 6))
    label(items, admin, verdict=verdicts("PPPFFF"))
    give(items, [0.9] * 6, "1", key="tone")
    give(items, [0.9] * 3 + [0.1] * 3, "2", key="tone")
    options = ReportOptions(judge_key="tone", threshold=0.5)
    save_judge_comparison(queue=items[0].queue, actor=admin, options=options)
    assert [row["accuracy"] for row in table(items[0].queue, "tone")] == [0.5, 1]


def test_pairs(workspace, admin):
    queue = pairwise_queue(workspace)
    items, key = pairs_of(queue, "Old", "New", 3), queue.rubric.first().criterion.key
    label(items, admin, **{key: ["first", "second", "equal"]})
    scores = [
        {"about": {"trace_id": item.trace_ref, "second_trace_id": item.second_trace_ref}}
        | {"key": key, "version": version, "value": value}
        for version, values in (("1", "AAA"), ("2", "BB0"))
        for item, value in zip(items, values, strict=True)
    ]
    Script(admin).post("scores", {"scores": scores, "queue_id": queue.public_id})
    assert changes(table(queue)) == [None, (2, 1)]
    assert part_of(queue, "judges")[0]["version"] == "2"


def test_held_back_answers_stay_out_of_it(workspace, admin, member, guest):
    queue = make_queue(workspace, 2, reviewers_per_item=2)
    items = items_of(queue)
    for item in items:
        review(item, admin, verdict="Pass")
    review(items[0], member, verdict="Pass")
    give(items, verdicts("FF"), "1")
    assert [table(queue, member=who)[0]["disagreements"] for who in (admin, member)] == [2, 1]
    with pytest.raises(Forbidden):
        table(queue, member=guest)
