"""Reading and applying a queue's set-up. `tracejury show` and `apply` do the same with YAML."""

from pydantic import Field, SkipValidation

from annotation.api.native.path_rows import Me
from annotation.api.native.router import QUEUE, QUEUES, NativeRouter
from annotation.api.native.schemas import Body, Reply
from annotation.api.native.setups.applying import AppliedSetup, apply_setup
from annotation.api.native.setups.schema import Document, QueueSetup
from annotation.api.native.setups.showing import show_queue
from annotation.queues.models import Queue

router = NativeRouter(tags=["Queues"])


class ShownSetup(Reply):
    setup: Document = Field(description="As `POST /queues/apply` takes it.")


class SetupToApply(Body):
    # `apply_setup` checks it, so that a file gets the same errors here as on the command line.
    setup: SkipValidation[QueueSetup]
    queue: str | None = Field(None, description="A name or an id. Null goes by the set-up’s name.")
    dry_run: bool = Field(False, description="Say what would change, and change nothing.")
    confirm: bool = Field(False, description="Go ahead even if there are `consequences`.")


@router.get(QUEUE + "/setup")
def read_queue_setup(queue: Queue) -> ShownSetup:
    """Its settings, rubric, people, rules and judge comparison, without defaults or ids."""
    return ShownSetup(setup=show_queue(queue))


@router.post(QUEUES + "/apply")
def apply_queue_setup(me: Me, body: SetupToApply) -> AppliedSetup:
    """Makes the queue, or makes it match, all or nothing. Sent twice, it changes things once."""
    return apply_setup(
        workspace=me.workspace,
        actor=me,
        document=body.setup,
        queue=body.queue,
        dry_run=body.dry_run,
        confirm=body.confirm,
    )
