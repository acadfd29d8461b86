"""Hands Django a request body only when it is whole and within its limit.

Left alone, Django reads a chunked body as empty, and one that broke off as complete.
"""

import io
from collections.abc import Iterable
from tempfile import SpooledTemporaryFile
from typing import IO
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.core.exceptions import BadRequest
from gunicorn.http.errors import ParseException

from accounts.base.errors import Invalid, Refusal, TooLarge
from accounts.base.storage import storage_fault
from annotation.api.core.bodies import body_too_large
from annotation.api.native.imports import takes_file
from annotation.intake.uploads import too_large_message
from annotation.serving.errors import REFUSAL, is_api

PIECE = 256 * 1024
IN_MEMORY = 4 * 1024 * 1024
STALLED_SECONDS = 120
BROKE_OFF = "The request body broke off before its end. Nothing was stored: send it again."


def whole_bodies(application: WSGIApplication) -> WSGIApplication:
    def wrapped(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if client := environ.get("gunicorn.socket"):
            client.settimeout(STALLED_SECONDS)  # Or a silent client keeps its thread for ever.
        try:
            _receive(environ)
        except Refusal as refusal:
            # Django words the answer, as a page or in the shape of the client's API.
            environ.update({REFUSAL: refusal, "CONTENT_LENGTH": "0"})
        return application(environ, start_response)

    return wrapped


def _receive(environ: WSGIEnvironment) -> None:
    declared = environ.get("CONTENT_LENGTH") or "0"
    length = int(declared) if declared.isdecimal() else 0
    chunked = "chunked" in environ.get("HTTP_TRANSFER_ENCODING", "").lower()
    if not length and not chunked:
        return
    is_form = environ.get("CONTENT_TYPE", "").lower().startswith("multipart/form-data")
    path = environ.get("PATH_INFO", "")
    is_upload = takes_file(path) if is_api(path) else is_form
    _check_size(length, is_upload)
    if is_upload and not chunked:
        # An upload is streamed to disk by whoever reads it, so it is not copied first.
        environ["wsgi.input"] = _Upload(environ["wsgi.input"], length)
        return
    body = _spool(environ["wsgi.input"], None if chunked else length, is_upload)
    environ.update({"CONTENT_LENGTH": str(body.tell()), "wsgi.input": body})
    body.seek(0)


def _check_size(size: int, is_upload: bool) -> None:
    if is_upload and size > settings.MAX_UPLOAD_BYTES:
        raise TooLarge(too_large_message())
    if not is_upload and size > settings.MAX_BODY_BYTES:
        raise body_too_large()


def _spool(source: IO[bytes], length: int | None, is_upload: bool) -> IO[bytes]:
    small = length is not None and length <= IN_MEMORY
    body: IO[bytes] = io.BytesIO() if small else _Spool(IN_MEMORY)
    try:
        while piece := source.read(PIECE if length is None else min(PIECE, length - body.tell())):
            _check_size(body.tell() + len(piece), is_upload)
            body.write(piece)
    except (OSError, ParseException) as error:
        raise storage_fault(error) or Invalid(BROKE_OFF) from error
    if length is not None and body.tell() < length:
        raise Invalid(BROKE_OFF)
    return body


class _Spool(SpooledTemporaryFile[bytes]):
    def __del__(self) -> None:
        self.close()  # A streamed response may read the body long after the view has returned.


class _Upload(io.RawIOBase):
    def __init__(self, source: IO[bytes], length: int) -> None:
        self.source = source
        self.missing = length

    def read(self, size: int = -1) -> bytes:
        size = self.missing if size < 0 else min(size, self.missing)
        try:
            piece = self.source.read(size)
        except OSError as error:
            raise BadRequest(BROKE_OFF) from error
        if size and not piece:
            raise BadRequest(BROKE_OFF)
        self.missing -= len(piece)
        return piece
