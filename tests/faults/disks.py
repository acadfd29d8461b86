"""A disk that a test can fill without touching the machine's own."""

import contextlib
import errno
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

from tests.harness.missing import leave_out


class SmallDisk:
    """A file system of 32 MB, in memory."""

    def __init__(self, path):
        self.path = path

    @contextlib.contextmanager
    def full(self, server):
        assert self.path.is_mount()
        ballast = self.path / "ballast"
        with ballast.open("wb", buffering=0) as file:
            try:
                while True:
                    file.write(bytes(2**16))
            except OSError as error:
                assert error.errno == errno.ENOSPC
        yield
        ballast.unlink()


class Quota:
    """Where mounting is not allowed: the server and its commands may not let a file grow."""

    BYTES = 2**16

    def __init__(self, path):
        self.path = path

    @contextlib.contextmanager
    def full(self, server):
        command = server.command
        server.command = ["sh", "-c", 'ulimit -f 1; exec "$@"', "sh", *command]
        self._limit(server, self.BYTES)
        yield
        server.command = command
        self._limit(server, resource.RLIM_INFINITY)

    def _limit(self, server, size):
        for entry in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(ProcessLookupError):
                if os.getpgid(int(entry.name)) == server.process.pid:
                    limits = (size, resource.RLIM_INFINITY)
                    resource.prlimit(int(entry.name), resource.RLIMIT_FSIZE, limits)


@contextlib.contextmanager
def fillable_disk(path):
    if sys.platform != "linux":
        leave_out("Filling a disk needs Linux.")
    mount = ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", path]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        yield Quota(path)
        return
    try:
        yield SmallDisk(path)
    finally:
        subprocess.run(["umount", "--lazy", path], check=True)
