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
            name="Dataset",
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
                ("example_count", models.BigIntegerField(default=0, editable=False)),
                (
                    "updated_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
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
            name="Comparison",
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
                ("description", accounts.base.fields.Text(blank=True)),
                ("experiment_refs", accounts.base.fields.ExactJSON(default=list)),
                ("extra", accounts.base.fields.ExactJSON(blank=True, default=dict)),
                (
                    "workspace",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="accounts.workspace",
                    ),
                ),
                (
                    "dataset",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="comparisons",
                        to="datasets_app.dataset",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Example",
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
                ("inputs", accounts.base.fields.ExactJSON(blank=True, null=True)),
                ("outputs", accounts.base.fields.ExactJSON(blank=True, null=True)),
                ("metadata", accounts.base.fields.ExactJSON(blank=True, default=dict)),
                (
                    "updated_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("record_id", accounts.base.fields.Line(blank=True)),
                ("source_key", accounts.base.fields.Line(blank=True, null=True)),
                ("input_hash", models.CharField(max_length=32)),
                ("source_trace_ref", accounts.base.fields.Line(blank=True)),
                ("source_run_ref", accounts.base.fields.Line(blank=True)),
                ("source_thread_ref", accounts.base.fields.Line(blank=True)),
                ("source_item_id", models.UUIDField(blank=True, null=True)),
                ("is_edited", models.BooleanField(default=False)),
                ("deleted_at", models.DateTimeField(blank=True, null=True)),
                (
                    "dataset",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="examples",
                        to="datasets_app.dataset",
                    ),
                ),
                (
                    "updated_by",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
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
                        to="accounts.workspace",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ExampleAttachment",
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
                ("name", accounts.base.fields.Line()),
                ("content_type", accounts.base.fields.Line()),
                ("data", models.BinaryField()),
                (
                    "example",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="attachments",
                        to="datasets_app.example",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ExampleVersion",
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
                ("inputs", accounts.base.fields.ExactJSON(blank=True, null=True)),
                ("outputs", accounts.base.fields.ExactJSON(blank=True, null=True)),
                ("metadata", accounts.base.fields.ExactJSON(blank=True, default=dict)),
                (
                    "updated_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                (
                    "example",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="earlier_versions",
                        to="datasets_app.example",
                    ),
                ),
                (
                    "updated_by",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddConstraint(
            model_name="dataset",
            constraint=models.UniqueConstraint(
                fields=("workspace", "public_id"), name="dataset_id"
            ),
        ),
        migrations.AddConstraint(
            model_name="dataset",
            constraint=models.UniqueConstraint(fields=("workspace", "name"), name="dataset_name"),
        ),
        migrations.AddConstraint(
            model_name="comparison",
            constraint=models.UniqueConstraint(
                fields=("workspace", "public_id"), name="comparison_id"
            ),
        ),
        migrations.AddIndex(
            model_name="example",
            index=models.Index(fields=["dataset", "id"], name="example_order"),
        ),
        migrations.AddIndex(
            model_name="example",
            index=models.Index(fields=["dataset", "input_hash"], name="example_input"),
        ),
        migrations.AddIndex(
            model_name="example",
            index=models.Index(fields=["dataset", "record_id"], name="example_record"),
        ),
        migrations.AddConstraint(
            model_name="example",
            constraint=models.UniqueConstraint(
                fields=("workspace", "public_id"), name="example_id"
            ),
        ),
        migrations.AddConstraint(
            model_name="example",
            constraint=models.UniqueConstraint(
                condition=models.Q(("deleted_at", None)),
                fields=("dataset", "source_key"),
                name="example_source",
            ),
        ),
        migrations.AddConstraint(
            model_name="exampleattachment",
            constraint=models.UniqueConstraint(
                fields=("example", "name"), name="example_attachment_name"
            ),
        ),
    ]
