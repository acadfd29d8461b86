"""Text tests that give the same answer on SQLite and PostgreSQL.

Django's `contains` ignores case on SQLite alone, and its `icontains` knows only ASCII there.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from django.db import connection
from django.db.models import F, Lookup, Q, Value
from django.db.models.functions import StrIndex
from django.db.models.lookups import GreaterThan

from accounts.base import exact_json
from accounts.base.text import storable
from annotation.search.syntax import Comparison
from annotation.search.vocabulary import literal_text


class Wildcard(Enum):
    ANY = "%"
    ONE = "_"


@dataclass(frozen=True)
class Pattern:
    """Literal text and wildcards. It matches a whole value, in either case."""

    pieces: tuple[str | Wildcard, ...]

    @classmethod
    def containing(cls, text: str) -> "Pattern":
        return cls((Wildcard.ANY, text, Wildcard.ANY))

    @classmethod
    def read(cls, operator: str, text: str) -> "Pattern":
        """What `has`, `like` or `eq` means by `text`."""
        if operator != "like":
            return cls.containing(text) if operator == "has" else cls((text,))
        pieces: list[str | Wildcard] = []
        for piece in re.findall(r"\\[%_\\]|%+|_|[^%_\\]+|\\", text):
            pieces.append(Wildcard(piece[0]) if piece[0] in "%_" else _unescaped(piece))
        return cls(tuple(pieces))

    @classmethod
    def of(cls, comparison: Comparison) -> "Pattern":
        return cls.read(comparison.operator, literal_text(comparison.value))

    def in_json(self) -> "Pattern":
        """The same, for text that is stored inside JSON's quotes."""
        return Pattern(
            tuple(exact_json.dumps(p)[1:-1] if isinstance(p, str) else p for p in self.pieces)
        )

    def between(self, *before: str | Wildcard, after: tuple[str | Wildcard, ...]) -> "Pattern":
        return Pattern((*before, *self.pieces, *after))

    def spelled(self, letter: Callable[[str], str], many: str, one: str) -> str:
        wildcards = {Wildcard.ANY: many, Wildcard.ONE: one}
        return "".join(
            "".join(map(letter, storable(piece))) if isinstance(piece, str) else wildcards[piece]
            for piece in self.pieces
        )

    def within_a_line(self) -> str:
        """As a regular expression that never crosses a newline."""
        first, *rest = self.spelled(_regex_letter, "\0", r"[^\n]").split("\0")
        if not rest:
            return first
        # Python's engine, which SQLite calls, needs atomic groups to keep from backtracking.
        group = "(?>" if connection.vendor == "sqlite" else "(?:"
        middle = "".join(rf"{group}[^\n]*?{part})" for part in rest[:-1])
        return rf"{first}{middle}[^\n]*{rest[-1]}"


def holds(column: str, text: str) -> Q:
    """The column has exactly this text somewhere in it."""
    return Q(GreaterThan(StrIndex(column, Value(storable(text))), 0))


def matches(column: str, pattern: Pattern) -> Q:
    return Q(_Matches(F(column), pattern))


def in_json_value(column: str, text: str) -> Q:
    """The JSON has the text somewhere other than in a key. It is slow, so test `matches` first."""
    # Possessive on SQLite, or Python's engine would store a backtracking point for each character.
    many = "*+" if connection.vendor == "sqlite" else "*"
    # The next quote ends the string that the text is in, and a colon after it makes that a key.
    rest = rf'[^"\\]{many}(?:\\.[^"\\]{many}){many}(?:"[^:]|"?$)'
    if re.fullmatch(r"[-+.0-9]+", text):
        rest = rf"(?:[-+.0-9]*,|{rest})"
    return Q(**{f"{column}__regex": _in_either_case(exact_json.dumps(text)[1:-1]) + rest})


def in_field_name(column: str, text: str) -> Q:
    """A preview of several fields reads `name: value, name: value`."""
    return Q(**{f"{column}__regex": f"{_in_either_case(text)}[^,:]*: "})


def _in_either_case(text: str) -> str:
    return "".join(map(_regex_letter, storable(text)))


def literal_regex(text: str) -> str:
    return "".join(map(_regex_escape, text))


class _Matches(Lookup[Any]):
    prepare_rhs = False

    def as_sqlite(self, compiler: Any, connection: Any) -> Any:
        if self._is_plain():
            return self._test(compiler, "LIKE %s ESCAPE '\\'", self._like())
        return self._test(compiler, "GLOB %s", self.rhs.spelled(_glob_letter, "*", "?"))

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        if self._is_plain():
            return self._test(compiler, "ILIKE %s", self._like())
        return self._test(compiler, "~ %s", f"^{self.rhs.spelled(_regex_letter, '.*', '.')}$")

    def _is_plain(self) -> bool:
        """Whether the faster LIKE, which may fold ASCII alone, is enough."""
        return all(letter.isascii() or len(_cases(letter)) == 1 for letter in self._like())

    def _like(self) -> str:
        return str(self.rhs.spelled(lambda c: f"\\{c}" if c in "%_\\" else c, "%", "_"))

    def _test(self, compiler: Any, test: str, pattern: str) -> tuple[str, list[Any]]:
        # Never NULL, so that negating it selects all the other rows.
        column, params = compiler.compile(self.lhs)
        return f"(COALESCE({column}, '') {test})", [*params, pattern]


def _unescaped(piece: str) -> str:
    return piece[-1] if piece[0] == "\\" else piece


def _cases(letter: str) -> str:
    forms = {letter, letter.lower(), letter.upper()}
    return "".join(sorted(form for form in forms if len(form) == 1))


def _glob_letter(letter: str) -> str:
    cases = _cases(letter)
    return f"[{cases}]" if len(cases) > 1 or letter in "*?[" else letter


def _regex_letter(letter: str) -> str:
    cases = _cases(letter)
    return f"[{cases}]" if len(cases) > 1 else _regex_escape(letter)


def _regex_escape(letter: str) -> str:
    return f"\\{letter}" if letter in r"\^$.|?*+()[]{}" else letter
