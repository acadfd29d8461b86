"""A workspace with one of everything, for tests that must cover the whole product."""

from datetime import timedelta

from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from accounts.base.ids import uuid7
from accounts.keys import create_key
from annotation.alerts.models import Mention
from annotation.alerts.webhooks import create_webhook
from annotation.feedback.criteria import create_criterion
from annotation.feedback.models import Feedback
from annotation.feedback.notes import add_note
from annotation.intake.ingest import ingest
from annotation.intake.models import Erasure
from annotation.intake.uploads import store_upload
from annotation.jobs.models import Job
from annotation.judges.connections import create_connection
from annotation.judges.models import Suggestion
from annotation.queues.models import Participant, Queue, Rule, Sample, Tournament
from annotation.queues.rounds import ensure_round
from annotation.queues.work.auditing import audit_review
from annotation.queues.work.gold import make_gold
from annotation.results.failure_modes import ensure_mode
from annotation.team.invitations import invite, open_invitations
from annotation.traces.models import Attachment, SavedView, Thread, Trace
from annotation.traces.records import RunRecord, ScoreRecord
from annotation.traces.targets import Target
from datasets_app.datasets import create_dataset
from datasets_app.examples import ExampleRecord, add_examples, update_example
from tests.builders import answers, enqueue, make_queue, make_traces, review
from tests.judges.furnishing import furnish_judge

# In every name and text, so that a leak shows wherever it is.
MARKER = "Confidential"
AWKWARD = {"z": f"{MARKER} \0 \ud800 \\ \t\n 李", "a": [10**30, 1.0, None]}


def furnish(admin):
    """Returns each thing by the name that addresses use for it."""
    workspace, ref = admin.workspace, str(uuid7())
    run = RunRecord(
        ref,
        trace_ref=ref,
        is_root=True,
        project_name=MARKER,
        name=MARKER,
        thread_ref=str(uuid7()),
        start_time=timezone.now(),
        end_time=timezone.now(),
        inputs={"question": MARKER},
        outputs=AWKWARD,
        tags=[MARKER],
    )
    ingest(
        workspace=workspace, runs=[run], scores=[ScoreRecord(MARKER, Target.trace(ref), score=0.1)]
    )
    trace = Trace.objects.get(workspace=workspace, public_id=ref)
    queue = make_queue(
        workspace, name=MARKER, instructions=MARKER, reviewers_per_item=2, project=trace.project
    )
    (item,) = enqueue(queue, [trace], ensure_round(queue=queue, name_or_id=MARKER))
    arena = make_queue(workspace, name=f"{MARKER} pairs", kind="pairwise")
    Queue.objects.filter(pk=arena.pk).update(has_tournament=True)
    dataset = create_dataset(workspace=workspace, name=MARKER)
    add_examples(
        dataset=dataset, records=[ExampleRecord(inputs={"question": MARKER}, outputs=AWKWARD)]
    )
    update_example(example=dataset.examples.get(), actor=admin, metadata={"note": MARKER})
    invite(admin=admin, email=f"{MARKER}@example.com", role="member")
    upload = store_upload(
        member=admin, file=SimpleUploadedFile(f"{MARKER}.csv", f"input\n{MARKER}\n".encode())
    )
    note = add_note(
        member=admin, target=item.target, text=MARKER, queue_id=queue.pk, item_id=item.pk
    )
    note.public_id = str(note.pk)  # Some addresses name it by the one, some by the other.
    note.save()
    # Nothing is sent there: loopback is not in TRACEJURY_OUTBOUND_ALLOW.
    connection = create_connection(
        actor=admin, name=MARKER, base_url="http://127.0.0.1:9/v1", model=MARKER, key=MARKER
    )
    webhook, _ = create_webhook(
        actor=admin, name=MARKER, url="http://127.0.0.1:9/hook", events=["quality.changed"]
    )
    return {
        "workspace": workspace,
        "member": admin,
        "key": create_key(member=admin, name=MARKER)[0],
        "link": open_invitations(workspace).get(email__iexact=f"{MARKER}@example.com"),
        "project": trace.project,
        "view": SavedView.objects.create(workspace=workspace, name=MARKER, query="column=z"),
        "trace": trace,
        "run": trace.root,
        "thread": Thread.objects.get(workspace=workspace, public_id=run.thread_ref),
        "media": Attachment.objects.create(
            workspace=workspace,
            name=str(uuid7()),
            content_type="image/png",
            data=bytes(range(256)),
            size=256,
        ),
        "feedback": Feedback.objects.get(workspace=workspace, key=MARKER),
        "criterion": create_criterion(workspace=workspace, key=MARKER, type="boolean"),
        "queue": queue,
        "round": item.round,
        "item": item,
        "review": (given := review(item, admin, verdict="Pass", critique=MARKER)),
        "audit": audit_review(
            queue=queue,
            review_id=given.id,
            version=given.submitted_version,
            actor=admin,
            outcome="accepted",
            comment=MARKER,
        ),
        "tournament": Tournament.objects.create(queue=arena, budget=10),
        "participant": Participant.objects.create(queue=queue, member=admin),
        "gold": make_gold(
            queue=queue,
            item_id=enqueue(queue, make_traces(workspace, project=MARKER), item.round)[0].id,
            actor=admin,
            answers=answers(queue, verdict="Pass"),
            explanation=MARKER,
        ),
        "activity": queue.activity.first(),
        "note": note,
        "sample": Sample.objects.create(queue=queue, project_name=MARKER, size=1),
        "rule": Rule.objects.create(queue=queue, name=MARKER, enabled=False),
        "mode": ensure_mode(queue=queue, name=MARKER, actor=admin),
        "connection": connection,
        "webhook": webhook,
        "delivery": webhook.deliveries.create(message_id=MARKER, event="webhook.test", data={}),
        "mention": Mention.objects.create(member=admin, note=note),
        "suggestion": Suggestion.objects.create(
            queue=queue,
            connection=connection,
            created_by=admin,
            model=MARKER,
            name=MARKER,
            remark_ids=[str(note.pk)],
        ),
        **furnish_judge(admin, item, MARKER),
        "dataset": dataset,
        "example": dataset.examples.get(),
        "version": dataset.examples.get().earlier_versions.get(),
        "upload": upload,
        "erasure": Erasure.objects.create(
            workspace=workspace, reference=MARKER, counts={"matched": 1}, finished_at=timezone.now()
        ),
        "job": Job.objects.create(
            workspace=workspace,
            started_by=admin,
            kind="import",
            title=MARKER,
            resume_at=timezone.now() + timedelta(days=1),
        ),
    }
