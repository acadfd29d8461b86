"""The field names that are recognised without being told, best first."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

IDS = (
    "id", "content_id", "uid", "uuid", "idx", "record_id", "example_id", "sample_id", "item_id",
    "custom_id", "question_id", "prompt_id", "conversation_id", "trace_id", "task_id", "case_id",
)  # fmt: skip
INPUTS = (
    "instruction", "question", "prompt", "query", "input", "inputs", "user_input", "user_message",
    "user_prompt", "user_query", "input_text", "request", "problem",
)  # fmt: skip
# These are used only if no name in INPUTS is present. They often hold something else, such as an
# account name or the answer.
WEAK_INPUTS = ("questions", "prompts", "user", "human", "message", "text", "content", "source")
BEFORE_INPUTS = ("system", "system_prompt")
AFTER_INPUTS = ("context", "contexts", "retrieved_contexts")
SOURCES = ("story", "passage", "passages", "article", "document", "documents", "knowledge")
OUTPUTS = (
    "output", "outputs", "response", "completion", "actual_output", "model_output",
    "model_response", "model_answer", "generated_answer", "prediction", "generation", "answer",
    "assistant_response", "output_text", "reply", "answers", "responses", "assistant",
)  # fmt: skip
REFERENCES = (
    "expected_output", "reference_output", "reference_outputs", "reference_answer",
    "expected_answer", "ground_truth", "reference", "expected", "ideal", "target",
)  # fmt: skip
CHATS = ("messages", "conversations", "conversation", "chat", "dialogue", "transcript", "history")
CONVERSATION_IDS = (
    "conversation_id", "conv_id", "dialogue_id", "dialog_id", "chat_id", "thread_id", "session_id",
    "ticket_id", "transcript_id", "convo_id", "call_id", "conversation", "thread", "session",
    "message_tree_id",
)  # fmt: skip
SPEAKERS = (
    "role", "speaker", "sender", "sender_type", "author_role", "author_type", "speaker_role",
    "participant", "author", "from", "actor", "speaker_name", "sender_name", "speaker_id",
    "speaker_idx",
)  # fmt: skip
# These name a speaker only when they hold words such as user and assistant.
WEAK_SPEAKERS = ("source", "type", "message_type", "user_type", "agent", "who", "name", "origin")
MESSAGE_TEXTS = ("content", "text", "message", "utterance", "body", "message_text", "msg", "value")
# Messages are sorted by a position field first. A time field breaks ties.
ORDERS = (
    (
        "message_index", "message_order", "utterance_idx", "utterance_index", "turn_index",
        "turn_idx", "turn_number", "turn", "turn_id", "order", "position", "sequence", "seq",
        "step",
    ),
    ("timestamp", "created_at", "sent_at", "time", "ts", "datetime", "created", "date"),
)  # fmt: skip
# Tried only when a file has no field of a name above.
LAST_INPUTS = ("task", "goal", "q", "inquiry", "customer", "problem_statement", "issue", "turns")
LAST_OUTPUTS = (
    "generated_text", "generated", "pred", "predicted", "predictions", "bot", "ai", "chatbot",
    "model_reply", "final_answer", "result", "solution",
)  # fmt: skip
INPUT_ENDINGS = ("question", "query", "prompt", "input", "request")
OUTPUT_ENDINGS = ("response", "answer", "output", "completion", "reply")
# A field such as "gold_answer" or "system_prompt" has a usual ending, but is something else.
NOT_SAID = re.compile(
    r"system|judge|expected|reference|correct|gold|true|truth|ideal|target|best|^(in|out)put"
)
LABELS = ("author", "key", "value")

SEPARATORS = re.compile(r"[\s_-]+")
# Normalising takes quadratic time on a long run of accents.
LONGEST_NORMALISED = 1000
LONGEST_CACHED = 100


def plain(text: str) -> str:
    """Without the differences of width and composition that keyboards make."""
    return unicodedata.normalize("NFKC", text) if len(text) <= LONGEST_NORMALISED else text


def fold(name: str) -> str:
    """The part of a name that matters: "User Input", "userInput" and "user_input" are one."""
    return _cached_fold(name) if len(name) <= LONGEST_CACHED else _fold(name)


def _fold(name: str) -> str:
    return SEPARATORS.sub("", plain(name)).casefold()


_cached_fold = lru_cache(maxsize=4096)(_fold)


def matching(wanted: Sequence[str], present: Iterable[str]) -> list[str]:
    """The present names that are among the wanted ones, in the order of the wanted."""
    by_fold: dict[str, str] = {}
    for name in present:
        by_fold.setdefault(fold(name), name)
    return [by_fold[fold(name)] for name in wanted if fold(name) in by_fold]


def best_match(wanted: Sequence[str], present: Iterable[str]) -> str:
    """The first of `matching`, or "" if there is none."""
    return next(iter(matching(wanted, present)), "")


def columns_among(usual: Mapping[str, Sequence[str]], present: Collection[str]) -> dict[str, str]:
    """For each part that has a field under one of its usual names, that field."""
    return {part: found for part, wanted in usual.items() if (found := best_match(wanted, present))}


def ending_in(endings: Sequence[str], present: Iterable[str]) -> list[str]:
    """Such as "customer_question" and "llmResponse"."""
    return [
        name
        for name in present
        if fold(name).endswith(tuple(endings)) and not NOT_SAID.search(fold(name))
    ]


KNOWN = frozenset(map(fold, (*IDS, *INPUTS, *OUTPUTS, *REFERENCES, *CHATS, *LABELS)))
