"""Text as inert HTML, with its invisible characters made visible."""

import html
import re

from annotation.transcript.legible import ESCAPE, without_terminal_escapes

# Controls, direction overrides, zero-width spaces, lone surrogates and tag characters.
# Joiners and direction marks are left alone: Persian, Hebrew and emoji need them.
INVISIBLE = (
    "\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2060\u2066-\u2069\ufeff"
    "\ud800-\udfff\U000e0000-\U000e007f"
)
_INVISIBLE_RUN = re.compile(f"[{INVISIBLE}]+")
_UNSENDABLE = re.compile("[\x00\ud800-\udfff]")
_FIRST_TAG = 0xE0000
_BLOCK_LENGTH = 50_000
_LONGEST_EXACT = 30_000


def escape(text: str) -> str:
    escaped = html.escape(text, quote=False)
    if escaped.isprintable():
        return escaped
    if ESCAPE in text:
        escaped = html.escape(without_terminal_escapes(text), quote=False)
    return _INVISIBLE_RUN.sub(_revealed, escaped)


def _revealed(run: re.Match[str]) -> str:
    names = "".join(map(_character_name, run[0]))
    return f'<span class="unseen" title="Invisible characters">{escape_attribute(names)}</span>'


def _character_name(character: str) -> str:
    # Tag characters mirror ASCII, and are a known way to slip instructions past a reader.
    mirrored = ord(character) - _FIRST_TAG
    return chr(mirrored) if ord(" ") <= mirrored <= ord("~") else f"U+{ord(character):04X}"


def escape_attribute(text: str) -> str:
    escaped = html.escape(text)
    if escaped.isprintable():
        return escaped
    return _UNSENDABLE.sub(lambda match: _character_name(match[0]), escaped).replace("\r", "&#13;")


def exact_attribute(text: str) -> str:
    """The attribute with the exact text, which is needed only if terminal escapes were removed."""
    return f' data-exact="{escape_attribute(text)}"' if ESCAPE in text else ""


def with_exact_text(drawn: str, text: str) -> str:
    """`drawn` with the text that it was made from, for the Exact text button, if it is short."""
    if not 0 < len(text) <= _LONGEST_EXACT:
        return drawn
    return f'<div data-exact="{escape_attribute(text)}">{drawn}</div>'


def plain_html(text: str) -> str:
    """The whole text. A huge one comes in blocks, so browsers lay out only what is in view."""
    if len(text) <= _BLOCK_LENGTH:
        return f'<div class="plain" dir="auto"{exact_attribute(text)}>{escape(text)}</div>'
    blocks, start = [], 0
    while start < len(text):
        limit = start + _BLOCK_LENGTH
        end = text.rfind("\n", limit - _BLOCK_LENGTH // 2, limit) + 1 or limit
        block = text[start:end]
        blocks.append(
            f'<div class="plain huge" dir="auto"{exact_attribute(block)}>{escape(block)}</div>'
        )
        start = end
    return "".join(blocks)
