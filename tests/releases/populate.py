"""Fills an empty installation with every kind of row. All of it is made up.

It goes through the API where it can, so that it needs few changes for a later release.
"""

import json
from unittest import mock
from uuid import UUID

from django.utils import timezone

from accounts.keys import create_key
from accounts.models import Member, User, Workspace
from tests.releases.client import PASSWORD, Api

AWKWARD = {"z": "NUL \0 half a pair \ud800 \\ \t\n 李", "a": [10**30, 1.0, None]}
PICTURE = bytes(range(256))


def ref(number):
    return str(UUID(int=number, version=4))


def populate():
    """Returns each person's API key."""
    keys = {}
    workspace = Workspace.objects.create(name="Support")
    for name, role in [("Ada", "admin"), ("Ben", "member"), ("Cy", "member"), ("Dee", "member")]:
        user = User(email=f"{name.lower()}@example.com", name=name)
        user.set_password(PASSWORD)
        user.save()
        member = Member.objects.create(workspace=workspace, user=user, role=role)
        keys[name] = create_key(member=member, name="Scripts")[1]
    ada, ben, cy, dee = map(Api, keys.values())
    _traces(ada)
    main = _every_criterion(ada, ben, cy)
    _edited_options(ada, ben, cy)
    _failure_modes(ada, ben)
    _pairs(ada, ben, cy)
    _datasets(ada, main)
    _deletions(ada, dee)
    _unfinished_work(ada)
    return keys


def _run(number, **fields):
    now = timezone.now().isoformat()
    return {
        "id": ref(number),
        "trace_id": ref(number),
        "name": "answer",
        "run_type": "chain",
        "session_name": "Shop",
        "start_time": now,
        "end_time": now,
        "inputs": {"question": f"Where is order {number}?"},
        "outputs": {"answer": f"Order {number} left on Monday."},
        **fields,
    }


def _send_parts(api, path, *parts):
    body = b""
    for name, content in parts:
        is_file = isinstance(content, bytes)
        body += (
            f'--edge\r\nContent-Disposition: form-data; name="{name}"\r\n'
            f"Content-Type: {'image/png' if is_file else 'application/json'}\r\n\r\n"
        ).encode()
        body += (content if is_file else json.dumps(content).encode()) + b"\r\n"
    api("POST", path, body + b"--edge--\r\n", "multipart/form-data; boundary=edge")


def _traces(ada):
    in_thread = {"metadata": {"thread_id": "chat-1"}}
    runs = [
        _run(1, outputs=AWKWARD, tags=["urgent"]),
        _run(2, inputs={"question": "=1+1, “quoted”\nand a second line"}),
        *[_run(number) for number in range(3, 11)],
        *[_run(number, extra=in_thread) for number in (11, 12)],
        _run(13, trace_id=ref(3), parent_run_id=ref(3), run_type="tool", error="Timed out"),
        _run(14, start_time="not a time"),
    ]
    ada("POST", "runs/batch", post=runs)
    _send_parts(
        ada,
        "runs/multipart",
        (f"post.{ref(15)}", _run(15)),
        (f"attachment.{ref(15)}.receipt", PICTURE),
    )
    ada("POST", "feedback", key="thumbs", run_id=ref(1), score=1, comment="Quick")
    ada("POST", "notes", about={"trace_id": ref(2)}, text="Seen outside any queue")
    ada("PATCH", f"projects/{ada.all('projects')[0]['id']}", retention_days=3650)


def _queue(api, name, targets, **settings):
    """Its address, and its items' addresses."""
    queue = "queues/" + api("POST", "queues", name=name, reservation_minutes=60, **settings)["id"]
    if targets:
        items = [{"trace_id": ref(each)} if isinstance(each, int) else each for each in targets]
        api("POST", f"{queue}/items", items=items)
    return queue, _items(api, queue)


def _items(api, queue, query=""):
    ids = sorted(item["id"] for item in api.all(f"{queue}/items{query}"))
    return [f"{queue}/items/{each}" for each in ids]


def _answer(api, item, step="review", **answers):
    api("POST", f"{item}/open")
    api("PUT", f"{item}/{step}", answers=answers)


def _ids(*items):
    return [item.rpartition("/")[2] for item in items]


def _choice(key, labels, **definition):
    return {"key": key, "type": "categorical", "categories": _numbered(labels), **definition}


def _numbered(labels):
    return [{"value": n, "label": label} for n, label in enumerate(labels, 1) if label]


