"""A category that gets another number is still the one that people chose."""

import pytest
from django.http import QueryDict

from annotation.queues.item_filters import select_items
from annotation.queues.reviews import current_answers, save_draft
from annotation.queues.rubrics import change_criterion, rubric_of
from annotation.queues.submissions import shown_answer
from tests.builders import answers, entry, items_of, make_queue, review


@pytest.fixture(params=[False, True], ids=["one choice", "several"])
def queue(request, workspace):
    tone = entry(
        "tone",
        options=["Kind", "Rude (very)", "Odd"],
        multiple=request.param,
        passing_values=[1],
        guidance={"value_descriptions": {"Kind": "Says please"}},
    )
    return make_queue(workspace, 4, rubric=[tone])


def number(queue, *labels):
    categories = [{"value": n, "label": label} for n, label in enumerate(labels, 1)]
    change_criterion(criterion=rubric_of(queue)[0].criterion, actor=None, categories=categories)
    return rubric_of(queue)[0]


@pytest.mark.parametrize(
    ("chosen", "expected"), [("Kind", "Kind"), ("Odd", "Odd"), ("Rude (very)", None)]
)
def test_a_draft_keeps_its_choice_or_loses_it_but_never_gets_another(
    queue, member, chosen, expected
):
    criterion = rubric_of(queue)[0].criterion
    choice = [n for n, label in criterion.labels.items() if label == chosen]
    draft = save_draft(
        queue=queue,
        item_id=items_of(queue)[0].id,
        member=member,
        answers=answers(queue, tone=choice),
        base_version=0,
    ).review
    now = number(queue, "Odd", "Kind")
    draft.refresh_from_db()
    (answer,) = current_answers(draft, [now]).values()
    assert shown_answer(now.criterion, answer) in (expected, [expected])


def test_what_passes_and_the_guidance_follow_the_label(queue):
    now = number(queue, "Rude (very)", "Kind", "Strange")
    assert (now.criterion.passing_values, now.value_descriptions) == ([2], {"2": "Says please"})


def test_the_answer_filter_finds_what_people_chose(queue, member):
    kind, rude, odd, later = items_of(queue)
    for item, label in [(kind, "Kind"), (rude, "Rude (very)"), (odd, "Odd")]:
        review(item, member, tone=label)
    number(queue, "Rude (very)", "Kind", "Strange")
    review(later, member, tone="Kind")

    def found(answer):
        return set(select_items(queue, member, QueryDict(f"criterion=tone&answer={answer}")))

    assert found("Kind") == found("2") == {kind, later}
    assert (found("Rude (very)"), found("Strange")) == ({rude}, {odd})
