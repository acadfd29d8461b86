"""How far an erasure goes, and that nothing brings its content back."""

import json

import pytest

from accounts.base.errors import Conflict, Invalid
from annotation.feedback.models import Feedback
from annotation.feedback.notes import add_note
from annotation.intake.ingest import ingest
from annotation.jobs.models import Job
from annotation.judges.conversation import subject_in
from annotation.queues.models import Purpose, Queue
from annotation.queues.rounds import ensure_round
from annotation.queues.rules.editing import create_rule
from annotation.queues.work.gold import make_gold
from annotation.queues.work.gold_turns import servable_gold
from annotation.queues.work.item_changes import delete_items, reopen_items, undo_deletion
from annotation.queues.work.reviews import save_draft, write_note
from annotation.queues.work.unsent import keep_unsent
from annotation.results.examples.building import add_items_to_dataset
from annotation.search.saved_views import save_view
from annotation.traces.models import RejectedRun, SavedView, Trace
from annotation.traces.records import RunRecord, ScoreRecord
from annotation.traces.store.attachments import new_attachment, store_attachments
from annotation.traces.targets import Target
from datasets_app.datasets import create_dataset
from tests.builders import answers, enqueue, items_of, make_queue, make_traces, review
from tests.erasing.planted import GONE, KEPT, csv_of, erase, holding, import_text, turn


@pytest.fixture
def run(workspace):
    ingest(workspace=workspace, runs=[first := turn(GONE, "Where is it?"), turn(KEPT, "Why?")])
    return first


def test_late_runs_scores_files_and_notes_bring_nothing_back(workspace, admin, run):
    erase(admin)
    late = RunRecord("late", trace_ref=run.run_ref, name=GONE, inputs={"q": GONE})
    about = Target.trace(run.run_ref)
    files = {"name": GONE, "content_type": "a/b", "data": b""}
    store_attachments([new_attachment(workspace.id, run_ref="late", **files)])
    score = ScoreRecord("tone", about, score=0.5, reasoning=GONE)
    result = ingest(workspace=workspace, runs=[run, late, turn(KEPT, "More")], scores=[score])
    store_attachments([new_attachment(workspace.id, run_ref=run.run_ref, **files)])
    with pytest.raises(Invalid, match="erased"):
        add_note(member=admin, target=about, text=GONE)
    assert holding(GONE) == []
    assert (len(result.trace_refs), len(result.rejections)) == (1, 2)
    assert "erased" in RejectedRun.objects.first().reason
    assert Feedback.objects.get().score == 0.5
    assert subject_in(Queue(workspace=workspace), about) is None


def test_a_waiting_run_that_turns_out_to_be_part_of_it_is_erased_too(workspace, admin, run):
    ingest(workspace=workspace, runs=[RunRecord("leaf", parent_ref="branch", name=GONE)])
    erase(admin)
    ingest(workspace=workspace, runs=[RunRecord("branch", parent_ref=run.run_ref)])
    assert holding(GONE) == []


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("has_ids", [False, True])
def test_the_same_file_again_leaves_it_out_and_says_so(admin, has_ids, replace):
    lines = csv_of(GONE, KEPT).splitlines(keepends=True)
    text = "".join(line if has_ids else line.partition(",")[2] for line in lines)
    import_text(admin, text, queue="QA")
    erase(admin)
    job = import_text(admin, text, queue="QA", replace=replace)
    assert "Left out 1 erased record." in job.result["warnings"]
    assert holding(GONE) == []
    assert [item.status for item in items_of(Queue.objects.get())] == ["waiting", "open"]


