"""The field names that are recognised without being told, best first."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

IDS = (
    "id", "content_id", "uid", "uuid", "idx", "record_id", "example_id", "sample_id", "item_id",
    "custom_id", "question_id", "prompt_id", "conversation_id", "trace_id", "task_id", "case_id",
)  # fmt: skip
INPUTS = (
    "instruction", "question", "prompt", "query", "input", "inputs", "user_input", "user_message",
    "user_prompt", "user_query", "input_text", "request", "problem",
)  # fmt: skip
# Too often something else (an account name, the answer) to be taken while a name above is there.
WEAK_INPUTS = ("questions", "prompts", "user", "human", "message", "text", "content", "source")
BEFORE_INPUTS = ("system", "system_prompt")
AFTER_INPUTS = ("context", "contexts", "retrieved_contexts")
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
LABELS = ("author", "key", "value")

SEPARATORS = re.compile(r"[\s_-]+")
# Normalising takes quadratic time on a long run of accents.
LONGEST_NORMALISED = 1000


def plain(text: str) -> str:
    """Without the differences of width and composition that keyboards make."""
    return unicodedata.normalize("NFKC", text) if len(text) <= LONGEST_NORMALISED else text


def fold(name: str) -> str:
    """The part of a name that matters: "User Input", "userInput" and "user_input" are one."""
    return SEPARATORS.sub("", plain(name)).casefold()


def matching(wanted: Sequence[str], present: Iterable[str]) -> list[str]:
    """The present names that are among the wanted ones, in the order of the wanted."""
    by_fold: dict[str, str] = {}
    for name in present:
        by_fold.setdefault(fold(name), name)
    return [by_fold[fold(name)] for name in wanted if fold(name) in by_fold]


KNOWN = frozenset(map(fold, (*IDS, *INPUTS, *OUTPUTS, *REFERENCES, *CHATS, *LABELS)))
