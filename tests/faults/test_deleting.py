from unittest.mock import patch

import pytest
from django.db import OperationalError

from annotation.intake.deletion import delete_project
from annotation.traces.models import Project, Trace
from tests.builders import make_queue


def test_deleting_that_fails_halfway_leaves_no_open_item_without_its_trace(workspace):
    queue = make_queue(workspace, items=2)
    gone = patch("annotation.intake.deletion.targets_removed", side_effect=OperationalError)
    with gone, pytest.raises(OperationalError):
        delete_project(project=Project.objects.get())
    assert Trace.objects.count() == queue.items.filter(status="open").count() == 2
