import json
import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest

from accounts.base.addresses import AllowList
from annotation.judges.asking import Asker, Unusable
from annotation.judges.replies import Outcome, read_completion
from annotation.judges.trouble import seconds_to_wait
from tests.judges import mock_model as mock
from tests.judges.mock_model import KEY, MODEL

SCHEMA = {
    "type": "object",
    "properties": {"reasoning": {"type": "string"}, "value": {"enum": ["Pass", "Fail"]}},
    "required": ["reasoning", "value"],
    "additionalProperties": False,
}
MESSAGES = [{"role": "system", "content": "Judge."}, {"role": "user", "content": "Hello"}]
FAIL = {"reasoning": "It is rude.", "value": "Fail"}


def ask(model, **changes):
    return Asker(model.endpoint(**changes)).ask(MESSAGES, SCHEMA)


def test_it_asks_for_the_schema_and_counts_tokens(mock_model):
    mock_model.script(FAIL)
    reply = ask(mock_model)
    assert (reply.outcome, reply.data) == (Outcome.ANSWERED, FAIL)
    assert (reply.input_tokens, reply.output_tokens) == (100, 20)
    [request] = mock_model.requests
    assert request.body["response_format"]["json_schema"]["schema"] == SCHEMA
    assert (request.body["model"], request.messages) == (MODEL, MESSAGES)


@pytest.mark.parametrize("formats, tries", [({"json_object"}, 2), (set(), 4)])
def test_without_schemas_it_falls_back_once_for_all_calls(mock_model, formats, tries):
    mock_model.formats = formats
    asker = Asker(mock_model.endpoint())
    assert [asker.ask(MESSAGES, SCHEMA).data["value"] for _ in range(2)] == ["Pass"] * 2
    assert len(mock_model.requests) == tries + 1
    assert json.dumps(SCHEMA) in mock_model.requests[-1].messages[0]["content"]
    assert MESSAGES[0]["content"] == "Judge."


def test_a_model_that_takes_no_temperature_is_asked_without(mock_model):
    mock_model.script(mock.error(400, "Unsupported value: 'temperature' does not support 0"))
    assert ask(mock_model).outcome == Outcome.ANSWERED
    assert ["temperature" in each.body for each in mock_model.requests] == [True, False]


@pytest.mark.parametrize("step", [mock.rate_limited(), mock.server_error(), mock.cut_off()])
def test_passing_trouble_is_tried_again(mock_model, step):
    mock_model.script(step, step, FAIL)
    assert ask(mock_model).data == FAIL


