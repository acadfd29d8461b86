import pytest

from annotation.results.report.judge import _trust


@pytest.mark.parametrize(
    ("kappa", "interval", "words"),
    [
        (0.0, [-0.7, 0.7], "could still be chance"),
        (0.0, [-0.2, 0.2], "too far off"),
        (0.66, [0.48, 0.83], "a useful guide"),
        (0.9, [0.85, 0.95], "close enough"),
    ],
)
def test_a_judge_is_trusted_no_further_than_its_interval(kappa, interval, words):
    assert words in _trust({"kappa": kappa, "kappa_interval": interval})
