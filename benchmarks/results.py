"""The results file, written after each row so that partial runs add up to one table."""

import json
import os
import platform
import re
import sqlite3
import subprocess
from pathlib import Path
from typing import Any

from tests.harness.programs import find_postgres


class Results:
    def __init__(self, path: Path, scale: float) -> None:
        self.path = path
        self.content: dict[str, Any] = {"scale": scale, "machine": _machine(), "figures": {}}
        if path.exists():
            self.content = json.loads(path.read_text())

    def add(self, system: str, row: str, figures: dict[str, Any]) -> None:
        self.content["figures"].setdefault(system, {})[row] = figures
        draft = self.path.with_suffix(".part")
        draft.write_text(json.dumps(self.content, indent=1))
        draft.rename(self.path)


def _machine() -> str:
    model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    versions = [f"Python {platform.python_version()}", f"SQLite {sqlite3.sqlite_version}"]
    if programs := find_postgres():
        said = subprocess.check_output([programs / "postgres", "--version"], text=True)
        versions.append(f"PostgreSQL {said.split()[2]}")
    return (
        f"Measured on {len(os.sched_getaffinity(0))} cores"
        f" ({model[1] if model else platform.machine()}) with {memory:.0f} GB of memory,"
        f" shared by the server, the database and the clients. {', '.join(versions)}."
    )
