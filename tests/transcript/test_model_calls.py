"""A model API's reply and request, wherever a log put them. All of it is made up."""

import json

import pytest

from annotation.files.model_calls import holds_reply, holds_request
from annotation.transcript.openai_format import to_openai_messages
from annotation.transcript.text import preview, readable_text
from tests.transcript.reading import transcript
from tests.transcript.test_messages import chat, constructor

SAID = {"role": "assistant", "content": "Yes."}
OPENAI = {"object": "chat.completion", "model": "m", "choices": [{"message": SAID}]}
REPLIES = {
    "chat": OPENAI,
    "completion": {"choices": [{"text": "Yes.", "finish_reason": "stop"}]},
    "responses": {"object": "response", "output": [{"type": "message", **SAID}]},
    "anthropic": {**SAID, "type": "message", "stop_reason": "end_turn", "usage": {"n": 1}},
    "converse": {
        "output": {"message": {"role": "assistant", "content": [{"text": "Yes."}]}},
        "stopReason": "end_turn",
        "metrics": {"latencyMs": 9},
    },
    "gemini": {"candidates": [{"content": {"parts": [{"text": "Yes."}]}}], "createTime": "x"},
    "ollama chat": {"model": "m", "message": SAID, "done": True, "eval_count": 2},
    "ollama": {"model": "m", "response": "Yes.", "done": True, "context": [1], "load_duration": 1},
    "cohere 1": {
        "text": "Yes.",
        "generation_id": "g",
        "chat_history": [{"role": "CHATBOT", "message": "Yes."}],
    },
    "cohere 2": {"id": "g", "finish_reason": "COMPLETE", "message": SAID},
    "titan": {"inputTextTokenCount": 3, "results": [{"outputText": "Yes."}]},
    "llama": {"generation": "Yes.", "generation_token_count": 2, "stop_reason": "stop"},
    "langchain": {"generations": [[{"message": constructor("AIMessage", content="Yes.")}]]},
    "openai stream": [
        {"object": "chat.completion.chunk", "choices": [{"delta": {"content": piece}}]}
        for piece in ("Ye", "s.", None)
    ],
    "anthropic stream": [
        {"type": "message_start", "message": {"role": "assistant", "content": []}},
        *({"type": "content_block_delta", "delta": {"text": piece}} for piece in ("Ye", "s.")),
    ],
    "converse stream": [
        {"messageStart": {"role": "assistant"}},
        *({"contentBlockDelta": {"delta": {"text": piece}}} for piece in ("Ye", "s.")),
    ],
}
WRAPPINGS = {
    "bare": lambda call: call,
    "text": lambda call: {"llm_raw": json.dumps(call)},
    "printed": lambda call: {"response": repr(call)},
    "batch": lambda call: {"response": {"status_code": 200, "body": call}, "error": None},
    "bedrock": lambda call: {
        "output": {"outputContentType": "a/b", "outputBodyJson": call, "outputTokenCount": 9}
    },
    "deep": lambda call: {"a": {"b": [{"c": json.dumps({"d": call}), "requestId": "r"}]}},
}


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize("reply", REPLIES)
def test_a_reply_is_the_answer_and_nothing_else(reply, wrapping):
    payload = WRAPPINGS[wrapping](REPLIES[reply])
    assert holds_reply(payload)
    assert not holds_request(payload)
    assert readable_text(payload) == preview(payload, "output") == "Yes."
    assert to_openai_messages(None, payload) == [SAID]
    assert transcript(None, payload).text == "AssistantYes."


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize(
    "asking",
    [
        {"input": chat("Rain?")},
        {"messages": chat("Rain?"), "inferenceConfig": {"maxTokens": 9}},
        {"contents": [{"parts": [{"text": "Rain?"}]}]},
        {"model": "m", "prompt": "Rain?"},
        {"prompt": "\n\nHuman: Rain?\n\nAssistant:", "max_tokens_to_sample": 9},
    ],
)
def test_a_request_is_the_question_and_nothing_else(asking, wrapping):
    payload = WRAPPINGS[wrapping](asking)
    assert holds_request(payload)
    assert not holds_reply(payload)
    assert readable_text(payload) == preview(payload, "input") == "Rain?"
    assert transcript(payload).text == "UserRain?"


@pytest.mark.parametrize(
    "value",
    ["Yes.", {"choices": [{"text": "4"}]}, {"results": [{"text": "a"}]}, {"response": "Yes."}],
)
def test_other_values_hold_no_call(value):
    assert not holds_reply(value)
    assert not holds_request(value)


def test_a_reply_beside_other_content_is_unfolded_and_nothing_is_lost():
    payload = {"result": {"label": "calm", "calls": {"first": OPENAI, "why": "It asked."}}}
    page = transcript(None, payload)
    assert page.text.startswith("ResultLabelcalmCallsFirstAssistantYes.")
    assert page.text.endswith("WhyIt asked.")
    assert readable_text(payload) == "label: calm\ncalls: first: Yes.\nwhy: It asked."


def test_content_beside_a_nested_chat_stays_open():
    page = transcript(None, {"state": {"messages": chat("Rain?"), "verdict": "wet"}, "tries": 2})
    assert "verdict wet" in page.text
    assert page.all("details") == []


def test_replies_nested_without_end_still_render():
    payload = {}
    for _ in range(190):
        payload = {"first": OPENAI, "rest": payload}
    assert "Yes." in transcript(None, payload).text


def test_a_request_and_its_reply_in_one_object_are_one_conversation():
    assert to_openai_messages({"messages": chat("Rain?"), **OPENAI}) == chat("Rain?", "Yes.")


def test_a_reply_that_python_printed_as_objects():
    printed = (
        "ChatCompletion(id='c', choices=[Choice(finish_reason='stop', index=0, message="
        "ChatCompletionMessage(content='Yes.', role='assistant', tool_calls=None))])"
    )
    assert readable_text({"response": printed}) == preview(printed, "output") == "Yes."


def test_a_streamed_call_gets_its_arguments():
    start = {"type": "tool_use", "id": "c", "name": "weather", "input": {}}
    stream = [{"type": "content_block_start", "index": 1, "content_block": start}] + [
        {"type": "content_block_delta", "index": 1, "delta": {"partial_json": piece}}
        for piece in ('{"city"', ': "Oslo"}')
    ]
    assert readable_text(stream) == 'weather({"city": "Oslo"})'


def test_a_block_with_no_input_takes_the_arguments_of_its_listed_call():
    message = {
        "type": "ai",
        "content": [{"type": "tool_use", "id": "c", "name": "find", "input": {}}],
        "tool_calls": [{"id": "c", "name": "find", "args": {"order": "A-17"}}],
    }
    assert readable_text(message) == 'find({"order": "A-17"})'


def test_a_result_in_a_users_message_is_the_tools():
    result = {"toolResult": {"toolUseId": "t", "content": [{"json": {"first": "09:40"}}]}}
    messages = [{"role": "user", "content": [result, {"text": "And?"}]}]
    assert readable_text(messages) == 'Tool: {"first": "09:40"}\n\nUser: And?'
