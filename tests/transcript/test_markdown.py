import html
import json
from collections import Counter

import pytest

from annotation.transcript.html.differences import differences_html
from tests.transcript.reading import Page, rendered


@pytest.mark.parametrize(
    "text",
    [
        "<thinking>plan *</thinking>",
        "List<String> a = b * c;",
        "<<3*7=21>>21",
        "2*3*4",
        "2**3**4",
        "def f(x_1):\n    return x_1",
        '{"a": "**b** `c`"}',
        "(2/5)*$500 and 5%*-2 or (1/2)*$7",
        "$5 and $10",
        "$5-$10, or US$3",
        "from $5/month to $50/year",
        "It costs 5$ or 6$ now",
        "one\ntwo *",
        "#### 2",
        "#### 1,250",
        "<!-- hidden --> *",
        "<script>alert(1)</script> *",
        "&amp; &#60; &nbsp; *",
        r"C:\Users\*\new\_x",
        r"a \* b \* c",
        "[1]: https://a.example/b",
        "__init__ and snake_case_name",
        "/* a */ x /* b */",
        ">5 mg",
        ">>> 1 + 1",
        "~5 to ~10, ~~no~~ *",
        "[x](javascript:alert(1))",
        '[x](https://a.example "a title")',
        "![x](/sign-out/)",
        r"$\phantom{secret}$",
        r"$x^2 % comment$",
        r"$\unknowncommand{x}$",
        r"see \[1\]",
        "***",
        "-",
        "#",
        "\U000f0000 *",
        "**unclosed",
        "a  b *",
    ],
)
def test_text_that_markdown_would_mangle_stays_as_written(text):
    assert rendered(text).text == text


@pytest.mark.parametrize(
    ("text", "tag", "shown"),
    [
        ("I refunded **$349.00** today", "strong", "I refunded $349.00 today"),
        ("这是**粗体**文字", "strong", "这是粗体文字"),
        ("use `a<b>*c*` here", "code", "use a<b>*c* here"),
        ("> quoted", "blockquote", "quoted"),
        ("1. a\n1. b\n7) c", "ol", "1.a1.b7)c"),
        ("- gone\n+ new", "ul", "-gone+new"),
        ("|a|b|\n|-|-|\n|$1|$2|surplus|", "table", "ab$1$2surplus"),
        ("```python title=x\nif a < 1: pass\n```", "pre", "python title=xif a < 1: pass"),
        ("[docs](https://a.example/?b&c)", "a", "docs (https://a.example/?b&c)"),
        ("See https://a.example/b_c_d?e&f.", "a", "See https://a.example/b_c_d?e&f."),
    ],
)
def test_markdown_renders(text, tag, shown):
    page = rendered(text)
    assert page.all(tag)
    assert page.text == shown
    assert page.all("div")[0]["data-exact"] == text


@pytest.mark.parametrize(
    "text",
    [
        r"$x^2$",
        r"$$\frac{a}{b}$$",
        r"\(a < b\)",
        "\\[\n\\sum_i x_i\n\\]",
        "$5 for $n$ days",
        r"$$\begin{aligned} a &= 1 \\ b &= 2 \end{aligned}$$",
        r"$\text{<img src=x onerror=a>}$",
    ],
)
def test_maths_is_typeset(text):
    assert len(rendered(text).all("math")) == 1


def test_a_long_formula_can_wrap_before_its_signs_but_not_before_a_minus_of_its_own():
    html = rendered("$$y = -a + " + " + ".join(["(-b)"] * 5) + "$$").html
    assert 'class="wraps"' in html and html.count('<mrow><mo form="infix">') == 6


def test_maths_in_code_is_left_alone():
    assert rendered("`$x^2$`").text == "$x^2$"


def test_code_is_highlighted():
    assert '<span class="k">def</span>' in rendered("```py\ndef f(): ...\n```").html


def test_invisible_characters_are_shown():
    assert rendered("a\0b\u202ec\ud800 \U000e0068\U000e0069 *").text == "aU+0000bU+202EcU+D800 hi *"


def test_each_paragraph_takes_its_own_direction():
    assert [p["dir"] for p in rendered("**שלום** עולם\n\nHello").all("p")] == ["auto", "auto"]


def test_a_remote_image_waits_for_a_click():
    page = rendered("![chart](https://a.example/c.png)")
    assert not page.all("img")
    assert page.all("a")[0]["data-remote"] == "image"
    assert "https://a.example/c.png" in page.text


def lost_characters(text):
    page = rendered(text)
    return Counter(filter(str.isalnum, text)) - Counter(page.text)


def test_real_answers_lose_nothing_and_get_their_formatting(shared_data):
    tags = Counter()
    for path in sorted(shared_data.glob("pairwise/arena-hard-gpt*")):
        for line in path.read_text().splitlines():
            text = json.loads(line)["messages"][-1]["content"]["answer"]
            assert not lost_characters(text)
            tags.update({tag for tag, _ in rendered(text).elements})
    assert tags["pre"] >= 65
    assert tags["table"] >= 6
    assert tags["math"] >= 10


def test_worked_sums_read_exactly(shared_data):
    for line in (shared_data / "exports/openai-finetune-chat.jsonl").read_text().splitlines():
        text = json.loads(line)["messages"][-1]["content"]
        assert "".join(rendered(text).text.split()) == "".join(text.split())


def test_differences_mark_only_the_words_that_differ():
    left, right = differences_html("Pay <b> $5 today.", "Pay <b> $7 by card today.")
    assert html.escape("Pay <b> $") + "<mark>5</mark> today." in left
    assert "<mark>7 by card</mark>" in right


def test_differences_between_long_texts_keep_every_character():
    text = " ".join(f"word{n}" for n in range(20_000))
    left, right = differences_html(text, text.replace("word777 ", "changed "))
    assert Page(left).text == text
    assert right.count("<mark>") == 1
