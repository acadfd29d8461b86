"""A dataset as it was at an earlier time. Every change to its examples starts a version."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from accounts.base.errors import Invalid, NotFound
from accounts.base.text import clean_name
from datasets_app.examples import content_of, lock_dataset
from datasets_app.models import Dataset, Example, ExampleVersion

LATEST = "latest"


class Difference(NamedTuple):
    added: QuerySet[Example]
    modified: QuerySet[Example]
    removed: QuerySet[Example]


def present_at(moment: datetime | None) -> Q:
    """For filtering examples. None is now."""
    if moment is None:
        return Q(deleted_at=None)
    undeleted = Q(deleted_at=None) | Q(deleted_at__gt=moment)
    replaced_since = Exists(_standing_at(moment).filter(example=OuterRef("pk")))
    return Q(undeleted, updated_at__lte=moment) | Q(replaced_since)


def rewind(examples: Iterable[Example], moment: datetime | None) -> None:
    """Give these instances, which must not be saved afterwards, what they held then."""
    if moment is None:
        return
    newer = {example.id: example for example in examples if example.updated_at > moment}
    for version in _standing_at(moment).filter(example__in=list(newer)):
        vars(newer[version.example_id]).update(content_of(version), updated_at=version.updated_at)


def _standing_at(moment: datetime) -> QuerySet[ExampleVersion]:
    return ExampleVersion.objects.filter(updated_at__lte=moment, created_at__gt=moment)


def version_times(dataset: Dataset, until: datetime | None = None) -> QuerySet[Any, datetime]:
    """Newest first."""

    def times(rows: QuerySet[Any], column: str) -> QuerySet[Any, datetime]:
        bound = {f"{column}__lte": until or dataset.updated_at}
        return rows.filter(**bound).values_list(column, flat=True)

    examples = dataset.examples.all()
    earlier = ExampleVersion.objects.filter(example__dataset=dataset)
    others = times(examples, "deleted_at"), times(earlier, "updated_at")
    return times(examples, "updated_at").union(*others).order_by("-updated_at")


def version_at(dataset: Dataset, moment: datetime | None) -> datetime:
    """When the version that stood at that moment began."""
    if moment and moment < dataset.created_at:
        raise NotFound(f"The dataset “{dataset}” did not exist yet at {moment.isoformat()}.")
    return next(iter(version_times(dataset, moment)[:1]), dataset.created_at)


def tags_of(dataset: Dataset) -> dict[str, datetime]:
    return {tag: datetime.fromisoformat(at) for tag, at in dataset.extra.get("tags", {}).items()}


@transaction.atomic
def tag_version(*, dataset: Dataset, tag: str, moment: datetime | None) -> datetime:
    """A tag names one version, so tagging another moves it."""
    tag = clean_name(tag, "tag")
    if tag == LATEST:
        raise Invalid(f"“{LATEST}” always names the newest version.", "tag")
    fresh, _ = lock_dataset(dataset.pk)
    version = version_at(fresh, moment)
    fresh.extra.setdefault("tags", {})[tag] = version.isoformat()
    fresh.save(update_fields=["extra"])
    dataset.extra = fresh.extra
    return version


def difference(dataset: Dataset, start: datetime | None, end: datetime | None) -> Difference:
    before, after = present_at(start), present_at(end)
    times = sorted(moment or dataset.updated_at for moment in (start, end))
    replaced = ExampleVersion.objects.filter(
        example=OuterRef("pk"), created_at__gt=times[0], created_at__lte=times[1]
    )
    examples = dataset.examples.order_by("id")
    then, now = examples.filter(before), examples.filter(after)
    return Difference(
        added=now.exclude(pk__in=then.values("pk")),
        modified=then.filter(after, Exists(replaced)),
        removed=then.exclude(pk__in=now.values("pk")),
    )
