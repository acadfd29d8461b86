"""After an erasure the marker is nowhere, and nothing else has changed."""

import gzip
import io

import pytest
from django.urls import reverse

from annotation.backup import write_backup
from annotation.erasing.inventory import ERASED, HARMLESS
from annotation.erasing.job import start_erasure
from annotation.feedback.models import Feedback
from annotation.jobs.models import Job
from annotation.jobs.running import finish
from annotation.judges.split import halves_of
from annotation.queues.models import Rule
from annotation.results.report.build import build_report
from annotation.search.matching import Matching
from annotation.traces.models import Attachment, Trace
from tests.erasing.planted import FILTER, GONE, KEPT, cells, erase, holding, listed, plant
from tests.jobs.commits import commits, let_leases_run_out, run_tasks
from tests.places.marked import exported

# Those that hold an id, a hash or a file's type, or that only a fault or Django admin writes.
NOT_PLANTED = {
    *(("traces.Attachment", name) for name in ("run_ref", "content_type")),
    *(("judges.Suggestion", name) for name in ("model", "remark_ids")),
    *(("admin.LogEntry", name) for name in ("object_repr", "change_message")),
    *(("intake.Job", name) for name in ("title", "result", "error")),
    ("traces.Trace", "content_hash"),
    ("queues.Item", "awaited_ref"),
    ("queues.Rule", "last_error"),
    ("judges.Call", "error"),
    ("datasets_app.Example", "record_id"),
    ("datasets_app.Example", "input_hash"),
    ("datasets_app.ExampleAttachment", "content_type"),
    ("results.FailureMode", "description"),
    ("intake.KnownShape", "file_name"),
    ("accounts.FormClaim", "location"),
    ("django_tasks_database.DBTaskResult", "traceback"),
}
# These hold hashes of the text. `tests/search/test_index.py` shows that an erasure drops them.
IN_THE_INDEX = {
    ("traces.IndexSlice", "bits"),
    *(("traces.IndexBlock", name) for name in ("ends", "trace_ids")),
}


@pytest.fixture
def w(admin, member, mock_model, transactional_db):
    return plant(admin, member, mock_model)


def figures(w):
    reports = [build_report(queue=queue, member=None) for queue in (w.queue, w.pairs)]
    return reports, sorted(halves_of(w.queue).values())


def others(w):
    """Without what was written about both customers at once."""
    both = ("judges.Suggestion", "judges.Proposal", "judges.JudgeVersion", "intake.Job")
    return [cell for cell in holding(KEPT) if cell[0] not in both]


def test_the_marker_is_in_no_table_page_export_or_backup(w, client_for):
    planted = {cell[:2] for cell in holding(GONE)}
    assert planted.isdisjoint(listed(HARMLESS))
    assert listed(ERASED) - planted <= NOT_PLANTED | IN_THE_INDEX
    before, kept = figures(w), others(w)

    receipt = erase(w.admin, reference="Ticket 7")

    assert holding(GONE) == []
    assert others(w) == kept
    assert figures(w) == before
    reasons = [receipt.counts[name] for name in ("matched", "turns", "sides", "answers")]
    assert reasons == [14, 1, 1, 1]
    assert receipt.finished_at
    assert Job.objects.get(pk=receipt.pk).arguments == {}
    assert Attachment.objects.filter(name="logo").exists()
    assert [each.value for each in Feedback.objects.filter(key="mood")] == ["cross", "cross"]
    assert dict(Rule.objects.values_list("filter", "enabled")) == {
        'search("[erased]")': False,
        f'search("{KEPT}")': True,
    }
    husk = Trace.objects.get(public_id=w.gone.first.run_ref)
    assert (husk.run_count, husk.project.name, husk.status) == (2, "Bot", "success")
    assert husk.runs.get(public_id=w.gone.step.run_ref).model_name == "small"

    backup = io.BytesIO()
    write_backup(backup, progress=lambda table: None)
    files = [gzip.decompress(backup.getvalue()).decode()]
    files += [exported(w.queue, "csv"), exported(w.queue, "jsonl", history=True, messages=True)]
    files += [exported(w.pairs, "preferences")]
    client = client_for(w.admin)
    files += [client.get(reverse("trace_export"), {"format": "jsonl"}).getvalue().decode()]
    assert [(GONE in text, KEPT in text) for text in files] == [(False, True)] * 5

    queue = w.queue.public_id
    showing = [
        *(reverse("item", args=[queue, each.id]) for each in (w.gone.item, w.gone.begun)),
        reverse("item", args=[w.pairs.public_id, w.gone.pair.id]),
        reverse("queue", args=[queue]),
        reverse("traces"),
        reverse("trace", args=[husk.public_id]),
        reverse("thread", args=[husk.thread_ref]),
        reverse("review_item", args=[queue, w.gone.item.id]),
    ]
    for address in showing:
        page = client.get(address, follow=True)
        assert page.status_code == 200, address
        assert "erased" in page.text, address
    for address in [
        *(reverse(name, args=[queue]) for name in ("results", "queue_gold")),
        reverse("dataset", args=[w.dataset.public_id]),
    ]:
        assert client.get(address, follow=True).status_code == 200, address


def test_killed_again_and_again_or_done_twice_it_ends_the_same(w, monkeypatch):
    monkeypatch.setattr("annotation.erasing.job.TRACES_AT_ONCE", 5)
    monkeypatch.setattr("annotation.jobs.running.MAX_ATTEMPTS", 1000)
    before, kept = figures(w), others(w)
    job = start_erasure(Matching(workspace_id=w.workspace.id, member=w.admin, filter=FILTER))
    with commits(3):
        finish(job)
    kills = 1
    while Job.objects.filter(pk=job.pk, state__in=Job.UNFINISHED).exists():
        kills += 1
        let_leases_run_out()
        with commits(kills + 2):
            run_tasks()
    assert kills > 5
    assert Job.objects.get(pk=job.pk).state == "done"
    assert holding(GONE) == []
    assert (figures(w), others(w)) == (before, kept)

    def content():
        erased = {each for each in listed(ERASED) if each[0] != "intake.Job"}
        return sorted(cell for cell in cells() if cell[:2] in erased)

    once = content()
    erase(w.admin, 'eq(name, "[erased]")')
    assert (content(), figures(w)) == (once, before)
