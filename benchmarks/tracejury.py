"""The measurements of Tracejury. Each public method is named after a row of the table."""

import statistics
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from threading import Event

from playwright.sync_api import Page

from benchmarks import browser
from benchmarks.client import Client, Failure, found
from benchmarks.downloads import download
from benchmarks.footprint import installed_megabytes
from benchmarks.processes import Program
from benchmarks.reviewers import REVIEW_PAGE, Figures, TracejuryReviewer, alone, together
from benchmarks.sites import Site, Sites
from benchmarks.sizes import Sizes
from benchmarks.spans import span_requests
from benchmarks.workload import CRITIQUE, OPENING, QUEUE, TEAM, Shape, chats_file, email_of

EXPORTERS = 2
# Beside bulk work, each reviewer takes this many seconds to answer an item.
THINKING = 1.0
_COUNT_STORED = """
from annotation.queues.models import Rule
from annotation.traces.models import Run
print("spans", Run.objects.filter(project__name="Live agent").count())
print("idle rules", Rule.objects.filter(added_count=0).count())
"""


class Tracejury:
    def __init__(self, sites: Sites, sizes: Sizes) -> None:
        self.sites, self.sizes = sites, sizes
        items = sizes.items
        self.small, self.large = Shape(items(10_000)), Shape(items(100_000))
        self.shared = Shape(items(10_000), per_item=2)
        self.ruled = Shape(items(10_000), per_item=2, has_rules=True)
        self.labelled = Shape(items(100_000), reviewed=items(100_000))
        self.twice = Shape(items(50_000), per_item=2, reviewed=items(50_000), reviews_each=2)
        self.thousand, self.million = (
            Shape(items(n), per_item=2, reviewed=items(n) // 5) for n in (1000, 1_000_000)
        )

    def fill_all(self) -> None:
        for shape in vars(self).values():
            if isinstance(shape, Shape):
                self.sites.ensure(shape)

    def next_10k(self) -> Figures:
        return self._next_item(self.small)

    def next_100k(self) -> Figures:
        return self._next_item(self.large)

    def _next_item(self, shape: Shape) -> Figures:
        site = self.sites.filled(shape)
        with site.serving():
            return alone(TracejuryReviewer(site.signed_in()), self.sizes.repeats(200))

    def next_1m(self) -> Figures:
        """For the reviewer who is ahead and for one who follows, at both sizes."""
        figures = {}
        for size, shape in {"thousand": self.thousand, "million": self.million}.items():
            site = self.sites.filled(shape)
            with site.serving():
                for number, who in enumerate(["ahead", "behind"]):
                    reviewer = TracejuryReviewer(site.signed_in(number))
                    figures[f"{size}_{who}_ms"] = alone(reviewer, self.sizes.repeats(150))["p50_ms"]
        return figures

    def paint(self) -> Figures:
        def answer(page: Page) -> None:
            page.keyboard.press("1")
            page.keyboard.press("4")
            page.keyboard.insert_text(CRITIQUE)

        site = self.sites.filled(self.small)
        with site.serving(), browser.page_of(site.signed_in(), REVIEW_PAGE) as page:
            return browser.key_to_paint(page, ".transcript-pane", answer, self.sizes.repeats(25))

    def throughput(self) -> Figures:
        site = self.sites.filled(self.shared)
        with site.serving() as server:
            team, before = _team(site), server.cpu_seconds()
            figures = together(team, self.sizes.seconds(15))
            return figures | {"cpu_ms": (server.cpu_seconds() - before) * 1000 / figures["count"]}

    def import_(self) -> Figures:
        count = self.sizes.items(100_000)
        file, site = chats_file(self.sites.work, count), self.sites.filled(self.thousand)
        with _importing(site, file) as command, command.watching_memory() as peak:
            output, seconds = command.finish(), command.seconds
        found(f"(Added {count:,} items)", output)
        return {"per_second": count / seconds, "megabytes": peak.megabytes}

    def export(self) -> Figures:
        site = self.sites.filled(self.labelled)
        with site.serving() as server:
            path = f"/queues/{QUEUE}/export/?format=jsonl"
            return download(server, site.signed_in(), path, b"\n", self.labelled.items)

    def otlp(self) -> Figures:
        count = self.sizes.items(40_000)
        site, requests = self.sites.filled(self.ruled), span_requests(count)
        key = _key(site)
        with site.serving() as server:
            started, before = time.perf_counter(), server.cpu_seconds()
            _export_spans(site, key, requests, Event())
            found(f"({OPENING})", site.signed_in().get("/traces/?view=runs&name=chat"))
            seconds, cpu = time.perf_counter() - started, server.cpu_seconds() - before
        found(rf"(spans {count}\nidle rules 0)", site.python(_COUNT_STORED))
        return {"per_second": count / seconds, "cpu_ms": cpu * 1000 / count}

    def pages(self) -> Figures:
        paths = {"list": "/", "queue": f"/queues/{QUEUE}/", "traces": "/traces/?status=error"}
        site = self.sites.filled(self.million)
        with site.serving():
            client = site.signed_in(TEAM - 1)
            return {f"{name}_ms": self._page(client, path, 20) for name, path in paths.items()}

    def results(self) -> Figures:
        site = self.sites.filled(self.twice)
        with site.serving():
            return {"p50_ms": self._page(site.signed_in(), f"/queues/{QUEUE}/results/", 5)}

    def _page(self, client: Client, path: str, repeats: int) -> float:
        times = []
        for _ in range(self.sizes.repeats(repeats)):
            started = time.perf_counter()
            client.get(path)
            times.append((time.perf_counter() - started) * 1000)
        return statistics.median(times)

    def first_start(self) -> Figures:
        site = self.sites.empty()
        with site.serving() as server:
            Client(site.port).get(found(r"(/link/\S+)", server.output))
            return {"seconds": server.seconds}

    def size(self) -> Figures:
        return {"megabytes": installed_megabytes()}

    def script(self) -> Figures:
        site = self.sites.filled(self.small)
        with site.serving():
            client = site.signed_in()
            with browser.page_of(client, REVIEW_PAGE) as page:
                return browser.script_sizes(page, client)

    def during_import(self) -> Figures:
        file = chats_file(self.sites.work, self.sizes.items(100_000))
        site = self.sites.filled(self.shared)
        with site.serving() as server:
            team = _team(site)
            with _importing(site, file) as command:
                # It checks the whole file first, and makes the queue when it starts to store.
                while command.is_running and "Imported" not in team[0].client.get("/"):
                    if command.seconds > 300:
                        raise Failure("The import never began to store.")
                    time.sleep(0.2)
                seconds = self.sizes.seconds(15)
                figures = together(team, seconds, pause=THINKING, lasts=lambda: command.is_running)
                if not command.is_running:
                    command.finish()
            return figures | {"locked": server.output.count("database is locked")}

    def during_ingest(self) -> Figures:
        site, requests = self.sites.filled(self.ruled), span_requests(self.sizes.items(60_000))
        key, stop = _key(site), Event()
        with site.serving() as server, ThreadPoolExecutor(1) as pool:
            team, seconds = _team(site), self.sizes.seconds(15)
            sending = pool.submit(_export_spans, site, key, requests, stop)
            try:
                figures = together(team, seconds, pause=THINKING, lasts=lambda: not sending.done())
            finally:
                stop.set()
            sending.result()
            return figures | {"locked": server.output.count("database is locked")}


def _team(site: Site) -> list[TracejuryReviewer]:
    with ThreadPoolExecutor(TEAM) as pool:
        return [TracejuryReviewer(client) for client in pool.map(site.signed_in, range(TEAM))]


def _importing(site: Site, file: Path) -> Program:
    return site.start("import", file, "--queue", "Imported")


def _key(site: Site) -> str:
    return site.run("key", email_of(0)).split()[-1]


def _export_spans(site: Site, key: str, requests: Sequence[bytes], stop: Event) -> None:
    """Each exporter sends its next request as soon as the last is answered."""

    def send(requests: Sequence[bytes]) -> None:
        client = Client(site.port, Authorization=f"Bearer {key}")
        post = partial(client.post, "/v1/traces", content_type="application/x-protobuf")
        for body in requests:
            if not stop.is_set() and (rejections := post(body)):
                raise Failure(f"Spans were rejected: {rejections!r}")

    with ThreadPoolExecutor(EXPORTERS) as pool:
        list(pool.map(send, [requests[n::EXPORTERS] for n in range(EXPORTERS)]))
