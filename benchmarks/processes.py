"""Starts programs, and reads their memory and processor time from Linux's /proc."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.client import Client, Failure, found

MB = 1_000_000
START_SECONDS = 600


@dataclass
class Peak:
    megabytes: float = 0


class Program:
    """A context manager that ends the program, with its children, when it is left."""

    def __init__(self, command: Sequence[object], env: dict[str, str], log: Path) -> None:
        self.log = log
        self.started = time.perf_counter()
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [str(part) for part in command],
                env=env,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def __enter__(self) -> "Program":
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    @property
    def output(self) -> str:
        return self.log.read_text(errors="replace")

    @property
    def is_running(self) -> bool:
        return self.process.poll() is None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def finish(self, timeout: float = 600) -> str:
        if self.process.wait(timeout):
            raise Failure(f"{self.process.args!r} failed:\n{self.output[-2000:]}")
        return self.output

    def wait_for_page(self, port: int, path: str) -> None:
        while self.is_running and self.seconds < START_SECONDS:
            with suppress(Failure):
                Client(port).get(path)
                return
            time.sleep(0.02)
        raise Failure(f"{path} never answered:\n{self.output[-2000:]}")

    def cpu_seconds(self) -> float:
        ticks = 0
        for stat in self._read_for_each("stat"):
            user, system = stat.rpartition(")")[2].split()[11:13]
            ticks += int(user) + int(system)
        return ticks / os.sysconf("SC_CLK_TCK")

    @contextmanager
    def watching_memory(self) -> Iterator[Peak]:
        """The peak of all its processes together, with the pages that they share counted once."""
        peak, done = Peak(), threading.Event()

        def watch() -> None:
            while True:
                sizes = [text for text in self._read_for_each("smaps_rollup") if text]
                kilobytes = sum(int(found(r"Pss:\s+(\d+)", text)) for text in sizes)
                peak.megabytes = max(peak.megabytes, kilobytes * 1024 / MB)
                if done.wait(0.5):
                    return

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield peak
        finally:
            done.set()
            watcher.join()

    def _read_for_each(self, name: str) -> Iterator[str]:
        for pid in filter(str.isdigit, os.listdir("/proc")):
            with suppress(OSError):
                if os.getpgid(int(pid)) == self.process.pid:
                    yield Path(f"/proc/{pid}/{name}").read_text()


def clean_environment(**settings: str) -> dict[str, str]:
    """Without settings that would point a program at a real installation, or slow its start."""
    foreign = ("TRACEJURY_", "DJANGO_", "DATABASE_URL", "LABEL_STUDIO_", "POSTGRE", "PYTHONDONT")
    return {k: v for k, v in os.environ.items() if not k.startswith(foreign)} | settings
