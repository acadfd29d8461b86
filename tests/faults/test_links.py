from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.links import DeadLink, Purpose, create_link, find_link


@pytest.mark.parametrize(
    ("purpose", "days"),
    [(Purpose.FIRST_ADMIN, 1), (Purpose.SET_PASSWORD, 2), (Purpose.INVITATION, 7)],
)
def test_every_kind_of_link_expires(db, monkeypatch, purpose, days):
    token = create_link(purpose).split("/")[-2]
    end = timezone.now() + timedelta(days=days)
    monkeypatch.setattr(timezone, "now", lambda: end - timedelta(minutes=5))
    assert find_link(token).purpose == purpose
    monkeypatch.setattr(timezone, "now", lambda: end)
    with pytest.raises(DeadLink, match="expired"):
        find_link(token)
