"""Whose words reach a prompt, and who may read them there. Every label here is made up."""

import json
import re

import pytest

from annotation.feedback.answers import Answer
from annotation.feedback.notes import add_note
from annotation.judges import improving, making, running, split
from annotation.judges.comparing import Comparison
from annotation.judges.models import Proposal
from annotation.queues.lifecycle import update_queue
from annotation.queues.work.excluding import exclude, include
from annotation.queues.work.gold import make_gold
from annotation.queues.work.item_changes import delete_items
from annotation.queues.work.next_item import reserve_next
from annotation.queues.work.reviews import submit_review
from annotation.traces.targets import Target
from tests.api.native.script import Script, at
from tests.builders import answers, enqueue, items_of, make_queue, make_traces, review
from tests.judges.judging import (
    criterion_of,
    first_version,
    labelled_queue,
    question_in,
    run,
    scores,
)
from tests.results.scenarios import label
from tests.review.reviewer import Requests

LEARNING, TEST = split.Half.LEARNING, split.Half.TEST


def parrot(request):
    """It passes everything, and repeats every critique that it is shown."""
    heard = " ".join(re.findall(r"Critique \d+\.", request.text))
    name, said = ("guidance", heard) if "guidance" in request.text[:900] else ("value", "Pass")
    return {"reasoning": heard, name: said or "Be strict."}


@pytest.fixture
def connection(mock_model, admin):
    mock_model.answer = parrot
    return mock_model.connection(admin)


def note(item, member, text):
    add_note(member=member, target=item.target, text=text, queue_id=item.queue_id, item_id=item.id)


def improved(version, actor):
    proposal = improving.proposal_of(improving.start_proposal(version=version, actor=actor))
    return improving.accept_proposal(proposal=proposal, actor=actor)


def halves_by_question(queue):
    halves = split.halves_of(queue, [item.target for item in items_of(queue)])
    return [halves[item.target] for item in items_of(queue)]


def test_no_test_label_reaches_any_request(workspace, admin, connection, mock_model):
    queue = make_queue(workspace, 16)
    items, halves = items_of(queue), halves_by_question(queue)
    marks = ["PLANTED" if half == TEST else "LEARNABLE" for half in halves]
    assert 4 < halves.count(TEST) < 12
    reasons = [Answer("Fail", reasoning=f"{mark} reasoning") for mark in marks]
    label(items, admin, verdict=reasons, critique=[f"{mark} critique" for mark in marks])
    for item, mark in zip(items, marks, strict=True):
        note(item, admin, f"{mark} note")

    given = {"queue": queue, "criterion": criterion_of(queue), "examples": making.MOST_EXAMPLES}
    running.start_trial(**given, connection=connection, actor=admin, size=20)
    tried = {question_in(request) for request in mock_model.requests}
    assert {halves[number - 1] for number in tried} == {LEARNING} and not scores()
    version = first_version(queue, connection, admin, examples=making.MOST_EXAMPLES)
    run(version, admin)
    second = improved(version, admin)
    run(second, admin)
    third = making.add_version(judge=version.judge, actor=admin, parent=second, examples=2)
    run(third, admin)

    assert len(mock_model.requests) == len(tried) + 3 * 16 + 1
    for request in mock_model.requests:
        assert "PLANTED" not in json.dumps(request.body)
        assert all(
            f"LEARNABLE {each}" in request.text for each in ("reasoning", "critique", "note")
        )
    rows = Comparison(queue, version.judge.criterion, version.judge.key, None).rows()
    assert [row["items"] for row in rows] == [halves.count(TEST)] * 3


def test_an_items_half_outlasts_new_data_and_is_the_same_elsewhere(workspace, admin, outsider):
    queue = labelled_queue(workspace, admin, 12)
    before = halves_by_question(queue)
    later = [{"inputs": {"question": f"Later {n}"}} for n in range(200)]
    label(enqueue(queue, make_traces(workspace, records=later)), admin, verdict=["Pass"] * 30)
    after = halves_by_question(queue)
    assert after[:12] == before == halves_by_question(make_queue(outsider.workspace, 12))
    # A change of the hash would move labels that judges have learned from into the test half.
    assert "".join(half[0] for half in before) == "tltttttllltt"
    assert 80 < after.count(TEST) < 132


