"""The kinds of row that format 1 did not have. All of it is made up."""

from django.apps import apps

from accounts.models import Member
from annotation.traces.index.building import rebuild
from tests.furnished import furnish
from tests.releases.client import Api
from tests.releases.populate import _answer, _choice, _ids, _items, _queue, _run, ref


def populate_later(keys):
    ada, ben, cy, _ = map(Api, keys.values())
    admin = Member.objects.get(user__name="Ada")
    _marks_and_conditions(ada, ben, cy)
    _crew(ada, ben, cy)
    _tournament(ada, ben)
    steps = [_run(n, trace_id=ref(100), parent_run_id=ref(100)) for n in range(101, 301)]
    ada("POST", "runs/batch", post=[_run(100), *steps])
    score = {"about": {"trace_id": ref(1)}, "key": "polite", "judge": "grader"}
    ada("POST", "scores", scores=[score | {"value": n, "version": str(n)} for n in (0, 1)])
    things = furnish(admin)
    things["job"].delete()  # It has no file to import.
    _records_of_the_past(admin, things)
    rebuild(admin.workspace_id)
    ada("POST", "runs/batch", post=[_run(30)])  # It is not in the search index yet.


def _marks_and_conditions(ada, ben, cy):
    failed = {"rules": [{"key": "outcome", "op": "is", "values": ["Fail"]}]}
    rubric = [
        {"criterion": _choice("outcome", ["Pass", "Fail"], passing_values=["Pass"])},
        {"criterion": {"key": "why", "type": "freeform"}, "visible_if": failed},
        {"criterion": _choice("errors", ["Date", "Number"]), "scope": "passage"},
        {"criterion": {"key": "helpful", "type": "boolean"}, "scope": "message"},
    ]
    _, items = _queue(ada, "Marks", [3, 4], rubric=rubric, reviewers_per_item=2)
    marks = {
        "errors": [{"message": 2, "text": "Monday", "value": "Date"}],
        "helpful": [{"message": 2, "value": False}],
    }
    _answer(ben, items[0], outcome="Fail", why="It left on Friday.", **marks)
    _answer(cy, items[0], outcome="Pass", errors=marks["errors"])
    _answer(cy, items[1], "draft", outcome="Fail", why="Half a", **marks)


def _crew(ada, ben, cy):
    queue, items = _queue(ada, "Crew", range(3, 9), mask=["email"], hidden_fields=["plan"])
    ada("PUT", f"{items[0]}/gold", answers={"verdict": "Fail"}, explanation="The day is wrong.")
    ada("POST", f"{queue}/items/assign", item_ids=_ids(items[5]), members=["ben@example.com"])
    for person, item in (ben, items[1]), (ben, items[2]), (cy, items[3]):
        _answer(person, item, verdict="Pass")
    findings = [
        {"outcome": "corrected", "values": {"verdict": "Fail"}},
        {"outcome": "sent_back", "comment": "Look at the date."},
    ]
    for item, finding in zip(items[1:3], findings, strict=True):
        (review,) = ada("GET", item)["reviews"]
        ada("POST", f"{queue}/audits", review_id=review["id"], version=review["version"], **finding)
    ada("PUT", f"{queue}/excluded/{cy('GET', 'me')['id']}")


def _tournament(ada, ben):
    rows = "".join(f"q{n},Is size {n} in stock?,Third says {n}.\n" for n in range(4))
    table = f"id,input,output\n{rows}".encode()
    ada("POST", "imports?name=a.csv&project=Third&dataset=Sizes", table, "text/csv")
    queue, _ = _queue(ada, "Arena", [], kind="pairwise")
    ada("POST", f"{queue}/tournament", projects=["Baseline", "Candidate", "Third"], budget=6)
    key = ada("GET", queue)["rubric"][0]["criterion"]["key"]
    _answer(ben, _items(ada, queue)[0], **{key: "equal"})


def _records_of_the_past(admin, things):
    """Rows that only weeks of work, a mail server or a sign-on provider would leave."""
    queue, criterion = things["queue"], things["criterion"]
    rates = {"rate_before": 0.9, "rate_after": 0.6}
    rows = {
        "accounts.Identity": {"user": admin.user, "issuer": "https://id.example", "subject": "1"},
        "accounts.FormClaim": {"key": "a made-up form", "is_settled": True, "location": "/"},
        "alerts.Announcement": {"queue": queue, "key": "a made-up flag"},
        "alerts.Mailbox": {"user": admin.user, "wants_mail": False},
        "intake.JobBatch": {"job": things["trial"], "values": [ref(1)]},
        "intake.KnownShape": {"workspace": admin.workspace, "fields": {"input": ["question"]}},
        "results.Decision": {"queue": queue, "criterion": criterion, "model": "A", "opponent": "B"},
        "results.QualityChange": {"round": things["round"], "criterion": criterion, **rates},
    }
    for model, columns in rows.items():
        apps.get_model(model).objects.create(**columns)
