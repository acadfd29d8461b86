"""Records what a release promises: python -m tests.releases.record CHECKOUT FOLDER

CHECKOUT holds the release's code, which does all the work. FOLDER is a new one beside this file.
"""

import gzip
import json
import os
import sys
import tempfile
from pathlib import Path

from tests.releases.clock import RECORDED, REOPENED, set_clock

# Links and the tokens of a pair's sides are signed with it.
SECRET_KEY = "made up for the fixtures of releases, and used nowhere else"


def record(checkout, folder, scratch):
    sys.path.insert(0, str(checkout))
    for name in [name for name in os.environ if name.startswith("TRACEJURY_")]:
        del os.environ[name]
    os.environ.update(
        DJANGO_SETTINGS_MODULE="annotation.settings",
        DATABASE_URL="",
        TRACEJURY_DATA=str(scratch),
        TRACEJURY_SECRET_KEY=SECRET_KEY,
    )
    set_clock(RECORDED)
    import django
    from django.db import connection

    import annotation

    assert Path(annotation.__file__).is_relative_to(checkout), f"{checkout} holds no release."
    django.setup()
    from tests.releases import interface, names
    from tests.releases.client import command
    from tests.releases.observe import observe
    from tests.releases.populate import populate
    from tests.releases.populate_later import populate_later

    def pack(name, content):
        (folder / name).write_bytes(gzip.compress(content, mtime=0))

    folder.mkdir(exist_ok=True)
    command("manage", "check")  # Any command makes the tables.
    keys = populate()
    populate_later(keys)
    (folder / "keys.json").write_text(json.dumps(keys, indent=2) + "\n")
    command("backup", folder / "backup.gz")
    connection.cursor().execute("VACUUM INTO %s", [str(scratch / "copy")])
    pack("database.sqlite3.gz", (scratch / "copy").read_bytes())
    set_clock(REOPENED)
    seen = observe(keys)
    pack("observed.json.gz", json.dumps(seen, indent=1).encode())
    (folder / "interface.txt").write_text(interface.as_text(interface.collect(seen["exports"])))
    (folder / "names.txt").write_text(names.public_names(checkout / "docs/scripting.md"))
    (folder / "tasks.txt").write_text(names.task_names())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]).resolve(), Path(sys.argv[2]), Path(scratch))
