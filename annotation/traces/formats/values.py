"""Lenient readings of the values that trace formats share."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from django.conf import settings

from accounts.base import exact_json
from accounts.base.errors import Invalid
from accounts.base.times import in_utc

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LARGEST_AMOUNT = 10**15
_JSON_OPENINGS = frozenset("[{")
_THREAD_KEYS = ("thread_id", "session_id", "conversation_id")
_INPUT_TOKENS = ("input_tokens", "prompt_tokens", "input", "promptTokens", "inputTokens")
_OUTPUT_TOKENS = (
    "output_tokens",
    "completion_tokens",
    "output",
    "completionTokens",
    "outputTokens",
)
_TOTAL_TOKENS = ("total_tokens", "total", "totalTokens")


def read_time(value: Any, field: str) -> datetime | None:
    """ISO 8601, in UTC if it names no zone; or milliseconds since the epoch."""
    if value is None or value == "":
        return None
    try:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return EPOCH + timedelta(milliseconds=value)
        return in_utc(datetime.fromisoformat(value))
    except (TypeError, ValueError, OverflowError):
        raise Invalid(f"“{field}” is not a time: {text_or_json(value)[:80]}", field) from None


def text_or_json(value: Any) -> str:
    return value if isinstance(value, str) else exact_json.dumps(value)


def optional_text(value: Any) -> str | None:
    return None if value is None or value == "" else text_or_json(value)


def as_dict(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def as_metadata(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else present(metadata=value)


def as_tags(value: Any) -> list[str]:
    values = value if isinstance(value, list) else [value]
    return [text_or_json(tag) for tag in values if tag is not None]


def amount(value: Any) -> float | None:
    """A plausible count or cost, which some exports write as text."""
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) and 0 <= number < _LARGEST_AMOUNT else None


def count(value: Any) -> int | None:
    number = amount(value)
    return None if number is None else int(number)


def first_of(values: Mapping[str, Any], keys: tuple[str, ...]) -> Any:
    for key in keys:
        if (value := values.get(key)) is not None:
            return value
    return None


def token_counts(usage: Mapping[str, Any]) -> tuple[int | None, int | None, int | None]:
    """Input, output and total, under any vendor's names."""
    return (
        count(first_of(usage, _INPUT_TOKENS)),
        count(first_of(usage, _OUTPUT_TOKENS)),
        count(first_of(usage, _TOTAL_TOKENS)),
    )


def langfuse_token_counts(usage: Mapping[str, Any]) -> tuple[int | None, int | None, int | None]:
    """Langfuse moves some tokens out of `input` and `output`, into such as `input_cache_read`."""
    read, written, total = token_counts(usage)
    more_read, more_written = (
        sum(count(n) or 0 for key, n in usage.items() if side in key and key not in names)
        for side, names in (("input", _INPUT_TOKENS), ("output", _OUTPUT_TOKENS))
    )
    # Older clients listed those tokens without moving them, which their total gives away.
    if total is not None and (read or 0) + (written or 0) + more_read + more_written > total:
        return read, written, total
    return (
        (read or 0) + more_read if more_read else read,
        (written or 0) + more_written if more_written else written,
        total,
    )


def from_json(value: Any, *, scalars: bool = False) -> Any:
    """What JSON text holds. Text that is not JSON, or was cut short, stays as it is.

    Without `scalars`, "42" and "true" stay text too: a model may have answered just that.
    """
    if not isinstance(value, str) or not (scalars or value[:1] in _JSON_OPENINGS):
        return value
    try:
        inner = exact_json.loads(value)
    except (ValueError, RecursionError):
        return value
    # Half the limit leaves room for the levels that it is about to be placed in.
    limit = settings.MAX_JSON_DEPTH // 2
    if exact_json.text_deeper_than(value, inner, limit):
        return value
    return inner


def score_and_value(score: Any, value: Any) -> tuple[float | None, Any]:
    """As feedback holds them: true is the score 1 and the value true."""
    if score is None:
        return None, value
    if not isinstance(score, int | float) or not abs(score) <= _LARGEST_AMOUNT:
        raise Invalid("A score must be true, false or a number of at most 15 digits.", "score")
    return float(score), score if isinstance(score, bool) and value is None else value


def thread_in(metadata: Mapping[str, Any]) -> str | None:
    return next(filter(None, (optional_text(metadata.get(key)) for key in _THREAD_KEYS)), None)


def judge_in(metadata: Mapping[str, Any], *, is_machine: bool) -> tuple[str, str | None]:
    """The name and version of the judge that gave a score. Without a version it has neither.

    A plain `version` counts only on a machine's score. On an end user's feedback, it may be the
    version of the application.
    """
    version = first_of(metadata, ("judge_version", "version") if is_machine else ("judge_version",))
    is_name = isinstance(version, str | int | float) and not isinstance(version, bool)
    if not is_name or not (version := str(version).strip()):
        return "", None
    # Beside a version, a name tells apart two judges that give scores of the same name.
    name = metadata.get("judge")
    return name.strip()[:200] if isinstance(name, str) else "", version


def present(**values: Any) -> dict[str, Any]:
    """The arguments that are not None, [] or {}. Values such as 0, False and "" are kept."""
    return {key: value for key, value in values.items() if value or value not in (None, [], {})}