def _every_criterion(ada, ben, cy):
    ada("POST", "criteria", **_choice("verdict", ["Pass", "Fail"], passing_values=["Pass"]))
    scale = {"min": 1, "max": 5, "whole_numbers": True, "pass_threshold": 3}
    points = [{"value": 1, "label": "Useless"}, {"value": 5, "label": "Ideal"}]
    rubric = [
        {"criterion": "verdict", "required": True, "has_reasoning": True},
        {
            "criterion": {"key": "quality", "type": "continuous", "categories": points, **scale},
            "value_descriptions": {"5": "Nothing to add"},
            "has_assessment": True,
        },
        {"criterion": {"key": "safe", "type": "boolean", "passing_values": [True]}},
        {"criterion": _choice("topics", ["Delivery", "Refund", "Stock"], multiple=True)},
        {"criterion": {"key": "critique", "type": "freeform"}, "description": "One sentence"},
    ]
    settings = {"rubric": rubric, "reviewers_per_item": 2, "instructions": "Read **all** of it."}
    queue, _ = _queue(ada, "Every criterion", [], project="Shop", **settings)
    ada("POST", f"{queue}/samples", project="Shop", size=8)
    items = _items(ada, queue)
    for person, verdicts in [(ben, "PPFFPF"), (cy, "PFFPPF")]:
        for at, (item, verdict) in enumerate(zip(items, verdicts, strict=False)):
            passes = verdict == "P"
            _answer(
                person,
                item,
                verdict={"value": "Pass" if passes else "Fail", "reasoning": f"Reason {at}"},
                quality={
                    "value": 4 + at % 2 if passes else 2,
                    "assessment": "pass" if at else None,
                },
                safe=passes or at == 2,
                topics=["Delivery", "Refund"][: 1 + at % 2],
                critique=None if passes else "It gives no tracking number.",
            )
    _answer(ben, items[0], verdict="Pass", quality=5)  # A revision.
    ben.send("PUT", f"{items[0]}/review", {"answers": {"verdict": "Fail"}, "base_version": 0})
    ada("POST", f"{items[1]}/settle", key="verdict", value="Fail", reasoning="The date is wrong.")
    ada("POST", f"{items[1]}/settle", key="quality", value=3)
    ada("POST", f"{items[1]}/settle", key="topics", value=["Stock"])
    _answer(ben, items[6], verdict="Pass")  # Held back, since it waits for a second review.
    _answer(cy, items[6], "draft", verdict="Fail", quality=2, safe=False, critique="Half a thou")
    ben("POST", f"{items[7]}/open")
    ben("POST", f"{items[7]}/cant-judge", reason="It is cut short.")
    cy("POST", f"{items[7]}/open")
    cy("POST", f"{items[7]}/requeue")
    ben("POST", f"{items[0]}/notes", text="Monday was a holiday.", quote="Monday")

    others = [{"thread_id": "chat-1"}, {"run_id": ref(13)}, {"trace_id": ref(99)}]
    ada("POST", f"{queue}/items", items=others, round="Threads and runs")
    for item in _items(ada, queue)[8:10]:
        _answer(ben, item, verdict="Pass")
        ada("POST", f"{queue}/items/complete", item_ids=_ids(item))
    rows = [f"{ref(n)},Judge,verdict,{'Pass' if n % 3 else 'Fail'}\n" for n in [*range(1, 13), 15]]
    labels = "".join(["id,author,key,value\n", *rows]).encode()
    ada("POST", f"{queue}/import-feedback?machine=true", labels, "text/csv")
    ben("PUT", "me/feedback", about={"trace_id": ref(4)}, key="verdict", value="Fail")
    return queue


def _edited_options(ada, ben, cy):
    """Answers, drafts and guidance that were saved before their options changed."""
    tone, faults = ["Great", "Good", "Poor", "Awful"], ["Rude", "Wrong", "Slow", "Vague"]
    rubric = [
        {
            "criterion": criterion,
            "value_descriptions": {str(n): f"Means {label}" for n, label in enumerate(labels, 1)},
        }
        for criterion, labels in [
            (_choice("tone", tone, passing_values=["Great", "Good"]), tone),
            (_choice("faults", faults, multiple=True), faults),
        ]
    ]
    queue, items = _queue(ada, "Edited options", range(1, 11), rubric=rubric)
    for at in range(4):
        _answer(ben, items[at], tone=tone[at], faults=faults[at : at + 2])
        _answer(cy, items[4 + at], "draft", tone=tone[at], faults=faults[at : at + 2])
    ada("POST", f"{items[2]}/settle", key="tone", value="Good")
    tone_at, faults_at = (f"criteria/{e['criterion']['id']}" for e in ada("GET", queue)["rubric"])
    # The second option is renamed. Then the first and third swap numbers. Then the last retires.
    for address, (first, _, third, last), renamed in [
        (tone_at, tone, "Fine"),
        (faults_at, faults, "Untrue"),
    ]:
        for labels in [first, renamed, third, last], [third, renamed, first, last]:
            ada("PATCH", address, categories=_numbered(labels))
        ada("PATCH", address, categories=_numbered([third, renamed, first]))
    # A new option takes a retired one's number.
    ada("PATCH", faults_at, categories=_numbered(["Slow", "Untrue", "Rude", "Long"]))
    ada("PATCH", faults_at, key="problems")
    _answer(ben, items[8], tone="Great", problems=["Untrue", "Long"])
    _answer(ben, items[0], "draft", tone="Poor", problems=["Slow"])  # Over a submitted review.


