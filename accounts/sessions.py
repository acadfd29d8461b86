"""Django's database sessions and sign-in, with the two queries of every request built once."""

from datetime import datetime
from typing import Any
from uuid import UUID

from django.contrib.auth.backends import ModelBackend
from django.contrib.sessions.backends import db
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.utils import timezone

from accounts.base.prepared import prepared
from accounts.models import User


class SessionStore(db.SessionStore):
    def load(self) -> dict[str, Any]:
        for data in _live_session(self.session_key or "", timezone.now()):
            return self.decode(data)
        self._session_key = None
        return {}


class PasswordBackend(ModelBackend):
    def get_user(self, user_id: Any) -> User | None:
        return next(filter(self.user_can_authenticate, _user(user_id)), None)


@prepared
def _live_session(key: str, now: datetime) -> QuerySet[Session, str]:
    sessions = Session.objects.filter(session_key=key, expire_date__gt=now)
    return sessions.values_list("session_data", flat=True)


@prepared
def _user(user_id: UUID) -> QuerySet[User]:
    return User.objects.filter(pk=user_id)
