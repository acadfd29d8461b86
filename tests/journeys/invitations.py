"""Inviting people from a queue's page, and their joining."""

from playwright.sync_api import expect

from tests.factories import PASSWORD


def invite(page, *emails):
    """As guests of the queue on show. Returns their links."""
    page.get_by_role("button", name="Invite").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Email").fill(", ".join(emails))
    dialog.get_by_role("button", name="Invite").click()
    expect(dialog.locator("code")).to_have_count(len(emails))
    links = dialog.locator("code").all_inner_texts()
    dialog.get_by_role("button", name="Done").click()
    return links


def accept(page, link, name):
    """By keyboard alone, as far as the first item."""
    page.goto(link)
    expect(page.get_by_label("Your name")).to_be_focused()
    page.keyboard.insert_text(name)
    page.keyboard.press("Tab")
    page.keyboard.insert_text(PASSWORD)
    page.keyboard.press("Enter")
    page.wait_for_url("**/review/*/")
