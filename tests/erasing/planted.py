"""A customer whose marker is wherever content can get to, and a second customer beside them."""

import json
from types import SimpleNamespace

from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.utils import timezone

from accounts.base.ids import uuid7
from annotation.alerts.webhooks import create_webhook
from annotation.erasing.job import start_erasure
from annotation.feedback.answers import Answer
from annotation.feedback.notes import add_note
from annotation.intake.importing.options import ImportOptions
from annotation.intake.ingest import ingest
from annotation.intake.jobs import start_import
from annotation.intake.models import Erasure
from annotation.intake.uploads import store_upload
from annotation.jobs.running import finish
from annotation.judges.improving import accept_proposal, proposal_of, start_proposal
from annotation.judges.making import add_version
from annotation.judges.running import Filtered, start_trial
from annotation.judges.split import Half, halves_of
from annotation.judges.suggesting import start_suggesting
from annotation.judges.watching import set_watch
from annotation.queues.rounds import ensure_round
from annotation.queues.rubric.entries import preference_entry
from annotation.queues.rules.editing import create_rule
from annotation.queues.rules.samples import draw_sample
from annotation.queues.work.gold import make_gold
from annotation.queues.work.item_extras import update_extra
from annotation.queues.work.reviews import cant_judge, save_draft, write_note
from annotation.queues.work.settling import settle
from annotation.queues.work.unsent import keep_unsent
from annotation.results.examples.building import add_items_to_dataset
from annotation.search.matching import Matching
from annotation.search.saved_views import save_view
from annotation.traces.models import Project
from annotation.traces.records import Rejection, RunRecord, ScoreRecord
from annotation.traces.store.attachments import new_attachment, store_attachments
from annotation.traces.targets import Target
from datasets_app.attachments import File, change_attachments
from datasets_app.datasets import create_dataset
from datasets_app.examples import update_example
from tests.audit.helpers import audit
from tests.builders import answers, enqueue, entry, make_queue, make_traces, review
from tests.judges.judging import criterion_of, first_version, run
from tests.judges.mock_model import example_of
from tests.queues.rubric.adapting import when

GONE, KEPT = "Zebulon7", "Philippa9"
FILTER = f'and(eq(metadata_key, "user"), eq(metadata_value, "{GONE}"))'
_TEXT = ("TextField", "CharField", "SlugField", "JSONField", "BinaryField", "FileField")


def text_fields(model):
    fields = model._meta.concrete_fields
    return [f for f in fields if f.get_internal_type() in _TEXT and not f.choices]


def listed(groups):
    return {
        (label, name)
        for models in groups.values()
        for label, names in models.items()
        for name in names.split()
    }


def cells():
    """Every text of every table, as it is stored."""
    for model in apps.get_models():
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT * FROM {connection.ops.quote_name(model._meta.db_table)}")
            names = [each[0] for each in cursor.description]
            for row in cursor.fetchall():
                for name, value in zip(names, row, strict=True):
                    value = bytes(value) if isinstance(value, memoryview) else value
                    yield model._meta.label, name, str(value)


def holding(marker):
    return sorted(cell for cell in cells() if marker.lower() in cell[2].lower())


def erase(admin, filter=FILTER, **options):
    matching = Matching(workspace_id=admin.workspace_id, member=admin, filter=filter)
    job = start_erasure(matching, **options)
    finish(job)
    return Erasure.objects.get(pk=job.pk)


def upload(admin, text, name="chats.csv"):
    return store_upload(member=admin, file=SimpleUploadedFile(name, text.encode()))


def import_text(admin, text, name="chats.csv", **options):
    file = upload(admin, text, name)
    return start_import(member=admin, upload=file, options=ImportOptions(**options))


def csv_of(*names):
    rows = (f"{who}@example.com,I am {who},Hello {who},{who}\n" for who in names)
    return "id,question,answer,user\n" + "".join(rows)


def turn(who, question, *, named=True, **fields):
    ref, now = str(uuid7()), timezone.now()
    said = {
        "is_root": True,
        "project_name": "Bot",
        "name": f"Chat with {who}",
        "start_time": now,
        "end_time": now,
        "total_tokens": 12,
        "inputs": {"question": question},
        "outputs": {"answer": f"Sorry, {who}. It is on its way."},
        "metadata": {"user": who, "model": "small"} if named else {},
        "tags": [who],
        "extra": {"events": [who]},
    }
    return RunRecord(ref, trace_ref=ref, **said | fields)


