import pytest
from playwright.sync_api import expect

from annotation.queues.lifecycle import create_queue
from tests.factories import key_for
from tests.harness.browser import assert_accessible
from tests.team.helpers import NEW_PASSWORD


def test_guest_is_invited_joins_and_is_deactivated(page, page_for, admin):
    queue = create_queue(workspace=admin.workspace, actor=admin, name="Refunds")
    page.goto("/members/")
    page.get_by_role("button", name="Invite people").click()
    page.get_by_role("textbox", name="Email").fill("expert@example.com")
    expect(page.get_by_label("Refunds")).to_be_hidden()
    page.get_by_label("Guest:").check()
    page.get_by_label("Refunds").check()
    assert_accessible(page)
    page.get_by_role("button", name="Invite", exact=True).click()
    link = page.locator("#link-1").inner_text()
    page.get_by_role("button", name="Done").click()
    expect(page.locator("#invitations")).to_contain_text("expert@example.com")

    expert = page_for(None)
    expert.goto(link)
    assert_accessible(expert)
    expert.get_by_label("Your name").fill("Expert")
    expert.get_by_label("Choose a password").fill(NEW_PASSWORD)
    expert.keyboard.press("Enter")
    expert.wait_for_url(f"**/queues/{queue.public_id}/review/")

    page.reload()
    page.get_by_label("Actions for Expert").click()
    page.get_by_role("button", name="Deactivate").click()
    page.locator("#confirm").get_by_role("button", name="Deactivate").click()
    expect(page.get_by_role("row", name="Expert")).to_contain_text("Deactivated")


@pytest.mark.parametrize(("scheme", "width"), [("light", 1440), ("dark", 390)])
def test_pages_are_accessible_and_fit(page_for, admin, member, scheme, width):
    key_for(member)
    page = page_for(admin, color_scheme=scheme, viewport={"width": width, "height": 800})
    members = "/admin/accounts/member/"
    for path in [
        "/sign-in/",
        "/profile/",
        "/keys/",
        "/members/",
        "/admin/",
        members,
        f"{members}{member.pk}/change/",
    ]:
        page.goto(path)
        assert_accessible(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
