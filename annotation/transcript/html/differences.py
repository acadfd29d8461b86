"""Two texts with the words marked in which they differ."""

import re
from difflib import SequenceMatcher
from itertools import groupby

from annotation.transcript.html.escaping import escape

# Chinese and Japanese have no spaces, so each of their characters is a word.
_WORD = re.compile(r"(?:[\u3040-\u9fff]|[^\W\u3040-\u9fff]+|\S)\s*|\s+")
_MOST_COMPARISONS = 4_000_000


def differences_html(left: str, right: str) -> tuple[str, str]:
    """Each text exactly, with <mark> around what the other lacks."""
    left_words, right_words = _WORD.findall(left), _WORD.findall(right)
    left_shared, right_shared = _shared(
        [word.rstrip() for word in left_words], [word.rstrip() for word in right_words]
    )
    return _marked(left_words, left_shared), _marked(right_words, right_shared)


def _shared(left: list[str], right: list[str]) -> tuple[list[bool], list[bool]]:
    if len(left) * len(right) > _MOST_COMPARISONS:
        return _in_shared_phrases(left, right), _in_shared_phrases(right, left)
    left_shared, right_shared = [False] * len(left), [False] * len(right)
    for in_left, in_right, length in SequenceMatcher(None, left, right).get_matching_blocks():
        left_shared[in_left : in_left + length] = [True] * length
        right_shared[in_right : in_right + length] = [True] * length
    return left_shared, right_shared


def _in_shared_phrases(words: list[str], other: list[str]) -> list[bool]:
    """Aligning takes quadratic time, so long texts are compared by their runs of three words."""
    phrases = set(zip(other, other[1:], other[2:], strict=False))
    shared = [False] * len(words)
    for start, phrase in enumerate(zip(words, words[1:], words[2:], strict=False)):
        if phrase in phrases:
            shared[start : start + 3] = [True] * 3
    return shared


def _marked(words: list[str], shared: list[bool]) -> str:
    pieces = []
    for is_shared, run in groupby(zip(words, shared, strict=True), key=lambda pair: pair[1]):
        text = "".join(word for word, _ in run)
        core = text.rstrip()
        pieces.append(
            escape(text) if is_shared else f"<mark>{escape(core)}</mark>{escape(text[len(core) :])}"
        )
    return f'<div class="plain" dir="auto">{"".join(pieces)}</div>'
