"""What an installation that holds a release's data gives back. It changes that installation.

The release ran this to record its replies, and the tests run it on today's code:
python -m tests.releases.observe KEYS_FILE
"""

import hashlib
import json
import sys
from pathlib import Path

import django
from django.core.management import call_command

from tests.releases.client import PASSWORD, Api, command
from tests.releases.clock import REOPENED, set_clock


def observe(keys):
    people = {name: Api(key) for name, key in keys.items()}
    ada = people["Ada"]
    queues = {queue["name"]: f"queues/{queue['id']}" for queue in ada.all("queues")}
    # In this order, because the last step writes.
    return {
        "exports": dict(exports(ada, queues)),
        "reports": dict(reports(queues)),
        "replies": dict(replies(ada, queues)),
        "reopened": dict(reopened(people, queues)),
        "options": dict(options()),
        "work": dict(work(people, queues)),
    }


def exports(ada, queues):
    for name in queues:
        variants = ["csv", "csv --all --expected", "jsonl", "jsonl --all --expected --history"]
        if name == "Pairs":
            variants += ["preferences", "preferences --messages"]
        for variant in variants:
            yield f"{name}: {variant}", command("export", name, "--format", *variant.split())
    for dataset in ada("GET", "datasets"):
        for kind in ("csv", "jsonl"):
            content = ada.download(f"datasets/{dataset['id']}/{kind}")
            yield f"Dataset {dataset['name']}: {kind}", content.decode()


def reports(queues):
    for name in queues:
        yield name, json.loads(command("report", name, "--json"))
    relabel = command("report", "Failure modes", "--json", "--round", "Relabel")
    yield "Failure modes, round Relabel", json.loads(relabel)


def replies(ada, queues):
    for path in ("criteria", "members", "invitations", "projects"):
        yield path, ada.all(path)
    for name, queue in queues.items():
        yield name, ada("GET", queue)
        for part in ("items", "rounds", "rules", "samples", "failure-modes", "remarks", "activity"):
            yield f"{name}: {part}", ada.all(f"{queue}/{part}")
    if "Crew" in queues:  # Format 1 had none of these.
        for part in ("setup", "participants", "excluded", "audits", "gold"):
            yield f"Crew: {part}", ada("GET", f"{queues['Crew']}/{part}")
        yield "tournament", ada("GET", f"{queues['Arena']}/tournament")
        yield "judges", ada("GET", f"{queues['Confidential']}/judges")
        for path in ("connections", "webhooks", "views", "erasures", "scores/versions"):
            yield path, ada("GET", path)
    from annotation.traces.models import Attachment

    yield "attachments", [hashlib.sha256(a.data).hexdigest() for a in Attachment.objects.all()]


def reopened(people, queues):
    """Drafts and submitted answers, as their reviewer finds them."""
    for name, queue in queues.items():
        for at, item in enumerate(_items(people["Ada"], queue)):
            for person in ("Ben", "Cy"):
                review = people[person]("GET", f"{item}/review")["review"]
                if review["state"]:
                    kind = "draft" if review["has_draft"] else review["state"]
                    yield f"{name}: item {at}, {person}, {kind}", review["answers"]


def options():
    """As a script reads them."""
    from annotation.queues.models import RubricEntry

    for entry in RubricEntry.objects.order_by("id"):
        criterion = entry.criterion
        yield (
            f"{entry.queue.name}: {criterion.key}",
            {
                "categories": criterion.categories,
                "retired": sorted(each["label"] for each in criterion.retired_categories),
                "passing": criterion.passing_values,
                "guidance": sorted(
                    [criterion.labels[float(number)], text]
                    for number, text in entry.value_descriptions.items()
                    if float(number) in criterion.labels
                ),
            },
        )


def work(people, queues):
    from django.contrib.auth import get_user_model
    from django_tasks_db.models import DBTaskResult

    from annotation.intake.models import Job

    ada, ben, cy, dee = people.values()
    yield "password", get_user_model().objects.get(name="Ada").check_password(PASSWORD)
    yield "key", ada("GET", "me")["email"]
    yield "key of someone who left", dee.send("GET", "me").status_code

    edited = queues["Edited options"]
    drafted, *_, held = _items(ada, edited)[4:8]  # A person holds the item that they opened last.
    yield "opening a reserved item", ben("POST", f"{held}/open")["can_write"]
    draft = cy("GET", f"{drafted}/review")["review"]
    done = cy("PUT", f"{drafted}/review", answers=draft["answers"], base_version=draft["version"])
    yield "submitting a draft", done["item_status"]
    yield "next item", _items(ada, edited).index(_next(ben, edited))

    def waiting_titles():
        return sorted(item["title"] for item in ada.all(f"{queues['Waiting work']}/items"))

    job = Job.objects.get(state="pending")
    yield "items before the worker", waiting_titles()
    call_command("db_worker", batch=True, reload=False, startup_delay=False, verbosity=0)
    yield "items after the worker", waiting_titles()
    yield "job", ada("GET", f"jobs/{job.id}")["state"]
    yield "failed tasks", [task.traceback for task in DBTaskResult.objects.filter(status="FAILED")]


def _items(api, queue):
    return sorted(f"{queue}/items/{item['id']}" for item in api.all(f"{queue}/items"))


def _next(api, queue):
    return f"{queue}/items/{api('POST', f'{queue}/next')['item']['id']}"


if __name__ == "__main__":
    set_clock(REOPENED)
    django.setup()
    print(json.dumps(observe(json.loads(Path(sys.argv[1]).read_text()))))
