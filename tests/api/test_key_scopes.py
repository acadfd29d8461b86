"""Limited keys: every route is walked with each kind, and the real clients use them."""

import base64
import json
import re
from datetime import timedelta
from urllib.parse import urlencode

import langsmith
import pytest
from click.testing import CliRunner
from datadog_api_client.exceptions import ForbiddenException
from django.apps import apps
from django.db import transaction
from django.test import Client
from django.utils import timezone
from langfuse.api import AccessDeniedError
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor

from accounts.base.errors import Forbidden
from accounts.keys import create_key, in_days, working_key
from accounts.models import ApiKey, Workspace
from annotation.api.core import scopes
from annotation.cli import main
from annotation.feedback.models import Feedback
from annotation.traces.models import Attachment, Trace
from tests.api.native.script import Script
from tests.api.native.sound_requests import Sound, sound_requests
from tests.api.vendors.datadog import Datadog
from tests.furnished import MARKER, furnish
from tests.harness.routes import Route, api_operations, id_of

KEYLESS = {"GET api/v1/info", "GET api/v1/attachments", "PUT api/public/media-upload"}
JSON = "application/json"


def client_with(member, scope="all", **options):
    return Client(headers={"x-api-key": create_key(member=member, scope=scope, **options)[1]})


def tables():
    return {model: list(model._base_manager.order_by("pk").values()) for model in apps.get_models()}


@pytest.fixture
def calls(admin, member, api_key):
    """By route, a request that names real things. Where one is known to succeed, it is that."""
    things = furnish(admin)
    sounds = {
        re.sub(r"\{\w+\}", "*", label).replace(" /", " "): sound
        for label, sound in sound_requests(things, member, Script(key=api_key)).items()
    }
    things["project"].dataset = things["dataset"]
    things["project"].save()
    projects, items = [id_of(things["project"])], "GET api/v1/platform/annotation-queues/*/items"
    sounds |= {
        "POST api/v1/runs/query": Sound({"session": projects}),
        "POST api/v1/datasets/*/runs": Sound({"session_ids": projects}),
        "POST api/v2/datasets/*/experiment-runs": Sound({"experiment_ids": projects}),
        "POST api/v2/llm-obs/v1/spans/events/search": Sound({"data": {"attributes": {}}}),
        "GET api/v2/llm-obs/v1/annotated-interactions": Sound(
            query={"contentIds": id_of(things["trace"])}
        ),
        items: Sound(query={"status": "needs_my_review"}),
        f"{items}/count": Sound(query={"status": "all"}),
    }
    sounds["POST api/v1/feedback"].body["id"] = id_of(things["feedback"])
    found = {}
    for method, pattern in api_operations():
        name = scopes.route_name(method, pattern)
        sound = sounds.get(name, Sound())
        for parameter, value in sound.path.items():
            pattern = re.sub(rf"<(\w+:)?{parameter}>", value, pattern)
        address = f"{Route(pattern).address(things)}?{urlencode(sound.query)}"
        body = sound.body if isinstance(sound.body, bytes) else json.dumps(sound.body or {})
        found[name] = (method, address, b"" if method == "GET" else body, sound.content_type)
    assert found.keys() >= scopes.SENDING | scopes.READING_BY_POST
    return {name: call for name, call in found.items() if name not in KEYLESS}


def test_no_route_writes_for_a_reading_key_and_every_read_works(calls, admin):
    reader = client_with(admin, "read")
    reader.get("/api/v1/me")  # Its first use is noted.
    before, answered, stopped = tables(), set(), set()
    for name, call in calls.items():
        response = reader.generic(*call)
        content = response.getvalue()
        assert response.status_code < 500, name
        if not scopes.may_call("read", name):
            assert (response.status_code, b"may only read" in content) == (403, True), name
        elif b"may only read" in content:
            stopped.add(name)
        elif response.status_code == 200:
            answered.add(name)
    assert tables() == before
    assert stopped == set()
    assert len(answered) > 100 and scopes.READING_BY_POST - answered == set()


def test_a_get_that_writes_is_stopped_for_a_reading_key_alone(admin, monkeypatch):
    from annotation.api.native import people

    def renaming(member, reply=people.person_fields):
        with transaction.atomic():
            Workspace.objects.update(name="Renamed")
        return reply(member)

    monkeypatch.setattr(people, "person_fields", renaming)
    assert client_with(admin, "read").get("/api/v1/me").status_code == 403
    assert Workspace.objects.get().name == "Support"
    assert client_with(admin).get("/api/v1/me").status_code == 200


def test_no_route_shows_a_sending_key_anything(calls, admin):
    Workspace.objects.update(name=MARKER)
    sender = client_with(admin, "send")
    for name, call in calls.items():
        with transaction.atomic():
            response = sender.generic(*call)
            content = response.getvalue().decode(errors="replace")
            transaction.set_rollback(True)
        assert MARKER.lower() not in content.lower(), name
        is_refused = response.status_code == 403 and "may only send" in content
        assert is_refused == (name not in scopes.SENDING), name


