"""Which judge and version a command means, when it names only a criterion and a model."""

from contextlib import suppress
from typing import Any

from accounts.base.errors import Invalid
from annotation.feedback.models import Criterion
from annotation.judges import listing, making
from annotation.judges.models import Call, JudgeVersion
from annotation.judges.prompts import check_still_fits
from annotation.queues.models import Queue


def version_for(
    queue: Queue, criterion: Criterion, model: str, examples: int | None, *, save: bool
) -> tuple[JudgeVersion, bool]:
    """Returns an existing version that fits or else a new version, and whether it is new.

    Without `save`, a new version is only a draft.
    """
    judges = list(listing.judges_in(queue).filter(criterion=criterion).reverse())
    for judge in judges:
        versions = judge.versions.filter(model=model).order_by("-number")
        for version in sorted(versions, key=lambda each: each.number != judge.current_version):
            if examples in (None, len(version.examples)):
                with suppress(Invalid):
                    check_still_fits(version)
                    return version, False
    parts = making.Parts(model=model, examples=examples)
    asked: dict[str, Any] = {"queue": queue, "criterion": criterion, "actor": None, **parts}
    if not judges and save:
        return making.make_judge(**asked, connection=None).versions.get(), True
    if not judges:
        return making.draft_version(**asked), True
    judge, parent = judges[0], listing.version_numbered(judges[0], None)
    draft = making.draft_version(**asked, connection=judge.connection, parent=parent)
    # The learning half may hold fewer examples than were asked for.
    for version in judge.versions.filter(model=model).order_by("-number"):
        if making.asks_the_same(version, draft):
            return version, False
    if save:
        draft = making.add_version(judge=judge, actor=None, **parts)
    return draft, True


def use_if_first_to_answer(version: JudgeVersion) -> None:
    """Put the version in use if its judge has no connection and no other version has answered.

    Otherwise, after a first run with a mistyped model, the version in use would have no scores.
    """
    judge = version.judge
    answered = Call.objects.filter(version__judge=judge, outcome=Call.Outcome.ANSWERED)
    if judge.connection_id or judge.current_version == version.number:
        return
    if answered.exists() and not answered.exclude(version=version).exists():
        making.use_version(version=version, actor=None)
