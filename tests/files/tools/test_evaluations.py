import json
import shutil
from pathlib import Path

import pytest

from accounts.base.errors import Invalid
from annotation.files.source import Source
from annotation.transcript.text import readable_text
from tests.files.reading import as_csv
from tests.files.tools.labelled import A1, A2, Q1, Q2, SAVED_AS, lines, read

EXAMPLES = Path(__file__).parents[2] / "examples" / "files"
ASKING, ANSWER = {"role": "user", "content": Q1}, {"role": "assistant", "content": A1}


def sample(**changes):
    output = {"model": "small", "choices": [{"message": ANSWER}]}
    fields = {"id": 1, "epoch": 1, "input": Q1, "target": "09:40", "messages": [ASKING, ANSWER]}
    return fields | {"output": output, "scores": {"match": {"value": "C"}}} | changes


def log(*samples, **more):
    header = {"version": 2, "status": "success", "eval": {"run_id": "r", "task": "ferry"}}
    return header | ({"samples": list(samples)} if samples else {}) | more


def test_inspects_epochs_have_their_own_ids_and_its_other_lists_are_no_warning():
    reductions = [{"scorer": "match", "samples": [{"input": Q1}, {"input": Q2}]}] * 2
    found = read(log(sample(), sample(epoch=2), reductions=reductions))
    assert [record.id for record in found.records] == ["1", "1 (epoch 2)"]
    assert (found.records[0].carried.reference, found.notices) == ("target", "")


def test_an_inspect_scorer_may_give_several_values():
    score = {"value": {"tone": 0.5, "ok": True, "none": None}, "explanation": "Brief."}
    found = read(log(sample(scores={"rubric": score, "empty": None})))
    assert found.scores() == [("Inspect", "rubric.tone", 0.5), ("Inspect", "rubric.ok", True)]
    assert found.records[0].carried.scores[0].reasoning == "Brief."


def test_an_inspect_agents_calls_failures_and_attachments_are_read():
    call = {"id": "c1", "function": "look_up", "arguments": {"route": "X"}, "type": "function"}
    failure = {"type": "unknown", "message": "No such route."}
    messages = [
        {"role": "user", "content": "attachment://ab12"},
        {"role": "assistant", "content": "", "tool_calls": [call]},
        {"role": "tool", "content": "", "tool_call_id": "c1", "error": failure},
    ]
    [record] = read(log(sample(messages=messages, attachments={"ab12": Q1}))).records
    text = readable_text(record.inputs)
    assert all(part in text for part in (Q1, 'look_up({"route": "X"})', "No such route."))
    assert readable_text(record.outputs) == A1


def test_an_inspect_sample_that_failed_keeps_its_question_and_error():
    failed = sample(messages=[], output={"choices": []}, scores=None, error={"message": "Timeout"})
    [record] = read(log(failed)).records
    assert (record.inputs, record.metadata["error"]) == ({"messages": [ASKING]}, "Timeout")


@pytest.mark.parametrize("count", [0, 3])
def test_an_inspect_log_without_samples_says_so(count):
    reductions = [{"scorer": "match", "samples": [{"value": 1, "answer": A1}] * count}]
    with pytest.raises(Invalid, match="holds no samples"):
        read(log(samples=[], reductions=reductions))


def test_a_folder_of_inspect_logs_gives_their_samples(tmp_path):
    for name in ("one.eval", "two.eval"):
        shutil.copy(EXAMPLES / "inspect-log.eval", tmp_path / name)
    found = read(Source.from_path(tmp_path))
    assert [found.scores(at)[0][2] for at in range(len(found.records))] == list("CCICCI")


def outcome(**changes):
    check = {"pass": True, "reason": "Names the pier.", "assertion": {"metric": "detail"}}
    return {
        "provider": {"id": "local:small", "label": "Small"},
        "prompt": {"raw": Q1, "label": "{{question}}"},
        "vars": {"question": Q1},
        "response": {"output": A1},
        "success": True,
        "namedScores": {"detail": 0.75},
        "gradingResult": {"reason": "All assertions passed", "componentResults": [check]},
    } | changes


