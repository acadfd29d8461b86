import pytest

from tests.harness.programs import in_ci


def leave_out(reason):
    """Skip a test that needs something this machine lacks. In CI that is a failure."""
    if in_ci():
        pytest.fail(f"{reason} Under CI=true no test may be left out.", pytrace=False)
    pytest.skip(reason)
