"""Installations of Tracejury over filled databases."""

import hashlib
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path

import click

from benchmarks.client import Client, free_port
from benchmarks.databases import Databases
from benchmarks.processes import Program, clean_environment
from benchmarks.workload import PASSWORD, Shape, email_of

ROOT = Path(__file__).resolve().parent.parent
SCRATCH = "scratch"
# Larger ones are used in place: a run adds some hundreds of reviews to them.
LARGEST_COPIED = 200_000


class Site:
    def __init__(self, folder: Path, database_url: str) -> None:
        self.folder = folder
        self.port = free_port()
        self.env = clean_environment(
            TRACEJURY_DATA=str(folder / "data"), DATABASE_URL=database_url, PYTHONPATH=str(ROOT)
        )

    def start(self, command: str, *arguments: object) -> Program:
        line = [sys.executable, "-m", "annotation.cli", command, *arguments]
        return Program(line, self.env, self.folder / f"{command}.log")

    def run(self, command: str, *arguments: object, timeout: float = 600) -> str:
        with self.start(command, *arguments) as program:
            return program.finish(timeout)

    def python(self, code: str, timeout: float = 600) -> str:
        return self.run("manage", "shell", "--no-imports", "--command", code, timeout=timeout)

    @contextmanager
    def serving(self) -> Iterator[Program]:
        with self.start("serve", "--port", self.port) as server:
            server.wait_for_page(self.port, "/healthz")
            yield server

    def signed_in(self, reviewer: int = 0) -> Client:
        """Reviewer 0 is the admin, and the first author of the reviews that were filled in."""
        client = Client(self.port)
        client.submit_form("/sign-in/", username=email_of(reviewer), password=PASSWORD)
        return client


class Sites:
    def __init__(self, databases: Databases, work: Path) -> None:
        self.databases, self.work = databases, work
        self.prefix = f"kept_{_schema_hash()}_"
        for name in databases.names():
            if not name.startswith(self.prefix):
                databases.drop(name)

    def empty(self) -> Site:
        self.databases.drop(SCRATCH)
        self.databases.create(SCRATCH)
        return self._site(SCRATCH)

    def filled(self, shape: Shape) -> Site:
        name = self.ensure(shape)
        if shape.items > LARGEST_COPIED:
            return self._site(name)
        self.databases.drop(SCRATCH)
        self.databases.copy(name, SCRATCH)
        return self._site(SCRATCH)

    def ensure(self, shape: Shape) -> str:
        name = self.prefix + "_".join(str(int(value)) for value in astuple(shape))
        if name not in self.databases.names():
            click.echo(f"  filling {shape}", err=True)
            code = f"from benchmarks.fill import Shape, fill; fill({shape!r})"
            self.empty().python(code, timeout=3600)
            self.databases.keep(SCRATCH, name)
        return name

    def _site(self, database: str) -> Site:
        folder = self.work / "site"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        return Site(folder, self.databases.url(database))


def _schema_hash() -> str:
    paths = [*ROOT.glob("[a-z]*/migrations/*.py"), *ROOT.glob("annotation/*/migrations/*.py")]
    paths.append(ROOT / "accounts/base/sqlite/planner.py")
    # Without comments, which say when a migration was generated.
    lines = [line for path in sorted(paths) for line in path.read_text().splitlines()]
    text = "".join(line for line in lines if not line.startswith("#"))
    return hashlib.sha256(text.encode()).hexdigest()[:8]
