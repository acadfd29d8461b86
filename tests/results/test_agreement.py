import json

import pytest

from annotation.queues.models import Review
from tests.builders import entry, items_of, make_queue
from tests.factories import MemberFactory
from tests.results.scenarios import ids_behind, label, part_of, report_of, verdicts


def test_krippendorffs_example_gives_its_figures_through_a_queue(workspace, shared_data):
    reference = json.loads((shared_data / "reference-values.json").read_text())
    [example], [weighted] = reference["krippendorff_alpha"], reference["weighted_cohen_kappa"]
    rubric = [entry("number", "continuous", min=1, max=5), entry("choice", options=list("12345"))]
    queue = make_queue(workspace, 12, rubric=rubric)
    for name, row in zip("ABCD", example["data"], strict=True):
        label(
            items_of(queue),
            MemberFactory(workspace=workspace, user__name=name),
            number=row,
            choice=row,
        )
    for level, weights, agreement in [
        ("interval", "quadratic", part_of(queue, "agreement")),
        ("ordinal", "linear", part_of(queue, "agreement", ordinal=True)),
        ("nominal", "unweighted", part_of(queue, "agreement", position=1)),
    ]:
        kappa = next(pair["kappa"] for pair in agreement["pairs"] if pair["label"] == "B and C")
        assert (agreement["level"], agreement["alpha_n"], len(agreement["pairs"])) == (level, 11, 6)
        assert agreement["alpha"] == pytest.approx(example["recomputed"][level], abs=1e-4)
        assert kappa == pytest.approx(weighted["recomputed"][weights], abs=1e-4)


def test_a_solo_reviewer_gets_no_agreement(workspace, admin):
    queue = make_queue(workspace, 6)
    label(items_of(queue), admin, verdict=verdicts("PFPFPF"))
    assert part_of(queue, "agreement") is None


def test_multiple_choice_is_measured_for_each_option(workspace, admin, member):
    queue = make_queue(
        workspace, 6, rubric=[entry("issues", options=["Late", "Rude"], multiple=True)]
    )
    items = items_of(queue)
    label(items, admin, issues=[["Late", "Rude"], ["Late"], []] * 2)
    label(items, member, issues=[["Late"], ["Late", "Rude"], []] * 2)
    late, rude = part_of(queue, "agreement")["options"]
    assert (late["alpha"], late["group"]) == (1, None)
    assert rude["alpha"] == pytest.approx(-0.375)
    assert ids_behind(queue, rude["group"]) == [items[n].id for n in (0, 1, 3, 4)]


def test_each_person_has_a_count_a_median_time_and_agreement_with_the_rest(
    workspace, admin, member
):
    namesake = MemberFactory(
        workspace=workspace, user__name="Member", user__email="two@example.com"
    )
    queue = make_queue(workspace, 6)
    items = items_of(queue)
    label(items, admin, verdict=verdicts("PPPFFF"))
    label(items, member, verdict=verdicts("PPPFFF"))
    label(items, namesake, verdict=verdicts("PPPPP-"))
    for item, seconds in zip(items, [5, 10, 20, 30, 40, 9000], strict=True):
        Review.objects.filter(item=item, reviewer=admin).update(seconds_spent=seconds)
    report = report_of(queue)
    assert [(p["reviewer"], p["reviews"], p["median_seconds"]) for p in report["reviewers"]] == [
        ("Admin", 6, 25),
        ("Member (member@example.com)", 6, None),
        ("Member (two@example.com)", 5, None),
    ]
    with_the_rest = [p["raw_agreement"] for p in report["criteria"][0]["agreement"]["reviewers"]]
    assert with_the_rest == pytest.approx([5 / 6, 5 / 6, 3 / 5])


@pytest.mark.parametrize(
    ("first", "second", "sentence"),
    [
        ("PF" * 20, "PF" * 20, "Reviewers agree well enough to rely on these labels"),
        ("PF" * 3, "PF" * 3, "Reviewers agree so far, but it takes more than 6 items"),
        ("PF" * 4, "PPFF" * 2, "Reviewers do not agree well enough"),
        ("P" * 8, "P" * 8, "Everyone gave one and the same answer on all 8 items"),
        ("PFP", "PF-", "It is too early to say: only 2 items"),
    ],
)
def test_the_first_sentence_claims_only_what_is_known(
    workspace, admin, member, first, second, sentence
):
    queue = make_queue(workspace, len(first))
    label(items_of(queue), admin, verdict=verdicts(first))
    label(items_of(queue), member, verdict=verdicts(second))
    assert part_of(queue, "agreement")["summary"].startswith(sentence)