@pytest.mark.parametrize("saved", SAVED_AS)
def test_promptfoos_results_alone(saved):
    found = read(SAVED_AS[saved]([outcome()]))
    assert found.scores() == [("promptfoo", "verdict", "pass"), ("promptfoo", "detail", 0.75)]
    assert {each.reasoning for each in found.records[0].carried.scores} == {"Names the pier."}
    assert found.visible().keys() == {"model", "prompt_label", "vars"}
    assert (found.records[0].inputs, found.visible()["model"]) == ({"prompt": Q1}, "Small")


@pytest.mark.parametrize(("success", "verdict"), [("TRUE", "pass"), (1.0, "pass"), (0.0, "fail")])
def test_a_pass_that_a_data_frame_turned_into_a_number_is_still_a_pass(success, verdict):
    found = read(SAVED_AS["csv"]([outcome(success=success)]))
    assert found.scores()[0] == ("promptfoo", "verdict", verdict)


def test_promptfoos_tests_and_table_are_not_taken_for_its_results():
    tests = [{"vars": {"question": Q1 * 40}}] * 30
    results = {"version": 2, "results": [outcome()], "stats": {}, "table": {"body": tests}}
    found = read({"results": results, "config": {"tests": tests}})
    assert (len(found.records), found.notices) == (1, "")


def test_a_providers_error_is_the_output_and_no_verdict():
    failed = outcome(response=None, error="Rate limit", success=False, gradingResult=None)
    found = read([failed])
    assert (found.records[0].outputs, found.scores()) == ({"error": "Rate limit"}, [])


def test_promptfoos_chat_prompts_are_chats_and_unused_variables_are_shown():
    chat = outcome(prompt={"raw": json.dumps([ASKING])})
    found = read([chat, outcome(prompt={"raw": "agent"})])
    assert found.records[0].inputs == {"messages": [ASKING]}
    assert found.records[1].inputs == {"prompt": "agent", "variables": {"question": Q1}}


def test_a_thumb_in_promptfoos_viewer_is_a_persons_label():
    rated = outcome(success=False)
    thumb = {"pass": False, "comment": "Wrong pier.", "assertion": {"type": "human"}}
    rated["gradingResult"]["componentResults"].append(thumb)
    found = read([rated])
    assert found.labels() == [("promptfoo user", "verdict", "fail")]
    assert found.scores()[0] == ("promptfoo", "verdict", "pass")


@pytest.mark.parametrize(
    "table",
    [
        [
            ["topic", "[small] Brief"],
            [Q1, f"[FAIL] (0.00)\n\n{A1}\n\nFail Reason: Too short."],
        ],
        [
            ["topic", "[small] Brief", "Status", "Score", "Named Scores", "Grader Reason"],
            [Q1, A1, "FAIL", "0.00", "", "Too short."],
        ],
    ],
)
def test_promptfoos_csv(table):
    [record] = read(as_csv(table), name="results.csv").records
    assert (record.inputs, record.outputs) == ({"topic": Q1}, {"output": A1})
    assert record.metadata == {"model": "small", "prompt_label": "brief"}
    assert [(s.value, s.reasoning) for s in record.carried.scores] == [("fail", "Too short.")]


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize(
    "columns",
    [
        ("user_input", "retrieved_contexts", "response", "reference"),
        ("question", "contexts", "answer", "ground_truth"),
    ],
)
def test_ragas_old_and_new(columns, saved):
    row = dict(zip(columns, (Q1, ["One.", "Two's"], A1, "09:40"), strict=True))
    row |= {"faithfulness": None, "factual_correctness(mode=f1)": 0.5, "polite": 1, "latency": 0.7}
    found = read(SAVED_AS[saved]([row]))
    [record] = found.records
    assert record.inputs == {columns[0]: Q1, columns[1]: ["One.", "Two's"]}
    assert found.scores() == [
        ("RAGAS", "factual_correctness(mode=f1)", 0.5),
        ("RAGAS", "polite", 1),
    ]
    assert record.carried.reference == columns[3]
    assert record.metadata.keys() == {columns[3], "latency"}


