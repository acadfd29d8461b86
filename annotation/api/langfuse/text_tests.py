"""A test of a text, as a condition on wherever that text is stored."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from django.db.models import Q

from accounts.base import exact_json
from accounts.base.text import storable
from annotation.search.patterns import literal_regex
from annotation.traces.facets import key_start, value_end

# In JSON text, a line break is a backslash and a letter.
_BEFORE_WORD = r"([^A-Za-z0-9\n]|\\[nrt])"
_AFTER_WORD = r"(?![A-Za-z0-9])"


@dataclass(frozen=True)
class TextTest:
    """It passes if any of `texts` does. An empty text counts as none."""

    kind: Literal["=", "contains", "starts with", "ends with", "matches"]
    texts: list[str]

    def passes(self, text: str) -> bool:
        return bool(re.fullmatch(self._regex(self.texts, "."), text))

    def on_column(self, column: str) -> Q:
        texts = [storable(text) for text in self.texts]
        if self.kind == "=":
            return Q((f"{column}__in", texts))
        return Q((f"{column}__gt", ""), (f"{column}__regex", f"(?s)^{self._regex(texts, '.')}$"))

    def on_metadata(self, facets: str, key: str) -> Q:
        is_at_start = self.kind in ("=", "starts with")
        texts = [value_end(text)[1:-1] if is_at_start else _escaped(text) for text in self.texts]
        value = self._regex(texts, r"[^\n]")
        return Q((f"{facets}__regex", rf"{literal_regex(key_start(key))}(?!\n){value}\n"))

    def on_json(self, column: str) -> Q:
        """As replies give the value: a string as it is, anything else as JSON."""
        if self.kind == "=":
            return Q((f"{column}__in", [form for text in self.texts for form in _as_json(text)]))
        in_string = self._regex([_escaped(text) for text in self.texts], ".")
        in_other = self._regex([storable(text) for text in self.texts], ".")
        lookup = "iregex" if self.kind == "matches" else "regex"
        regex = f'^("{in_string}"|(?!"){in_other})$'
        return Q((f"{column}__isnull", False), (f"{column}__{lookup}", regex))

    def _regex(self, texts: list[str], anything: str) -> str:
        literal = f"({'|'.join(map(literal_regex, texts))})"
        before = f"{anything}*" if self.kind in ("contains", "ends with", "matches") else ""
        after = f"{anything}*" if self.kind in ("contains", "starts with", "matches") else ""
        if self.kind == "matches":
            (text,) = texts
            before = f"({before}{_BEFORE_WORD})?" if text[:1].isalnum() else before
            after = _AFTER_WORD + after if text[-1:].isalnum() else after
        return before + literal + after


IS_SET = TextTest("contains", [""])


def _escaped(text: str) -> str:
    return exact_json.dumps(text)[1:-1]


def _as_json(text: str) -> list[str]:
    forms = [exact_json.dumps(text)]
    with suppress(ValueError, RecursionError):
        forms.append(exact_json.dumps(exact_json.loads(text)))
    return forms
