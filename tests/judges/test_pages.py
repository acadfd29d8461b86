"""The whole loop by the pages, Django admin and the API. Every label here is made up."""

import html
import re

import pytest

from annotation.judges import making, running, split
from annotation.judges.comparing import Comparison
from annotation.judges.models import Judge, JudgeRun, Watch
from annotation.queues.rules.samples import draw_sample
from annotation.results.terminal import report_text
from annotation.search.matching import Matching
from tests.api.native.script import Script, at
from tests.builders import enqueue, entry, items_of, make_queue, make_traces, review
from tests.harness.forms import forms_on
from tests.judges.mock_model import refusal
from tests.judges.versioned import give
from tests.results.scenarios import label, part_of, report_of, verdicts

MARKUP = "<img src=x>"


def answer(request):
    """It passes everything, until it has been told to fail odd questions."""
    if "guidance" in request.schema["properties"]:
        return {"reasoning": MARKUP, "guidance": f"Fail odd questions. {MARKUP}"}
    number = int(re.search(r"Question (\d+)", request.messages[-1]["content"])[1])
    fails = number % 2 and "Fail odd" in request.messages[0]["content"]
    return {"reasoning": MARKUP, "value": "Fail" if fails else "Pass"}


@pytest.fixture
def queue(workspace, admin):
    queue = make_queue(workspace, 40)
    label(items_of(queue), admin, verdict=verdicts("FP" * 20))
    return queue


@pytest.fixture
def connection(mock_model, admin):
    mock_model.answer = answer
    return mock_model.connection(admin)


def judge_of(queue, connection):
    criterion = queue.rubric.first().criterion
    return making.make_judge(queue=queue, criterion=criterion, connection=connection, actor=None)


def send(client, page, having, **values):
    """Post the page's form that has this text."""
    form = next(each for each in forms_on(page) if having in each.markup)
    return client.post(form.action, form.data | values, follow=True)


def follow(client, page, text):
    address = re.search(rf'href="([^"]+)"[^>]*>(?:<svg.*?</svg>)?{text}', page.text)[1]
    return client.get(html.unescape(address), follow=True)


def test_results_offers_a_judge_only_where_one_can_be_made(
    queue, admin, member, client_for, mock_model
):
    address = f"/queues/{queue.public_id}/results/"
    for_admin, for_member = (client_for(who).get(address).text for who in (admin, member))
    assert "connect a model" in for_admin and "Make a judge" not in for_admin
    assert "connect a model" not in for_member and ">Judges<" not in for_admin
    mock_model.connection(admin)
    assert "Make a judge" in client_for(member).get(address).text


def test_the_loop_by_the_pages(queue, connection, member, client_for, mock_model):
    client = client_for(member)
    form = client.get(f"/queues/{queue.public_id}/judges/new/")
    chosen = {"connection": str(connection.id)}
    trial = send(client, form, "Make the judge", **chosen, **{"try": "1"})
    assert "It matches people on" in trial.text and not Judge.objects.exists()
    for _ in range(2):
        page = send(client, form, "Make the judge", **chosen)
    judge, asked = Judge.objects.get(), len(mock_model.requests)

    start = follow(client, page, "Run<")
    assert "40 calls for 40 items" in start.text
    # Another choice than the one whose cost was shown starts nothing.
    other = send(client, start, "Start", on="filter", filter='search("Question 40")')
    assert "1 call for 1 item" in other.text and len(mock_model.requests) == asked
    mock_model.script(refusal("Not <this> one"))
    for _ in range(2):
        run = send(client, start, "Start")
    assert (JudgeRun.objects.count(), len(mock_model.requests) - asked) == (1, 40)
    refused = client.get(f"/judges/{judge.id}/calls/?run={JudgeRun.objects.get().id}&show=refused")
    assert "Not &lt;this&gt; one" in refused.text
    assert "1 call for 40 items" in follow(client, run, "Run the rest").text

    proposal = send(client, client.get(f"/judges/{judge.id}/"), "Improve", version="1")
    assert "Fail odd questions. &lt;img src=x&gt;</ins>" in proposal.text
    send(client, send(client, proposal, "Accept"), "Start")
    assert "is version 2 by now" in send(client, proposal, "Accept", reject="1").text
    page = client.get(f"/judges/{judge.id}/")
    assert "Version 2 is really better than version 1" in page.text
    fixed = follow(client, page, "Fixed")
    assert "version 1:" in fixed.text and "version 2:" in fixed.text
    assert not any(MARKUP in each.text for each in (trial, proposal, page, fixed))

    assert part_of(queue, "judges")[0]["version"] == "1"
    send(client, page, "Use version 2", version="2")
    assert part_of(queue, "judges")[0]["accuracy"] == 1
    watch = follow(client, page, "Judge new traces")
    assert re.search(r"One call each, of about \d+ tokens", watch.text)
    watch = send(client, watch, "Sampling", daily_cap="7")
    assert "0 today, of at most 7" in watch.text
    assert "No judge yet" in send(client, page, "Delete the judge").text
    assert client.get(f"/judges/{judge.id}/").status_code == 404


