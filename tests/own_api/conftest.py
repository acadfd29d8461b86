import pytest

from tests.own_api.script import Script


@pytest.fixture
def as_admin(admin):
    return Script(admin)


@pytest.fixture
def as_member(member):
    return Script(member)