def test_ragas_passages_as_numpy_prints_them():
    table = [
        ["", "question", "answer", "contexts", "faithfulness"],
        [0, Q1, A1, "['a'\n 'b']", "nan"],
    ]
    found = read(as_csv(table), name="results.csv")
    assert (found.records[0].inputs["contexts"], found.scores()) == (["a", "b"], [])


@pytest.mark.parametrize("more", [{"faithfulness": 1}, {"contexts": ["a"], "faithfulness": 4}])
def test_peoples_ratings_under_a_metrics_name_are_not_claimed(more):
    assert read([{"question": Q1, "answer": A1} | more]).title == ""


def answered(ref, status=200, body=None):
    body = body or {"model": "small", "choices": [{"message": ANSWER, "finish_reason": "stop"}]}
    response = {"status_code": status, "request_id": "req", "body": body}
    return {"id": f"batch_{ref}", "custom_id": ref, "response": response, "error": None}


EXPIRED = {"id": "b", "custom_id": "c", "response": None, "error": {"message": "Expired."}}
REFUSED = answered("b", 400, {"error": {"message": "Too long.", "code": None}})


@pytest.mark.parametrize("saved", SAVED_AS)
def test_a_batchs_failed_requests_are_visible(saved):
    found = read(SAVED_AS[saved]([EXPIRED, answered("a"), REFUSED]))
    assert [(one.id, one.inputs) for one in found.records] == [("c", {}), ("a", {}), ("b", {})]
    texts = [readable_text(one.outputs) for one in found.records]
    assert ("Expired." in texts[0], texts[1], "Too long." in texts[2]) == (True, A1, True)
    assert "2 requests failed" in found.notices


def test_requests_results_and_errors_are_joined():
    asked = [{"custom_id": ref, "body": {"messages": [ASKING]}} for ref in "abc"]
    found = read(lines([answered("a")]), lines(asked), lines([EXPIRED, REFUSED]))
    assert {one.id: one.inputs for one in found.records} == {
        ref: {"messages": [ASKING]} for ref in "abc"
    }
    assert all(one.has_output for one in found.records)


def test_anthropics_results_are_joined_to_their_requests():
    reply = {"type": "message", "role": "assistant", "content": [{"type": "text", "text": A1}]}
    error = {"type": "error", "error": {"type": "overloaded_error", "message": "Busy."}}
    results = [
        {"custom_id": "a", "result": {"type": "succeeded", "message": reply}},
        {"custom_id": "b", "result": {"type": "errored", "error": error}},
    ]
    asked = [{"custom_id": ref, "params": {"messages": [ASKING]}} for ref in "ab"]
    first, second = read(lines(asked), lines(results)).records
    assert (readable_text(first.inputs), readable_text(first.outputs)) == (Q1, A1)
    assert "Busy." in readable_text(second.outputs)


def invocation(sent, received, **more):
    entry = {"schemaType": "ModelInvocationLog", "requestId": "r1", "modelId": "small"}
    return entry | {"input": {"inputBodyJson": sent}, "output": {"outputBodyJson": received}} | more


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize(
    ("sent", "received"),
    [
        ({"inputText": Q1}, {"results": [{"outputText": A1, "tokenCount": 9}]}),
        ({"prompt": Q1, "top_p": 1}, [{"generation": A1[:9]}, {"generation": A1[9:]}]),
        ({"messages": [ASKING]}, {"type": "message", **ANSWER}),
    ],
)
def test_bedrocks_models(sent, received, saved):
    [record] = read(SAVED_AS[saved]([invocation(sent, received)])).records
    assert (readable_text(record.inputs), readable_text(record.outputs)) == (Q1, A1)
    assert (record.id, record.metadata["model"]) == ("r1", "small")


def test_bedrocks_log_from_cloudwatch_with_an_error_and_a_body_elsewhere():
    large = invocation(
        None, {"generation": A2}, requestId="r2", input={"inputBodyS3Path": "s3://b"}
    )
    entries = [invocation({"prompt": Q1}, None, errorCode="Throttling"), large]
    found = read({"events": [{"timestamp": 1, "message": json.dumps(each)} for each in entries]})
    assert found.records[0].outputs == {"error": "Throttling"}
    assert found.records[1].metadata["input_in_s3"] == "s3://b"
    assert "For 1 call, Bedrock put a large input" in found.notices
