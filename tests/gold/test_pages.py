import re

import pytest
from django.urls import reverse

from annotation.jobs.running import finish
from annotation.queues.lifecycle import update_queue
from annotation.queues.models import Gold
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.work.excluding import exclude
from annotation.queues.work.gold_in_bulk import start_making_gold
from annotation.queues.work.gold_stock import shortages
from annotation.queues.work.item_changes import delete_items, reopen_items
from tests.api.native.script import Script, at
from tests.audit.helpers import audit, item_url
from tests.builders import items_of, make_queue, review
from tests.factories import MemberFactory
from tests.gold.helpers import answer_as_gold, edit_url, gild, gold_url, known_in
from tests.harness.forms import forms_on


def form_at(client, address):
    return next(f for f in forms_on(client.get(address)) if "seen" in f.data).data


def test_making_changing_and_removing(client_for, workspace, admin, member):
    queue, client = make_queue(workspace, 1), client_for(admin)
    (item,), verdict = items_of(queue), f"answer-{rubric_of(queue)[0].criterion_id}"
    given = review(item, member, verdict="Pass", critique="Fine")
    for address in (queue.get_absolute_url(), item_url(item)):
        # A random token may spell the word.
        page = re.sub(r"[A-Za-z0-9]{64}|[\w-]{16}:[\w-]{43}", "", client.get(address).text)
        assert "gold" not in page.lower()
    audit(given, admin, "corrected", verdict="Fail")
    assert edit_url(item) in client.get(item_url(item)).text

    first, stale = form_at(client, edit_url(item)), form_at(client, edit_url(item))
    page = client.post(edit_url(item), first | {"explanation": "<b>No</b>"}, follow=True)
    assert known_in(queue) == {"Question 1": {"verdict": "Fail"}}
    assert "&lt;b&gt;No" in page.text
    assert gold_url(queue) in client.get(f"{queue.get_absolute_url()}crew/").text

    other = MemberFactory(workspace=workspace)
    assert answer_as_gold(item, other, verdict="Pass") is False
    page = client.post(edit_url(item), stale | {verdict: "1", "explanation": "Mine"})
    assert "Someone changed this gold item" in page.text
    assert Gold.objects.get().explanation == "<b>No</b>"
    client.post(edit_url(item), next(f for f in forms_on(page) if "seen" in f.data).data)
    assert (Gold.objects.get().explanation, item.reviews.get(reviewer=other).is_correct) == (
        "Mine",
        True,
    )
    blank = form_at(client, edit_url(item)) | {verdict: ""}
    assert "at least one criterion" in client.post(edit_url(item), blank).text

    stale, removing = form_at(client, edit_url(item)), form_at(client, edit_url(item))
    asked = client.post(f"/consequences/?of={edit_url(item)}", {"remove": 1}).json()
    assert "loses the 1 answer" in asked["consequences"][1]
    client.post(edit_url(item), removing | {"remove": 1})
    assert "Someone changed" in client.post(edit_url(item), stale).text
    assert not Gold.objects.exists()


def test_making_many(client_for, workspace, admin, member):
    queue, client = make_queue(workspace, 4, reviewers_per_item=2), client_for(admin)
    *audited, plain = items = items_of(queue)
    for item in audited:
        audit(review(item, member, verdict="Pass"), admin)
    gild(audited[0], verdict="Fail")
    page = client.get(gold_url(queue) + "?show=candidates").text
    assert [item.id for item in items if edit_url(item) in page] == [i.id for i in audited[1:]]
    make, chosen = gold_url(queue, "gold_make"), {"item": [i.id for i in items], "use": "check"}
    asked = client.post(f"/consequences/?of={make}", chosen).json()["consequences"]
    assert asked == ["This completes 2 unfinished items, with the reviews so far."]
    assert "Made 2 items gold. Left out 2 items" in client.post(make, chosen, follow=True).text
    assert "Made nothing gold" in client.post(make, chosen, follow=True).text
    assert [each["verdict"] for each in known_in(queue).values()] == ["Fail", "Pass", "Pass"]
    assert queue.items.get(status="open") == plain


