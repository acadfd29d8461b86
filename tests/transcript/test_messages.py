import json

import pytest

from annotation.transcript.exchange import read_exchange
from annotation.transcript.history import History, pair_tool_calls
from annotation.transcript.messages import read_messages
from annotation.transcript.parts import Data, Media, Reasoning, Text, ToolCall, ToolResult
from annotation.transcript.text import message_text, part_text
from annotation.transcript.values import decoded

ARGUMENTS = {"city": "Oslo"}
WRITTEN = json.dumps(ARGUMENTS)


def constructor(name, **kwargs):
    path = ["langchain", "schema", "messages", name]
    return {"lc": 1, "type": "constructor", "id": path, "kwargs": kwargs}


def chat(*texts):
    return [{"role": ("user", "assistant")[n % 2], "content": t} for n, t in enumerate(texts)]


LANGCHAIN_CALLS = [{"id": "c", "name": "weather", "args": ARGUMENTS}]
SAME_CONVERSATION = {
    "genai": {
        "system_instructions": [{"type": "text", "content": "Be brief."}],
        "messages": [
            {"role": "user", "parts": [{"type": "text", "content": "Rain?"}]},
            {
                "role": "assistant",
                "parts": [
                    {"type": "tool_call", "id": "c", "name": "weather", "arguments": ARGUMENTS}
                ],
            },
            {
                "role": "tool",
                "parts": [{"type": "tool_call_response", "id": "c", "response": "wet"}],
            },
            {
                "role": "assistant",
                "parts": [{"type": "text", "content": "Yes."}],
                "finish_reason": "stop",
            },
        ],
    },
    "openai": {
        "model": "m",
        "messages": [
            {"role": "system", "content": "Be brief."},
            {"role": "user", "content": [{"type": "text", "text": "Rain?"}]},
            {
                "role": "assistant",
                "content": None,
                "tool_calls": [{"id": "c", "function": {"name": "weather", "arguments": WRITTEN}}],
            },
            {"role": "tool", "tool_call_id": "c", "content": "wet"},
            {"role": "assistant", "content": "Yes.", "refusal": None},
        ],
    },
    "openai functions": [
        {"role": "system", "content": "Be brief."},
        {"role": "user", "content": "Rain?"},
        {"role": "assistant", "function_call": {"name": "weather", "arguments": WRITTEN}},
        {"role": "function", "name": "weather", "content": "wet"},
        {"role": "assistant", "content": "Yes."},
    ],
    "responses": {
        "instructions": "Be brief.",
        "input": [
            {"role": "user", "content": [{"type": "input_text", "text": "Rain?"}]},
            {
                "type": "function_call",
                "id": "fc",
                "call_id": "c",
                "name": "weather",
                "arguments": WRITTEN,
            },
            {"type": "function_call_output", "call_id": "c", "output": "wet"},
            {
                "type": "message",
                "role": "assistant",
                "content": [{"type": "output_text", "text": "Yes.", "annotations": []}],
            },
        ],
    },
    "anthropic": {
        "system": [{"type": "text", "text": "Be brief."}],
        "messages": [
            {"role": "user", "content": "Rain?"},
            {
                "role": "assistant",
                "content": [{"type": "tool_use", "id": "c", "name": "weather", "input": ARGUMENTS}],
            },
            {
                "role": "user",
                "content": [
                    {
                        "type": "tool_result",
                        "tool_use_id": "c",
                        "content": [{"type": "text", "text": "wet"}],
                    }
                ],
            },
            {"role": "assistant", "content": [{"type": "text", "text": "Yes."}]},
        ],
    },
    "gemini": {
        "systemInstruction": {"parts": [{"text": "Be brief."}]},
        "contents": [
            {"parts": [{"text": "Rain?"}]},
            {"role": "model", "parts": [{"functionCall": {"name": "weather", "args": ARGUMENTS}}]},
            {
                "role": "user",
                "parts": [{"functionResponse": {"name": "weather", "response": "wet"}}],
            },
            {"role": "model", "parts": [{"text": "Yes."}]},
        ],
    },
    "gemini dumped from python": {
        "config": {"system_instruction": "Be brief."},
        "contents": [
            {
                "role": None,
                "parts": [{"function_call": None, "inline_data": None, "text": "Rain?"}],
            },
            {
                "role": "model",
                "parts": [
                    {
                        "text": None,
                        "function_call": {"id": None, "name": "weather", "args": ARGUMENTS},
                    }
                ],
            },
            {
                "role": "user",
                "parts": [
                    {
                        "text": None,
                        "function_response": {"id": None, "name": "weather", "response": "wet"},
                    }
                ],
            },
            {"role": "model", "parts": [{"thought": None, "text": "Yes."}]},
        ],
    },
    "langchain batch of constructors": {
        "messages": [
            [
                constructor("SystemMessage", content="Be brief."),
                constructor("HumanMessage", content="Rain?"),
                constructor("AIMessage", content="", tool_calls=LANGCHAIN_CALLS),
                constructor("ToolMessage", content="wet", tool_call_id="c"),
                constructor("AIMessageChunk", content=["Yes."]),
            ]
        ]
    },
    "langchain flat and stored": [
        {"type": "system", "data": {"content": "Be brief."}},
        ["human", "Rain?"],
        {
            "type": "ai",
            "content": [{"type": "tool_use", "id": "c", "name": "weather", "input": ARGUMENTS}],
            "tool_calls": LANGCHAIN_CALLS,
        },
        {"type": "tool", "content": "wet", "tool_call_id": "c", "status": "success"},
        {"type": "chat", "role": "assistant", "content": "Yes."},
    ],
    "vercel, with the result in the assistant's message": {
        "system": "Be brief.",
        "prompt": [
            {"role": "user", "content": "Rain?"},
            {
                "role": "assistant",
                "content": [
                    {
                        "type": "tool-call",
                        "toolCallId": "c",
                        "toolName": "weather",
                        "input": ARGUMENTS,
                    },
                    {
                        "type": "tool-result",
                        "toolCallId": "c",
                        "output": {"type": "text", "value": "wet"},
                    },
                    {"type": "text", "text": "Yes."},
                ],
            },
        ],
    },
    "sharegpt": {
        "system": "Be brief.",
        "tools": "[]",
        "conversations": [
            {"from": "human", "value": "Rain?"},
            {
                "from": "function_call",
                "value": json.dumps({"name": "weather", "arguments": ARGUMENTS}),
            },
            {"from": "observation", "value": "wet"},
            {"from": "gpt", "value": "Yes."},
        ],
    },
}


