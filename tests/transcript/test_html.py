import base64
import json

from annotation.transcript.html.canvas import FIRST_BUDGET, Canvas, File, draw_part
from tests.transcript.reading import Page, drawing, transcript, with_all_loaded
from tests.transcript.test_messages import SAME_CONVERSATION, chat


def tool_use(result):
    call = {"id": "c", "function": {"name": "refund", "arguments": '{"amount": 349.00}'}}
    return [
        {"role": "assistant", "tool_calls": [call]},
        {"role": "tool", "tool_call_id": "c", "content": result},
    ]


def test_a_result_in_a_users_message_shows_beneath_its_call():
    page = transcript(SAME_CONVERSATION["anthropic"])
    assert 'weather(city: "Oslo")wet' in page.text
    assert page.text.count("User") == 1


def test_an_error_stands_out_and_numbers_stay_as_written():
    page = transcript(tool_use("Error: limit"))
    assert "tool-use failed" in page.html
    assert "refund(amount: 349.00)" in page.text


def test_json_with_a_repeated_key_is_shown_as_text():
    assert '{"a": 1, "a": 2}' in transcript(tool_use('{"a": 1, "a": 2}')).text


def test_prompts_reasoning_and_long_results_start_folded_with_their_size():
    page = transcript(
        {"system": "rule " * 1240, "messages": tool_use("row " * 500)},
        {"role": "assistant", "content": "Done.", "reasoning_content": "Let me see"},
    )
    assert not any("open" in fold for fold in page.all("details"))
    for summary in ("System prompt 1,240 words", "Result 500 words", "Reasoning 3 words"):
        assert summary in page.text


def test_other_payloads_read_as_named_fields():
    page = transcript(
        {"user_question": "Why?", "tries": 0}, {"answer": True, "detail": {"a": [{"b": ""}]}}
    )
    assert page.text.startswith("User questionWhy?Tries0AnswertrueDetail")
    assert "b empty" in page.text


def test_documents_read_as_cards():
    documents = [{"page_content": "Alpha", "metadata": {"source": "a.pdf"}, "score": 0.91234}]
    assert "a.pdf 1 word, score 0.912" in transcript(None, {"documents": documents}).text


def test_display_blocks_render_and_their_html_is_never_run():
    blocks = [
        {"type": "markdown", "content": "**Hi**"},
        {"type": "frontend", "code": "<script>x</script>"},
    ]
    page = transcript({"display_block": blocks})
    assert page.all("strong")
    assert "<script>x</script>" in page.text


def test_blind_transcripts_name_no_model():
    named = {"role": "assistant", "name": "gpt-x", "content": "Yes."}
    for outputs in (
        {"model": "gpt-x", "choices": [{"message": named}]},
        {"answer": "Yes.", "model": "gpt-x"},
        {"verdict": "Yes.", "model": "gpt-x"},
        {"steps": [{"verdict": "Yes.", "model_name": "acme/gpt-x"}]},
        {"verdict": "Yes.", "llm_output": {"name": "gpt-x"}},
        json.dumps({"raw": [{"text": "Yes.", "model": "gpt-x"}]}),
    ):
        page = transcript({"model": "gpt-x", "messages": chat("Rain?")}, outputs, blind=True)
        assert "gpt-x" not in page.html
        assert "Yes." in page.text


def test_a_huge_text_loads_on_demand_in_full():
    text = "".join(f"line {n}\n" for n in range(300_000))
    draw = drawing(None, {"answer": text})
    assert len(draw(Canvas())) < 5000
    assert Page(draw_part(draw, Canvas(), [0])).text == text
    assert draw_part(draw, Canvas(), [1]) is None


def test_a_long_conversation_shows_its_end_and_loads_its_middle():
    draw = drawing(chat(*(f"<{n}> " + "x " * 100 for n in range(3000))))
    first = draw(Canvas())
    assert len(first) < 3 * FIRST_BUDGET
    assert "&lt;2999&gt;" in first
    everything = with_all_loaded(draw)
    assert all(everything.count(f"<{n}>") == 1 for n in range(0, 3000, 37))


def test_deep_json_loads_level_by_level():
    value = json.loads('{"k":' * 199 + '"bottom"' + "}" * 199)
    assert "bottom" in with_all_loaded(drawing(value))


def image(data, mime_type="image/png"):
    part = {
        "inline_data": {"mime_type": mime_type, "data": base64.urlsafe_b64encode(data).decode()}
    }
    return [{"role": "user", "parts": [part]}]


def test_a_small_image_is_inline_and_a_large_one_has_an_address():
    assert transcript(image(b"\xff\xff\xff")).all("img")[0]["src"] == "data:image/png;base64,////"
    data = b"\xff" * 100_000
    assert transcript(image(data)).all("img")[0]["src"] == "?&open=0"
    assert draw_part(drawing(image(data)), Canvas(), [0]) == File(data, "image/png")


def test_an_image_that_could_hold_script_is_only_a_download():
    page = transcript(image(b"<svg/>", "image/svg+xml"))
    assert not page.all("img")
    assert "download" in page.all("a")[0]


def test_a_field_called_model_is_kept_where_it_is_the_answer():
    assert "Civic" in transcript(None, {"make": "Honda", "model": "Civic"}, blind=True).text


def test_the_answer_after_a_long_conversation_is_shown_whole():
    page = transcript(chat(*["x " * 5000] * 41), {"answer": "word " * 2000 + "the end"})
    assert page.text.endswith("the end")
