"""Keeps from the Markdown parser whatever it would hide or mangle.

Each such piece is swapped for one private-use character, which the parser takes for a letter,
and swapped back afterwards. So raw HTML, entities, escapes and link definitions never exist.
"""

import re

from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.escaping import INVISIBLE, escape
from annotation.transcript.html.maths import FORMULA, formula_html, is_formula
from annotation.transcript.html.media import EMBEDDED, media_html
from annotation.transcript.parts import Media

_FIRST_STAND_IN = 0xF0000
AMPERSAND = chr(_FIRST_STAND_IN)
_STAND_INS = "\U000f0000-\U0010ffff"
_STAND_IN = re.compile(f"[{_STAND_INS}]")
_LITERAL = re.compile(
    rf"[<&{INVISIBLE}{_STAND_INS}]|\\[\\*_|#\[\]]?"
    r"|(?<=\]):"  # A link definition is never shown.
    r"|^#{1,6}(?= [-$]?\d[^\w\n]*+(?:\d[^\w\n]*+)*+$)"  # "#### 2" is an answer, not a heading.
    r"|(?<= )#+(?= *$)"  # Nor does "# Press #" end in a closing fence.
    r"|^>(?=[^\s>]| [\d=$]|>>)"  # ">5 mg" and ">>> x" are not quotations.
    r"|(?<=[A-Za-z0-9)])\*++(?=[A-Za-z0-9($])",  # 2*3*4
    re.MULTILINE,
)
_RICH = re.compile(f"(?P<media>{EMBEDDED})|{FORMULA}")
_MAY_BE_RICH = ("$", "\\[", "\\(", "@@@", ";base64,")


class Shield:
    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._stand_ins = {"&": AMPERSAND}
        self._originals = {AMPERSAND: "&"}

    def cover(self, text: str) -> str:
        pieces, start = [], 0
        if any(sign in text for sign in _MAY_BE_RICH):
            position = 0
            while match := _RICH.search(text, position):
                if match["media"] or is_formula(match[0]):
                    pieces += [self._literals(text[start : match.start()]), self._stand_in(match)]
                    start = position = match.end()
                else:
                    position = match.start() + 2
        return "".join([*pieces, self._literals(text[start:])])

    def _literals(self, text: str) -> str:
        return _LITERAL.sub(self._stand_in, text)

    def _stand_in(self, match: re.Match[str]) -> str:
        original = match[0]
        if original not in self._stand_ins:
            stand_in = chr(_FIRST_STAND_IN + len(self._stand_ins))
            self._stand_ins[original], self._originals[stand_in] = stand_in, original
        return self._stand_ins[original]

    def source(self, covered: str) -> str:
        """The text as it was written."""
        if covered.isascii():
            return covered
        return _STAND_IN.sub(lambda match: self._originals[match[0]], covered)

    def html(self, covered: str) -> str:
        """The text as prose, with its formulas typeset and its media shown."""
        escaped = escape(covered)
        return escaped if escaped.isascii() else _STAND_IN.sub(self._revealed, escaped)

    def _revealed(self, match: re.Match[str]) -> str:
        original = self._originals[match[0]]
        if original.startswith(("data:", "@@@")):
            return media_html(Media(original), self._canvas)
        if len(original) > 2 and original[0] in "$\\":
            return formula_html(original)
        return escape(original)
