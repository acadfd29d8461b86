"""The corrected pass rate. Run with -s to print the simulation's table."""

import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from annotation.results.statistics.corrected_rate import (
    Stratum,
    corrected_pass_rate,
    human_only_pass_rate,
)

POPULATION, TRUE_RATE, TRIALS = 10_000, 0.7, 1000
# How often each judge passes a trace that should pass, and fails one that should fail.
JUDGES = {"good": (0.95, 0.95), "biased": (0.98, 0.5), "weak": (0.65, 0.6)}


def simulate(judge, size):
    """Draw samples from one population, and estimate its pass rate both ways from each."""
    right_on_passes, right_on_fails = JUDGES[judge]
    passing, failing = POPULATION * TRUE_RATE, POPULATION * (1 - TRUE_RATE)
    cells = np.rint(
        [
            [passing * right_on_passes, failing * (1 - right_on_fails)],
            [passing * (1 - right_on_passes), failing * right_on_fails],
        ]
    ).astype(int)
    samples = np.random.default_rng(7).multivariate_hypergeometric(cells.ravel(), size, TRIALS)
    corrected, human = [], []
    for sample in samples.reshape(TRIALS, 2, 2):
        strata = [Stratum(cells[row].sum(), sample[row].sum(), sample[row, 0]) for row in (0, 1)]
        corrected.append(corrected_pass_rate(strata).interval)
        human.append(human_only_pass_rate(sample[:, 0].sum(), size).interval)
    return np.array(corrected), np.array(human)


@pytest.mark.parametrize("size", [50, 150, 500])
@pytest.mark.parametrize("judge", JUDGES)
def test_the_interval_covers_the_true_rate_and_a_good_judge_narrows_it(judge, size):
    corrected, human = simulate(judge, size)
    coverage = np.mean((corrected[:, 0] <= TRUE_RATE) & (corrected[:, 1] >= TRUE_RATE))
    width, human_width = np.diff(corrected).mean(), np.diff(human).mean()
    print(f"| {judge} | {size} | {coverage:.1%} | {width:.3f} | {human_width:.3f} |")
    assert coverage >= 0.93
    assert width < human_width * (0.7 if judge == "good" else 1.02)


@pytest.mark.parametrize(("passed", "labelled"), [(1, 20), (35, 50), (480, 500), (7000, 10_000)])
def test_one_stratum_gives_the_jeffreys_interval(passed, labelled):
    expected = proportion_confint(passed, labelled, method="jeffreys")
    assert human_only_pass_rate(passed, labelled).interval == pytest.approx(expected, abs=5e-4)


def test_each_verdict_is_weighted_by_its_share_of_the_population():
    estimate = corrected_pass_rate([Stratum(900, 40, 30), Stratum(100, 10, 1)])
    assert estimate.value == pytest.approx(0.9 * 0.75 + 0.1 * 0.1)


def test_a_verdict_that_nobody_labelled_widens_the_interval():
    low, high = corrected_pass_rate([Stratum(500, 100, 90), Stratum(500, 0, 0)]).interval
    assert high - low > 0.5


def test_a_sample_that_all_passed_reaches_one():
    assert corrected_pass_rate([Stratum(90, 30, 30), Stratum(0, 0, 0)]).interval[1] == 1


def test_a_handful_of_labels_gives_no_number():
    assert corrected_pass_rate([Stratum(900, 10, 9), Stratum(100, 2, 0)]).value is None
