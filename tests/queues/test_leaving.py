"""A queue never goes on waiting for someone who left while it was being changed."""

from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from django.db import connection

from accounts.base.errors import Invalid
from annotation.queues.collaborators import assign_reviewer, assigned_reviewers
from annotation.queues.locks import locked
from annotation.team.members import change_member
from tests.builders import items_of, make_queue, review


def deactivate(member):
    try:
        change_member(member=member, is_active=False)
    finally:
        connection.close()


def leaves_before_the_commit(queue, member, change):
    with ThreadPoolExecutor(1) as pool, locked(queue):
        change()
        leaving = pool.submit(deactivate, member)
        wait([leaving], timeout=0.3)
    leaving.result()


def test_during_the_last_other_review(transactional_db, workspace, admin, member):
    queue = make_queue(workspace, 1, mode="everyone")
    [item] = items_of(queue)
    leaves_before_the_commit(queue, member, lambda: review(item, admin, verdict="Pass"))
    assert queue.items.get().status == "completed"


def test_while_being_assigned(transactional_db, workspace, admin, member):
    queue = make_queue(workspace)
    leaves_before_the_commit(
        queue, member, lambda: assign_reviewer(queue=queue, member=member, actor=admin)
    )
    assert assigned_reviewers(queue) == []


def test_just_before_being_assigned(workspace, admin, member):
    change_member(member=member, is_active=False)
    assert member.is_active  # As the request read it.
    with pytest.raises(Invalid, match="cannot sign in"):
        assign_reviewer(queue=make_queue(workspace), member=member, actor=admin)