def test_making_many_in_batches_is_one_entry_of_activity(workspace, admin, member, monkeypatch):
    monkeypatch.setattr("annotation.queues.work.bulk.BATCH_SIZE", 2)
    queue = make_queue(workspace, 3)
    for item in items_of(queue):
        audit(review(item, member, verdict="Pass"), admin)
    finish(start_making_gold(queue, queue.items.all(), admin, "both"))
    assert [each.summary for each in queue.activity.filter(action="gold")] == ["made 3 items gold"]


def test_the_list_says_how_each_item_fares(client_for, workspace, admin):
    queue, client = make_queue(workspace, 4), client_for(admin)
    missed, easy, reopened, deleted = items = items_of(queue)
    for item in items:
        gild(item, verdict="Fail")
    people = MemberFactory.create_batch(3, workspace=workspace)
    for person, verdict in zip(people, ["Fail", "Pass", "Pass"], strict=True):
        answer_as_gold(missed, person, verdict=verdict)
        answer_as_gold(easy, person, verdict="Fail")
    reopen_items(queue=queue, items=queue.items.filter(pk=reopened.pk), actor=admin)
    delete_items(queue=queue, items=queue.items.filter(pk=deleted.pk), actor=admin)
    page = client.get(gold_url(queue)).text
    for words in (
        "3 gold items",
        "1 of 3",
        "3 of 3",
        "Most people miss 1 of",
        "It needs more reviews, so",
    ):
        assert words in page
    page = client.get(gold_url(queue) + "?show=doubtful").text
    assert [item for item in items if edit_url(item) in page] == [missed]
    exclude(queue=queue, member=people[2], actor=admin)
    assert "miss" not in client.get(gold_url(queue)).text


def test_too_little_gold_is_named(workspace, member):
    queue = make_queue(workspace, 14, practice_items=2, practice_pass_percent=80, check_percent=10)
    first, second, third, *rest = items_of(queue)

    def says(*parts):
        queue.refresh_from_db()
        found = shortages(queue)
        return len(found) == len(parts) and all(map(str.__contains__, found, parts))

    assert says("newcomers cannot start", "nobody is checked")
    gild(first, verdict="Pass")
    assert says("gold for only 1", "Practice uses up all")
    gild(second, use="practice", verdict="Pass")
    gild(third, verdict="Pass")
    assert says("only 1 hidden check after practice. At 10% a person uses that up in about 10")
    answer_as_gold(first, member, "practice", verdict="Pass")
    answer_as_gold(third, member, verdict="Pass")
    assert says("only 1 hidden check", "No hidden check is left for Member")
    for item in rest:
        gild(item, verdict="Pass")
    assert says()


def test_a_member_sees_only_gold_that_they_cannot_be_graded_on(
    client_for, workspace, admin, member
):
    queue, client, script = make_queue(workspace, 5), client_for(member), Script(member)
    own, reviewed, practised, checked, unseen = items = items_of(queue)
    review(reviewed, member, verdict="Pass")
    for n, item in enumerate(items):
        gild(item, member if item is own else admin, explanation=f"Secret {n}", verdict="Fail")
    gild(own, admin, use="check", verdict="Fail")
    answer_as_gold(practised, member, "practice", verdict="Pass")
    answer_as_gold(checked, member, verdict="Pass")
    assert len(script.all(f"{at(queue)}/gold")) == 5

    update_queue(queue=queue, actor=admin, check_percent=10)
    page, table = client.get(gold_url(queue)), client.get(gold_url(queue, "gold_export"))
    for text in (page.text, table.getvalue().decode(), str(script.get(f"{at(queue)}/gold"))):
        assert [n for n in range(5) if f"Secret {n}" in text] == [0, 1, 2]
    assert "2 gold items are not listed" in page.text
    assert script.all(f"{at(queue)}/gold/answers", "purpose") == ["practice"]
    for item in (checked, unseen):
        assert edit_url(item) not in client.get(item_url(item)).text
        assert client.get(edit_url(item)).status_code == 403
        for method in ("GET", "PUT", "DELETE"):
            body = {} if method == "PUT" else None
            assert "may yet be asked" in script.refusal(
                method, f"{at(queue, item)}/gold", body, 403
            )

    update_queue(queue=queue, actor=admin, private_answers=True)
    assert gold_url(queue) not in client.get(f"{queue.get_absolute_url()}crew/").text
    for address in (gold_url(queue), edit_url(own), gold_url(queue, "import_gold")):
        assert client.get(address).status_code == 403
    assert "Only admins" in script.refusal("GET", f"{at(queue)}/gold", status=403)


