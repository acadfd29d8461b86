"""Importing a file of traces, examples, labels or gold. The file is the request's body."""

import re
from tempfile import SpooledTemporaryFile

from django.core.files.uploadedfile import UploadedFile
from ninja import Query, Schema
from pydantic import Field

from accounts.base.errors import Invalid
from accounts.base.ids import as_uuid
from accounts.base.text import clean_name
from accounts.models import Member
from annotation.api.core.auth import ApiRequest
from annotation.api.core.bodies import file_chunks
from annotation.api.core.identity import by_wire_id
from annotation.api.native.jobs import JobReply, job_reply
from annotation.api.native.router import QUEUE, NativeRouter
from annotation.files.choices import Choices
from annotation.files.fields import Fields
from annotation.intake.importing.destination import Destination
from annotation.intake.importing.gold import GoldOptions
from annotation.intake.importing.options import ImportOptions
from annotation.intake.jobs import start_gold_import, start_import, start_label_import
from annotation.intake.models import Upload
from annotation.intake.uploads import CHUNK_BYTES, discard_upload, store_upload
from annotation.jobs.models import Job
from annotation.jobs.running import SAFE_TO_REPEAT
from annotation.queues import hiding
from annotation.queues.models import Gold, Queue
from annotation.traces.models import Project

router = NativeRouter(tags=["Imports and jobs"])

IMPORTS = "/api/v1/imports"
LABEL_IMPORTS = QUEUE + "/import-feedback"
GOLD_IMPORTS = QUEUE + "/import-gold"
_TAKES_FILE = re.compile(f"({IMPORTS}|{LABEL_IMPORTS}|{GOLD_IMPORTS})/*".format(queue_id="[^/]+"))
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
FILE_BODY = {"requestBody": {"required": True, "content": _BYTES}}


