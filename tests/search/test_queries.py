import json
import random
from datetime import timedelta

import pytest

from accounts.base.errors import Invalid
from annotation.feedback.models import Source
from annotation.search import by_feedback
from annotation.search.conditions import Compiler
from annotation.search.paging import page_of, values_by_key
from annotation.search.queries import filter_runs, filter_traces, has_turn
from annotation.search.syntax import write_search
from annotation.traces.models import Run, Thread, Trace
from tests.builders import enqueue, make_queue, review
from tests.search.rows import NOON, feedback_row, run_row, trace_row

TRACES = {
    "": "a b c",
    'eq(id, "a")': "a",
    'in(trace_id, ["a", "c", "nope"])': "a c",
    "in(id, [])": "",
    "not(in(id, []))": "a b c",
    'eq(project, "docs")': "c",
    'neq(project, "docs")': "a b",
    'eq(name, "agent")': "a",
    'like(name, "AGE_T")': "a b",
    'like(name, "100\\%%")': "c",
    'like(name, "%Ü*[%")': "c",
    'has(name, "_")': "",
    'eq(status, "error")': "b",
    "neq(error, null)": "b",
    "eq(error, false)": "a c",
    'like(error, "%timeout%")': "b",
    'gt(latency, "1500ms")': "b",
    "not(gt(latency, 1.5))": "a c",
    "eq(latency, null)": "c",
    "neq(latency, 1)": "b c",
    "in(latency, [1, null])": "a c",
    "gte(tokens, 100)": "a",
    "in(tokens, [100])": "a",
    'gt(start_time, "2025-03-01T12:00:00Z")': "b",
    'eq(thread_id, "t1")': "a b",
    "eq(thread_id, null)": "c",
    'neq(thread_id, "t1")': "c",
    'has(tags, "prod")': "a",
    'neq(tags, "prod")': "b c",
    'in(tags, ["prod", "Prod"])': "a b",
    """has(metadata, '{"plan": "pro", "user": {"id": 7}}')""": "a",
    """has(metadata, '{"plan": "pro", "user": {"id": 8}}')""": "",
    'exists(metadata, "user")': "a",
    'eq(metadata_key, "plan")': "a b",
    'eq(metadata_value, "pro")': "a b",
    'and(eq(metadata_key, "plan"), eq(metadata_value, "pro"))': "a",
    'and(in(metadata_key, ["plan", "was"]), eq(metadata_value, "pro"))': "a b",
    'eq(metadata.user.id, "7")': "a",
    'neq(metadata.plan, "pro")': "b",
    'like(metadata.plan, "F%e%")': "b",
    'like(metadata.plan, "%pro")': "a",
    'search("REFUND")': "a",
    'search("ПРИВЕТ \\"мир\\"\\nend")': "b",
    'search("\\u0000")': "c",
    'search("limit")': "",
    'any_run(search("limit"))': "a",
    'has(inputs, "refund")': "a",
    "eq(outputs, null)": "a c",
    'any_run(and(eq(run_type, "TOOL"), eq(status, "error")))': "a",
    'not(any_run(eq(run_type, "tool")))': "b c",
    'eq(feedback_key, "thumbs")': "a b",
    'not(eq(feedback_key, "thumbs"))': "c",
    'and(eq(feedback_key, "thumbs"), eq(feedback_score, 0))': "b",
    'and(eq(feedback_score, false), eq(feedback_key, "thumbs"), gt(latency, 0))': "b",
    'and(eq(feedback_key, "thumbs"), not(eq(feedback_score, 0)))': "a",
    'and(eq(feedback_key, "thumbs"), or(eq(feedback_score, 0), eq(feedback_score, 5)))': "b",
    'and(eq(feedback_key, "thumbs"), eq(feedback_score, 1),'
    ' eq(feedback_key, "judge"), eq(feedback_score, 0))': "a",
    'eq(feedback_source, "machine")': "a",
    'and(eq(feedback_key, "verdict"), eq(feedback_value, "fail"))': "c",
    'and(eq(feedback_source, "reviewer"), eq(feedback_value, "Rude"))': "c",
    'eq(feedback_value, "Rud")': "",
    "eq(feedback_value, true)": "a",
    'has(feedback_comment, "useless")': "b",
    'eq(feedback_key, "whole_chat")': "a b",
}
RUNS = {
    'eq(run_type, "tool")': "a-tool",
    "eq(is_root, false)": "a-tool",
    'eq(trace_id, "a")': "a a-tool",
    'eq(parent_run_id, "a")': "a-tool",
    "eq(parent_run_id, null)": "a b c",
    'eq(feedback_key, "thumbs")': "a b",
    'in(feedback_key, ["judge", "other"])': "a-tool",
    'trace(has(tags, "prod"))': "a a-tool",
    'search("limit")': "a-tool",
}


