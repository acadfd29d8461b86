import json

import pytest

from annotation.transcript.openai_format import to_openai_messages, to_openai_tools
from annotation.transcript.text import preview, readable_text
from tests.transcript.test_messages import SAME_CONVERSATION, WRITTEN, chat


@pytest.mark.parametrize(
    ("payload", "side", "line"),
    [
        (None, "input", ""),
        (False, "output", "false"),
        ("two\n lines\0", "input", "two lines␀"),
        ("lone \ud800", "input", "lone \ufffd"),
        ({"id": 7, "question": "Why?"}, "input", "Why?"),
        ({"city": "Oslo", "days": 2}, "input", "city: Oslo, days: 2"),
        ({"messages": chat("Hi")}, "input", "Hi"),
        ({"messages": chat("Hi", "Hello", "Bye")}, "input", "Hi → Bye"),
        ({"messages": chat("Hi", "Hello", "Bye")}, "output", "Hello"),
        (json.dumps(json.dumps({"messages": chat("Hi")})), "input", "Hi"),
        (
            {"role": "assistant", "function_call": {"name": "weather", "arguments": WRITTEN}},
            "output",
            "weather(Oslo)",
        ),
        ("word " * 100, "input", ("word " * 40)[:199] + "…"),
    ],
)
def test_preview(payload, side, line):
    assert preview(payload, side) == line


def test_a_preview_reads_only_the_ends_of_a_conversation():
    class Unread(dict):
        def get(self, *args):
            raise AssertionError("The middle was read.")

    messages = [*chat("Hi"), *[Unread()] * 1000, *chat("Bye")]
    assert preview({"messages": messages}, "input") == "Hi → Bye"


@pytest.mark.parametrize(
    ("payload", "text"),
    [
        (None, ""),
        ('{"kept":  1.50}', '{"kept":  1.50}'),
        ({"answer": "a\nb"}, "a\nb"),
        ({"answer": True}, "true"),
        ({"a": 1, "b": "x"}, "a: 1\nb: x"),
        ({"messages": chat("Hi")}, "Hi"),
        ({"messages": chat("Hi", "Hello")}, "User: Hi\n\nAssistant: Hello"),
    ],
)
def test_readable_text(payload, text):
    assert readable_text(payload) == text


@pytest.mark.parametrize("shape", SAME_CONVERSATION)
def test_every_shape_converts_for_fine_tuning(shape):
    system, user, call, result, answer = to_openai_messages(SAME_CONVERSATION[shape])
    assert [m["content"] for m in (system, user, result, answer)] == [
        "Be brief.",
        "Rain?",
        "wet",
        "Yes.",
    ]
    assert call["tool_calls"][0]["function"] == {"name": "weather", "arguments": WRITTEN}
    assert call["tool_calls"][0]["id"] == result["tool_call_id"] != ""


def test_plain_fields_convert_to_a_question_and_an_answer():
    assert to_openai_messages({"question": "Why?"}, {"answer": "So."}) == chat("Why?", "So.")


def test_fine_tuning_files_survive_a_round_trip(shared_data):
    for name in ("chat", "tools"):
        for line in (
            (shared_data / f"exports/openai-finetune-{name}.jsonl").read_text().splitlines()
        ):
            record = json.loads(line)
            assert to_openai_messages(record) == record["messages"]
            assert to_openai_tools(record) == record.get("tools", [])
