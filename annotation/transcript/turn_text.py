"""An input and its output as two plain texts, in which nothing is said twice."""

from typing import Any

from annotation.transcript.exchange import RESUMED, entries_text, messages_among, read_exchange
from annotation.transcript.finding import find_messages
from annotation.transcript.text import messages_text, readable_text
from annotation.transcript.values import decoded, shown_text


def turn_texts(inputs: Any, outputs: Any) -> tuple[str, str]:
    """Turns that an output merely repeats are part of the input's text."""
    if not _may_hold_several_messages(outputs):
        return readable_text(inputs), readable_text(outputs)
    exchange = read_exchange(inputs, outputs)
    sent, received = messages_among(exchange.sent), messages_among(exchange.received)
    if not sent:
        return readable_text(inputs), readable_text(outputs)
    asked = messages_text(sent)
    if isinstance(inputs, dict) and RESUMED in inputs:
        asked += f"\n\nResumed with: {shown_text(inputs[RESUMED])}"
    return asked, messages_text(received) if received else entries_text(exchange.received)


def _may_hold_several_messages(outputs: Any) -> bool:
    found = find_messages(decoded(outputs))
    return found is not None and len(found.entries) > 1