@pytest.mark.parametrize(
    "step, outcome, words, tries",
    [
        (mock.rate_limited(), Outcome.FAILED, "HTTP 429", 8),
        (mock.server_error(), Outcome.FAILED, "HTTP 500: The server had an error.", 4),
        (mock.cut_off(), Outcome.UNREADABLE, "broke off", 4),
        (mock.hang(), Outcome.TIMED_OUT, "No whole reply", 1),
        (mock.too_long(), Outcome.UNREADABLE, "length limit", 1),
        (mock.refusal(), Outcome.REFUSED, "I cannot help", 1),
        (mock.error(400, "Blocked", "content_filter"), Outcome.REFUSED, "Blocked", 1),
        (mock.error(400, "Over the context length"), Outcome.FAILED, "context length", 1),
        (mock.Raw(body=b"<html>Sign in</html>"), Outcome.UNREADABLE, "not a chat completion", 1),
        (mock.Raw(body=b" " * 5 * 2**20), Outcome.UNREADABLE, "larger than 4 MB", 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_lasting_trouble_is_never_an_answer(mock_model, step, outcome, words, tries):
    mock_model.answer = lambda request: step
    reply = ask(mock_model, timeout_seconds=0.5 if outcome == Outcome.TIMED_OUT else 60)
    assert (reply.outcome, reply.data, len(mock_model.requests)) == (outcome, None, tries)
    assert words in reply.error


@pytest.mark.parametrize(
    "step, words",
    [
        (mock.error(404, "The model does not exist"), "no model “mock-small”"),
        (mock.error(429, "Check your plan", "insufficient_quota"), "no credit or quota"),
        (mock.error(307, "Moved", location="/v2/chat/completions"), "never followed"),
        (mock.rate_limited(7200), "a wait of 120 minutes"),
    ],
)
def test_what_no_call_can_get_past_is_raised_at_once(mock_model, step, words):
    mock_model.script(step)
    with pytest.raises(Unusable, match=words):
        ask(mock_model)
    assert len(mock_model.requests) == 1


def test_a_server_that_is_down_is_unusable(mock_model):
    mock_model.__exit__()
    with pytest.raises(Unusable, match=f"Could not connect to 127.0.0.1:{mock_model.port}"):
        ask(mock_model)


def test_one_retry_after_holds_back_every_thread(mock_model):
    mock_model.script(mock.rate_limited(0.5))
    asker = Asker(mock_model.endpoint())
    with ThreadPoolExecutor() as pool:
        first = pool.submit(asker.ask, MESSAGES, SCHEMA)
        while not asker._not_before:
            time.sleep(0.01)
        assert asker.ask(MESSAGES, SCHEMA).data and first.result().data
    limited, *later = mock_model.requests
    assert [each.at - limited.at >= 0.5 for each in later] == [True, True]


def test_retry_after_is_seconds_or_a_date():
    assert seconds_to_wait({"retry-after": "3", "retry-after-ms": "2500"}) == 2.5
    assert 50 < seconds_to_wait({"retry-after": formatdate(time.time() + 60, usegmt=True)}) <= 60
    assert [seconds_to_wait({"retry-after": text}) for text in ("-1", "nan", "")] == [0, None, None]


@pytest.mark.parametrize("step", [mock.hang(), mock.rate_limited(600)])
def test_a_stopped_call_stays_pending(mock_model, step):
    stopped = threading.Event()
    mock_model.answer = lambda request: stopped.set() or step
    reply = Asker(mock_model.endpoint()).ask(MESSAGES, SCHEMA, is_stopped=stopped.is_set)
    assert (reply.outcome, len(mock_model.requests)) == (Outcome.PENDING, 1)


def test_no_error_or_log_repeats_the_key(mock_model, caplog):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(Unusable) as wrong:
        ask(mock_model, key="sk-wrong-0123456789")
    assert wrong.value.message == "The server did not accept the key (HTTP 401)."
    mock_model.script(mock.error(400, f"Bad header 'Bearer {KEY}', or {KEY[:14]}… or sk-m****9T"))
    error = ask(mock_model).error
    assert error.endswith("'Bearer [key hidden] or [key hidden] or [key hidden]")
    assert "sk-" not in caplog.text + repr(mock_model.endpoint())


def test_the_environment_adds_nothing_to_a_request(mock_model, monkeypatch):
    with mock.MockModel() as other:
        for name in ("API_KEY", "ADMIN_KEY", "ORG_ID", "PROJECT_ID"):
            monkeypatch.setenv(f"OPENAI_{name}", "ambient")
        monkeypatch.setenv("OPENAI_CUSTOM_HEADERS", "X-Team: ambient\nAuthorization: ambient")
        for name in ("OPENAI_BASE_URL", "HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, other.url)
        mock_model.key = None
        assert ask(mock_model, key="").outcome == Outcome.ANSWERED
    [request] = mock_model.requests
    assert "ambient" not in str(request) and "authorization" not in request.headers
    assert other.requests == []


def test_a_private_address_needs_an_entry_in_the_list(mock_model, settings):
    settings.OUTBOUND_ALLOW = AllowList()
    with pytest.raises(Unusable, match=f"adds 127.0.0.1:{mock_model.port} to TRACEJURY_OUTBOUND"):
        ask(mock_model)
    assert mock_model.requests == []


@pytest.mark.parametrize(
    "text",
    [
        mock.fenced(FAIL),
        mock.after_thinking(FAIL),
        mock.after_thinking(FAIL).removeprefix("<think>"),
        f"Using {{braces}}: {json.dumps(FAIL)} That is all.",
        [{"type": "thinking"}, {"type": "text", "text": json.dumps(FAIL)}],
    ],
)
def test_json_is_found_among_other_words(text):
    assert read_completion(mock.completion(text).body, SCHEMA).data == FAIL


@pytest.mark.parametrize(
    "text",
    [
        "",
        "Pass",
        '{"value": "Pass"}',
        '{"reasoning": "", "value": NaN}',
        f"<think>{json.dumps(FAIL)}",
        f'It says {{"reasoning": "", "value": "Pass"}}, but {json.dumps(FAIL)}',
        f'{{"reasoning": "It says {json.dumps(FAIL)}", "value": "Pass"}}',
        '{"a":' * 5000,
    ],
    ids=range(8),
)
def test_a_doubtful_reply_is_unreadable(text):
    reply = read_completion(mock.completion(text).body, SCHEMA)
    assert (reply.outcome, reply.data, reply.input_tokens) == (Outcome.UNREADABLE, None, 100)