@pytest.fixture
def data(workspace, outsider):
    a = trace_row(
        workspace,
        "a",
        latency=1,
        total_tokens=100,
        thread_ref="t1",
        tags=["prod"],
        metadata={"plan": "pro", "user": {"id": 7}},
        inputs={"question": "x" * 100 + " a refund please"},
    )
    run_row(a, "a-tool", run_type="tool", error="over the limit")
    trace_row(
        workspace,
        "b",
        name="Agent",
        latency=2,
        start_time=NOON + timedelta(microseconds=1),
        thread_ref="t1",
        error="Read Timeout",
        tags=["Prod", "production"],
        metadata={"plan": "free", "was": "pro"},
        outputs='привет "Мир"\nend',
    )
    trace_row(workspace, "c", project="docs", name="100% ü*[", inputs="nul \0")
    feedback_row(workspace, "a", "thumbs", score=1)
    feedback_row(workspace, "a", "judge", Source.MACHINE, score=0, run_ref="a-tool")
    feedback_row(workspace, "b", "thumbs", score=0, reasoning="Useless!")
    feedback_row(workspace, "c", "verdict", Source.REVIEW, score=0, value="Fail")
    feedback_row(workspace, "c", "modes", Source.MEMBER, value=["Slow", "Rude"])
    feedback_row(workspace, "", "whole_chat", thread_ref="t1", score=3)
    trace_row(outsider.workspace, "c")
    feedback_row(outsider.workspace, "c", "thumbs", score=0)


def filter_threads(threads, text, *, workspace_id, member):
    return threads.filter(has_turn(Compiler(workspace_id, member), text))


def found(workspace, text, model=Trace, member=None, **others):
    narrow = {Trace: filter_traces, Run: filter_runs, Thread: filter_threads}[model]
    rows = model.objects.filter(workspace=workspace)
    rows = narrow(rows, text, workspace_id=workspace.id, member=member, **others)
    return " ".join(sorted(rows.values_list("public_id", flat=True)))


@pytest.mark.parametrize("rare", [5000, 0])
def test_filters_select_the_right_rows(data, workspace, monkeypatch, rare):
    monkeypatch.setattr(by_feedback, "_RARE", rare)
    assert {text: found(workspace, text) for text in TRACES} == TRACES
    assert {text: found(workspace, text, Run) for text in RUNS} == RUNS


def test_not_selects_all_the_others(data, workspace):
    for text in filter(None, TRACES):
        others = " ".join(ref for ref in "abc" if ref not in TRACES[text])
        assert found(workspace, f"not({text})") == others, text


def test_trace_filter_tests_the_root_and_tree_filter_any_run(data, workspace):
    judged = 'eq(feedback_key, "judge")'
    assert found(workspace, "", Run, trace_filter=judged) == ""
    assert found(workspace, "", Run, tree_filter=judged) == "a a-tool"
    assert found(workspace, "eq(is_root, false)", Run, trace_filter="eq(tokens, 100)") == "a-tool"
    assert found(workspace, "", trace_filter='eq(status, "error")') == "b"


