from tests.faults.inside import run_inside, seed
from tests.faults.traffic import Traffic

SECRET_KEY = "no log may hold this key " * 3


def test_killing_the_server_under_load_loses_nothing_and_repeats_nothing(install):
    server = install()
    seeded = run_inside(server, seed)
    with Traffic(seeded, server.start()) as traffic:
        for _ in range(2):
            traffic.carry_on()
            server.kill()
            server.start()
        traffic.carry_on()
    assert None in traffic.setbacks
    traffic.assert_all_is_stored_once()


def test_server_outlives_crashes_of_postgresql_and_logs_no_secret_meanwhile(postgres, install):
    password = "no-log-may-hold-this-password"
    server = install(
        DATABASE_URL=postgres.url().replace("@", f":{password}@"),
        TRACEJURY_SECRET_KEY=SECRET_KEY,
        TRACEJURY_LOG_LEVEL="debug",
    )
    seeded = run_inside(server, seed)
    with Traffic(seeded, server.start()) as traffic:
        for _ in range(2):
            traffic.carry_on()
            traffic.setbacks.clear()
            postgres.stop()
            traffic.wait_for(lambda: len(traffic.setbacks) >= 6)
            postgres.start()
            assert all("out of reach" in (text or "") for text in traffic.setbacks)
        traffic.carry_on()
    traffic.assert_all_is_stored_once()
    secrets = [password, SECRET_KEY.strip(), seeded["key"], *seeded["reviewers"].values()]
    assert "OperationalError" in server.log
    assert [secret for secret in secrets if secret in server.log] == []
