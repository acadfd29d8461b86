"""One call's question to the model, for runs and for trials."""

from typing import Any

from annotation.judges.asking import Endpoint
from annotation.judges.conversation import subject_in
from annotation.judges.models import Call, JudgeVersion
from annotation.judges.prompts import system_text
from annotation.judges.replies import Reply
from annotation.judges.running.pool import Question
from annotation.queues.models import Queue
from annotation.traces.targets import Target

MISSING = Reply(
    Call.Outcome.FAILED,
    error="Its trace is not here. It has not arrived yet, or it has been deleted.",
)


def question_about(
    version: JudgeVersion, target: Target, swapped: bool, endpoint: Endpoint, call: Any
) -> Question | None:
    """Its `about` is `call`, and whether it was shortened. None if a trace is `MISSING`."""
    queue = version.judge.queue
    # A run may last for hours, and a value that someone masks meanwhile must no longer be sent.
    lists = Queue.objects.filter(pk=queue.pk).values("mask", "mask_patterns", "hidden_fields")
    vars(queue).update(lists.first() or {})
    if not (subject := subject_in(queue, target)):
        return None
    text, was_shortened = subject.shown(endpoint.max_characters, swapped=swapped)
    messages = [
        {"role": "system", "content": system_text(version)},
        {"role": "user", "content": text},
    ]
    return Question((call, was_shortened), messages, version.answer_format["schema"], version.model)