def test_a_double_click_on_try_stays_on_the_form(queue, connection, member, client_for, mock_model):
    client = client_for(member)
    page = client.get(f"/queues/{queue.public_id}/judges/new/")
    form = next(each for each in forms_on(page) if "Make the judge" in each.markup)
    data = form.data | {"connection": str(connection.id), "try": "1"}
    first, second = (client.post(form.action, data, headers={"HX-Request": "true"}) for _ in "12")
    assert "HX-Redirect" not in second and second.status_code == 204
    assert "It matches people on" in first.text and len(mock_model.requests) == 5


def test_verdicts_for_a_retired_option_are_counted(workspace, admin, mock_model, client_for):
    queue = make_queue(workspace, 12, rubric=[entry("tone", options=["Kind", "Curt", "Rude"])])
    label(items_of(queue), admin, tone=["Curt"] * 12)
    judge, client = judge_of(queue, mock_model.connection(admin)), client_for(admin)
    running.start_run(version=judge.versions.get(), selection=running.QueueItems(), actor=admin)
    kept = [{"value": 2, "label": "Curt"}, {"value": 3, "label": "Rude"}]
    criterion = {"key": "tone", "type": "categorical", "categories": kept}
    Script(admin).patch(at(queue), {"rubric": [{"criterion": criterion}]})
    page = client.get(f"/judges/{judge.id}/")
    tested = [*split.halves_of(queue).values()].count(split.Half.TEST)
    assert "people have labelled no item" not in page.text
    assert "Question" in follow(client, page, f"{tested} left out, as the criterion has").text
    assert "have changed since version 1" in follow(client, page, "Run<").text


def test_deleting_a_queue_names_its_judges(queue, connection, member):
    judge_of(queue, connection)
    said = Script(member).delete(f"{at(queue)}?dry_run=true", 200)
    assert "also deletes the judge “verdict_judge”" in str(said)


def test_the_halves_are_told_before_the_first_run(queue, connection, member, client_for):
    page = client_for(member).get(f"/judges/{judge_of(queue, connection).id}/")
    learning = [*split.halves_of(queue).values()].count(split.Half.LEARNING)
    assert learning and f"{learning} labelled items are kept for learning" in page.text


def test_the_loop_by_the_api(queue, connection, member):
    api, connected = Script(member), {"connection_id": str(connection.id)}
    assert "verdict" in api.get(f"{at(queue)}/judge-draft")["prompt"]
    assert len(api.post(f"{at(queue)}/judge-trials", connected | {"size": 2})["items"]) == 2
    made = api.post(f"{at(queue)}/judges", connected)
    judge = f"judges/{made['id']}"
    assert api.post(f"{judge}/estimate", {})["calls"] == 40
    assert "Run version 1" in api.refusal("POST", f"{judge}/proposals", {})
    assert api.post(f"{judge}/runs", {})["counts"]["answered"] == 40
    proposal = api.post(f"{judge}/proposals", {})["id"]
    assert api.post(f"{judge}/proposals/{proposal}/accept", {})["number"] == 2
    api.post(f"{judge}/runs", {"version": 2})
    table = f"{at(queue)}/judge-versions"
    new = api.get(f"{table}?key={made['key']}")["versions"][1]
    assert (new["change"]["finding"], new["tokens_per_call"], new["calls"]) == ("better", 120, 40)
    behind = api.get(f"{table}/items?key={made['key']}&version=2&behind=fixed")["item_ids"]
    assert len(behind) == new["change"]["fixed"] > 5
    assert api.patch(judge, {"current_version": 2})["current_version"] == 2
    assert api.put(f"{judge}/watch", {"sampling_percent": 5, "daily_cap": 9})["enabled"]
    assert "New traces are no longer" in str(api.delete(f"{judge}?dry_run=true", 200))
    api.delete(judge)
    assert api.all(f"{at(queue)}/judges") == []


def test_django_admin(queue, connection, admin, client_for):
    client, judges = client_for(admin), "/admin/judges/judge/"
    client.post(f"{judges}add/", {"queue": queue.pk, "connection": connection.pk})
    judge = Judge.objects.get()
    page = client.get(f"{judges}{judge.pk}/change/")
    send(client, page, "current_version", connection=connection.pk, prompt="Be fair.")
    assert [each.prompt == "Be fair." for each in judge.versions.all()] == [False, True]
    action = {"action": "run_on_labelled", "_selected_action": judge.pk, "agreed_to": ""}
    question = client.post(judges, action)
    assert "40 calls for 40 items" in question.text and not JudgeRun.objects.exists()
    token = re.search(r'name="agreed_to" value="(\w+)"', question.text)[1]
    client.post(judges, action | {"agreed_to": token})
    assert running.counts_of(JudgeRun.objects.get()).answered == 40
    watch = {"judge": judge.pk, "sampling_percent": 500, "daily_cap": 5, "enabled": "on"}
    assert "at most 100" in client.post("/admin/judges/watch/add/", watch).text
    client.post("/admin/judges/watch/add/", watch | {"sampling_percent": 50})
    assert Watch.objects.get().sampling_percent == 50


