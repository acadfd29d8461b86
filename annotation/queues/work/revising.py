"""A submitted review that is open on the page again, beside what has been changed since."""

from accounts.base.bulk import save_if_unchanged
from accounts.base.errors import Refusal
from annotation.feedback.answers import Answers
from annotation.queues.models import Review
from annotation.queues.rubric.entries import Rubric
from annotation.queues.work.drafts import applicable, from_json
from annotation.queues.work.hidden_answers import to_keep, with_hidden
from annotation.queues.work.submissions import clean_answers, submitted_answers


def shown_and_submitted(review: Review | None, rubric: Rubric) -> tuple[Answers, Answers]:
    """The first is `current_answers`, but with any retired option that the person submitted."""
    if review is None:
        return {}, {}
    submitted = submitted_answers(review, rubric)
    latest = (
        with_hidden(review, rubric, submitted) if review.draft is None else from_json(review.draft)
    )
    return applicable(rubric, latest, submitted), submitted


def drop_needless_draft(review: Review, rubric: Rubric, draft: Answers) -> bool:
    """Whether the draft just saved says what is submitted already. If so, it is dropped."""
    if not review.is_submitted:
        return False
    submitted = submitted_answers(review, rubric)
    try:
        is_same = clean_answers(rubric, draft, submitted, saw_retired=True) == submitted
    except Refusal:
        return False
    if is_same and review.draft is not None:
        hidden = to_keep(review, rubric, draft, submitted)
        save_if_unchanged(review, {"draft": None, "hidden_answers": hidden}, "version")
    return is_same
