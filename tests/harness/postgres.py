"""A throwaway PostgreSQL server on loopback."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.harness.missing import leave_out
from tests.harness.programs import find_postgres


class Postgres:
    """A context manager. It runs without fsync, which only a power cut would show."""

    fsync = "off"

    def __init__(self, programs):
        self.programs = programs
        # PostgreSQL refuses to run as root.
        self.owner = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="tracejury-postgres-"))
        self.initialise()
        self.start()
        return self

    def initialise(self):
        if self.owner:
            os.chown(self.folder, self.owner.pw_uid, self.owner.pw_gid)
        self._run(
            "initdb",
            "--username=postgres",
            "--auth=trust",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        )

    def __exit__(self, *error):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self.folder)

    def url(self, database="postgres"):
        return f"postgres://postgres@127.0.0.1:{self.port}/{database}"

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c max_connections=200"
        options += f" -c fsync={self.fsync}"
        self._run("pg_ctl", "start", "--wait", "--log", self.folder / "log", "--options", options)

    def stop(self, mode="immediate"):
        """By default at once, as a crash would."""
        self._run("pg_ctl", "stop", "--wait", f"--mode={mode}")

    def _run(self, program, *arguments):
        identity = {"user": self.owner.pw_uid, "group": self.owner.pw_gid} if self.owner else {}
        result = subprocess.run(
            [self.programs / program, "--pgdata", self.folder / "data", *arguments],
            cwd=self.folder,
            capture_output=True,
            text=True,
            **identity,
        )
        assert result.returncode == 0, f"{program} failed:\n{result.stdout}{result.stderr}"


@pytest.fixture
def postgres():
    """A server of the test's own, which it may stop and start."""
    if not (programs := find_postgres()):
        leave_out("PostgreSQL's server programs are not installed.")
    with Postgres(programs) as running:
        yield running
