import pytest

from tests.faults.disks import fillable_disk
from tests.faults.inside import run_inside, seed
from tests.faults.traffic import Traffic, browser_of, large_file, sdk_of, trace_numbered

FULL = "disk is full"


@pytest.fixture
def disk(tmp_path):
    with fillable_disk(tmp_path) as disk:
        yield disk


def test_full_disk_is_named_everywhere_and_work_goes_on_once_there_is_room(disk, install):
    server = install(TRACEJURY_DATA=str(disk.path / "data"), TMPDIR=str(disk.path))
    seeded = run_inside(server, seed)
    file = server.folder / "large.jsonl"
    file.write_bytes(large_file(rows=100)["file"][1])
    with (
        Traffic(seeded, server.start(workers=1)) as traffic,
        browser_of(seeded["admin"], server.url) as admin,
        sdk_of(seeded, server.url) as sdk,
    ):
        traffic.carry_on()
        with disk.full(server):
            traffic.wait_for(lambda: len(traffic.setbacks) >= 12)
            root = {**trace_numbered(10_000)[0], "outputs": {"answer": "word " * 2**21}}
            for refused in [
                admin.post("/import/", files=large_file(rows=100)),
                sdk.post("/api/v1/runs", json=root),
            ]:
                assert (refused.status_code, FULL in refused.text) == (503, True)

            for command in [("import", file), ("backup", disk.path / "backup")]:
                refused = server.run(*command, check=False)
                assert (refused.returncode, FULL in refused.stderr) == (1, True), refused.stderr
                assert "Traceback" not in refused.stderr
            assert not list(disk.path.glob("*backup*"))

            queue = f"/queues/{seeded['queue']}"
            assert admin.get(f"{queue}/").status_code == 200
            assert traffic.reviews[0][0] in admin.get(f"{queue}/export/?format=jsonl").text
        traffic.carry_on()
    assert all(FULL in (text or "") for text in traffic.setbacks)
    traffic.assert_all_is_stored_once()
