"""The people who made imported labels."""

import re
from collections import defaultdict
from collections.abc import Iterable
from uuid import UUID

from django.db import transaction

from accounts.base import exact_json
from accounts.base.errors import Forbidden, Invalid
from accounts.models import Member, User
from accounts.users import clean_email, ensure_author
from annotation.files.labels import Label, as_meant
from annotation.files.source import bad_line, shown

# Reserved by RFC 2606, so no mail can ever go there.
NO_MAIL_DOMAIN = "imported.invalid"
NAMED_ADDRESS = re.compile(r"([^<]+) <([^<>@ ]+@[^<>@ ]+)>")


def author_name(label: Label) -> str:
    return as_meant(_name_and_email(label.author)[1])


def _name_and_email(author: str) -> tuple[str, str]:
    """The name and email in “Ann Lee <ann@example.com>”. Any other text is returned as both."""
    found = NAMED_ADDRESS.fullmatch(author)
    return (found[1], found[2]) if found else (author, author)


def known_authors(
    workspace_id: UUID, labels: Iterable[Label], importer: Member | None
) -> dict[str, Member]:
    """The members whose email or name matches a label's author, keyed by `author_name`."""
    members = list(Member.objects.filter(workspace=workspace_id).select_related("user"))
    named: dict[str, list[Member]] = defaultdict(list)
    for member in members:
        named[as_meant(member.user.name)].append(member)
    named.update({as_meant(member.user.email): [member] for member in members})
    known = {}
    for label in labels:
        name = author_name(label)
        made_before = as_meant(_made_up_email(workspace_id, name))
        if name not in named and made_before in named:
            named[name] = named[made_before]
        if name in known or name not in named:
            continue
        if len(named[name]) > 1:
            raise bad_line(
                label.line, f"several members are named {shown(label.author)}. Use their email."
            )
        author = known[name] = named[name][0]
        if importer and not importer.is_admin and author != importer and author.user.is_active:
            raise Forbidden(
                f"Line {label.line:,}: only an admin can import reviews in the name of another "
                f"member ({author})."
            )
    return known


@transaction.atomic
def create_author(workspace_id: UUID, author: str) -> Member:
    """Make an account that cannot sign in. A person invited under its email takes it over."""
    name, email = _name_and_email(" ".join(author.split()))
    email = _unclaimed_email(email) or _made_up_email(workspace_id, as_meant(email))
    user = ensure_author(email=email, name=name)
    return Member.objects.get_or_create(workspace_id=workspace_id, user=user)[0]


def _made_up_email(workspace_id: UUID, name: str) -> str:
    return f"{exact_json.digest([str(workspace_id), name])[:12]}@{NO_MAIL_DOMAIN}"


def _unclaimed_email(name: str) -> str:
    """A real account of another workspace must not be drawn into this one by a line in a file."""
    try:
        email = clean_email(name)
    except Invalid:
        return ""
    return "" if User.objects.filter(email=email).exists() else email
