import json

import pytest

from accounts.base.errors import Invalid
from annotation.files.source import Source
from tests.files.reading import as_csv, checked, records, source_of

ASKED = {"role": "user", "content": "Hi"}
ANSWERED = {"role": "assistant", "content": "Hello"}
CHAT = [ASKED, ANSWERED]


def from_objects(*objects, **chosen):
    return records("\n".join(map(json.dumps, objects)), "a.jsonl", **chosen)


def parts(record):
    return record.inputs, record.outputs, record.metadata


@pytest.mark.parametrize(
    ("ask", "reply"),
    [
        ("question", "answer"),
        ("prompt", "response"),
        ("input", "output"),
        ("User Input", "modelOutput"),
    ],
)
def test_usual_names_are_input_and_output(ask, reply):
    [record] = from_objects({"lang": "en", reply: "a", ask: "q"})
    assert parts(record) == ({ask: "q"}, {reply: "a"}, {"lang": "en"})


@pytest.mark.parametrize(
    "chat",
    [
        CHAT,
        [{"from": "human", "value": "Hi"}, {"from": "gpt", "value": "Hello"}],
        [{"role": "USER", "message": "Hi"}, {"role": "CHATBOT", "message": "Hello"}],
        [
            ASKED,
            {
                "role": "assistant",
                "content": [{"type": "tool_use", "id": "1", "name": "f", "input": {}}],
            },
        ],
        [ASKED, {"role": "assistant", "tool_calls": []}],
    ],
)
def test_closing_answer_is_the_output_under_any_field_name(chat):
    [record] = from_objects({"log": chat, "system": "Be brief", "tools": [], "answer": "expected"})
    inputs = {"messages": chat[:1], "system": "Be brief", "tools": []}
    assert parts(record) == (inputs, {"messages": chat[1:]}, {"answer": "expected"})


def test_chat_that_ends_otherwise_is_kept_whole():
    [record] = from_objects({"messages": [*CHAT, ASKED]})
    assert parts(record) == ({"messages": [*CHAT, ASKED]}, None, {})


def test_nested_chat_takes_its_answer_from_another_field():
    [record] = from_objects({"body": {"model": "m", "messages": [ASKED]}, "response": "Hello"})
    assert parts(record) == ({"messages": [ASKED]}, {"response": "Hello"}, {"body": {"model": "m"}})


@pytest.mark.parametrize("write", [json.dumps, repr])
def test_chat_in_a_cell(write):
    [record] = records(as_csv([["id", "dialog"], ["7", write(CHAT)]]))
    assert parts(record) == ({"messages": [ASKED]}, {"messages": [ANSWERED]}, {})


def test_bare_lists_of_messages_are_conversations():
    assert [record.outputs for record in from_objects(CHAT, CHAT)] == [{"messages": [ANSWERED]}] * 2


def test_lone_record_with_a_list_of_results_stays_one():
    [record] = from_objects({"question": "q", "results": [{"text": "a"}, {"text": "b"}]})
    assert record.inputs == {"question": "q"}


def test_shapes_may_change_within_a_file():
    found = from_objects({"messages": CHAT}, {"traj": CHAT})
    assert parts(found[0]) == parts(found[1])


def test_exported_payloads_are_not_wrapped_again():
    [record] = from_objects(
        {"inputs": {"messages": CHAT}, "outputs": {"a": 1}, "metadata": {"m": 2}}
    )
    assert parts(record) == ({"messages": CHAT}, {"a": 1}, {"m": 2})


def test_a_dataset_takes_the_reference_as_its_output():
    entry = {"question": "q", "response": "said", "ground_truth": "right"}
    assert from_objects(entry)[0].outputs == {"response": "said"}
    assert from_objects(entry, references=True)[0].outputs == {"ground_truth": "right"}


def test_id_is_recognised_only_when_unique():
    source = source_of("id,uid,question\n1,a,q\n2,b,q\n1,c,q\n")
    assert checked(source).fields.id == "uid"
    assert "“id” was not used as the id. Line 4" in source.notices[0]


def test_chosen_id_that_repeats_names_both_lines():
    with pytest.raises(Invalid, match="Line 4: “ticket” is “1” here and on line 2"):
        records("ticket,question\n1,q\n2,q\n 1,q\n", id="Ticket")


def test_unknown_field_lists_those_there_are():
    with pytest.raises(Invalid, match=r"no field “frage”.*“question”, “answer”"):
        records("question,answer\nq,a\n", inputs=["frage"])


def test_identical_rows_have_different_keys_that_survive_reordering():
    first = [record.key for record in records("question\na\na\nb\n")]
    assert len(set(first)) == 3
    assert {record.key for record in records("question\nb\na\na\n")} == set(first)


def test_sides_of_a_pair_reveal_nothing_of_each_other():
    entry = {"id": 0, "prompt": "q", "gpt": "x", "claude": "y", "topic": "t"}
    first, second = from_objects(entry, pair=["gpt", "claude"])
    assert (first.id, first.model, second.id, second.model) == ("0", "gpt", "0", "claude")
    assert parts(second) == ({"prompt": "q"}, {"answer": "y"}, {"topic": "t"})


@pytest.mark.parametrize(
    "models", [{"model_a": "big", "model_b": "small"}, {"cmp_key": "big_small"}]
)
def test_models_follow_their_answers_in_either_order(models):
    entry = {
        "conversation_a": CHAT,
        "conversation_b": [ASKED, {**ANSWERED, "content": "Yo"}],
        **models,
    }
    for pair in (["conversation_a", "conversation_b"], ["conversation_b", "conversation_a"]):
        said = {
            r.model: r.outputs["messages"][0]["content"] for r in from_objects(entry, pair=pair)
        }
        assert said == {"big": "Hello", "small": "Yo"}


def test_two_models_in_one_field_are_never_guessed_apart():
    with pytest.raises(Invalid, match="Line 1: “cmp_key” should name two models"):
        from_objects({"prompt": "q", "a": "x", "b": "y", "cmp_key": "gpt_4_llama"}, pair=["a", "b"])


@pytest.mark.parametrize(
    ("path", "count", "with_output", "id_field"),
    [
        ("agent/tau-bench-airline-gpt-4o.json", 36, 0, ""),
        ("exports/faq-question-answer.csv", 40, 40, ""),
        ("exports/openai-finetune-chat.jsonl", 50, 50, ""),
        ("exports/openai-finetune-tools.jsonl", 10, 10, ""),
        ("exports/sharegpt-toolcall.json", 30, 30, ""),
        ("pairwise/arena-hard-gpt-4-0613.jsonl", 80, 80, "uid"),
        ("pairwise/arena-hard-questions.jsonl", 80, 0, "uid"),
        ("labels/pandalm-testset-v1.json", 999, 0, "idx"),
    ],
)
def test_public_files_are_recognised(shared_data, path, count, with_output, id_field):
    file = checked(Source.from_path(shared_data / path))
    found = [record for [record] in file.keyed_records()]
    assert len({record.key for record in found}) == count
    assert sum(record.outputs is not None for record in found) == with_output
    assert file.fields.id == id_field


@pytest.mark.parametrize(("pair", "is_unseen"), [(("a", "b"), True), (("a", "article"), False)])
def test_a_text_that_is_compared_is_not_said_to_stay_in_the_metadata(pair, is_unseen):
    source = source_of(f"question,a,b,article\nWhich?,This one,That one,{'Long. ' * 50}\n")
    checked(source, pair=pair)
    assert any("stays in the metadata" in notice for notice in source.notices) == is_unseen
