"""Downloading a run's or an example's attachment, or a piece of media."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from ninja import Router

from annotation.api.core.downloads import download, signed_link, signed_row_id
from annotation.traces.models import Attachment
from datasets_app.models import ExampleAttachment

router = Router(tags=["Attachments"])

PATH = "/api/v1/attachments"


def attachment_link(request: HttpRequest, attachment_id: UUID) -> str:
    return signed_link(request, PATH, attachment_id)


@router.get(PATH, auth=None)
def download_attachment(request: HttpRequest, token: str) -> HttpResponse:
    """The signed address that came with a run, an example or media. It needs no key."""
    row_id = signed_row_id(PATH, token)
    found = Attachment.objects.filter(id=row_id).first() or ExampleAttachment.objects.get(id=row_id)
    return download(name=found.name, content_type=found.content_type, data=bytes(found.data or b""))