@pytest.mark.parametrize("encodings", [0, 1, 2])
@pytest.mark.parametrize("shape", SAME_CONVERSATION)
def test_every_shape_reads_as_the_same_conversation(shape, encodings):
    payload = SAME_CONVERSATION[shape]
    for _ in range(encodings):
        payload = json.dumps(payload)
    messages = read_messages(payload)
    parts = [(m.role, part) for m in messages for part in m.parts]
    assert [(role, part.text) for role, part in parts if isinstance(part, Text)] == [
        ("system", "Be brief."),
        ("user", "Rain?"),
        ("assistant", "Yes."),
    ]
    ((call, result),) = pair_tool_calls(messages)
    assert (call.name, decoded(call.arguments), part_text(result)) == ("weather", ARGUMENTS, "wet")
    assert len(parts) == 5


@pytest.mark.parametrize(
    "payload",
    [
        {"choices": [{"message": {"role": "assistant", "content": "Yes."}}], "model": "m"},
        {"choices": [{"text": "Yes.", "finish_reason": "stop"}]},
        {"candidates": [{"content": {"parts": [{"text": "Yes."}]}}]},
        {"generations": [[{"text": "Yes.", "message": constructor("AIMessage", content="Yes.")}]]},
        {"generations": [[{"text": "Yes."}]]},
        {"role": "assistant", "type": "message", "content": [{"type": "text", "text": "Yes."}]},
        {"output": [{"role": "assistant", "content": [{"type": "output_text", "text": "Yes."}]}]},
        {"output": {"type": "ai", "content": "Yes."}},
        {"model": "m", "done": True, "message": {"role": "assistant", "content": "Yes."}},
        {"messages": [{"role": "assistant", "content": {"answer": "Yes."}}]},
    ],
)
def test_responses_read_as_the_assistants_answer(payload):
    (message,) = read_messages(payload)
    assert (message.role, message.parts) == ("assistant", [Text("Yes.")])


@pytest.mark.parametrize(
    "payload",
    [
        None,
        0,
        True,
        "",
        "Hello",
        [],
        {},
        {"messages": []},
        {"question": "Why?"},
        {"input": "Why?"},
        [{"role": "admin", "name": "A"}],
        {"question": "2+2?", "choices": [{"text": "4"}, {"text": "5"}]},
        {"type": "function", "function": {"name": "f"}},
    ],
)
def test_other_values_are_not_conversations(payload):
    assert read_messages(payload) is None


