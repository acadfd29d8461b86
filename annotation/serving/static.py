"""Static files, compressed and cached for good, with no collectstatic step.

One hash of all the files is a folder in every address (`/static/<hash>/css/app.css`), so that
relative references between files need no rewriting. A file is compressed when first asked for.
"""

import gzip
import hashlib
from functools import cache
from pathlib import Path

from django.conf import settings
from django.contrib.staticfiles import finders
from django.contrib.staticfiles.storage import StaticFilesStorage
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import patch_vary_headers
from whitenoise.middleware import WhiteNoiseMiddleware

COMPRESSIBLE = (".css", ".js", ".json", ".map", ".svg", ".txt")
FOREVER = "max-age=31536000, public, immutable"


@cache
def _contents_hash() -> str:
    digest = hashlib.sha256()
    files = {
        name: storage.path(name)
        for finder in finders.get_finders()
        for name, storage in finder.list([])
    }
    for name, path in sorted(files.items()):
        digest.update(name.encode() + Path(path).read_bytes())
    return digest.hexdigest()[:12]


def version() -> str:
    return "latest" if settings.DEBUG else _contents_hash()


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(Path(str(finders.find(name))).read_bytes(), compresslevel=6, mtime=0)


class VersionedStorage(StaticFilesStorage):
    def url(self, name: str | None) -> str:
        return super().url(f"{version()}/{name}")


class StaticFilesMiddleware(WhiteNoiseMiddleware):
    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        prefix: str = self.static_prefix
        response: HttpResponseBase
        if not request.path_info.startswith(prefix):
            response = self.get_response(request)
            return response
        asked_version, _, name = request.path_info.removeprefix(prefix).partition("/")
        file = self.find_file(prefix + name) if self.autorefresh else self.files.get(prefix + name)
        if file is None:
            return HttpResponse("No such file.", status=404, content_type="text/plain")
        response = self.serve(file, request)
        # A page from before an upgrade may ask for an older version: it gets today's file, briefly.
        if settings.DEBUG or asked_version != version():
            return response
        response["Cache-Control"] = FOREVER
        if not name.endswith(COMPRESSIBLE):
            return response
        patch_vary_headers(response, ["Accept-Encoding"])
        if (
            request.method == "GET"
            and response.status_code == 200
            and "gzip" in request.headers.get("Accept-Encoding", "")
        ):
            return _as_gzip(response, name)
        return response

    def immutable_file_test(self, path: str, url: str) -> bool:
        return False  # Decided for each request, by the version it names.


def _as_gzip(plain: HttpResponseBase, name: str) -> HttpResponse:
    plain.file_to_stream.close()  # type: ignore[attr-defined]
    content = _compressed(name)
    headers = {
        **plain.headers,
        "Content-Encoding": "gzip",
        "Content-Length": len(content),
        "ETag": f"W/{plain['ETag']}",
    }
    return HttpResponse(content, headers=headers)
