"""What LangSmith's SDKs ask before anything else."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from ninja import Router

router = Router(tags=["LangSmith: tracing"])

# A level of LangSmith's protocol, which the SDKs compare against. It is not our own version.
PROTOCOL_VERSION = "0.16.14"
_BATCH_BYTES = 20 * 2**20


@router.get("/api/v1/info", auth=None)
def read_server_info(request: HttpRequest) -> dict[str, Any]:
    """How to batch and compress. It needs no key."""
    return {
        "version": PROTOCOL_VERSION,
        "batch_ingest_config": {
            "use_multipart_endpoint": True,
            "size_limit": 100,
            "size_limit_bytes": min(_BATCH_BYTES, settings.MAX_BODY_BYTES // 2),
            "scale_up_qsize_trigger": 1000,
            "scale_up_nthreads_limit": 4,
            "scale_down_nempty_trigger": 4,
        },
        "instance_flags": {
            "zstd_compression_enabled": True,
            "gzip_body_enabled": True,
            "dataset_examples_multipart_enabled": True,
        },
    }