def test_held_back_answers_are_not_filled_in(client_for, workspace, admin, member):
    queue = make_queue(workspace, 1, reviewers_per_item=3)
    (item,) = items_of(queue)
    audit(review(item, MemberFactory(workspace=workspace), verdict="Pass"), admin)
    assert client_for(member).get(edit_url(item)).status_code == 403
    assert Script(member).post(f"{at(queue)}/gold", {"all_matching": True}) == {"count": 0}


@pytest.mark.sqlite_only
def test_by_api(workspace, admin, member):
    queue, script = make_queue(workspace, 2), Script(admin)
    item, audited = items_of(queue)
    path = f"{at(queue, item)}/gold"
    assert "Settle or audit" in script.refusal("PUT", path, {}, 409)
    assert "not an option" in script.refusal("PUT", path, {"answers": {"verdict": "So-so"}})
    body = {"answers": {"verdict": "Fail"}, "explanation": "Rude"}
    assert "completes 1" in script.put(f"{path}?dry_run=true", body)["consequences"][0]
    assert script.put(path, body) == script.put(path, body) == script.get(path)
    answer_as_gold(item, member, verdict="Pass", critique="Hm")
    changed = script.put(path, {"use": "check"})
    assert changed.items() >= (body | {"use": "check", "graded": 1, "correct": 0}).items()
    (given,) = script.all(f"{at(queue)}/gold/answers?reviewer={member.id}")
    assert (given["answers"], given["is_correct"]) == ({"verdict": "Pass", "critique": "Hm"}, False)

    audit(review(audited, member, verdict="Pass"), admin)
    assert script.post(f"{at(queue)}/gold", {"all_matching": True}) == {"count": 1}
    assert script.all(f"{at(queue)}/gold?use=both", "answers") == [{"verdict": "Pass"}]
    script.delete(path)
    script.delete(path)
    assert "not gold" in script.refusal("GET", path, status=404)
    assert script.all(f"{at(queue)}/gold/answers", "is_correct") == [None]


def test_in_django_admin(client_for, workspace, admin, outsider):
    queue, client = make_queue(workspace, 1), client_for(admin)
    (item,), add = items_of(queue), reverse("admin:queues_gold_add")
    form = {"item_ref": item.id, "known": "verdict = fail", "use": "both"}
    assert "no item with that id" in client_for(outsider).post(add, form).text
    assert "is not KEY = ANSWER" in client.post(add, form | {"known": "Fail"}).text
    assert "completes 1 unfinished" in client.post(add, form | {"agreed_to": ""}).text
    assert "verdict: Fail" in client.post(add, form, follow=True).text
    assert "gold already" in client.post(add, form).text

    change = reverse("admin:queues_gold_change", args=[Gold.objects.get().pk])
    first, stale = form_at(client, change), form_at(client, change)
    assert first["known"] == ["verdict = Fail"]
    client.post(change, first | {"known": "verdict = Pass"})
    assert "Someone changed" in client.post(change, stale | {"use": "check"}).text
    assert known_in(queue) == {"Question 1": {"verdict": "Pass"}}
    delete = change.replace("change", "delete")
    assert "stays completed" in client.get(delete).text
    client.post(delete, {"post": "yes"})
    assert not Gold.objects.exists()