def test_a_sending_key_gives_no_label_in_its_members_name(admin):
    things, sender = furnish(admin), client_with(admin, "send")
    score = {"name": "safe", "value": 1, "traceId": id_of(things["trace"]), "source": "ANNOTATION"}
    score["configId"] = id_of(things["criterion"])
    before = Feedback.objects.count()
    assert sender.post("/api/public/scores", score, JSON).status_code == 403
    assert sender.post("/api/public/scores", [score], JSON).json()["rejected"] == 1
    events = {"batch": [{"id": "1", "type": "score-create", "body": score}]}
    [error] = sender.post("/api/public/ingestion", events, JSON).json()["errors"]
    assert "person’s name" in error["message"] and Feedback.objects.count() == before
    assert client_with(admin).post("/api/public/scores", score, JSON).status_code == 200


@pytest.mark.filterwarnings("ignore:.*deprecated")
def test_real_clients_send_with_a_sending_key_and_read_with_a_reading_key(server, admin, fuse_for):
    sending, reading = (create_key(member=admin, scope=scope)[1] for scope in ("send", "read"))

    smith = langsmith.Client(api_url=f"{server.url}/api/v1", api_key=sending)
    with (
        langsmith.tracing_context(client=smith, enabled=True, project_name="Bot"),
        langsmith.trace("smith", inputs={"question": "Rain?"}) as run,
    ):
        run.end(outputs={"answer": "Yes."})
    smith.create_feedback(run.id, "batched", score=1, trace_id=run.trace_id)
    smith.flush()
    smith.create_feedback(run.id, "alone", score=0)
    smith.flush()

    fuse = fuse_for(sending)
    assert fuse.auth_check()
    image = "data:image/png;base64," + base64.b64encode(b"An image").decode()
    with fuse.start_as_current_observation(name="fuse", input={"image": image}) as span:
        span.score_trace(name="thumbs", value=1)
    fuse.flush()

    spans = TracerProvider()
    exporter = OTLPSpanExporter(f"{server.url}/v1/traces", headers={"x-api-key": sending})
    spans.add_span_processor(SimpleSpanProcessor(exporter))
    spans.get_tracer("app").start_span("otel").end()
    spans.shutdown()

    assert set(Trace.objects.values_list("name", flat=True)) == {"smith", "fuse", "otel"}
    assert set(Feedback.objects.values_list("key", flat=True)) == {"batched", "alone", "thumbs"}
    assert bytes(Attachment.objects.get().data) == b"An image"
    assert not re.search(r" 403 \d+ ms", server.log[server.log.rindex("/api/v1/info") :])

    search = {"type": "spans", "attributes": {}}
    with pytest.raises(langsmith.utils.LangSmithError, match="may only send"):
        smith.read_run(run.id)
    with pytest.raises(AccessDeniedError):
        fuse.api.observations.get_many()
    with pytest.raises(ForbiddenException):
        Datadog(server.url, sending).call("search_llm_obs_spans", **search)
    smith.cleanup()

    reader = langsmith.Client(api_url=f"{server.url}/api/v1", api_key=reading)
    assert [each.name for each in reader.list_runs(project_name="Bot")] == ["smith"]
    assert len(fuse_for(reading).api.observations.get_many().data) == 3
    assert len(Datadog(server.url, reading).call("search_llm_obs_spans", **search).data) == 3
    with pytest.raises(langsmith.utils.LangSmithError, match="may only read"):
        reader.delete_project(project_name="Bot")
    reader.cleanup()


def test_an_expired_key_says_so_and_stays_listed(admin, client_for):
    client = client_with(admin, expires_at=in_days(1))
    assert client.get("/api/v1/me").status_code == 200
    ApiKey.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    refused = client.get("/api/v1/me")
    assert refused.status_code == 401 and "This API key expired on" in refused.json()["detail"]
    assert "Expired " in client_for(admin).get("/keys/").text


def test_no_key_makes_one_that_outdoes_or_outlasts_it(admin):
    for scope in ("send", "read"):
        assert client_with(admin, scope).post("/api/v1/keys", {}, JSON).status_code == 403
        with pytest.raises(Forbidden):
            create_key(member=admin, made_with=ApiKey.objects.get(scope=scope))
    end = in_days(7)
    client = client_with(admin, expires_at=end)
    for path in ("/api/v1/keys", "/api/v1/workspaces"):
        assert working_key(client.post(path, {"name": "New"}, JSON).json()["key"]).expires_at == end
    for days, status in [(8, 403), (-1, 400), (6, 200)]:
        made = client.post("/api/v1/keys", {"scope": "read", "expires_at": in_days(days)}, JSON)
        assert made.status_code == status
    listed = client.get("/api/v1/keys").json()["results"]
    assert [each["scope"] for each in listed if each["id"] == made.json()["id"]] == ["read"]


def test_every_way_of_making_a_key_sets_its_limits(admin, client_for):
    def limits(secret):
        key = working_key(secret.strip())
        return key.scope, key.expires_at and (key.expires_at - key.created_at).days + 1

    def command(*options):
        return CliRunner().invoke(main, ["key", admin.user.email, *options]).stdout

    client = client_for(admin)
    assert limits(client.post("/keys/", {"name": "As before"}).context["secret"]) == ("all", None)
    made = client.post("/keys/", {"scope": "read", "days": 30})
    assert limits(made.context["secret"]) == ("read", 30)
    assert "No key was made" in client.post("/keys/", {"scope": "more"}).text
    assert limits(client.post("/connect/", {"project": "Bot"}).context["key"]) == ("send", None)
    assert limits(command()) == ("all", None)
    assert limits(command("--scope", "send", "--days", "2")) == ("send", 2)
    listed = client.get("/admin/accounts/apikey/?scope__exact=read")
    assert [key.scope for key in listed.context["cl"].result_list] == ["read"]
