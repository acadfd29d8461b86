"""Gives an empty database today's tables at once, rather than replaying their history."""

from django.apps import apps
from django.db import connection
from django.db.migrations import RunPython, RunSQL
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Model


def can_skip_history(executor: MigrationExecutor) -> bool:
    """A migration of ours that runs its own code or SQL may do what no model says."""
    return not executor.recorder.has_table() and not any(
        isinstance(operation, RunPython | RunSQL)
        for migration in executor.loader.graph.nodes.values()
        if migration and migration.__module__.startswith(("accounts", "annotation", "datasets_app"))
        for operation in migration.operations
    )


def create_tables(executor: MigrationExecutor) -> None:
    """In one transaction, so that an interrupted first start leaves the database empty."""
    record = executor.recorder.Migration
    names = [
        name
        for key, migration in executor.loader.graph.nodes.items()
        for name in [key, *(migration.replaces if migration else [])]
    ]
    models: list[type[Model]] = [*apps.get_models(), record]
    with connection.schema_editor() as editor:
        for model in models:
            if model._meta.can_migrate(connection):
                editor.create_model(model)
        record.objects.bulk_create(record(app=app, name=name) for app, name in names)