def test_a_file_of_traces_again_leaves_it_out_and_says_so(admin):
    ref = "0a1b2c3d-0000-4000-8000-000000000001"
    said = {"id": ref, "trace_id": ref, "name": "Chat", "run_type": "chain", "inputs": {"q": GONE}}
    said |= {"start_time": "2025-01-01T00:00:00", "dotted_order": f"20250101T000000000000Z{ref}"}
    import_text(admin, json.dumps(said), "runs.jsonl")
    assert Trace.objects.get().public_id == ref
    erase(admin, f'search("{GONE}")')
    job = import_text(admin, json.dumps(said), "runs.jsonl", dataset="Golden")
    assert "erased" in job.result["warnings"][-1]
    assert holding(GONE) == []


def test_an_erased_item_is_never_served_or_written_on(workspace, admin, member, run):
    queue, about = make_queue(workspace), Target.trace(run.run_ref)
    rounds = [ensure_round(queue=queue, name_or_id=name) for name in "ABCD"]
    begun, done, gold = (enqueue(queue, [about], round)[0] for round in rounds[:3])
    where = {"queue": queue, "item_id": begun.id, "member": member}
    draft = {"answers": answers(queue, verdict="Pass", critique=GONE), "base_version": None}
    save_draft(**where, **draft)
    review(done, admin, verdict="Pass")
    make_gold(queue=queue, item_id=gold.id, actor=admin, answers=answers(queue, verdict="Pass"))
    erase(admin)

    for write in (
        lambda: save_draft(**where, **draft),
        lambda: write_note(**where, text=GONE),
        lambda: keep_unsent(**where, box="note", text=GONE, base_version=0),
    ):
        with pytest.raises(Conflict, match="erased"):
            write()
    assert not servable_gold(queue, Purpose.CHECK).exists()
    dataset = create_dataset(workspace=workspace, name="Golden")
    assert add_items_to_dataset(queue=queue, dataset=dataset, member=admin).added == 0
    enqueue(queue, [about], rounds[3])
    reopen_items(queue=queue, items=queue.items.filter(pk=done.pk), actor=admin)
    deleted = delete_items(queue=queue, items=queue.items.all(), actor=admin)
    undo_deletion(activity=deleted.activity, actor=admin)
    statuses = [item.status for item in items_of(queue)]
    assert statuses == ["waiting", "waiting", "completed", "waiting"]
    assert sum(round.open_count for round in queue.rounds.all()) == 0
    assert holding(GONE) == []


def test_a_side_with_another_input_and_another_workspace_stay(workspace, admin, outsider, run):
    (other,) = make_traces(workspace)
    queue = make_queue(workspace, kind="pairwise")
    enqueue(queue, [Target.pair(other.public_id, run.run_ref)])
    ingest(workspace=outsider.workspace, runs=[run])
    assert erase(admin).counts["sides"] == 0
    assert [each.workspace for each in Trace.objects.exclude(erased_at=None)] == [workspace]
    assert Trace.objects.get(workspace=outsider.workspace).root.payload.inputs == run.inputs
    assert items_of(queue)[0].status == "waiting"


def test_only_words_that_no_other_trace_holds_leave_filters(workspace, admin):
    users = ["zoë@example.com", "azoë@example.com"]
    runs = [turn("Someone", "Hi", metadata={"user": who, "plan": "gold"}) for who in users]
    ingest(workspace=workspace, runs=runs)
    queue, filter = make_queue(workspace), f'eq(metadata_value, "{users[0]}")'
    common = create_rule(queue=queue, actor=admin, name="Gold", filter='eq(metadata_value, "gold")')
    save_view(member=admin, name="[erased]", query="status=error")
    view = save_view(member=admin, name=users[0], query=f"filter={filter}")
    Job.objects.create(workspace=workspace, state="failed", error=f"Line 2: {users[0]}")
    receipt = erase(admin, f'and({filter}, search("gold"))')
    common.refresh_from_db()
    assert (common.enabled, common.filter) == (True, 'eq(metadata_value, "gold")')
    view = SavedView.objects.get(pk=view.pk)
    assert "example.com" not in view.name + view.query
    assert Job.objects.get(state="failed").error == "[erased]"
    assert receipt.counts["matched"] == 1
