"""Made-up logs in the forms that chat apps and coding agents write."""

import json

import pytest

from accounts.base.errors import Invalid
from tests.files.reading import source_of
from tests.files.tools.logged import (
    A1,
    DONE,
    Q1,
    SAVED_AS,
    TASK,
    document,
    jsonl,
    read,
    spoken,
    zipped,
)

THE_TASK = [f"user: {TASK}", "calls wc", "tool: 12", f"assistant: {DONE}"]
TOOLS = [
    {"type": "function", "function": {"name": name, "description": "Made up. " * 99}}
    for name in ("wc", "ls", "cat")
]
saved_any_way = pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)


def chatgpt(*messages):
    mapping = {"0": {"parent": None, "message": None}}
    for at, (role, content, more) in enumerate(messages):
        message = {"author": {"role": role}, "content": content, "recipient": "all", **more}
        mapping[str(at + 1)] = {"parent": str(at), "message": message}
    about = {"id": "c1", "title": "Stops", "create_time": 1772438400.5}
    return about | {"mapping": mapping, "current_node": str(len(messages))}


def parts(*said):
    return {"content_type": "text", "parts": list(said)}


HIDDEN = {"metadata": {"is_visually_hidden_from_conversation": True}}
CITED = {"content_references": [{"matched_text": "\ue200cite\ue201", "alt": "lines"}]}
CHATGPT = chatgpt(
    ("system", parts(""), HIDDEN),
    ("user", {"content_type": "user_editable_context", "user_instructions": "Be brief."}, HIDDEN),
    ("user", parts(TASK), {}),
    ("assistant", {"content_type": "thoughts", "thoughts": [{"content": "Count."}]}, {}),
    ("assistant", {"content_type": "code", "text": "stops.txt"}, {"recipient": "wc"}),
    ("tool", {"content_type": "execution_output", "text": "12"}, {}),
    ("assistant", parts("stops.txt has 12 \ue200cite\ue201."), {"metadata": CITED}),
)


@saved_any_way
def test_chatgpt_with_instructions_thoughts_and_code(save):
    [record] = read(save([CHATGPT])).items
    assert spoken(record) == ["system: Be brief.", *THE_TASK]
    assert record.inputs["messages"][2]["reasoning_content"] == "Count."
    assert (record.id, record.metadata["title"]) == ("c1", "Stops")


def test_chatgpt_one_conversation_with_an_image_and_no_current_node():
    image = {"content_type": "image_asset_pointer", "asset_pointer": "file-1"}
    chat = chatgpt(("user", parts(image, Q1), {}), ("assistant", parts(A1), {}))
    found = read(document(chat | {"current_node": None}))
    assert spoken(found.items[0]) == [f"user: [Image: file-1]\n\n{Q1}", f"assistant: {A1}"]
    assert "not imported" in found.notices


def test_chatgpt_zip_is_read_without_the_account():
    empty = chatgpt() | {"id": "c2"}
    found = read(zipped({"conversations.json": [empty, CHATGPT], "user.json": {"id": "u"}}))
    assert [record.id for record in found.items] == ["c1"] and "user.json" in found.notices


def test_a_cell_that_was_cut_short_is_refused():
    cut = CHATGPT | {"mapping": json.dumps(CHATGPT["mapping"])[:99]}
    with pytest.raises(Invalid, match="Line 3: “mapping” cannot be read"):
        read(SAVED_AS["csv"]([CHATGPT, cut]))


@pytest.mark.parametrize("as_list", [True, False])
def test_claude_export_follows_the_last_branch(as_list):
    def message(uuid, parent, sender, text):
        content = [{"type": "text", "text": text, "start_timestamp": "2026"}]
        return {"uuid": uuid, "parent_message_uuid": parent, "sender": sender, "content": content}

    said = [("q", "0", "human", Q1), ("a", "q", "assistant", "No."), ("b", "q", "assistant", A1)]
    chat = {"uuid": "c1", "name": "Ferry", "chat_messages": [message(*each) for each in said]}
    found = read(document([chat] if as_list else chat))
    assert spoken(found.items[0]) == [f"user: {Q1}", f"assistant: {A1}"]
    assert "1 message on branches" in found.notices


def line(uuid, parent, kind, content, reply=None, **more):
    message = {"role": kind, "content": content, "id": reply}
    place = {"uuid": uuid, "parentUuid": parent, "sessionId": "s1", "isSidechain": False}
    return {"type": kind, **place, "message": message, **more}