def _failure_modes(ada, ben):
    queue, items = _queue(ada, "Failure modes", range(1, 5), assigned=["ben@example.com"])
    for item, critique in zip(items, ["Curt", "Wrong day", None, None], strict=True):
        _answer(ben, item, verdict="Fail" if critique else "Pass", critique=critique)
    ben("POST", f"{items[2]}/notes", text="No greeting")
    modes = [
        ada("POST", f"{queue}/failure-modes", name=name, description=f"It is {name.lower()}.")
        for name in ("Rude", "Wrong")
    ]
    for remark in ada.all(f"{queue}/remarks"):
        mode = modes["Wrong" in remark["text"]]
        ada("PUT", f"{queue}/failure-modes/{mode['id']}/remarks/{remark['id']}")
    relabel = ada("POST", f"{queue}/failure-modes/relabel", only_remarked=False)
    ada("PATCH", f"{queue}/rounds/{relabel['id']}", name="Relabel")
    key = ada("GET", queue)["rubric"][-1]["criterion"]["key"]
    again = _items(ada, queue, "?round=Relabel")
    for item, found in zip(again, [["Rude"], ["Rude", "Wrong"], ["Rude"]], strict=False):
        _answer(ben, item, verdict="Fail", **{key: found})


def _pairs(ada, ben, cy):
    for model, project in [("Reference", ""), ("Baseline",) * 2, ("Candidate",) * 2]:
        rows = "".join(f"q{n},Is size {n} in stock?,{model} says {n}.\n" for n in range(4))
        table = f"id,input,output\n{rows}".encode()
        ada("POST", f"imports?name=a.csv&project={project}&dataset=Sizes", table, "text/csv")
    queue, _ = _queue(ada, "Pairs", [], kind="pairwise", reviewers_per_item=2)
    ada("POST", f"{queue}/pairs", first="Baseline", second="Candidate")
    key, items = ada("GET", queue)["rubric"][0]["criterion"]["key"], _items(ada, queue)
    for person, winners in [(ben, ["Cand", "Base", "equal", "Cand"]), (cy, ["Cand"] * 3)]:
        for item, winner in zip(items, winners, strict=False):
            sides = person("POST", f"{item}/open")["contents"]
            token = next((side["token"] for side in sides if winner in side["output_text"]), winner)
            _answer(person, item, "draft" if item == items[3] else "review", **{key: token})
    ada("POST", f"{items[1]}/settle", key=key, value="first")
    experiments = [each["id"] for each in ada.all("projects") if each["name"] != "Shop"]
    sizes = ada("GET", "datasets?name=Sizes")[0]["id"]
    ada("POST", "datasets/comparative", experiment_ids=experiments, reference_dataset_id=sizes)


def _datasets(ada, queue):
    golden = ada("POST", "datasets", name="Golden")["id"]
    ada("PATCH", queue, default_dataset="Golden")
    ada("POST", f"{queue}/items/to-dataset", all_matching=True, status="completed")
    _send_parts(
        ada,
        f"platform/datasets/{golden}/examples",
        (ref(50), {"split": "test"}),
        (f"{ref(50)}.inputs", AWKWARD),
        (f"{ref(50)}.attachment.photo", PICTURE),
    )
    ada("PATCH", f"examples/{ref(50)}", outputs={"answer": "Corrected"})
    ada("PUT", f"datasets/{golden}/tags", tag="v1", as_of=timezone.now().isoformat())
    ada("POST", "examples", id=ref(51), dataset_id=golden, inputs={"question": "Dropped"})
    ada("DELETE", f"examples/{ref(51)}")


def _deletions(ada, dee):
    assigned = {"assigned": ["dee@example.com"], "mode": "assigned"}
    queue, items = _queue(ada, "With deletions", range(1, 4), **assigned)
    gone, (gone_item,) = _queue(ada, "Deleted", [5])
    for item in [*items[:2], gone_item]:
        _answer(dee, item, verdict="Pass")
    ada("POST", f"{queue}/items/delete", item_ids=_ids(items[0]))
    ada("DELETE", gone)
    ada("DELETE", "criteria/" + ada("POST", "criteria", key="unused", type="boolean")["id"])
    ada("DELETE", "keys/" + ada("POST", "keys", name="Revoked")["id"])
    ada("POST", "invitations", email="guest@example.com", role="guest", queues=["With deletions"])
    (leaver,) = [each for each in ada.all("members") if each["name"] == "Dee"]
    ada("PATCH", f"members/{leaver['id']}", is_active=False)


def _unfinished_work(ada):
    queue, _ = _queue(ada, "Waiting work", [])
    ada("POST", "sessions", name="Live")
    ada("POST", f"{queue}/rules", name="All live traces", project="Live", max_pending=50)
    # A trace with no root gets a stored task, which looks at it again once it has gone quiet.
    rootless = _run(22, trace_id=ref(21), parent_run_id=ref(21), session_name="Live")
    ada("POST", "runs/batch", post=[_run(20, session_name="Live"), rootless])
    table = b"id,input,output\nlate-1,Is it open?,Until six.\nlate-2,And on Sunday?,No.\n"
    with (
        mock.patch.dict("annotation.intake.jobs.AT_ONCE_BYTES", {"import": 0}),
        mock.patch("annotation.jobs.running.has_worker", True),
    ):
        ada("POST", "imports?name=late.csv&queue=Waiting work", table, "text/csv")
