"""Reads rendered HTML back, as a browser would."""

from html.parser import HTMLParser

from annotation.transcript.blinding import Blind
from annotation.transcript.exchange import read_exchange
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.entries import entries_html
from annotation.transcript.html.markdown import whole_text_html
from annotation.transcript.values import words

OUR_TAGS = words(
    """a audio b bdi blockquote br button code details div em hr img li mark ol p pre span strong
    summary table td th tr ul video math mi mn mo ms mtext mrow mfrac msqrt mroot mstyle msub
    msup msubsup munder mover munderover mtable mtr mtd mspace mpadded menclose"""
)
VOID_TAGS = {"br", "hr", "img"}


class Page(HTMLParser):
    """Fails on any markup that is not ours, or not balanced."""

    def __init__(self, html):
        super().__init__()
        self.html, self.text, self.elements, self._open = html, "", [], []
        self.feed(html)
        self.close()
        assert not self._open
        html.encode()

    def handle_starttag(self, tag, attrs):
        assert tag in OUR_TAGS
        attributes = dict(attrs)
        assert not any(name.startswith(("on", "hx-")) or name == "style" for name in attributes)
        assert attributes.get("href", "?").lower().startswith(("http://", "https://", "?"))
        assert attributes.get("src", "?").startswith(("data:", "?"))
        self.elements.append((tag, attributes))
        self.text += "\n" if tag == "br" else attributes.get("alttext", "")
        if tag not in VOID_TAGS:
            self._open.append(tag)

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        self.text += data

    def all(self, tag):
        return [attributes for name, attributes in self.elements if name == tag]


def rendered(text):
    return Page(whole_text_html(text, Canvas()))


def drawing(inputs, outputs=None, **options):
    return lambda canvas: entries_html(read_exchange(inputs, outputs, **options).entries, canvas)


def transcript(inputs, outputs=None, *, blind=False):
    return Page(drawing(inputs, outputs, blind=Blind() if blind else None)(Canvas(blind=blind)))


def with_all_loaded(draw):
    """The text of a drawing, and of all that it puts off."""
    canvas = Canvas(budget=150_000)
    drawn = draw(canvas)
    if not isinstance(drawn, str):
        return ""
    return Page(drawn).text + "".join(map(with_all_loaded, canvas.put_off))
