"""Langfuse's real client, pointed at the test server."""

from uuid import uuid4

import pytest


@pytest.fixture
def fuse_for(server):
    """`fuse_for(key)`. The SDK keeps one client for each public key, so each gets its own."""
    from langfuse import Langfuse
    from opentelemetry.sdk.trace import TracerProvider

    clients = []

    def connect(key, **options):
        keys = {"public_key": f"pk-{uuid4()}", "secret_key": key}
        options = {"tracer_provider": TracerProvider(), "timeout": 60, **keys, **options}
        clients.append(Langfuse(base_url=server.url, **options))
        return clients[-1]

    yield connect
    for client in clients:
        client.shutdown()


@pytest.fixture
def fuse(fuse_for, api_key):
    return fuse_for(api_key)
