"""The folders that `record.py` wrote, and installations that hold their data."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

from tests.harness.server import Installation
from tests.releases.record import SECRET_KEY

RELEASES = sorted(names.parent for names in Path(__file__).parent.glob("*/names.txt"))


def installation(folder, database_of=None, **env):
    """Empty, or with that release's SQLite file as the release left it."""
    made = Installation(folder, TRACEJURY_SECRET_KEY=SECRET_KEY, **env)
    made.data.mkdir(parents=True)
    if database_of:
        database = gzip.decompress((database_of / "database.sqlite3.gz").read_bytes())
        (made.data / "tracejury.sqlite3").write_bytes(database)
    return made


def observed_by(release):
    return json.loads(gzip.decompress((release / "observed.json.gz").read_bytes()))


def observe(installed, release):
    result = subprocess.run(
        [sys.executable, "-m", "tests.releases.observe", release / "keys.json"],
        env={**installed.env, "DJANGO_SETTINGS_MODULE": "annotation.settings"},
        cwd=installed.folder,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def rows_in(backup):
    """By table, then by primary key."""
    tables = {}
    for line in map(json.loads, gzip.decompress(backup.read_bytes()).splitlines()[1:-1]):
        if isinstance(line, dict):
            rows, columns = tables.setdefault(line["table"], {}), line["columns"]
            continue
        row = dict(zip(columns, line, strict=True))
        # PostgreSQL spaces and orders the JSON of the task library's columns in its own way.
        for column in {"args_kwargs", "worker_ids", "return_value"} & row.keys():
            row[column] = json.loads(row[column] or "null")
        rows[row.get("id") or row.get("run_id") or row["trace_id"]] = row
    return tables


def rows_of(installed):
    installed.run("backup", installed.folder / "now.gz")
    return rows_in(installed.folder / "now.gz")


def differences(old, new, path=""):
    """Each place where `new` does not have what `old` had, with what it has. It may add keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(key, old[key], new.get(key, "<missing>")) for key in old]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = zip(range(len(old)), old, new, strict=True)
    else:
        # Another build of NumPy may round the last digits in another way.
        are_floats = isinstance(old, float) and isinstance(new, float)
        is_same = old == new or (are_floats and abs(old - new) < 1e-9)
        return {} if is_same else {path.removeprefix("/"): new}
    return {
        place: value
        for key, before, after in pairs
        for place, value in differences(before, after, f"{path}/{key}").items()
    }
