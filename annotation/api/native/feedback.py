"""A member's own feedback outside any queue. LangSmith's routes read and delete it."""

from typing import Any

from pydantic import Field

from annotation.api.native.answers import FullAnswer
from annotation.api.native.path_rows import Me
from annotation.api.native.router import NativeRouter
from annotation.api.native.schemas import Dated
from annotation.api.native.targets import TargetIds, read_targets
from annotation.feedback import scores
from annotation.feedback.models import Assessment, Criterion

router = NativeRouter(tags=["Notes and feedback"])


class OwnFeedback(FullAnswer):
    about: TargetIds
    key: str = Field(description="A shared criterion’s, whose rules then apply; or any other.")


class OwnFeedbackReply(Dated):
    key: str
    value: Any
    assessment: Assessment | None
    reasoning: str


@router.put("/api/v1/me/feedback")
def give_feedback(me: Me, body: OwnFeedback) -> OwnFeedbackReply:
    """As on a trace’s page. It replaces your earlier feedback there with this key."""
    (target,) = read_targets(me.workspace_id, [body.about])
    shared = Criterion.objects.shared().filter(workspace=me.workspace_id, key=body.key.strip())
    feedback = scores.give_feedback(
        member=me, target=target, criterion=shared.first() or body.key, answer=body.as_answer()
    )
    return OwnFeedbackReply.of(
        feedback, value=feedback.shown_value, assessment=feedback.assessment or None
    )
