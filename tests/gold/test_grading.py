import pytest
from django.urls import reverse

from accounts.base.errors import Invalid
from annotation.feedback.models import Criterion
from annotation.feedback.types import type_of
from annotation.queues.rubric.entries import change_criterion, rubric_of
from annotation.queues.work.gold import make_gold
from annotation.queues.work.item_changes import (
    consequences_of_deleting_items,
    consequences_of_reopening_items,
    reopen_items,
)
from annotation.queues.work.item_filters import ItemFilter
from tests.audit.helpers import audit
from tests.builders import entry, items_of, make_queue, review
from tests.factories import MemberFactory
from tests.gold.helpers import answer_as_gold, gild, known_in

OPTIONS = {"categories": [{"value": n, "label": f"Option {n}"} for n in (1, 2, 3)]}
CHOICE, SEVERAL = {"type": "categorical", **OPTIONS}, {"multiple": True}
PASSAGES, MESSAGES = CHOICE | {"scope": "passage"}, CHOICE | {"scope": "message"}


def mark(key="k2", start=None, end=None, value=(1,), **more):
    value = list(value) if isinstance(value, tuple) else value
    return {"key": key, "message": 2, "start": start, "end": end, "value": value, **more}


@pytest.mark.parametrize(
    ("definition", "known", "right", "wrong"),
    [
        ({"type": "boolean"}, False, [False], [True]),
        ({"type": "preference"}, "first", ["first"], ["second", "equal"]),
        (CHOICE, [1], [[1]], [[2], ["Retired"]]),
        (CHOICE | SEVERAL, [1, 2], [[2, 1], [1, 2, "Retired"]], [[1], [1, 2, 3], []]),
        ({"type": "continuous", "min": 1, "max": 5}, 4, [4, 4.4], [3, 5]),
        ({"type": "continuous", "min": 0, "max": 10, "pass_threshold": 7}, 7, [7, 8], [6, 9]),
        ({"type": "continuous"}, -200, [-180, -220], [-179, 200]),
        (
            PASSAGES,
            [mark(start=10, end=20)],
            [[mark(start=0, end=60)], [mark(start=15, end=30, message=3, reasoning="So")]],
            [
                [],
                [mark(start=16, end=30)],
                [mark(start=10, end=20, value=(2,))],
                [mark("k4", 10, 20)],
                [mark(start=10, end=20, side="second")],
                [mark(start=10, end=20), mark(start=40, end=50)],
            ],
        ),
        (PASSAGES, [], [[]], [[mark(start=1, end=2)]]),
        (
            MESSAGES,
            [mark()],
            [[mark()]],
            [[mark(), mark("k4")], [mark(None, run_id="r", message=None)]],
        ),
        (MESSAGES | {"how_many": "each_reply"}, [mark()], [[mark(), mark("k4")]], [[mark("k4")]]),
        ({"type": "freeform", "scope": "message"}, [mark(value="A")], [[mark(value="B")]], [[]]),
    ],
)
def test_what_counts_as_the_known_answer(definition, known, right, wrong):
    kind = type_of(Criterion(key="a", **definition))
    assert [value for value in right + wrong if kind.is_as_known(value, known)] == right


def test_marks_are_graded_on_their_item(client_for, workspace, member, admin):
    queue = make_queue(workspace, 1, rubric=[entry("fault", options=["A", "B"], scope="passage")])
    (item,) = items_of(queue)
    gild(item, fault=[{"message": 2, "text": "Answer", "value": "A"}])
    assert answer_as_gold(item, member, fault=[{"message": 2, "text": "swer 1", "value": "A"}])
    assert not answer_as_gold(item, admin, fault=[{"message": 1, "text": "Quest", "value": "A"}])

    learner = MemberFactory(workspace=workspace)
    answer_as_gold(item, learner, "practice", fault=[])
    lesson = reverse("review_item", args=[queue.public_id, item.id])
    assert "A in message 2: “Answer”" in client_for(learner).get(lesson, follow=True).text
    options = [{"value": 2, "label": "B"}]
    change_criterion(criterion=rubric_of(queue)[0].criterion, actor=None, categories=options)
    assert known_in(queue) == {"Question 1": {}}
    assert "no known answer any more" in client_for(learner).get(lesson, follow=True).text


def test_nobody_is_graded_on_an_answer_that_they_could_not_give(workspace, admin, member, guest):
    if_failed = {"join": "all", "rules": [{"key": "verdict", "op": "is", "values": ["Fail"]}]}
    rubric = [
        entry("verdict", options=["Pass", "Fail"]),
        entry(
            "why", options=["Rude", "Wrong"], guidance={"required": True, "visible_if": if_failed}
        ),
        entry("score", "continuous", min=0, max=10),
        entry("tags", options=["A", "B"], multiple=True),
    ]
    queue = make_queue(workspace, 3, rubric=rubric, guests=[guest])
    overruled, hidden, untagged = items_of(queue)
    audit(review(overruled, member, verdict="Fail", why="Rude"), admin, "corrected", verdict="Pass")
    make_gold(queue=queue, item_id=overruled.id, actor=admin)
    assert known_in(queue) == {"Question 1": {"verdict": "Pass"}}

    gild(hidden, verdict="Pass", why="Rude", score=9)
    Criterion.objects.filter(pk=rubric_of(queue)[2].criterion_id).update(max=5)
    assert answer_as_gold(hidden, guest, verdict="Pass", score=5) is True

    gild(untagged, tags=[])
    assert answer_as_gold(untagged, guest, verdict="Pass") is True
    assert answer_as_gold(untagged, MemberFactory(workspace=workspace), tags=["A"]) is False


def test_a_known_answer_must_be_one_that_can_be_given(workspace):
    tags = entry("tags", options=["A", "B"], multiple=True, guidance={"required": True})
    (item,) = items_of(make_queue(workspace, 1, rubric=[tags, entry("note", "freeform")]))
    for known, cause in [({"tags": []}, "at least one option"), ({"note": "x"}, "is a text")]:
        with pytest.raises(Invalid, match=cause):
            gild(item, **known)


def test_deleting_or_reopening_gold_says_that_it_is_gold(workspace, admin):
    queue = make_queue(workspace, 2)
    gold, ordinary = items_of(queue)
    gild(gold, admin, verdict="Pass")
    review(ordinary, admin, verdict="Pass")
    for consequences_of in (consequences_of_deleting_items, consequences_of_reopening_items):
        assert "1 of them has known answers" in " ".join(consequences_of(queue.items.all()))
        assert "gold" not in " ".join(consequences_of(queue.items.filter(pk=ordinary.pk)))


def test_someone_who_answered_it_as_gold_is_not_left_to_review_it(workspace, admin, member):
    queue = make_queue(workspace, 1)
    (item,) = items_of(queue)
    review(item, admin, verdict="Pass")
    gild(item, verdict="Pass")
    answer_as_gold(item, member, verdict="Pass")
    assert reopen_items(queue=queue, items=queue.items.all(), actor=None).nobody_left == 1
    assert list(ItemFilter(queue, admin, status="nobody_left").items()) == [item]
