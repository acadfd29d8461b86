"""Display blocks: content that a Datadog client puts in a queue in place of a trace."""

from typing import Any

from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.code import code_html
from annotation.transcript.html.escaping import escape
from annotation.transcript.html.markdown import text_html
from annotation.transcript.html.media import media_html
from annotation.transcript.html.tree import tree_html
from annotation.transcript.parts import Media
from annotation.transcript.values import decoded, first_text

BLOCKS_FIELD = "display_block"


def blocks_html(blocks: list[Any], canvas: Canvas) -> str:
    return f'<div class="said blocks">{canvas.each(blocks, _block, "block")}</div>'


def _block(block: Any, canvas: Canvas) -> str:
    match block:
        case {"type": "markdown" | "text" as kind, "content": str(text)}:
            return text_html(text, canvas, markdown=kind == "markdown")
        case {"type": "header", "content": str(text)}:
            return f'<p class="heading large" dir="auto">{escape(text)}</p>'
        case {"type": "json", "content": value}:
            return tree_html(decoded(value), canvas)
        case {"type": "image", "url": str(address)}:
            image = Media(address, "image/*", first_text(block, "alt"))
            return f"<div>{media_html(image, canvas)}</div>"
        case {"type": "frontend", "code": str(code)}:
            # Someone else's HTML is shown as source, and never run.
            return code_html(code, f"html {first_text(block, 'label')}".strip())
    return tree_html(block, canvas)
