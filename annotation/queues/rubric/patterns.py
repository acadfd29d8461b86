"""The pattern that a text answer must contain.

Python's `re` can take hours over one answer, so this uses Rust's engine, which comes with
pydantic. Its time is at most the length of the text times the size of the pattern, with every
counted repetition written out, and both are limited here.
"""

import math
import re
from functools import lru_cache
from typing import Any

from pydantic_core import SchemaError, SchemaValidator, core_schema

from accounts.base.errors import Invalid
from annotation.feedback.types import type_of
from annotation.queues.models import RubricEntry

LONGEST_PATTERN = 500
_LARGEST_SIZE = 5_000
_MOST_STEPS = 25_000_000
# A count such as {2,5}, and what it follows. \x{41} is a character.
_COUNT = re.compile(r"(?<=(.))(?<!\\[xuU])\{([0-9,\s]+)\}", re.DOTALL)


def validate_pattern(entry: RubricEntry) -> None:
    pattern = entry.regex_validator = entry.regex_validator or ""
    if not pattern:
        return
    if not type_of(entry.criterion).each.is_text:
        fault = "is only for text answers"
    elif len(pattern) > LONGEST_PATTERN:
        fault = f"is longer than {LONGEST_PATTERN} characters"
    elif _size(pattern) > _LARGEST_SIZE:
        fault = "repeats too much to be checked quickly. Use smaller counts, or + or *"
    else:
        try:
            _matcher(pattern)
            return
        except (SchemaError, UnicodeError) as error:
            cause = str(error).splitlines()[-1].strip().removeprefix("error: ").rstrip(".")
            fault = f"cannot be used: {cause}"
    message = f"The pattern (regex_validator) of “{entry.criterion.key}” {fault}."
    raise Invalid(message, "regex_validator")


def check_pattern(entry: RubricEntry, value: Any) -> None:
    """`value` is clean: a text, or marks that each have one. An empty answer is not checked."""
    pattern, key = entry.regex_validator, entry.criterion.key
    texts = [mark["value"] for mark in value] if isinstance(value, list) else [value or ""]
    if sum(map(len, texts)) > (longest := _MOST_STEPS // _size(pattern)):
        raise Invalid(f"“{key}” has a pattern, so it takes at most {longest:,} characters.", key)
    for text in filter(None, texts):
        if not _matcher(pattern).isinstance_python(text.encode(errors="replace").decode()):
            raise Invalid(f"The answer to “{key}” must match the pattern {pattern}", key)


@lru_cache(maxsize=16)
def _matcher(pattern: str) -> SchemaValidator:
    return SchemaValidator(core_schema.str_schema(pattern=pattern, regex_engine="rust-regex"))


def _size(pattern: str) -> int:
    """An upper bound: a count on one character adds to it, and any other count multiplies it."""
    added, factors = len(pattern), []
    for before, count in _COUNT.findall(pattern.replace("\\\\", "__")):
        most = max(map(int, ["1", *re.findall("[0-9]+", "".join(count.split()))]))
        if before in ")}*+?" or before.isspace():
            factors.append(most)
        else:
            added += most
    return added * math.prod(factors)
