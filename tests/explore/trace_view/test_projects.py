import html
import re
import shlex
import subprocess
import sys

import pytest
from django.urls import reverse

from accounts.keys import member_for_key
from annotation.explore.projects import views
from annotation.explore.projects.snippets import sdks
from annotation.feedback.models import Feedback
from annotation.intake.deletion import consequences_of_deleting_project
from annotation.intake.ingest import ingest
from annotation.queues.rules.samples import draw_sample
from annotation.search.matching import Matching
from annotation.traces.models import Project, Trace
from annotation.traces.records import Rejection, ScoreRecord
from annotation.traces.targets import Target
from tests.builders import make_queue, make_traces
from tests.explore.trace_view.stored import run, store


@pytest.fixture
def project(workspace):
    store(workspace, run("a"), run("b"), scores=[ScoreRecord("tone", Target.trace("a"), score=1)])
    return Project.objects.get()


@pytest.fixture
def client(client_for, member):
    return client_for(member)


def test_the_list_takes_the_same_queries_for_any_number(
    client, workspace, django_assert_max_num_queries
):
    assert "No projects yet" in client.get(reverse("projects")).text
    store(workspace, *(run(f"t{n}", project_name=f"project {n}") for n in range(60)))
    with django_assert_max_num_queries(5):
        response = client.get(reverse("projects"))
    assert [project.trace_count for project in response.context["page"].rows] == [1] * 50
    assert 'rel="next"' in response.text
    assert len(client.get(reverse("projects"), {"search": "T 5"}).context["page"].rows) == 11


def test_rejected_runs_show_with_their_reasons(client, project):
    ingest(workspace=project.workspace, rejections=[Rejection("Too large.", "r", "step", "shop")])
    assert "1 rejected" in client.get(reverse("projects")).text
    assert "Too large." in client.get(reverse("project", args=[project.public_id])).text


def test_settings_are_saved_or_refused(client, project):
    store(project.workspace, run("c", project_name="taken"))
    address = reverse("project", args=[project.public_id])
    assert "already a project" in client.post(address, {"name": "taken"}).text
    assert client.post(address, {"name": "x", "retention_days": 0}).status_code == 400
    client.post(address, {"name": "store", "retention_days": 30, "prune_queued": "on"})
    project.refresh_from_db()
    assert (project.name, project.retention_days, project.prune_queued) == ("store", 30, True)


def test_saving_leaves_a_descriptions_line_ends_plain(client, project):
    address = reverse("project_settings", args=[project.public_id])
    client.post(address, {"name": project.name, "description": "One\r\ntwo"})
    project.refresh_from_db()
    assert project.description == "One\ntwo"


def test_deleting_keeps_the_feedback(client, project):
    client.post(reverse("project_delete", args=[project.public_id]))
    assert (Project.objects.count(), Trace.objects.count(), Feedback.objects.count()) == (0, 0, 1)


def test_a_large_project_is_hidden_at_once(client, project, monkeypatch, with_worker):
    monkeypatch.setattr("annotation.jobs.running.BATCH_SIZE", 0)
    response = client.post(reverse("project_delete", args=[project.public_id]), follow=True)
    assert "being deleted in the background" in response.text
    assert Trace.objects.exists() and not Project.objects.exists()


def test_a_deletion_that_an_earlier_release_stored_still_runs(project):
    views.delete_large_project.call(str(project.id))
    assert not Project.objects.exists()


def test_guests_and_outsiders_cannot_touch_a_project(client_for, guest, outsider, project):
    for name in ("project", "project_delete"):
        address = reverse(name, args=[project.public_id])
        assert client_for(guest).post(address, {"name": "x"}).status_code == 403
        assert client_for(outsider).post(address, {"name": "x"}).status_code == 404
    assert client_for(guest).post(reverse("connect"), {"project": "x"}).status_code == 403


def test_connecting_makes_a_key_and_shows_only_a_new_trace(client, member, outsider, project):
    response = client.post(reverse("connect"), {"project": "my shop's $app"})
    assert member_for_key(response.context["key"]) == member
    assert "no-store" in response["Cache-Control"]
    settings = html.unescape(re.search(r'id="settings-langsmith"[^>]*>([^<]*)', response.text)[1])
    assert "LANGSMITH_PROJECT=my shop's $app" in shlex.split(settings)
    waiting = (reverse("connect_arrival"), {"since": response.context["since"]})
    store(outsider.workspace, run("theirs"))
    assert client.get(*waiting).status_code == 204
    store(member.workspace, run("new", inputs="First words"))
    assert "First words" in client.get(*waiting).text


PROGRAMS = {
    "LangSmith": """
import langsmith
c = langsmith.Client()
langsmith.traceable(client=c)(lambda: 1)()
c.flush()
""",
    "Langfuse": """
import langfuse
c = langfuse.get_client()
c.start_observation(name="x").end()
c.flush()
""",
    "OpenTelemetry": """
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.trace import TracerProvider, export
provider = TracerProvider()
provider.add_span_processor(export.SimpleSpanProcessor(OTLPSpanExporter()))
provider.get_tracer("app").start_span("x").end()
""",
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_settings_shown_are_all_that_a_real_sdk_needs(server, api_key, name):
    (sdk,) = [
        sdk for sdk in sdks(root=server.url, key=api_key, project="my shop") if sdk.name == name
    ]
    subprocess.run(
        [sys.executable, "-c", PROGRAMS[name]], env=sdk.variables, check=True, timeout=60
    )
    assert Trace.objects.get().project.name == "my shop"


def test_deleting_a_project_warns_of_its_samples(workspace):
    project = make_traces(workspace, 3)[0].project
    assert not any("samples" in each for each in consequences_of_deleting_project(project))
    matching = Matching(workspace_id=workspace.id, member=None, project_id=project.id)
    draw_sample(queue=make_queue(workspace), matching=matching, size=2, actor=None)
    warning = " ".join(consequences_of_deleting_project(project))
    assert "Its samples in the queue “Support QA” can no longer be topped up" in warning