def use(call):
    return [{"type": "tool_use", "id": call, "name": "wc", "input": {}}]


def given(call, text):
    return [{"type": "tool_result", "tool_use_id": call, "content": text}]


SESSION = [
    {"type": "summary", "summary": "Stops", "leafUuid": "z"},
    {"type": "file-history-snapshot", "snapshot": {}},
    line("m", None, "user", "Caveat.", isMeta=True),
    line("q", "m", "user", TASK),
    line("a", "q", "assistant", use("t1"), "r1"),
    line("b", "a", "assistant", use("t2"), "r1"),
    line("c", "a", "user", given("t1", "12")),
    line("d", "b", "user", given("t2", "13")),
    line("e", "d", "assistant", "Which?", "r2"),
    {"type": "system", "uuid": "f", "parentUuid": "e", "sessionId": "s1"},
    line("g", "f", "user", "The second."),
    line("h", "g", "assistant", "13 lines.", "r3"),
    line("i", "f", "user", "The first."),
    line("y", "i", "assistant", [{"type": "thinking", "thinking": "So.", "signature": "x"}], "r4"),
    line("z", "y", "assistant", DONE, "r4"),
]
SESSION_SAID = [
    *("system: Caveat.", f"user: {TASK}", "calls wc", "calls wc", "tool: 12", "tool: 13"),
    *("assistant: Which?", "user: The first.", f"assistant: {DONE}"),
]


def test_claude_codes_flags_may_have_become_numbers():
    lines = [line("m", None, "user", "Caveat.", isMeta=1), line("q", "m", "user", TASK, isMeta=0)]
    [record] = read(SAVED_AS["csv"](lines)).items
    assert spoken(record) == ["system: Caveat.", f"user: {TASK}"]


@saved_any_way
def test_claude_code_keeps_parallel_calls_and_drops_a_rewind(save):
    found = read(save(SESSION))
    [record] = found.items
    assert spoken(record) == SESSION_SAID
    assert [each["type"] for each in record.outputs["messages"][0]["content"]] == [
        "thinking",
        "text",
    ]
    assert (record.id, record.metadata["title"]) == ("s1", "Stops")
    assert "2 messages on branches" in found.notices and "file-history-snapshot" in found.notices


def test_claude_code_keeps_what_came_before_a_compaction_or_a_gap():
    boundary = {"type": "system", "uuid": "c", "logicalParentUuid": "a", "sessionId": "s1"}
    lines = [line("q", None, "user", Q1), line("a", "q", "assistant", A1), boundary]
    lines += [line("s", "c", "user", "So far.", isCompactSummary=True)]
    lines += [line("r", "lost", "user", TASK), line("z", "r", "assistant", DONE)]
    assert spoken(read(SAVED_AS["jsonl"](lines)).items[0]) == [
        *(f"user: {Q1}", f"assistant: {A1}", "system: So far."),
        *(f"user: {TASK}", f"assistant: {DONE}"),
    ]


def test_claude_code_folder_with_a_subagent_and_a_resumed_copy():
    agent = {"isSidechain": True, "agentId": "a1"}
    work = [line("1", None, "user", Q1, **agent), line("2", "1", "assistant", A1, **agent)]
    files = {
        "p/0.jsonl": jsonl(SESSION[:1]),
        "p/1.jsonl": jsonl([SESSION[9] | {"isSidechain": False, "sessionId": "s0"}, {"type": "x"}]),
        "p/s1.jsonl": jsonl(SESSION[1:]),
        "p/s1/subagents/agent-a1.jsonl": jsonl(work),
        "p/s1/subagents/agent-a1.meta.json": {"agentType": "Explore"},
        "p/s2.jsonl": jsonl(SESSION[2:6]),
    }
    session, subagent = read(zipped(files)).items
    assert (spoken(session), session.metadata["title"]) == (SESSION_SAID, "Stops")
    assert (subagent.id, subagent.metadata["subagent_of"]) == ("s1/a1", "s1")


def test_early_subagents_in_one_file_stay_apart():
    aside = {"isSidechain": True}
    lines = [line("1", None, "user", Q1, **aside), line("2", None, "user", TASK, **aside)]
    lines += [line("3", "1", "assistant", A1, **aside), line("4", "2", "assistant", DONE, **aside)]
    assert [spoken(record)[-1] for record in read(SAVED_AS["jsonl"](lines)).items] == [
        f"assistant: {A1}",
        f"assistant: {DONE}",
    ]