class FileImport(Schema):
    name: str = Field(description="The file’s name, which is also the default project’s.")
    project: str = Field("", description="A name or an id. A new name makes a project.")
    queue: str = Field("", description="A name or an id. A new name makes a queue.")
    round: str = Field("", description="A name or an id. A new name starts a round.")
    dataset: str = Field(
        "", description="Alone, the dataset to fill. Otherwise, the one that the file answers."
    )
    id: str | None = Field(None, description="The field with each record’s id.")
    input: list[str] = Field([], description="Input fields. Left out, they are recognised.")
    output: list[str] = Field([], description="Output fields.")
    pair: list[str] = Field([], description="Two fields with an answer each, to compare.")
    model: list[str] = Field([], description="The fields that name each side’s model.")
    replace: bool = Field(
        False, description="Delete the project’s other imported records that have no review."
    )
    dry_run: bool = Field(False, description="Only say what would be done.")
    records: str | None = Field(None, description="The dotted path of a JSON file’s records.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    header_row: int | None = Field(None, ge=0, description="The header’s line; 0 for none.")
    plain: bool = Field(False, description="Read each row as a record, whichever tool wrote it.")
    group_by: str | None = Field(None, description="The field with a conversation’s id.")
    speaker: str | None = Field(None, description="The field that says who speaks.")
    text: str | None = Field(None, description="The field with a message’s text.")
    order: str | None = Field(None, description="The field that orders a conversation’s rows.")
    join: str | None = Field(None, description="The id field that joins an archive’s files.")
    label: list[str] = Field([], description="A field with people’s labels: FIELD or FIELD=KEY.")
    author: str | None = Field(None, description="The field that says who gave the labels.")
    score: list[str] = Field([], description="A field with a judge’s scores: FIELD or FIELD=KEY.")
    reference: str = Field("", description="The field with the right answer.")
    hide: list[str] = Field([], description="A field that reviewers must not see.")


class LabelImport(Schema):
    name: str = Field("labels", description="The file’s name.")
    machine: bool = Field(False, description="A judge’s scores, rather than people’s reviews.")
    round: str = Field("", description="A name or an id.")
    dry_run: bool = Field(False, description="Only say what would be done.")


class GoldImport(Schema):
    name: str = Field("gold", description="The file’s name.")
    use: Gold.Use | None = Field(None, description="For rows that name none.")
    round: str = Field("", description="Where ids are looked up, and new items go.")
    answer: list[str] = Field([], description="FIELD=KEY, for a field not named after its key.")
    by_id: bool = Field(False, description="Every row names an item that the queue has.")
    id: str | None = Field(None, description="The field with each item’s id.")
    input: list[str] = Field([], description="Input fields. Left out, they are recognised.")
    output: list[str] = Field([], description="Output fields.")
    pair: list[str] = Field([], description="A pairwise queue’s two fields with an answer each.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    dry_run: bool = Field(False, description="Only say what would be done.")


def takes_file(path: str) -> bool:
    """Whether a body sent here has the limit of an upload, not that of a request."""
    return bool(_TAKES_FILE.fullmatch(path))


@router.post(IMPORTS, openapi_extra=FILE_BODY)
def import_file(request: ApiRequest, query: Query[FileImport]) -> JobReply:
    """As `tracejury import`. Importing the same file again adds nothing."""
    if query.pair and (len(query.pair) != 2 or query.output):
        raise Invalid("pair: Name exactly two fields, and no output.", "pair")
    fields = Fields(
        id=query.id,
        inputs=query.input or None,
        outputs=query.output or None,
        pair=query.pair,
        models=query.model or None,
    )
    project = _project_name(request.auth, query.project)
    names = (project, query.queue, query.round, query.dataset)
    choices = Choices.named(**dict(query))
    options = ImportOptions(*names, fields, query.replace, query.dry_run, choices)
    # Pairs get their queue from the defaults, and the round is checked against that.
    place = Destination(request.auth.workspace, request.auth, options.with_defaults(query.name))
    place.check(kind_is_known=bool(query.pair or query.output))
    upload = _stored(request, query.name)
    return _started(start_import(member=request.auth, upload=upload, options=options), upload)


@router.post(LABEL_IMPORTS, openapi_extra=FILE_BODY)
def import_feedback(request: ApiRequest, queue: Queue, query: Query[LabelImport]) -> JobReply:
    """As `tracejury import-feedback`. The columns are id, author, key, value and reasoning."""
    upload = _stored(request, query.name)
    job = start_label_import(
        member=request.auth,
        upload=upload,
        queue=queue,
        machine=query.machine,
        round=query.round,
        dry_run=query.dry_run,
    )
    return _started(job, upload)


@router.post(GOLD_IMPORTS, openapi_extra=FILE_BODY)
def import_gold(request: ApiRequest, queue: Queue, query: Query[GoldImport]) -> JobReply:
    """As `tracejury import-gold`. Each criterion with known answers has a column of its name."""
    hiding.refuse_if_answers_kept(queue, request.auth)
    options = GoldOptions(
        use=query.use.value if query.use else "",
        answers=query.answer,
        inputs=query.input,
        outputs=query.output,
        **query.model_dump(include={"round", "by_id", "id", "pair", "sheet", "dry_run"}),
    )
    upload = _stored(request, query.name)
    job = start_gold_import(member=request.auth, upload=upload, queue=queue, options=options)
    return _started(job, upload)


def _project_name(me: Member, name_or_id: str) -> str:
    as_id = as_uuid(name_or_id)
    found = Project.objects.filter(by_wire_id(me.workspace_id, [as_id] if as_id else []))
    return found.values_list("name", flat=True).first() or name_or_id


def _stored(request: ApiRequest, name: str) -> Upload:
    if request.content_type == "multipart/form-data":
        raise Invalid("Send the file itself as the body, as curl’s --data-binary does, not a form.")
    name = clean_name(name)
    if name.rpartition("/")[2] in ("", ".", ".."):
        raise Invalid(f"name: “{name}” is not a file’s name.", "name")
    with SpooledTemporaryFile(CHUNK_BYTES) as file:
        size = sum(map(file.write, file_chunks(request)))
        file.seek(0)
        return store_upload(member=request.auth, file=UploadedFile(file, name, size=size))


def _started(job: Job, upload: Upload) -> JobReply:
    """If the job failed because of the file, refuse the request.

    If it failed because of the server, return the job, which can be tried again.
    """
    if job.state == Job.State.FAILED and not job.error.endswith(SAFE_TO_REPEAT):
        discard_upload(upload)
        raise Invalid(job.error)
    return job_reply(job)
