"""Our statistics against published examples and against independent libraries."""

import json

import choix
import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import cohen_kappa_score
from statsmodels.stats.inter_rater import cohens_kappa
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from annotation.results.statistics import averages, bradley_terry
from annotation.results.statistics.agreement import (
    Ratings,
    cohen_kappa,
    krippendorff_alpha,
    raw_agreement,
)


@pytest.fixture
def reference(shared_data):
    return json.loads((shared_data / "reference-values.json").read_text())


def four_places(expected):
    return pytest.approx(expected, abs=1e-4)


def ratings_of(rows):
    """Rows are raters, columns are items, None is missing."""
    table = np.array(rows, dtype=float)
    raters, items = np.nonzero(~np.isnan(table))
    return Ratings(items, table[raters, items])


def noisy_raters(rng, raters, items):
    truth = rng.integers(1, 6, items)
    slips = rng.random((raters, items)) < 0.3
    return np.where(slips, rng.integers(1, 6, (raters, items)), truth).astype(float)


@pytest.mark.parametrize("level", ["nominal", "ordinal", "interval"])
def test_alpha_equals_krippendorffs_example_with_missing_answers(reference, level):
    [example] = reference["krippendorff_alpha"]
    alpha = krippendorff_alpha(ratings_of(example["data"]), level)
    assert alpha.value == four_places(example["recomputed"][level])
    assert alpha.n == 11
    assert alpha.interval[0] < alpha.value <= alpha.interval[1] <= 1


def test_raw_agreement_equals_the_observed_agreement_of_fleiss_example(reference):
    [example] = reference["fleiss_kappa"]
    rows = np.array([np.repeat(range(5), counts) for counts in example["counts"]]).T
    expected = example["recomputed"]["observed_agreement"]
    assert raw_agreement(ratings_of(rows)).value == four_places(expected)


def test_kappa_equals_the_published_tables(reference):
    for example in reference["cohen_kappa"]:
        counts = np.ravel(example["table"])
        first, second = np.repeat([0.0, 0, 1, 1], counts), np.repeat([0.0, 1, 0, 1], counts)
        assert cohen_kappa(first, second).value == four_places(example["recomputed"]["kappa"])


@pytest.mark.parametrize("weights", ["none", "linear", "quadratic"])
def test_weighted_kappa_equals_the_reference(reference, weights):
    [example] = reference["weighted_cohen_kappa"]
    first, second = (np.array(example[rater], dtype=float) for rater in ("rater_a", "rater_b"))
    expected = example["recomputed"]["unweighted" if weights == "none" else weights]
    assert cohen_kappa(first, second, weights).value == four_places(expected)


@pytest.mark.parametrize("weights", [None, "linear", "quadratic"])
def test_kappa_and_its_interval_equal_scikit_learn_and_statsmodels(weights):
    first, second = noisy_raters(np.random.default_rng(1), 2, 200)
    ours = cohen_kappa(first, second, weights or "none")
    theirs = cohens_kappa(stats.contingency.crosstab(first, second).count, wt=weights)
    assert ours.value == pytest.approx(cohen_kappa_score(first, second, weights=weights))
    assert ours.interval == four_places((theirs.kappa_low, theirs.kappa_upp))


@pytest.mark.parametrize(("items", "level"), [(60, "nominal"), (60, "interval"), (900, "ordinal")])
def test_alphas_interval_covers_the_true_value(items, level):
    rng = np.random.default_rng(2)
    true_alpha = 0.7**2
    intervals = [
        krippendorff_alpha(ratings_of(noisy_raters(rng, 3, items)), level).interval
        for _ in range(200)
    ]
    assert 0.9 <= np.mean([low <= true_alpha <= high for low, high in intervals]) <= 0.99


def test_alphas_interval_is_the_same_every_time():
    ratings = ratings_of(noisy_raters(np.random.default_rng(3), 3, 1000))
    assert krippendorff_alpha(ratings, "nominal") == krippendorff_alpha(ratings, "nominal")


def test_perfect_agreement_on_few_items_is_not_certainty():
    answers = np.array([0.0, 1] * 5)
    alpha = krippendorff_alpha(ratings_of([answers, answers]), "nominal")
    for estimate in (alpha, cohen_kappa(answers, answers)):
        assert estimate.value == 1
        assert estimate.interval[0] < 0.5


