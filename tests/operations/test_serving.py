import httpx

from tests.harness.browser import assert_accessible


def test_health_check_needs_no_sign_in(server):
    assert httpx.get(f"{server.url}/healthz").text == "ok\n"


def test_server_sees_the_tests_database(page, admin):
    page.goto("/profile/")
    assert page.get_by_label("Your name").input_value() == "Admin"
    assert_accessible(page)