def plant(admin, member, model):
    """Both customers get the same, in the same queues."""
    workspace = admin.workspace
    rubric = [
        entry("verdict", options=["Pass", "Fail"]),
        entry("critique", "freeform"),
        entry("claims", options=["Unsupported", "Vague"], scope="passage"),
        entry("mend", "freeform", scope="passage"),
        entry("why", "freeform"),
    ]
    rubric[-1].visible_if = when("verdict", "Pass")
    w = SimpleNamespace(admin=admin, member=member, workspace=workspace, model=model)
    w.queue = make_queue(workspace, rubric=rubric, reviewers_per_item=2)
    w.pairs = make_queue(
        workspace, name="Pairs", kind="pairwise", rubric=[preference_entry("better")]
    )
    w.dataset = create_dataset(workspace=workspace, name="Golden")
    w.link = model.connection(admin)
    create_webhook(actor=admin, url=model.url, events=["review.submitted", "item.completed"])
    import_text(admin, csv_of(GONE, KEPT), project="Files")
    w.gone, w.kept = (_customer(w, who) for who in (GONE, KEPT))
    add_items_to_dataset(queue=w.queue, dataset=w.dataset, member=admin)
    for who, own in ((GONE, w.gone), (KEPT, w.kept)):
        _experiment(w, who, own)
    _judge(w)
    upload(admin, csv_of(GONE), f"{GONE}.csv")
    rejection = Rejection(f"{GONE} is wrong", GONE, GONE, "Bot", excerpt=GONE)
    ingest(workspace=workspace, rejections=[rejection])
    return w


def _customer(w, who):
    queue, admin, member, thread = w.queue, w.admin, w.member, f"session-{who}"
    media = f"@@@langfuseMedia:type=image/png|id=scan{len(who)}|source=bytes@@@"
    logo = "@@@langfuseMedia:type=image/png|id=logo|source=bytes@@@"
    first = turn(who, f"Where is the parcel of {who}?", thread_ref=thread)
    second = turn(who, f"{who} again", named=False, thread_ref=thread)
    step = RunRecord(str(uuid7()), trace_ref=first.run_ref, parent_ref=first.run_ref, name=who)
    step.error, step.inputs, step.model_name = who, {"scan": media, "logo": logo}, "small"
    others = [turn(who, f"{who} asks {n}") for n in range(12)]
    rival = turn(who, f"{who} asks 0", named=False, project_name="Rival")
    about = Target.trace(first.run_ref)
    scores = [
        ScoreRecord("tone", about, score=0.5, reasoning=who, correction={"a": who}, extra={who: 1}),
        ScoreRecord("comment", about, value=f"I am {who}", source="app", author_name=who),
        ScoreRecord("mood", about, value="cross"),
        ScoreRecord("session", Target.thread(thread), score=1, reasoning=who),
    ]
    ingest(workspace=w.workspace, runs=[first, step, second, *others, rival], scores=scores)
    store_attachments(
        [
            new_attachment(w.workspace.id, run_ref=ref, name=name, content_type="a/b", data=data)
            for ref, name, data in [
                (step.run_ref, f"{who}.pdf", who.encode()),
                ("", f"scan{len(who)}", who.encode()),
                ("", "logo", b"Shared"),
            ]
        ]
    )
    targets = [Target.trace(each.run_ref) for each in others]
    # One that a judge may learn from, whichever way the coins fall.
    half = halves_of(queue, targets)
    learned = next(each for each in targets if half[each] == Half.LEARNING)
    spare = [each for each in targets if each != learned]
    chosen = [learned, Target.thread(thread), Target.run(step.run_ref, first.run_ref), *spare[:3]]
    item, of_thread, of_step, gold, begun, sent_back = enqueue(queue, chosen)
    passage = {"message": 2, "text": who}
    said = {
        "critique": f"Curt to {who}",
        "claims": [passage | {"value": "Vague", "reasoning": who}],
        "mend": [passage | {"value": f"Dear {who}"}],
        "why": who,
    }
    review(item, admin, verdict="Fail", critique=f"First thoughts on {who}")
    review(item, admin, verdict=Answer("Fail", reasoning=who), **said)
    wider = [{"message": 2, "text": f"Sorry, {who}", "value": "Vague"}]
    given = review(item, member, verdict="Fail", **said | {"claims": wider})
    where = {"queue": queue, "item_id": item.id}
    by_key = {each.criterion.key: each.criterion for each in queue.rubric.all()}
    settle(**where, criterion=by_key["verdict"], answer=Answer("Pass", reasoning=who), member=admin)
    settle(**where, criterion=by_key["claims"], answer=Answer(said["claims"]), member=admin)
    audit(given, admin, "corrected", who, verdict=Answer("Fail", reasoning=who), claims=[])
    write_note(**where, member=admin, text=who, quote=who, place=passage)
    update_extra(items=[item], values={"sent": who})
    for person in (admin, member):
        review(of_thread, person, verdict="Pass", critique=who)
    add_note(member=admin, target=of_thread.target, text=who)
    cant_judge(queue=queue, item_id=of_step.id, member=member, reason=who)
    known = answers(queue, verdict="Pass", claims=[passage | {"value": "Vague"}])
    make_gold(queue=queue, item_id=gold.id, actor=admin, answers=known, explanation=who)
    where = {"queue": queue, "item_id": begun.id, "member": member}
    save_draft(**where, answers=answers(queue, **said), base_version=None)
    keep_unsent(**where, box="note", text=who, base_version=0)
    audit(review(sent_back, member, verdict="Pass", critique=who), admin, "sent_back", who)
    (pair,) = enqueue(w.pairs, [Target.pair(others[0].run_ref, rival.run_ref)])
    review(pair, admin, better=Answer("first", reasoning=who))

    filter = f'search("{who}")'
    create_rule(queue=queue, actor=admin, name=f"All of {who}", filter=filter)
    save_view(member=admin, name=f"{who} only", query=f"metadata_value={who}&q=parcel")
    drawn = make_queue(w.workspace, name=f"Drawn {len(who)}")
    threads = Matching(workspace_id=w.workspace.id, member=admin, kind="thread", filter=filter)
    draw_sample(queue=drawn, round=ensure_round(queue=drawn), matching=threads, size=1, actor=admin)
    return SimpleNamespace(first=first, step=step, item=item, begun=begun, gold=gold, pair=pair)


