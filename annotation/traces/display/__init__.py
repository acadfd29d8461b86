"""The trace component: Conversation, Steps and Details, for the review page and the trace view."""

from annotation.traces.display.component import render_display, serve_part
from annotation.traces.display.options import Display, Score

__all__ = ["Display", "Score", "render_display", "serve_part"]
