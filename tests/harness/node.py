"""Runs scripts against the npm clients in tests/node."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.harness.missing import leave_out
from tests.harness.programs import NODE_PACKAGES, has_node_packages


@pytest.fixture(scope="session")
def node():
    """`node(script, NAME=value)` runs an ES module (text or a Path) and returns what it printed."""
    executable = shutil.which("node")
    if executable is None:
        leave_out("Node.js is not on PATH.")
    if not has_node_packages():
        leave_out(
            "The npm clients are not installed: run `make test`, or `npm install` in tests/node."
        )

    def run(script, **env):
        result = subprocess.run(
            [executable, "--input-type=module"],
            input=script.read_text() if isinstance(script, Path) else script,
            cwd=NODE_PACKAGES,
            env={"PATH": os.environ["PATH"], **env},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run