@pytest.mark.parametrize(
    ("block", "part"),
    [
        ({"type": "thinking", "thinking": "Hm", "signature": "x"}, Reasoning("Hm")),
        ({"type": "redacted_thinking", "data": "x"}, Reasoning("")),
        ({"text": "Hm", "thought": True}, Reasoning("Hm")),
        ({"type": "reasoning", "summary": [{"text": "Hm"}]}, Reasoning("Hm")),
        ({"type": "refusal", "refusal": "No."}, Text("No.", is_refusal=True)),
        (
            {"type": "image_url", "image_url": {"url": "https://a.example/b"}},
            Media("https://a.example/b", "image/*"),
        ),
        (
            {
                "type": "image",
                "source": {"type": "base64", "media_type": "image/png", "data": "AAAA"},
            },
            Media("data:image/png;base64,AAAA", "image/png"),
        ),
        (
            {"type": "input_audio", "input_audio": {"data": "AAAA", "format": "mp3"}},
            Media("data:audio/mp3;base64,AAAA", "audio/mp3"),
        ),
        (
            {"type": "blob", "mime_type": "image/gif", "content": "AAAA"},
            Media("data:image/gif;base64,AAAA", "image/gif"),
        ),
        ({"fileData": {"fileUri": "gs://b/c"}}, Media("gs://b/c")),
        (
            {"type": "web_search_call", "id": "w", "action": "x"},
            ToolCall("web_search", {"action": "x"}, "w"),
        ),
        ({"type": "hologram", "depth": 3}, Data({"type": "hologram", "depth": 3})),
    ],
)
def test_blocks(block, part):
    assert read_messages([{"role": "assistant", "content": [block]}])[0].parts == [part]


def test_unknown_keys_of_a_message_stay_visible():
    (message,) = read_messages({"role": "assistant", "content": "Yes.", "sources": ["a"]})
    assert message.parts == [Text("Yes."), Data(["a"], "sources")]


@pytest.mark.parametrize(
    ("content", "is_error"),
    [
        ("Error: no such flight", True),
        ("SQL Error: no such table", True),
        ("ValueError: bad", True),
        ('{"error": "limit_exceeded"}', True),
        ({"error": "limit_exceeded"}, True),
        ('{"error": null, "ok": 1}', False),
        ("Errors are rare", False),
        ("", False),
    ],
)
def test_results_that_report_a_failure_are_errors(content, is_error):
    assert read_messages([{"role": "tool", "content": content}])[0].parts[0].is_error is is_error


def test_a_reused_id_pairs_with_the_nearest_call():
    def call(name):
        return {"role": "assistant", "tool_calls": [{"id": "same", "function": {"name": name}}]}

    def result(text):
        return {"role": "tool", "tool_call_id": "same", "content": text}

    messages = read_messages([call("unanswered"), call("a"), result("A"), call("b"), result("B")])
    assert [(c.name, part_text(r)) for c, r in pair_tool_calls(messages)] == [
        ("a", "A"),
        ("b", "B"),
    ]


def test_the_agent_benchmarks_results_all_find_their_calls(shared_data):
    records = json.loads((shared_data / "agent/tau-bench-airline-gpt-4o.json").read_text())
    pairs = [pair for r in records for pair in pair_tool_calls(read_messages(r["traj"]))]
    assert len(pairs) == 244
    assert all(
        isinstance(result, ToolResult) and call.name == result.name for call, result in pairs
    )
    assert sum(result.is_error for _, result in pairs) == 23


def said(*exchanges):
    history = History()
    entries = [e for pair in exchanges for e in read_exchange(*pair, history=history).entries]
    return [message_text(entry) for entry in entries]


def answer(text):
    return {"role": "assistant", "content": text}


def test_history_that_calls_repeat_is_shown_once():
    system = [{"role": "system", "content": "S"}]
    first, second = (system + chat("a"), answer("b")), (system + chat("a", "b", "c"), answer("d"))
    assert said(first, second) == ["S", "a", "b", "c", "d"]


def test_a_sliding_window_of_history_is_shown_once():
    exchanges = [(chat("a", "b", "c"), answer("d")), (chat("c", "d", "e"), answer("f"))]
    assert said(*exchanges) == list("abcdef")


def test_saying_the_same_thing_twice_is_shown_twice():
    assert said((chat("yes"), answer("ok")), (chat("yes"), answer("ok"))) == ["yes", "ok"] * 2


def test_an_output_that_repeats_its_input_is_shown_once():
    assert said(({"messages": chat("a")}, {"messages": chat("a", "b")})) == ["a", "b"]


@pytest.mark.parametrize("speaker", ["gpt", "chatgpt", "Chatbot"])
def test_whoever_answers_in_an_import_is_shown_as_the_assistant(speaker):
    [message] = read_messages([{"from": speaker, "value": "Yes."}])
    assert (message.role, message.parts) == ("assistant", [Text("Yes.")])
