"""Every kind of job, killed after each of its commits, ends as it does when left alone."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.conf import settings
from django.core.files.uploadedfile import SimpleUploadedFile
from django.http import QueryDict
from django.utils import timezone

from accounts.base import bulk
from accounts.models import Role
from annotation.erasing.job import start_erasure
from annotation.feedback.models import Feedback
from annotation.feedback.notes import add_note
from annotation.intake import queueing
from annotation.intake.dataset_deletion import start_deleting_dataset
from annotation.intake.deletion import delete_project
from annotation.intake.importing.gold import GoldOptions
from annotation.intake.importing.options import ImportOptions
from annotation.intake.ingest import ingest
from annotation.intake.jobs import start_gold_import, start_import, start_label_import
from annotation.intake.models import Upload
from annotation.intake.uploads import store_upload
from annotation.jobs.models import Job, JobBatch
from annotation.jobs.running import finish, start_job
from annotation.judges.improving import start_proposal
from annotation.judges.models import Call, Proposal, Suggestion
from annotation.judges.running import start_trial
from annotation.judges.suggesting import start_suggesting
from annotation.queues.collaborators import assign_reviewer
from annotation.queues.lifecycle import delete_queue
from annotation.queues.models import (
    Activity,
    Assignment,
    Gold,
    Item,
    Progress,
    Queue,
    Review,
    Round,
    Rule,
    Sample,
    SampleMember,
)
from annotation.queues.pairing import add_pairs, find_pairs
from annotation.queues.rounds import ensure_round
from annotation.queues.rules.backfill import backfill_matching, backfill_rule
from annotation.queues.rules.editing import create_rule, delete_rule
from annotation.queues.work import dealing, item_changes
from annotation.queues.work.adding import add_experiments, send_items, start_new_round
from annotation.queues.work.excluding import exclude, include
from annotation.queues.work.gold_in_bulk import start_making_gold
from annotation.queues.work.reviews import cant_judge, hand_back
from annotation.queues.work.shuffling import start_shuffling
from annotation.results.examples.jobs import start_adding_to_dataset
from annotation.results.failure_modes import ensure_mode, relabel
from annotation.results.sampling.jobs import start_top_up
from annotation.search.matching import Matching
from annotation.team.members import change_member
from annotation.traces.models import Project, Run, Trace
from annotation.traces.records import RunRecord
from datasets_app.datasets import ensure_dataset
from datasets_app.examples import ExampleRecord, add_examples
from datasets_app.models import Dataset, Example
from tests.audit.helpers import audit
from tests.builders import enqueue, items_of, make_queue, make_traces, review
from tests.factories import MemberFactory, WorkspaceFactory
from tests.jobs.commits import commits, let_leases_run_out, run_tasks
from tests.judges.judging import first_version, run

SCENARIOS = {}


def scenario(kind):
    """The function prepares a world, and returns the request that starts the job."""
    return lambda function: SCENARIOS.setdefault(function.__name__, (kind, function))


@pytest.fixture(autouse=True)
def batches_of_two(monkeypatch, transactional_db):
    for name in [
        "jobs.running.BATCH_SIZE",
        "queues.work.bulk.BATCH_SIZE",
        "search.matching.BATCH_SIZE",
        "intake.importing.progress.BATCH_SIZE",
        "intake.deletion.RUNS_AT_ONCE",
        "erasing.job.TRACES_AT_ONCE",
        "judges.suggesting.REMARKS_PER_CALL",
        "queues.rules.editing._RELEASED_AT_ONCE",
    ]:
        monkeypatch.setattr(f"annotation.{name}", 2)
    for function in (bulk.batched, bulk.id_batches):
        monkeypatch.setattr(function, "__defaults__", (2,))
    monkeypatch.setattr(
        "annotation.queues.lifecycle.id_batches", lambda rows, size: bulk.id_batches(rows)
    )
    # Progress is stored by the clock, which would make the number of commits vary.
    monkeypatch.setattr("annotation.jobs.running.PROGRESS_SECONDS", 3600)


def traces(workspace, project):
    records = [{"run_ref": f"{project}{n}", "inputs": {"question": n}} for n in range(3)]
    return make_traces(workspace, project=project, records=records)


def world(model=None):
    """Three items that need everyone. Ada has reviewed them, and Bo has not."""
    workspace = WorkspaceFactory()
    ada, bo = (
        MemberFactory(workspace=workspace, role=Role.ADMIN, user__name=name, user__password=None)
        for name in ("Ada", "Bo")
    )
    queue = make_queue(workspace, mode="everyone")
    for item in enqueue(queue, traces(workspace, "a")):
        review(item, ada, verdict="Pass")
    every = {"queue": queue, "items": queue.items.all(), "actor": ada}
    return SimpleNamespace(
        workspace=workspace, queue=queue, ada=ada, bo=bo, every=every, model=model
    )


def upload(w, text):
    return store_upload(member=w.ada, file=SimpleUploadedFile("file.csv", text.encode()))


def rule_that_has_fired(w):
    project = Project.objects.get(workspace=w.workspace)
    rule = create_rule(queue=w.queue, actor=w.ada, name="All", project=project)
    backfill_rule(rule=rule, actor=w.ada, since=None, until=None)
    return rule


@scenario("import")
def importing(w):
    file = upload(w, "id,question,answer\n1,Who?,Me\n2,When?,Now\n3,Where?,Here\n")
    return lambda: start_import(member=w.ada, upload=file, options=ImportOptions(queue="New"))


@scenario("import")
def replacing(w):
    text = "id,question,answer\n1,Who?,Me\n2,When?,Now\n3,Where?,Here\n"
    start_import(member=w.ada, upload=upload(w, text), options=ImportOptions(queue="New"))
    file = upload(w, text.replace("?", "!").replace("3,", "4,"))
    options = ImportOptions(queue="New", replace=True)
    return lambda: start_import(member=w.ada, upload=file, options=options)


@scenario("labels")
def importing_labels(w):
    file = upload(w, "id,author,key,value\n" + "".join(f"a{n},Bo,verdict,Fail\n" for n in range(3)))
    return lambda: start_label_import(member=w.ada, upload=file, queue=w.queue, machine=False)


@scenario("gold")
def importing_gold(w):
    rows = "".join(f"n{n},Who {n}?,Me,Fail\n" for n in range(3))
    file = upload(w, f"id,question,answer,verdict\na0,,,Pass\n{rows}")
    return lambda: start_gold_import(
        member=w.ada, upload=file, queue=w.queue, options=GoldOptions()
    )


@scenario("make_gold")
def making_gold(w):
    for given in w.queue.reviews.all():
        audit(given, w.bo)
    return lambda: finish(start_making_gold(w.queue, w.queue.items.all(), w.ada, "both"))


def adding_plan(w, size):
    round = ensure_round(queue=w.queue, name_or_id="Second")
    plan = queueing.adding_plan([Matching(workspace_id=w.workspace.id, member=w.ada)], round, size)
    return lambda: start_job(member=w.ada, **plan)


@scenario("add")
def adding(w):
    return adding_plan(w, None)


@scenario("sample")
def sampling(w):
    return adding_plan(w, 3)


@scenario("top_up")
def topping_up(w):
    adding_plan(w, 1)()
    return lambda: start_top_up(sample=w.queue.samples.get(), size=3, member=w.ada)


@scenario("backfill")
def backfilling(w):
    rule = create_rule(queue=make_queue(w.workspace, name="New"), actor=w.ada, name="All")
    matching = backfill_matching(rule=rule, actor=w.ada, since=None, until=None)
    return lambda: start_job(member=w.ada, **queueing.backfill_plan(rule, matching))


@scenario("draw_periods")
def drawing_from_past_days(w):
    for days in (2, 3, 4):
        start = timezone.now() - timedelta(days=days)
        make_traces(w.workspace, records=[{"run_ref": f"d{days}", "start_time": start}])
    settings = {"name": "Daily", "every": "day", "sample_size": 5, "past_periods": 5}
    queue, project = (
        make_queue(w.workspace, name="New"),
        Project.objects.get(workspace=w.workspace, name="Support bot"),
    )
    return lambda: create_rule(queue=queue, actor=w.ada, project=project, **settings)


@scenario("examples")
def building_a_dataset(w):
    dataset = ensure_dataset(workspace=w.workspace, name="Golden")
    return lambda: start_adding_to_dataset(
        queue=w.queue, dataset=dataset, member=w.ada, selection=QueryDict()
    )


@scenario("suggest_groups")
def suggesting_groups(w):
    for item in items_of(w.queue):
        add_note(
            member=w.ada, target=item.target, text="Curt", queue_id=w.queue.pk, item_id=item.pk
        )
    w.model.answer = lambda request: {"groups": [{"name": "Rude", "notes": [1, 2]}]}
    connection = w.model.connection(w.ada)
    return lambda: start_suggesting(queue=w.queue, connection=connection, actor=w.ada)


def judge_with_mistakes(w):
    """The model fails what Ada has passed. This question is in the learning half."""
    record = {"run_ref": "learned", "inputs": {"question": "Question 2"}}
    [item] = enqueue(w.queue, make_traces(w.workspace, project="a", records=[record]))
    review(item, w.ada, verdict="Pass")
    w.model.answer = lambda request: {"reasoning": "Curt.", "value": "Fail", "guidance": "Be kind."}
    return first_version(w.queue, w.model.connection(w.ada, concurrency=1), w.ada)


@scenario("judge")
def judging(w):
    version = judge_with_mistakes(w)
    return lambda: run(version, w.ada)


@scenario("judge_trial")
def trying_a_judge(w):
    judge = judge_with_mistakes(w).judge
    return lambda: start_trial(
        queue=w.queue, criterion=judge.criterion, connection=judge.connection, actor=w.ada
    )


@scenario("judge_proposal")
def improving_a_judge(w):
    version = judge_with_mistakes(w)
    run(version, w.ada)
    return lambda: start_proposal(version=version, actor=w.ada)


@scenario("delete_project")
def deleting_a_project(w):
    rule = rule_that_has_fired(w)
    steps = [RunRecord(f"step{n}", trace_ref="a1", parent_ref="a1") for n in range(3)]
    ingest(workspace=w.workspace, runs=steps)
    enqueue(w.queue, [Run.objects.get(workspace=w.workspace, public_id="step0").target])
    return lambda: delete_project(project=rule.project)


@scenario("delete_queue")
def deleting_a_queue(w):
    rule_that_has_fired(w)
    return lambda: delete_queue(queue=w.queue, actor=w.ada)


@scenario("delete_rule")
def deleting_a_rule(w):
    rule = rule_that_has_fired(w)
    return lambda: delete_rule(rule=rule, actor=w.ada)


@scenario("members")
def deactivating(w):
    return lambda: change_member(member=w.bo, is_active=False)


@scenario("recompute")
def assigning(w):
    return lambda: assign_reviewer(queue=w.queue, member=w.ada, actor=w.ada)


@scenario("delete_items")
def deleting_items(w):
    return lambda: item_changes.delete_items(**w.every)


@scenario("restore_items")
def undoing(w):
    deletion = item_changes.delete_items(**w.every).activity
    return lambda: item_changes.undo_deletion(activity=deletion, actor=w.ada)


@scenario("reopen_items")
def reopening(w):
    item_changes.complete_items(**w.every)
    return lambda: item_changes.reopen_items(**w.every)


@scenario("complete_items")
def completing(w):
    return lambda: item_changes.complete_items(**w.every)


@scenario("hand_back")
def handing_back(w):
    for item in items_of(w.queue):
        cant_judge(queue=w.queue, item_id=item.id, member=w.bo, reason="In French")
    return lambda: hand_back(queue=w.queue, reviews=w.queue.reviews.all(), actor=w.ada)


@scenario("recount_reviews")
def excluding(w):
    for item in items_of(w.queue):
        review(item, w.bo, verdict="Fail")
    return lambda: exclude(queue=w.queue, member=w.bo, actor=w.ada, reopen=True)


@scenario("recount_reviews")
def including(w):
    exclude(queue=w.queue, member=w.ada, actor=w.ada)
    return lambda: include(queue=w.queue, member=w.ada, actor=w.ada)


@scenario("assign_items")
def assigning_items(w):
    return lambda: dealing.assign_items(**w.every, members=[w.bo])


@scenario("deal_items")
def dealing_items(w):
    queue = make_queue(w.workspace, name="Dealt")
    enqueue(queue, traces(w.workspace, "b") + traces(w.workspace, "c")[:1])
    every = {"queue": queue, "items": queue.items.all(), "actor": w.ada}
    return lambda: dealing.deal_items(**every, members=[w.ada, w.bo])


@scenario("unassign_items")
def unassigning_items(w):
    dealing.assign_items(**w.every, members=[w.bo])
    return lambda: dealing.unassign_items(**w.every)


@scenario("front_items")
def moving_to_the_front(w):
    return lambda: dealing.move_to_front(**w.every)


@scenario("send_items")
def sending(w):
    round = ensure_round(queue=w.queue, name_or_id="Second")
    return lambda: send_items(**w.every, round=round)


@scenario("new_round")
def opening_a_round(w):
    ids = [item.id for item in items_of(w.queue)]
    return lambda: finish(start_new_round(w.queue, ids, w.ada, completes=True))


@scenario("new_round")
def relabelling(w):
    ensure_mode(queue=w.queue, name="Rude", actor=w.ada)
    ids = [item.id for item in items_of(w.queue)]
    return lambda: relabel(queue=w.queue, item_ids=ids, actor=w.ada)


@scenario("erase")
def erasing(w):
    add_note(member=w.ada, target=items_of(w.queue)[0].target, text="Rude")
    every = Matching(workspace_id=w.workspace.id, member=w.ada)
    return lambda: finish(start_erasure(every, everything=True))


@scenario("add_experiments")
def adding_experiments(w):
    projects = [traces(w.workspace, name)[0].project for name in "bc"]
    return lambda: add_experiments(queue=w.queue, projects=projects, actor=w.ada)


@scenario("delete_dataset")
def deleting_a_dataset(w):
    dataset = ensure_dataset(workspace=w.workspace, name="Old")
    add_examples(dataset=dataset, records=[ExampleRecord({"question": n}) for n in range(5)])
    return lambda: start_deleting_dataset(dataset=dataset)


@scenario("pair")
def pairing(w):
    first = Project.objects.get(workspace=w.workspace)
    found = find_pairs(first, traces(w.workspace, "b")[0].project)
    queue = make_queue(w.workspace, name="Pairs", kind="pairwise")
    return lambda: add_pairs(queue=queue, pairing=found, actor=w.ada)


@scenario("shuffle")
def shuffling(w):
    _, prepare = SCENARIOS["pairing"]
    prepare(w)()
    queue = Queue.objects.get(workspace=w.workspace, name="Pairs")
    return lambda: finish(start_shuffling(queue, w.ada))


def state_of(workspace):
    def rows(model, path, columns):
        found = model._base_manager.filter(**{path: workspace})
        return sorted(found.values_list(*columns.split()), key=repr)

    # An import makes up its traces' ids.
    named = {ref: own or ref for ref, own in rows(Trace, "workspace", "public_id record_id")}
    for (extra,) in rows(Item, "queue__workspace", "extra"):
        named |= (extra or {}).get("record_ids", {})
    in_queue, in_round = "queue__workspace", "round__queue__workspace"
    items = rows(Item, in_queue, "trace_ref run_ref second_trace_ref round__name status")
    bulk_jobs = [
        job for job in Job.objects.filter(workspace=workspace) if "counts" in job.arguments
    ]
    return {
        "gold": len(rows(Gold, in_queue, "use")),
        "projects": rows(Project, "workspace", "name"),
        "traces": rows(Trace, "workspace", "record_id run_count"),
        "items": sorted(((named.get(ref, ref), *rest) for ref, *rest in items), key=repr),
        "queues": rows(Queue, "workspace", "name mode last_position rubric_version"),
        "rounds": rows(Round, in_queue, "name open_count waiting_count completed_count"),
        "people": rows(Progress, in_round, "submitted_count needs_others_count cant_judge_count"),
        "order": rows(Item, in_queue, "position review_count"),
        "assigned": rows(Assignment, in_round, "member__user__name is_due"),
        "reviews": rows(Review, in_queue, "item__trace_ref reviewer__user__name state version"),
        "answers": rows(Feedback, "workspace", "trace_ref key value held_back"),
        "activity": rows(Activity, in_queue, "action summary actor__user__name"),
        "rules": rows(Rule, in_queue, "name enabled added_count"),
        "samples": rows(Sample, in_queue, "size population_size"),
        "drawn": rows(SampleMember, "sample__queue__workspace", "trace_ref drawn rule__name"),
        "datasets": rows(Dataset, "workspace", "name example_count"),
        "examples": rows(Example, "workspace", "inputs"),
        "suggested": [
            (name, len(ids)) for name, ids in rows(Suggestion, in_queue, "name remark_ids")
        ],
        "calls": rows(Call, "version__judge__queue__workspace", "trace_ref outcome input_tokens"),
        "proposals": rows(Proposal, "version__judge__queue__workspace", "prompt state"),
        "tried": [
            [reply["outcome"] for reply in arguments["replies"].values()]
            for (arguments,) in rows(Job, "workspace", "arguments")
            if "replies" in arguments
        ],
        "uploads": rows(Upload, "workspace", "name"),
        "jobs": set(rows(Job, "workspace", "kind state error")),
        "batches": rows(JobBatch, "job__workspace", "id"),
        "said": sorted(job.result.get("summary", []) for job in bulk_jobs),
    }


def test_every_kind_has_a_scenario():
    assert {kind for kind, _ in SCENARIOS.values()} == set(settings.JOB_WORK)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_job_killed_after_any_commit_ends_like_a_clean_run(name, mock_model):
    kind, prepare = SCENARIOS[name]
    w = world(mock_model)
    request, before = prepare(w), state_of(w.workspace)
    with commits() as clean:
        request()
    expected = state_of(w.workspace)
    assert (kind, "done", "") in expected["jobs"]
    assert {**expected, "jobs": 0, "said": 0} != {**before, "jobs": 0, "said": 0}
    assert len(clean.rows) > 4

    for kill_after in range(1, len(clean.rows)):
        w = world(mock_model)
        request = prepare(w)
        with commits(kill_after):
            request()
        assert Job.objects.filter(workspace=w.workspace, state__in=Job.UNFINISHED).exists()
        let_leases_run_out()
        run_tasks()
        assert state_of(w.workspace) == expected, f"Killed after commit {kill_after}"
