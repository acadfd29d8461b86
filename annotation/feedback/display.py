"""Feedback in words."""

from accounts.base.text import storable
from annotation.feedback.models import Assessment, Feedback, Preference, Source
from annotation.traces.display import Score
from annotation.transcript.values import shown_text

_LONGEST_FRACTION = 4


def score_of(feedback: Feedback) -> Score:
    """As the trace component shows it. Select `author__user` along with it."""
    author = feedback.author_name or (feedback.author.display_name if feedback.author else "")
    source = feedback.get_source_display()
    if feedback.source == Source.APP:
        author = source  # The member whose key sent it did not give it.
    elif feedback.source == Source.MACHINE:
        author = f"{feedback.author_name} (machine)" if feedback.author_name else source
    elif feedback.source != Source.MEMBER:
        author += f" ({source.lower()})"
    return Score(
        key=feedback.key,
        value=value_text(feedback),
        author=author,
        reasoning=feedback.reasoning,
        trace_ref=feedback.trace_ref,
        run_ref=feedback.run_ref,
        passed=feedback.assessment == Assessment.PASS if feedback.assessment else None,
    )


def value_text(feedback: Feedback) -> str:
    value = feedback.shown_value
    if feedback.side and value in Preference.values:
        if value == Preference.EQUAL:
            return "As good as the other"
        return "Better than the other" if value == feedback.side else "Worse than the other"
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, float):
        return str(round(value, _LONGEST_FRACTION) or value)
    if isinstance(value, list):
        return storable(", ".join(map(shown_text, value)))
    return "" if value is None else storable(shown_text(value))
