from functools import cache
from types import SimpleNamespace

import pytest

from tests.harness.missing import leave_out
from tests.harness.postgres import Postgres
from tests.harness.programs import find_postgres
from tests.releases.recorded import RELEASES, installation, observe, rows_of

# `make test` opens the oldest, which has the most migrations to pass.
_LATER = [pytest.param(folder, marks=pytest.mark.slow) for folder in RELEASES[1:]]


@pytest.fixture(params=[RELEASES[0], *_LATER], ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def upgraded(tmp_path_factory):
    """`upgraded(release, way)`: the rows that today's code then holds, and what it gives back."""

    def look(installed, release, *command):
        installed.run(*command)
        return SimpleNamespace(rows=rows_of(installed), seen=observe(installed, release))

    @cache
    def upgrade(release, way):
        folder, restore = tmp_path_factory.mktemp("upgraded"), ["restore", release / "backup.gz"]
        if way == "opened":
            return look(installation(folder, release), release, "report", "Pairs")
        if way == "restored":
            return look(installation(folder), release, *restore)
        if not (programs := find_postgres()):
            leave_out("PostgreSQL's server programs are not installed.")
        with Postgres(programs) as postgres:
            return look(installation(folder, DATABASE_URL=postgres.url()), release, *restore)

    return upgrade
