"""How time and memory grow with input of awkward shapes: `python -m benchmarks.growth [WORD]`.

Each shape is read at about n, 4n and 16n characters. docs/limits.md says what that shows, and
tests/faults/test_growth.py holds the same shapes to it by counts that need no clock.
"""

import gc
import json
import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple
from uuid import UUID

import django
from google.protobuf.json_format import ParseDict
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

if __name__ == "__main__":
    _data = tempfile.TemporaryDirectory()
    os.environ.update(TRACEJURY_DATA=_data.name, DJANGO_SETTINGS_MODULE="annotation.settings")
    django.setup()

from accounts.base.errors import Refusal
from annotation.api.core.bodies import CHUNK, parse_json
from annotation.api.core.multipart import read_parts
from annotation.files.fields import Fields
from annotation.files.rows import read_rows
from annotation.files.source import Source
from annotation.files.survey import RecordFile, first_rows
from annotation.search.conditions import Compiler
from annotation.search.parser import parse
from annotation.serving.server import GC_THRESHOLD
from annotation.traces.formats.otlp import from_json, from_protobuf
from annotation.traces.formats.otlp.runs import runs_of_spans
from annotation.traces.records import Converted
from annotation.transcript.blinding import Blind
from annotation.transcript.exchange import read_exchange
from annotation.transcript.html.canvas import Canvas
from annotation.transcript.html.differences import differences_html
from annotation.transcript.html.entries import entries_html
from annotation.transcript.html.markdown import whole_text_html
from annotation.transcript.text import preview, readable_text

Makers = dict[str, Callable[[int], Any]]
ASKED = {"role": "user", "content": "Where?"}


class Shape(NamedTuple):
    name: str
    read: Callable[[Any], object]
    make: Callable[[int], Any]
    size: int
    """The n for which 16n is still read in earnest, and not refused or shown as plain text."""

    def reading(self, size: int) -> Callable[[], None]:
        given = self.make(size)

        def read() -> None:
            with suppress(Refusal):
                self.read(given)

        return read


def _file(text: str, **chosen: Any) -> None:
    source = Source.from_bytes("file", text.encode())
    RecordFile.open(source, first_rows(source), Fields(**chosen)).check(read_rows(source))


def _multipart(body: bytes) -> None:
    list(read_parts((body[at : at + CHUNK] for at in range(0, len(body), CHUNK)), b"b"))


def _as_stored(converted: Converted) -> list[str]:
    return [json.dumps([run.inputs, run.metadata, run.extra]) for run in converted.runs]


def _filter(text: str) -> None:
    if expression := parse(text):
        Compiler(UUID(int=0), None, narrow=True).condition(expression)


def _payload(payload: Any) -> None:
    preview(payload, "input")
    readable_text(payload)
    entries = read_exchange(payload, payload, blind=Blind()).entries
    entries_html(entries, Canvas(budget=sys.maxsize))