def test_the_same_input_stays_in_one_half(workspace):
    def forms(n):
        system = {"role": "system", "content": f"Prompt {n}"}
        user = {"role": "user", "content": f"Why is {n} late?"}
        loud = {"role": "user", "content": f" WHY is  {n} late?"}
        return [{"inputs": {"messages": each}} for each in ([user], [system, user], [loud])]

    queue = make_queue(workspace)
    enqueue(queue, make_traces(workspace, records=[r for n in range(12) for r in forms(n)]))
    halves = halves_by_question(queue)
    assert halves[0::3] == halves[1::3] == halves[2::3] and set(halves) == {LEARNING, TEST}


def test_a_thread_and_its_turns_stay_in_one_half(workspace, admin):
    queue = make_queue(workspace)
    records = [
        {"thread_ref": f"t{n}", "inputs": {"question": question}}
        for n in range(12)
        for question in (f"Opening {n}", f"Following {n}", "Thanks")
    ]
    turns = make_traces(workspace, records=records)
    enqueue(queue, [*turns, *(Target.thread(f"t{n}") for n in range(12))])
    label(items_of(queue), admin, verdict=["Pass"] * 48)
    halves = halves_by_question(queue)
    assert halves[0:36:3] == halves[1:36:3] == halves[2:36:3] == halves[36:]
    assert set(halves) == {LEARNING, TEST}


def test_an_example_that_joins_the_test_half_is_dropped_and_never_tested_on(
    workspace, admin, connection
):
    queue = labelled_queue(workspace, admin, 8)
    halves, version = halves_by_question(queue), first_version(queue, connection, examples=8)
    learned, tested = (halves.index(half) + 1 for half in (LEARNING, TEST))
    bridge = [
        {"thread_ref": "t", "inputs": {"question": f"Question {n}"}} for n in (tested, learned)
    ]
    label(enqueue(queue, make_traces(workspace, records=bridge)), admin, verdict=["Pass"] * 2)
    assert halves_by_question(queue)[learned - 1] == TEST
    second = making.add_version(judge=version.judge, actor=admin, prompt="Be fair.")
    assert f"Critique {learned}." in str(version.examples)
    assert f"Critique {learned}." not in str(second.examples)
    run(second)
    row = Comparison(queue, version.judge.criterion, version.judge.key, None).rows()[1]
    assert row["items"] == halves.count(TEST)


def test_examples_repeat_an_input_only_when_nothing_else_is_left(workspace, admin):
    queue = make_queue(workspace)
    for _ in range(3):
        label(enqueue(queue, make_traces(workspace, 12)), admin, verdict=["Pass"] * 12)
    examples = first_version(queue, None, examples=3).examples
    assert len({each["conversation"] for each in examples}) == 3


def test_an_excluded_persons_work_is_neither_learned_from_nor_tested_on(
    workspace, admin, member, connection, mock_model
):
    queue = make_queue(workspace, 16, reviewers_per_item=2)
    items, halves = items_of(queue), halves_by_question(queue)
    label(items[:8], admin, verdict=["Fail"] * 8, critique=["Sound"] * 8)
    label(items, member, verdict=["Fail"] * 16, critique=["CARELESS"] * 16)
    for item in items:
        note(item, member, "CARELESS")
    exclude(queue=queue, member=member, actor=admin)
    version = first_version(queue, connection, examples=20)
    run(version)
    improved(version, admin)
    assert len(version.examples) == halves[:8].count(LEARNING)
    assert all("Sound" in each.text and "CARELESS" not in each.text for each in mock_model.requests)

    def tested():
        return Comparison(queue, version.judge.criterion, version.judge.key, None).rows()[0][
            "items"
        ]

    assert tested() == halves[:8].count(TEST)
    include(queue=queue, member=member, actor=admin)
    assert tested() == halves.count(TEST)
    again = making.add_version(judge=version.judge, actor=admin, examples=20)
    exclude(queue=queue, member=member, actor=admin)
    edited = making.add_version(judge=version.judge, actor=admin, parent=again, prompt="Be fair.")
    assert "CARELESS" in str(again.examples) and "CARELESS" not in str(edited.examples)


