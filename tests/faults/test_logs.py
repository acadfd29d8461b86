import pytest
from django.core.exceptions import ImproperlyConfigured

from annotation import environment

PASSWORD = "no-log-may-hold-this"


@pytest.mark.parametrize(
    ("read", "value"),
    [
        (environment.database_url, f"postgres://user:{PASSWORD}@127.0.0.1:port/database"),
        (environment.database_url, f"postgres://user:{PASSWORD}/unescaped@127.0.0.1/database"),
        (environment.email_url, f"smtp+tls://user:{PASSWORD}/unescaped@127.0.0.1:587"),
    ],
    ids=["port", "slash", "mail"],
)
def test_mistyped_address_is_named_without_its_password(monkeypatch, read, value):
    monkeypatch.setenv("ADDRESS", value)
    with pytest.raises(ImproperlyConfigured, match="ADDRESS") as raised:
        read("ADDRESS")
    assert PASSWORD not in str(raised.value)
    assert raised.value.__cause__ is None and raised.value.__suppress_context__