def test_too_little_data_gives_a_reason_and_no_number():
    same, few = np.ones(20), np.array([0.0, 1, 1])
    for estimate in (
        krippendorff_alpha(ratings_of([same, same]), "interval"),
        cohen_kappa(same, same),
        averages.pearson(same, np.arange(20.0)),
    ):
        assert (estimate.value, estimate.missing) == (None, "the answers never vary")
    for estimate in (
        krippendorff_alpha(ratings_of([same]), "nominal"),
        raw_agreement(ratings_of([[None]])),
        cohen_kappa(few, few),
        averages.rate(few),
        averages.mean(few),
        averages.median(few),
    ):
        assert (estimate.value, estimate.missing) == (None, "too few items")


@pytest.mark.parametrize(("hits", "n"), [(0, 8), (7, 36), (50, 50), (697, 974)])
def test_a_rate_of_single_votes_has_the_wilson_interval(hits, n):
    expected = pytest.approx(proportion_confint(hits, n, method="wilson"), abs=1e-9)
    assert averages.proportion(hits, n).interval == expected
    assert averages.rate((np.arange(n) < hits).astype(float)).interval == expected


def test_a_run_of_ties_keeps_some_doubt():
    low, high = averages.rate(np.full(8, 0.5)).interval
    assert low < 0.4 < 0.6 < high


def test_a_change_between_rates_has_newcombes_interval():
    change = averages.difference(averages.proportion(56, 70), averages.proportion(48, 80))
    assert change.interval == four_places(
        confint_proportions_2indep(56, 70, 48, 80, method="newcomb")
    )


@pytest.mark.parametrize("n", [5, 12, 400])
def test_mean_and_correlation_equal_scipy(n):
    first, second = np.random.default_rng(4).multivariate_normal([3, 3], [[1, 0.6], [0.6, 1]], n).T
    expected = stats.ttest_1samp(first, 0).confidence_interval()
    assert averages.mean(first).interval == pytest.approx(tuple(expected), abs=1e-3)
    theirs, ours = stats.pearsonr(first, second), averages.pearson(first, second)
    assert ours.value == pytest.approx(theirs.statistic)
    assert ours.interval == four_places(tuple(theirs.confidence_interval()))


def test_the_median_lies_between_the_textbook_order_statistics():
    median = averages.median(np.arange(1.0, 101))
    assert (median.value, median.interval) == (50.5, (40, 61))


def test_bradley_terry_equals_the_published_examples(reference):
    for example in reference["bradley_terry"]:
        logs, _ = bradley_terry.fit(np.array(example["wins"], dtype=float))
        assert logs.tolist() == four_places(example["recomputed"]["log_strength_mean_0"])


def test_bradley_terry_errors_equal_the_published_ones(reference):
    journals = reference["bradley_terry"][1]
    _, covariance = bradley_terry.fit(np.array(journals["wins"], dtype=float))
    errors = np.sqrt(np.diag(covariance) + covariance[0, 0] - 2 * covariance[0])
    assert errors.tolist() == four_places(journals["recomputed"]["standard_error_first_0"])


def test_bradley_terry_equals_choix_on_lopsided_records():
    wins = np.array([[0, 900, 0, 5], [1, 0, 400, 0], [0, 0.5, 0, 70], [0, 0, 1, 0]])
    expected = choix.ilsr_pairwise_dense(wins, max_iter=10_000)
    assert bradley_terry.find_obstacle(wins) is None
    assert bradley_terry.fit(wins)[0].tolist() == four_places(expected.tolist())


def test_an_unbeaten_model_and_unconnected_groups_are_named():
    unbeaten = bradley_terry.find_obstacle(np.array([[0.0, 3, 2], [0, 0, 1], [0, 1, 0]]))
    assert (unbeaten.unbeaten, unbeaten.winless) == ([0], [1, 2])
    apart = bradley_terry.find_obstacle(np.kron(np.eye(2), [[0, 1], [1, 0]]))
    assert apart.unconnected == [[0, 1], [2, 3]]