def _repeated(piece: str, before: str = "", after: str = "") -> Callable[[int], str]:
    return lambda n: before + piece * (n // len(piece)) + after


def _keyed(count: int, value: Any) -> dict[str, Any]:
    return {f"k{number}": value for number in range(count)}


def _numbers(count: int, between: str = ",") -> str:
    return between.join(map(str, range(count)))


def _nested(value: Any, depth: int = 90) -> Any:
    return _nested({"a": value}, depth - 1) if depth else value


def _spans(count: int, own: dict[str, str], resource: dict[str, str]) -> dict[str, Any]:
    def listed(values: dict[str, str]) -> list[Any]:
        return [{"key": key, "value": {"stringValue": text}} for key, text in values.items()]

    # Protobuf's JSON has ids in base64.
    span = {"traceId": "B" * 21 + "A==", "spanId": "B" * 10 + "A=", "attributes": listed(own)}
    scopes = [{"spans": [span] * count}]
    return {"resourceSpans": [{"resource": {"attributes": listed(resource)}, "scopeSpans": scopes}]}


def _as_protobuf(make: Callable[[int], Any]) -> Callable[[int], bytes]:
    return lambda n: ParseDict(make(n), ExportTraceServiceRequest()).SerializeToString()


FILES: Makers = {
    "CSV rows": _repeated("Where is it?,Here it is.\n", "question,answer\n"),
    "one cell": _repeated("a line\n", 'question,answer\nWhere?,"', '"\n'),
    "an unclosed quote": _repeated("a,b\n", 'question,answer\n"'),
    "columns": lambda n: f"question,{_numbers(n // 100)}\n" + f"Where?,{_numbers(n // 100)}\n" * 3,
    "JSON lines": _repeated('{"question": "Where is it?", "answer": "Here it is."}\n'),
    "one line": _repeated("\\n", '{"question": "', '"}'),
    "an unclosed list": _repeated("1, ", '{"question": ['),
    "messages": lambda n: json.dumps({"messages": [ASKED] * (n // 40)}),
    "fields that are chats": lambda n: json.dumps(_keyed(n // 50, [ASKED])),
    "accents in a name": _repeated("\u0315\u0316", '{"question": "Where?", "a', '": 1}'),
}
PAIRED_FILES: Makers = {"spaces between models": _repeated(" ", "old,new,models\n1,2,a", "b\n")}
MULTIPART: Makers = {
    "parts": _repeated('--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n', "", "--b--"),
    "a part without an end": _repeated("\r\n--", "--b\r\n"),
}
JSON_BODIES: Makers = {
    "empty objects": _repeated("{},", "[", "{}]"),
    "keys": lambda n: json.dumps(_keyed(n // 12, 1)),
    "deep values": lambda n: json.dumps([_nested(1)] * (n // 630)),
}
OTLP: Makers = {
    "spans": lambda n: _spans(n // 200, {"input.value": "Where?"}, {"service.name": "app"}),
    "messages": lambda n: _spans(
        1, {f"gen_ai.prompt.{i}.content": "a" for i in range(n // 70)}, {}
    ),
    "a resource and its spans": lambda n: _spans(n // 200, {}, _keyed(n // 100, "a" * 50)),
}
FILTERS: Makers = {
    "conditions": _repeated("eq(name, 1), ", "or(", "eq(name, 2))"),
    "values": _repeated("1,", "in(metadata.plan, [", "])"),
    "an unclosed quote": _repeated("\\\\", 'search("'),
    "keys with values": lambda n: (
        f"and(in(metadata_key, [{_numbers(n // 12)}]), in(metadata_value, [{_numbers(n // 12)}]))"
    ),
}
PAYLOADS: Makers = {
    "messages": lambda n: [ASKED] * (n // 40),
    "parts": lambda n: {"role": "user", "content": [{"type": "text", "text": "a"}] * (n // 30)},
    "tool calls": lambda n: [
        {"role": "assistant", "tool_calls": [{"name": "find", "id": "1"}] * (n // 80)},
        *[{"role": "tool", "content": "none"}] * (n // 80),
    ],
    "fields": lambda n: _keyed(n // 12, "a"),
    "deep values": lambda n: [_nested(1)] * (n // 630),
}
MARKDOWN: Makers = {
    "prose": _repeated("Some **bold** text, `code` and a [link](https://example.com).\n\n"),
    "an unclosed fence": _repeated("x = 1\n", "```\n"),
    "unclosed brackets": _repeated("[a]("),
    "unclosed maths": _repeated("$a \\[ \\( "),
    "stars in emphasis": _repeated("*", "_", "a_"),
    "a wide table of short rows": lambda n: (
        "|a" * (n // 50) + "\n" + "|-" * (n // 50) + "\nb" * (n // 50)
    ),
}
DIFFERENCES: Makers = {
    "unlike texts": lambda n: (_numbers(n // 10, " "), _numbers(n // 10, " a ")),
    "a word repeated": lambda n: ("a b " * (n // 8), "a " * (n // 500)),
}

SHAPES = [
    Shape(f"{family}: {name}", read, make, size)
    for family, size, read, makers in [
        ("File", 100_000, _file, FILES),
        ("File", 100_000, lambda text: _file(text, pair=("old", "new")), PAIRED_FILES),
        ("Multipart", 200_000, lambda text: _multipart(text.encode()), MULTIPART),
        ("JSON body", 200_000, lambda text: parse_json(text.encode()), JSON_BODIES),
        (
            "OTLP JSON",
            50_000,
            lambda body: _as_stored(runs_of_spans(from_json.spans_in(body))),
            OTLP,
        ),
        (
            "OTLP protobuf",
            50_000,
            lambda body: _as_stored(runs_of_spans(from_protobuf.spans_in(body))),
            {name: _as_protobuf(make) for name, make in OTLP.items()},
        ),
        ("Filter", 600, _filter, FILTERS),
        ("Payload", 20_000, _payload, PAYLOADS),
        ("Markdown", 6000, lambda text: whole_text_html(text, Canvas()), MARKDOWN),
        ("Differences", 6000, lambda texts: differences_html(*texts), DIFFERENCES),
    ]
    for name, make in makers.items()
]


def peak_bytes(work: Callable[[], None]) -> int:
    """Of what Python allocates."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def cpu_seconds(work: Callable[[], None]) -> float:
    """The mean of as many runs as fill a fifth of a second, since the clock may be coarse."""
    gc.collect()
    runs, start = 0, time.process_time()
    while (spent := time.process_time() - start) < 0.2:
        work()
        runs += 1
    return spent / runs


def main(word: str = "") -> None:
    gc.freeze()  # As the server does.
    gc.set_threshold(GC_THRESHOLD)
    print("Linear growth is a ratio of 4 at each step, and quadratic growth one of 16.\n")
    print(f"{'':46}{'n':>8}{'CPU at 16n':>12}{'ratios':>12}{'Peak at 16n':>14}{'ratios':>12}")
    for shape in SHAPES:
        if word.lower() in shape.name.lower():
            works = [shape.reading(shape.size * times) for times in (1, 4, 16)]
            works[0]()  # Imports and caches are not part of the growth.
            cpu, peak = list(map(cpu_seconds, works)), list(map(peak_bytes, works))
            print(
                f"{shape.name:46}{shape.size:8,}"
                f"{cpu[2] * 1000:9,.1f} ms{cpu[1] / cpu[0]:6.1f}{cpu[2] / cpu[1]:6.1f}"
                f"{peak[2] / 2**20:11,.1f} MB{peak[1] / peak[0]:6.1f}{peak[2] / peak[1]:6.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:2])
