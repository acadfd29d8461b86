"""The same measurements of Label Studio, on its default SQLite. One server takes them all."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path

from playwright.sync_api import Page

from benchmarks import browser
from benchmarks.client import HOST, Client, Failure, free_port
from benchmarks.downloads import download
from benchmarks.footprint import megabytes_of
from benchmarks.processes import Program, clean_environment
from benchmarks.reviewers import Figures, Reviewer, alone, together
from benchmarks.sizes import Sizes
from benchmarks.workload import CRITIQUE, OPENING, PASSWORD, TEAM, email_of, records

OFFLINE = {
    "COLLECT_ANALYTICS": "false",
    "LATEST_VERSION_CHECK": "false",
    "FEATURE_FLAGS_OFFLINE": "true",
    "SENTRY_DSN": "",
    "FRONTEND_SENTRY_DSN": "",
}
# Its server would fetch these from the internet for the page.
BLOCKED = ("*/heidi-tips*",)
TASKS_PER_REQUEST = 10_000
RUBRIC = """<View>
  <Paragraphs name="chat" value="$messages" layout="dialogue" nameKey="role" textKey="content"/>
  <Choices name="verdict" toName="chat"><Choice value="Pass"/><Choice value="Fail"/></Choices>
  <Rating name="quality" toName="chat" maxRating="5"/>
  <TextArea name="critique" toName="chat"/>
</View>"""
ANSWERS = [
    {"from_name": name, "to_name": "chat", "type": kind, "value": value}
    for name, kind, value in [
        ("verdict", "choices", {"choices": ["Pass"]}),
        ("quality", "rating", {"rating": 4}),
        ("critique", "textarea", {"text": [CRITIQUE]}),
    ]
]


class LabelStudioReviewer(Reviewer):
    """It sends no autosaves."""

    def __init__(self, client: Client, project: int) -> None:
        self.client, self.project, self.task = client, project, 0

    def open_next(self) -> bool:
        path = f"/api/dm/actions?id=next_task&project={self.project}"
        self.task = self.client.post_json(path, {})["id"]
        return True

    def submit(self) -> bool:
        path = f"/api/tasks/{self.task}/annotations?project={self.project}"
        self.client.post_json(path, {"result": ANSWERS, "lead_time": 5})
        return self.open_next()


@contextmanager
def label_studio_at(executable: Path, work: Path, sizes: Sizes) -> Iterator["LabelStudio"]:
    data, port = work / "label-studio", free_port()
    shutil.rmtree(data, ignore_errors=True)
    data.mkdir()
    command = [executable, "start", "--no-browser", "--internal-host", HOST, "--port", port]
    env = clean_environment(**OFFLINE, LABEL_STUDIO_BASE_DATA_DIR=str(data))
    with Program(command, env, data / "server.log") as server:
        server.wait_for_page(port, "/user/login/")
        yield LabelStudio(executable, server, port, sizes)


class LabelStudio:
    def __init__(self, executable: Path, server: Program, port: int, sizes: Sizes) -> None:
        self.executable, self.server, self.port, self.sizes = executable, server, port, sizes
        self.start_seconds = server.seconds
        self.admin = self._sign_up(0)

    def next_10k(self) -> Figures:
        return alone(LabelStudioReviewer(self.admin, self._small), self.sizes.repeats(60))

    def next_100k(self) -> Figures:
        reviewer = LabelStudioReviewer(self.admin, self._large[0])
        return alone(reviewer, self.sizes.repeats(40))

    def paint(self) -> Figures:
        def answer(page: Page) -> None:
            page.wait_for_timeout(browser.PAUSE_MS)
            page.get_by_text("Pass").first.click()
            page.locator(".ant-rate-star").nth(3).click()
            text = page.locator("input[name=critique]")
            text.fill(CRITIQUE)
            text.press("Enter")
            text.blur()

        with self._review_page() as page:
            return browser.key_to_paint(page, ".lsf-main-view", answer, self.sizes.repeats(15))

    def throughput(self) -> Figures:
        project, _ = self._import(self.sizes.items(10_000), per_item=2)
        clients = [self.admin, *map(self._sign_up, range(1, TEAM))]
        team = [LabelStudioReviewer(client, project) for client in clients]
        return together(team, self.sizes.seconds(20))

    def import_(self) -> Figures:
        return self._large[1]

    def export(self) -> Figures:
        """As JSON, for it has no JSON Lines; and nearly all its tasks are without a review."""
        path = f"/api/projects/{self._large[0]}/export?exportType=JSON&download_all_tasks=true"
        return download(self.server, self.admin, path, OPENING.encode(), self.sizes.items(100_000))

    def first_start(self) -> Figures:
        return {"seconds": self.start_seconds}

    def size(self) -> Figures:
        return {"megabytes": megabytes_of((self.executable.parent.parent / "lib").rglob("*"))}

    def script(self) -> Figures:
        with self._review_page() as page:
            return browser.script_sizes(page, self.admin)

    @contextmanager
    def _review_page(self) -> Iterator[Page]:
        path = f"/projects/{self._small}/data?labeling=1"
        with browser.page_of(self.admin, path, blocked=BLOCKED) as page:
            yield page

    @cached_property
    def _small(self) -> int:
        return self._import(self.sizes.items(10_000))[0]

    @cached_property
    def _large(self) -> tuple[int, Figures]:
        return self._import(self.sizes.items(100_000))

    def _import(self, count: int, per_item: int = 1) -> tuple[int, Figures]:
        settings = {"title": "Benchmark", "label_config": RUBRIC, "maximum_annotations": per_item}
        project = self.admin.post_json("/api/projects/", settings)["id"]
        tasks, seconds, stored = ({"data": record} for record in records(count)), 0.0, 0
        with self.server.watching_memory() as peak:
            while batch := list(islice(tasks, TASKS_PER_REQUEST)):
                body, started = json.dumps(batch).encode(), time.perf_counter()
                reply = self.admin.post(f"/api/projects/{project}/import", body, "application/json")
                seconds += time.perf_counter() - started
                stored += json.loads(reply)["task_count"]
        if stored != count:
            raise Failure(f"It stored {stored:,} tasks, not {count:,}.")
        return project, {"per_second": count / seconds, "megabytes": peak.megabytes}

    def _sign_up(self, reviewer: int) -> Client:
        client = Client(self.port, timeout=900)
        client.submit_form("/user/signup/", email=email_of(reviewer), password=PASSWORD)
        return client
