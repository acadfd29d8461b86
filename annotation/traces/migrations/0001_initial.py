import accounts.base.fields
import accounts.base.ids
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("datasets_app", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Run",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("public_id", accounts.base.fields.Line(editable=False)),
                ("name", accounts.base.fields.Line(blank=True)),
                ("run_type", accounts.base.fields.Line(default="chain")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("success", "Success"),
                            ("error", "Error"),
                        ],
                        default="success",
                        max_length=16,
                    ),
                ),
                ("start_time", models.DateTimeField(default=django.utils.timezone.now)),
                ("end_time", models.DateTimeField(null=True)),
                ("latency", models.FloatField(help_text="In seconds.", null=True)),
                ("input_tokens", models.BigIntegerField(null=True)),
                ("output_tokens", models.BigIntegerField(null=True)),
                ("total_tokens", models.BigIntegerField(null=True)),
                ("total_cost", models.FloatField(null=True)),
                ("input_preview", accounts.base.fields.Line(blank=True)),
                ("output_preview", accounts.base.fields.Line(blank=True)),
                ("facets", accounts.base.fields.Text(blank=True)),
                ("thread_ref", accounts.base.fields.Line(null=True)),
                ("example_ref", accounts.base.fields.Line(null=True)),
                ("parent_ref", accounts.base.fields.Line(blank=True)),
                ("is_root", models.BooleanField(default=True)),
                ("dotted_order", accounts.base.fields.Line(blank=True)),
                ("model_name", accounts.base.fields.Line(blank=True)),
                (
                    "workspace",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Project",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("public_id", accounts.base.fields.Line(editable=False)),
                ("name", accounts.base.fields.Line()),
                ("description", accounts.base.fields.Text(blank=True)),
                ("metadata", accounts.base.fields.ExactJSON(blank=True, default=dict)),
                ("extra", accounts.base.fields.ExactJSON(blank=True, default=dict)),
                ("end_time", models.DateTimeField(blank=True, null=True)),
                ("retention_days", models.PositiveIntegerField(blank=True, null=True)),
                (
                    "prune_queued",
                    models.BooleanField(
                        default=False, verbose_name="also delete traces that a queue holds"
                    ),
                ),
                (
                    "dataset",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="experiments",
                        to="datasets_app.dataset",
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Payload",
            fields=[
                (
                    "run",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="payload",
                        serialize=False,
                        to="traces.run",
                    ),
                ),
                ("error", accounts.base.fields.Text(blank=True)),
                ("tags", accounts.base.fields.ExactJSON(default=list)),
                ("metadata_json", models.TextField(default="{}")),
                ("extra", accounts.base.fields.ExactJSON(default=dict)),
                ("inputs_json", models.TextField(null=True)),
                ("outputs_json", models.TextField(null=True)),
            ],
        ),
        migrations.AddField(
            model_name="run",
            name="project",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="%(class)ss",
                to="traces.project",
            ),
        ),
        migrations.CreateModel(
            name="RejectedRun",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("run_ref", accounts.base.fields.Line(blank=True)),
                ("name", accounts.base.fields.Line(blank=True)),
                ("reason", accounts.base.fields.Text()),
                ("excerpt", accounts.base.fields.Text(blank=True)),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rejected_runs",
                        to="traces.project",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Thread",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("public_id", accounts.base.fields.Line(editable=False)),
                ("start_time", models.DateTimeField()),
                ("last_start_time", models.DateTimeField()),
                ("trace_count", models.IntegerField(default=0)),
                ("input_preview", accounts.base.fields.Line(blank=True)),
                ("output_preview", accounts.base.fields.Line(blank=True)),
                (
                    "project",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="threads",
                        to="traces.project",
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Trace",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("public_id", accounts.base.fields.Line(editable=False)),
                ("name", accounts.base.fields.Line(blank=True)),
                ("run_type", accounts.base.fields.Line(default="chain")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("success", "Success"),
                            ("error", "Error"),
                        ],
                        default="success",
                        max_length=16,
                    ),
                ),
                ("start_time", models.DateTimeField(default=django.utils.timezone.now)),
                ("end_time", models.DateTimeField(null=True)),
                ("latency", models.FloatField(help_text="In seconds.", null=True)),
                ("input_tokens", models.BigIntegerField(null=True)),
                ("output_tokens", models.BigIntegerField(null=True)),
                ("total_tokens", models.BigIntegerField(null=True)),
                ("total_cost", models.FloatField(null=True)),
                ("input_preview", accounts.base.fields.Line(blank=True)),
                ("output_preview", accounts.base.fields.Line(blank=True)),
                ("facets", accounts.base.fields.Text(blank=True)),
                ("thread_ref", accounts.base.fields.Line(null=True)),
                ("example_ref", accounts.base.fields.Line(null=True)),
                ("has_root", models.BooleanField(default=True)),
                ("run_count", models.IntegerField(default=1)),
                ("updated_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("record_id", accounts.base.fields.Line(blank=True)),
                ("record_key", accounts.base.fields.Line(null=True)),
                ("content_hash", models.CharField(blank=True, max_length=32)),
                (
                    "project",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="%(class)ss",
                        to="traces.project",
                    ),
                ),
                (
                    "root",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="traces.run",
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="run",
            name="trace",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="runs",
                to="traces.trace",
            ),
        ),
        migrations.CreateModel(
            name="Attachment",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("run_ref", accounts.base.fields.Line(blank=True)),
                ("name", accounts.base.fields.Line()),
                ("content_type", accounts.base.fields.Line()),
                ("size", models.BigIntegerField(default=0)),
                ("data", models.BinaryField(null=True)),
                (
                    "workspace",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="accounts.workspace",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("workspace", "run_ref", "name"), name="attachment_name"
                    )
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=models.UniqueConstraint(
                fields=("workspace", "public_id"), name="project_id"
            ),
        ),
        migrations.AddConstraint(
            model_name="project",
            constraint=models.UniqueConstraint(fields=("workspace", "name"), name="project_name"),
        ),
        migrations.AddIndex(
            model_name="thread",
            index=models.Index(fields=["workspace", "last_start_time", "id"], name="thread_time"),
        ),
        migrations.AddIndex(
            model_name="thread",
            index=models.Index(
                fields=["project", "last_start_time", "id"], name="thread_project_time"
            ),
        ),
        migrations.AddConstraint(
            model_name="thread",
            constraint=models.UniqueConstraint(fields=("workspace", "public_id"), name="thread_id"),
        ),
        migrations.AddIndex(
            model_name="trace",
            index=models.Index(fields=["workspace", "start_time", "id"], name="trace_time"),
        ),
        migrations.AddIndex(
            model_name="trace",
            index=models.Index(fields=["project", "start_time", "id"], name="trace_project_time"),
        ),
        migrations.AddIndex(
            model_name="trace",
            index=models.Index(
                fields=["workspace", "status", "start_time", "id"], name="trace_status"
            ),
        ),
        migrations.AddIndex(
            model_name="trace",
            index=models.Index(fields=["workspace", "name", "start_time", "id"], name="trace_name"),
        ),
        migrations.AddIndex(
            model_name="trace",
            index=models.Index(
                condition=models.Q(("thread_ref__isnull", False)),
                fields=["workspace", "thread_ref", "start_time", "id"],
                name="trace_thread",
            ),
        ),
        migrations.AddIndex(
            model_name="trace",
            index=models.Index(
                condition=models.Q(("example_ref__isnull", False)),
                fields=["workspace", "example_ref"],
                name="trace_example",
            ),
        ),
        migrations.AddConstraint(
            model_name="trace",
            constraint=models.UniqueConstraint(fields=("workspace", "public_id"), name="trace_id"),
        ),
        migrations.AddConstraint(
            model_name="trace",
            constraint=models.UniqueConstraint(
                condition=models.Q(("record_key__isnull", False)),
                fields=("project", "record_key"),
                name="trace_record",
            ),
        ),
        migrations.AddIndex(
            model_name="run",
            index=models.Index(fields=["workspace", "public_id"], name="run_id"),
        ),
        migrations.AddIndex(
            model_name="run",
            index=models.Index(fields=["project", "start_time", "id"], name="run_project_time"),
        ),
        migrations.AddIndex(
            model_name="run",
            index=models.Index(fields=["workspace", "start_time", "id"], name="run_time"),
        ),
        migrations.AddConstraint(
            model_name="run",
            constraint=models.UniqueConstraint(fields=("trace", "public_id"), name="run_in_trace"),
        ),
    ]
