from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from accounts.base.errors import Invalid
from annotation.search.parser import FUNCTIONS, parse
from annotation.search.syntax import (
    Comparison,
    FilterError,
    Junction,
    Search,
    Wrapper,
    write,
    write_all,
    write_search,
)
from annotation.search.vocabulary import FIELDS

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("  ", None),
        ("EQ( Status , 'ERROR' )", Comparison("eq", "status", "error")),
        ('eq("name", "a\\"b\\u00e9\\ud83d\\ude00")', Comparison("eq", "name", 'a"bé😀')),
        (r"eq(name, 'it\'s \d')", Comparison("eq", "name", r"it's \d")),
        ('gt(latency, "5s")', Comparison("gt", "latency", 5)),
        ('gt(latency, "250ms")', Comparison("gt", "latency", 0.25)),
        ("lte(tokens, 1e3)", Comparison("lte", "total_tokens", 1000)),
        ("neq(error, null)", Comparison("neq", "error", None)),
        ('in(name, ["a", "b",])', Comparison("in", "name", ("a", "b"))),
        ("in(name, [])", Comparison("in", "name", ())),
        (r"""has(metadata, '{"a": "x\"y"}')""", Comparison("has", "metadata", {"a": 'x"y'})),
        ('not(search("refund"))', Wrapper("not", Search("refund"))),
        (
            'gt(start_time, "2025-03-01T10:00:00+01:00")',
            Comparison("gt", "start_time", datetime(2025, 3, 1, 9, tzinfo=UTC)),
        ),
        (
            "eq(metadata.User-Id, 12345678901234567890123)",
            Junction(
                "and",
                (
                    Comparison("eq", "metadata_key", "User-Id"),
                    Comparison("eq", "metadata_value", 12345678901234567890123),
                ),
            ),
        ),
    ],
)
def test_reads(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ('eq(stauts, "error")', "stauts", "perhaps you mean status"),
        ('serch("x")', "serch", "perhaps you mean search"),
        ('eq(status, "broken")', '"broken"', '"success", "error", "pending"'),
        ("eq(status, error)", "error)", "text in quotes"),
        ('status = "error"', "=", "Write a comparison as"),
        ('eq(name, "x)', '"x)', "never closed"),
        ("eq(name, “x”)", "“", "straight quotation marks"),
        ('gt(tags, "x")', "gt", "tags works with"),
        ('gt(latency, "slow")', '"slow"', '"5s"'),
        ("gt(latency, null)", "null", "does not take null"),
        ("gt(tokens, 1e999)", "1e999", "too large"),
        ("gt(tokens, 99999999999999999999)", "999", "15 digits"),
        ('gt(start_time, "yesterday")', '"yesterday"', "a time such as"),
        ('gt(start_time, "0001-01-01T00:00+10:00")', '"0001', "a time such as"),
        ('has(metadata, "[1]")', '"[1]"', "a JSON object"),
        ('eq(name, "a") gt(latency, 1)', "gt", "join conditions"),
        ("and()", ")", "Expected a condition"),
    ],
)
def test_errors_point_at_the_place(text, place, words):
    with pytest.raises(FilterError) as refused:
        parse(text, field="tree_filter")
    assert refused.value.position == text.index(place)
    assert words in refused.value.message
    assert refused.value.field == "tree_filter"


def test_an_unfinished_filter_is_wrong_at_the_end():
    with pytest.raises(FilterError, match=r"Expected “\)” \(at the end\)"):
        parse('and(eq(name, "a")')


def test_limits_are_named():
    assert parse("not(" * 49 + 'search("x")' + ")" * 49)
    with pytest.raises(Invalid, match="50 levels"):
        parse("not(" * 50 + 'search("x")' + ")" * 50)
    with pytest.raises(Invalid, match="2,000 characters"):
        parse(write_search("x" * 2001))
    with pytest.raises(Invalid, match="at most 2 deep"):
        parse('trace(any_run(trace(search("x"))))')
    keys, values = (write("in", f"metadata_{part}", ["a"] * 40) for part in ("key", "value"))
    with pytest.raises(Invalid, match="1,000 metadata keys times values"):
        parse(f"not({write_all([keys, values])})")
    assert parse(write("in", "metadata.plan", ["a"] * 1500))
    assert parse(write("eq", "name", "x" * 9988))
    with pytest.raises(Invalid, match="10,000 characters"):
        parse(write("eq", "name", "x" * 9989))


@seeded
@given(st.text(), st.text())
def test_written_values_cannot_change_the_filter(name, words):
    text = write_all([write("eq", "name", name), "", write_search(words)])
    assert parse(text) == Junction("and", (Comparison("eq", "name", name), Search(words)))


PIECES = [*(f"{name}(" for name in FUNCTIONS), *(f"{name}," for name in FIELDS), *"()[],'\"\\"]


@seeded
@given(st.lists(st.sampled_from([*PIECES, '"x"', "1", "null"]) | st.text(max_size=3)).map("".join))
def test_any_text_gives_an_expression_or_a_placed_error(text):
    try:
        parse(text)
    except FilterError as error:
        assert 0 <= error.position <= len(text)
        assert error.message.encode()
