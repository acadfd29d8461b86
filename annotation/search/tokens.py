"""Cuts a filter into words, values and punctuation."""

import math
import re
from dataclasses import dataclass

from annotation.search.syntax import FilterError

TOKEN = re.compile(
    r"""
    (?P<mark>[(),\[\]])
    | (?P<number>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<word>[^\W\d][\w.\-]*)
    | (?P<string>"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+')
    """,
    re.VERBOSE | re.DOTALL,
)
SPACE = re.compile(r"\s*")
ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)
ESCAPED = {'"': '"', "\\": "\\", "/": "/", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    position: int


def tokenize(text: str, field: str) -> list[Token]:
    tokens = []
    position = _skip_space(text, 0)
    while position < len(text):
        found = TOKEN.match(text, position)
        if found is None:
            raise FilterError(_unreadable(text[position]), text, position, field)
        if found["number"] and (len(found[0]) > 100 or not math.isfinite(float(found[0]))):
            raise FilterError("This number is too large", text, position, field)
        tokens.append(Token(found.lastgroup or "", found[0], position))
        position = _skip_space(text, found.end())
    return [*tokens, Token("end", "", len(text))]


def unquote(quoted: str) -> str:
    """Double quotes take JSON's escapes. Single quotes keep backslashes, so they can hold JSON."""
    body = quoted[1:-1]
    if quoted[0] == "'":
        return ESCAPE.sub(lambda found: "'" if found[1] == "'" else found[0], body)
    unescaped = ESCAPE.sub(_unescape, body)
    # Joins the two halves of an escaped emoji.
    return unescaped.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")


def _unescape(found: re.Match[str]) -> str:
    code = found[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else ESCAPED.get(code, found[0])


def _skip_space(text: str, position: int) -> int:
    found = SPACE.match(text, position)
    return found.end() if found else position


def _unreadable(character: str) -> str:
    if character in "\"'":
        return "This quotation mark is never closed"
    if character in "=<>!":
        return 'Write a comparison as eq(status, "error") or gt(latency, 5)'
    if character in "“”‘’":
        return "Use straight quotation marks"
    return "This character has no meaning in a filter"
