"""Three people label, one corrects an output, and the SDK evaluates on the dataset they built."""

import csv
import io
import itertools
import os
import shlex
import subprocess
import sys

from playwright.sync_api import expect

from datasets_app.models import Example
from tests.harness.browser import assert_accessible
from tests.journeys.clicks import done, follow, send
from tests.journeys.invitations import accept, invite

CORRECTION = "Fear and false rumours. No group is to blame."
# All pass the first two and fail the third. They differ on the fourth.
VERDICTS = {"Second": "1121", "Third": "1122"}


def label_with_one_correction(page):
    done(page, "1")
    done(page, "1")
    page.keyboard.press("2")
    page.keyboard.press("d")
    expect(page.get_by_label("Expected output: Answer")).to_be_focused()
    page.keyboard.press("Control+a")
    page.keyboard.type(CORRECTION)
    page.get_by_label("Name of the new dataset").fill("Golden")
    page.keyboard.press("Control+Enter")
    expect(page.get_by_text("Added to “Golden”")).to_be_visible()
    done(page)
    done(page, "1")


def run_the_code_on_the_page(page, server, api_key, answers):
    page.get_by_role("button", name="Run from code").click()
    settings = page.locator("#evaluate-settings").inner_text().replace("YOUR_API_KEY", api_key)
    env = dict(word.split("=", 1) for word in shlex.split(settings) if word != "export")
    assert env["LANGSMITH_ENDPOINT"] == f"{server.url}/api/v1"
    assert_accessible(page)
    code = page.locator("#evaluate-code").inner_text()
    code = code.replace("return {}", f"return {{'answer': {answers!r}[inputs['question']]}}")
    subprocess.run([sys.executable, "-c", code], env=os.environ | env, check=True, timeout=120)
    follow(page, "Done")


def test_what_all_passed_and_the_correction_become_a_dataset_that_evaluate_runs_on(
    page, page_for, server, api_key, shared_data
):
    with open(shared_data / "exports" / "faq-question-answer.csv", newline="") as file:
        header, *rows = itertools.islice(csv.reader(file), 5)
    csv.writer(text := io.StringIO()).writerows([header, *rows])
    answers = {row[0]: row[1] for row in rows}

    page.goto("/import/")
    with page.expect_navigation():
        file = {"name": "FAQ.csv", "mimeType": "text/csv", "buffer": text.getvalue().encode()}
        page.set_input_files("[type=file]", file)
    send(page, "Import and start reviewing")
    follow(page, "Queue settings")
    page.get_by_label("Reviewers per item").fill("3")
    send(page, "Save")
    label_with_one_correction(page)

    follow(page, "Items and export")
    links = invite(page, "second@example.com", "third@example.com")
    for link, (name, keys) in zip(links, VERDICTS.items(), strict=True):
        accept(colleague := page_for(None), link, name)
        for key in keys:
            done(colleague, key)
        colleague.close()

    with page.expect_navigation():
        page.get_by_label("Criterion").select_option(label="verdict")
    with page.expect_navigation():
        page.get_by_label("Answer", exact=True).select_option(label="is Pass")
    with page.expect_navigation():
        page.get_by_label("Agreed or settled").check()
    page.get_by_label("Select every item on this page").check()
    page.get_by_role("button", name="Add to dataset").click()
    page.get_by_role("dialog").get_by_role("button", name="Add to dataset").click()
    follow(page, "Open the dataset")
    assert {each.inputs["question"]: each.outputs for each in Example.objects.all()} == {
        rows[0][0]: {"answer": rows[0][1]},
        rows[1][0]: {"answer": rows[1][1]},
        rows[2][0]: {"answer": CORRECTION},
    }

    # The application is unchanged, so it still gets the corrected one wrong.
    run_the_code_on_the_page(page, server, api_key, answers)
    experiments = page.get_by_role("region", name="Experiments and their mean scores")
    expect(experiments).to_contain_text("matches")
    expect(experiments).to_contain_text("0.67")
    follow(page, rows[0][0])
    expect(page.get_by_role("region", name="What reviewers answered")).to_contain_text(
        "Third verdict Pass", use_inner_text=True
    )