def item(role, text):
    return {"type": "message", "role": role, "content": [{"type": "input_text", "text": text}]}


WRAPPED = json.dumps({"output": "12", "metadata": {"exit_code": 0}})
ITEMS = [
    item("user", "<environment_context>ferry</environment_context>"),
    item("user", TASK),
    {"type": "reasoning", "summary": [], "encrypted_content": "x"},
    {"type": "function_call", "name": "wc", "arguments": "{}", "call_id": "t1"},
    {"type": "function_call_output", "call_id": "t1", "output": WRAPPED},
    item("assistant", DONE),
]


@saved_any_way
def test_codex_says_each_thing_once_and_drops_a_rollback(save):
    lines = [
        ("session_meta", {"id": "s1", "cwd": "ferry"}),
        ("turn_context", {"model": "small"}),
        ("event_msg", {"type": "user_message", "message": TASK}),
        *(("response_item", each) for each in [*ITEMS, item("user", "Oops")]),
        ("event_msg", {"type": "thread_rolled_back", "num_turns": 1}),
    ]
    [record] = read(save([{"type": kind, "payload": each} for kind, each in lines])).items
    assert spoken(record)[1:] == THE_TASK and spoken(record)[0].startswith("system")
    assert (record.id, record.metadata) == ("s1", {"cwd": "ferry", "model": "small"})


def test_early_codex():
    lines = [{"id": "s1", "instructions": None}, {"record_type": "state"}, *ITEMS[1:]]
    assert spoken(read(SAVED_AS["jsonl"](lines)).items[0]) == THE_TASK


ATIF = {
    "schema_version": "ATIF-v1.7",
    "session_id": "s1",
    "agent": {"name": "counter", "model_name": "small", "tool_definitions": TOOLS},
    "steps": [
        {"source": "user", "message": [{"type": "text", "text": TASK}]},
        {
            "source": "agent",
            "message": "",
            "tool_calls": [{"tool_call_id": "t1", "function_name": "wc", "arguments": {}}],
            "observation": {"results": [{"content": "12"}]},
        },
        {"source": "agent", "message": DONE, "tool_calls": None, "observation": None},
    ],
}


@saved_any_way
def test_atif(save):
    [record] = read(save([ATIF])).items
    assert (spoken(record), record.inputs["tools"], record.id) == (THE_TASK, TOOLS, "s1")


def test_atif_in_a_jobs_folder_with_subagents():
    inner = [ATIF | {"trajectory_id": name} for name in "ab"]
    whole = ATIF | {"subagent_trajectories": inner}
    found = read(zipped({"t/agent/trajectory.json": whole, "t/result.json": {"reward": 1}}))
    assert [(each.id, each.metadata.get("subagent_of")) for each in found.items] == [
        ("s1", None),
        ("a", "s1"),
        ("b", "s1"),
    ]


CALL = {"id": "t1", "type": "function", "function": {"name": "wc", "arguments": "{}"}}
HISTORY = [
    {"role": "user", "content": TASK},
    {"role": "assistant", "content": "", "tool_calls": [CALL]},
    {"role": "tool", "content": "12", "tool_call_ids": ["t1"]},
]
STEP = {"action": "wc", "observation": "12", "thought": "Count.", "query": HISTORY}


def test_swe_agent_folder_without_demonstrations_or_repeated_prompts():
    demo = {"role": "user", "content": "An example.", "is_demo": True}
    run = {"trajectory": [STEP], "history": [demo, *HISTORY], "info": {"exit_status": "submitted"}}
    [record] = read(zipped({"ferry__stops-1.traj": run, "preds.json": {"a": "b"}})).items
    assert (record.id, spoken(record)) == ("ferry__stops-1", THE_TASK[:-1])
    assert record.metadata["demonstrations"] == [demo]
    assert "query" not in record.metadata["trajectory"][0]


@pytest.mark.parametrize(
    ("reply", "output"), [({"action": "wc"}, "12"), ({}, "<returncode>0</returncode> 12")]
)
def test_a_commands_output_is_not_the_users_word(reply, output):
    turns = [{"role": "assistant", "content": "wc", **reply}, {"role": "user", "content": output}]
    run = {"history": [HISTORY[0], *turns], "info": {"exit_status": "submitted"}}
    [record] = read(document(run)).items
    assert spoken(record) == [f"user: {TASK}", "assistant: wc", f"tool: {output}"]


