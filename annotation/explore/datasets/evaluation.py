"""The settings and the code that run an application on a dataset."""

import json
import shlex

from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from accounts.access import fetch
from accounts.links import public_address
from annotation.explore.datasets.dialogs import dialog
from annotation.explore.projects.connect import KEY_PLACEHOLDER
from datasets_app.models import Dataset

_CODE = """\
from langsmith import Client

def my_app(inputs):
    return {{}}  # Call your application, and return its output.

def matches(outputs, reference_outputs):
    return outputs == reference_outputs

Client().evaluate(my_app, data={name}, evaluators=[matches])"""


@require_safe
def how_to_evaluate(request: HttpRequest, dataset_ref: str) -> HttpResponse:
    dataset, _ = fetch(request, Dataset.objects.all(), dataset_ref)
    endpoint = public_address("/api/v1", otherwise=request.build_absolute_uri("/"))
    context = {
        "dataset": dataset,
        "settings": f"export LANGSMITH_ENDPOINT={shlex.quote(endpoint)}\n"
        f"export LANGSMITH_API_KEY={KEY_PLACEHOLDER}",
        "code": _CODE.format(name=json.dumps(dataset.name, ensure_ascii=False)),
    }
    return dialog(request, "datasets/evaluate.html", context)
