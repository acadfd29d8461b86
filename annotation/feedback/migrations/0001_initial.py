import accounts.base.fields
import accounts.base.ids
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Criterion",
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
                (
                    "queue_id",
                    models.UUIDField(blank=True, db_index=True, editable=False, null=True),
                ),
                ("key", accounts.base.fields.Line()),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("categorical", "Choice"),
                            ("continuous", "Number"),
                            ("boolean", "Yes or no"),
                            ("freeform", "Text"),
                            ("preference", "Which is better"),
                        ],
                        max_length=16,
                    ),
                ),
                ("description", accounts.base.fields.Text(blank=True)),
                ("lower_is_better", models.BooleanField(default=False)),
                ("min", models.FloatField(blank=True, null=True)),
                ("max", models.FloatField(blank=True, null=True)),
                (
                    "whole_numbers",
                    models.BooleanField(default=False, verbose_name="whole numbers only"),
                ),
                ("categories", accounts.base.fields.ExactJSON(blank=True, default=list)),
                (
                    "retired_categories",
                    accounts.base.fields.ExactJSON(blank=True, default=list, editable=False),
                ),
                ("multiple", models.BooleanField(default=False, verbose_name="several choices")),
                ("passing_values", accounts.base.fields.ExactJSON(blank=True, default=list)),
                ("pass_threshold", models.FloatField(blank=True, null=True)),
                ("extra", accounts.base.fields.ExactJSON(blank=True, default=dict, editable=False)),
                (
                    "updated_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("deleted_at", models.DateTimeField(blank=True, editable=False, null=True)),
                (
                    "workspace",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="accounts.workspace",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "criteria",
            },
        ),
        migrations.CreateModel(
            name="Feedback",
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
                ("trace_ref", accounts.base.fields.Line(blank=True)),
                ("run_ref", accounts.base.fields.Line(blank=True)),
                ("thread_ref", accounts.base.fields.Line(blank=True)),
                ("key", accounts.base.fields.Line()),
                ("score", models.FloatField(null=True)),
                ("value", accounts.base.fields.ExactJSON(null=True)),
                ("choices", accounts.base.fields.ExactJSON(null=True)),
                (
                    "assessment",
                    models.CharField(
                        blank=True, choices=[("pass", "Pass"), ("fail", "Fail")], max_length=8
                    ),
                ),
                ("reasoning", accounts.base.fields.Text(blank=True)),
                ("correction", accounts.base.fields.ExactJSON(null=True)),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("review", "Review"),
                            ("adjudication", "Settled"),
                            ("member", "Member"),
                            ("app", "End user"),
                            ("machine", "Machine"),
                        ],
                        max_length=16,
                    ),
                ),
                ("author_name", accounts.base.fields.Line(blank=True)),
                ("rubric_version", models.IntegerField(null=True)),
                ("project_ref", accounts.base.fields.Line(null=True)),
                ("comparison_ref", accounts.base.fields.Line(blank=True)),
                (
                    "side",
                    models.CharField(
                        blank=True,
                        choices=[("first", "First"), ("second", "Second"), ("equal", "Equal")],
                        max_length=8,
                    ),
                ),
                ("queue_id", models.UUIDField(null=True)),
                ("round_id", models.UUIDField(null=True)),
                ("item_id", models.UUIDField(null=True)),
                ("review_id", models.UUIDField(null=True)),
                ("held_back", models.BooleanField(default=False)),
                ("extra", accounts.base.fields.ExactJSON(default=dict)),
                ("updated_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "author",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
                (
                    "criterion",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="feedback.criterion",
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
            options={
                "verbose_name_plural": "feedback",
            },
        ),
        migrations.CreateModel(
            name="Note",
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
                ("trace_ref", accounts.base.fields.Line(blank=True)),
                ("run_ref", accounts.base.fields.Line(blank=True)),
                ("thread_ref", accounts.base.fields.Line(blank=True)),
                ("text", accounts.base.fields.Text()),
                ("quote", accounts.base.fields.Text(blank=True)),
                ("queue_id", models.UUIDField(db_index=True, null=True)),
                ("item_id", models.UUIDField(null=True)),
                ("updated_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "author",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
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
        migrations.AddConstraint(
            model_name="criterion",
            constraint=models.UniqueConstraint(
                condition=models.Q(("queue_id", None)),
                fields=("workspace", "public_id"),
                name="criterion_id",
            ),
        ),
        migrations.AddConstraint(
            model_name="criterion",
            constraint=models.UniqueConstraint(
                condition=models.Q(("deleted_at", None), ("queue_id", None)),
                fields=("workspace", "key"),
                name="criterion_live_key",
            ),
        ),
        migrations.AddIndex(
            model_name="feedback",
            index=models.Index(
                fields=["workspace", "trace_ref", "run_ref", "thread_ref"], name="feedback_target"
            ),
        ),
        migrations.AddIndex(
            model_name="feedback",
            index=models.Index(fields=["workspace", "run_ref"], name="feedback_run"),
        ),
        migrations.AddIndex(
            model_name="feedback",
            index=models.Index(fields=["workspace", "key", "score"], name="feedback_key"),
        ),
        migrations.AddIndex(
            model_name="feedback",
            index=models.Index(
                condition=models.Q(("source", "machine")),
                fields=["workspace", "key"],
                name="feedback_machine",
            ),
        ),
        migrations.AddIndex(
            model_name="feedback",
            index=models.Index(
                condition=models.Q(("item_id__isnull", False)),
                fields=["item_id"],
                name="feedback_item",
            ),
        ),
        migrations.AddIndex(
            model_name="feedback",
            index=models.Index(
                condition=models.Q(("queue_id__isnull", False)),
                fields=["queue_id", "round_id"],
                name="feedback_queue",
            ),
        ),
        migrations.AddIndex(
            model_name="feedback",
            index=models.Index(
                condition=models.Q(("project_ref__isnull", False)),
                fields=["workspace", "project_ref"],
                name="feedback_project",
            ),
        ),
        migrations.AddConstraint(
            model_name="feedback",
            constraint=models.UniqueConstraint(
                fields=("workspace", "public_id"), name="feedback_id"
            ),
        ),
        migrations.AddIndex(
            model_name="note",
            index=models.Index(
                fields=["workspace", "trace_ref", "run_ref", "thread_ref"], name="note_target"
            ),
        ),
        migrations.AddConstraint(
            model_name="note",
            constraint=models.UniqueConstraint(fields=("workspace", "public_id"), name="note_id"),
        ),
    ]