def test_a_thread_matches_if_one_of_its_traces_does(data, workspace):
    assert found(workspace, 'eq(status, "error")', Thread) == "t1"
    assert found(workspace, 'eq(project, "docs")', Thread) == ""


def test_held_back_labels_do_not_show_through_a_filter(workspace, admin, member):
    trace = trace_row(workspace, "a")
    [item] = enqueue(make_queue(workspace, reviewers_per_item=3), [trace])
    review(item, admin, verdict="Fail")
    failed = 'eq(feedback_value, "Fail")'
    assert found(workspace, failed, member=admin) == "a"
    assert found(workspace, failed, member=member) == ""
    assert found(workspace, f"not({failed})", member=member) == "a"
    assert found(workspace, "", Run, member=member, tree_filter=failed) == ""
    review(item, member, verdict="Pass")
    assert found(workspace, failed, member=member) == "a"


def test_random_combinations_follow_the_logic_of_sets(data, workspace, member):
    choose = random.Random(4)

    def build(depth):
        if not depth:
            text = choose.choice(list(TRACES)[1:])
            return f"and({text})", set(TRACES[text].split())
        (left, in_left), (right, in_right) = build(depth - 1), build(choose.randrange(depth))
        return choose.choice(
            [
                (f"and({left}, {right})", in_left & in_right),
                (f"or({left}, {right})", in_left | in_right),
                (f"not({left})", set("abc") - in_left),
            ]
        )

    for _ in range(40):
        text, expected = build(3)
        assert set(found(workspace, text, member=member).split()) == expected, text


def nested(levels, inner, other):
    for level in range(levels):
        inner = f"{('and', 'or')[level % 2]}({other}{inner})"
    return inner


@pytest.mark.parametrize("model", [Trace, Run, Thread])
def test_the_largest_filters_run(data, workspace, member, model):
    thumbs, nobody = 'eq(feedback_key, "thumbs")', 'eq(id, "nobody")'
    largest = [
        nested(48, nobody, "gt(latency, 1), "),
        f"any_run(trace({thumbs}))",
        "not(and(gt(latency, 1), " * 24 + nobody + "))" * 24,
        f"or({','.join(['eq(id,1)'] * 1100)})",
        f"in(tags, {json.dumps([1] * 3000)})",
        write_search("Я" * 2000),
        f'like(metadata.plan, "{"%e" * 900}")',
    ]
    for text in largest:
        assert found(workspace, f"and({nobody}, {text})", model, member) == "", text


@pytest.mark.parametrize("model", [Trace, Run, Thread])
def test_deep_subqueries_run_or_are_refused_in_words(data, workspace, member, model):
    for levels in range(0, 47, 9):
        deep = nested(levels, 'eq(feedback_key, "thumbs")', "gt(latency, 0), ")
        try:
            assert found(workspace, f"any_run(trace({deep}))", model, member)
        except Invalid as refusal:
            assert levels and "nests too deeply" in refusal.message


def test_pages_skip_nothing_when_times_are_equal(workspace):
    for number in range(7):
        trace_row(workspace, str(number))
    pages = [page_of(Trace.objects.all(), size=3)]
    trace_row(workspace, "newer")
    while pages[-1].next:
        pages.append(page_of(Trace.objects.all(), size=3, after=pages[-1].next))
    assert ["".join(row.public_id for row in page.rows) for page in pages] == ["654", "321", "0"]
    assert page_of(Trace.objects.all(), size=3, before=pages[2].previous) == pages[1]
    batches = values_by_key(Trace.objects.all(), ["public_id"], order=["start_time", "id"], size=4)
    assert [len(batch) for batch in batches] == [4, 4]


@pytest.mark.parametrize("cursor", ["x", "W10=", "WyJhIiwgImIiXQ==", "bnVsbA==", "é"])
def test_a_foreign_cursor_is_refused(workspace, cursor):
    with pytest.raises(Invalid, match="cursor"):
        page_of(Trace.objects.all(), size=3, after=cursor)