def test_swe_agent_without_its_history():
    [record] = read(document({"trajectory": [STEP], "info": {}}, "a.traj")).items
    assert spoken(record) == ["assistant: Count.", "calls command", "tool: 12"]


@pytest.mark.parametrize("history", ['[{"role": "us', ["Count the stops."], {"role": "user"}])
def test_swe_agent_with_a_history_that_holds_no_messages_is_refused(history):
    with pytest.raises(Invalid, match="its messages cannot be read"):
        read(document({"trajectory": [STEP], "history": history, "info": {}}, "a.traj"))


@pytest.mark.parametrize("by_responses", [False, True])
def test_mini_swe_agent(by_responses):
    steps = [{"object": "response", "output": ITEMS[3:4]}, ITEMS[4] | {"output": "12", "extra": {}}]
    messages = [HISTORY[0], *(steps if by_responses else HISTORY[1:])]
    run = {"info": {}, "messages": [*messages, {"role": "exit", "content": DONE}]}
    [record] = read(document(run | {"trajectory_format": "mini-swe-agent-1.1"})).items
    assert spoken(record) == THE_TASK


def event(number, source, **said):
    return {"id": number, "timestamp": "2026-03-02T08:00:00", "source": source, **said}


REPLY = {"model": "small", "choices": [{"message": {"tool_calls": [CALL]}}]}
EVENTS = [
    event(0, "agent", action="system", args={"content": "Be brief.", "tools": TOOLS}),
    event(1, "user", action="message", args={"content": TASK}),
    event(2, "environment", observation="agent_state_changed", content="", extras={}),
    event(
        3,
        "agent",
        action="run",
        args={"command": "wc"},
        tool_call_metadata={"tool_call_id": "t1", "model_response": REPLY},
    ),
    event(4, "agent", observation="run", cause=3, content="12", extras={}),
    event(10, "agent", action="finish", message="All done!", args={"final_thought": DONE}),
]
SDK_EVENTS = [
    event(
        "e0", "agent", kind="SystemPromptEvent", system_prompt={"text": "Be brief."}, tools=TOOLS
    ),
    event("e1", "user", kind="MessageEvent", llm_message={"content": [{"text": TASK}]}),
    event("e2", "agent", kind="ActionEvent", tool_name="wc", tool_call_id="t1", thought=[]),
    event(
        "e3",
        "environment",
        kind="ObservationEvent",
        tool_call_id="t1",
        observation={"content": [{"type": "text", "text": "12"}]},
    ),
    event("e4", "agent", kind="ActionEvent", tool_name="finish", action={"message": DONE}),
    event("e5", "environment", kind="ObservationEvent", tool_name="finish", observation={}),
]
either_events = pytest.mark.parametrize("events", [EVENTS, SDK_EVENTS], ids=["actions", "sdk"])


@saved_any_way
@either_events
def test_openhands_events(save, events):
    [record] = read(save(events)).items
    assert spoken(record) == ["system: Be brief.", *THE_TASK]


@either_events
def test_openhands_folder_with_a_file_for_each_event(events):
    files = {f"{s}/events/{at}.json": each for s in "ab" for at, each in enumerate(events)}
    found = read(zipped(files | {"a/event_cache/0-25.json": events, "a/metadata.json": {"a": 1}}))
    assert [spoken(record) for record in found.items] == [["system: Be brief.", *THE_TASK]] * 2


def test_openhands_lists_one_after_another():
    found = read(source_of(jsonl([EVENTS, EVENTS]), "runs.jsonl"))
    assert [spoken(record)[1:] for record in found.items] == [THE_TASK] * 2


@pytest.mark.parametrize("count", [1, 2])
def test_openhands_evaluation(count):
    solved = {"instance_id": "a", "instruction": TASK, "history": EVENTS}
    failed = {"instance_id": "b", "instruction": TASK, "history": None, "error": "Busy"}
    runs = [solved | {"report": {"resolved": True}}, failed][:count]
    records = read(source_of(jsonl(runs), "output.jsonl")).items
    assert [spoken(record)[-1] for record in records] == [THE_TASK[-1], THE_TASK[0]][:count]
    assert [(each.key, each.value) for each in records[0].carried.scores] == [("resolved", True)]
    assert (records[0].id, records[0].carried.hidden) == ("a", ("report",))