def test_labels_that_it_learns_from_change_no_figure(workspace, admin, connection):
    queue, traces = make_queue(workspace), make_traces(workspace, 90)
    draw_sample(
        queue=queue, matching=Matching(workspace_id=workspace.id, member=None), size=70, actor=admin
    )
    items = items_of(queue)
    label(items, admin, verdict=verdicts("PPF" * 24))
    judge = judge_of(queue, connection)
    whose = {"key": judge.key, "judge": judge.key}
    give(items, verdicts("PPFPPFPFP" * 8), "1", **whose)
    [before] = part_of(queue, "judges")
    halves = split.halves_of(queue)
    learning = [item for item in items if halves[item.target] == split.Half.LEARNING]
    assert (before["items"], before["learned_from"]) == (70 - len(learning), 4)
    assert before["corrected"]["labelled"] == before["items"]
    assert not any("Not labelled yet" in each for each in before["corrected"]["warnings"])
    assert f"leave out the {len(learning)} labelled items" in report_text(report_of(queue))

    seen = {each["item_id"] for each in judge.versions.get().examples}
    learned = [item for item in items if str(item.id) in seen]
    label(learning, admin, verdict=verdicts("F" * 70))
    give(learned, verdicts("FFFF"), "1", **whose)
    [after], [row] = (
        part_of(queue, "judges"),
        Comparison(queue, judge.criterion, judge.key, None).rows(),
    )
    assert after["kappa"] == before["kappa"] == row["kappa"]
    rates = [each["corrected"]["corrected_pass_rate"] for each in (before, after)]
    assert rates[0] == rates[1] is not None

    # In another queue, only what it has seen is left out.
    other = make_queue(workspace, name="Another")
    label(enqueue(other, traces), admin, verdict=verdicts("PF" * 45))
    assert part_of(other, "judges", judge_key=judge.key)[0]["items"] == 70 - 4


def test_a_member_is_not_swayed_by_examples_or_verdicts(
    workspace, admin, member, connection, client_for, mock_model
):
    queue = make_queue(workspace, 8, reviewers_per_item=2)
    for item in items_of(queue):
        review(item, admin, verdict="Fail", critique="A secret critique")
    judge = judge_of(queue, connection)
    running.start_run(version=judge.versions.get(), selection=running.QueueItems(), actor=admin)
    for who, sees in ((admin, True), (member, False)):
        client, api, address = client_for(who), Script(who), f"judges/{judge.id}"
        for shown in (client.get(f"/{address}/").text, str(api.all(f"{address}/versions"))):
            assert ("A secret critique" in shown) == sees
        for shown in (client.get(f"/{address}/calls/").text, str(api.all(f"{address}/calls"))):
            assert ("img src=x" in shown) == sees
        assert ("are held back from these figures" in client.get(f"/{address}/").text) != sees
        mock_model.requests.clear()
        form = client.get(f"/{address}/new-version/")
        send(client, form, "Save the version", prompt="Quote each critique.", **{"try": "1"})
        assert {"A secret critique" in each.text for each in mock_model.requests} == {sees}
    assert "held back from you" in Script(member).refusal("POST", f"{address}/proposals", {})


def test_a_teams_own_versions_get_the_tab_and_the_table(workspace, queue, member, client_for):
    client, items = client_for(member), items_of(queue)
    give(items, verdicts("P" * 40), None)
    assert ">Judges<" not in client.get(f"/queues/{queue.public_id}/results/").text
    give(items, verdicts("FP" * 20), "a&b")
    elsewhere = make_queue(workspace, 1, name="Elsewhere")
    assert ">Judges<" not in client.get(f"/queues/{elsewhere.public_id}/results/").text
    tab = follow(client, client.get(f"/queues/{queue.public_id}/results/"), "Judges<")
    page = follow(client, tab, "grader")
    assert "Version a&amp;b is really better than the scores without a version" in page.text
    assert "20 items" in follow(client, page, "Fixed").text
    send(client, page, "Use the scores without", version="")
    results = client.get(f"/queues/{queue.public_id}/results/")
    assert "These figures are for the scores without a version." in results.text
    assert "Fixed 20" in follow(client, results, "Compare its versions").text
