"""Datasets, experiments, pairs and other tools' traces."""

import json

import pytest

from accounts.base.errors import Conflict, Invalid
from annotation.feedback.models import Feedback
from annotation.intake.dataset_deletion import start_deleting_dataset
from annotation.queues.models import Queue
from annotation.traces.models import Project, Run, Trace
from datasets_app.examples import update_example
from datasets_app.models import Dataset, Example
from tests.builders import items_of

GOLDEN = "id,question,answer\na,Where?,Here\nb,When?,Now\n"
RUN = {
    "id": "r1",
    "trace_id": "r1",
    "name": "bot",
    "run_type": "chain",
    "start_time": "2025-01-01T00:00:00Z",
}


def examples_by_answer():
    records = dict(Example.objects.values_list("public_id", "record_id"))
    return {trace.output_preview: records.get(trace.example_ref) for trace in Trace.objects.all()}


def test_dataset_alone_makes_examples_and_never_undoes_a_correction(run_import):
    assert "Imported 2 examples" in run_import(GOLDEN, "--dataset", "Golden").stdout
    update_example(
        example=Example.objects.get(record_id="a"), actor=None, outputs={"answer": "There"}
    )
    assert "Nothing new" in run_import(GOLDEN, "--dataset", "Golden").stdout
    assert [each.outputs for each in Example.objects.order_by("id")] == [
        {"answer": "There"},
        {"answer": "Now"},
    ]
    assert Dataset.objects.get().example_count == 2
    assert not Project.objects.exists()


def test_answers_match_examples_by_id_else_by_input(run_import):
    run_import(GOLDEN, "--dataset", "Golden")
    result = run_import(
        "id,prompt,response\nb,,By id\nx,Where?,By input\ny,Who?,None\n",
        "--project",
        "Model",
        "--dataset",
        "Golden",
    )
    assert examples_by_answer() == {"By id": "b", "By input": "a", "None": None}
    assert "No example has the id or the input of 1 answer" in result.stderr
    assert Project.objects.get().dataset.name == "Golden"


def test_answers_without_inputs_take_their_examples(run_import):
    run_import(GOLDEN, "--dataset", "Golden")
    for _ in range(2):
        result = run_import("id,response\nb,Soon\n", "--project", "Model", "--dataset", "Golden")
    assert Trace.objects.get().root.payload.inputs == {"question": "When?"}
    assert result.stderr == ""


def test_answers_imported_earlier_are_linked_when_the_dataset_is_named(run_import):
    run_import(GOLDEN, "--project", "Model")
    run_import(GOLDEN, "--dataset", "Golden")
    run_import(GOLDEN, "--project", "Model", "--dataset", "Golden")
    assert examples_by_answer() == {"Here": "a", "Now": "b"}
    run_import(GOLDEN, "--dataset", "Other")
    with pytest.raises(Conflict, match="already an experiment"):
        run_import(GOLDEN, "--project", "Model", "--dataset", "Other")


def test_answers_are_linked_anew_after_their_dataset_was_deleted_and_imported_again(run_import):
    for _ in range(2):
        for old in Dataset.objects.all():
            start_deleting_dataset(dataset=old)
        run_import(GOLDEN, "--dataset", "Golden")
        result = run_import(GOLDEN, "--project", "Model", "--dataset", "Golden")
        assert "Matched 2 answers" in result.stdout
        assert examples_by_answer() == {"Here": "a", "Now": "b"}


def sides(queue):
    traces = {trace.public_id: trace for trace in Trace.objects.select_related("project")}
    return [
        [
            (traces[ref].project.name, traces[ref].content_id, traces[ref].output_preview)
            for ref in (item.trace_ref, item.second_trace_ref)
        ]
        for item in items_of(queue)
    ]


def test_pair_columns_name_the_projects_and_files_with_equal_ids_stay_apart(run_import):
    for name, answer in [("one.csv", "x"), ("two.csv", "z"), ("two.csv", "z")]:
        run_import(
            f"id,prompt,old,new\n1,q,{answer},y\n",
            "--pair",
            "old",
            "new",
            "--queue",
            "Pairs",
            name=name,
        )
    assert sides(Queue.objects.get(kind="pairwise")) == [
        [("old", "1", "x"), ("new", "1", "y")],
        [("old", "1", "z"), ("new", "1", "y")],
    ]


def test_a_model_may_face_itself(run_import):
    run_import(
        "id,prompt,a,b,m,n\n1,q,x,x,big,big\n",
        "--pair",
        "a",
        "b",
        "--model",
        "m",
        "--model",
        "n",
        "--queue",
        "Pairs",
    )
    assert sides(Queue.objects.get()) == [[("big", "1", "x")] * 2]


def test_pair_with_one_changed_side_is_left_out_whole(run_import):
    run_import("id,prompt,a,b,m\n1,q,x,y,big vs small\n", "--pair", "a", "b", "--model", "m")
    result = run_import(
        "id,prompt,a,b,m\n1,q,z,y,big vs tiny\n", "--pair", "a", "b", "--model", "m"
    )
    assert "Left out 1 pair" in result.stderr
    assert Trace.objects.count() == 2
    assert Queue.objects.get(name="support").items.count() == 1


@pytest.mark.parametrize(
    ("name", "runs", "scores"),
    [
        ("langsmith-run-operations.jsonl", 15, 0),
        ("langsmith-webhook-runs.json", 1, 0),
        ("langfuse-trace-langgraph.json", 9, 2),
        ("langfuse-trace-pydantic-ai.json", 12, 0),
        ("langfuse-trace-openai-agents.json", 5, 2),
        ("otlp-openinference-rag.json", 18, 0),
    ],
)
def test_trace_export_arrives_once_with_its_tree_and_scores(
    run_import, shared_data, name, runs, scores
):
    path = shared_data / "exports" / name
    assert "Imported 1 trace" in run_import(path, "--queue", "QA").stdout
    assert "Nothing new" in run_import(path, "--queue", "QA").stdout
    trace = Trace.objects.get()
    assert trace.project.name == path.stem
    assert (trace.run_count, Run.objects.count(), Feedback.objects.count()) == (runs, runs, scores)
    assert [item.trace_ref for item in items_of(Queue.objects.get())] == [trace.public_id]


def test_trace_export_with_a_bad_line_leaves_nothing(run_import):
    with pytest.raises(Invalid, match="Line 2"):
        run_import([RUN, {"question": "q"}])
    assert not Project.objects.exists()


def test_trace_export_gives_examples_that_link_to_their_traces(run_import):
    run_import(
        [{**RUN, "inputs": {"q": "Where?"}, "outputs": {"a": "Here"}}], "--dataset", "Golden"
    )
    example = Example.objects.get()
    assert (example.inputs, example.outputs, example.source_trace_ref) == (
        {"q": "Where?"},
        {"a": "Here"},
        "r1",
    )


def test_public_answers_find_their_questions(run_import, shared_data):
    run_import(shared_data / "pairwise/arena-hard-questions.jsonl", "--dataset", "Arena")
    run_import(
        shared_data / "pairwise/arena-hard-gpt-4-0613.jsonl",
        "--project",
        "GPT-4",
        "--dataset",
        "Arena",
    )
    prompts = {example.public_id: example.inputs["prompt"] for example in Example.objects.all()}
    asked = Trace.objects.values_list("example_ref", "root__payload__inputs_json")
    assert len(asked) == 80
    assert all(
        json.loads(inputs)["messages"][0]["content"] == prompts[ref] for ref, inputs in asked
    )
