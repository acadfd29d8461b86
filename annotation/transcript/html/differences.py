"""Two texts with the words marked in which they differ."""

import re
from difflib import Match, SequenceMatcher
from itertools import accumulate, groupby

from annotation.transcript.html.escaping import escape

# Chinese and Japanese have no spaces, so each of their characters is a word.
_WORD = re.compile(r"(?:[\u3040-\u9fff]|[^\W\u3040-\u9fff]+|\S)\s*|\s+")
_COMPARISONS_PER_WORD = 40  # Real answers take up to about 15.
_COMPARISONS_IN_ANY_CASE = 20_000


class _TooCostly(Exception):
    pass


class _Aligner(SequenceMatcher[str]):
    """Aligning can take cubic time, so it gives up after an allowance in step with the words."""

    def __init__(self, left: list[str], right: list[str]) -> None:
        super().__init__(None, left, right)
        self.allowance = _COMPARISONS_IN_ANY_CASE + _COMPARISONS_PER_WORD * (len(left) + len(right))
        places: dict[str, list[int]] = vars(self)["b2j"]  # Documented, but not in the stubs.
        self.cost_up_to = [0, *accumulate(1 + len(places.get(word, ())) for word in left)]

    def find_longest_match(
        self, alo: int = 0, ahi: int | None = None, blo: int = 0, bhi: int | None = None
    ) -> Match:
        self.allowance -= self.cost_up_to[-1 if ahi is None else ahi] - self.cost_up_to[alo]
        if self.allowance < 0:
            raise _TooCostly
        return super().find_longest_match(alo, ahi, blo, bhi)


def differences_html(left: str, right: str) -> tuple[str, str]:
    """Each text exactly, with <mark> around what the other lacks."""
    left_words, right_words = _WORD.findall(left), _WORD.findall(right)
    left_shared, right_shared = _shared(
        [word.rstrip() for word in left_words], [word.rstrip() for word in right_words]
    )
    return _marked(left_words, left_shared), _marked(right_words, right_shared)


def _shared(left: list[str], right: list[str]) -> tuple[list[bool], list[bool]]:
    try:
        blocks = _Aligner(left, right).get_matching_blocks()
    except _TooCostly:
        return _in_shared_phrases(left, right), _in_shared_phrases(right, left)
    left_shared, right_shared = [False] * len(left), [False] * len(right)
    for in_left, in_right, length in blocks:
        left_shared[in_left : in_left + length] = [True] * length
        right_shared[in_right : in_right + length] = [True] * length
    return left_shared, right_shared


def _in_shared_phrases(words: list[str], other: list[str]) -> list[bool]:
    """Rougher than aligning, but linear: a word is shared if it is in a shared run of three."""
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
