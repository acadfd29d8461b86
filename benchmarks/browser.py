"""Times a review page in Chromium, by the page's own clock."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from playwright.sync_api import Page, sync_playwright

from benchmarks.client import HOST, Client, Failure
from benchmarks.reviewers import Figures, percentiles
from benchmarks.workload import OPENING
from tests.harness.programs import find_chromium

WARM_UP = 2
# Long enough for an autosave to have gone out, as it has when a person reads their text again.
PAUSE_MS = 600
_ONLY_LOOPBACK = ["--no-proxy-server", f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}"]

# From the key's own timestamp until a frame that holds another chat has been drawn.
_STOPWATCH = """([pane, opening]) => {
  const shown = () => document.querySelector(pane)?.textContent.match(opening + "\\\\d+")?.[0];
  const before = shown();
  window.stopwatch = new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error("The next item never came.")), 30000);
    const onKey = ({ key, timeStamp }) => {
      if (key !== "Enter") return;
      removeEventListener("keydown", onKey, true);
      const onFrame = () => {
        if (!shown() || shown() === before) return requestAnimationFrame(onFrame);
        const { port1, port2 } = new MessageChannel();
        port1.onmessage = () => resolve(performance.now() - timeStamp);
        port2.postMessage(null);
      };
      requestAnimationFrame(onFrame);
    };
    addEventListener("keydown", onKey, true);
  });
}"""
_RESOURCES = """() => performance.getEntriesByType("resource").map((each) => each.toJSON())"""


@contextmanager
def page_of(client: Client, path: str, *, blocked: tuple[str, ...] = ()) -> Iterator[Page]:
    """A page in a new browser that is signed in as the client is, and reaches only loopback."""
    if not (executable := find_chromium()):
        raise Failure("Chromium is not on PATH, and CHROMIUM does not name it.")
    root = f"http://{HOST}:{client.connection.port}"
    with sync_playwright() as playwright:
        arguments = ["--disable-gpu", *_ONLY_LOOPBACK]
        browser = playwright.chromium.launch(executable_path=executable, args=arguments)
        context = browser.new_context(viewport={"width": 1440, "height": 900})
        context.add_cookies(
            [{"name": k, "value": v, "url": root} for k, v in client.cookies.items()]
        )
        page = context.new_page()
        if blocked:
            tools = context.new_cdp_session(page)
            tools.send("Network.enable")
            tools.send("Network.setBlockedURLs", {"urls": list(blocked)})
        page.goto(root + path, timeout=120_000)
        page.get_by_text(OPENING).first.wait_for(timeout=120_000)
        yield page
        browser.close()


def key_to_paint(page: Page, pane: str, answer: Callable[[Page], None], items: int) -> Figures:
    times = []
    for _ in range(WARM_UP + items):
        answer(page)
        page.evaluate(_STOPWATCH, [pane, OPENING])
        page.wait_for_timeout(PAUSE_MS)
        page.keyboard.press("Control+Enter")
        times.append(page.evaluate("() => window.stopwatch"))
    return percentiles(times[WARM_UP:])


def script_sizes(page: Page, client: Client) -> Figures:
    """Also counts the scripts and style sheets that are not compressed and cached for good."""
    root = f"http://{HOST}:{client.connection.port}"
    loaded = {each["name"].partition("?")[0]: each for each in page.evaluate(_RESOURCES)}
    static = [name for name in loaded if name.startswith(root) and name.endswith((".js", ".css"))]
    scripts = [loaded[name] for name in static if name.endswith(".js")]
    plain = 0
    for name in static:
        response = client.open("GET", name.removeprefix(root), None, {"Accept-Encoding": "gzip"})
        response.read()
        is_kept = "immutable" in response.headers.get("Cache-Control", "")
        plain += not (is_kept and response.headers["Content-Encoding"])
    return {
        "sent_kb": sum(each["encodedBodySize"] for each in scripts) / 1000,
        "unpacked_kb": sum(each["decodedBodySize"] for each in scripts) / 1000,
        "plain_files": plain,
    }
