"""People and workspaces. Everything else is made by the product's own functions."""

import factory
from factory.django import DjangoModelFactory, Password

from accounts.keys import create_key
from accounts.models import Member, Role, User, Workspace

PASSWORD = "correct horse battery"


class WorkspaceFactory(DjangoModelFactory):
    class Meta:
        model = Workspace

    name = factory.Sequence(lambda n: f"Workspace {n}")


class UserFactory(DjangoModelFactory):
    class Meta:
        model = User

    email = factory.Sequence(lambda n: f"reviewer{n}@example.com")
    name = factory.Sequence(lambda n: f"Reviewer {n}")
    password = Password(PASSWORD)


class MemberFactory(DjangoModelFactory):
    class Meta:
        model = Member

    workspace = factory.SubFactory(WorkspaceFactory)
    user = factory.SubFactory(UserFactory)
    role = Role.MEMBER


def key_for(member):
    return create_key(member=member, name="Tests")[1]
