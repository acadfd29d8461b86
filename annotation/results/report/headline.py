"""A queue's first finding, as Results states it, without the work of the rest of the report."""

from annotation.queues.votes.arrays import Votes
from annotation.queues.votes.loading import Answers
from annotation.queues.votes.marks import marks_in
from annotation.queues.votes.scales import Scale
from annotation.results.report.findings import findings
from annotation.results.report.marked_items import MarkedItems
from annotation.results.report.marks_found import marks_found
from annotation.results.report.outcomes import Sides
from annotation.results.report.parts import Groups
from annotation.results.report.winners import winners
from annotation.results.wording import Block, show


def headline(answers: Answers) -> Block | None:
    """None if the asker may see no answer to a criterion that is always asked."""
    asked = {entry.criterion_id for entry in answers.rubric if not entry.visible_if}
    answered = [each for each in answers.criteria if each[0].criterion.id in asked and len(each[1])]
    # Texts have no figure, so they lead only where nothing else does.
    for scale, votes in sorted(answered, key=lambda each: each[0].is_text):
        if (found := _found(answers, scale, votes))["items"]:
            # A share means nothing without the name of its answer, which the sentence has.
            name = found.get("headline")
            return {
                "criterion": scale.name,
                "figure": show(found, name).value if name in ("pass_rate", "mean") else "",
                "summary": (found.get("stopping") or found)["summary"],
            }
    return None


def _found(answers: Answers, scale: Scale, votes: Votes) -> Block:
    if marks := marks_in(answers, scale):
        items = MarkedItems(answers)
        return marks_found(answers, scale, marks, marks.answered(votes), items, Groups())
    if answers.queue.is_pairwise:
        return winners(answers, Sides(answers), scale, votes, Groups())
    return findings(answers, scale, votes, Groups())