@pytest.mark.parametrize("gold_use", [{"practice_items": 8}, {"check_percent": 50}])
def test_answers_to_gold_are_neither_learned_from_nor_tested_on(
    gold_use, workspace, admin, member, connection, mock_model
):
    queue = labelled_queue(workspace, admin, 8)
    halves = halves_by_question(queue)
    for item in items_of(queue):
        make_gold(queue=queue, item_id=item.id, actor=admin, answers=answers(queue, verdict="Fail"))
    version = first_version(queue, connection, examples=20)
    run(version)
    [before] = Comparison(queue, version.judge.criterion, version.judge.key, None).rows()
    ordinary = [item.id for item in enqueue(queue, make_traces(workspace, 12))]
    update_queue(queue=queue, actor=admin, **gold_use)
    served = 0
    while served < 8:
        seat = reserve_next(queue=queue, member=member)
        given = answers(queue, verdict="Pass", critique="GUESSED")
        if seat.review.purpose:
            served += 1
            note(seat.item, member, "GUESSED")
        submit_review(queue=queue, item_id=seat.item.id, member=member, answers=given)
    delete_items(queue=queue, items=queue.items.filter(pk__in=ordinary), actor=admin)
    again = making.add_version(judge=version.judge, actor=admin, examples=20)
    assert again == version and len(again.examples) == halves.count(LEARNING)
    assert Comparison(queue, version.judge.criterion, version.judge.key, None).rows() == [before]


@pytest.mark.usefixtures("checks_by_turns")
def test_a_hidden_check_does_not_show_the_verdict(workspace, admin, member, connection, client_for):
    queue = labelled_queue(workspace, admin, 1)
    [gold] = items_of(queue)
    make_gold(queue=queue, item_id=gold.id, actor=admin, answers=answers(queue, verdict="Fail"))
    run(first_version(queue, connection))
    enqueue(queue, make_traces(workspace, 4))
    update_queue(queue=queue, actor=admin, check_percent=50)
    while (seat := reserve_next(queue=queue, member=member)).item != gold:
        review(seat.item, member, verdict="Pass")
    page = Requests(client_for(member), queue).get("review_item", gold.id)
    assert page.status_code == 200 and "verdict_judge" not in page.text


def test_private_answers_reach_no_member_through_a_judge(
    workspace, admin, member, connection, client_for
):
    queue = labelled_queue(workspace, admin, 12, private_answers=True)
    version = first_version(queue, connection, admin)
    judge_run = run(version, admin)
    assert "Critique" in improved(version, admin).prompt
    judge, here = f"judges/{version.judge_id}", f"/queues/{queue.public_id}"
    telling = [
        f"/{judge}/",
        f"/{judge}/calls/",
        f"/{judge}/new-version/?version=2",
        f"/{judge}/proposals/{Proposal.objects.get().id}/",
    ]
    assert all("Critique" in client_for(admin).get(each).text for each in telling)
    client, api = client_for(member), Script(member)
    for address in [*telling, f"/{judge}/runs/{judge_run.id}/", f"{here}/judges/new/"]:
        page = client.get(address)
        assert page.status_code == 403 and "Only admins see" in page.text
    for part in ("versions", "calls", "proposals"):
        assert "Only admins" in api.refusal("GET", f"{judge}/{part}", status=403)
    connected = {"connection_id": str(connection.id)}
    for path, body in [
        (f"{judge}/runs", {}),
        (f"{judge}/versions", {}),
        (f"{at(queue)}/judges", connected),
        (f"{at(queue)}/judge-trials", connected),
    ]:
        assert "Only admins" in api.refusal("POST", path, body, status=403)

    # Members can read scores, so those hold the verdict alone.
    assert {(each.value, each.reasoning) for each in scores()} == {("Pass", "")}
    row = api.get(f"{at(queue)}/judge-versions?key=verdict_judge")["versions"][0]
    assert row["items"] == 0
    review(enqueue(queue, make_traces(workspace))[0], member, verdict="Pass")
    for address in (f"{here}/judges/", f"{here}/results/"):
        page = client.get(address)
        assert page.status_code == 200 and "Make a judge" not in page.text


def test_a_members_edit_keeps_the_examples_that_are_held_back_from_them(workspace, admin, member):
    queue = labelled_queue(workspace, admin, 12, reviewers_per_item=2)
    version = first_version(queue, None, admin)
    edited = making.add_version(judge=version.judge, actor=member, prompt="Be fair.")
    assert edited.examples == version.examples != []
    assert "Critique" not in str(Script(member).all(f"judges/{version.judge_id}/versions"))
    assert first_version(queue, None, member).examples == []
