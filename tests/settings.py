"""The real settings, but with a data folder of this process's own and quick passwords."""

import atexit
import os
import shutil
import tempfile

# A server that a test starts is told its parent's folder and database. Pytest makes its own.
if "TRACEJURY_TEST_SERVER" not in os.environ:
    for name in [name for name in os.environ if name.startswith("TRACEJURY_")]:
        del os.environ[name]
    os.environ["TRACEJURY_DATA"] = tempfile.mkdtemp(prefix="tracejury-test-")
    os.environ["DATABASE_URL"] = os.environ.get("TEST_DATABASE_URL", "")
    atexit.register(shutil.rmtree, os.environ["TRACEJURY_DATA"], ignore_errors=True)

from annotation.settings import *  # noqa: F403
from annotation.settings import DATA_DIR, DATABASES

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]

_database = DATABASES["default"]
if "postgresql" in _database["ENGINE"]:
    _database["TEST"] = {"NAME": f"test_{_database['NAME']}_{os.getpid()}"}
else:
    # A file, which servers and threads can share. Only a power cut would show the missing fsync.
    _database["TEST"] = {"NAME": str(DATA_DIR / "test.sqlite3")}
    _database["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