def _experiment(w, who, own):
    example = w.dataset.examples.get(source_item_id=own.item.id)
    update_example(example=example, actor=w.admin, metadata={"note": who})
    update_example(example=example, actor=w.admin, metadata={"note": f"{who}!"})
    change_attachments(example_id=example.id, files={who: File("a/b", who.encode())})
    answer = {"inputs": example.inputs, "outputs": {"a": who}, "example_ref": example.public_id}
    make_traces(w.workspace, project="Experiment", records=[answer])
    Project.objects.filter(workspace=w.workspace, name="Experiment").update(dataset=w.dataset)


def _judge(w):
    """The model repeats the names that it is shown, as a real one might."""

    def answer(request):
        def named(text):
            return " and ".join(who for who in (GONE, KEPT) if who in text)

        asked, names = json.dumps(request.schema), named(request.messages[-1]["content"])
        if "groups" in asked:
            return {"groups": [{"name": names, "description": names, "notes": [1, 2]}]}
        if "guidance" in asked:
            return {"reasoning": names, "guidance": f"Be kind to {names}."}
        return example_of(request.schema) | {"reasoning": names}

    w.model.answer = answer
    version = first_version(w.queue, w.link, w.admin, examples=0)
    run(version, w.admin)
    run(version, w.admin, Filtered(FILTER))
    accepted = accept_proposal(
        proposal=proposal_of(start_proposal(version=version, actor=w.admin)), actor=w.admin
    )
    add_version(judge=version.judge, actor=w.admin, parent=accepted, examples=4, note=f"For {GONE}")
    set_watch(judge=version.judge, actor=w.admin, filter=FILTER)
    start_trial(queue=w.queue, criterion=criterion_of(w.queue), connection=w.link, actor=w.admin)
    start_suggesting(queue=w.queue, connection=w.link, actor=w.admin)
