"""PandaLM's human and machine labels, through the real commands, give the known figures."""

import csv
import json

import pytest

JUDGES = {"gpt-3.5-turbo": "gpt_result", "pandalm-7b": "pandalm_result"}


def four_places(expected):
    return pytest.approx(expected, abs=1e-4)


def write_labels(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("id", "author", "key", "value"), *rows])
    return str(path)


def import_pandalm(run, labels, folder):
    source = labels / "pandalm-testset-v1.json"
    people = [
        (record["idx"], f"annotator{n}", "preference", record[f"annotator{n}"])
        for record in json.loads(source.read_text())
        for n in (1, 2, 3)
    ]
    machines = [
        (record["idx"], judge, "preference", record[field])
        for judge, field in JUDGES.items()
        for record in json.loads((labels / f"pandalm-judge-{judge}-testset-v1.json").read_text())
    ]
    queue = ("--queue", "PandaLM")
    run("import", str(source), *queue, "--pair", "response1", "response2", "--model", "cmp_key")
    run("import-feedback", write_labels(folder / "people.csv", people), *queue)
    run("import-feedback", write_labels(folder / "judges.csv", machines), *queue, "--machine")


def test_import_and_report_give_the_recomputed_figures(install, shared_data, tmp_path):
    run = install().run
    import_pandalm(run, shared_data / "labels", tmp_path)
    [criterion] = json.loads(run("report", "PandaLM", "--json").stdout)["criteria"]

    agreement = criterion["agreement"]
    assert (agreement["alpha"], agreement["disputed_items"]) == (four_places(0.8642), 120)
    assert [pair["kappa"] for pair in agreement["pairs"]] == four_places([0.8520, 0.8789, 0.8617])
    raw = [pair["raw_agreement"] for pair in agreement["pairs"]]
    assert raw == four_places([0.9129, 0.9289, 0.9179])

    gpt, panda = criterion["judges"]
    assert (gpt["accuracy_n"], gpt["unreadable"], gpt["human_ties"]) == (974, 25, 0)
    assert (gpt["accuracy"], gpt["kappa"]) == four_places((0.7156, 0.4929))
    assert gpt["confusion"] == [[332, 71, 13], [86, 360, 20], [42, 45, 5]]
    assert (panda["accuracy"], panda["kappa"]) == four_places((0.6677, 0.4354))

    strengths = {row["model"]: row["strength"] for row in criterion["winners"]["ranking"]}
    assert strengths == four_places(
        {
            "llama-7b": 0.7243,
            "pythia-6.9b": 0.0736,
            "bloom-7b": -0.0182,
            "opt-7b": -0.2430,
            "cerebras-gpt-6.7B": -0.5368,
        }
    )

    text = run("report", "PandaLM", "--map", "garbage=equal").stdout
    assert "llama-7b is the strongest of 5 models, clearly ahead of pythia-6.9b" in text
    assert "Matches people: 71% (68% to 74%, n = 999)" in text
