"""Experiments and failure modes round a share as the report does."""

from collections import Counter

import pytest
from django.template.loader import render_to_string

from annotation.results.experiments import Mean
from annotation.results.models import FailureMode


@pytest.mark.parametrize(
    ("passes", "words"), [(7, "Pass 88% · Fail 12%"), (299, "Pass &gt;99% · Fail &lt;1%")]
)
def test_an_experiments_shares_add_up_and_hide_no_rare_label(passes, words):
    mean = Mean(passes, passes + 1, Counter(Pass=passes, Fail=1))
    assert words in render_to_string("datasets/scores.html#cells", {"means": [mean]})


def test_a_failure_mode_on_nearly_every_item_is_not_on_all():
    context = {"is_weighted": True, "commonest": [FailureMode(name="Rude")], "top_share": 0.998}
    assert "at &gt;99% of the items" in render_to_string("results/filed.html#summary", context)
