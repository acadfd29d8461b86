import pytest

from accounts.base.errors import Invalid
from annotation.feedback.models import Criterion
from annotation.queues.votes.consensus import Combination, combine

BOOLEAN, NUMBER, TEXT, PAIR = (
    Criterion(type=type) for type in ("boolean", "continuous", "freeform", "preference")
)
ONE, SEVERAL = Criterion(type="categorical"), Criterion(type="categorical", multiple=True)
REFUND, CANCEL = ["refund"], ["cancel"]


def combined(criterion, values, settled=None, **how):
    return combine(criterion, list(enumerate(values)), Combination(**how), settled)


@pytest.mark.parametrize(
    ("criterion", "values", "expected"),
    [
        (BOOLEAN, [True, False], True),
        (BOOLEAN, [False, True, False], False),
        (BOOLEAN, [False], False),
        (ONE, [REFUND, REFUND, CANCEL], []),
        (ONE, [REFUND], ["refund"]),
        (SEVERAL, [["late", "damaged"], ["damaged", "wrong size"]], ["damaged"]),
        (SEVERAL, [["late", "damaged"], ["damaged", "late"]], ["damaged", "late"]),
        (NUMBER, [1, 2, 2, 5], 2.5),
        (NUMBER, [0, None], 0),
        (TEXT, ["Too long", "", "Wrong"], ["Too long", "", "Wrong"]),
        (TEXT, [None], None),
        (PAIR, ["first", "second", "second"], "second"),
        (PAIR, ["first", "second"], "equal"),
    ],
)
def test_the_default(criterion, values, expected):
    result = combined(criterion, values)
    assert (result, type(result)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("criterion", "values", "how", "expected"),
    [
        (ONE, [REFUND, REFUND, CANCEL], {"method": "majority"}, ["refund"]),
        (ONE, [REFUND, CANCEL], {"method": "majority"}, ["cancel", "refund"]),
        (SEVERAL, [["a", "b"], ["a"], ["c"], ["a", "b"]], {"method": "majority"}, ["a"]),
        (NUMBER, [1, 1, 4, 5, 3], {"method": "majority"}, 1),
        (NUMBER, [1, 1, 4, 5, 3], {"method": "median"}, 3),
        (NUMBER, [1, 5], {"method": "weighted", "weights": {1: 3}}, 4),
        (BOOLEAN, [True, True, False], {"method": "weighted", "weights": {2: 2.5}}, False),
        (ONE, [REFUND, REFUND, CANCEL], {"method": "weighted", "weights": {2: 3}}, ["cancel"]),
        (ONE, [REFUND, CANCEL], {"method": "reviewer", "reviewer_id": 1}, ["cancel"]),
        (TEXT, ["Mine", "Theirs"], {"method": "reviewer", "reviewer_id": 0}, ["Mine"]),
        (NUMBER, [3], {"method": "reviewer", "reviewer_id": 7}, None),
    ],
)
def test_other_methods(criterion, values, how, expected):
    assert combined(criterion, values, **how) == expected


@pytest.mark.parametrize(
    "how", [{}, {"method": "median"}, {"method": "reviewer", "reviewer_id": 0}]
)
def test_an_adjudicated_value_overrides_every_method(how):
    assert combined(BOOLEAN, [True, True], settled=False, **how) is False
    assert combined(ONE, [REFUND, REFUND], settled=CANCEL, **how) == ["cancel"]


@pytest.mark.parametrize(
    "how", [{"method": "mode"}, {"method": "reviewer"}, {"method": "weighted", "weights": {0: -1}}]
)
def test_a_bad_method_is_refused(how):
    with pytest.raises(Invalid):
        Combination(**how)


@pytest.mark.parametrize("method", ["consensus", "median", "majority"])
def test_the_largest_numbers_do_not_overflow(method):
    assert combined(NUMBER, [2.0**1023, 1.5 * 2.0**1023], method=method) == 1.25 * 2.0**1023


def test_half_of_the_weight_is_no_majority_whatever_the_rounding():
    how = {"method": "weighted", "weights": {0: 0.2, 1: 0.7, 2: 0.9}}
    assert combined(SEVERAL, [[], [], ["late"]], **how) == []
    on_messages = Criterion(type="boolean", scope="message")
    mark = {"message": 2, "value": True}
    assert combined(on_messages, [[], [], [mark]], **how) is None
    assert combined(on_messages, [[mark], [mark], []], **how) is None
    assert combined(on_messages, [[mark], [], [mark]], **how) == [mark]
    assert combined(on_messages, [[], [mark], []], **how) == []
